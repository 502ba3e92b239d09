from itertools import pairwise

import polyline
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from agent.core import Fix
from agent.core.gps.arrivals import (
    GpsState,
    Halting,
    Left,
    Reached,
    Standing,
    StopContext,
    Underway,
    detect,
    detect_in_silence,
    silence_due,
)
from tests.agent.core.drives import Drive, spot

RATES = pytest.mark.parametrize("every", [1, 5, 15])


def scene(*corners, beyond=(), dwell_s=60, left=False):
    """A leg from the origin through these corners, by default to a stop 1 km east."""
    spots = [spot(0), *(spot(*corner) for corner in corners or [(1_000,)])]
    later = tuple(spot(*place) for place in beyond)
    return StopContext(1, 0, (spots[0],), left, (spots[-1],), later, polyline.encode(spots), dwell_s * 1_000)


def watch(fixes, scene, track=None):
    """Everything sighted up to the first arrival, with timers run as the core runs them."""
    track, seen = track or GpsState(), []
    for fix in fixes:
        seen += detect_in_silence(track, fix.at, scene) or detect(track, fix, scene)
        if seen and isinstance(seen[-1], Reached):
            break
    return seen


def only(kind, seen):
    return [sighting for sighting in seen if isinstance(sighting, kind)]


@RATES
@pytest.mark.parametrize(("noise", "speed"), [(0, False), (4, False), (4, True), (10, False)])
def test_a_departure_and_an_arrival_are_dated_to_when_they_happened(every, noise, speed):
    drive = Drive().stand(90).to(1_000).stand(180)
    for seed in range(8):
        seen = watch(drive.fixes(every, noise=noise, speed=speed, seed=seed), scene())
        [left], [reached] = only(Left, seen), only(Reached, seen)
        assert left.at == pytest.approx(drive.halts[0][1], abs=16_000)
        assert reached.at == pytest.approx(drive.halts[1][0], abs=10_000 + 3_000 * noise)
        assert only(Standing, seen)[-1].at <= left.at


@RATES
@pytest.mark.parametrize("cruise", [2, 4, 14])
@pytest.mark.parametrize("dwell_s", [0, 120])
def test_driving_past_is_not_arriving(every, cruise, dwell_s):
    drive = Drive().stand(30).to(800, stop=False).to(1_400, cruise=cruise)
    for seed in range(4):
        assert not only(Reached, watch(drive.fixes(every, noise=3, seed=seed), scene(dwell_s=dwell_s)))


@RATES
def test_a_red_light_short_of_the_stop_is_not_the_arrival(every):
    drive = Drive().stand(30).to(950).stand(45).to(1_000).stand(90)
    seen = watch(drive.fixes(every), scene())
    assert only(Halting, seen)
    assert seen[-1].at == pytest.approx(drive.halts[2][0], abs=10_000)


@pytest.mark.parametrize(("dwell_s", "arrives"), [(0, True), (120, False)])
def test_a_brief_halt_counts_only_where_a_brief_one_is_planned(dwell_s, arrives):
    drive = Drive().stand(30).to(1_000).stand(18).to(1_500)
    assert bool(only(Reached, watch(drive.fixes(), scene(dwell_s=dwell_s)))) is arrives


def test_the_device_saying_zero_is_stronger_than_positions_alone():
    drive = Drive().stand(30).to(1_000).stand(20).to(1_500)
    assert only(Reached, watch(drive.fixes(speed=True), scene()))
    assert not only(Reached, watch(drive.fixes(), scene()))


def test_a_device_that_always_says_zero_is_not_believed():
    drive = Drive().stand(30).to(900, stop=False).to(1_200, cruise=1.5)
    fixes = [fix._replace(speed_mps=0.0) for fix in drive.fixes(5)]
    assert not only(Reached, watch(fixes, scene(dwell_s=0)))


@pytest.mark.parametrize(("seconds", "arrives"), [(120, False), (200, True)])
def test_parking_round_the_corner_takes_longer_to_count(seconds, arrives):
    drive = Drive().stand(30).to(900).stand(seconds)
    assert bool(only(Reached, watch(drive.fixes(5), scene()))) is arrives


