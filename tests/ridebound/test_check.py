import json

import pytest

from planner.temporal import check, read_network
from tests.planner.temporal.formats.test_export import assert_keeps_the_cstnu_tool_s_rules
from tests.planner.temporal.formats.test_reading import NEWER_LINK, PLAIN, graphml, heatlab
from tests.planner.temporal.networks import public_files
from tests.scenarios import planned, saved, shared_ride, town, trip, van

TOO_SLOW = heatlab(("A", "C", "stcu", 1, 5.5), ("C", "X", "stcu", 1, 5), ("A", "X", "stc", 0, 9))


@pytest.fixture(autouse=True)
def _in_a_folder_with_networks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.stnu").write_text(PLAIN)
    (tmp_path / "slow.json").write_text(TOO_SLOW)


@pytest.fixture(scope="module")
def sound_plan():
    return planned(shared_ride())


@pytest.fixture
def plan(sound_plan, tmp_path):
    return saved(sound_plan, tmp_path / "plan.json")


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def limit_the_first_ride(seconds):
    return lambda document: document["scenario"]["trips"][0].update(max_ride_s=seconds)


def test_a_controllable_network_exits_0(ridebound):
    assert ridebound("check", "good.stnu") == (0, "good.stnu: controllable (4 points, 1 link)\n", "")


def test_a_failing_network_exits_1_with_its_loop_in_the_file_s_own_numbers(ridebound):
    code, out, _ = ridebound("check", "slow.json")
    assert code == 1
    assert out.splitlines() == [
        "slow.json: not controllable (4 points, 2 links)",
        "  This loop is short by 1.5:",
        "    +9  X - A <= 9",
        "    -5  X can come as late as 5 after C",
        "  -5.5  C can come as late as 5.5 after A",
        "  -1.5  in all",
    ]


@pytest.mark.parametrize("method", ["fast", "apssrp"])
def test_json_has_a_line_for_each_file(ridebound, plan, method):
    code, out, _ = ridebound("check", "good.stnu", "slow.json", plan, "--json", "--method", method)
    lines = [json.loads(line) for line in out.splitlines()]
    assert code == 1
    assert [(line["file"], line["controllable"]) for line in lines] == [
        ("good.stnu", True),
        ("slow.json", False),
        (str(plan), True),
    ]
    assert all(line["seconds"] > 0 for line in lines)
    assert lines[1]["conflict"]["shortfall"] == 1.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (graphml(*NEWER_LINK)[:-40], "cut short"),
        (graphml(NEWER_LINK[0]), "has no partner"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "good.stnu">]><graphml>&a;</graphml>', "entities"),
        (json.dumps(shared_ride()), "is a scenario, not a plan"),
        ('{"scenario": {"date": ', "not valid JSON"),
        (" " * 20_000_001, "limit of 20 MB"),
        (None, "cannot be read"),
    ],
    ids=range(7),
)
def test_a_bad_file_exits_2_and_the_others_are_still_checked(ridebound, tmp_path, text, cause):
    if text is not None:
        (tmp_path / "bad").write_text(text)
    code, out, err = ridebound("check", "bad", "slow.json", "--json")
    assert (code, json.loads(out)["file"]) == (2, "slow.json")
    assert err.startswith("error: bad: ")
    assert cause in err


def test_the_table_is_printed(ridebound):
    code, out, _ = ridebound("check", "--method", "apssrp", "--table", "good.stnu")
    rows = [line.split() for line in out.splitlines()]
    assert code == 0
    assert ["C", "A", "UC(C):-5"] in rows
    assert rows[-5] == ["Z", "A", "C", "X"]
    assert rows[-1] == ["X", "-2", "-2", "3", "0"]
    assert json.loads(ridebound("check", "--table", "--json", "good.stnu").out)["table"]["X"]["A"] == -2
    assert "no APSSRP table" in ridebound("check", "--table", "slow.json").out


def test_the_reference_refuses_a_network_that_would_take_it_too_long(ridebound, tmp_path):
    (tmp_path / "wide.json").write_text(heatlab(nodes=range(601)))
    code, _, err = ridebound("check", "--method", "apssrp", "wide.json")
    assert code == 2
    assert "at most 600 points" in err


def test_names_reach_the_terminal_as_text(ridebound, tmp_path):
    (tmp_path / "odd.json").write_text(TOO_SLOW.replace('"X"', '"[red]\\u001b[2J"'))
    assert "[red]\\x1b[2J - A <= 9" in ridebound("check", "odd.json").out


