"""Animals whose sex, or other grouping factor, is not known form a group of their own."""

import io

import numpy as np
import pandas as pd
import pytest

import demog
from demog import DataError, Histories

HISTORIES = ["101", "110", "011", "111"]


def sizes(histories, name="sex"):
    return histories.to_frame().groupby(name, observed=True)["freq"].sum().to_dict()


def remarks(histories):
    return [note for note in histories.notes if "form the group 'unknown'" in note]


@pytest.mark.parametrize("word", ["", "NA", "?", "unknown", "Desconocido"])
def test_both_readers_make_the_level(word):
    table = f"ch,sex\n101,F\n110,M\n011,{word}\n111,\n"
    log = f"id,date,sex\nA,2001,\nB,2001,M\nA,2002,F\nC,2002,{word}\nD,2003,\nC,2003,\n"
    for read, text in ((demog.read_histories, table), (demog.read_sightings, log)):
        histories = read(io.StringIO(text), groups="sex")
        assert sizes(histories) == {"F": 1, "M": 1, "unknown": 2}
        (note,) = remarks(histories)
        assert note.startswith("2 animal(s) of unknown sex") and "too low" in note


@pytest.mark.parametrize(
    ("sexes", "known"),
    [
        (["x", None, " ", "y"], ["x", "y"]),
        (["x", "unknown", np.nan, "y"], ["x", "y"]),
        ([1, np.nan, np.nan, 2], ["1", "2"]),
        (pd.Categorical(["M", None, None, "F"], ["M", "F"]), ["M", "F"]),
    ],
)
def test_a_new_level_comes_last(sexes, known):
    histories = Histories(HISTORIES, [1, 2, -3, 4], covariates={"sex": sexes}, groups="sex")
    assert [*histories.covariates["sex"].cat.categories] == [*known, "unknown"]
    assert remarks(histories)[0].startswith("5 animal(s)")


def test_the_note_follows_the_animals():
    traits = {"sex": ["F", None, None, "M"], "site": ["a", "a", "b", "b"]}
    histories = Histories(HISTORIES, [1, 2, 3, 4], covariates=traits, groups="sex")
    assert remarks(histories.select(sex="F")) == []
    assert [note[:2] for note in remarks(histories.select(site="b"))] == ["3 "]
    assert [note[:2] for note in remarks(Histories.join({"x": histories, "y": histories}))] == [
        "10"
    ]


def test_the_level_works_in_a_formula_and_a_file(tmp_path):
    study = demog.simulate_cjs([90] * 4, 0.8, 0.6, seed=1).to_frame()
    rows = study["ch"].repeat(study["freq"]).tolist()
    sexes = np.resize(np.array(["F", "M", None]), len(rows))
    ungrouped = Histories(rows, covariates={"sex": sexes})
    with pytest.raises(DataError, match=r"\.grouped\('sex'\)"):
        demog.fit_cjs(ungrouped, "~ sex", "~ sex")

    histories = ungrouped.grouped("sex")
    fit = demog.fit_cjs(histories, "~ sex", "~ sex")
    alone = demog.fit_cjs(Histories(rows[2::3]), "~ 1", "~ 1")
    assert fit.select("phi")["estimate"].iloc[-1] == pytest.approx(
        alone.select("phi")["estimate"].iloc[0], abs=1e-5
    )
    assert "of unknown sex" in str(fit.summary())
    histories.write_inp(tmp_path / "study.inp")
    assert remarks(demog.read_histories(tmp_path / "study.inp"))[0].startswith("120 ")