@RATES
def test_stops_fifty_metres_apart_are_told_apart(every):
    drive = Drive().stand(200).to(50).stand(90)
    for seed in range(5):
        seen = watch(drive.fixes(every, noise=3, seed=seed), scene((50,)))
        [left], [reached] = only(Left, seen), only(Reached, seen)
        assert left.at == pytest.approx(200_000, abs=16_000)
        assert reached.at == pytest.approx(drive.halts[1][0], abs=16_000)


def test_two_doors_served_from_one_halt_are_both_done_on_leaving():
    seen = watch(Drive().stand(200).to(0, 500).fixes(5), scene((20,)))
    assert [type(sighting) for sighting in seen[-2:]] == [Left, Reached]


def test_a_stop_across_a_dual_carriageway_is_not_reached_by_standing_opposite():
    drive = Drive().stand(200).to(500).to(500, 25).to(0, 25).stand(60)
    seen = watch(drive.fixes(5), scene((500,), (500, 25), (0, 25)))
    assert seen[-1].at == pytest.approx(drive.halts[1][0], abs=10_000)


@pytest.mark.parametrize("every", [1, 15])
@pytest.mark.parametrize("metres", [120, 400, 50_000])
def test_a_jump_while_standing_is_no_departure(every, metres):
    fixes = Drive().stand(300).fixes(every)
    fixes[10] = Fix("van-1", fixes[10].at, *spot(metres))
    seen = watch(fixes, scene())
    assert {type(sighting) for sighting in seen} == {Standing}
    assert seen[-1].at == 300_000


def test_heavy_noise_while_standing_is_no_departure():
    for seed in range(5):
        assert not only(Left, watch(Drive().stand(900).fixes(2, noise=18, seed=seed), scene()))


def test_a_jump_at_the_stop_does_not_restart_the_halt():
    drive = Drive().stand(30).to(1_000).stand(60)
    fixes = drive.fixes(5)
    fixes[-9] = Fix("van-1", fixes[-9].at, *spot(1_090))
    assert watch(fixes, scene())[-1] == watch(drive.fixes(5), scene())[-1]


@pytest.mark.parametrize("first", [spot(80_000), spot(1_000), (0.0, 0.0)])
def test_a_bad_first_fix_is_not_locked_on_to(first):
    drive = Drive().stand(60).to(1_000).stand(60)
    seen = watch([Fix("van-1", 0, *first), *drive.fixes(5)[1:]], scene())
    assert only(Standing, seen)[0].at <= 20_000
    assert only(Left, seen)[0].at == pytest.approx(60_000, abs=10_000)


def test_poor_stale_and_repeated_fixes_show_nothing():
    track, good = GpsState(), Fix("van-1", 10_000, *spot(0))
    assert detect(track, good, scene()) == (Standing(10_000),)
    for fix in (good, good._replace(at=5_000), good._replace(at=20_000, accuracy_m=500)):
        assert detect(track, fix, scene()) == ()


def test_a_van_on_its_way_to_the_depot_has_not_left_it():
    assert not only(Left, watch(Drive(-900, 900).to(-1_500, 900).to(0).stand(60).fixes(5), scene()))


def test_a_van_first_seen_on_the_road_has_left():
    assert only(Left, watch(Drive(400, begins=60_000).to(800).fixes(5), scene()))


def test_a_confirmed_departure_is_not_sighted_again():
    seen = watch(Drive().stand(30).to(500).fixes(5), scene(left=True))
    assert {type(sighting) for sighting in seen} == {Underway}


def test_a_van_that_parked_far_from_the_door_stands_there():
    track, drive = GpsState(), Drive().stand(20).to(700).stand(200)
    early, late = drive.fixes(5)[:30], drive.fixes(5)[30:]
    watch(early, scene(), track)
    arrived = StopContext(2, early[-1].at, (spot(1_000),), False, (spot(3_000),), (), None, 0)
    assert {type(sighting) for sighting in watch(late, arrived, track)} == {Standing}


