import pytest

from planner.exports.spreadsheets import csv_bytes


@pytest.mark.parametrize("text", ["=1+1", "+358 40", "-2", "@SUM(A1)", "\t=1+1", " =1+1", "\uff1d1+1"])
def test_text_that_looks_like_a_formula_stays_text(text):
    assert csv_bytes([[text]]).decode("utf-8-sig").startswith("'")


def test_no_formula_begins_where_a_spreadsheet_splits_on_semicolons_or_line_breaks():
    assert csv_bytes([["a;=1+1", "b\n=2"]]).decode("utf-8-sig") == "a;'=1+1,b =2\r\n"


def test_numbers_and_ordinary_text_are_unchanged_and_marked_as_utf8():
    assert csv_bytes([["Väinö, Jr", -2.5, None, ""]]) == '\ufeff"Väinö, Jr",-2.5,,\r\n'.encode()
