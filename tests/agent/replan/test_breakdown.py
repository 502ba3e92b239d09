from itertools import groupby
from random import Random

import pytest

from agent.core import Fix
from agent.replan.worker import Search
from messages.scenario import read_scenario
from messages.times import MINUTE, clock_time, to_instant, to_ms
from planner.planning import make_plan
from planner.rides.rules import may_share
from planner.roads.loading import load_map
from planner.roads.travel import Travel
from tests.agent.core.morning import execution_of
from tests.agent.replan.desk import LiveMorning, in_full
from tests.agent.replan.plans import BACK, T1, T2, routed
from tests.scenarios import EXAMPLES, trip, van


def with_t1_aboard(trips, *orders, **options):
    morning = LiveMorning(routed(trips, *orders, **options))
    morning.arrived("t1.pickup", "08:00")
    return morning


def test_those_aboard_are_collected_where_the_vehicle_stands_and_the_waiting_are_moved():
    morning = with_t1_aboard([T1, T2, BACK], "t1 t2 t1 t2 back back", "")
    reply = morning.command("08:00:30", "breakdown", vehicle="van-1")
    assert {(move.trip, move.previous, move.vehicle) for move in reply.moves} == {
        (name, "van-1", "van-2") for name in ("t1", "t2", "back")
    }
    rescue = morning.schedule_of("van-2")
    assert (rescue.status, rescue.stops[1].id, rescue.stops[1].place) == ("guaranteed", "t1.pickup", "a")
    assert (morning.schedule.status, morning.trip("t1").state) == ("done", "waiting")
    morning.arrived("t2.pickup", "08:05")
    assert (morning.trip("t2").vehicle, morning.whereabouts("t2")) == (
        "van-2",
        ("waiting", None, "stale_report"),
    )
    assert morning.command("08:06", "book", trip=trip("t3", "a", "b")).moves[0].vehicle == "van-2"


def test_the_stranded_are_still_fetched_if_their_rescuer_breaks_down_too():
    morning = with_t1_aboard([T1], "t1 t1", "", "")
    morning.command("08:00:30", "breakdown", vehicle="van-1")
    rescuer = morning.trip("t1").vehicle
    morning.command("08:12", "breakdown", vehicle=rescuer, at=to_instant(morning.ms("08:00:31")))
    assert morning.trip("t1").vehicle not in (None, "van-1", rescuer)
    assert morning.trip("t1").status != "guaranteed"


def test_the_ride_so_far_counts_and_a_limit_that_cannot_be_kept_is_said_so():
    morning = with_t1_aboard([T1 | {"max_ride_s": 1000}], "t1 t1", "")
    morning.departed("t1.pickup", "08:01")
    reply = morning.command("08:09", "breakdown", vehicle="van-1")
    assert (reply.accepted, reply.at_risk) == (True, ("t1",))
    assert "on the way from a to clinic" in in_full(reply)
    assert "t1 may be dropped off up to" in in_full(reply)
    assert morning.fleet.plan.scenario.trip_by_id["t1"].dropoff[1].endswith("08:17:40+01:00")
    assert (morning.trip("t1").vehicle, morning.trip("t1").status) == ("van-2", "at_risk")


def test_a_late_rescue_does_not_cost_other_patients_their_guarantee():
    other = trip("t2", "b", "depot", pickup=["08:10", "08:15"], private=True)
    morning = with_t1_aboard([T1 | {"max_ride_s": 1000}, other], "t1 t1", "t2 t2")
    reply = morning.command("08:00:30", "breakdown", vehicle="van-1")
    assert (reply.at_risk, morning.trip("t2").status, morning.trip("t1").vehicle) == (
        ("t1",),
        "guaranteed",
        "van-2",
    )


def test_a_patient_whom_no_vehicle_can_carry_is_reported_and_keeps_the_ride_back():
    chair = T1 | {"needs": {"wheelchair": 1}}
    vans = [van(), van("van-2", capacity={"seat": 2})]
    morning = with_t1_aboard(
        [chair, T2 | {"needs": {"wheelchair": 1}}, BACK], "t1 t2 t1 t2 back back", vans=vans
    )
    reply = morning.command("08:00:30", "breakdown", vehicle="van-1")
    assert {move.trip: move.state for move in reply.moves} == {
        "t1": "unserved",
        "t2": "unserved",
        "back": "waiting",
    }
    assert "send other transport now" in morning.alerts("unserved")[0].message


