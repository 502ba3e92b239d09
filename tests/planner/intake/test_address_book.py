import stat

import pytest

from messages.errors import InputError
from planner.intake.address_book import AddressBook, settle


@pytest.fixture
def path(tmp_path):
    return tmp_path / "addresses.csv"


def test_a_new_book_is_private_and_runs_no_formula(path):
    settle(path, "=Mill Road 4", "Ashby", (-33.5, -70.25))
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert path.read_text("utf-8-sig").splitlines()[1] == "'=Mill Road 4,Ashby,-33.500000,-70.250000,"
    assert AddressBook(path).pin("4 Mill Rd, Ashby") == (-33.5, -70.25)


def test_an_address_matches_however_it_is_spelt_and_no_other_does(path):
    settle(path, "Mill Road 4", "Ħal Luqa", (1, 2))
    book = AddressBook(path)
    for spelling in (
        "Flat 2, 4 MILL RD., Luqa, Malta",
        "Mill Road 4 Luqa (code 12)",
        "4 Mill Rd, Luqa LQA 1234",
    ):
        assert book.pin(spelling) == (1, 2)
    assert book.pin("4 Mill Road, Luqa", "Luqa") == (1, 2)
    for other in (
        "Mill Road 4",
        "Mill Road 4, Fgura",
        "Mill Road 4A, Luqa",
        "Mill Road 44, Luqa",
        "Mill Road, Luqa",
    ):
        assert book.pin(other) is None


def test_what_a_spreadsheet_saved_and_the_user_typed_is_kept(path):
    lines = [
        "Our homes",
        "Key;Address;Town;Latitude;Longitude",
        "007;Mäkitie 1;Oulu;65,5;25,5",
        "",
        "=A1;Kuja 2;Oulu;;",
    ]
    path.write_bytes("\r\n".join(lines).encode("cp1252"))
    settle(path, "2 Kuja", "Oulu", (65, 25))
    settle(path, "Kuja 3", "Oulu", (66, 26))
    changed = ["=A1;Kuja 2;Oulu;65,000000;25,000000", ";Kuja 3;Oulu;66,000000;26,000000"]
    assert path.read_text("utf-8-sig").splitlines() == lines[:-1] + changed
    settle(path, "Makitie 1", "Oulu", (64, 24))
    assert AddressBook(path).pin("Mäkitie 1", "Oulu") == (64, 24)


@pytest.mark.parametrize(
    ("rows", "error"),
    [
        ("Kuja 2,65.1,", r"row 2, column C \('lon'\): is empty"),
        ("Kuja 2,651,25", "row 2, .*is not a latitude"),
        ("Kuja 2,151.2,-33.8", "row 2, .*if they are swapped"),
        ("Kuja 2,65,25\n2 Kuja,66,25", "row 3, .*is in row 2 too"),
        ("Home,65,25", "row 2, .*could be anyone's"),
    ],
)
def test_a_bad_row_is_named(path, rows, error):
    path.write_text(f"address,lat,lon\n{rows}\n")
    with pytest.raises(InputError, match=error):
        AddressBook(path)


@pytest.mark.parametrize("row", ["Kuja 2;60.1742, 24.9520;", "Kuja 2;;(60.1742 24.9520)"])
def test_both_coordinates_may_be_pasted_into_one_cell(path, row):
    path.write_text(f"address;lat;lon\n{row}\n")
    settle(path, "Kuja 3", "", (61, 25))
    assert AddressBook(path).pin("Kuja 2") == (60.1742, 24.952)
