"""Every file format gives the numbers that were saved, in bounded memory, and refuses what is damaged or too large."""

import gc
import pickle
import struct
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.lib import format as npy

from pipeline.channels.files import entry, hdf5_format, link_copy, trial_blocks
from pipeline.errors import InputError
from tests.pipeline.channels.channel_files import (
    SAVERS,
    assert_holds,
    cell,
    open_file,
    random_links,
    refusal,
    saved,
    struct_array,
)

MAT = [name for name in SAVERS if name.endswith(".mat")]
LINKS = random_links()


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("dtype", ["c16", "c8", "f8", "i2"])
def test_our_names_need_only_the_path_even_beside_other_variables(tmp_path, name, dtype):
    large = random_links(scale=1e3)
    links = {link: (array if dtype[0] == "c" else array.real).astype(dtype) for link, array in large.items()}
    model = open_file(saved(tmp_path, name, {"snr": 3.0, "note": "run 4", **links, "grid": np.arange(5.0)}))
    assert model.sizes() == {"n_elements": 7, "n_antennas": 3, "n_users": 2, "trials": 5}
    assert_holds(model, links)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (1, 0, 2)])
@pytest.mark.parametrize("block", [4, 50])
def test_any_axis_order_survives_being_read_in_small_blocks(tmp_path, monkeypatch, name, order, block):
    for module in (entry, hdf5_format, link_copy, trial_blocks):
        monkeypatch.setattr(module, "BLOCK", block)
    path = saved(tmp_path, name, {link: array.transpose(order).copy() for link, array in LINKS.items()})
    ours = {"direct": "TKM", "bs_irs": "TNM", "irs_user": "TKN"}
    keys = {link: {"axes": "".join(axes[axis] for axis in order)} for link, axes in ours.items()}
    assert_holds(open_file(path, **keys), LINKS)


def test_npy_files_in_fortran_order_or_big_endian(tmp_path):
    np.save(tmp_path / "direct.npy", np.asfortranarray(LINKS["direct"]))
    np.save(tmp_path / "bs_irs.npy", LINKS["bs_irs"].astype(">c16"))
    np.save(tmp_path / "irs_user.npy", LINKS["irs_user"])
    assert_holds(open_file(**{link: {"path": str(tmp_path / f"{link}.npy")} for link in LINKS}), LINKS)


@pytest.mark.parametrize("byte_order", "<>")
def test_mat_doubles_stored_as_narrow_integers_in_either_byte_order(tmp_path, byte_order):
    """MATLAB narrows whole numbers, the real and the imaginary part each on its own. SciPy never writes that."""

    def field(kind, dtype, values):
        data = np.array(values, byte_order + dtype).tobytes()
        if len(data) <= 4:
            return struct.pack(byte_order + "I", len(data) << 16 | kind) + data.ljust(4, b"\0")
        return struct.pack(byte_order + "II", kind, len(data)) + data + bytes(-len(data) % 8)

    head = field(6, "u4", [0x806, 0]) + field(5, "i4", [3, 1]) + field(1, "u1", list(b"c"))
    body = head + field(2, "u1", [1, 2, 200]) + field(3, "i2", [-300, 0, 5])
    header = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(byte_order + "HH", 0x100, 0x4D49)
    (tmp_path / "c.mat").write_bytes(header + struct.pack(byte_order + "II", 14, len(body)) + body)
    expected = scipy.io.loadmat(tmp_path / "c.mat")["c"].reshape(1, 3, 1, 1)
    model = open_file(tmp_path / "c.mat", cascade={"axes": "N"}, no_direct=True)
    assert_holds(model, {"direct": np.zeros((1, 1, 1)), "cascade": expected})


@pytest.mark.parametrize("name", MAT)
def test_links_inside_structs(tmp_path, name):
    assert_holds(open_file(saved(tmp_path, name, {"run": {"label": "x", "channels": LINKS}})), LINKS)