def test_a_patient_who_is_already_there_alights():
    morning = with_t1_aboard([T1 | {"dropoff": ["08:25", None]}], "t1 t1", "")
    morning.departed("t1.pickup", "08:01")
    morning.arrived("t1.dropoff", "08:10")
    assert morning.command("08:11", "breakdown", vehicle="van-1").moves == ()
    assert morning.trip("t1").state == "done"


def test_a_vehicle_that_does_not_start_is_not_taken_to_have_left():
    morning = LiveMorning(routed([T2], "t2 t2", ""))
    assert execution_of(morning.until("07:55").fleet, "van-1").timeline.driving
    morning.command("07:55", "breakdown", vehicle="van-1", at="2027-01-11T07:40:00+01:00")
    assert (morning.stops(), morning.trip("t2").vehicle) == ([], "van-2")
    assert "already" in morning.command("07:56", "breakdown", vehicle="van-1").reason
    assert not morning.command("07:56", "breakdown", vehicle="van-9").accepted


def loaded(trips, *spares, orders=(), **options):
    """van-1 has reached a, where all those from there board in turn."""
    names = " ".join(each["id"] for each in trips if each["from"] == "a")
    morning = LiveMorning(routed(trips, f"{names} {names}", *orders, vans=[van(), *spares], **options))
    morning.arrived("t0.pickup", "07:58")
    return morning


def four(**limits):
    common = {"pickup": ["08:00", None], "boarding_s": 120, "alighting_s": 60}
    return [trip(f"t{number}", "a", "clinic", **common | limits) for number in range(4)]


def visits(morning, names):
    """For each vehicle that collects any of them: who is aboard after each visit, and who boarded in it."""
    found = {}
    for route in morning.fleet.plan.routes:
        aboard = []
        for _, stops in groupby(route.stops, lambda stop: stop.place):
            boarded = []
            for stop in stops:
                if stop.kind == "pickup":
                    aboard = [*aboard, stop.trip]
                    boarded += [stop.trip] if stop.trip in names else []
                elif stop.kind == "dropoff":
                    aboard = [each for each in aboard if each != stop.trip]
            if boarded:
                found.setdefault(route.vehicle, []).append((aboard, boarded))
    return found


def loads(morning, names=("t0", "t1", "t2", "t3")):
    return sorted([len(boarded) for _, boarded in each] for each in visits(morning, names).values())


@pytest.mark.parametrize("time", ["08:07", "08:12"])
@pytest.mark.parametrize(
    ("spares", "limits"),
    [(2, {}), (1, {"max_ride_s": 1320}), (2, {"appointment": "08:28"}), (2, {"max_wait_s": 0})],
)
def test_an_empty_van_with_room_for_all_takes_all_in_one_visit(time, spares, limits):
    morning = loaded(four(**limits), *(van(f"spare-{number}") for number in range(spares)))
    morning.command(time, "breakdown", vehicle="van-1")
    assert loads(morning) == [[4]]


def test_a_second_van_is_sent_if_that_keeps_a_limit():
    morning = loaded(four(max_ride_s=1320), van("van-2"), van("van-3"))
    reply = morning.command("08:07", "breakdown", vehicle="van-1")
    assert loads(morning) == [[1], [3]] and "t3" not in reply.at_risk


@pytest.mark.parametrize("time", ["07:59", "08:03"])
def test_those_who_were_about_to_board_leave_together_too(time):
    morning = loaded(four(), van("van-2"))
    morning.command(time, "breakdown", vehicle="van-1")
    assert loads(morning) == [[4]]


def test_a_van_with_room_for_all_is_sent_rather_than_a_nearer_one_for_one_of_them():
    morning = loaded(four(), van("near", start="b", capacity={"seat": 1}), van("far", start="c"))
    morning.command("08:07", "breakdown", vehicle="van-1")
    assert (loads(morning), morning.trip("t0").vehicle) == ([[4]], "far")


