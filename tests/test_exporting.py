import csv

import openpyxl
import pandas as pd
import pytest

import demog

LABELS = ["=1+1", "@x", "-a", r"$\nosuch$", "<b>bold</b>"]


@pytest.fixture(scope="module")
def fit():
    study = {
        label: demog.simulate_cjs([40] * 3, 0.8, 0.6, seed=i) for i, label in enumerate(LABELS)
    }
    return demog.fit_cjs(demog.Histories.join(study), "~ group", "~ 1")


def test_labels_stay_text_everywhere(fit, tmp_path):
    assert "<b>bold" not in fit._repr_html_() and "&lt;b&gt;bold" in fit._repr_html_()
    table = pd.DataFrame({"=head": -1.5}, index=pd.Index(LABELS, name="group"))
    demog.export(tmp_path / "out", {"labels": table, "fit": fit, "plot": fit.plot()})
    with (tmp_path / "out/labels.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.reader(file))
    assert rows[:4] == [["group", "'=head"], ["'=1+1", "-1.5"], ["'@x", "-1.5"], ["'-a", "-1.5"]]
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    assert [cell.value for cell in book["labels"]["A"]][1:] == LABELS
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}


def test_files_record_the_version_and_seed(fit, tmp_path):
    demog.export(tmp_path / "out", {"fit": fit, "plot": fit.plot()}, seed=7, notes="r = 0")
    for name in ("about.txt", "plot.png", "plot.pdf"):
        assert (
            f"demog {demog.__version__}, seed 7".encode() in (tmp_path / "out" / name).read_bytes()
        )


def test_nothing_is_overwritten_or_written_outside(tmp_path):
    for _ in range(2):
        demog.export(tmp_path / "out", {"../a": pd.Series([1]), "A": pd.Series([2])})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "out-2"]
    assert sorted(path.name for path in tmp_path.glob("out/*.csv")) == ["A-2.csv", "a.csv"]


def test_a_bad_item_leaves_no_folder(tmp_path):
    with pytest.raises(demog.DataError, match="'x' is a int"):
        demog.export(tmp_path / "out", {"x": 3})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("label", ["summary", "figure", "beside_summary", "attrs", "index", "age"])
def test_a_label_is_not_taken_for_a_method(label, tmp_path):
    items = {"t": pd.DataFrame({label: [1]}), "s": pd.Series([2], [label], name="x")}
    demog.export(tmp_path / "out", items)
    assert (tmp_path / "out/t.csv").read_text("utf-8-sig").split() == [f",{label}", "0,1"]
    assert (tmp_path / "out/s.csv").read_text("utf-8-sig").split() == [",x", f"{label},2"]


def test_histories_give_their_summary_and_their_rows(tmp_path):
    histories = demog.Histories(["011", "110"], covariates={"pod": ["=J", "K"]})
    long = "a very long name for a sheet of a workbook"
    items = {"a": histories, "a histories": pd.Series([1]), long: histories}
    demog.export(tmp_path / "out", items)
    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    assert max(map(len, book.sheetnames)) <= 31
    assert [cell.value for cell in book["a"][1]] == ["occasion", "seen", "new"]
    assert [cell.value for cell in book["a-histories"][2]] == [0, 1]
    assert [cell.value for cell in book["a-histories-2"][2]] == ["011", 1, "=J", None]
    assert "011,1,'=J," in (tmp_path / "out/a-histories-2.csv").read_text("utf-8-sig")


def test_a_table_too_large_for_a_sheet_is_only_a_csv_file(tmp_path):
    histories = demog.Histories([["a" * 40] * 1000], states=True)
    saved = demog.export(tmp_path / "out", {"h": histories})
    assert saved.notes[1:] == ("h-histories.csv is too large for a sheet.",)
    assert openpyxl.load_workbook(tmp_path / "out/results.xlsx").sheetnames == ["h", "about"]
    again = demog.read_histories(tmp_path / "out/h-histories.csv")
    assert again.to_frame().equals(histories.to_frame())


def test_a_summary_of_data_gets_no_settings(tmp_path):
    table = demog.Histories(["011", "110"], [2, 4]).to_frame()
    demog.export(tmp_path / "out", {"counts": table[["freq"]]})
    assert (tmp_path / "out/counts.csv").read_text("utf-8-sig").split() == [",freq", "0,2", "1,4"]
