from fractions import Fraction
from itertools import pairwise

import numpy as np
import polyline
import pytest

from messages.errors import InputError
from messages.times import HOUR, ms_down, ms_up
from planner.calibration.fitting import fit
from planner.roads import backdrop
from planner.roads import travel as travel_module
from planner.roads.travel import UNDRIVABLE_MS, Travel
from tests.planner.calibration.traffic import made_up_legs
from tests.planner.roads.towns import (
    A,
    B,
    Town,
    grid_town,
    position,
    scenario_of,
    town_with_shortcut,
    travel_between,
)

NOWHERE = {"a": {}, "b": {}, "c": {}}


def given(origin, destination, metres, seconds=None):
    return {"from": origin, "to": destination, "metres": metres, "seconds": seconds}


@pytest.fixture(scope="module")
def model():
    return fit(made_up_legs(600))


def test_without_a_map_the_legs_are_all_the_roads():
    legs = [given("a", "b", 700, [60.0004, 90.0004]), given("b", "c", 300, [20, 30])]
    travel = Travel(scenario_of(NOWHERE, legs=legs))
    leg = travel.leg("a", "b", 0, 0)
    assert (leg.metres, leg.seconds, leg.source, leg.path) == (700, (60, 90.001), "legs", None)
    assert travel.times([1, 0], [0, 2], 0, 0).low.tolist() == [UNDRIVABLE_MS] * 2
    assert travel.leg("a", "a", 0, 0) is travel.backdrop() is None
    with pytest.raises(InputError, match="no way from 'b' to 'a'"):
        travel.leg("b", "a", 0, 0)


@pytest.mark.parametrize("metres", [700, 685, 1_109, 1, 12_345.67])
def test_speeds_give_the_tightest_whole_milliseconds_outside_the_exact_times(metres):
    travel = Travel(scenario_of(NOWHERE, legs=[given("a", "b", metres)], speeds_kmh=[31, 50]))
    low, _, high = travel.times(0, 1, 0, 0)
    assert low <= Fraction(str(metres)) * 3_600 / 50 < low + 1
    assert high - 1 < Fraction(str(metres)) * 3_600 / 31 <= high


def test_bounds_come_from_legs_then_the_model_then_speeds_then_free_flow(tmp_path, model):
    road_map = town_with_shortcut(maxspeed="36").load(tmp_path)

    def leg(model=None, **fields):
        scenario = scenario_of({"a": position(*A), "b": position(*B)}, **fields)
        return Travel(scenario, road_map, model).leg("a", "b", scenario.midnight, scenario.midnight)

    assert (leg().source, leg().seconds) == ("free_flow", (20, 60))
    assert leg(legs=[given("a", "b", 400)]).seconds == pytest.approx((40, 120), abs=0.01)
    speeds = leg(speeds_kmh=[18, 72])
    assert (speeds.source, speeds.seconds) == ("speeds", pytest.approx((10, 40), abs=0.01))
    assert leg(model, speeds_kmh=[18, 72]).source == "model"
    stated = leg(model, speeds_kmh=[18, 72], legs=[given("a", "b", 999, [5, 7])])
    assert (stated.source, stated.seconds, stated.metres) == ("legs", (5, 7), 999)


def test_a_models_bounds_widen_with_the_range_and_a_leg_repeats_the_matrix(tmp_path, model):
    scenario = scenario_of(
        {name: position(*at) for name, at in {"a": (100, 0), "b": (400, 300), "c": (101, 1)}.items()}
    )
    travel = Travel(scenario, grid_town().load(tmp_path), model)
    places, night = np.arange(3), scenario.instant("03:00")
    narrow = travel.times(places[:, None], places, night, night)
    wide = travel.times(places[:, None], places, np.full((3, 1), night), night + 6 * HOUR)
    assert wide.low[0, 1] <= narrow.low[0, 1] < narrow.high[0, 1] < wide.high[0, 1]
    leg = travel.leg("a", "b", night, night + 6 * HOUR)
    assert (ms_down(leg.seconds[0]), ms_up(leg.seconds[1])) == (wide.low[0, 1], wide.high[0, 1])
    assert travel.leg("a", "c", night, night).seconds == (0, 0)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [({}, "has no roads; give a map"), ({"legs": [given("a", "b", 5)]}, r"legs\[0\].seconds: is missing")],
)
def test_a_scenario_that_cannot_be_timed_is_refused(fields, cause):
    with pytest.raises(InputError, match=f"day.json: {cause}"):
        Travel(scenario_of(NOWHERE, **fields), source="day.json")


