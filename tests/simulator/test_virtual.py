"""Inside the bounds the real core keeps every limit, as the independent referee sees it."""

from collections import Counter
from itertools import pairwise

import pytest

from agent.core import Arrival, Instruction
from messages.schedules import Schedule
from messages.times import to_ms
from planner.rides.verify import require_sound
from simulator.driver import DriverOptions
from simulator.forecast import Conditions, forecast
from simulator.mqtt.rehearsal import instruction_in
from simulator.traffic import WithinBounds
from simulator.verdict import Referee
from simulator.virtual import drive
from tests.scenarios import planned, random_ride, seeds, town, trip
from tests.simulator.plans import day_with_returns, reactive_ride


class LeaveAtOnce:
    """Serves as soon as the window is open, and leaves as soon as that is done."""

    def __init__(self, plan):
        self.scenario, self.stops, self.reached = plan.scenario, plan.routes[0].stops, 0

    def handle(self, given):
        if isinstance(given.event, Arrival):
            self.reached = [stop.id for stop in self.stops].index(given.event.stop)
        return []

    def next_timer(self):
        return None

    def instruction(self, vehicle):
        stop, scenario = self.stops[self.reached], self.scenario
        window = (
            getattr(scenario.trip_by_id[stop.trip], stop.kind) if stop.trip else scenario.vehicles[0].shift
        )
        opens = scenario.span(window)[0] or 0
        return Instruction(self.reached, opens, opens)


class Timetable(LeaveAtOnce):
    """Leaves the first pick-up and the second at fixed times."""

    def __init__(self, plan, first, second):
        super().__init__(plan)
        self.times = {0: first - 300_000, 1: first, 2: second}

    def instruction(self, vehicle):
        instruction = super().instruction(vehicle)
        leaves = self.times.get(self.reached, 0)
        return instruction._replace(
            serve_at=leaves - 60_000 if self.reached == 1 else instruction.serve_at, depart_at=leaves
        )


def limits_broken(plan, traffic, dispatcher=None):
    verdict = Referee.of(plan).judge(drive(plan, traffic, dispatcher=dispatcher))
    return {check.limit for check in verdict.violations}


def driven_and_told(plan, traffic):
    """The day, and the last instruction that was published at each stop."""
    told = {}

    def note(_, decisions):
        for schedule in decisions:
            if isinstance(schedule, Schedule) and schedule.stops:
                for stop in schedule.also_here:
                    told[schedule.vehicle, stop.id] = instruction_in(
                        schedule.model_copy(update={"stops": [stop]}), 0
                    )
                told[schedule.vehicle, schedule.stops[0].id] = instruction_in(schedule, 0)

    return drive(plan, traffic, watch=note), told


def rules_in(plan):
    scenario = plan.scenario
    for route in plan.routes:
        for stop in route.stops:
            parts = [stop, scenario.places[stop.place], scenario.vehicle_by_id[route.vehicle]]
            parts += [scenario.trip_by_id[stop.trip]] if stop.trip else []
            yield from (key for part in parts for key, value in part if value)


def test_a_thousand_runs_of_a_ride_that_needs_reactions_break_no_limit():
    plan = reactive_ride()
    require_sound(plan, "the plan")
    report = forecast(plan, Conditions(), runs=1000)
    assert (report.violations, report.completed) == (0, 2)


def test_leaving_at_once_breaks_that_ride():
    plan = reactive_ride()
    for seed in range(20):
        assert "max_wait_s" in limits_broken(plan, WithinBounds(str(seed)), LeaveAtOnce(plan))


def test_no_fixed_timetable_keeps_that_ride():
    """With fixed departures, the stay at t2's door varies by as much as the leg to it does.

    That is more than t1's waiting limit, so each timetable fails either in fast traffic or in slow.
    """
    plan = reactive_ride()
    fastest, slowest = plan.routes[0].stops[2].leg.seconds
    assert slowest - fastest > plan.scenario.trip_by_id["t1"].max_wait_s
    first, kept = plan.scenario.instant("08:27"), Counter()
    for gap_s in range(0, 900, 5):
        second = first + gap_s * 1000
        keeps = []
        for spread in ("fastest", "slowest"):
            day = drive(plan, WithinBounds("", spread), dispatcher=Timetable(plan, first, second))
            on_the_dot = day.visits["van-1"][2].departed == second
            keeps.append(on_the_dot and not Referee(plan.scenario).judge(day).violations)
        kept[tuple(keeps)] += 1
    assert kept[True, False] and kept[False, True] and not kept[True, True]


