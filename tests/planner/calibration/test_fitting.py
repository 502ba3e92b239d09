import numpy as np
import pytest

from messages.errors import InputError
from planner.calibration.fitting import fit
from planner.calibration.scoring import score
from planner.intake.driven_legs import read_legs
from tests.planner.calibration.traffic import made_up_legs

LEGS = made_up_legs(2_000)
LATER = made_up_legs(4_000, seed=1, days=280)


def notes_of(model):
    return "\n".join(model.document.notes)


@pytest.mark.parametrize("coverage", [0.5, 0.8, 0.9, 0.98])
def test_other_days_are_covered_as_asked_and_not_much_more(coverage):
    model = fit(LEGS, coverage)
    assert coverage - 0.02 <= score(model, LATER).overall.coverage <= coverage + 0.05
    assert model.document.notes == ()


def test_the_bounds_are_nearly_as_tight_as_the_truths_in_every_band():
    result = score(fit(LEGS), LATER)
    assert result.overall.median_ratio < 1.1 * np.exp(2 * 1.645 * np.hypot(0.15, 0.05))
    assert min(band.coverage for band in result.by_hour + result.by_distance) > 0.85


def test_strong_slow_days_do_not_break_the_coverage():
    later = made_up_legs(3_000, seed=99, days=280, day_spread=0.25)
    models = [fit(made_up_legs(400, seed=seed, days=12, day_spread=0.25)) for seed in range(8)]
    assert np.mean([score(model, later).overall.coverage for model in models]) >= 0.88
    assert np.mean([model.document.day_spread for model in models]) == pytest.approx(0.25, abs=0.05)


def test_legs_in_unknown_districts_are_still_covered():
    elsewhere = [leg._replace(from_district="Lido", to_district=None) for leg in LATER]
    model = fit(LEGS)
    assert score(model, elsewhere).overall.coverage >= 0.88
    assert score(model, elsewhere).overall.median_ratio > 1.2 * score(model, LATER).overall.median_ratio


def test_a_free_flow_time_tightens_the_bounds_and_is_not_needed():
    model = fit(made_up_legs(1_000, free_flow=True))
    later = made_up_legs(2_000, seed=1, days=280, free_flow=True)
    known, unknown = (
        score(model, legs).overall for legs in (later, [leg._replace(free_flow_s=None) for leg in later])
    )
    assert min(known.coverage, unknown.coverage) >= 0.88
    assert known.median_ratio < 0.7 * unknown.median_ratio


@pytest.mark.parametrize(
    ("count", "said"),
    [
        (1, "assumed spread"),
        (5, "assumed spread"),
        (25, "distance alone"),
        (150, "too few legs with districts"),
    ],
)
def test_few_legs_fall_back_aloud_and_stay_covered(count, said):
    models = [fit(made_up_legs(count, seed=seed)) for seed in range(12)]
    assert all(said in notes_of(model) for model in models)
    assert np.mean([score(model, LATER[:500]).overall.coverage for model in models]) >= 0.88


def test_one_day_is_said_to_be_too_few():
    assert "too few days" in notes_of(fit(made_up_legs(400, days=1)))


def test_hours_never_seen_get_wider_bounds_and_it_is_said():
    model = fit(made_up_legs(1_000, hours=(7, 13)))
    ratios = {band.label: band.median_ratio for band in score(model, LATER).by_hour}
    assert ratios["21:00 to 24:00"] > 1.3 * ratios["09:00 to 12:00"]
    assert score(model, [leg for leg in LATER if leg.departed_at.hour > 14]).overall.coverage >= 0.88
    assert "hours have no legs near them" in notes_of(model)


def test_a_recent_change_in_traffic_is_said():
    changed = [leg._replace(seconds=leg.seconds * (1.8 if leg.departed_at.day > 28 else 1)) for leg in LEGS]
    assert "traffic may have changed" in notes_of(fit(changed))


def test_impossible_legs_are_left_out_aloud_and_the_order_does_not_matter():
    odd = [LEGS[0]._replace(seconds=0), LEGS[1]._replace(metres=0), LEGS[2]._replace(seconds=200_000)]
    model = fit(odd + LEGS[:399:-1])
    assert "left out 3 of" in notes_of(model)
    assert model.document.estimators == fit(LEGS[400:]).document.estimators


def test_identical_legs_give_bounds_that_hold_them():
    same = [leg._replace(metres=3_000, seconds=300) for leg in LEGS[:400]]
    assert score(fit(same), same).overall.coverage == 1


def test_kilometres_taken_for_metres_are_refused():
    with pytest.raises(InputError, match=r"legs\.csv: .* check that distances are in metres"):
        fit([leg._replace(metres=leg.metres / 1_000) for leg in LEGS], source="legs.csv")


@pytest.mark.parametrize("last_day", [10, 14])
def test_new_yorks_later_days_are_covered_tightly(public_data, last_day):
    legs = read_legs(public_data / "legs" / "new-york.csv")
    model = fit([leg for leg in legs if leg.departed_at.day <= last_day])
    result = score(model, [leg for leg in legs if leg.departed_at.day > last_day]).overall
    assert result.coverage >= 0.88
    assert result.median_ratio <= 2.9