@pytest.mark.parametrize("name", MAT)
def test_links_in_the_cells_of_one_array(tmp_path, name):
    path = saved(tmp_path, name, {"c": cell(["text", *LINKS.values()])})
    keys = {"direct": {"variable": "c{2}"}, "bs_irs": {"variable": "c.3"}, "irs_user": {"variable": "c.4"}}
    assert_holds(open_file(path, **keys), LINKS)
    with pytest.raises(InputError, match=r"not arrays of one shape; name one, such as c\.1"):
        open_file(path, direct={"variable": "c"})


@pytest.mark.parametrize("name", MAT)
@pytest.mark.parametrize("trials", [11, 20])
def test_one_cell_or_struct_per_trial(tmp_path, name, trials):
    links = random_links(trials)
    assert_holds(open_file(saved(tmp_path, name, {link: cell(array) for link, array in links.items()})), links)
    path = saved(tmp_path, name, {"s": struct_array(links)})
    assert_holds(open_file(path), links)
    one = open_file(path, **{link: {"variable": f"s(11).{link}"} for link in links})
    assert_holds(one, {link: array[10:11] for link, array in links.items()})


@pytest.mark.parametrize("name", MAT)
def test_a_grid_of_cells_by_user_and_trial(tmp_path, name):
    cascade = np.random.default_rng(0).normal(size=(5, 7, 2, 3))
    cells = np.empty((2, 5), object)
    for user, trial in np.ndindex(cells.shape):
        cells[user, trial] = cascade[trial, :, user]
    model = open_file(saved(tmp_path, name, {"G": cells}), cascade={"variable": "G", "axes": "NMKT"}, no_direct=True)
    assert_holds(model, {"direct": np.zeros((5, 2, 3)), "cascade": cascade})


def test_the_hash_follows_the_numbers_and_not_the_path_or_format(tmp_path):
    def content_hash(name, links, **keys):
        return open_file(saved(tmp_path, name, links), **keys).columns()["channel_hash"]

    square = random_links(users=3, antennas=3, elements=3)
    (original,) = {content_hash(name, square) for name in SAVERS}
    edited = square | {"bs_irs": square["bs_irs"].copy()}
    edited["bs_irs"][-1, -1, -1] *= 1 + 1e-15
    others = [
        content_hash("plain.npz", edited),
        content_hash("plain.npz", square, direct={"conjugate": True}),
        content_hash("plain.npz", square, direct={"axes": "TMK"}),
        content_hash("plain.npz", square, no_direct=True),
    ]
    assert len({original, *others}) == 5


@pytest.mark.parametrize("name", ["v7.mat", "plain.npz"])
def test_the_hash_of_release_1_stays(tmp_path, name):
    """Every stored point_id of a channel file depends on it."""
    shapes = {"direct": (4, 2, 3), "bs_irs": (5, 3), "irs_user": (4, 2, 5)}
    links = {link: (np.arange(np.prod(shape)) * (0.25 - 0.5j)).reshape(shape) for link, shape in shapes.items()}
    model = open_file(saved(tmp_path, name, links), direct={"conjugate": True})
    assert {key: value for key, value in model.columns().items() if value is not None} == {
        "channel": "file",
        "channel_hash": "fa34d54eb47d5f9f",
    }


def test_of_two_variables_with_one_name_the_last_counts(tmp_path):
    """Octave's save -append adds to the file and leaves the earlier variable in it."""
    earlier = {"direct": LINKS["direct"] * 2, "bs_irs": np.ones((2, 2)), "irs_user": {"direct": LINKS["direct"]}}
    first = saved(tmp_path, "v7.mat", earlier).read_bytes()
    path = saved(tmp_path, "v6.mat", LINKS)
    path.write_bytes(first + path.read_bytes()[128:])
    assert_holds(open_file(path), LINKS)

    path = saved(tmp_path, "plain.npz", LINKS | {"direct": LINKS["direct"] * 2})
    with zipfile.ZipFile(path, "a") as archive, pytest.warns(UserWarning), archive.open("direct.npy", "w") as member:
        np.save(member, LINKS["direct"])
    assert_holds(open_file(path), LINKS)


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "plain.h5"])
def test_deep_nesting_is_followed_and_never_stops_the_read(tmp_path, name):
    def nested(depth, value):
        return {"s": nested(depth - 1, value)} if depth else value

    path = saved(tmp_path, name, {"log": nested(80, np.ones((2, 2))), "run": nested(20, LINKS)})
    assert_holds(open_file(path), LINKS)


