"""Which variable is which link, and which axis is which: inferred when there is one answer, asked for otherwise."""

import pickle

import numpy as np
import pytest
import scipy.io

from pipeline.channels.file import FileModel
from pipeline.errors import InputError
from tests.pipeline.channels.channel_files import (
    assert_holds,
    open_file,
    random_links,
    refusal,
    save_mat73,
    scene_of,
    suggestions,
    warnings_of,
    with_cascade,
    with_keys,
)

LINKS = random_links()
ONE_DRAW = {link: array[:1] for link, array in LINKS.items()}
FOREIGN = {"direct": "Hd", "bs_irs": "G", "irs_user": "Hr"}


@pytest.fixture(params=["npz", "mat", "mat73"])
def save(request, tmp_path):
    def save(variables):
        path = tmp_path / f"channels.{request.param[:3]}"
        if request.param == "npz":
            np.savez(path, **variables)
        else:
            (scipy.io.savemat if request.param == "mat" else save_mat73)(path, variables)
        return path

    return save


@pytest.fixture
def npz(tmp_path):
    def npz(variables):
        np.savez(tmp_path / "channels.npz", **variables)
        return tmp_path / "channels.npz"

    return npz


def trials_last(links):
    return {link: np.moveaxis(array, 0, -1) for link, array in links.items()}


@pytest.mark.parametrize("links", [ONE_DRAW, with_cascade(ONE_DRAW)])
def test_one_draw_with_no_trial_axis(save, links):
    assert_holds(open_file(save({link: array[0] for link, array in links.items()})), links)


def test_a_link_without_a_trial_axis_is_the_same_in_every_trial(save):
    fixed = LINKS["bs_irs"][0]
    assert_holds(open_file(save(LINKS | {"bs_irs": fixed})), LINKS | {"bs_irs": np.array([fixed] * 5)})


@pytest.mark.parametrize("size", [1, 3])
def test_our_names_are_in_our_order_even_when_all_sizes_are_equal(save, size):
    links = random_links(size, size, size, size)
    assert_holds(open_file(save(links)), links)
    assert_holds(open_file(save(with_cascade(links))), with_cascade(links))


def test_our_names_in_another_order_are_read_if_only_one_fits(save):
    assert_holds(open_file(save(trials_last(LINKS))), LINKS)


def test_what_was_inferred_is_said_with_both_conventions(npz):
    path = npz({link: array.T for link, array in random_links(trials=13).items()})
    said = warnings_of(open_file(path))
    assert all(text in said for text in ("T=13, K=2, M=3, N=7", "channel.direct.axes=MKT"))
    downlink, uplink = (line for line in said.splitlines() if "diag(θ)" in line)
    assert "h_r,kᴴ diag(θ) G" in downlink and "conjugate=true" in downlink
    assert "G diag(θ) H_r" in uplink and "conjugate=true" not in uplink
    assert warnings_of(open_file(path, **next(suggestions(said)))) == ""


def test_an_array_that_was_taken_for_its_size_alone_is_named_or_refused(npz):
    reflection = {"bs_irs": LINKS["bs_irs"], "irs_user": LINKS["irs_user"]}
    assert "channel.direct.variable=A" in warnings_of(open_file(npz({"A": LINKS["direct"], **reflection})))
    assert "channel.direct.variable=distances" in refusal(npz({"distances": LINKS["direct"][0].real, **reflection}))


def test_spare_axes_of_length_1(save):
    path = save({link: array[:, np.newaxis] for link, array in LINKS.items()})
    assert_holds(open_file(path), LINKS)
    assert_holds(open_file(path, direct={"axes": "TKM"}), LINKS)


def test_a_single_user_is_not_mistaken_for_a_spare_axis(save):
    links = random_links(users=1)
    path = save({link: array[:, np.newaxis] for link, array in links.items()})
    assert_holds(open_file(path, **next(suggestions(refusal(path)))), links)
    assert "axes=TKM does not fit" in refusal(path, direct={"axes": "TKM"}, irs_user={"axes": "TKN"})
    assert_holds(open_file(path, direct={"axes": "TM"}, irs_user={"axes": "TN"}), links)