def test_a_sound_plan_exits_0(ridebound, plan):
    code, out, _ = ridebound("check", plan)
    assert code == 0
    assert out.splitlines()[0] == f"{plan}: controllable"


def test_a_limit_that_cannot_be_kept_gets_a_sentence_and_a_cure_that_works(ridebound, plan):
    edit(plan, limit_the_first_ride(120))
    code, out, _ = ridebound("check", plan, "--json")
    line = json.loads(out)
    assert (code, line["controllable"]) == (1, False)
    assert "t1 may ride 2 min, but the way through t2's pick-up" in line["reason"]
    needed = line["routes"][0]["cure"]["trips"]["t1"]["max_ride_s"]
    edit(plan, limit_the_first_ride(needed))
    assert json.loads(ridebound("check", plan, "--json").out)["routes"][0]["controllable"]


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (
            lambda plan: plan["routes"][0]["network"]["links"][0].update(high_ms=1),
            "does not match its scenario",
        ),
        (lambda plan: plan["routes"][0]["stops"].pop(1), "without having been picked up"),
        (lambda plan: plan["routes"][0].update(vehicle="nobody"), "not one of the scenario's vehicles"),
    ],
)
def test_a_plan_that_was_tampered_with_exits_1(ridebound, plan, change, problem):
    edit(plan, change)
    code, out, _ = ridebound("check", plan)
    assert code == 1
    assert problem in out
    assert json.loads(ridebound("check", plan, "--json").out)["controllable"] is False


@pytest.mark.parametrize("ride_s", [1500, 120])
def test_a_plan_s_networks_are_written_and_drawn_even_when_they_fail(ridebound, plan, tmp_path, ride_s):
    edit(plan, limit_the_first_ride(ride_s))
    code, out, err = ridebound("check", plan, "--json", "--graphml", "out", "--svg", "out")
    written = tmp_path / "out" / "plan-van-1.stnu"
    assert json.loads(out)["controllable"] == check(read_network(written)).controllable == (code == 0)
    assert code == (ride_s == 120)
    assert "units of 1 s" in err
    assert_keeps_the_cstnu_tool_s_rules(written.read_text())
    assert ("failing" in written.with_suffix(".svg").read_text()) == (code == 1)


@pytest.mark.parametrize(("path", "code"), [("_p~iF~ps|U_ulLnnqC", 0), ("_p~iF", 2), ("_p~iF~ps|", 2)])
def test_a_leg_s_path_must_be_whole_since_the_agent_follows_it(ridebound, plan, path, code):
    written = json.loads(plan.read_text())
    written["routes"][0]["stops"][1]["leg"]["path"] = path
    ran = ridebound("check", saved(written, plan))
    assert ran.code == code
    assert ("routes[0].stops[1].leg.path: is not a whole" in ran.err) == bool(code)


def test_a_time_agreed_for_another_age_is_refused(ridebound, plan):
    written = json.loads(plan.read_text())
    written["routes"][0]["stops"][1]["agreed"] = ["9999-12-31T23:00Z", None]
    ran = ridebound("check", saved(written, plan))
    assert (ran.code, "agreed: is not near the scenario's date" in ran.out) == (1, True)


def test_a_written_file_stays_in_its_folder_and_replaces_no_input(ridebound, tmp_path):
    saved(planned(town([trip("t1", "a", "b")], vehicles=[van("../van")])), tmp_path / "p.json")
    assert ridebound("check", "p.json", "good.stnu", "--graphml", ".").code == 0
    assert (tmp_path / "good.stnu").read_text() == PLAIN
    assert {path.name for path in tmp_path.glob("*.stnu")} == {"good.stnu", "good-2.stnu", "p-.._van.stnu"}


def test_only_plans_are_drawn(ridebound):
    code, _, err = ridebound("check", "good.stnu", "--svg", "out")
    assert code == 2
    assert "is not a plan" in err


def test_the_invalid_public_files_exit_2(ridebound, public_data):
    code, out, err = ridebound("check", *(path for path, _ in public_files(public_data, "invalid")))
    assert (code, out, err.count("negative lower bound")) == (2, "", 2)


def test_a_route_that_fails_by_a_soft_ride_limit_alone_says_so(ridebound, tmp_path):
    document = json.loads(saved(planned(town([trip("t1", "a", "b")])), tmp_path / "plan.json").read_text())
    document["routes"][0]["stops"][1]["soft_ride_s"] = 60
    ran = ridebound("check", saved(document, tmp_path / "edited.json"))
    assert ran.code == 1
    assert "t1 has a soft ride limit of 1 min, but the direct drive can take 4 min" in ran.out