def test_hdf5_groups_records_and_loops(tmp_path):
    pairs = np.empty(LINKS["direct"].shape, [("re", "f8"), ("im", "f8")])
    pairs["re"], pairs["im"] = LINKS["direct"].real, LINKS["direct"].imag
    path = saved(tmp_path, "plain.h5", {"snr_0.5": {"Hd": pairs, "G": LINKS["bs_irs"]}, "Hr": LINKS["irs_user"]})
    with h5py.File(path, "r+") as root:
        root["snr_0.5/up"] = root["snr_0.5/back"] = root
    assert_holds(open_file(path, direct={"variable": "/snr_0.5/Hd"}, bs_irs={"variable": "snr_0.5.G"}), LINKS)


@pytest.mark.parametrize("size", [512, 1024, 2**16])
def test_hdf5_with_a_user_block_of_any_size(tmp_path, size):
    with h5py.File(tmp_path / "block.h5", "w", userblock_size=size) as root:
        root.update(LINKS)
    assert_holds(open_file(tmp_path / "block.h5"), LINKS)


def test_a_missing_compression_filter_is_named_and_is_not_called_damage(tmp_path):
    path = saved(tmp_path, "plain.h5", {link: LINKS[link] for link in ("bs_irs", "irs_user")})
    with h5py.File(path, "r+") as root:
        shape = LINKS["direct"].shape
        direct = root.create_dataset("direct", shape, complex, chunks=shape, compression=499, allow_unknown_filter=True)
        direct.id.write_direct_chunk((0, 0, 0), b"packed")
    message = refusal(path)
    assert all(text in message for text in (str(path), "filter 499", "hdf5plugin")) and "damaged" not in message


def test_a_copy_is_closed_when_no_model_needs_it(tmp_path):
    path = saved(tmp_path, "plain.npz", LINKS)
    models = [open_file(path, direct={"gain_db": gain}) for gain in (0, -10)]
    files = {copy._file for model in models for copy in model._recording.copies}
    assert len(files) == 4  # the two other links are shared
    del models
    gc.collect()
    assert all(file.closed for file in files)


def test_an_opened_file_keeps_its_channels_when_the_file_changes_or_goes(tmp_path):
    path = saved(tmp_path, "plain.npz", LINKS)
    model = open_file(path)
    other = random_links(seed=1)
    assert_holds(open_file(saved(tmp_path, "plain.npz", other)), other)
    path.unlink()
    assert_holds(model, LINKS)


def test_a_file_that_changes_while_it_is_read_is_refused(tmp_path, monkeypatch):
    path = saved(tmp_path, "plain.npz", LINKS)
    stage = trial_blocks._stage

    def stage_then_rewrite(*arguments):
        stage(*arguments)
        np.savez(path, **random_links(seed=1), extra=1)

    monkeypatch.setattr(trial_blocks, "_stage", stage_then_rewrite)
    with pytest.raises(InputError, match="changed while it was being read"):
        open_file(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    trap = Trap(tmp_path / "loaded")
    with pytest.raises(InputError, match=r"variable direct .* pickled objects"):
        open_file(saved(tmp_path, "plain.npz", LINKS | {"direct": np.array([trap])}))
    (tmp_path / "renamed.npy").write_bytes(pickle.dumps(trap))
    with pytest.raises(InputError, match="Pickles are never loaded"):
        open_file(tmp_path / "renamed.npy")
    assert_holds(open_file(saved(tmp_path, "plain.npz", LINKS | {"notes": np.array([trap])})), LINKS)
    assert not trap.path.exists()


@pytest.mark.parametrize(
    ("value", "reason"), [("text", "text"), (scipy.sparse.eye(3), "sparse"), (np.zeros((0, 3)), "empty")]
)
def test_a_link_that_is_not_an_array_of_numbers(tmp_path, value, reason):
    with pytest.raises(InputError, match=rf"variable direct .*v7\.mat as channel.direct: {reason}"):
        open_file(saved(tmp_path, "v7.mat", LINKS | {"direct": value}))


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    other = saved(tmp_path, "v73.mat", LINKS).rename(tmp_path / "other.mat")
    path = saved(tmp_path, "v73.mat", {link: LINKS[link] for link in ("bs_irs", "irs_user")})
    with h5py.File(path, "r+") as root:
        root["direct"] = h5py.ExternalLink(str(other), "direct")
    with pytest.raises(InputError, match=r"no array for channel\.direct"):
        open_file(path)


@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file_is_named(tmp_path, name):
    path = saved(tmp_path, name, LINKS)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match=f"{name} is damaged"):
        open_file(path)


