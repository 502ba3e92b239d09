import datetime as dt
import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from messages.errors import InputError
from messages.times import DAY, HOUR, MINUTE, to_ms
from planner.calibration.fitting import fit
from planner.calibration.model import hours_between, read_model, write_model
from tests.planner.calibration.traffic import MONDAY, ZONE, made_up_legs

MIDNIGHT = to_ms(MONDAY)


@pytest.fixture(scope="module")
def model():
    return fit(made_up_legs(3_000, day_spread=0.1))


def at(model, hour, metres=3_000, zone=ZONE, **known):
    return model.envelope(metres, MIDNIGHT + hour * HOUR, MIDNIGHT + hour * HOUR, zone, **known)


def test_the_rush_is_on_weekdays_and_in_local_time(model):
    weekdays = np.arange(5) * 24
    assert np.mean(at(model, weekdays + 8)[1] / at(model, weekdays + 14)[1]) == pytest.approx(1.6, rel=0.1)
    assert at(model, 5 * 24 + 8)[1] / at(model, 5 * 24 + 14)[1] == pytest.approx(1, rel=0.12)
    assert at(model, 14, zone=ZoneInfo("America/New_York")) == at(model, 8)


def test_districts_are_known_in_any_case(model):
    centre, country, unknown, none = model.district_codes(["CENTRO", " campagna", "Lido", None])
    slow, fast = (at(model, 14, from_district=code, to_district=code)[1] for code in (centre, country))
    assert slow / fast == pytest.approx(np.exp(0.8), rel=0.1)
    assert at(model, 14, from_district=unknown, to_district=none) == at(model, 14)


def test_an_envelope_is_exactly_the_extremes_of_its_minutes(model):
    rng = np.random.default_rng(0)
    for _ in range(25):
        earliest = MIDNIGHT + int(rng.integers(7 * 24 * 60)) * MINUTE
        minutes = earliest + np.arange(rng.integers(1, 900)) * MINUTE
        metres, district = rng.uniform(50, 50_000), rng.integers(-1, 3)
        low, typical, high = model.envelope(metres, earliest, minutes[-1], ZONE, from_district=district)
        lows, _, highs = model.envelope(metres, minutes, minutes, ZONE, from_district=district)
        assert (low, high) == pytest.approx((lows.min(), highs.max()))
        assert low <= typical <= high


def test_hours_follow_daylight_saving_and_half_hour_zones():
    spring = to_ms(dt.datetime(2027, 3, 28, 1, 30, tzinfo=ZONE))
    assert hours_between(spring, spring + HOUR, ZONE)[0] == [[6 * 24 + 1, 6 * 24 + 3]]
    assert hours_between(MIDNIGHT, MIDNIGHT + 40 * MINUTE, ZoneInfo("Asia/Kolkata"))[0] == [[4, 5]]
    assert hours_between(spring - DAY, 2**60, ZONE)[0] == [list(range(168))]


def test_distances_never_seen_get_rising_times_and_wider_bounds(model):
    metres = np.array([0, 1, 30, 3_000, 100_000, 1_000_000])
    low, typical, high = at(model, 14, metres)
    assert (low[0], typical[0], high[0]) == (0, 0, 0)
    assert all((np.diff(times) > 0).all() for times in (low, typical, high))
    assert ((low <= metres**0.8) & (metres**0.8 <= high)).all()
    assert min(high[2] / low[2], high[4] / low[4]) > 1.5 * high[3] / low[3]


def test_draws_fall_beyond_the_bounds_as_often_as_stated_and_share_their_day(model):
    rng = np.random.default_rng(0)
    days = model.draw_days(rng, (4_000, 1))
    seconds = model.draw(rng, np.full(10, 3_000), MIDNIGHT + 14 * HOUR, ZONE, day=days)
    low, typical, high = at(model, 14)
    assert [np.mean(seconds < low), np.mean(seconds > high)] == pytest.approx([0.05, 0.05], abs=0.015)
    assert np.median(seconds) == pytest.approx(typical, rel=0.04)
    assert seconds.max() > 1.4 * high
    assert np.log(days).std() == pytest.approx(0.1, abs=0.035)
    assert np.corrcoef(np.log(seconds[:, :2].T))[0, 1] > 0.06


def test_a_model_is_small_json_that_reads_back_the_same(model, tmp_path):
    write_model(model, tmp_path / "model.json")
    assert (tmp_path / "model.json").stat().st_size < 20_000
    assert read_model(tmp_path / "model.json").document == model.document


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data.update(format=2), "format: is from a later Ridebound"),
        (lambda data: data.pop("estimators"), "is not a travel model"),
        (lambda data: data["estimators"][0]["hours"].pop(), r"estimators\[0\].hours"),
        (lambda data: data["estimators"][0].update(high=-1), r"estimators\[0\].high"),
        (lambda data: data["estimators"][0]["distances"].reverse(), "should rise"),
        (lambda data: data["estimators"].reverse(), "first estimator"),
    ],
)
def test_a_damaged_model_is_refused_at_its_field(model, tmp_path, change, cause):
    data = json.loads(model.document.model_dump_json())
    change(data)
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=f"model.json: .*{cause}"):
        read_model(tmp_path / "model.json")