def test_foreign_names_are_never_guessed_and_the_first_suggestion_is_the_likely_one(save):
    path = save({FOREIGN[link]: array for link, array in trials_last(LINKS).items()} | {"Pmax": 1.0})
    message = refusal(path)
    assert all(text in message for text in (str(path), "Hd: 2×3×5, complex", "G: 7×3×5", "Pmax"))
    (keys,) = suggestions(message)
    assert_holds(open_file(path, **keys), LINKS)


def test_of_very_many_readings_a_few_are_shown(npz):
    links = random_links(3, 3, 3, 3)
    others = {f"x{number}": links["direct"] + number for number in range(18)}
    message = refusal(npz(others | {FOREIGN[link]: array for link, array in links.items()}))
    shown = list(suggestions(message))
    assert len(shown) == 4 and "x17: 3×3×3" in message
    assert all({link: own["variable"] for link, own in keys.items()} == FOREIGN for keys in shown)


def test_naming_two_variables_settles_the_third_and_the_axes(save):
    path = save({FOREIGN[link]: array.T for link, array in LINKS.items()} | {"snr": np.arange(4.0), "K": 2})
    assert_holds(open_file(path, direct={"variable": "Hd"}, bs_irs={"variable": "G"}), LINKS)


def test_two_arrays_that_both_fit_a_link_are_not_chosen_between(save):
    path = save(
        {"direct": LINKS["direct"], "irs_user": LINKS["irs_user"], "G": LINKS["bs_irs"], "G0": LINKS["bs_irs"][0]}
    )
    assert {keys["bs_irs"]["variable"] for keys in suggestions(refusal(path))} == {"G", "G0"}


def test_both_the_two_links_and_the_cascade_are_not_chosen_between(npz):
    path = npz(LINKS | with_cascade(LINKS))
    assert ["cascade" in keys for keys in suggestions(refusal(path))] == [False, True]
    assert_holds(open_file(path, cascade={"variable": "cascade"}), with_cascade(LINKS))


def test_one_file_per_link_with_as_many_elements_as_antennas(tmp_path):
    links = random_links(antennas=4, elements=4)
    stored = {
        "direct": links["direct"].T.conj(),
        "bs_irs": trials_last(links)["bs_irs"],
        "irs_user": links["irs_user"].T.conj(),
    }
    keys = {}
    for link, array in stored.items():
        scipy.io.savemat(tmp_path / f"{link}.mat", {FOREIGN[link]: array})
        keys[link] = {"path": str(tmp_path / f"{link}.mat"), "conjugate": link != "bs_irs"}
    assert {choice["bs_irs"]["axes"] for choice in suggestions(refusal(None, **keys))} == {"NMT", "MNT"}
    keys["bs_irs"]["axes"] = "nmt"
    assert_holds(open_file(**keys), links)


@pytest.mark.parametrize("saver", [scipy.io.savemat, save_mat73])
def test_trailing_axes_that_matlab_dropped(tmp_path, saver):
    path = tmp_path / "dropped.mat"
    saver(path, {link: array[0].T for link, array in LINKS.items()})
    assert_holds(open_file(path, direct={"axes": "MKT"}, bs_irs={"axes": "MNT"}, irs_user={"axes": "NKT"}), ONE_DRAW)
    links = random_links(antennas=1)
    saver(path, links | {link: links[link][..., 0] for link in ("direct", "bs_irs")})
    assert_holds(open_file(path), links)


@pytest.mark.parametrize("trials", [2, 5])
def test_a_single_user_needs_no_user_axis_and_is_not_read_as_many(save, trials):
    links = random_links(trials, users=1)
    path = save(links | {link: links[link][:, 0] for link in ("direct", "irs_user")})
    assert_holds(open_file(path, direct={"axes": "TM"}, irs_user={"axes": "TN"}), links)


