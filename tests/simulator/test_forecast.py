import math
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy.stats import binomtest

from messages.errors import InputError
from planner.calibration.fitting import fit
from planner.calibration.model import DrivenLeg
from simulator import forecast as forecasting
from simulator.driver import DriverOptions
from simulator.forecast import Conditions, forecast
from simulator.report.model import chance
from simulator.report.text import percent
from simulator.virtual import drive
from tests.scenarios import town, trip
from tests.simulator.plans import day_with_returns, in_order


def wide_model():
    """Legs vary by a factor of 1.35 among themselves, and whole days by 1.15."""
    dice, legs = random.Random(1), []
    for day in range(30):
        slowness = dice.lognormvariate(0, 0.15)
        for _ in range(40):
            metres = dice.uniform(1_000, 10_000)
            at = datetime(2026, 11, 1, tzinfo=UTC) + timedelta(days=day, hours=dice.uniform(6, 18))
            legs.append(DrivenLeg(at, metres, 0.09 * metres * slowness * dice.lognormvariate(0, 0.3)))
    return fit(legs)


@pytest.fixture(scope="module")
def model():
    return wide_model()


@pytest.fixture(scope="module")
def one_tight_trip():
    """t1's deadline leaves no slack at all. t2 has hours."""
    trips = [
        trip("t1", "a", "clinic", pickup=["08:00", None], dropoff=[None, "08:16"]),
        trip("t2", "c", "b", pickup=["10:00", "14:00"]),
    ]
    return in_order(town(trips), "t1.pickup t1.dropoff t2.pickup t2.dropoff")


@pytest.mark.parametrize(("successes", "runs"), [(0, 10), (1, 1), (87, 100), (1000, 1000)])
def test_the_sampling_error_is_wilsons_interval(successes, runs):
    expected = binomtest(successes, runs).proportion_ci(method="wilson")
    found = chance(successes, runs)
    assert (found.low, found.high) == pytest.approx((expected.low, expected.high), abs=1e-6)


def test_nearly_always_is_never_shown_as_always():
    assert [percent(share) for share in (0, 1e-5, 0.5, 0.99999, 1)] == [
        "0%",
        "0.1%",
        "50.0%",
        "99.9%",
        "100%",
    ]


def test_tails_make_the_tight_patient_late_and_their_leg_the_weakest(one_tight_trip, model):
    conditions, runs = Conditions(model=model), 200
    report = forecast(one_tight_trip, conditions, runs=runs)
    deadline, traffic = one_tight_trip.scenario.instant("08:16"), conditions.traffic_for(one_tight_trip)
    days = [drive(one_tight_trip, traffic(conditions.seed_of(run))) for run in range(runs)]
    on_time = sum(day.visits["van-1"][2].served <= deadline for day in days) / runs
    tight, easy = report.patients
    assert 0.6 < tight.on_time.share == on_time < 0.95
    assert tight.on_time.low < on_time < tight.on_time.high
    assert easy.on_time.share == 1
    assert report.violations == round(runs * (1 - on_time))
    assert (report.legs[0].origin, report.legs[0].destination) == ("a", "clinic")
    assert 0 < report.legs[0].blamed <= report.legs[0].too_slow
    assert report.legs[0].too_fast > 0


def test_slow_days_slow_all_legs_together(one_tight_trip, model):
    traffic = Conditions(model=model).traffic_for(one_tight_trip)
    stops = one_tight_trip.routes[0].stops[1:]
    days = map(traffic, map(str, range(1_000)))
    logs = np.log([[day.leg_ms("van-1", stop, 0) for stop in stops] for day in days])
    assert np.corrcoef(logs.T).min() > 0.05
    assert np.median(logs, axis=0) == pytest.approx(
        [math.log(1000 * s.leg.typical_s) for s in stops], abs=0.1
    )


def test_a_seed_gives_one_report_whatever_the_processes_and_batches(model, monkeypatch):
    plan = day_with_returns()
    conditions = Conditions(
        7, model=model, driver_options=DriverOptions(faults=frozenset({"slow-drivers", "dropouts"}))
    )
    alone = forecast(plan, conditions, runs=12)
    monkeypatch.setattr(forecasting, "STOPS_A_BATCH", 40)
    assert forecast(plan, conditions, runs=12, processes=2).model_dump_json() == alone.model_dump_json()
    assert alone.violations > 0
    assert (
        forecast(plan, Conditions(8, model=model, driver_options=conditions.driver_options), runs=12).legs
        != alone.legs
    )


def test_a_waiting_limit_does_not_count_against_being_on_time():
    document = town([trip("t1", "a", "clinic", max_wait_s=0, dropoff=[None, "12:00"])])
    plan = in_order(document, "t1.pickup t1.dropoff")
    conditions = Conditions(driver_options=DriverOptions(faults=frozenset({"slow-drivers"})))
    (patient,) = forecast(plan, conditions, runs=5).patients
    assert (patient.on_time.share, patient.all_kept.share) == (1, 0)


def test_too_much_work_is_refused_at_once(one_tight_trip):
    with pytest.raises(InputError, match="ask for at most 3,333,333 runs"):
        forecast(one_tight_trip, Conditions(), runs=10**7)