@pytest.mark.parametrize("uncertain", ["all", "between_districts"])
def test_returns_and_every_other_rule_are_kept_in_both_uncertainty_models(uncertain):
    plan = day_with_returns(uncertain=uncertain)
    require_sound(plan, "the plan")
    told = [stop for route in plan.routes for stop in route.stops if stop.leg and not stop.leg.contingent]
    assert bool(told) == (uncertain == "between_districts")
    report = forecast(plan, Conditions(), runs=250)
    assert (report.violations, report.completed) == (0, 5)


def test_tight_random_plans_break_no_limit():
    served, used = 0, set()
    for seed in range(seeds(60)):
        plan = planned(random_ride(seed))
        report = forecast(plan, Conditions(seed), runs=10)
        assert (seed, report.broken, report.completed) == (seed, [], report.trips)
        for spread in ("fastest", "slowest"):
            day, told = driven_and_told(plan, WithinBounds("", spread))
            assert (seed, spread, Referee.of(plan).judge(day).violations) == (seed, spread, [])
            # A driver parks and waits for a promise unbidden, which would hide a schedule that did not.
            served_at = {
                (name, it.stop.id): it.served for name, visits in day.visits.items() for it in visits
            }
            ordered = {stop: it.serve_at for stop, it in told.items() if it.serve_at is not None}
            assert ordered.items() <= served_at.items(), (seed, spread)
        used.update(rules_in(plan))
        served += report.trips
    assert served > 80
    assert used >= {"promised", "stop_s", "layouts", "vehicle", "which_break", "open_end", "max_metres"}


def test_a_driver_parks_and_waits_for_the_promise_whatever_the_dispatcher_says():
    document = town([trip("t1", "a", "clinic", dropoff=["10:00", "10:30"], max_ride_s=3600)])
    document["places"]["clinic"]["stop_s"] = 240
    plan = planned(document)
    hasty = LeaveAtOnce(plan)
    hasty.instruction = lambda vehicle: Instruction(hasty.reached, 0, plan.scenario.instant("07:00"))
    _, pickup, dropoff, _ = drive(plan, WithinBounds("0"), dispatcher=hasty).visits["van-1"]
    assert pickup.arrived < pickup.served == to_ms(plan.promises["t1"][0])
    assert dropoff.served - dropoff.arrived == 240_000


def test_legs_fall_at_both_bounds_and_between_them_and_nowhere_else():
    plan, places = reactive_ride(), Counter()
    for seed in range(60):
        for before, visit in pairwise(drive(plan, WithinBounds(str(seed))).visits["van-1"]):
            if leg := visit.stop.leg:
                took = (visit.arrived - before.departed) / 1000
                assert leg.seconds[0] <= took <= leg.seconds[1]
                places[leg.seconds.index(took) if took in leg.seconds else "between"] += 1
    assert len(places) == 3
    assert min(places.values()) > 50


@pytest.mark.parametrize("uncertain", ["all", "between_districts"])
def test_gps_beside_the_reports_breaks_no_limit(uncertain):
    report = forecast(
        day_with_returns(uncertain=uncertain), Conditions(driver_options=DriverOptions("both")), runs=8
    )
    assert report.broken == []


def test_drivers_who_send_only_gps_finish_with_every_limit_kept():
    sent = set()
    plan = day_with_returns(slack_s=120)
    drive(
        plan,
        WithinBounds("0"),
        driver_options=DriverOptions("gps"),
        watch=lambda given, _: sent.add(type(given.event).__name__),
    )
    assert sent == {"Begin", "Fix", "Desk", "Tick"}
    report = forecast(plan, Conditions(driver_options=DriverOptions("gps")), runs=10)
    assert (report.broken, report.completed, report.unnoticed_arrivals) == ([], 5, 0)


def test_drivers_leave_when_the_published_schedule_says():
    plan = day_with_returns(uncertain="between_districts")
    day, told = driven_and_told(plan, WithinBounds("3"))
    for vehicle, visits in day.visits.items():
        for visit, following in pairwise(visits):
            instruction = told[vehicle, visit.stop.id]
            assert visit.departed == instruction.depart_at
            assert visit.served == instruction.serve_at or visit.stop.kind == "start"
            assert instruction.arrive_at in (None, following.arrived)
    assert day == drive(plan, WithinBounds("3"))


def test_a_dispatcher_who_never_answers_leaves_the_day_unfinished():
    plan = reactive_ride()
    deaf = LeaveAtOnce(plan)
    deaf.handle = lambda given: []
    assert limits_broken(plan, WithinBounds("0"), deaf) == {"unfinished"}
