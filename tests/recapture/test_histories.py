import io

import numpy as np
import pandas as pd
import pytest

import demog
from demog import DataError, Histories, MArray, read_histories


def read(text, *arguments, **options):
    return read_histories(io.StringIO(text), *arguments, **options)


ROWS = [["101", 2, "F"], ["011", -1, "M"], ["1.0", 3, "M"]]


@pytest.mark.parametrize(
    "text, groups",
    [
        ("/* a; b */\n101 2 0;\n011 0 -1; /* x */ 1.0\n0 3 ;", ["F", "M"]),
        ("glabel(1)=F; glabel(2)=M;\n101 2 0;\n011 0 -1;\n1.0 0 3;", None),
        ("101 2 0\n011 0 -1\n1.0 0 3\n", ["F", "M"]),
        ("ch,freq,group\n101,2,F\n011,-1,M\n1.0,3,M\n", None),
        ("t1,t2,t3,freq,Group\n1,0,1,2,F\n0,1,1,-1,M\n1,NA,0,3,M\n", None),
    ],
)
def test_each_form_gives_the_same_histories(text, groups):
    study = read(text, groups)
    assert study.to_frame().values.tolist() == ROWS and study.groups == ("group",)
    assert read_histories(study.to_frame()).to_frame().values.tolist() == ROWS


def test_covariates_and_years():
    study = read("101 1 0 9.5 3;\n011 0 1 8 4;", ["F", "M"], covariates=["mass", "scars"])
    assert study.covariates.values.tolist() == [["F", 9.5, 3], ["M", 8, 4]]
    study = read("id,2001,2002,2005,sex\nA,1,0,1,0\nB,0,1,1,1\n", "sex")
    assert (study.occasions, study.intervals.tolist()) == ((2001, 2002, 2005), [1, 3])
    assert study.groups == ("sex",) and "intervals" in study.notes[0]


def test_blank_histories_are_reported_in_every_summary():
    study = Histories(["110", "000", "101", "011"], [5, 4, 3, 0])
    assert study.n_animals == 8
    assert "4 animal(s)" in study.summary() and "4 animal(s)" in demog.fit_cjs(study).summary()


def test_marks_intervals_with_zeros():
    study = Histories(["10110"], intervals=[0, 2, 0, 0])
    assert (study.secondaries, study.intervals.tolist()) == ((2, 3), [2])
    assert study.pool_secondaries().to_frame()["ch"][0] == "11"
    assert study.primary(2).to_frame()["ch"][0] == "110"


def test_the_m_array_by_hand_and_its_round_trip():
    study = Histories(["1101", "0110", "1000", "0001"], [2, -3, 4, 5])
    expected = [[6, 2, 0, 0, 4], [5, 0, 3, 2, 0], [0, 0, 0, 0, 0]]
    assert study.m_array().table.values.tolist() == expected
    table = demog.datasets.simulated_azores().m_array().table
    for source in (table, table.drop(columns="never"), io.StringIO(table.to_csv())):
        pd.testing.assert_frame_equal(demog.read_m_array(source).table, table)


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("101 1;\n/* x\n*/\n0110 1;\n011 1;", {}, "Line 4 has a history of 4 occasions"),
        ("101 1;\n1A1 1;", {}, "Line 2 has the unknown symbol 'A' at occasion 2"),
        ("101 1;\n110 1\n011 1;\n111 1;", {}, "Line 2 .* missing semicolon"),
        ("101 1;\n110 x;", {}, "Line 2 has 'x'"),
        ("101 1;\n110 1.5;", {}, "Line 2 has a count of 1.5"),
        ("/* open\n101 1;\n110 1;", {}, "line 1 is not closed"),
        ("101 1; /* open\n110 1;\n111 1; /* shut */", {}, "line 1 is not closed"),
        ("101 1 95;\n110 1 88;", {}, "groups or covariates"),
        ("101 1 0;", {"groups": ["a", "b", "c"]}, "named 3 group"),
        ("ch\n101\n0110\n011", {}, "Line 3 has a history of 4"),
        ("ch\n101\n11\n1", {}, "n_occasions=3"),
        ("ch,sex\n101,F", {"groups": "age"}, "'age'"),
        ("t1,t2,t3\n1,0,1\n0,1,2", {}, "Line 3 .* '2' in the column 't3'"),
        ("t1,t2,t3\n1,0,1\n0,,1", {}, "Line 3 .* nothing in the column 't2'"),
        ("t1,t2,t3,scarred\n1,0,1,0\n0,1,1,1", {}, "'scarred' also holds only 0 and 1"),
        ("1011 1;", {"secondaries": [2, 3]}, "adds up to 5, but the histories have 4"),
        ("1011 1;", {"intervals": [1, 1]}, "intervals has 2 values. Give 3"),
        ("1011 1;", {"intervals": [0, 1, 0], "secondaries": [1, 3]}, "imply"),
        ("1011 1;", {"occasions": [1, 1, 2, 3]}, "4 different labels"),
        ("0000 1;", {}, "No animal"),
    ],
)
def test_bad_files_name_the_place_and_the_cure(text, options, message):
    with pytest.raises(DataError, match=message):
        read(text, **options)


def test_bad_objects():
    study = Histories(["101", "011"], covariates={"sex": ["F", "M"]})
    for attempt, message in {
        lambda: study.with_covariates(mass=[1, 2, 3]): "'mass' has 3 value.* 2 rows",
        lambda: study.select(sex="f"): "Choose from",
        lambda: Histories([101, 11]): "plain numbers",
        lambda: Histories([[1, 0], [1, 0, 1], [0, 1]]): "Row 2",
        lambda: Histories(np.array([[1, 2]])): "Row 1 has 2 at occasion 2",
        lambda: Histories.join({"a": study, "b": Histories(["11"])}): "share their occasions",
        lambda: MArray([[1, 2], [0, 3]]): "never seen again",
        lambda: MArray([[1, 2, 3], [4, 5, 6]]): "row 2, column 1",
        lambda: demog.simulate_cjs([5, 5, 5], 0.8, [0.5] * 3): "or 2 of them",
        lambda: demog.simulate_popan(50, 0.8, 0.5, [0.2, 0.2]): "adds up to 0.4",
        lambda: demog.simulate_closed(10**9, 5, 0.5): "number of animals",
    }.items():
        with pytest.raises(DataError, match=message):
            attempt()


def test_a_summary_tells_names_of_animals_from_a_factor_with_many_values():
    traits = {"id": [f"d{i}" for i in range(60)], "mother": [f"m{i // 2}" for i in range(60)]}
    notes = Histories(["11"] * 60, covariates=traits).summary().notes
    assert notes == ("Each history has its own id.", "Covariate mother: 30 different values.")