def test_a_single_user_with_a_fixed_link_is_not_taken_for_one_draw_unnoticed(npz):
    for trials in (5, 2):
        links = random_links(trials, users=1)
        path = npz({"direct": links["direct"][:, 0], "bs_irs": links["bs_irs"][0], "irs_user": links["irs_user"][:, 0]})
        said = refusal(path) if trials > 3 else warnings_of(open_file(path))  # only as many users as antennas pass
        models = [open_file(path, **keys) for keys in suggestions(said)]
        (meant,) = (model for model in models if model.sizes()["n_users"] == 1)
        assert_holds(meant, links | {"bs_irs": links["bs_irs"][[0] * trials]})


def test_a_squeezed_axis_is_not_taken_for_one_that_matlab_dropped(tmp_path):
    links = random_links(users=1)
    path = tmp_path / "squeezed.mat"
    scipy.io.savemat(path, {link: array.T.squeeze() for link, array in links.items()})
    keys = {"direct": {"axes": "MKT"}, "bs_irs": {"axes": "MNT"}, "irs_user": {"axes": "NKT"}}
    meant, fixed = (open_file(path, **with_keys(keys, more)) for more in suggestions(refusal(path, **keys)))
    assert_holds(meant, links)
    assert fixed.sizes()["n_users"] == 5


def test_a_single_user_with_an_axis_of_length_1_needs_no_axes(save):
    links = random_links(users=1)
    path = save({FOREIGN[link]: array.T for link, array in links.items()})
    assert_holds(open_file(path, **{link: {"variable": name} for link, name in FOREIGN.items()}), links)


def test_our_order_is_warned_of_where_trials_last_fits_too(npz):
    links = random_links(3, 3, 3, 3)
    assert "channel.direct.axes=KMT" in warnings_of(open_file(npz(trials_last(links))))


def test_a_cascade_alone_means_a_blocked_direct_link_and_says_so(save):
    links = with_cascade(LINKS) | {"direct": np.zeros((5, 2, 3))}
    model = open_file(save({"cascade": links["cascade"], "N": 7}))
    assert_holds(model, links)
    assert "taken as blocked" in warnings_of(model)
    path = save({"C": links["cascade"]})
    assert len(list(suggestions(refusal(path)))) == 4
    assert_holds(open_file(path, cascade={"axes": "TNKM"}), links)


def test_a_forgotten_direct_link_is_asked_for(npz):
    path = npz({link: LINKS[link] for link in ("bs_irs", "irs_user")})
    assert "channel.no_direct=true" in refusal(path)
    assert "channel.direct.path" in refusal(None, bs_irs={"path": str(path)}, irs_user={"path": str(path)})
    assert_holds(open_file(path, no_direct=True), LINKS | {"direct": np.zeros((5, 2, 3))})


@pytest.mark.parametrize("names", [FOREIGN, {link: link for link in FOREIGN}])
@pytest.mark.parametrize("others", [{}, {"Pmax": 1.0}, {"snr": np.arange(11.0)}, {"places": np.ones((11, 2))}])
def test_one_user_with_no_direct_link_is_told_of_no_direct(save, names, others):
    links = random_links(users=1)
    last = trials_last(links)
    path = save({names["bs_irs"]: last["bs_irs"], names["irs_user"]: last["irs_user"][0]} | others)
    keys = {link: {"variable": names[link]} for link in ("bs_irs", "irs_user")}
    message = refusal(path, **keys)
    assert "disagree" not in message
    models = [open_file(path, **with_keys(keys, more)) for more in suggestions(message)]
    meant = next(model for model in models if (model.sizes()["trials"], model.sizes()["n_users"]) == (5, 1))
    assert_holds(meant, links | {"direct": np.zeros((5, 1, 3))})


def test_complex_arrays_are_suggested_before_real_ones_with_likelier_names(npz):
    gains = {FOREIGN[link] + "_gain": abs(array) for link, array in LINKS.items()}
    path = npz(gains | dict(zip("ABC", LINKS.values(), strict=True)))
    first = next(suggestions(refusal(path)))
    assert {own["variable"] for own in first.values()} == set("ABC")


