"""What careless drivers do, and that the agent loses nobody by it. RIDEBOUND_SEEDS asks for more days."""

import os
from collections import Counter
from functools import cache

import pytest

from agent.core import Arrival, Departure, Fleet, open_alerts
from agent.route.evidence import Evidence
from simulator.driver import DriverOptions
from simulator.forecast import Conditions, forecast
from simulator.mistakes import MISTAKES
from simulator.patients import Patients
from simulator.traffic import Typical, WithinBounds
from simulator.verdict import Referee
from simulator.virtual import drive
from tests.agent.replan.plans import BACK, T1, routed
from tests.simulator.careless_day import APPS, CarelessDay, day_plan, drivers_for
from tests.simulator.plans import day_with_returns
from tests.simulator.test_driver import sent

SEEDS = int(os.environ.get("RIDEBOUND_SEEDS", "12"))
PLANS = 4 if SEEDS <= 12 else 60

plan_for = cache(day_plan)


def driven(seed, *, careless):
    app = ("stops", "arrived", "gps", "stops", "arrived", "both")[seed % 6]
    return CarelessDay(plan_for(seed % PLANS), seed, drivers_for(seed, app, careless=careless)).drive()


def test_every_patient_is_where_the_agent_says_or_has_an_open_alert():
    tally = Counter()
    for seed in range(3 * SEEDS):
        # Few days have a move that relieves a route and keeps the promises, so go on until one has.
        if seed >= SEEDS and tally["accept"] + tally["relief applied"]:
            break
        day = driven(seed, careless=True)
        assert day.lost() == {}, seed
        assert day.unsettled() == set(), seed
        assert seed % 4 or day.replays_alike(), seed
        tally += day.tally
    commands = ("book", "cancel", "no_show", "breakdown", "undo", "confirm", "restart", "driver's no_show")
    assert all(tally[kind] for kind in (*MISTAKES, *commands, "stranded")), tally
    assert tally["accept"] + tally["relief applied"], tally
    assert sum(count for kind, count in tally.items() if "undetectable" in kind) < tally["delivered"] / 25


@pytest.mark.parametrize("app", APPS)
def test_careful_drivers_end_with_everyone_confirmed_and_no_open_alert(app):
    for seed in range(list(APPS).index(app), SEEDS // 3, len(APPS)):
        day = CarelessDay(plan_for(seed % PLANS), seed, drivers_for(seed, app, careless=False)).drive()
        assert (day.board.lost(day.patients), day.board.flagged()) == ({}, []), seed
        assert day.tally["delivered"]


def test_the_check_notices_an_agent_that_keeps_its_doubts_to_itself(monkeypatch):
    monkeypatch.setattr(open_alerts, "review", lambda *_: [])
    with pytest.raises(AssertionError, match="on no evidence"):
        for seed in range(12):
            driven(seed, careless=True)


def test_the_check_notices_an_agent_that_assumes_people(monkeypatch):
    monkeypatch.setattr(Evidence, "shows", lambda *_: True)
    options = DriverOptions(faults=frozenset({"wrong-presses"}))
    assert any(CarelessDay(plan_for(0), seed, options, commands=0).drive().lost() for seed in range(30))


@pytest.mark.parametrize("mistake", MISTAKES)
def test_each_mistake_changes_what_is_sent_and_a_seed_repeats_it(mistake):
    plan, seeds = day_with_returns(), list(map(str, range(6)))

    def reports(*faults):
        return [sent(plan, "stops", *faults, seed=seed, kind=(Arrival, Departure))[1] for seed in seeds]

    assert reports(mistake) == reports(mistake) != reports()


def test_a_driver_who_reads_schedules_has_the_day_of_one_who_is_told():
    plan = day_with_returns(uncertain="between_districts")
    for seed in "123":
        options = DriverOptions(revisions=True)
        assert drive(plan, WithinBounds(seed), driver_options=options) == drive(plan, WithinBounds(seed))


def test_a_careless_driver_with_gps_alone_never_presses():
    assert sent(day_with_returns(), "gps", *MISTAKES, kind=(Arrival, Departure))[1] == []


def test_a_forecast_times_only_the_legs_that_were_driven_as_planned():
    options = DriverOptions(faults=frozenset({"swapped-stops"}))
    report = forecast(day_with_returns(), Conditions(driver_options=options), runs=12)
    assert report.completed == 5
    assert report.violations
    assert all(leg.too_slow == leg.too_fast == 0 for leg in report.legs)


def test_a_patient_boards_once_at_their_own_door_and_a_return_only_after_the_ride_out():
    patients = Patients(routed([T1, BACK], "t1 t1 back back").scenario, {})
    assert not patients.board("t1", "van-1", "b", 0)
    assert patients.board("t1", "van-1", "a", 0)
    assert not patients.board("t1", "van-2", "a", 0)
    assert not patients.board("back", "van-2", "clinic", 0)
    assert not patients.alight("t1", "van-2")
    assert patients.alight("t1", "van-1")
    assert patients.board("back", "van-2", "clinic", 0)


class JamOnTheWayOut(Typical):
    def leg_ms(self, vehicle, stop, departed):
        return 3_600_000 if stop.id == "t1.dropoff" else super().leg_ms(vehicle, stop, departed)


@pytest.mark.parametrize("announce", [True, False])
def test_a_return_on_another_van_waits_for_the_ride_out_and_leaves_as_soon_as_that_is_over(announce):
    plan = routed([T1, BACK | {"pickup": ["08:50", "09:30"]}], "t1 t1", "back back")
    day = drive(plan, JamOnTheWayOut(), dispatcher=Fleet("main", announce=announce))
    assert day.visits["van-2"][1].served == day.visits["van-1"][2].served
    assert "return_of" not in {check.limit for check in Referee(plan.scenario).judge(day).violations}
