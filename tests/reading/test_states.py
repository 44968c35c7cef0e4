"""States and carcasses, from MARK's files, tables and logs."""

import io
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import demog
from demog import AmbiguousDataError, DataError, Histories, read_histories, read_sightings
from tests.support import reference


def read(text, **arguments):
    return read_histories(io.StringIO(text), **arguments)


def tally(histories):
    table = histories.to_frame()
    return dict(table.groupby("ch")["freq"].sum())


@pytest.mark.parametrize(
    "text",
    [
        "ABBA 1;\n0A0B 1;\nB00. 1;\n",
        "ABBA\n0A0B\nB00.\n",
        "ABBA 1\n0A0B 1\nB00. 1\n",
        "ch,sex\nABBA,F\n0A0B,M\nB00.,F\n",
        'ch,sex\n"A,B,B,A",F\n"0,A,0,B",M\n"B,0,0,.",F\n',
        "A B B A\n0 A 0 B\nB 0 0 .\n" + "0 0 0 0\n",
        "id,sex,born,2001,2002,2003,2004\nx,F,1990,A,B,b,A\ny,M,1991,0,A,0,B\nz,F,,B,0,0,NA\n",
        "id;t1;t2;t3;t4\nx;A;B;B;A\ny;;A;;B\nz;B;;;.\n",
        "date,Nick,Fin,Moby\n2001-06-01,A,0,B\n2002-06-01,B,A,0\n2003-06-01,B,0,0\n2004-06-01,A,B,.",
    ],
)
def test_every_layout_gives_the_same_states(text):
    data = read(text, states=True)
    assert data.states == ("A", "B")
    assert tally(data) == {"ABBA": 1, "0A0B": 1, "B00.": 1}


def test_cells_of_words_numbers_and_doubts():
    text = "id,t1,t2,t3\nx,calf,unknown,2.0\ny,0,?,2\nz,Cálf.,calf,ns\n"
    data = read(text, states=True, codes={"ns": None})
    assert [*data.to_frame()["ch"]] == ["calf,unknown,2", "0,?,2", "calf,calf,."]
    with pytest.raises(DataError, match="Line 2 has 'unknown' at occasion 2"):
        read(text, states=["calf", 2, "?", "ns"])


def test_a_last_column_without_header_may_be_a_count():
    with pytest.raises(AmbiguousDataError, match="count='column 4'"):
        read("1 2 0 2\n0 1 1 1\n2 0 2 2\n1 0 0 1\n", states=True)


def test_rows_of_one_animal_merge_unless_they_disagree():
    assert tally(read("id,ch\nx,A00\nx,A0B\ny,0B0\n", states=True, repeats="merge"))["A0B"] == 1
    with pytest.raises(DataError, match="a different state on the same occasion"):
        read("id,ch\nx,A00\nx,B0B\ny,0B0\n", states=True, repeats="merge")


@pytest.mark.parametrize("text", ["A0B 1;\n0BB 2;\n", "t1,t2,t3\n1,0,2\n0,2,2\n", "ch\nA0B\n0BB"])
def test_a_refusal_names_the_cure(text):
    with pytest.raises(DataError, match="states=True"):
        read(text)


@pytest.mark.parametrize(
    "text", ["1011 1;\n0010 1;", "ch\n1011\n0010", "L1,D1,L2,D2\n1,0,1,1\n0,0,1,0"]
)
def test_live_dead_layouts(text):
    columns = ["L1", "D1", "L2", "D2"] if text[0] == "L" else None
    data = read(text, live_dead=True, columns=columns)
    assert (data.n_occasions, data.found_dead.tolist()) == (2, [1, -1])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_what_is_written_is_read_back(seed, tmp_path):
    rng = np.random.default_rng(seed)
    names = [["1"], ["B", "A"], ["with calf", "alone", "?"]][seed % 3]
    live_dead, sizes = seed % 2 == 0, [2, 1, 2] if seed > 5 else None
    cells = rng.choice(["0", ".", *names], (30, 5)).astype(object)
    cells[:, 0], dead = names[0], rng.random(30) < 0.3
    if live_dead:
        cells = np.insert(cells, range(1, 6), "0", axis=1)
        cells[dead, -1] = "1"
    data = Histories(
        [*map(",".join, cells)] if names[1:] else [*map("".join, cells)],
        rng.integers(1, 9, 30) * np.where(~dead & (rng.random(30) < 0.2), -1, 1),
        covariates={"group": rng.choice(["a", "b"], 30), "mass": rng.random(30)},
        intervals=rng.integers(1, 9, (3 if sizes else 5) - 1 + live_dead) / 4,
        secondaries=sizes,
        states=names if names[1:] else False,
        live_dead=live_dead,
    )
    data.write_inp(tmp_path / "a.inp")
    again = read_histories(tmp_path / "a.inp")
    pd.testing.assert_frame_equal(again.to_frame(), data.to_frame())
    for name in ("states", "live_dead", "last_interval", "secondaries", "intervals"):
        assert np.array_equal(getattr(again, name), getattr(data, name))
    table = read_histories(data.to_frame(), states=data.states or False, live_dead=live_dead)
    assert tally(table) == tally(data)
    demog.export(tmp_path / "out", {"study": data})
    text = (tmp_path / "out/study.csv").read_text("utf-8-sig")
    assert ("found dead" in text, f"in {names[0]}" in text) == (live_dead, len(names) > 1)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *((f"{n}.inp", {"states": True}) for n in ("geese", "multi", "peregrine", "sooty")),
        ("titis2.txt", {"states": True}),
        ("LD1.inp", {"live_dead": True, "groups": 2}),
        ("canada_geese_live_dead.inp", {"live_dead": True, "groups": 6}),
        ("right_whale_live_dead_2015_2024.inp", {"live_dead": True}),
    ],
)
def test_outside_files(name, arguments):
    path, expected = reference("states") / name, Counter()
    for line in path.read_text().replace(";", "").splitlines():
        if (words := line.split()) and "/*" not in line:
            is_inp = name.endswith(".inp")
            history, counts = (words[0], words[1:]) if is_inp else ("".join(words), [1])
            expected[history] += sum(map(int, counts)) if history.strip("0") else 0
    assert tally(read_histories(path, **arguments)) == +expected
    with pytest.raises(DataError, match=f"{next(iter(arguments))}=True"):
        read_histories(path, groups=arguments.get("groups"))


