import math
import statistics
from collections import Counter
from itertools import pairwise

import polyline
import pytest

from agent.core import Arrival, Departure, Fix, Fleet
from simulator.driver import RESEND_AFTER, DriverOptions
from simulator.forecast import Conditions, forecast
from simulator.traffic import WithinBounds
from simulator.virtual import drive
from tests.simulator.plans import day_with_returns, reactive_ride


def sent(plan, reports, *faults, seed="0", kind=(Fix, Arrival, Departure), dispatcher=None):
    inputs = []
    driver_options = DriverOptions(reports, frozenset(faults))
    day = drive(
        plan,
        WithinBounds(seed),
        driver_options=driver_options,
        seed=seed,
        dispatcher=dispatcher,
        watch=lambda given, _: inputs.append(given),
    )
    return day, [given for given in inputs if isinstance(given.event, kind)]


def test_fixes_follow_the_road_and_not_the_straight_line():
    plan = reactive_ride()
    route = plan.routes[0]
    depot, home = (plan.scenario.places[name].position for name in ("depot", "a"))
    path = polyline.encode([depot, (45.01, depot[1]), (45.01, home[1]), home])
    first = route.stops[1].model_copy(update={"leg": route.stops[1].leg.model_copy(update={"path": path})})
    route = route.model_copy(update={"stops": (route.stops[0], first, *route.stops[2:])})
    day, fixes = sent(plan.model_copy(update={"routes": (route,)}), "both", kind=Fix)
    start, pickup = day.visits["van-1"][:2]
    driving = [fix.event for fix in fixes if start.departed < fix.now < pickup.arrived]
    assert len(driving) > 10
    assert all(min(abs(f.lat - 45.01), abs(f.lon - depot[1]), abs(f.lon - home[1])) < 1e-5 for f in driving)
    assert any(fix.lat == pytest.approx(45.01) for fix in driving)


class Lossy(Fleet):
    """Loses the first two copies of each arrival."""

    def __init__(self):
        super().__init__("main")
        self.copies = Counter()

    def handle(self, given):
        self.copies[given.event if isinstance(given.event, Arrival) else None] += 1
        return (
            [] if isinstance(given.event, Arrival) and self.copies[given.event] < 3 else super().handle(given)
        )


def test_an_arrival_is_resent_unchanged_until_the_orders_show_it():
    day, arrivals = sent(reactive_ride(), "stops", kind=Arrival, dispatcher=Lossy())
    arrived = day.visits["van-1"][1].arrived
    copies = [(given.now, given.event.at) for given in arrivals if given.event.stop == "t1.pickup"]
    assert copies == [(arrived + copy * RESEND_AFTER, arrived) for copy in range(3)]


def test_an_arrival_that_gps_did_not_show_is_reported_by_hand_and_counted():
    blind = Fleet("main")
    blind.handle = lambda given: [] if isinstance(given.event, Fix) else Fleet.handle(blind, given)
    day, _ = sent(reactive_ride(), "gps", dispatcher=blind)
    assert [visit.unnoticed for visit in day.visits["van-1"]] == [False, True, True, True, False, True]


def test_doubled_messages_change_nothing_that_happens():
    plan = day_with_returns()
    (day, once), (same_day, twice) = sent(plan, "both"), sent(plan, "both", "doubled")
    assert 1.15 < len(twice) / len(once) < 1.35
    assert day == same_day


def test_dropouts_leave_gaps_in_the_fixes():
    def longest_gap(*faults):
        _, fixes = sent(day_with_returns(), "both", *faults, kind=Fix)
        return max(b - a for a, b in pairwise(fix.now for fix in fixes if fix.event.vehicle == "van-1"))

    assert longest_gap() == 10_000
    assert longest_gap("dropouts") > 60_000


def test_noise_scatters_the_fixes_by_metres():
    _, fixes = sent(reactive_ride(), "both", "gps-noise", kind=Fix)
    off_the_road_m = [abs(fix.event.lat - 45) * 111_195 for fix in fixes]
    assert statistics.median(off_the_road_m) == pytest.approx(15 * 0.6745, rel=0.25)


def test_slow_drivers_pass_the_bounds_and_break_tight_limits():
    report = forecast(
        reactive_ride(), Conditions(driver_options=DriverOptions(faults=frozenset({"slow-drivers"}))), runs=60
    )
    assert report.violations > 0
    assert all(leg.too_slow > 0 and math.isclose(leg.too_fast, 0) for leg in report.legs)


@pytest.mark.parametrize("reports", ["stops", "gps", "both"])
def test_every_trip_is_completed_with_every_fault_at_once(reports):
    driver_options = DriverOptions(reports, frozenset({"slow-drivers", "gps-noise", "dropouts", "doubled"}))
    report = forecast(day_with_returns(), Conditions(driver_options=driver_options), runs=6)
    assert report.completed == 5
    assert not {broken.limit for broken in report.broken} & {
        "unfinished",
        "boarding_s",
        "alighting_s",
        "ready",
    }
