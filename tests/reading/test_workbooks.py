"""From .xlsx, .xls and .ods to rows."""

import datetime
import io
import random
import re
import zipfile

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import demog
from demog.core.cells import cell_text
from demog.reading.formats import xlsx
from demog.reading.formats.rows import FAULTS, MERGED, UNSAVED
from demog.reading.formats.sheets import workbook_rows
from demog.reading.formats.source import load
from tests.reading.files import SAVED, ods_of, opened, rewritten, sheets_of, workbook, xlsx_of

pytestmark = pytest.mark.filterwarnings("ignore::demog.DataWarning")
each_format = pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
SHEET = "xl/worksheets/sheet1.xml"


def only(content):
    (rows,) = sheets_of(content).values()
    return rows


@each_format
def test_every_kind_of_cell_reads_the_same_in_each_format(kind):
    rows = sheets_of(SAVED / f"habits.{kind}")["values"]
    assert rows.cells == [
        ["text", "Inês & <Zé>", "two  spaces", "two\nlines", "0101"],
        ["numbers", "3", "3", "4.7", "-0.25", "0.85", "1200", "000110", "1e+17"],
        ["dates", "2004-07-31", "2004-12-31"],
        ["logical", "True", "", "False"],
        ["formulas", "3", "", "ab", "0"],
        ["errors", "#DIV/0!", "#REF!", "#N/A"],
    ]
    assert (rows.numbers, rows.notes) == ([1, 2, 3, 5, 6, 7], ())
    assert set(rows.cells[-1]) & FAULTS == {"#DIV/0!", "#REF!"}


@each_format
def test_a_hidden_sheet_is_read_only_by_name(kind):
    path = SAVED / f"habits.{kind}"
    assert list(sheets_of(path)) == ["values", "filtered", "merged"]
    assert workbook_rows(load(path), "old")["old"].cells == [["age"], ["9"]]
    with pytest.raises(demog.DataError, match=r"no sheet 'new', only .*'old', 'empty'"):
        sheets_of(path, "new")


@each_format
def test_hidden_rows_and_columns_are_read_with_a_note(kind):
    content = (SAVED / f"habits.{kind}").read_bytes()  # so without a name to tell its format
    with pytest.warns(demog.DataWarning, match=r"(?s)2 hidden or filtered .*: 3, 4\..*: B\."):
        assert demog.read_ages(opened(content), sheet="filtered").tolist() == [0, 1, 2, 1]


@each_format
def test_a_label_merged_down_belongs_to_each_row(kind):
    rows = sheets_of(SAVED / f"habits.{kind}")["merged"]
    assert rows.cells[0] == ["Sightings"]
    assert rows.cells[2:] == [["101", "2001"], ["101", "2002"], ["102", "2002"], ["103", "2003"]]
    assert "2 merged cell(s)" in rows.notes[0]


@pytest.mark.parametrize(
    ("rows", "spans", "below"),
    [
        ([["age", "n"], [5, 12], [6]], ["B2:B3"], ["6", MERGED]),
        ([["id", "sex"], [1, "F"], [2]], ["B2:B3"], ["2", "F"]),
        (
            [["id", "age", "tooth"], ["A", "<1", 1], [None, None, 2]],
            ["A2:A3", "B2:B3"],
            ["A", "", "2"],
        ),
        ([["age", "size"], [None, "length", "mass"]], ["A1:A2", "B1:C1"], ["", "length", "mass"]),
        ([["age", "n"], [5, 12]], ["A2:A3", "B2:B3"], ["5", "12"]),
    ],
    ids=["a total", "a label", "one animal", "a header", "tall cells"],
)
def test_merged_cells_never_multiply_a_count(rows, spans, below):
    book, saved = openpyxl.load_workbook(opened(workbook(data=rows))), io.BytesIO()
    for span in spans:
        book.active.merge_cells(span)
    book.save(saved)
    read = only(saved.getvalue())
    assert (read.cells[-1], len(read.cells)) == (below, len(rows))


@each_format
def test_a_1904_workbook_gives_true_dates_and_its_first_day(kind):
    rows = only(SAVED / f"mac_1904.{kind}")
    assert rows.cells[1:] == [["A", "2004-07-31"], ["A", "37102"]]
    assert rows.serial_start + datetime.timedelta(37102) == datetime.date(2005, 7, 31)


def test_a_formula_without_a_value_is_marked():
    assert only(workbook(data=[[1, "=2+3", 4]])).cells == [["1", UNSAVED, "4"]]
    cells = [
        '<c r="A1"><f>1+1</f></c>',
        '<c r="B1" t="str"><f>1+1</f></c>',
        '<c r="C1" t="str"><f>""</f><v></v></c>',
        '<c r="D1" t="str"><f>""</f><v/></c>',
        '<c r="E1"><f t="shared" si="0"/></c>',
        '<c r="F1"><f>4/2</f><v>2</v></c>',
    ]
    expected = [[UNSAVED, UNSAVED, "", "", UNSAVED, "2"]]
    assert only(xlsx_of(f"<row>{''.join(cells)}</row>")).cells == expected
    row = '<table:table-row><table:table-cell table:formula="of:=1+1"/></table:table-row>'
    assert only(ods_of(row)).cells == [[UNSAVED]]


