"""What `write_inp` and `export` write opens whole, from version 0.1.0 and from this one."""

import numpy as np
import pytest

import demog
from tests.reading.files import opened
from tests.support import ROOT

STORED = ROOT / "tests/released/0.1.0"


def rows(histories):
    return histories.to_frame().to_numpy().tolist()


def test_a_covariate_is_not_a_count():
    histories = demog.read_histories(STORED / "covariate.inp")
    assert rows(histories) == [["1010", 2, 210], ["1100", 1, 195], ["0110", 1, 230]]
    assert list(histories.covariates) == ["length"]


def test_groups_and_intervals():
    histories = demog.read_histories(STORED / "groups-intervals.inp")
    assert rows(histories) == [
        ["1010", 3, "F"],
        ["1100", 2, "M"],
        ["0111", -1, "F"],
        ["1011", 4, "M"],
    ]
    assert histories.intervals.tolist() == [1, 3, 1]


@pytest.mark.parametrize(
    ("given", "secondaries", "intervals"),
    [
        ({}, (2, 2, 2), [1, 1]),
        ({"secondaries": [2, 2, 2]}, (2, 2, 2), [1, 1]),
        ({"intervals": [1, 4]}, (2, 2, 2), [1, 4]),
        ({"secondaries": [3, 3]}, (3, 3), [1]),
        ({"intervals": [1] * 5}, None, [1] * 5),
    ],
)
def test_arguments_come_before_the_header(given, secondaries, intervals):
    histories = demog.read_histories(STORED / "robust.inp", **given)
    assert (histories.secondaries, histories.intervals.tolist()) == (secondaries, intervals)


def test_a_header_that_no_longer_fits_is_set_aside():
    edited = (STORED / "groups-intervals.inp").read_text().replace("occasions: 4", "occasions: 5")
    histories = demog.read_histories(opened(edited))
    assert histories.intervals.tolist() == [1, 1, 1]
    assert "do not fit" in histories.notes[0]
    with pytest.raises(demog.DataError, match="has 1 group"):
        demog.read_histories(STORED / "covariate.inp", groups=2)


@pytest.mark.filterwarnings("ignore::demog.DataWarning")
@pytest.mark.parametrize("book", [False, True])
def test_exported_tables(book):
    def read(reader, name):
        folder = STORED / "export"
        return (
            reader(folder / "results.xlsx", sheet=name) if book else reader(folder / f"{name}.csv")
        )

    assert read(demog.read_ages, "counts").tolist() == [9, 5, 3, 0, 1]
    assert read(demog.read_m_array, "m-array").table.equals(demog.datasets.dippers().table)


def test_an_exported_m_array_keeps_its_groups(tmp_path):
    m_array = demog.datasets.simulated_azores().m_array()
    demog.export(tmp_path / "out", {"m": m_array})
    assert demog.read_m_array(tmp_path / "out/m.csv").table.equals(m_array.table)


@pytest.mark.parametrize("seed", range(20))
def test_any_histories_come_back_from_short_lines(seed, tmp_path):
    rng = np.random.default_rng(seed)
    size, sizes = rng.integers(2, 30), rng.integers(1, 5, rng.integers(2, 40))
    marks = rng.random((size, sizes.sum())) < 0.5
    marks[:, 0] = True
    numbers = {f"mass {i}": rng.normal(200, 50, size).round(rng.integers(3)) for i in range(seed)}
    histories = demog.Histories(
        marks,
        rng.choice([-2, 1, 1, 30], size),
        covariates={
            "group": np.resize(["fêmea adulta", "macho"], size),
            **numbers,
            "name": [f"Zé {number}, o {'é ' * 200}".strip() for number in range(size)],
        },
        intervals=rng.choice([0.25, 1, 3], len(sizes) - 1),
        secondaries=sizes,
    )
    histories.write_inp(tmp_path / "out.inp")
    assert max(map(len, (tmp_path / "out.inp").read_bytes().splitlines())) <= 240
    again = demog.read_histories(tmp_path / "out.inp", comments=True)
    assert again.to_frame().equals(histories.to_frame())
    assert again.secondaries == histories.secondaries
    assert again.intervals.tolist() == histories.intervals.tolist()


def test_a_history_too_long_for_mark_is_warned_of(tmp_path):
    with pytest.warns(demog.DataWarning, match="MARK may not"):
        demog.Histories(["1" * 241]).write_inp(tmp_path / "out.inp")
