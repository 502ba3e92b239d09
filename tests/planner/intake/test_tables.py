import zipfile

import pytest
from openpyxl.styles import Font

from messages.errors import InputError
from planner.intake.layouts import Layout
from planner.intake.tables import read_table
from tests.planner.intake.files import workbook

HEADINGS = {"who": ["Patient Name"], "km": ["Distance"]}
CLEAN = "Patient Name,Distance\nVäinö,1.5\nZoë,2\n"
HEADER = ["Patient Name", "Distance"]


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "table.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Layout(HEADINGS, ["who"]), **options)

    return run


def values(table):
    found = [(row.cells.get("who"), table.number(row, "km")) for row in table.rows]
    table.raise_problems()
    return found


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n,\n")),
        *(CLEAN.replace(",", separator).replace(".", ",") for separator in ";\t|"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Rides, week 2\n\n" + CLEAN + "Total,3.5\nPrinted by the desk\n",
        ' DISTANCE , "patient_name"\n"1,5", Va\u0308inö\xa0\nDISTANCE,patient_name\n="2",Zoë',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, content):
    assert values(read(content)) == [("Väinö", 1.5), ("Zoë", 2)]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Иванова Мария Петровна", "cp1251"),
        ("Małgorzata Żółć-Wałęsa", "cp1250"),
        ("やまだ 太郎さん", "cp932"),
    ],
)
def test_a_code_page_is_told_and_the_user_hears_which(read, name, encoding):
    table = read(f"Patient Name\n{name}\n".encode(encoding))
    assert values(table) == [(name, None)]
    assert encoding in table.notes[0]


@pytest.mark.parametrize("option", [{"encoding": "cp1250"}, {"known_words": ["Dvořák"]}])
def test_a_code_page_that_looks_western_is_settled_by_a_setting_or_a_known_word(read, option):
    assert values(read("Patient Name\nDvořák\n".encode("cp1250"), **option)) == [("Dvořák", None)]


def test_what_is_not_read_is_told(read):
    table = read("Rides\nPatient Name,Distanse,Blank\nAino,3,\n")
    assert table.notes == [
        "rows taken for titles, totals or remarks, and not read: 1",
        "columns that are not used: 'Distanse'",
    ]


def test_every_problem_is_listed_with_its_row_and_column(read):
    with pytest.raises(InputError) as refused:
        values(read("Patient Name,Distance\nAino,far\n\nEino,2\nOnni, Jr,3\n"))
    first, second = str(refused.value).splitlines()
    assert "table.csv: row 2, column B ('Distance'): 'far' is not a number" in first
    assert "row 5: has more cells than the header" in second


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "no column 'Patient Name'(.|\n)*'a', 'b'"),
        (CLEAN + '"Aino,3\nEino,4\n', "row 4: a quotation mark"),
        (CLEAN + '"Aino,3\nEino,4\nOnni",5\n', "row 4: a quotation mark"),
        (CLEAN + "x" * 200_000, "row 4: a cell is too long"),
        (CLEAN.encode() + b"Ren\xe9,3\n", "line 4: is not utf-8"),
        ("Patient Name,Distance,km\nAino,1,2\n", "means the same but differs"),
        ("Patient Name,Distance\n" + "1," * 600, "limit of 500 columns"),
        (b"%PDF-1.7\n\0\0\0xref", "is not a table"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
        (b"PK\x03\x04 cut short", "is damaged"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        values(read(content))


@pytest.mark.parametrize(("limit", "cause"), [({"max_rows": 1}, "1 rows"), ({"max_bytes": 9}, "larger than")])
def test_limits_of_size(read, limit, cause):
    with pytest.raises(InputError, match=cause):
        read(CLEAN, **limit)


def test_a_zip_bomb_is_refused_before_it_is_unpacked(read, tmp_path):
    path = workbook(tmp_path / "bomb.xlsx", Trips=[HEADER])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(path, max_bytes=100_000)


def test_every_visible_sheet_with_the_columns_is_read(read, tmp_path):
    def hide(book):
        book["Old"].sheet_state = "hidden"

    sheets = {"Cover": [["Rides"]], "AM": [HEADER, ["Aino", 1]], "PM": [HEADER[::-1], [2, "Eino"]]}
    path = workbook(tmp_path / "week.xlsx", hide, **sheets, Old=[HEADER, ["Onni", 3]])
    table = read(path)
    assert values(table) == [("Aino", 1), ("Eino", 2)]
    assert all(f"'{name}'" in " ".join(table.notes) for name in (*sheets, "Old"))
    assert values(read(path, sheets=["pm"])) == [("Eino", 2)]
    with pytest.raises(InputError, match="no visible sheet 'Night'"):
        read(path, sheets=["Night"])


def test_a_workbook_is_read_as_its_owner_sees_it(read, tmp_path):
    def dress(book):
        sheet = book["Trips"]
        sheet.merge_cells("B2:B3")
        sheet["A4"].number_format = "0000"
        sheet["A3"].font = Font(strike=True)
        sheet.row_dimensions[4].hidden = True

    table = read(workbook(tmp_path / "t.xlsx", dress, Trips=[HEADER, ["Aino", 5], ["Eino"], [17]]))
    assert values(table) == [("Aino", 5), ("Eino", 5), ("0017", None)]
    assert "hidden or filtered rows (1)" in table.notes[0]
    assert "struck-through rows (3)" in table.notes[1]


@pytest.mark.parametrize(
    ("cell", "cause"), [("=1+1", "formula with no result"), ("#REF!", "holds the error")]
)
def test_a_formula_with_no_value_is_not_taken_for_an_empty_cell(read, tmp_path, cell, cause):
    with pytest.raises(InputError, match=f"sheet 'Trips', row 2, column B.*{cause}"):
        values(read(workbook(tmp_path / "t.xlsx", Trips=[HEADER, ["Aino", cell]])))
