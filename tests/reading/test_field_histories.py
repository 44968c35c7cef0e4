"""The files in tests/field/histories, and others of their kinds. In a text, a bar ends a line."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import demog
from demog import AmbiguousDataError, DataError, read_histories, read_sightings
from tests.reading.files import opened, workbook
from tests.support import ROOT

FILES = {path.stem: path for path in (ROOT / "tests/field/histories").iterdir()}
NEXT_YEAR = datetime.date.today().year + 2
LOG = "|A1,2010-05-20|A2,2010-05-20|A1,2011-05-20|A3,2011-05-20|A1,2012-05-20"


def read(source, **options):
    is_file = source in FILES
    return read_histories(
        FILES[source] if is_file else io.StringIO(source.replace("|", "\n")), **options
    )


def size(histories):
    """Animals, sightings and occasions."""
    return histories.n_animals, histories.counts @ histories.seen.sum(axis=1), histories.n_occasions


#: The source, its size, and part of a note.
READ = [
    ("headed-format-with-loss", (31, 65, 4), ""),
    ("headed-format-with-comment", (31, 65, 4), ""),
    ("animal-called-sum-log", (3, 6, 3), ""),
    ("year-without-date", (3, 6, 3), "2 row(s) without a date"),
    ("year-disagrees-with-date", (3, 6, 3), "In 3 row(s), such as line 2, 'year' is not"),
    ("capthist-array", (6, 13, 4), ""),
    ("/* geese */|H: S:|101 2 /* pair */|011 3", (5, 10, 3), ""),
    ("id,year,date|A,2001,2001-05-20|A,2001,2002-05-20|B,2002,", (1, 2, 2), "date is unknown"),
    (f"id,year|A,{NEXT_YEAR}|A,{NEXT_YEAR + 1}|B,{NEXT_YEAR}", (2, 3, 2), "in the future"),
    ("ch,freq|110,2|011,2|111,3|100,1", (8, 18, 3), "equals each row's number of sightings"),
    ("id,mark,recapture|a,1,0|b,1,1|c,0,1", (3, 4, 2), "'mark' to 'recapture' for the occasions"),
    ("mark,recap,length|1,0,120.5|1,1,130.5", (2, 3, 2), "for the occasions"),
    ("id,year|NI,2001|NI,2002|NI,2003|BO,2001|AL,2002|JO,2003", (4, 6, 3), "['NI']"),
    ("id,t1,t2,t3|a,T,F,T|b,F,T,T", (2, 4, 3), ""),
    ("id;t1;t2|a;VERDADERO;FALSO|b;VERDADERO;VERDADERO", (2, 3, 2), ""),
    ("id,year,visto|A,2010,S|A,2011,N|B,2010,S|B,2011,S", (2, 3, 2), "Took 'visto'"),
    ("id,year|Ana,2010|Zé,2010|Bia,2011|Ana,2011|SR,2010|SR,2011|SR,2012", (4, 7, 3), "['SR']"),
    ("id,year,fate|A,2010,dead|A,2011,dead|B,2010,alive|B,2011,alive", (2, 4, 2), "carcasses"),
]
#: The source, the answer that leads its question, and the size that this gives.
ASKED = [
    ("row-for-each-photo", {"repeats": "merge"}, (3, 8, 3)),
    ("group-counts-with-loss", {"count": ["males", "females"]}, (44, 93, 4)),
    ("code-ni", {"unknown": ["NI"]}, (8, 11, 3)),
    ("event-codes-to-11", {"codes": {"11": 0}, "states": True}, (24, 61, 6)),
    ("states-no-header", {"states": True}, (7, 26, 6)),
    ("state-strings-and-counts", {"states": True}, (22, 45, 4)),
    ("first-column-suggested", {"animal": "ringnumber"}, (3, 6, 3)),
    ("one-bad-date", {"unknown": ["J"]}, (2, 5, 3)),
    ("list-with-histories", {"sheet": "terns$ch"}, (6, 13, 4)),
    ("2 2 0 2|1 0 1 1|0 1 1 0|1 1 0 1", {"states": True}, (4, 11, 4)),
    ("1 0 2|0 1 0|1 1 1", {"columns": ["column 1", "column 2", "column 3"]}, (3, 6, 3)),
    ("AB0A 2|0A0B 1|B00A 3", {"states": True}, (6, 14, 4)),
    ("id,t1,t2,t3|a,A,0,B|b,0,A,A", {"states": True}, (2, 4, 3)),
    ("id,t1,t2,t3|a,1,2,1|b,2,1,2", {"codes": {"2": 0}}, (2, 3, 3)),
    ("id,t1,t2,t3|a,1,-,0|b,0,1,X", {"codes": {"-": None, "X": None}}, (2, 2, 3)),
    ("id,born,useFec,useSurv|a,90,1,1|b,95,0,1", {"columns": ["useFec", "useSurv"]}, (2, 3, 2)),
    ("id,useFec,useSurv|a,1,1|b,0,0|c,0,1", {"columns": ["useFec", "useSurv"]}, (2, 3, 2)),
    ("id,ch,freq|a,10,1|a,01,1|b,10,1|b,10,1|c,01,1|c,11,1", {"repeats": "merge"}, (3, 5, 2)),
    ("id,date" + LOG + "|A4,2012-02-30", {"unknown": ["2012-02-30"]}, (3, 5, 3)),
    ("id,date|A,30/05/2010|A,31/05/2011|B,05/30/2011", {"dayfirst": True}, (1, 2, 2)),
    ("id,date" + LOG + f"|A4,{NEXT_YEAR}-02-03", {"unknown": [f"{NEXT_YEAR}-02-03"]}, (3, 5, 3)),
    ("id,year,month,day|A,2010,4,31|A,2011,5,1|A,2012,5,1", {"date": "year"}, (1, 3, 3)),
    ("id,year,alive|A,2010,y|A,2011,n|B,2010,y|B,2011,y", {"dead": {"alive": ["n"]}}, (2, 3, 2)),
]  # fmt: skip


def test_every_file_is_tested():
    assert {source for source, *_ in READ + ASKED} >= {*FILES}


@pytest.mark.parametrize(("source", "expected", "note"), READ)
def test_is_read_and_its_record_repeats_the_reading(source, expected, note):
    histories = read(source)
    assert size(histories) == expected
    assert note in " ".join(histories.notes)
    assert size(read(source, **demog.how_read(histories).arguments)) == expected


def follow(source, given):
    """What these answers give, with the first answer to any further question."""
    try:
        return read(source, **given)
    except AmbiguousDataError as question:
        return follow(source, given | question.readings[0][0])


@pytest.mark.parametrize(("source", "answer", "expected"), ASKED)
def test_a_question_leads_with_the_right_answer_and_its_previews_are_true(source, answer, expected):
    with pytest.raises(AmbiguousDataError) as question:
        read(source)
    assert question.value.readings[0][0] == answer
    assert size(follow(source, answer)) == expected
    for arguments, preview in question.value.readings:
        animals, sightings, occasions = size(follow(source, arguments))
        assert f"{animals} animals, seen {sightings} times on {occasions} occasions" in preview


def test_the_advice_on_a_year_that_differs_from_the_date_works():
    assert read("year-disagrees-with-date", date="year").occasions == (2001, 2002, 2003)


def test_one_year_of_codes_is_no_history():
    with pytest.raises(DataError, match="states=True"):
        read("event-codes-to-11", n_occasions=2)


def test_losses_are_not_taken_from_the_animals_released():
    histories = read("group-counts-with-loss", count=["males", "females"])
    assert histories.signed_counts.tolist() == [16, 7, -1, 2, -3, 15]
    headed = read("H: S: RC: $COV:sex|110 4 -1 f|011 2 0 m", groups="sex")
    assert headed.to_frame().to_numpy().tolist() == [["110", -4, "f"], ["011", 2, "m"]]


def test_columns_of_month_and_day_fill_a_missing_date():
    text = "id,date,year,month|A,2001-05-20,2001,5|A,,2001,7|B,2001-07-20,2001,7"
    assert size(read(text, period="month")) == (2, 3, 2)
    assert size(read(text, period="month", date="date")) == (2, 2, 2)


def test_a_named_column_finds_its_header_and_its_kind():
    text = "Table 2,,|ring,code,birds|x,110,3|y,011,2"
    assert size(read(text, columns="code", count="birds", animal="ring")) == (5, 10, 3)
    text = "ring,year,calf1,calf2|x,2001,0,1|x,2002,1,0|y,2002,0,0"
    assert size(read(text, animal="ring")) == (2, 3, 2)


def test_row_numbers_are_no_covariate():
    table = demog.Histories(["110", "011", "101"], [5, 9, 2]).to_frame()
    assert read(table.to_csv()).to_frame().equals(table)


def test_a_sheet_that_cannot_be_read_is_not_offered():
    log = [["id", "year"], ["A", 2010], ["A", 2011]]
    book = workbook(effort=[["date", "hours"], ["2010-05-20", 3]], log=log)
    with pytest.raises(AmbiguousDataError) as question:
        read_sightings(opened(book))
    assert [answer for answer, _ in question.value.readings] == [{"sheet": "log"}]


def surveys(months, seed=1):
    """A simulated log of five field seasons, and whether each animal was seen in each month."""
    years = 2010 + np.arange(5)[:, None] + (np.array(months) < months[0])
    days = [f"{y}-{m:02}-20" for row in years for y, m in zip(row, months, strict=True)]
    seen = np.random.default_rng(seed).random((60, len(days))) < 0.4
    rows = [(f"D{animal}", days[day]) for animal, day in np.argwhere(seen)]
    return pd.DataFrame(rows, columns=["animal", "date"]), seen


@pytest.mark.parametrize("secondary", [None, "day"])
@pytest.mark.parametrize(
    ("months", "is_chosen"),
    [
        ([11, 12, 1, 2], False),
        ([11, 2], False),
        ([10, 11, 12, 1, 2, 3, 4], False),
        ([9, 10, 11, 12, 1, 2, 3, 4, 5], True),
    ],
)
def test_a_season_that_spans_the_new_year_stays_whole(months, is_chosen, secondary):
    log, seen = surveys(months)
    study = read_sightings(log, secondary=secondary, months=months if is_chosen else None)
    assert study.occasions == (2010, 2011, 2012, 2013, 2014)
    expected = seen if secondary else seen.reshape(60, 5, -1).any(axis=2)
    assert study.seen.sum(axis=0).tolist() == expected.sum(axis=0).tolist()
    assert "each year starts in July" in study.notes[0]
    assert demog.how_read(study).arguments["year_starts"] == 7
    assert len(read_sightings(log, secondary=secondary, year_starts=1).occasions) == 6


def test_a_few_sightings_out_of_season_do_not_hide_it():
    log = surveys([12, 1, 2])[0]
    log.loc[len(log)] = "D1", "2012-06-20"
    assert read_sightings(log).occasions == (2010, 2011, 2012, 2013, 2014)
    log.loc[len(log)] = "D1", "2012"
    with pytest.raises(AmbiguousDataError, match="no month") as question:
        read_sightings(log)
    assert [answer["year_starts"] for answer, _ in question.value.readings] == [7, 1]


@pytest.mark.parametrize(
    ("months", "is_noted"),
    [
        ([6, 7, 8], False),
        ([1, 2, 3], False),
        ([*range(1, 13)], False),
        ([4, 9], False),
        ([3, 10], True),
        ([1, 2, 3, 4, 5, 9, 10, 11, 12], True),
    ],
)
def test_calendar_years_stay_where_a_season_is_in_doubt(months, is_noted):
    log = surveys(months)[0]
    study = read_sightings(log)
    assert study.to_frame().equals(read_sightings(log, year_starts=1).to_frame())
    assert ("year_starts=7" in " ".join(study.notes)) == is_noted
