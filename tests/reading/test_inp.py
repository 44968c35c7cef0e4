"""MARK files: named columns, RMark's statements, and formats that have no model here."""

import pytest

import demog
from tests.reading.files import opened
from tests.support import ROOT

RECORDS = "1101 3 0 182;\n0110 0 2 97;\n1010 1 0 150;\n"
#: Laid out as RMark's make.mark.model writes its input, with made-up data.
RMARK = f"""\
 proc title ; proc chmatrix occasions= 4 groups= 2 etype= Live icovar = 1 ICMeans NoHist hist= 3 ;
 time interval 1 0.5
 2 ; icovariates length ;
glabel(1)=sexFemale;
glabel(2)=sexMale;
{RECORDS}
proc estimate link=Logit NOLOOP varest=2ndPart   ;
model={{ Phi(~length)p(~1) }};
group=1 Phi rows=3 cols=3 Triang ;
1 1 1 ;
1 1 ;
1 ;
proc stop;
"""


def read(text, **arguments):
    return demog.read_histories(opened(text), **arguments)


def rows(histories):
    return histories.to_frame().to_numpy().tolist()


def test_named_groups_are_all_the_groups():
    histories = read(RECORDS, groups=["F", "M"])
    assert rows(histories) == [["1101", 3, "F", 182], ["0110", 2, "M", 97], ["1010", 1, "F", 150]]
    assert "covariate1 holds whole numbers, and could be the counts" in histories.notes[1]
    assert not read(RECORDS, groups=["F", "M"], covariates=["length"]).notes
    assert read(RECORDS, groups=["F", "M", "calf"]).n_animals == 435


def test_a_dict_names_the_factors_of_the_groups():
    groups = {"sex": ["M", "F", "M"], "area": ["S", "S", "N"]}
    histories = read(RECORDS, groups=groups)
    assert histories.groups == ("sex", "area")
    assert histories.select(sex="M", area="S").n_animals == 4
    assert [*histories.covariates["sex"].cat.categories] == ["M", "F"]
    assert rows(read(RECORDS, **demog.how_read(histories).arguments)) == rows(histories)


@pytest.mark.parametrize("groups", [{"sex": [*"FMF"]}, {"sex": [*"FMF"], "area": [*"NS"]}])
def test_factors_must_tell_the_groups_apart(groups):
    with pytest.raises(demog.DataError, match="no two columns are alike"):
        read(RECORDS, groups=groups)


def test_rmarks_input_gives_its_groups_covariates_and_intervals():
    histories = read(RMARK)
    assert [*histories.covariates] == ["group", "length"]
    assert rows(histories)[:2] == [["1101", 3, "sexFemale", 182], ["0110", 2, "sexMale", 97]]
    assert (histories.intervals.tolist(), histories.notes) == ([1, 0.5, 2], ())
    assert read(RMARK, intervals=2, groups=[*"FM"]).intervals.tolist() == [2, 2, 2]
    with pytest.raises(demog.DataError, match="Line 7 has the unknown symbol"):
        read(RMARK.replace("0110", "0x10"))


@pytest.mark.parametrize(
    ("statements", "records", "name", "value"),
    [
        ("occasions=4 groups=1; time interval 0 1 0", "1101 3; 0110 2", "secondaries", (2, 2)),
        ("occasions=3 etype=Multistrata strata=2; strata= B A", "A0B 3; 0BB 2", "states", (*"BA",)),
        ("occasions=2 groups=1; time interval 1 2", "1011 3; 1000 2", "last_interval", 2),
        ("occasions=3 groups=1; glabel(1)=Group 1", "101 3; 011 2", "groups", ()),
    ],
)
def test_other_designs_in_a_proc_chmatrix(statements, records, name, value):
    histories = read(f"proc title A study;\nproc chmatrix {statements};\n{records};\nproc stop;")
    assert (getattr(histories, name), histories.n_animals) == (value, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RMARK * 2, "more than one proc chmatrix"),
        (RMARK.replace("Live", "Known"), "known fates"),
    ],
)
def test_proc_lines_that_cannot_be_followed(text, message):
    with pytest.raises(demog.DataError, match=message):
        read(text)


def test_proc_lines_that_do_not_fit_are_set_aside():
    histories = read(RMARK.replace("occasions= 4", "occasions= 5"), groups=2)
    assert "do not fit" in histories.notes[0] and histories.intervals.tolist() == [1, 1, 1]


@pytest.mark.parametrize("given", [{}, {"codes": {2: 1}}, {"codes": {2: 1}, "live_dead": True}])
def test_barkers_format_is_named(given):
    path = ROOT / "tests/field/mark/barker.inp"
    with pytest.raises(demog.AmbiguousDataError, match="Barker format, of 4 occasions") as doubt:
        demog.read_histories(path, **given)
    histories = demog.read_histories(path, **given | doubt.value.readings[0][0])
    assert (histories.n_occasions, histories.n_animals) == (4, 10)
    assert histories.counts @ (histories.found_dead >= 0) == 1
    if "live_dead" not in given:
        assert demog.read_histories(path, **given | doubt.value.readings[1][0]).n_occasions == 8


def test_states_are_not_taken_for_barkers_format():
    assert read("1202 1;\n1212 2;\n0112 1;\n", codes={2: 1}).n_occasions == 4