def test_sea_lions_with_codes_of_several_letters():
    path = reference("states") / "sealions.csv"
    codes = read_histories(path, states=True).states
    data = read_histories(path, states={code: code[0] for code in codes})
    written = [[code[0] for code in ch.split(",")] for ch in pd.read_csv(path)["ch"]]
    assert [*data.to_frame()["ch"]] == [*map("".join, written)]
    assert [*data.covariates] == ["sex", "weight"]


LOG = """id,date,area,fate
a,2001-06-01,north,alive
b,2001-07-01,south,alive
c,2001-07-01,North,alive
d,2001-07-09,north,alive
a,2002-06-10,south,alive
a,2002-06-12,,alive
c,2002-06-12,,alive
a,2002-11-03,south,dead
a,2002-11-09,south,dead
b,2003-02-01,north,dead
z,2003-03-01,north,dead
c,2003-06-05,north,alive
c,2004-01-05,,dead
d,2007-01-05,,dead
"""


def log(more="", **arguments):
    return read_sightings(io.StringIO(LOG + more), **arguments)


def test_a_log_with_states_and_carcasses():
    data = log(state="area", dead="fate", months=[6, 7])
    assert (data.occasions, data.states) == ((2001, 2002, 2003), ("north", "south", "unknown"))
    assert data.state_codes.tolist() == [[1, 2, 0], [2, 0, 0], [1, 3, 1], [1, 0, 0]]
    assert data.found_dead.tolist() == [1, 1, 2, -1]
    record = demog.how_read(data)
    assert record.rows_used == 11
    assert [*record.places.values()] == ["line(s) 12", "line(s) 10", "line(s) 15"]
    assert tally(log(**record.arguments)) == tally(data)
    assert tally(read(LOG, state="area", dead={"fate": "DEAD"})) == tally(data)


def test_two_states_in_one_period():
    more, arguments = "d,2001-06-02,south,alive\n", {"state": "area", "dead": "fate"}
    with pytest.raises(AmbiguousDataError, match="several states within one occasion"):
        log(more, **arguments)
    for prefer, code in (("first", 2), ("last", 1), (["south", "north"], 2)):
        data = log(more, prefer=prefer, **arguments)
        assert data.state_codes[3, 0] == code
        assert "several states" in " ".join(data.notes)
    merged = log(more, states={"north": "bay", "south": "bay"}, **arguments)
    assert merged.states == ("bay", "unknown")


def test_a_sighting_after_death_is_refused():
    with pytest.raises(DataError, match=r"Line 16 .* found dead before, at line 11"):
        log("b,2003-06-07,north,alive\n", dead="fate")


def test_carcasses_never_pass_for_sightings_without_a_word():
    for arguments in ({}, {"state": "fate", "prefer": "last"}):
        with pytest.raises(AmbiguousDataError, match="seems to mark carcasses") as question:
            log(**arguments)
        assert question.value.readings[0][0] == {"dead": {"fate": ["dead"]}}
    assert not log(where={"fate": "alive"}).live_dead


def test_a_log_of_years_with_a_state_called_zero():
    rows = {"id": [*"aabb"], "year": [1, 2, 1, 2], "calf": [0, 1, 1, None], "dead": [0, 0, 0, 1]}
    table = pd.DataFrame(rows).assign(year=lambda t: t["year"] + 2000)
    data = read_sightings(table, state="calf", dead="dead")
    assert [*data.to_frame()["ch"]] == ["calf 0,0,1,0", "1,0,0,1"]
