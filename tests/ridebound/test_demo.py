import json
import re

import pytest

from ridebound import demo


@pytest.fixture(autouse=True)
def _flat_out(monkeypatch):
    monkeypatch.setattr(demo, "SPEED", 20_000)


def test_the_demo_tells_each_arrival_with_its_decision_and_ends_with_the_promises(ridebound, monkeypatch):
    monkeypatch.setenv("RIDEBOUND_CLOCK", "wall")  # a real fleet's settings are not the demo's
    code, out, _ = ridebound("demo")
    day, ending = out.split("What was promised, and what happened")
    assert code == 0
    assert len(re.findall(r"arrives at .*\n.*→ .*leave \d\d:\d\d", day)) == day.count("arrives at") >= 6
    assert day.index("wait until Onni is ready") < day.index("hears that Onni is ready")
    assert day.count("is back at depot") == 2
    assert all(name in ending for name in ("Aino", "Mikko", "Leena", "Onni"))
    assert "5 of 5 trips completed. No limit broken." in ending


def test_with_json_the_commentary_goes_to_standard_error(ridebound):
    code, out, err = ridebound("demo", "--json")
    report = json.loads(out)
    assert (code, report["trips"], report["completed"], report["violations"]) == (0, 5, 5, 0)
    assert "arrives at" in err
