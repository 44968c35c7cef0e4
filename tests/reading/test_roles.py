"""The rule for columns, on many layouts. In each text, a bar ends a line."""

# ruff: noqa: E501  (a case is easier to read on one line)

import datetime
import io
import json
import pickle

import numpy as np
import pytest

import demog
from demog.reading.formats.rows import UNSAVED
from demog.reading.preview import preview
from tests.reading.files import opened, workbook
from tests.reading.layouts import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::demog.DataWarning")
GRID = "|A,2010,{0}|A,2011,{1}|A,2012,{1}|B,2010,{1}|B,2011,{0}|B,2012,{0}|C,2010,{0}|C,2012,{0}"
LOG = "|A1,2010|A2,2010|A1,2011|A3,2011|A1,2012|A4,2012"
FOUR = ["111", "100", "010", "001"]


def read(reader, text, **options):
    return getattr(demog, f"read_{reader}")(io.StringIO(text.replace("|", "\n")), **options)


def outcome(reader, text, **options):
    result = read(reader, text, **options)
    if isinstance(result, demog.Histories):
        return np.repeat(result.to_frame()["ch"], result.counts).tolist()
    return result.sum().tolist() if reader == "maturity" else result.tolist()


READ = [
    ("ages", "age,catch_at_age|0,12|1,8|2,5|3,2", [12, 8, 5, 2]),
    ("ages", "age,carcasses|0 yr,9|1 yr,4|3 yr,2", [9, 4, 0, 2]),
    ("ages", "age,obs|0.5,9|1.5,4|2.5,2", [9, 4, 2]),
    ("ages", ",age,n|1,0,9|2,1,4|3,2,2", [9, 4, 2]),
    ("ages", "age,n_corpora|2,1|3,6|0,0", [1, 0, 1, 1]),
    ("ages", "x,n|0,9|1,4", [9, 4]),
    ("ages", '"","x"|1,2|2,0|3,2', [1, 0, 2]),
    ("ages", "Age,0,1,2,3|Total,9,4,0,2", [9, 4, 0, 2]),
    ("ages", "sex,0,1,2,3+|F,9,4,3,2", [9, 4, 3, 2]),
    ("ages", "id,age,age_unit|a,6,months|b,2,years|c,400,days", [1, 1, 1]),
    ("ages", "Age (0 = under 12 months)|0|2", [1, 0, 1]),
    ("ages", "ageMonths|6|30", [1, 0, 1]),
    ("ages", "id,Age,GLG|a,adult,2|b,calf,0", [1, 0, 1]),
    ("ages", "age,n|0,40|1,30|2 and over,14", [40, 30, 14]),
    ("maturity", "Age,No. examined,No. mature|1,10,0|2,12,3|3,8,6", [21, 9]),
    ("maturity", "age,maturity,n|2,immature,5|3,immature,2|3,mature,4|4,mature,6", [7, 10]),
    ("maturity", "age,n,mature|2,9,0|3,8,4|4,7,|5,6,6", [13, 10]),
    ("maturity", "age,2,3,4|immature,5,3,0|mature,0,2,6", [8, 8]),
    ("histories", "id,ch,freq|H1,101,2|H2,011,1", ["101", "101", "011"]),
    ("histories", "id,t1,t2,t3,Count|a,1,0,1,2|b,0,1,0,1|c,1,1,1,3", ["101", "010", "111"]),
    ("histories", "id,2001,2002,2003|effort,1,1,1|a,1,0,1|b,0,1,1", ["101", "011"]),
    ("histories", "id,2001,2002,2003|a,1,0,1|b,0,1,1|,1,1,2", ["101", "011"]),
    ("histories", "Name,2001,2002,2003|Ann,Y,N,Y|Bob,N,Y,Y", ["101", "011"]),
    ("histories", "id,t1,t2,t3,calf|a,1,0,1,yes|b,0,1,1,no", ["101", "011"]),
    ("histories", "id,98,99,00|a,1,0,1|b,0,1,1", ["101", "011"]),
    ("histories", "id,t1,t2,t3|a,1,NA,0|b,0,NA,1", ["1.0", "0.1"]),
    ("histories", "Month,Tt01,Tt02|May,1,0|June,0,1|July,1,1", ["101", "011"]),
    ("histories", ",Ann,Bob|2001,1,0|2002,0,1|2003,1,1|Total,2,2", ["101", "011"]),
    ("histories", "date,A,B|2011-05-01,0,1|2010-05-01,1,0|2011-06-01,1,1", ["101", "011"]),
    ("sightings", "id,date|A,40360|A,40725|B,41091", ["110", "001"]),
    ("histories", "101 2.000;|011 1.000;", ["101", "101", "011"]),
    ("sightings", "organismID,SightingYear" + LOG, FOUR),
    ("sightings", "MarkedIndividual.individualID,Encounter.year" + LOG, FOUR),
    ("sightings", "dwc:organismID,dwc:eventDate|A,2010-07-01/2010-07-03|A,2011-07-01T10:00Z", ["11"]),
    ("sightings", "id,year" + LOG + "|UnID,2010|no match,2011|não identificado,2012", FOUR),
    ("sightings", 'id,year|"A1, A2",2010|"A1; A3",2011|A4 & A1,2012|A1,2012', FOUR),
    ("sightings", 'id,year|"c(1, 2)",2010|"c(1, 3)",2011|1,2012|4,2012', FOUR),
    ("sightings", "id,year|HW 1,2010|HW 2,2010|HW 1,2011|HW 1 calf,2011", ["11", "10", "01"]),
    ("sightings", "id,year,occurrenceStatus" + GRID.format("present", "absent"), ["100", "011", "101"]),
    ("sightings", "id,year,Calf present|A,2010,yes|B,2010,no|C,2011,no|A,2012,no", ["101", "100", "010"]),
    ("sightings", "id,date|A,0_0_2010|A,2011-00-00|B,1900-01-00", ["11"]),
    ("sightings", "id,date|A,31072010|A,15082011", ["11"]),
]  # fmt: skip
ASKED = [
    ("ages", "No.,Age|31,0|12,1|35,3", {"count": False}, [1, 1, 0, 1]),
    ("ages", "age,count|3,1|0,2|3,3|1,4|0,5|2,6", {"count": False}, [2, 1, 1, 2]),
    ("ages", "age,Area 1,Area 2|0,9,5|1,8,4|2,5,3", {"count": ["Area 1", "Area 2"]}, [14, 12, 8]),
    ("ages", "age,percent|0,60|1,30|2,10", {"count": "percent"}, [60, 30, 10]),
    ("ages", "age,length,catch|0,100,5|0,110,7|1,110,4|1,120,9", {"count": "catch"}, [12, 13]),
    ("ages", "sex,age,n|F,0,5|F,1,3|M,0,4|M,1,2|All,0,9|All,1,5", {"where": {"sex": ["F", "M"]}}, [9, 5]),
    ("ages", "id,age|a,1|a,1|b,?|b,0|c,2|c,2", {"repeats": "merge"}, [1, 1, 1]),
    ("ages", "age|0|2|99", {"unknown": [99]}, [1, 0, 1]),
    ("ages", "X,sex,years|1,F,2|4,M,0|5,F,2", {"age": "years"}, [1, 0, 2]),
    ("ages", "age (years/months)|6|30", {"unit": "months"}, [1, 0, 1]),
    ("maturity", "age,mature,n|2,0,5|3,0,6|5,1,9|6,1,7", {"count": "n"}, [11, 16]),
    ("maturity", "id,age,mature|a,1,|b,2,|c,9,1", {"states": {"1": 1, "": 0}}, [2, 1]),
    ("histories", "ch,whales|101,2|011,1", {"count": "whales"}, ["101", "101", "011"]),
    ("histories", "id,t1,t2,n|a,1,0,7|b,1,1,4", {"count": False}, ["10", "11"]),
    ("histories", "id,Jan,Feb,Mar,calf|a,1,0,1,0|b,0,1,1,1", {"columns": ["Jan", "Feb", "Mar"]}, ["101", "011"]),
    ("histories", "id,y1,y2,td1,td2|a,1,0,0,1|b,0,1,0,0", {"columns": ["y1", "y2"]}, ["10", "01"]),
    ("histories", "id,May,June,July|a,1,0,4|b,0,1,1", {"codes": {"4": 1}}, ["101", "011"]),
    ("histories", "id,t1,t2,t3|a,1,0,|b,0,1,1", {"blanks": "missed"}, ["10.", "011"]),
    ("histories", "id,t1,t2|a,1,0|a,0,1|b,1,0|b,0,0|c,0,0|c,0,1", {"repeats": "merge"}, ["11", "10", "01"]),
    ("histories", "Site,Date,A,B,C|N,2010-05-01,1,0,1|S,2010-06-01,0,1,1", {"transposed": True}, ["10", "01", "11"]),
    ("histories", "id,occasion|A,1|B,2|A,3|B,3", {"date": "occasion"}, ["101", "011"]),
    ("sightings", "id,year,n_photos" + GRID.format(3, 0), {"seen": "n_photos"}, ["100", "011", "101"]),
    ("sightings", "id,year" + LOG + "|new,2010|new,2011|new,2012", {"unknown": ["new"]}, FOUR),
    ("sightings", "id,year|A1/A2,2010|A1/A3,2011|A1,2012|A4,2012", {"separator": "/"}, FOUR),
    ("sightings", "year,ID1,ID2|2010,A1,A2|2011,A1,A3|2012,A4,A1", {"animal": ["ID1", "ID2"]}, FOUR),
    ("sightings", "Name,year,Fin|Jo,2010,A|Jo,2010,B|Al,2011,A|Al,2011,C|Jo,2012,D|Jo,2012,A", {"animal": "Fin"}, FOUR),
    ("sightings", "id,Date,Resight date|A,2001,2010|B,2002,2010|A,2001,2011", {"date": "Resight date"}, ["11", "10"]),
    ("sightings", "id,date|A,10-06-13|B,10-06-20|A,11-06-15", {"date_format": "%y-%m-%d"}, ["11", "10"]),
    ("sightings", "id,date|A,40731|B,40801|A,50731", {"date_format": "%y%m%d"}, ["11", "10"]),
    ("sightings", "id,year,month,day|A,2010,4,31|A,2011,5,1", {"date": "year"}, ["11"]),
    ("sightings", f"id,year|A,2010|A,{datetime.date.today().year + 2}", {"future": True}, ["11"]),
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("reader", "text", "expected"), READ)
def test_is_read_and_its_record_repeats_the_reading(reader, text, expected):
    assert outcome(reader, text) == expected
    arguments = demog.how_read(read(reader, text)).arguments
    assert outcome(reader, text, **arguments) == expected