def test_zeros_stored_for_every_formula_are_not_believed():
    """XlsxWriter does so, and marks the workbook to be worked out on opening, as openpyxl does."""
    zeros = '<c r="A1"><v>0</v></c><c r="B1"><f>2+3</f><v>0</v></c>'
    assert only(xlsx_of(f"<row>{zeros}</row>")).cells == [["0", UNSAVED]]
    worked = xlsx_of(f'<row>{zeros}<c r="C1"><f>1</f><v>1</v></c></row>')
    assert only(worked).cells == [["0", "0", "1"]]
    saved = rewritten(
        xlsx_of(f"<row>{zeros}</row>"),
        "xl/workbook.xml",
        lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""),
    )
    assert only(saved).cells == [["0", "0"]]


def random_workbook(seed):
    rng = random.Random(seed)
    day = datetime.datetime(1950, 1, 1)
    makers = [
        lambda: None,
        lambda: rng.randrange(-5, 5),
        lambda: rng.lognormvariate(0, 20),
        lambda: rng.random() < 0.5,
        lambda: "a" + "".join(rng.choices("<>&\"'/ \nñ鯨c", k=5)) + "z",
        lambda: day + datetime.timedelta(hours=rng.randrange(10**6)),
        lambda: datetime.time(rng.randrange(24), 30),
        lambda: "#DIV/0!",
        lambda: CellRichText("T. ", TextBlock(InlineFont(i=True), "truncatus")),
    ]
    return workbook(data=[[*(rng.choice(makers)() for _ in range(30)), 1] for _ in range(20)])


DIALECTS = {
    "as written": lambda xml: xml,
    "prefixed": lambda xml: re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x="),
    "indented": lambda xml: re.sub(rb"><(?!/[tv]>)", b">\n  <", xml),
    "single quotes": lambda xml: re.sub(rb' (\w+)="([\w:]*)"', rb" \1='\2'", xml),
    "address last": lambda xml: re.sub(rb'<c (r="\w+")([^>/]*)', rb"<c\2 \1", xml),
    "no addresses": lambda xml: re.sub(rb' r="\w+"', b"", xml),
    "UTF-16": lambda xml: xml.decode().encode("utf-16"),
}


@pytest.mark.slow
@pytest.mark.parametrize("dialect", DIALECTS)
def test_xlsx_agrees_with_openpyxl_however_the_xml_is_written(dialect, monkeypatch):
    monkeypatch.setattr(xlsx, "_CHUNK", 997)
    for seed in range(3):
        content = rewritten(random_workbook(seed), SHEET, DIALECTS[dialect])
        theirs = openpyxl.load_workbook(opened(content)).active.values
        expected = [[cell_text(value) for value in row] for row in theirs]
        assert [
            row + [""] * (len(expected[0]) - len(row)) for row in only(content).cells
        ] == expected


def test_cells_stored_out_of_order_keep_their_columns():
    row = '<row r="1"><c r="B1"><v>2</v></c><c r="A1"><v>1</v></c></row>'
    assert only(xlsx_of(row)).cells == [["1", "2"]]


@each_format
def test_stray_cells_are_pointed_out(kind):
    assert only(SAVED / f"far_cell.{kind}").notes == (
        "The cell IV65536 stands far from the other columns.",
        "Row 65536 stands far below the rows before it.",
    )


def test_ods_repeats_are_written_out():
    rows = only(
        ods_of(
            '<table:table-row table:number-rows-repeated="3"><table:table-cell/></table:table-row>'
            '<table:table-row table:number-rows-repeated="2"><table:table-cell/>'
            '<table:table-cell table:number-columns-repeated="2" office:value-type="float" '
            'office:value="1"/></table:table-row>'
        )
    )
    assert (rows.cells, rows.numbers) == ([["", "1", "1"]] * 2, [4, 5])


def zipped(*parts, content="age\n1\n"):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for part in parts:
            archive.writestr(part, content)
    return saved.getvalue()


UNREAD = {
    "is a PDF": b"%PDF-1.7\n1 0 obj\n",
    "web page or XML": b'\xef\xbb\xbf\r\n<html xmlns:x="excel"><table><tr><td>age',
    "web page": '<?xml version="1.0"?><Workbook><Row>'.encode("utf-16"),
    "Numbers file": zipped("Index/Document.iwa", "preview.jpg"),
    r"zip archive of \['ages.csv'\]": zipped("ages.csv"),
    r"\.xlsb": zipped("_rels/.rels", "xl/workbook.bin"),
    "not a workbook": zipped("_rels/.rels", "word/document.xml"),
    "has a password": b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"),
    "a password": zipped("content.xml", "META-INF/manifest.xml", content="<encryption-data/>"),
    "cut short": rewritten(workbook(data=[["age"], [1], [2]]), SHEET, lambda xml: xml[:-150]),
    r"as an \.xls workbook": (SAVED / "habits.xls").read_bytes()[:3000],
    r"\.ods workbook": ods_of("<table:table-row>"),
}


@pytest.mark.parametrize("message", UNREAD)
@pytest.mark.parametrize("read", [demog.read_ages, demog.read_histories])
def test_what_cannot_be_read_is_named(read, message):
    with pytest.raises(demog.DataError, match=message):
        read(opened(UNREAD[message]))


def test_text_is_text_whatever_its_name(tmp_path):
    (tmp_path / "ages.xls").write_text("age\n<1\n2\n")
    assert demog.read_ages(tmp_path / "ages.xls").tolist() == [1, 0, 1]


def test_escapes_in_xlsx_are_read_as_their_letters():
    written = ["In_x00EA_s", "Z_x00e9_", "_x005F_x00EA_", "_xD83D__xDC2C_"]
    content = workbook(log=[["id", "year"], *([name, 2001] for name in written), ["Inês", 2002]])
    names = demog.read_sightings(opened(content)).covariates["id"].tolist()
    assert names == ["Inês", "Zé", "_x00EA_", "\N{DOLPHIN}"]