@RATES
def test_progress_follows_a_road_that_doubles_back(every):
    corners = [(600, 0), (600, 12), (100, 12), (100, 400)]
    drive = Drive().stand(10)
    for corner in corners:
        drive.to(*corner, stop=False)
    for underway in only(Underway, watch(drive.fixes(every, noise=4), scene(*corners))):
        states = drive.states[: underway.at // 1_000 + 1]
        driven = sum(abs(b[0] - a[0]) + abs(b[1] - a[1]) for a, b in pairwise(states))
        assert underway.share_left == pytest.approx(1 - driven / 1_500, abs=0.06)


def test_a_detour_adds_to_what_is_left_and_the_path_is_found_again():
    drive = Drive().stand(10).to(300).to(300, 300).to(800, 300).to(800).to(900)
    shares = [underway.share_left for underway in only(Underway, watch(drive.fixes(5), scene()))]
    assert max(shares[8:]) > 0.9
    assert shares[-1] == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("path", [None, "", "?", "not a polyline ~~~"])
def test_without_a_usable_path_progress_is_as_the_crow_flies(path):
    seen = watch(Drive().stand(10).to(750).stand(10).fixes(5), scene()._replace(path=path))
    assert seen[-1].share_left == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("by_the_stop", "seconds", "skipped"),
    [(True, 60, []), (True, 110, [2]), (False, 200, []), (False, 320, [2])],
)
def test_a_later_stop_takes_far_stronger_evidence(by_the_stop, seconds, skipped):
    drive = Drive().stand(10).to(1_000, 0 if by_the_stop else 600, stop=False).to(2_000, 900).stand(seconds)
    seen = watch(drive.fixes(5), scene(beyond=[(1_500,), (2_000, 900)]))
    assert [reached.skipped for reached in only(Reached, seen)] == skipped


def test_standing_long_at_a_place_that_comes_again_skips_nothing():
    assert not only(Reached, watch(Drive().stand(900).fixes(15), scene(beyond=[(0,)])))


@pytest.mark.parametrize("metres", [1_000, 1_030, 1_060, 1_090])
@pytest.mark.parametrize("seconds", [70, 400])
def test_a_phone_that_falls_silent_on_stopping_still_arrives(metres, seconds):
    drive = Drive().stand(30).to(metres).stand(seconds).to(2_000)
    [reached] = only(Reached, watch(drive.phone_fixes(), scene((metres,))))
    assert reached.at == pytest.approx(drive.halts[1][0], abs=10_000)


@pytest.mark.parametrize(
    "drive",
    [Drive().to(700), Drive().to(1_090, stop=False), Drive().to(990, cruise=25, stop=False)],
    ids=["far off", "going away", "too fast to stop"],
)
def test_other_silences_show_nothing(drive):
    track = GpsState()
    watch(drive.fixes()[:-1], scene(left=True), track)
    assert silence_due(track, scene()) is None
    assert detect_in_silence(track, 10**9, scene()) == ()


def test_a_track_restored_from_json_goes_on_the_same():
    stored, kept, restored = TypeAdapter(GpsState), GpsState(), GpsState()
    for fix in Drive().stand(40).to(1_000).stand(60).fixes(3, noise=9):
        restored = stored.validate_json(stored.dump_json(restored, by_alias=True))
        assert detect(restored, fix, scene()) == detect(kept, fix, scene())


@settings(max_examples=80)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([-5_000, 0, 1, 1_000, 15_000, 100_000, 400_000]),
            st.sampled_from([0, 20, 70, 150, 900, 990, 1_000, 1_040, 1_500]),
            st.sampled_from([None, 0.0, 30.0]),
            st.sampled_from([None, -1.0, 0.0, 9.0, 1e200]),
        ),
        min_size=8,
        max_size=30,
    ),
    st.sampled_from(
        [scene(beyond=[(1_500,)]), scene((20,)), scene()._replace(here=()), scene()._replace(ahead=())]
    ),
)
def test_sightings_keep_their_order_whatever_the_fixes(moves, any_scene):
    track, now, floor, left = GpsState(), 0, 0, False
    for gap, east, accuracy, speed in moves:
        now += gap
        for sighting in detect(track, Fix("van-1", now, *spot(east), accuracy, speed), any_scene):
            assert floor <= sighting.at <= now
            assert isinstance(sighting, Standing | Left) is not left
            if not left:
                floor, left = sighting.at, isinstance(sighting, Left)
    stored = TypeAdapter(GpsState)
    assert stored.validate_json(stored.dump_json(track, by_alias=True)) == track
