"""Journals and their recordings as regression tests."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from agent.core import Arrival, Begin, Desk, Input, commands, open_alerts
from agent.replan.worker import Search
from agent.route import departure_policy
from messages.commands import Cancel, Load
from messages.times import HOUR, to_instant
from simulator.replay import recording as recordings
from simulator.replay.playback import shifted
from simulator.traffic import WithinBounds
from simulator.verdict import Referee
from tests.scenarios import saved
from tests.simulator.plans import day_with_fleet_rules, day_with_returns, reactive_ride
from tests.simulator.replay.journals import journal_in, lines_of, write_lines


class Jam:
    def leg_ms(self, vehicle, stop, departed):
        return round(stop.leg.seconds[1] * 2_500)

    def ready_at(self, trip, earliest, latest):
        return earliest


def replayed(ridebound, *arguments):
    finished = ridebound("replay", *arguments, "--json")
    assert finished.code in (0, 1), finished.err
    return finished.code, json.loads(finished.out)


def first(lines, kind):
    return next(line for line in lines if line.get("kind") == kind and "decisions" in line)


def test_a_folder_a_journal_and_a_recording_replay_alike_to_what_the_drivers_did(
    ridebound, driven, recording
):
    sources = (driven.state, driven.state / "main.journal", recording)
    (code, outcome), *others = (replayed(ridebound, driven.plan_file, source) for source in sources)
    assert others == [(code, outcome)] * 2
    assert (code, outcome["trips"], outcome["completed"], outcome["violations"]) == (0, 5, 5, 0)
    assert outcome["comparison"]["decisions"] == sum(
        len(it.get("decisions", ())) for it in lines_of(recording)
    )
    boarded = next(visit.served for visit in driven.day.visits["van-1"] if visit.stop.id == "t1.pickup")
    assert (
        outcome["patients"][0]["pickup"]["actual"][1]
        == to_instant(boarded, driven.plan.scenario.zone).isoformat()
    )


def test_the_terminal_says_that_recorded_drivers_do_not_react(ridebound, driven):
    text = " ".join(ridebound("replay", driven.plan_file, driven.state).out.split())
    assert "do not react to new decisions" in text
    assert "--drivers simulated" in text
    assert "as were recorded" in text


def test_an_edited_decision_is_shown_with_both_values(ridebound, driven, recording):
    lines = lines_of(recording)
    line = first(lines, "arrived")
    schedule = line["decisions"][0][1]
    schedule["status"] = "late"
    code, outcome = replayed(ridebound, driven.plan_file, write_lines(recording, lines))
    (difference,) = outcome["comparison"]["first_differences"]
    assert code == 1
    assert difference == {
        "file": str(recording),
        "sequence": line["sequence"],
        "input": "arrived",
        "about": f"schedule of {schedule['vehicle']}",
        "field": "status",
        "recorded": "late",
        "replayed": "guaranteed",
    }
    assert 'status: recorded "late", now "guaranteed"' in ridebound("replay", driven.plan_file, recording).out


@pytest.mark.parametrize(
    "tamper",
    [
        lambda lines: first(lines, "arrived")["body"].update(at=first(lines, "arrived")["now"] - 5_000),
        lambda lines: first(lines, "arrived").pop("decisions"),
        lambda lines: first(lines, "arrived")["decisions"][0][1].update(revision=999),
        lambda lines: lines.remove(next(line for line in lines[2:] if "decisions" not in line)),
        lambda lines: lines.insert(3, lines[2]),
        lambda lines: lines.pop(-2),
    ],
    ids=["input", "decisions", "revision", "record lost", "record doubled", "last record lost"],
)
def test_any_tampering_is_a_difference(ridebound, driven, recording, tamper):
    lines = lines_of(recording)
    tamper(lines)
    assert replayed(ridebound, driven.plan_file, write_lines(recording, lines))[0] == 1


def test_a_core_that_decides_otherwise_fails_the_recording(ridebound, driven, monkeypatch):
    monkeypatch.setattr(departure_policy, "_with_slack", lambda wish, earliest, latest: earliest)
    code, outcome = replayed(ridebound, driven.plan_file, driven.state)
    assert code == 1
    assert any("depart_at" in each["field"] for each in outcome["comparison"]["first_differences"])


def test_a_recorded_day_is_judged_by_its_promises_and_its_fleets_rules(ridebound, tmp_path):
    plan = day_with_fleet_rules()
    path, broken = saved(plan, tmp_path / "plan.json"), {}

    class SlowStart(WithinBounds):
        def leg_ms(self, vehicle, stop, departed):
            return HOUR if stop.id == "t1.pickup" else super().leg_ms(vehicle, stop, departed)

    for name, traffic in (("kept", None), ("late", SlowStart("1"))):
        with journal_in(tmp_path / name) as scribe:
            scribe.real_day(plan, traffic)
        _, outcome = replayed(ridebound, path, tmp_path / name)
        broken[name] = {(each["limit"], each["trip"]) for each in outcome["broken"]}
        assert outcome["completed"] == 3
    assert not broken["kept"]
    assert {("promise", "t1"), ("breaks", None)} <= broken["late"]


def test_a_late_day_passes_by_its_decisions_and_shows_the_limits_that_broke(ridebound, driven, tmp_path):
    with journal_in(tmp_path) as scribe:
        day = scribe.real_day(driven.plan, Jam())
    code, outcome = replayed(ridebound, driven.plan_file, tmp_path)
    assert code == 0
    assert outcome["violations"] == len(Referee(driven.plan.scenario).judge(day).violations) > 0
    text = ridebound("replay", driven.plan_file, tmp_path).out
    assert "van-1 to t1.pickup: took 10 min, outside 2 min to 4 min" in text
    assert "What the desk was told" in text
    code, simulated = replayed(ridebound, driven.plan_file, tmp_path, "--drivers", "simulated")
    assert (code, simulated["comparison"]) == (1, None)


def test_simulated_drivers_in_the_recorded_traffic_drive_the_same_day_again(ridebound, driven):
    recorded = replayed(ridebound, driven.plan_file, driven.state)[1]
    simulated = replayed(ridebound, driven.plan_file, driven.state, "--drivers", "simulated")[1]
    assert simulated["patients"] == recorded["patients"]


def test_another_plan_is_a_difference_and_gets_the_messages_on_its_own_day(ridebound, driven, tmp_path):
    summer = saved(day_with_returns(date="2027-07-05"), tmp_path / "summer.json")
    code, outcome = replayed(ridebound, summer, driven.state)
    winter = replayed(ridebound, driven.plan_file, driven.state)[1]
    assert (code, outcome["completed"], outcome["violations"]) == (1, 5, 0)
    assert outcome["comparison"]["first_differences"][0]["field"] == "scenario.date"
    assert [leg["departed_at"] for leg in outcome["legs"]] == [
        leg["departed_at"].replace("01-11", "07-05").replace("+01:", "+02:") for leg in winter["legs"]
    ]


def test_one_day_of_several_can_be_exported_and_still_replays(ridebound, driven, tmp_path):
    tuesday = day_with_returns(date="2027-01-12")
    plan_file, state, one = saved(tuesday, tmp_path / "plan.json"), tmp_path / "state", tmp_path / "one.jsonl"
    with journal_in(state) as scribe:
        scribe.real_day(reactive_ride())
        now = tuesday.scenario.midnight
        scribe.handle(Input(now, Desk(Load(id="next", at=to_instant(now), type="load", plan=tuesday))))
        scribe.drive(tuesday)
    code, outcome = replayed(ridebound, plan_file, state)
    assert (code, outcome["comparison"]["days"], outcome["completed"]) == (0, 2, 5)

    ridebound("export", state, "--day", "2027-01-12", "-o", one)
    code, outcome = replayed(ridebound, plan_file, one)
    assert (code, outcome["comparison"]["days"], outcome["completed"]) == (0, 1, 5)
    assert "it has 2027-01-11, 2027-01-12" in ridebound("export", state, "--day", "2027-01-13").err
    friday = saved(day_with_returns(date="2027-01-15"), tmp_path / "friday.json")
    assert "with --day" in ridebound("replay", friday, state).err

    with closing(sqlite3.connect(state / "main.journal")) as database, database:
        database.execute("DELETE FROM entries WHERE sequence < 4")
    code, outcome = replayed(ridebound, plan_file, state)
    assert code == 0
    assert "whose beginning is gone" in " ".join(outcome["notes"])


def load(scribe, plan, time, **fields):
    now = plan.scenario.instant(time)
    command = Load(id=time, at=to_instant(now), type="load", plan=plan, **fields)
    scribe.handle(Input(now, Desk(command)))


def test_a_later_day_with_a_live_change_replays_alone(ridebound, tmp_path):
    tuesday = day_with_returns(date="2027-01-12")
    plan_file, state, one = saved(tuesday, tmp_path / "plan.json"), tmp_path / "state", tmp_path / "one.jsonl"
    with journal_in(state) as scribe:
        scribe.real_day(reactive_ride())
        now, fleet = tuesday.scenario.midnight, scribe.recorder.fleet
        scribe.handle(Input(now, Desk(Load(id="next", at=to_instant(now), type="load", plan=tuesday))))
        scribe.handle(Input(now, Desk(Cancel(id="off", at=to_instant(now), type="cancel", trip="t1"))))
        job = fleet.search_job(fleet.open_searches()[0], now)
        scribe.handle(Input(now, Search(fleet.plan, fleet.edition).answer(job)))
        assert fleet.reply_to("off").accepted
    ridebound("export", state, "--day", "2027-01-12", "-o", one)
    assert replayed(ridebound, plan_file, one)[1]["comparison"]["differences"] == 0


@pytest.mark.parametrize("abandoned", [day_with_returns, reactive_ride])
def test_the_load_that_was_driven_is_judged_and_not_one_before_or_after(
    ridebound, driven, tmp_path, abandoned
):
    plan, state = driven.plan, tmp_path / "state"
    with journal_in(state) as scribe:
        scribe.begin(abandoned())
        load(scribe, plan, "02:00", afresh=True)
        scribe.drive(plan)
        load(scribe, abandoned(), "20:00", afresh=True)
        late = plan.scenario.instant("20:05")
        scribe.handle(Input(late, Arrival("van-1", late, "t1.pickup")))
    code, outcome = replayed(ridebound, saved(abandoned(), tmp_path / "plan.json"), state)
    assert (code, outcome["completed"], outcome["comparison"]["days"]) == (0, 5, 1)
    assert "from record 2; that date was begun 3 times" in " ".join(outcome["notes"])


def test_a_rehearsal_is_one_day_and_is_judged_if_the_real_one_is_idle(ridebound, driven, tmp_path):
    with journal_in(tmp_path) as scribe:
        scribe.begin(driven.plan)
        scribe.recorder.apply(
            Input(driven.plan.scenario.instant("01:00"), Begin(driven.plan, rehearsal=True))
        )
        scribe.drive(driven.plan)
        scribe.begin(driven.plan)
    finished = ridebound("replay", driven.plan_file, tmp_path)
    assert "5 of 5 trips completed" in finished.out
    assert "of 1 day." in " ".join(finished.out.split())
    assert "judged on a rehearsal of 2027-01-11, from record 2" in " ".join(finished.err.split())


@pytest.mark.parametrize("source", ["backup", "recording.jsonl"])
def test_the_first_releases_day_gives_the_same_decisions(ridebound, tmp_path, source):
    release = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "release-1", tmp_path / "release")
    code, outcome = replayed(ridebound, release / "plan.json", release / source)
    assert (code, outcome["comparison"]["differences"]) == (0, 0)


def test_a_later_field_is_compared_in_a_recording_that_has_it(ridebound, driven, recording, monkeypatch):
    monkeypatch.setattr(open_alerts, "with_flags", lambda _, it: it.model_copy(update={"open_alert": True}))
    code, outcome = replayed(ridebound, driven.plan_file, recording)
    assert (code, outcome["comparison"]["first_differences"][0]["field"]) == (1, "open_alert")


def test_a_load_that_would_now_be_refused_still_begins_its_day(ridebound, driven, tmp_path, monkeypatch):
    state, recording = tmp_path / "state", tmp_path / "day.jsonl"
    with journal_in(state) as scribe, monkeypatch.context() as lenient:
        lenient.setattr(commands, "trips_in_the_way", lambda *_: [])
        scribe.begin(day_with_returns(date="2027-01-10"))
        now = driven.plan.scenario.midnight - HOUR
        scribe.handle(Input(now, Desk(Load(id="next", at=to_instant(now), type="load", plan=driven.plan))))
        scribe.drive(driven.plan)
    code, outcome = replayed(ridebound, driven.plan_file, state)
    assert (code, outcome["completed"], outcome["comparison"]["differences"]) == (1, 5, 1)

    ridebound("export", state, "-o", recording)
    lines = lines_of(recording)
    for _, decision in (each for line in lines for each in line.get("decisions", ())):
        decision.pop("confirmed", None)  # as the first release wrote it
    code, outcome = replayed(ridebound, driven.plan_file, write_lines(recording, lines))
    assert (code, outcome["completed"]) == (0, 5)
    assert "would now need `afresh`" in " ".join(outcome["notes"])


def test_messages_that_are_put_to_another_plan_lose_their_revision():
    (moved,) = shifted([Input(5, Arrival("van-1", 5, "t1.pickup", revision=7))], 10)
    assert moved == Input(15, Arrival("van-1", 15, "t1.pickup"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recording_saved_on_windows_and_cut_off_replays_as_far_as_it_goes(
    ridebound, driven, recording, encoding
):
    lines = recording.read_text().splitlines()
    recording.write_bytes(("\r\n".join(lines[:12]) + "\r\n" + lines[12][:20] + "é").encode(encoding)[:-1])
    code, outcome = replayed(ridebound, driven.plan_file, recording)
    assert (code, outcome["comparison"]["inputs"]) == (0, 11)
    assert "line 13: is cut off" in outcome["notes"][0]
    assert outcome["completed"] < outcome["trips"]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda lines: lines[0].update(format=2), "line 1: has format 2"),
        (lambda lines: lines.pop(0), "line 1: does not begin a recording"),
        (lambda lines: lines[3].update(kind="teleport"), "line 4: cannot be read.*teleport"),
        (lambda lines: lines[3].update(now="noon"), "line 4: now: should be a valid integer"),
        (lambda lines: first(lines, "arrived")["body"].update(at="noon"), r"record \d+: .*valid integer"),
        (lambda lines: first(lines, "arrived").update(now=10**30), r"record \d+: .*between the years"),
        (
            lambda lines: lines[1]["body"]["plan"]["scenario"]["trips"][0].update(max_ride_s=1),
            "plan in record 1",
        ),
        (lambda lines: lines.pop(1), "holds no beginning of a day"),
        (lambda lines: lines.append(lines[0]), "follows the recording's last line"),
    ],
)
def test_a_damaged_recording_is_refused_with_the_place(refused, driven, recording, spoil, cause):
    lines = lines_of(recording)
    spoil(lines)
    refused(cause, "replay", driven.plan_file, write_lines(recording, lines))


def test_a_broken_line_in_the_middle_is_not_taken_for_a_cut(refused, driven, recording):
    lines = recording.read_text().splitlines()
    recording.write_text("\n".join([*lines[:5], "[" * 100_000, *lines[5:]]))
    refused("line 6: is not valid JSON", "replay", driven.plan_file, recording)


def test_a_damaged_journal_is_refused_with_the_place(refused, driven, tmp_path):
    copy = shutil.copy(driven.state / "main.journal", tmp_path)
    with closing(sqlite3.connect(copy)) as database, database:
        database.execute("UPDATE entries SET body = '{' WHERE sequence = 7")
    refused("the record after 6: cannot be read", "replay", driven.plan_file, copy)


def test_a_recording_past_the_limit_is_neither_written_nor_read(refused, driven, recording, monkeypatch):
    monkeypatch.setattr(recordings, "MAX_RECORDING_BYTES", 1_000)
    refused("one day at a time", "replay", driven.plan_file, recording)
    refused("one day at a time", "export", driven.state)


def test_a_recording_exports_as_itself_and_never_over_its_source(ridebound, refused, driven, recording):
    assert ridebound("export", recording).out == recording.read_text()
    refused("would replace", "export", recording, "-o", recording)
    refused("would replace", "export", driven.state, "-o", driven.state / "main.journal")