def test_a_small_van_fills_up_with_the_most_urgent_before_it_comes_back():
    trips = four()
    trips[3]["priority"] = 5
    morning = loaded(trips, van("van-2", capacity={"seat": 3}))
    morning.command("08:07", "breakdown", vehicle="van-1")
    assert loads(morning) == [[3, 1]]
    assert visits(morning, ["t3"])["van-2"][0][0][0] == "t3"


def test_two_vans_are_sent_for_patients_who_go_opposite_ways():
    trips = [each | {"to": to} for each, to in zip(four(), ["west", "west", "east", "east"], strict=True)]
    places = {"depot": (0, 1), "a": (0, 0), "west": (-15, 0), "east": (15, 0)}
    morning = loaded(trips, van("van-2"), van("van-3"), places=places)
    morning.command("08:07", "breakdown", vehicle="van-1")
    assert loads(morning) == [[2], [2]]
    assert morning.trip("t0").vehicle == morning.trip("t1").vehicle


def test_a_van_hands_over_its_next_trip_if_that_keeps_the_limits_of_the_stranded():
    other = trip("other", "b", "depot", pickup=["08:25", "08:27"], private=True)
    spares = van("van-2"), van("small", capacity={"seat": 1})
    morning = loaded([*four(appointment="08:45"), other], *spares, orders=["other other"])
    reply = morning.command("08:07", "breakdown", vehicle="van-1")
    assert (loads(morning), morning.trip("other").vehicle, reply.at_risk) == ([[4]], "small", ())


def test_a_later_booking_does_not_draw_the_van_away_in_the_middle_of_its_visit():
    places = {"depot": (0, 0), "a": (2, 0), "near": (2.1, 0), "clinic": (10, 0)}
    morning = loaded(four(max_ride_s=1400), van("van-2"), places=places)
    morning.command("08:07", "breakdown", vehicle="van-1")
    morning.command("08:07:30", "book", trip=trip("new", "near", "clinic"), emergency=True)
    assert loads(morning) == [[4]]


@pytest.mark.parametrize("seed", range(40))
def test_no_vehicle_comes_back_for_someone_whom_it_could_have_taken(seed):
    dice = Random(seed)

    def sometimes(chance, **fields):
        return fields if dice.random() < chance else {}

    trips = [
        trip(f"t{number}", "a", to, pickup=["08:00", None], boarding_s=dice.choice([30, 60, 120]))
        | sometimes(0.5, alighting_s=60)
        | sometimes(0.4, max_ride_s=60 * dice.randint(32, 45))
        | sometimes(0.3, appointment=f"08:{dice.randint(36, 59)}")
        | sometimes(0.3, max_wait_s=dice.choice([0, 300]))
        | sometimes(0.3, priority=dice.randint(1, 3))
        | sometimes(0.2, needs={"wheelchair": 1})
        | sometimes(0.2 * bool(number), **{"with": "t0"})
        for number, to in enumerate(sorted(dice.choices(["b", "c", "clinic"], k=dice.randint(2, 5))))
    ]
    names = [each["id"] for each in trips]
    trips.append(trip("own", "c", "b", pickup=[f"08:{dice.randint(15, 45)}", "08:55"], private=seed % 2 == 0))
    spares = [
        van(f"spare-{number}", start=dice.choice(["depot", "c", "clinic"]))
        | sometimes(0.6, capacity={"seat": dice.randint(1, 4), "wheelchair": dice.randint(0, 2)})
        | sometimes(0.2, **{"break": {"window": ["08:00", "10:00"], "duration_s": 900}})
        for number in range(dice.randint(1, 3))
    ]
    morning = loaded(trips, *spares, orders=["own own"], mapless=dice.random() < 0.2)
    boarded = max(to_ms(morning.trip(name).pickup[1]) for name in names)
    time = clock_time(boarded + dice.choice([1000, 3 * MINUTE, 20 * MINUTE]), morning.plan.scenario.zone)
    reply = morning.command(time, "breakdown", vehicle="van-1")
    scenario = morning.fleet.plan.scenario
    by_id = scenario.trip_by_id
    assert reply.accepted and "own" not in reply.at_risk
    for vehicle, calls in visits(morning, names).items():
        for number, (aboard, _) in enumerate(calls):
            for _, later in calls[number + 1 :]:
                for host in (each for each in later if by_id[each].with_ is None):
                    party = [each for each in later if host in (each, by_id[each].with_)]
                    riders = [by_id[each] for each in (*aboard, *party)]
                    own = scenario.vehicle_by_id[vehicle]
                    assert not all(may_share(scenario, own, it, riders[:n]) for n, it in enumerate(riders))
    for name in names:
        fits = any(may_share(scenario, each, by_id[name], ()) for each in scenario.vehicles[1:])
        # With no legs but its routes' own, a plan may know no road to the broken vehicle.
        assert (morning.trip(name).state == "unserved") == (not fits) or not morning.plan.scenario.legs


