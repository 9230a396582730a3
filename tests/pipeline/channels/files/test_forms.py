"""One set of channels, saved in the forms that people use, comes back as it was or is refused."""

import contextlib

import numpy as np
import pytest

from pipeline.channels.files import entry, hdf5_format, trial_blocks
from pipeline.channels.files.catalog import list_variables
from pipeline.channels.files.keys import AXES
from pipeline.errors import InputError
from tests.pipeline.channels.channel_files import (
    SAVERS,
    assert_holds,
    open_file,
    random_links,
    refusal,
    saved,
    scene_of,
    suggestions,
    with_cascade,
    with_keys,
)

LINKS = random_links()
NAMES = {"direct": "Hd", "bs_irs": "G", "irs_user": "Hr", "cascade": "C"}
OUR_NAMES = {link: link for link in AXES}


def with_subcarriers(array, axis=-1):
    return np.stack([array * 2, array * np.nan, array, array * 3], axis)


def test_an_axis_of_subcarriers_is_picked_from_and_never_guessed(tmp_path):
    path = saved(tmp_path, "plain.npz", {link: with_subcarriers(array) for link, array in LINKS.items()})
    keys = next(suggestions(refusal(path)))
    assert keys["direct"] == {"variable": "direct", "axes": "TKMX", "index": 0}
    first, third = (open_file(path, **with_keys(keys, {link: {"index": at} for link in LINKS})) for at in (0, 2))
    assert_holds(first, {link: array * 2 for link, array in LINKS.items()})
    assert_holds(third, LINKS)
    assert third.columns()["channel_bs_irs_index"] == 2
    assert first.columns()["channel_hash"] != third.columns()["channel_hash"]
    assert "whose places are 0 to 3" in refusal(path, **with_keys(keys, {"direct": {"index": 4}}))


def test_a_gain_is_one_of_power_and_changes_the_hash(tmp_path):
    path = saved(tmp_path, "plain.npz", LINKS)
    plain, same, weaker = (open_file(path, direct={"gain_db": gain}) for gain in (None, 0, -20))
    (links,) = weaker.fetch(scene_of(weaker), [3])
    np.testing.assert_allclose(links["direct"], LINKS["direct"][3] / 10, rtol=1e-15)
    np.testing.assert_array_equal(links["bs_irs"], LINKS["bs_irs"][3])
    assert [model.columns()["channel_direct_gain_db"] for model in (plain, same, weaker)] == [None, 0, -20]
    assert plain.columns()["channel_hash"] == same.columns()["channel_hash"] != weaker.columns()["channel_hash"]


def random_file(rng, folder, *, names, orders, extras):
    """Save random channels under random sizes, axis orders and format. Returns its path, keys and links."""
    links = random_links(*rng.choice([1, 2, 3, 4], 4), seed=rng.integers(2**32))
    if rng.random() < 0.25:
        links = with_cascade(links)
    file_name, squeezed = rng.choice(list(SAVERS)), rng.choice(["", "T", "TKMN"])
    order, variables, keys = rng.choice(orders), {}, {}
    for link, array in links.items():
        name, axes, own = names[link], AXES[link], {}
        extra = rng.choice(["", "C", "X", "CX", "imag", "conjugate", "fixed"]) if extras else ""
        if extra == "conjugate":
            array, own["conjugate"] = array.conj(), True
        if extra == "fixed" and link != "direct":
            array, links[link] = array[:1], array[[0] * len(array)]
        if "C" in extra:
            array, axes = np.stack([array.real, array.imag], -1), axes + "C"
        if "X" in extra:
            array, axes, own["index"] = with_subcarriers(array), axes + "X", 2
        shuffled = "".join(rng.permutation(list(axes)))
        stored = {"ours": axes, "reversed": axes[::-1], "trials last": axes[1:] + "T", "any": shuffled}[order]
        array = array.transpose([axes.index(axis) for axis in stored])
        kept = {axis: size for axis, size in zip(stored, array.shape, strict=True) if size > 1 or axis not in squeezed}
        array = array.reshape(list(kept.values()) or 1)
        while file_name.endswith(".mat") and array.ndim > 2 and array.shape[-1] == 1:
            array = array[..., 0]
        variables[name] = array
        if extra == "imag":
            variables |= {name: array.real, f"{name}_im": array.imag}
            own["imag"] = f"{name}_im"
        # For a fixed link, naming an axis that MATLAB dropped can be ambiguous: any of them might be the missing one.
        axes = "".join(kept)[: array.ndim if extra == "fixed" else None]
        keys[link] = own | {"variable": name, "axes": axes or "T"}
    return saved(folder, file_name, variables), keys, links


