"""Each file in tests/field gives its right result, or asks a question that leads to it."""

import re

import numpy as np
import pandas as pd
import pytest

import demog
from demog import read_ages, read_histories, read_life_table, read_maturity, read_sightings
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::demog.DataWarning")
FILES = {path.stem: path for path in (ROOT / "tests/field").glob("*/*")}


def animals(path, **options):
    return read_ages(path, **options).sum()


def oldest(path, **options):
    return read_ages(path, **options).index.max()


def females(path, **options):
    return read_maturity(path, **options).sum().tolist()


def seen(path, **options):
    return read_histories(path, **options).n_animals


def by_animal(path, **options):
    return read_histories(path, **options).to_frame().set_index("id")["ch"].to_dict()


def occasions(path, **options):
    return list(read_sightings(path, **options).occasions)


def about(value, places=4):
    return pytest.approx(value, abs=0.6 * 10**-places)


def mixture(path):
    fit = demog.fit_closed(read_histories(path), p="~ 1", mixture=True)
    return -2 * fit.loglik, fit.abundance["estimate"].iloc[0]


def open_table(path):
    table = read_life_table(path)
    return table.ex[0], demog.growth_rate(table, [0, 0, 0, 0.2, 0.2])


def minima(path, **options):
    return np.isinf(demog.read_animals(path, **options)["age_max"]).sum()


RIGHT = {
    "header-age1": (animals, 7),
    "animal-called-sum": (animals, 6),
    "counts-end-in-na": (lambda path: animals(path, count="north"), 32),
    "counts-skip-ages": (animals, 30),
    "counts-age-spans": (animals, 28),
    "measurement-as-counts": (animals, 11),
    "stray-far-cell": (animals, 4000),
    "total-not-in-first-column": (animals, 31),
    "where-range": (lambda path: animals(path, where={"year": range(2001, 2005)}), 4),
    "header-mentions-months": (oldest, 20),
    "over-age-merged": (lambda path: read_ages(path).tolist(), [40, 25, 14, 9, 6]),
    "maturity-missing-count": (females, [20, 20]),
    "maturity-tally-01": (females, [14, 23]),
    "maturity-own-codes": (lambda path: females(path, states={"pubertal": 0, "M R": 1}), [4, 3]),
    "maturity-unknown-code": (lambda path: females(path, unknown=[-9]), [2, 2]),
    "matrix-from-path": (
        lambda path: demog.MatrixModel(demog.read_matrix(path)).growth_rate,
        about(1.0404),
    ),
    "matrix-rows-in-other-order": (
        lambda path: demog.MatrixModel(pd.read_csv(path, index_col=0)).growth_rate,
        about(1.0404),
    ),
    "life-table-open-last-age": (open_table, (about(15.27, 2), about(1.0665))),
    "life-table-side-block": (lambda path: read_life_table(path).lx, about([1, 0.8, 0.72, 0.504])),
    "survivors-as-Sx": (lambda path: read_life_table(path).lx, about([1, 1 / 4, 1 / 12, 0])),
    "mh-local-peak": (mixture, (about(533.149, 3), about(63.30, 2))),
    "row-total-as-freq": (seen, 5),
    "wildbook-headers": (seen, 2),
    "multiline-remark": (seen, 2),
    "placeholder-animal": (seen, 2),
    "row-id-taken-as-animal": (seen, 3),
    "month-numbers-header": (lambda path: seen(path, secondaries=[3, 3]), 4),
    "socprog-space-list": (by_animal, {"101": "111", "102": "110", "103": "111", "104": "101"}),
    "long-table-with-zeros": (by_animal, {"A": "100", "B": "011", "C": "101"}),
    "one-and-NA-matrix": (
        by_animal,
        {"A": "1010", "B": "0101", "C": "1100", "D": "0110", "E": "1000"},
    ),
    "surveys-in-rows": (
        by_animal,
        {"A1": "110", "A2": "011", "A3": "101", "A4": "001", "A5": "100"},
    ),
    "dayfirst-false-ignored": (
        lambda path: occasions(path, period="month", dayfirst=False),
        ["2010-07", "2011-08"],
    ),
    "zero-month-day": (occasions, [1994, 2005, 2006]),
    "season-labels": (lambda path: occasions(path, date="season"), [2010, 2011, 2012, 2013]),
    "group-is-the-school": (lambda path: read_sightings(path).groups, ()),
    "own-inp-loses-intervals": (lambda path: read_histories(path).intervals.tolist(), [1, 3, 1]),
    "spaced-name-in-function": (
        lambda path: demog.fit_cjs(read_histories(path), "~ scale(`Body length`)").n_params,
        3,
    ),
}
#: The reading, the answer that the question must offer, and what that answer gives.
ASKED = {
    "two-teeth-each": (animals, {"repeats": "merge"}, 8),
    "two-slides-each": (females, {"repeats": "merge"}, [2, 2]),
    "two-readers": (animals, {"age": "age1"}, 7),
    "alive-and-dead": (animals, {"dead": "status"}, 3),
    "event-flag": (minima, {"dead": "event"}, 3),
    "month-suggested-as-age": (oldest, {"age": "toothage"}, 21),
    "maturity-specimen-no": (females, {"count": False}, [4, 3]),
    "ages-no-restarts-each-year": (animals, {"count": False}, 7),
    "x-coordinate-as-age": (oldest, {"age": "FINAL_AGE"}, 25),
    "age-hint": (oldest, {"age": "Best_GLG"}, 41),
    "one-lower-limit-pools-all": (oldest, {"unknown": ["12+"]}, 33),
    "yymmdd-as-serial": (occasions, {"date_format": "%y%m%d"}, [2004, 2005]),
    "ticks-with-empty-year": (seen, {"blanks": "missed"}, 4),
    "header-lost": (seen, {"animal": "BDA ID"}, 3),
    "counts-per-year": (seen, {"codes": {"2": 1, "3": 1}}, 3),
}
REFUSED = {
    "birth-and-death": (animals, "not worked out from years or dates of birth and death"),
    "two-year-classes": (animals, "two-year classes"),
    "age-groups": (animals, r"\['1-4', '5-9', '10-14'\]\. Ages grouped .* not supported"),
    "second-header-row": (animals, r"\['Ålder', 'no jaw', 'not readable'\]"),
    "open-class-in-life-table": (lambda path: demog.longevity(read_ages(path)), "fit_siler"),
    "multistate": (seen, "multistate study, give states=True"),
    "slow-refusal": (lambda path: demog.fit_cjs(read_histories(path), "~ id"), "limit is 1,000"),
}
#: Nothing in these files says which answer is right.
NO_LIKELIEST = {"one-lower-limit-pools-all", "ticks-with-empty-year", "counts-per-year"}
OTHERS = {"maturity-plateau", "open-class-lost-in-export", "sx-and-mx"}