def roadside(morning, vehicle="van-1"):
    """The place, the rescuer's stop there as published, and the legs to and from it."""
    name = f"{vehicle} breakdown"
    route = next(it for it in morning.fleet.plan.routes if any(stop.place == name for stop in it.stops))
    here = [index for index, stop in enumerate(route.stops) if stop.place == name]
    stop = next(stop for stop in morning.schedule_of(route.vehicle).stops if stop.place == name)
    legs = route.stops[here[0]].leg, route.stops[here[-1] + 1].leg
    return morning.fleet.plan.scenario.places[name], (stop.lat, stop.lon), legs


def test_with_no_position_the_driver_is_sent_to_an_estimate_and_the_bounds_cover_the_whole_leg():
    morning = loaded(four(), van("van-2"))
    reply = morning.command("08:14", "breakdown", vehicle="van-1")
    place, position, legs = roadside(morning)
    assert position == pytest.approx((45, 11 + 6 / 78.6))
    assert place.address.startswith("van-1, broken down between a and clinic.")
    assert "only an estimate" in place.address and "only an estimate" in in_full(reply)
    assert [leg.seconds for leg in legs] == [(0, 240 + 960), (0, 960)]


@pytest.mark.parametrize(("seen", "is_used"), [("08:00:30", False), ("08:09", True)])
def test_an_old_fix_is_used_if_it_is_from_this_leg(seen, is_used):
    morning = loaded(four(), van("van-2"))
    morning.tell(seen, Fix("van-1", morning.ms(seen), 45, 11.0255 + 0.01 * is_used))
    morning.command("08:20", "breakdown", vehicle="van-1")
    place, position, _ = roadside(morning)
    assert ((position[1] < 11.04), "only an estimate" in place.address) == (is_used, True)


@pytest.mark.parametrize("time", ["08:07", "08:12"])
def test_the_desks_position_comes_first_even_if_the_van_was_thought_to_be_at_its_stop(time):
    morning = loaded(four(), van("van-2"))
    morning.tell(time, Fix("van-1", morning.ms(time), 45, 11.0255))
    reply = morning.command(time, "breakdown", vehicle="van-1", lat=45.001, lon=11.06)
    place, position, _ = roadside(morning)
    assert position == (45.001, 11.06) and "estimate" not in place.address + in_full(reply)


def test_a_stop_with_no_coordinates_borrows_those_of_the_next():
    plan = routed([T1], "t1 t1", "")
    scenario = plan.scenario.replace(places={**plan.scenario.places, "a": {}})
    morning = LiveMorning(plan.model_copy(update={"scenario": scenario}))
    morning.arrived("t1.pickup", "08:00")
    morning.command("08:00:30", "breakdown", vehicle="van-1")
    place, position, _ = roadside(morning)
    assert None not in position and "at a." in place.address and "estimate" in place.address


@pytest.fixture(scope="module")
def helsinki():
    scenario, road_map = read_scenario(EXAMPLES / "helsinki.json"), load_map("helsinki")
    scenario = scenario.replace(vehicles=[*scenario.vehicles, van("spare", start=scenario.vehicles[0].start)])
    return make_plan(scenario, Travel(scenario, road_map)), road_map