@pytest.mark.parametrize("name", ["v7.mat", "plain.npz", "packed.npz"])
def test_a_flipped_bit_is_caught_by_the_format_s_checksum(tmp_path, name):
    path = saved(tmp_path, name, LINKS)
    data = bytearray(path.read_bytes())
    data[-600] ^= 1
    path.write_bytes(data)
    with pytest.raises(InputError, match=f"{name} is damaged"):
        open_file(path)


def test_what_is_not_a_channel_file(tmp_path):
    (tmp_path / "text.mat").write_text("# Created by Octave\n")
    (tmp_path / "empty.npz").touch()
    for name, message in [
        ("gone.mat", "No such file"),
        ("", "not a regular file"),
        ("text.mat", "-v7"),
        ("empty.npz", "savez"),
    ]:
        with pytest.raises(InputError, match=message):
            open_file(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n",
            ["Git LFS pointer", "git lfs pull"],
        ),
        (b"/annex/objects/SHA256E-s12345--4d7a.mat\n", ["git annex get"]),
        (b"\n\n<!DOCTYPE html>\n<html>", ["web page"]),
        (pickle.dumps(0x1950A86A20F9469CFC6C, protocol=2), ["PyTorch", "numpy.savez"]),  # PyTorch's older format
        (["h/data.pkl", "h/data/0", "h/version"], ["PyTorch", "numpy.savez"]),
        (["channels.mat"], ["zip archive", "Unpack"]),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, words):
    path, trap = tmp_path / "channels.mat", Trap(tmp_path / "loaded")
    if isinstance(content, bytes):
        path.write_bytes(content)
    else:
        with zipfile.ZipFile(path, "w") as archive:
            for member in content:
                archive.writestr(member, pickle.dumps(trap))
    message = refusal(path)
    assert all(word in message for word in [str(path), *words]), message
    assert not trap.path.exists()


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "holes.mat").open("wb") as file:
        file.truncate(33 * 2**30)
    with pytest.raises(InputError, match=r"33\.0 GiB, over the limit of 32 GiB"):
        open_file(tmp_path / "holes.mat")


@pytest.mark.parametrize(("shape", "limit"), [((10**9, 64, 3, 6), "32 GiB"), ((1, 10**4, 100, 100), "33,554,432")])
def test_a_small_file_that_declares_a_huge_array_is_refused_from_its_header(tmp_path, shape, limit):
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive, archive.open("cascade.npy", "w") as member:
        npy.write_array_header_1_0(member, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with pytest.raises(InputError, match=f"variable cascade .* over the limit of {limit}"):
        open_file(tmp_path / "huge.npz")


MEASURE = """
import re, sys, h5py
from pathlib import Path
from pipeline.channels.files import entry
entry.BLOCK = 2**15
from pipeline.channels.file import FileModel
import pipeline.channels.files.recording

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

before = peak()
FileModel(path=sys.argv[1], cascade={"axes": "NKMT"}, no_direct=True).open()
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("name", ["v7.mat", "v73.mat", "packed.npz"])
def test_memory_follows_the_block_size_and_not_the_file_size(tmp_path, name):
    cascade = np.full((64, 4, 4, 4096), 1 + 1j)
    path = saved(tmp_path, name, {"cascade": cascade})
    growth = subprocess.run([sys.executable, "-c", MEASURE, path], capture_output=True, text=True, check=True).stdout
    assert int(growth) < cascade.nbytes / 2
