"""The picture of a scenario, from the scenes of a sweep to the plotted numbers."""

import json
import math

import pytest

from analysis.plots.geometry import layout_chart
from pipeline.channels import CHANNEL_MODELS, Scene
from pipeline.channels.layouts import MAX_KEPT, distinct_layouts


def chart_of(*variants, n_observers=0, sides=()):
    models = [CHANNEL_MODELS["scenario"](**keys) for keys in variants]
    scenes = [Scene(model, 0, 4, 2, 3, None, (-80.0,) * 3, n_observers) for model in models]
    return layout_chart(json.loads(json.dumps(distinct_layouts(scenes, sides))))


def texts(chart, panel):
    """The text that is written at each place."""
    return {(spot.x, spot.y): text for curve in chart.panels[panel].curves for spot, text in chart.signs_of(curve)}


def shown(panel):
    return {curve.label: [(spot.x, spot.y) for spot in curve.drawn] for curve in panel.curves}


def test_both_views_show_each_thing_at_its_coordinates():
    keys = {"bs_x_m": 100, "bs_y_m": -100, "bs_z_m": 25, "irs_y_m": 7, "irs_z_m": 10, "users_z_m": -20}
    chart = chart_of(keys | {"user_positions_m": [[1, 2, 3]], "bs_axis": "z", "irs_rows": 2, "irs_plane": "xy"})
    above, side = map(shown, chart.panels)
    assert [above[label] for label in ("BS", "IRS", "Users, fixed")] == [[(100, -100)], [(50, 7)], [(1, 2)]]
    assert [side[label] for label in ("BS", "IRS", "Users, fixed")] == [[(100, 25)], [(50, 10)], [(1, 3)]]
    for label in ("User region", "Users, a sample"):
        assert [math.dist(spot, (50, 0)) for spot in above[label]] == pytest.approx([3] * len(above[label]), abs=1e-3)
        assert {z for _, z in side[label]} == {-20}
    for view, expected in ((above, ["", "x", "up"]), (side, ["up", "x", ""])):
        ends = view["Array directions"]
        bars = zip(ends[::2], ends[1::2], strict=True)
        assert ["x" * (one[0] != other[0]) + "up" * (one[1] != other[1]) for one, other in bars] == expected
    for panel in chart.panels:
        (left, right), (bottom, top) = panel.x.limits, panel.y.limits
        assert all(left < x < right and bottom < y < top for spots in shown(panel).values() for x, y in spots)
    assert chart.notes == []


def test_each_surface_user_and_observer_has_its_number_and_numbers_at_one_place_are_joined():
    keys = {"irs_positions_m": [[20, 30, 5], [60, -30, 5]], "user_positions_m": [[40, 10, 0], [40, -10, 0]]}
    chart = chart_of(keys | {"observer_positions_m": [[90, 0, 9]]}, n_observers=2)
    assert shown(chart.panels[0])["IRS"] == [(20, 30), (60, -30)]
    assert shown(chart.panels[1])["Observers, fixed"] == [(90, 9)]
    assert texts(chart, 0) == {(20, 30): "IRS 1", (60, -30): "IRS 2", (40, 10): "1", (40, -10): "2", (90, 0): "E1"}
    assert texts(chart, 1)[40, 0] == "1, 2"
    assert chart.panels[0].x.limits[1] > 90 and "drawn as users are" in chart.notes[0]


def test_a_star_surface_s_sides_follow_the_users_numbers_and_not_their_positions():
    keys = {"user_positions_m": [[55, 0, 0], [45, 0, 0], [40, 0, 0]]}
    chart = chart_of(keys, sides=[(3, 1)] * 2)
    above = shown(chart.panels[0])
    assert (above["Users, reflecting side"], above["Users, transmitting side"]) == ([(55, 0), (45, 0)], [(40, 0)])
    assert chart.notes[0] == "The STAR surface reflects to users 1 to 2 and transmits to user 3."
    swept = chart_of(keys, sides=[(3, 0), (3, 2)])
    assert len(shown(swept.panels[0])["Users, fixed"]) == 3
    assert "transmits to no user" in swept.notes[0] and "transmits to users 2 to 3" in swept.notes[1]


def test_fixed_users_that_crowd_round_a_distant_surface_get_a_close_view():
    assert len(chart_of({}).panels) == 2
    chart = chart_of({"user_positions_m": [[49, 0.5, 0], [49, -0.5, 0]]})
    assert (texts(chart, 0), texts(chart, 2)) == ({(49, 0.5): "1, 2"}, {(49, 0.5): "1", (49, -0.5): "2"})
    assert "BS" not in shown(chart.panels[2]) and chart.panels[2].x.limits == pytest.approx((46.52, 53.48))


def test_a_sweep_of_positions_is_one_picture_and_other_keys_add_nothing():
    chart = chart_of(*({"irs_x_m": x, "exponent_direct": exponent} for x in (20, 30) for exponent in (3, 4)))
    assert shown(chart.panels[0])["IRS"] == [(20, 0), (30, 0)]
    assert shown(chart.panels[0])["BS"] == [(0, 0)]
    assert chart.notes == ["2 layouts are drawn over one another."]


def test_a_long_sweep_keeps_some_layouts_with_both_ends_and_says_so():
    chart = chart_of(*({"irs_x_m": x} for x in range(1, 101)))
    places = shown(chart.panels[0])["IRS"]
    assert (len(places), places[0], places[-1]) == (MAX_KEPT, (1, 0), (100, 0))
    assert "Only some" in chart.notes[0]


def test_a_name_that_would_run_into_the_next_is_joined_with_it():
    chart = chart_of({"irs_positions_m": [[48, 4, 3], [52, -4, 3]]})
    assert (list(texts(chart, 0).values()), texts(chart, 1)) == (["IRS 1", "IRS 2"], {(48, 3): "IRS 1, IRS 2"})
