"""Makes channel files as other programs save them, and reads them back through the product."""

import shlex

import h5py
import numpy as np
import pytest
import scipy.io

from pipeline.channels import Scene
from pipeline.channels.file import FileModel
from pipeline.channels.scale import about_scale
from pipeline.errors import InputError


def random_links(trials=5, users=2, antennas=3, elements=7, scale=1e-4, seed=0):
    """Our three links, in our axis order."""
    rng = np.random.default_rng(seed)
    shapes = {"direct": (users, antennas), "bs_irs": (elements, antennas), "irs_user": (users, elements)}
    scales = {"direct": scale, "bs_irs": scale**0.5, "irs_user": scale**0.5}
    return {name: scales[name] * rng.normal(size=(trials, *shape, 2)) @ [1, 1j] for name, shape in shapes.items()}


def with_cascade(links):
    return {"direct": links["direct"], "cascade": np.einsum("tkn,tnm->tnkm", links["irs_user"], links["bs_irs"])}


def cell(arrays):
    """A row of cells."""
    cells = np.empty((1, len(arrays)), object)
    for index, array in enumerate(arrays):
        cells[0, index] = array
    return cells


def struct_array(links):
    """A row of structs, one per trial."""
    trials = len(links["direct"])
    structs = np.empty((1, trials), [(name, object) for name in links])
    for trial in range(trials):
        structs[0, trial] = tuple(array[trial] for array in links.values())
    return structs


def save_mat73(path, variables):
    """As MATLAB's save -v7.3 lays a file out."""
    with h5py.File(path, "w", userblock_size=512) as root:
        for name, value in variables.items():
            _write_mat73(root, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _write_mat73(group, name, value):
    if isinstance(value, dict):
        node, matlab_class = group.create_group(name), "struct"
        for field, member in value.items():
            _write_mat73(node, field, member)
    elif isinstance(value, str):
        node, matlab_class = group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"), "char"
    elif (array := np.atleast_2d(value)).dtype.names:
        node, matlab_class = group.create_group(name), "struct"
        for field in array.dtype.names:
            _write_references(node, field, array[field])
    elif array.dtype == object:
        node, matlab_class = _write_references(group, name, array), "cell"
    else:
        stored = np.ascontiguousarray(array.T)
        if np.iscomplexobj(stored):
            stored = stored.view([("real", stored.real.dtype), ("imag", stored.real.dtype)])
        node, matlab_class = group.create_dataset(name, data=stored, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(matlab_class)
    return node


def _write_references(group, name, cells):
    store = group.file.require_group("#refs#")
    references = [_write_mat73(store, str(len(store)), member).ref for member in cells.T.flat]
    return group.create_dataset(name, data=np.reshape(references, cells.T.shape), dtype=h5py.ref_dtype)


def save_hdf5(path, variables):
    """As h5py lays a file out, with a group for each dict."""

    def write(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                write(group.create_group(name), value)
            else:
                group[name] = value

    with h5py.File(path, "w") as root:
        write(root, variables)


SAVERS = {
    "v6.mat": scipy.io.savemat,
    "v7.mat": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v73.mat": save_mat73,
    "plain.h5": save_hdf5,
    "plain.npz": lambda path, variables: np.savez(path, **variables),
    "packed.npz": lambda path, variables: np.savez_compressed(path, **variables),
}


def saved(folder, name, variables):
    SAVERS[name](folder / name, variables)
    return folder / name


def open_file(path=None, **keys):
    return FileModel(path=path and str(path), **keys).open()


def scene_of(model, noise_dbm=-80.0, **changes):
    sizes = {key: size for key, size in model.sizes().items() if key != "trials"} | {"d_m": None} | changes
    return Scene(model=model, seed=0, noise_dbm=(noise_dbm,) * sizes["n_users"], **sizes)


def refusal(path=None, **keys):
    with pytest.raises(InputError) as caught:
        open_file(path, **keys)
    return str(caught.value)


def suggestions(message):
    """Each suggested line of overrides, as the model's keys."""
    for line in message.splitlines():
        if line.startswith("    channel."):
            keys = {}
            for override in shlex.split(line):
                key, value = override.split("=")
                _, *link, field = key.split(".")
                (keys.setdefault(*link, {}) if link else keys)[field] = {"true": True, "0": 0}.get(value, value)
            yield keys


def with_keys(keys, more):
    return keys | more | {link: keys[link] | more[link] for link in keys.keys() & more.keys()}


def warnings_of(model, trials=None, **changes):
    scene = scene_of(model, **changes)
    return "\n".join(
        model.warnings(scene, trials or model.sizes()["trials"]) + about_scale(scene, model.mean_gain(scene))
    )


def assert_holds(model, links, **sizes):
    """The opened model gives exactly these arrays, T first."""
    trials = model.fetch(scene_of(model, **sizes), range(model.sizes()["trials"]))
    assert trials[0].keys() == links.keys()
    for name, expected in links.items():
        np.testing.assert_array_equal(
            np.array([trial[name] for trial in trials]), expected.astype(complex), strict=True
        )