def on_the_map(plan, road_map, fix=None, **position):
    """The first vehicle breaks down just after it has left with its first patient."""
    morning, route = LiveMorning(plan, "05:00", road_map), plan.routes[0]
    due = morning.schedule_of(route.vehicle).stops[1].eta[1]
    morning.arrived(route.stops[1].id, morning.clock(due), vehicle=route.vehicle)
    now = morning.fleet.instruction(route.vehicle).depart_at + 20_000
    time = clock_time(now + 1_000, plan.scenario.zone)
    if fix:
        morning.tell(time, Fix(route.vehicle, now, *fix))
    reply = morning.command(time, "breakdown", vehicle=route.vehicle, **position)
    assert not Search(morning.fleet.plan, "restarted", road_map).off_the_map
    return in_full(reply), *roadside(morning, route.vehicle)


def test_with_a_map_the_rescue_goes_to_the_last_position(helsinki):
    reason, place, position, legs = on_the_map(*helsinki, fix=(60.1695, 24.9457))
    assert "where it stands" in reason and "estimate" not in place.address
    assert position == (60.1695, 24.9457) and all(leg.source != "legs" for leg in legs)


@pytest.mark.parametrize("known", [{}, {"fix": (60.15, 24.99)}, {"lat": 60.15, "lon": 24.99}])
def test_the_map_measures_nothing_from_an_estimate(helsinki, known):
    reason, place, position, legs = on_the_map(*helsinki, **known)
    assert None not in position and "only an estimate" in place.address
    assert ("far from every road" in reason) == bool(known)
    broken = helsinki[0].routes[0].stops[2].leg
    assert all(leg.seconds[0] == 0 and leg.seconds[1] >= broken.seconds[1] for leg in legs)


SOON_BACK = BACK | {"pickup": ["08:50", "09:20"]}
WILL_CALL = trip("back", "clinic", "a", ready=["08:50", "09:10"], return_of="t1", boarding_s=60)


def on_the_road(back, *spare):
    morning = with_t1_aboard([T1, back], "t1 t1", "back back", *spare)
    morning.departed("t1.pickup", "08:01")
    return morning


def assert_comes_back_after_the_rescue(morning):
    out, back = morning.trip("t1"), morning.trip("back")
    assert (out.state, back.state) == ("waiting", "waiting")
    assert back.pickup[1] >= out.dropoff[1]


@pytest.mark.parametrize("spare", [(), ("",)])
@pytest.mark.parametrize(("at_the_door", "breaks"), [("08:50", "08:55"), ("08:44", "08:45"), (None, "08:55")])
def test_a_return_that_is_due_on_another_van_goes_behind_the_rescue(at_the_door, breaks, spare):
    morning = on_the_road(SOON_BACK, *spare)
    if at_the_door:
        morning.arrived("back.pickup", at_the_door, vehicle="van-2")
    assert morning.command(breaks, "breakdown", vehicle="van-1").accepted
    assert_comes_back_after_the_rescue(morning)


@pytest.mark.parametrize("spare", [(), ("",)])
def test_a_will_call_that_was_made_ready_early_goes_behind_the_rescue(spare):
    morning = on_the_road(WILL_CALL, *spare)
    morning.ready("back", "08:05")
    assert morning.command("08:06", "breakdown", vehicle="van-1").accepted
    assert_comes_back_after_the_rescue(morning)


def test_a_second_rescue_goes_ahead_of_a_return_whose_van_is_waiting():
    vans = [van(), van("van-2", start="c"), van("van-3", start="a")]
    morning = with_t1_aboard([T1, SOON_BACK], "t1 t1", "back back", "", vans=vans)
    morning.command("08:00:30", "breakdown", vehicle="van-1")
    assert morning.trip("t1").vehicle == "van-3"
    morning.send("08:00:40", "breakdown", vehicle="van-3")
    morning.arrived("back.pickup", "08:45", vehicle="van-2")
    morning.work("08:46")
    assert_comes_back_after_the_rescue(morning)


def test_a_return_that_is_hours_away_stays_where_it_is():
    reply = on_the_road(BACK, "").command("08:06", "breakdown", vehicle="van-1")
    assert [move.trip for move in reply.moves] == ["t1"]


