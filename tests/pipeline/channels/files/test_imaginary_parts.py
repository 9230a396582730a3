"""Half of a complex channel is never read as a real one."""

import numpy as np
import pytest

from tests.pipeline.channels.channel_files import (
    assert_holds,
    cell,
    open_file,
    random_links,
    refusal,
    saved,
    suggestions,
    warnings_of,
    with_keys,
)

LINKS = random_links(users=3, antennas=4)
NAMES = {"direct": "Hd", "bs_irs": "G", "irs_user": "Hr"}
REALLY_REAL = {link: {"real": True} for link in LINKS}


def split(real, imag):
    parts = ((real, np.real), (imag, np.imag))
    return {spelling.format(NAMES[link]): part(array) for link, array in LINKS.items() for spelling, part in parts}


@pytest.mark.parametrize(
    ("real", "imag"),
    [("{}_real", "{}_imag"), ("{}Re", "{}Im"), ("re_{}", "im_{}"), ("{}_I", "{}_Q"), ("{}", "{}_j"), ("{}_1", "{}_2")],
)
def test_a_twin_is_found_however_it_is_spelled_and_the_suggestion_joins_it(tmp_path, real, imag):
    path = saved(tmp_path, "v7.mat", split(real, imag))
    keys = {link: {"variable": real.format(name)} for link, name in NAMES.items()}
    message = refusal(path, **keys)
    assert "channel.direct.real=true" in message
    assert_holds(open_file(path, **with_keys(keys, next(suggestions(message)))), LINKS)
    assert_holds(open_file(path, **with_keys(keys, REALLY_REAL)), {link: array.real for link, array in LINKS.items()})


@pytest.mark.parametrize("named", [None, "{}_imag"])
def test_the_suggestion_joins_the_parts_the_right_way_round(tmp_path, named):
    path = saved(tmp_path, "v7.mat", split("{}_real", "{}_imag"))
    keys = {link: {"variable": named and named.format(name)} for link, name in NAMES.items()}
    assert_holds(open_file(path, **with_keys(keys, next(suggestions(refusal(path, **keys))))), LINKS)


def test_parts_in_the_fields_of_a_struct_or_in_two_cells(tmp_path):
    parts = LINKS["direct"].real, LINKS["direct"].imag
    reflection = {link: LINKS[link] for link in ("bs_irs", "irs_user")}
    for holder, name in [(dict(zip(("real", "imag"), parts, strict=True)), "Hd.real"), (cell(parts), "Hd.1")]:
        path, keys = saved(tmp_path, "v7.mat", {"Hd": holder, **reflection}), {"direct": {"variable": name}}
        assert_holds(open_file(path, **with_keys(keys, next(suggestions(refusal(path, **keys))))), LINKS)


def test_parts_in_two_files(tmp_path):
    np.save(tmp_path / "Hd_re.npy", LINKS["direct"].real)
    np.save(tmp_path / "Hd_im.npy", np.asfortranarray(LINKS["direct"].imag))
    path = saved(tmp_path, "plain.npz", {link: LINKS[link] for link in ("bs_irs", "irs_user")})
    keys = {"direct": {"path": str(tmp_path / "Hd_re.npy")}}
    assert_holds(open_file(path, **with_keys(keys, next(suggestions(refusal(path, **keys))))), LINKS)
    assert_holds(open_file(path, **with_keys(keys, {"direct": {"imag_path": str(tmp_path / "Hd_im.npy")}})), LINKS)


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("trials", [slice(None), 0])
def test_parts_on_an_axis_are_never_read_as_two_trials(tmp_path, axis, trials):
    stacked = {link: np.stack([array[trials].real, array[trials].imag], axis) for link, array in LINKS.items()}
    path = saved(tmp_path, "plain.npz", stacked)
    expected = {link: array[:1] for link, array in LINKS.items()} if trials == 0 else LINKS
    assert_holds(open_file(path, **next(suggestions(refusal(path)))), expected)


def test_real_channels_are_read_with_a_warning_until_that_is_confirmed(tmp_path):
    real = {link: array.real for link, array in LINKS.items()}
    path = saved(tmp_path, "plain.npz", real)
    assert "channel.bs_irs.real=true" in warnings_of(open_file(path))
    assert warnings_of(open_file(path, **REALLY_REAL)) == ""
    two = {link: array[:2] for link, array in real.items()}
    path = saved(tmp_path, "plain.npz", two)
    assert "channel.direct.real=true" in refusal(path)
    assert_holds(open_file(path, **REALLY_REAL), two)
    assert_holds(open_file(path, direct={"axes": "TKM"}, bs_irs={"axes": "TNM"}, irs_user={"axes": "TKN"}), two)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"variable": "re", "imag": "re"}, "names the link's own variable"),
        ({"variable": "re", "imag": "short"}, "must be a real array of the same size"),
        ({"variable": "re", "imag": "direct"}, "must be a real array of the same size"),
        ({"variable": "re", "imag": "gone"}, "channel.direct.imag=gone is not in"),
        ({"imag": "re"}, "channel.direct.imag is for a real array"),
        ({"real": True}, "channel.direct.real is for a real array"),
        ({"variable": "re", "axes": "TKC"}, "C must have length 2"),
    ],
)
def test_keys_about_the_imaginary_part_that_the_file_contradicts(tmp_path, keys, expected):
    path = saved(tmp_path, "plain.npz", LINKS | {"re": LINKS["direct"].real, "short": LINKS["direct"].imag[:4]})
    assert expected in refusal(path, direct=keys)


@pytest.mark.parametrize(
    ("real", "imag"),
    [
        (LINKS["direct"].real + 0j, LINKS["direct"].imag + 0j),
        (LINKS["direct"].real, 1j * LINKS["direct"].imag),
        (LINKS["direct"].real, LINKS["direct"].imag.T),
    ],
)
def test_a_twin_of_another_type_or_order_is_refused_too(tmp_path, real, imag):
    assert "looks like it" in refusal(saved(tmp_path, "v7.mat", LINKS | {"direct": real, "direct_imag": imag}))


def test_a_whole_link_may_have_a_copy_of_its_imaginary_part_beside_it(tmp_path):
    assert_holds(open_file(saved(tmp_path, "v7.mat", LINKS | {"direct_imag": LINKS["direct"].imag})), LINKS)


def test_a_twin_in_the_next_folder_is_found_and_the_suggestion_joins_it(tmp_path):
    for part in (np.real, np.imag):
        (tmp_path / part.__name__).mkdir()
        np.savez(tmp_path / part.__name__ / "h.npz", **{link: part(array) for link, array in LINKS.items()})
    path = tmp_path / "real/h.npz"
    assert_holds(open_file(path, **with_keys({}, next(suggestions(refusal(path))))), LINKS)