def test_too_many_places_are_refused(monkeypatch):
    monkeypatch.setattr(travel_module, "MAX_PLACES", 2)
    with pytest.raises(InputError, match="places: has 3, and the limit is 2"):
        Travel(scenario_of(NOWHERE))


def test_on_a_map_a_place_without_coordinates_needs_legs(tmp_path):
    road_map, places = grid_town().load(tmp_path), {"a": position(*A), "garage": {}}
    with pytest.raises(InputError, match=r"places\.garage: has no lat and lon"):
        Travel(scenario_of(places), road_map)
    travel = Travel(scenario_of(places, legs=[given("garage", "a", 50, [5, 9])]), road_map)
    assert travel.metres.tolist() == [[0, np.inf], [50, 0]]
    assert travel.leg("garage", "a", 0, 0).path is None


def test_between_districts_only_a_way_that_stays_inside_one_is_controllable(tmp_path):
    town = Town().road((0, 0), (0, 100)).road((0, 100), (120, 110), (0, 120)).road((0, 120), (0, 200))
    town.road((0, 100), (-30, 100)).road((0, 120), (-30, 120)).road((0, 200), (0, 280), oneway="no")
    town.district("West", -50, -10, 60, 300).district("East", 60, -10, 200, 300)
    points = (0, 0), (0, 100), (0, 120)
    travel = travel_between(town.load(tmp_path), *points, uncertain="between_districts")
    assert travel.districts == ["West"] * 3
    assert travel.contingent[0].tolist() == [False, False, True]
    assert travel_between(town.load(tmp_path), *points).contingent[0].tolist() == [False, True, True]


def test_stated_districts_decide_and_a_place_in_none_is_uncertain():
    places = {"a": {"district": "x"}, "b": {"district": "x"}, "c": {"district": "y"}, "d": {}, "e": {}}
    scenario = scenario_of(places, legs=[given("a", "b", 5, [1, 2])], uncertain="between_districts")
    contingent = Travel(scenario).contingent
    assert (contingent[0].tolist(), contingent[3, 4]) == ([False, False, True, True, True], True)


def test_the_finest_level_that_covers_the_roads_gives_the_districts(tmp_path):
    town = grid_town().district("City", -20, -20, 420, 420, level=8)
    town.district("West", -10, -10, 190, 410).district("East", 190, -10, 410, 410)
    town.district("Lane", -5, -5, 5, 105, level=10).district("Yard", 395, -5, 405, 105, level=10)
    assert town.load(tmp_path).district_names == ["East", "West"]


def test_a_legs_path_follows_the_bends_in_the_direction_driven(tmp_path):
    travel = travel_between(town_with_shortcut(highway="path").load(tmp_path), A, B)
    bends = [position(*point) for point in (A, (0, 200), (200, 200), B)]
    for (origin, destination), expected in zip(
        pairwise(["p0", "p1", "p0"]), (bends, bends[::-1]), strict=True
    ):
        path = polyline.decode(travel.leg(origin, destination, 0, 0).path)
        np.testing.assert_allclose(path, expected, atol=1e-5, rtol=0)


def test_an_extended_travel_equals_a_new_one(tmp_path):
    road_map = grid_town().road((0, 0), (300, 400), oneway="yes").load(tmp_path)
    earlier = travel_between(road_map, (0, 100), (400, 300), (100, 100))
    fresh = travel_between(road_map, (300, 400), (400, 300), (0, 100), (100, 0), (400, 300))
    extended = earlier.extended(fresh.scenario)
    np.testing.assert_array_equal(extended.metres, fresh.metres)
    assert extended.leg("p2", "p1", 0, 0) == fresh.leg("p2", "p1", 0, 0)


def test_the_backdrop_holds_what_is_near_and_keeps_to_its_size(tmp_path, monkeypatch):
    town = (
        grid_town().road((400, 0), (20_000, 0), highway="primary").road((0, 0), (-90, 0), highway="primary")
    )
    town.road((20_000, 0), (20_000, 100))
    town.district("Here", -99, -10, 410, 410).district("Far", 19_000, -10, 21_000, 410)
    travel = travel_between(town.load(tmp_path), A, B)
    whole = travel.backdrop()
    assert "OpenStreetMap" in whole.credit
    assert [district.name for district in whole.districts] == ["Here"]
    assert max(lon for line in whole.streets for _, lon in polyline.decode(line)) < position(500, 0)[1]
    reach = max(lon for line in whole.main_roads for _, lon in polyline.decode(line))
    assert reach > position(1_000, 0)[1]
    monkeypatch.setattr(backdrop, "MAX_STREET_CHARACTERS", 100)
    assert 0 < sum(map(len, travel.backdrop().streets)) <= 100 < sum(map(len, whole.streets))