def test_a_return_that_has_left_goes_on_and_the_desk_is_asked_about_its_outward_trip():
    morning = on_the_road(SOON_BACK)
    morning.arrived("back.pickup", "08:50", vehicle="van-2")
    morning.departed("back.pickup", "08:52", vehicle="van-2")
    reply = morning.command("08:55", "breakdown", vehicle="van-1")
    assert "back has already left with van-2, so ask whether t1 is still needed." in in_full(reply)
    assert (morning.trip("t1").state, morning.trip("back").state) == ("waiting", "aboard")


def test_a_waiting_trip_is_not_given_up_because_its_return_was_made_ready_early():
    morning = LiveMorning(routed([T1, WILL_CALL], "t1 t1", "back back"))
    morning.ready("back", "07:20")
    assert morning.command("07:21", "breakdown", vehicle="van-1").accepted
    assert_comes_back_after_the_rescue(morning)


@pytest.mark.parametrize("seed", range(15))
def test_any_breakdown_in_a_jam_is_accepted_and_loses_no_return_silently(seed):
    dice, trips, orders = Random(seed), [], [[], [], []]
    for number in range(dice.randint(1, 3)):
        home, name = dice.choice("ab"), f"t{number}"
        out = trip(name, home, "clinic", pickup=["08:00", "08:30"], dropoff=[None, "08:55"], boarding_s=30)
        due = {"ready": ["09:00", "09:10"]} if dice.random() < 0.4 else {"pickup": ["09:00", "10:30"]}
        party = [(out, trip(f"{name}-back", "clinic", home, return_of=name, **due))]
        if dice.random() < 0.3:
            escort = trip(
                f"e{number}-back", "clinic", home, return_of=f"e{number}", pickup=["09:00", "11:00"]
            )
            party.append((out | {"id": f"e{number}", "with": name}, escort | {"with": f"{name}-back"}))
        for way, vehicle in enumerate((dice.choice([0, 0, 1]), dice.randrange(3))):
            trips += [each[way] for each in party]
            orders[vehicle].append((way, home, [each[way]["id"] for each in party]))

    def route(visits):
        there = [name for way, _, names in sorted(visits) if not way for name in names]
        back = [name for way, _, names in visits if way for name in names]
        return " ".join(there * 2 + back * 2)

    vans = [van(f"van-{number}", capacity={"seat": 6}) for number in (1, 2, 3)]
    morning = LiveMorning(routed(trips, *map(route, orders), vans=vans))
    jammed_from = {"van-1": dice.randrange(475, 510), "van-2": dice.choice([495, 600, 600]), "van-3": 600}
    first = dice.randrange(475, 560)
    breaks = {first: "van-1", first + dice.randint(1, 30): dice.choice(["van-2", "van-3"])}
    unready = {each["id"]: dice.randrange(450, 550) for each in trips if "ready" in each}
    for minute in range(450, max(breaks) + 1):
        time = f"{minute // 60:02}:{minute % 60:02}"
        morning.until(time)
        for name in (name for name, ready in unready.items() if ready == minute):
            morning.command(time, "ready", trip=name)
        for vehicle in (name for name, since in jammed_from.items() if minute < since):
            if (schedule := morning.fleet.schedule(vehicle)) and schedule.stops[1:] and dice.random() < 0.5:
                here, ahead = schedule.stops[:2]
                if here.departed_at and (not ahead.eta or to_ms(ahead.eta[0]) <= morning.ms(time)):
                    morning.arrived(ahead.id, time, vehicle=vehicle)
                elif dice.random() < 0.03 or (here.depart_at and to_ms(here.depart_at) <= morning.ms(time)):
                    morning.departed(here.id, time, vehicle=vehicle)
        morning.work(time)
        if minute in breaks:
            morning.send(time, "breakdown", vehicle=breaks[minute])
            for _ in range(3):
                if morning.fleet.open_searches():
                    morning.tell(time, morning.search(time))
            assert breaks[minute] in morning.fleet.broken_down
    named = {alert.trip for alert in morning.alerts("unserved")}
    assert all(each["id"] in morning.fleet.plan.served or each["id"] in named for each in trips)