@pytest.mark.slow
@pytest.mark.parametrize(("reader", "text", "answer", "expected"), ASKED)
def test_a_question_offers_the_right_reading(reader, text, answer, expected):
    with pytest.raises(demog.AmbiguousDataError) as question:
        read(reader, text)
    assert answer in [arguments for arguments, _ in question.value.readings]
    assert outcome(reader, text, **answer) == expected


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        ("ages", "age,n|0,40|1,20|5,25|10,14|15,8|20,3", "steps of 5"),
        ("ages", "0,0.1,0.2|0.9,0,0|0,0.9,0.9", "Say which holds the ages"),
        ("ages", "age|1|-9|old|1e9", r"\['-9', 'old', '1e9'\]"),
        ("ages", f"age,deaths|0,{UNSAVED}|1,{UNSAVED}", "value was not stored"),
        ("histories", "id,t1,t2|a,1,q|b,?!,1|c,0,1", r"\['\?!', 'q'\]"),
        ("histories", "101 1,000;|011 12;", "thousands"),
        ("histories", "101 3 1.000;|011 2 12;", "thousands"),
        ("histories", "ch,freq|101,12;|011,7;", "'12;'"),
        ("m_array", f"year,2002,2003,never|2001,5,{UNSAVED},4|2002,,6,3", "value was not stored"),
        ("sightings", "year,id|2010,A|,B|2011,A|,B", "merged cells"),
        ("sightings", "year,id|2010,A|2011,A|2011,#REF!", "spreadsheet's error"),
        ("sightings", "year,species|2010,Tt|2011,Tt", "with animal="),
    ],
)
def test_is_refused_with_every_bad_value(reader, text, message):
    with pytest.raises(demog.DataError, match=message):
        read(reader, text)