def test_random_files_with_all_their_keys_are_read_right(tmp_path, monkeypatch):
    for module in (entry, hdf5_format, trial_blocks):
        monkeypatch.setattr(module, "BLOCK", 37)
    rng = np.random.default_rng(1)
    for case in range(120):
        (folder := tmp_path / str(case)).mkdir()
        path, keys, links = random_file(rng, folder, names=NAMES, orders=["ours", "reversed", "any"], extras=True)
        assert_holds(open_file(path, **keys), links)


@pytest.mark.parametrize(
    ("names", "orders", "given"),
    [
        (OUR_NAMES, ["ours"], []),
        (NAMES, ["ours", "reversed", "trials last", "any"], []),
        (NAMES, ["ours", "reversed", "trials last", "any"], ["variable"]),
    ],
)
def test_random_files_without_their_axes_are_read_right_or_refused_with_keys_that_work(tmp_path, names, orders, given):
    rng, cases, refused = np.random.default_rng(2), 100, 0
    for case in range(cases):
        (folder := tmp_path / str(case)).mkdir()
        path, keys, links = random_file(rng, folder, names=names, orders=orders, extras=False)
        keys = {link: {key: own[key] for key in given} for link, own in keys.items()}
        try:
            model = open_file(path, **keys)
        except InputError as error:
            refused += 1
            open_file(path, **with_keys(keys, next(suggestions(str(error)))))
        else:
            assert_holds(model, links)
    # Under other names, nothing tells one link from another.
    assert refused == cases if names is NAMES and not given else 0 < refused < cases


@pytest.mark.parametrize(("names", "given"), [(OUR_NAMES, ["conjugate"]), (NAMES, ["conjugate", "variable"])])
def test_random_files_with_parts_subcarriers_or_a_fixed_link_are_read_right_or_refused(tmp_path, names, given):
    rng, read = np.random.default_rng(3), 0
    for case in range(60):
        (folder := tmp_path / str(case)).mkdir()
        orders = ["ours"] if names is OUR_NAMES else ["ours", "reversed", "trials last"]
        path, keys, links = random_file(rng, folder, names=names, orders=orders, extras=True)
        with contextlib.suppress(InputError):
            model = open_file(path, **{link: {k: own[k] for k in given if k in own} for link, own in keys.items()})
            assert_holds(model, links)
            read += 1
    assert read < 60 and (read or names is NAMES)  # under other names, such sizes hardly ever decide


def test_our_names_in_any_order_are_misread_only_if_the_file_is_also_a_clean_one(tmp_path):
    """With equal sizes, a file of our names in another order can be, byte for byte, a clean file of other channels."""
    rng, right = np.random.default_rng(4), 0
    for case in range(100):
        (folder := tmp_path / str(case)).mkdir()
        orders = ["reversed", "trials last", "any"]
        path, _, links = random_file(rng, folder, names=OUR_NAMES, orders=orders, extras=False)
        try:
            model = open_file(path)
            assert_holds(model, links)
            right += 1
        except InputError:
            pass
        except AssertionError:
            assert is_clean(path, model.sizes()), (case, path.name)
    assert right


def is_clean(path, sizes):
    """Whether the links have our axes in our order: each with all trials or with one draw."""
    size = dict(zip("TKMN", map(sizes.get, ["trials", "n_users", "n_antennas", "n_elements"]), strict=True))
    found = {link: variable.shape for link, variable in list_variables(str(path)).items()}
    draw = {link: tuple(size[axis] for axis in AXES[link][1:]) for link in found}

    def has(link, shape):
        dropped = shape[len(found[link]) :] if path.suffix == ".mat" else ()
        return found[link] + (1,) * len(dropped) == shape

    with_trials = [has(link, (size["T"], *draw[link])) for link in found]
    fixed = [has(link, draw[link]) or has(link, (1, *draw[link])) for link in found]
    return all(map(max, with_trials, fixed))


def test_a_matlab_file_whose_links_disagree_on_a_trial_axis_is_not_in_our_order(tmp_path):
    links = random_links(trials=1, users=4, antennas=1, elements=4)
    assert "do not settle" in refusal(saved(tmp_path, "v6.mat", {link: array[0].T for link, array in links.items()}))
