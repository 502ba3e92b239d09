"""Only legs that were really driven and really observed reach a calibration."""

import csv
import io
import json
from itertools import pairwise

import pytest

from agent.core import Arrival, Departure, Desk, Input
from agent.runtime import timekeeper
from messages.commands import Load
from messages.times import HOUR, to_instant, to_ms
from planner.intake.driven_legs import read_legs
from simulator.replay import observations
from simulator.replay.legs import PACED, REHEARSED, log_legs
from tests.scenarios import saved, town, trip, van
from tests.simulator.plans import day_with_returns, in_order, reactive_ride
from tests.simulator.replay.journals import journal_in


def true_legs(day):
    return sorted(
        (before.departed, visit.stop.leg.metres, (visit.arrived - before.departed) / 1000)
        for visits in day.visits.values()
        for before, visit in pairwise(visits)
        if visit.stop.leg
    )


def as_times(legs):
    return sorted((to_ms(leg.departed_at), leg.metres, leg.seconds) for leg in legs)


def test_the_table_holds_what_the_drivers_drove_in_local_time(ridebound, driven, tmp_path):
    finished = ridebound("export", driven.state, "-o", tmp_path / "legs.csv")
    legs = read_legs(tmp_path / "legs.csv")
    assert as_times(legs) == true_legs(driven.day)
    assert {leg.departed_at.utcoffset().seconds for leg in legs} == {3_600}
    assert {leg.from_district for leg in legs} == {"east", "west"}
    assert f"{len(legs)} of {len(legs)} legs kept" in finished.err


def test_calibrate_takes_a_journal_as_it_takes_its_table(ridebound, driven, recording, tmp_path):
    ridebound("export", driven.state, "-o", tmp_path / "legs.csv")
    models = []
    for source in (tmp_path / "legs.csv", driven.state, recording):
        finished = ridebound("calibrate", source, "--test", source, "--json", "-o", tmp_path / "model.json")
        assert json.loads(finished.out)["fitted_legs"] == len(true_legs(driven.day))
        models.append((tmp_path / "model.json").read_text())
    assert len(set(models)) == 1


def test_drivers_who_never_report_leaving_give_no_legs(refused, driven, tmp_path):
    with journal_in(tmp_path) as scribe:
        scribe.loses = lambda event: isinstance(event, Departure)
        scribe.real_day(driven.plan)
    count = len(true_legs(driven.day))
    refused(f"(?s){count} left out: the departure was assumed.*must send GPS", "export", tmp_path, "--legs")


def test_gps_alone_gives_every_leg_to_within_half_a_minute(tmp_path):
    with journal_in(tmp_path) as scribe:
        day = scribe.real_day(reactive_ride(), reports="gps")
    seconds = [leg.driven.seconds for leg in log_legs(tmp_path).legs]
    assert seconds == pytest.approx([leg[2] for leg in true_legs(day)], abs=30)


def test_each_leg_that_is_left_out_is_counted_with_its_reason(tmp_path):
    plan = reactive_ride()
    at = plan.scenario.instant
    with journal_in(tmp_path) as scribe:
        scribe.begin(plan)
        for now, event in (
            ("08:15", Departure("van-1", at("08:15"), "start")),
            ("08:31", Arrival("van-1", at("08:31"), "t2.pickup")),
            ("08:32", Departure("van-1", at("08:32"), "t2.pickup")),
            ("08:38", Arrival("van-1", at("08:38") + HOUR, "t1.dropoff")),
        ):
            scribe.handle(Input(at(now), event))
    log = log_legs(tmp_path)
    reasons = (
        observations.ARRIVAL_ASSUMED,
        observations.DEPARTURE_ASSUMED,
        observations.CORRECTED,
        observations.NOT_DRIVEN,
    )
    assert (log.legs, log.left_out) == ([], dict.fromkeys(reasons, 1))


def test_a_leg_at_a_pace_that_the_agent_set_is_left_out(tmp_path):
    plan = day_with_returns(uncertain="between_districts")
    with journal_in(tmp_path) as scribe:
        scribe.real_day(plan)
    paced = sum(not stop.leg.contingent for route in plan.routes for stop in route.stops if stop.leg)
    assert log_legs(tmp_path).left_out == {PACED: paced}


def test_a_rehearsal_is_kept_apart_from_the_real_day_after_it(ridebound, tmp_path, monkeypatch):
    plan = reactive_ride()
    monkeypatch.setattr(timekeeper, "ABANDONED_REHEARSAL_S", -1)
    for module in ("agent.runtime.timekeeper", "agent.clock"):
        monkeypatch.setattr(f"{module}.wall_ms", lambda: plan.scenario.midnight - 20 * HOUR)
    with journal_in(tmp_path) as scribe:
        scribe.begin(plan)
        scribe.rehearse(plan)
        scribe.drive(plan)
        scribe.timekeeper.end_rehearsal_if_due()
        real = scribe.drive(plan)
    log = log_legs(tmp_path)
    assert log.left_out == {REHEARSED: len(true_legs(real))}
    assert as_times(leg.driven for leg in log.legs) == true_legs(real)
    finished = ridebound("export", tmp_path, "--legs", "--rehearsals")
    marks = [row["rehearsal"] for row in csv.DictReader(io.StringIO(finished.out))]
    assert marks.count("yes") == marks.count("no") == len(log.legs)
    assert "from rehearsals and not real" in finished.err


def test_a_day_loaded_into_a_rehearsal_is_one_even_when_exported_alone(ridebound, refused, tmp_path):
    monday, tuesday = reactive_ride(), day_with_returns(date="2027-01-12")
    with journal_in(tmp_path) as scribe:
        scribe.begin(monday)
        scribe.rehearse(monday)
        now = tuesday.scenario.midnight
        load = Load(id="next", at=to_instant(now), type="load", plan=tuesday, afresh=True)
        scribe.handle(Input(now, Desk(load)))
        scribe.drive(tuesday)
    ridebound("export", tmp_path, "--day", "2027-01-12", "-o", tmp_path / "day.jsonl")
    assert ridebound("replay", saved(tuesday, tmp_path / "plan.json"), tmp_path / "day.jsonl").code == 0
    for source in (tmp_path, tmp_path / "day.jsonl"):
        refused("driven in a rehearsal", "calibrate", source, "-o", tmp_path / "model.json")
    assert not (tmp_path / "model.json").exists()
    ridebound("export", tmp_path, "--rehearsals", "-o", tmp_path / "legs.csv")
    for source in ([tmp_path, "--rehearsals"], [tmp_path / "legs.csv"]):
        finished = ridebound("calibrate", *source, "-o", tmp_path / "model.json")
        assert finished.code == 0
        assert "from rehearsals and not real" in finished.err


def test_a_day_on_the_clock_of_its_events_is_not_real(tmp_path):
    plan = reactive_ride()
    with journal_in(tmp_path) as scribe:
        timekeeper.Timekeeper(scribe.recorder, "events").begin(plan)
        day = scribe.drive(plan)
    assert log_legs(tmp_path).left_out == {REHEARSED: len(true_legs(day))}


def test_names_stay_text_in_a_spreadsheet(ridebound, tmp_path):
    document = town([trip("t1", "a", "clinic")], vehicles=[van("=cmd()")])
    document["places"]["a"]["district"] = "@SUM(1)"
    with journal_in(tmp_path) as scribe:
        scribe.real_day(in_order(document, "t1.pickup t1.dropoff"))
    row = next(csv.DictReader(io.StringIO(ridebound("export", tmp_path, "--legs").out)))
    assert (row["vehicle"], row["to_district"]) == ("'=cmd()", "'@SUM(1)")