def test_a_question_shows_what_each_answer_gives():
    with pytest.raises(demog.AmbiguousDataError) as question:
        read("ages", "No.,Age|31,0|12,1|35,3")
    assert str(pickle.loads(pickle.dumps(question.value))).splitlines()[1:] == [
        "- count=False gives 3 animals, aged 0 to 3",
        "- count='No.' gives 78 animals, aged 0 to 3",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_simulated_table_is_read_rightly_or_asked_about(kind):
    make, reader, part = KINDS[kind]
    right = 0
    for seed in range(120):
        table, truth = make(np.random.default_rng(seed))
        try:
            result = getattr(demog, reader)(opened(table.to_csv(index=False)))
        except demog.AmbiguousDataError:
            continue
        # In a handful of rows, a column under a strange header can be anything.
        assert part(result) == truth or (len(table) < 10 and demog.how_read(result).notes), seed
        right += 1
    assert right > 60


@pytest.mark.parametrize("groups", [2, ["male", "female"], None])
def test_every_group_of_a_mark_file_is_read(groups):
    assert read("histories", "101 1 0;|011 0 1;|110 0 1;", groups=groups).n_animals == 3


def test_too_few_group_names_lose_no_animal():
    with pytest.raises(demog.AmbiguousDataError, match=r"groups=\['male', '2'\]"):
        read("histories", "101 1 0;|011 0 1;|110 0 1;", groups=["male"])
    assert "another group" in read("histories", "101 5 2;|011 3 4;", groups=["male"]).notes[1]
    assert read("histories", "101 1 210;|011 1 195;", groups=["male"]).n_animals == 2


def test_a_live_dead_file_is_not_read_as_twice_the_occasions():
    rng = np.random.default_rng(1)
    alive = (rng.random((60, 5)) < 0.6).astype(int).astype(str)
    text = "|".join(f"{'0'.join(row)}{rng.integers(2)} 1;" for row in alive)
    with pytest.raises(demog.AmbiguousDataError, match="live–dead"):
        read("histories", text)
    assert read("histories", text, n_occasions=10).n_occasions == 10


def test_a_covariate_in_thousands():
    histories = read("histories", 'ch,mass|11,850|10,"1,250"|01,990')
    assert histories.covariates["mass"].tolist() == [850, 1250, 990]


def test_an_age_class_makes_groups_but_a_school_does_not():
    text = "id,year,group|A,2010,young|A,2011,adult|B,2010,adult|B,2011,adult|C,2010,young|C,2011,young"
    assert read("sightings", text).groups == ("group",)
    assert read("sightings", text.replace("2011,", "2011,pod ")).groups == ()


def test_an_m_array_may_be_square_or_transposed():
    expected = demog.MArray([[5, 1, 4], [0, 6, 3]], occasions=[2001, 2002, 2003]).table
    square = "year,released,2001,2002,2003|2001,10,,5,1|2002,9,,,6|2003,8,,,"
    for text in (square, "year,2001,2002|2002,5,|2003,1,6|never,4,3"):
        assert read("m_array", text).table.equals(expected)


def test_the_record_accounts_for_every_row_and_column():
    text = "Ages|id,Sexo,Edad,note|a,F,2,|b,M,3,|c,F,?,|d,F,0.5,worn|Total,,4,"
    counts = read("ages", text, where={"sex": ["F"]})
    reading = demog.how_read(counts)
    assert reading.roles == {"id": "animal", "Sexo": "filter", "Edad": "age", "note": "not used"}
    assert (reading.rows_used, reading.n_animals) == (2, 2)
    assert reading.places == {
        "as a total": "line(s) 7",
        "by where": "line(s) 4",
        "without an age": "line(s) 5",
    }
    assert json.loads(json.dumps(counts.attrs))["reading"]["source"] == "the file"


def test_a_fit_and_a_selection_keep_the_record():
    path = demog.datasets.example_file("simulated-sightings.csv")
    histories = demog.read_sightings(path, months=[7])
    reading = demog.how_read(histories)
    assert reading.rows_used + sum(reading.left_out.values()) == len(path.read_text().split()) - 1
    assert demog.how_read(demog.fit_cjs(histories.grouped("sex"))) == reading
    assert demog.how_read(histories.m_array()) == reading
    counts = demog.read_ages(demog.datasets.example_file("bottlenose-animals.csv"))
    assert demog.how_read(demog.fit_siler(counts)) == demog.how_read(counts)
    with pytest.raises(demog.DataError, match="no record"):
        demog.how_read(demog.Histories(["11"]))


def test_a_header_stays_text_in_the_record():
    html = demog.how_read(read("ages", "age,<b>x|1,a"))._repr_html_()
    assert "&lt;b&gt;x" in html and "<b>" not in html


def test_a_preview_shows_a_file_that_is_refused():
    book = workbook(a=[["Title"], ["No.", "Age"], [31, 0], [12, 0]], b=[["age"], [1]])
    first = preview(opened(book))
    assert (first.sheets, first.sheet, first.columns) == (["a", "b"], "a", ["No.", "Age"])
    assert first.rows.loc[3].tolist() == ["31", "0"] and first.values("Age") == ["0"]
    assert preview(opened("101 1;\n011 2;")).rows.iloc[:, 0].tolist() == ["101 1;", "011 2;"]