@pytest.mark.parametrize(
    ("variables", "keys", "expected"),
    [
        (LINKS | {"bs_irs": LINKS["bs_irs"][:, :6]}, {}, ["N=6 in variable bs_irs", "N=7 in variable irs_user"]),
        (LINKS | {"bs_irs": LINKS["bs_irs"][:4]}, {}, ["T=5 in variable direct", "T=4 in variable bs_irs"]),
        (LINKS, {"direct": {"axes": "TMK"}}, ["M=2 in variable direct", "M=3 in variable bs_irs"]),
        (LINKS, {"direct": {"axes": "KM"}}, ["channel.direct.axes=KM does not fit", "variable direct (5×2×3)"]),
        (LINKS, {"direct": {"variable": "Hd"}}, ["channel.direct.variable=Hd is not in", "irs_user: 5×2×7"]),
        ({f"h{index}": LINKS["direct"] for index in range(40)}, {}, ["channel.direct.variable=NAME", "and 10 more"]),
        ({"K": 3}, {}, ["channel.direct.variable=NAME", "K: "]),
    ],
)
def test_errors_name_the_file_and_the_variable(save, variables, keys, expected):
    path = save(variables)
    message = refusal(path, **keys)
    assert all(text in message for text in [str(path), *expected]), message


@pytest.mark.parametrize("value", [np.nan, complex(0, np.inf)])
def test_a_value_that_is_not_finite_is_located(save, value):
    spoiled = LINKS["irs_user"].copy()
    spoiled[3, 1, 4] = value
    path = save(LINKS | {"irs_user": spoiled})
    assert f"trial 3 (counted from 0) of variable irs_user (5×2×7) in {path}" in refusal(path)


@pytest.mark.parametrize(
    "keys",
    [
        {"direct": {"axes": "TKN"}},
        {"direct": {"axes": "TKK"}},
        {"direct": {"axes": ""}},
        {"direct": {"transpose": True}},
        {"direct": {"axes": "TKMX"}},
        {"direct": {"axes": "TKM", "index": 0}},
        {"direct": {"axes": "TKMX", "index": -1}},
        {"direct": {"axes": "TKMX", "index": True}},
        {"direct": {"axes": "TKMC", "imag": "Hi"}},
        {"direct": {"real": True, "imag": "Hi"}},
        {"direct": {"gain_db": np.nan}},
        {"direct": {"gain_db": np.inf}},
        {"cascade": {"variable": "C"}, "bs_irs": {"variable": "G"}},
        {"direct": {"variable": "Hd"}, "no_direct": True},
    ],
)
def test_keys_that_cannot_be_right_are_refused_before_any_file_is_opened(keys):
    with pytest.raises((ValueError, TypeError)):
        FileModel(**keys)


def test_smaller_sizes_take_the_first_rows_and_columns(npz):
    sizes = {"n_elements": 4, "n_antennas": 2, "n_users": 1}
    corner = {
        "direct": LINKS["direct"][:, :1, :2],
        "bs_irs": LINKS["bs_irs"][:, :4, :2],
        "irs_user": LINKS["irs_user"][:, :1, :4],
    }
    assert_holds(open_file(npz(LINKS)), corner, **sizes)
    assert_holds(open_file(npz(with_cascade(LINKS))), with_cascade(corner), **sizes)


@pytest.mark.parametrize(
    ("changes", "trials", "message"),
    [
        ({}, 6, r"trials=6 is more than the T=5 of variable direct .*channels\.npz"),
        ({"n_elements": 8}, 5, r"n_elements=8 is more than the N=7 of variable bs_irs .*channels\.npz"),
        ({"n_users": 3}, 5, "n_users=3"),
        ({"n_antennas": 4}, 5, "n_antennas=4"),
        ({"d_m": 50.0}, 5, "Set d_m=null"),
    ],
)
def test_asking_for_more_than_the_file_holds(npz, changes, trials, message):
    model = open_file(npz(LINKS))
    with pytest.raises(InputError, match=message):
        model.check(scene_of(model, **changes), trials)


def test_a_scene_travels_without_the_file_s_numbers(npz):
    scene = scene_of(open_file(npz(random_links(trials=1000))))
    sent = pickle.dumps(scene)
    assert len(sent) < 3000
    assert {pickle.loads(sent), scene} == {scene}
