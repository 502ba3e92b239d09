import pytest

from messages.errors import InputError
from planner.intake.driven_legs import read_legs
from tests.planner.calibration.traffic import ZONE

CLEAN = (
    "departed_at,metres,seconds,from_district,free_flow_s\n2027-01-14T08:30:00+01:00,1609.344,90,Sé,45.5\n"
)


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "legs.csv").write_text(text, encoding=encoding)
    return read_legs(tmp_path / "legs.csv", **options)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace(",", "\t"), "utf-16"),
        (
            "Week 2\n\nDeparted at;Miles;Minutes;From district;Free flow\n14.01.2027 08:30;1;1,5;Sé;45,5\n",
            "utf-8-sig",
        ),
        (
            "start time,meters,duration (s),from zone,free flow\n2027-01-14 07:30Z,1609.344,0:01:30,Sé,45.5",
            "utf-8",
        ),
    ],
)
def test_a_table_as_people_save_it_gives_the_same_legs(tmp_path, text, encoding):
    [leg] = read(tmp_path, text, encoding, zone=ZONE)
    assert [leg] == read(tmp_path, CLEAN)
    assert (leg.departed_at.hour, *leg[1:]) == (8, 1609.344, 90, "Sé", None, 45.5)


def test_times_in_utc_get_a_note_unless_the_zone_is_given(tmp_path):
    notes = []
    read(tmp_path, CLEAN, notes=notes)
    read(tmp_path, CLEAN.replace("+01:00", "Z"), zone=ZONE, notes=notes)
    assert notes == []
    read(tmp_path, CLEAN.replace("+01:00", "Z"), notes=notes)
    assert "give --timezone" in notes[0]


def test_offsets_of_several_zones_get_a_note(tmp_path):
    notes = []
    read(tmp_path, CLEAN + "2027-01-14T13:00:00+05:30,900,100\n", notes=notes)
    assert "offsets that differ" in notes[0]


def test_every_bad_row_is_listed(tmp_path):
    good = "2027-01-14T08:30:00+01:00"
    with pytest.raises(InputError) as refusal:
        read(tmp_path, CLEAN + f"soon,5,5\n{good},far,5\n{good},5,-5\n{good},5,9999999\n")
    causes = ["row 3, column A", "row 4, column B", "is negative", "check its unit"]
    lines = str(refusal.value).splitlines()
    assert [cause in line for cause, line in zip(causes, lines, strict=True)] == [True] * 4


@pytest.mark.parametrize(
    ("text", "cause"), [("departed_at,metres,seconds\n", "no legs"), ("departed_at,metres\nx,1\n", "seconds")]
)
def test_a_table_without_legs_or_without_a_column_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
