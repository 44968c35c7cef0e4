"""Files that R saved. The scripts in saved/ show what is in them."""

import gzip
import time

import pytest

import demog
from demog.core.cells import cell_text
from tests.reading.files import SAVED, opened, sheets_of

pytestmark = pytest.mark.filterwarnings("ignore::demog.DataWarning")
WORKSPACE = SAVED / "workspace.RData"
LAYOUTS = SAVED / "layouts.RData"


def columns(frame):
    return {name: [*map(cell_text, frame[name])] for name in frame}


@pytest.mark.parametrize("path", sorted(SAVED.glob("ages_*")), ids=lambda path: path.name)
def test_every_way_of_saving_a_frame_gives_its_ages(path):
    assert demog.read_ages(opened(path.read_bytes())).tolist() == [1, 0, 2, 1]
    assert demog.read_ages(path, where={"sex": "M"}).tolist() == [0, 0, 1]


def test_every_type_of_column_reads_as_r_shows_it():
    assert columns(sheets_of(SAVED / "types.rds")[""]) == {
        "text": ["Inês", "", ""],
        "latin1": ["año", "", "Zé"],
        "factor": ["M", "", "F"],
        "years": ["2003", "", "2001"],
        "integer": ["7", "", "0"],
        "double": ["4.7", "", ""],
        "logical": ["True", "", "False"],
        "sequence": ["4", "5", "6"],
        "deferred": ["101", "", "100000"],
        "date": ["2004-07-31", "", "1969-12-31"],
        "idate": ["2004-07-31", "", "1969-12-31"],
        "auckland": ["2004-12-31", "", "2005-07-01"],
        "honolulu": ["2004-12-31", "", "2005-07-01"],
        "tag": ["985121012345678901", "", "1"],
        "age (days)": ["400", "", "30"],
    }


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("seen", {"": "A B C", "2001": "1 0 1", "2002": "1 1 0", "2003": "0 1 1"}),
        ("bare", {0: "1 0 1", 1: "1 1 0", 2: "0 1 1"}),
        ("named", {"": "Inês Zé", "ch": "011 101"}),
        ("nested", {"id": "A B C", "y.1": "1 0 1", "y.2": "1 1 0", "y.3": "0 1 1"}),
        ("tally", {"age": "0 2 3", "Freq": "1 2 1"}),
        ("teeth", {"teeth": "0 2 2 3"}),
        ("zoneless", {"date": "2004-01-01 2004-07-01"}),  # midnights in Madrid
    ],
)
def test_the_tables_of_a_workspace(sheet, expected):
    frame = sheets_of(WORKSPACE, sheet)[sheet]
    assert {name: " ".join(cells) for name, cells in columns(frame).items()} == expected


def test_what_is_left_out_is_noted():
    found = sheets_of(WORKSPACE)
    assert list(found) == ["ages", "seen", "bare", "named", "nested", "tally", "zoneless"]
    assert "Left out the column 'photos'" in found["nested"].attrs["notes"][0]


def test_a_matrix_gives_histories():
    histories = demog.read_histories(WORKSPACE, sheet="seen")
    assert histories.to_frame()["ch"].tolist() == ["110", "011", "101"]
    assert list(histories.occasions) == [2001, 2002, 2003]


@pytest.mark.parametrize("sheet", ["years", "one_trap", "two_traps"])
def test_numbers_as_names_and_arrays_give_histories(sheet):
    histories = demog.read_histories(LAYOUTS, sheet=sheet)
    assert histories.to_frame()["ch"].tolist() == ["110", "011", "101"]
    assert histories.occasions[0] == (2001 if sheet == "years" else 1)


def test_a_posixlt_column_gives_its_days():
    assert columns(sheets_of(LAYOUTS, "log")["log"])["date"] == ["1969-12-31", "", "2004-07-31"]


def test_a_clock_that_starts_in_1970_reads_earlier_times(monkeypatch):
    def as_on_windows(seconds):
        if seconds < 0:
            raise OSError(22, "Invalid argument")
        return time.gmtime(seconds)

    monkeypatch.setattr(time, "localtime", as_on_windows)
    assert columns(sheets_of(LAYOUTS, "early")["early"])["date"] == ["1965-07-01", "2004-07-01"]


def test_a_list_of_frames_needs_a_choice():
    with pytest.raises(demog.DataError, match="sheet='north'"):
        demog.read_ages(SAVED / "list.rds")
    assert demog.read_ages(SAVED / "list.rds", sheet="south").tolist() == [0, 0, 1, 1]
    with pytest.raises(demog.DataError, match=r"no table 'east', only \['north', 'south'"):
        demog.read_ages(SAVED / "list.rds", sheet="east")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((SAVED / "function.rds").read_bytes(), "holds no data frame"),
        ((SAVED / "ages_gzip.rds").read_bytes()[:-30], "cannot be read as R data"),
        ((SAVED / "ages_plain.rds").read_bytes()[:-30], "cannot be read as R data"),
        (gzip.compress(b"age\n1\n"), "Unpack it"),
    ],
    ids=["function", "cut", "cut and plain", "gzipped text"],
)
def test_a_bad_file_gets_its_cause_and_cure(content, message):
    with pytest.raises(demog.DataError, match=message):
        demog.read_ages(opened(content))
