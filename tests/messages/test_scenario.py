import json

import pytest

from messages.errors import InputError
from messages.scenario import Scenario, read_scenario
from messages.times import HOUR, MINUTE, duration, ms_down, ms_up
from tests.scenarios import saved, shared_ride, town, trip, van


def one_trip(**fields):
    return town([trip("t1", "a", "clinic", **fields)])


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (one_trip(pickup=["09:00", "08:00"]), "trips[0].pickup: is reversed"),
        (one_trip(pickup=["8 am", None]), "trips[0].pickup: '8 am' is not a time"),
        (one_trip(pickup=["25:00", None]), "'25:00' is not a time of day"),
        (one_trip(pickup=["2027-01-11T08:00", None]), "has no offset"),
        (one_trip(pickup=["2026-01-11T08:00Z", None]), "more than a day away"),
        (one_trip(pickup="08:00"), 'trips[0].pickup: should be a window, like ["08:00", "08:30"]'),
        (one_trip(ready=["11:00", None]), "trips[0].ready: needs both its earliest and its latest time"),
        (one_trip(to="clinik"), "trips[0].to: 'clinik' is not one of the places; did you mean 'clinic'?"),
        (one_trip(max_ride=60), "trips[0].max_ride: is not a known key; did you mean 'max_ride_s'?"),
        (one_trip(max_ride_s=-1), "trips[0].max_ride_s: should be greater than or equal to 0"),
        (one_trip(max_ride_s=True), "should be a number"),
        (one_trip(max_ride_s=float("nan")), "trips[0].max_ride_s"),
        (one_trip(id="a\nb"), "trips[0].id: holds a line break"),
        (one_trip(appointment="09:00", dropoff=[None, "09:00"]), "trips[0].appointment"),
        (one_trip(pickup_within_s=60), "add a ready window"),
        (one_trip(return_of="t1"), "trips[0].return_of: leads in a circle"),
        (one_trip(appointment="02:30") | {"date": "2027-03-28"}, "daylight saving skips it"),
        (one_trip(appointment="02:30") | {"date": "2027-10-31"}, "or 2027-10-31T02:30:00+01:00"),
        (one_trip() | {"timezone": "Europe/Roma"}, "did you mean 'Europe/Rome'?"),
        (one_trip() | {"objective": "speed"}, "objective: should be one of trips, vehicles"),
        (one_trip() | {"format": 2}, "format: should be 1"),
        (one_trip() | {"vehicles": []}, "vehicles: has 0 entries, and needs at least 1"),
        (one_trip() | {"incompatible": [["a", "b", "c"]]}, "incompatible[0]: has more than the 2 entries"),
        (town([], vehicles=[van(), van()]), "vehicles[1]: repeats the id 'van-1'"),
    ],
)
def test_a_mistake_is_refused_with_its_file_its_field_and_its_cause(scenario, message, tmp_path):
    with pytest.raises(InputError, match=r"day\.json: ") as refusal:
        read_scenario(saved(scenario, tmp_path / "day.json"))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"date":\n "2027', "line 2, column 2"),
        (b"", "is empty"),
        (b"[]", "should be an object"),
        (b'{"a": 1, "a": 2}', "'a' is given twice"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{\n"notes": "caf\xe9"}', "line 2: is not UTF-8"),
    ],
    ids=["cut off", "empty", "list", "repeated key", "deep", "code page"],
)
def test_a_broken_file_is_refused_with_the_cause(content, message, tmp_path):
    (tmp_path / "day.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_scenario(tmp_path / "day.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_gives_the_same_scenario(encoding, tmp_path):
    scenario = shared_ride() | {"notes": "Żebbuġ"}
    (tmp_path / "day.json").write_text(json.dumps(scenario, ensure_ascii=False), encoding=encoding)
    assert read_scenario(tmp_path / "day.json") == Scenario.model_validate(scenario)


def test_clock_times_follow_the_zone_on_the_day_that_it_changes():
    scenario = Scenario.model_validate(one_trip(appointment="09:00") | {"date": "2027-03-28"})
    assert (
        scenario.instant("09:00") == scenario.instant("2027-03-28T07:00:00Z") == scenario.midnight + 8 * HOUR
    )
    opens, closes = scenario.dropoff_span(scenario.trips[0])
    assert (closes - opens, closes) == (30 * MINUTE, scenario.instant("09:00"))


def test_a_mistake_in_the_only_vehicle_is_not_also_reported_as_having_none(tmp_path):
    with pytest.raises(InputError) as refusal:
        read_scenario(saved(town([], vehicles=[van(capacity=4)]), tmp_path / "day.json"))
    assert str(refusal.value).endswith("vehicles[0].capacity: should be an object, written {...}")


def test_a_window_that_is_null_does_not_apply():
    assert Scenario.model_validate(one_trip(pickup=None)).trips[0].pickup == (None, None)


def test_a_patient_who_is_ready_before_a_vehicles_network_begins_is_not_promised_a_time():
    def scenario(opens):
        ride = trip("t1", "a", "b", ready=["2027-01-10T23:00+01:00", "00:10"], pickup_within_s=600)
        return town([ride], vehicles=[van(shift=[opens, None])])

    for harmless in ("2027-01-10T22:00+01:00", "07:00"):
        Scenario.model_validate(scenario(harmless))
    for opens in (None, "2027-01-10T23:30+01:00", "00:05"):
        with pytest.raises(ValueError, match="opens before the day of van-1 begins"):
            Scenario.model_validate(scenario(opens))


def test_a_changed_copy_remembers_nothing_of_the_original():
    scenario = Scenario.model_validate(shared_ride())
    assert list(scenario.trip_by_id) == ["t1", "t2"]
    assert list(scenario.replace(trips=scenario.trips[:1]).trip_by_id) == ["t1"]


def test_rounding_is_outward_but_not_fooled_by_floats():
    assert (ms_down(1.001), ms_up(1.001), ms_down(1.0015), ms_up(1.0015)) == (1001, 1001, 1001, 1002)


def test_durations_read_as_a_dispatcher_says_them():
    assert [duration(ms) for ms in (1, 45_000, 200_000, 3_900_000)] == [
        "0.1 s",
        "45 s",
        "3 min 20 s",
        "1 h 5 min",
    ]


def test_the_day_starts_at_midnight_or_with_an_earlier_shift():
    day = {"date": "2027-01-11", "timezone": "Europe/Rome", "places": {"depot": {}}}
    scenario = Scenario.model_validate(day | {"vehicles": [{"id": "day", "start": "depot"}]})
    assert scenario.day_start == scenario.midnight
    eve = "2027-01-10T22:00:00+01:00"
    night = {"id": "night", "start": "depot", "shift": [eve, "06:00"]}
    assert scenario.replace(vehicles=[*scenario.vehicles, night]).day_start == scenario.instant(eve)