def test_every_file_is_tested():
    own = {name for name, path in FILES.items() if path.parent.name in ("ages", "sightings")}
    assert {*RIGHT, *ASKED, *REFUSED, *OTHERS} == own


@pytest.mark.parametrize("name", RIGHT)
def test_is_read_rightly(name):
    read, expected = RIGHT[name]
    assert read(FILES[name]) == expected


@pytest.mark.parametrize("name", ASKED)
def test_gets_a_question_that_offers_the_right_reading(name):
    read, answer, expected = ASKED[name]
    with pytest.raises(demog.AmbiguousDataError) as question:
        read(FILES[name])
    offered = [arguments for arguments, _ in question.value.readings]
    assert answer in (offered if name in NO_LIKELIEST else offered[:1])
    assert read(FILES[name], **answer) == expected


@pytest.mark.parametrize("name", REFUSED)
def test_is_refused_with_its_cause(name):
    read, message = REFUSED[name]
    with pytest.raises(demog.DataError, match=message):
        read(FILES[name])


def test_maturity_that_levels_off_is_flagged():
    notes = demog.fit_maturity(read_maturity(FILES["maturity-plateau"])).summary().notes
    assert re.search("fits? (badly|poorly)|poor", " ".join(notes), re.IGNORECASE)


def test_an_open_class_survives_export(tmp_path):
    counts = read_ages(FILES["open-class-lost-in-export"])
    demog.export(tmp_path / "out", {"c": counts})
    again = read_ages(tmp_path / "out/c.csv")
    assert (again.tolist(), again.attrs["open_from"]) == (counts.tolist(), 10)


def test_a_last_survival_above_0_is_explained():
    path = FILES["sx-and-mx"]
    with pytest.raises(demog.DataError, match="last sx above 0, at age 3, adds age 4"):
        demog.growth_rate(read_life_table(path), pd.read_csv(path)["mx"])
