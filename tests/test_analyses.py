"""The one-call analyses give what their steps give, and keep every doubt."""

import sys

import numpy as np
import pandas as pd
import pytest

import demog
from demog.analyses import analyse_ages
from tests.support import run


@pytest.mark.slow
def test_ages_with_bycatch_are_the_joint_fit_and_its_profile(franciscana, joint):
    stranded, bycaught = franciscana["stranded"], franciscana["bycaught"]
    report = analyse_ages(stranded, bycaught, adult_from=4, adult_to=14, r=(0, 0.04), seed=3)
    stages = {"calves, 0": (0, 0), "juveniles, 1–3": (1, 3), "adults, 4–14": (4, 14)}
    expected = joint.stages(stages, r=(0, 0.04))
    pd.testing.assert_frame_equal(report["survival"].table, expected)
    method, *notes = report["survival"].notes
    assert "joint fit" in method and tuple(notes) == expected.attrs["notes"] and "curve" in report


@pytest.mark.slow
def test_ages_alone_are_the_fit_and_its_bootstrap(bottlenose):
    survival = analyse_ages(bottlenose["all"], adult_from=9, seed=3)["survival"]
    boot = demog.fit_siler(bottlenose["all"]).bootstrap(1000, r=(-0.02, 0.02), seed=3)
    assert np.isclose(survival.table["se"].iloc[-1], boot.stages({"": (9, 35)})["se"].iloc[0])
    assert set(boot.summary().notes) <= set(survival.notes)


@pytest.mark.slow
def test_a_small_sample_has_profile_intervals():
    counts, held = [0, 9, 6, 5, 3, 3, 2, 1, 1], {"a3": 0, "b1": 20}
    survival = analyse_ages(counts, adult_from=4, r=(0, 0), fixed=held)["survival"]
    profile = demog.fit_siler(counts, fixed=held).stages({"": (4, 8)}).iloc[0]
    assert survival.table.iloc[-1].drop("se").tolist() == pytest.approx(profile.tolist(), abs=1e-4)
    assert "profile likelihood" in survival.notes[0] and (survival.table["se"] > 0).all()


@pytest.mark.parametrize(
    ("container", "omit"), [(list, 0), (np.array, np.array(0)), (lambda n: dict(enumerate(n)), {0})]
)
def test_ages_come_in_any_form_that_a_fit_takes(container, omit):
    counts, caught = [30, 12, 10, 9, 9, 8, 6, 6, 4, 3, 2, 1], [3, 5, 8, 5, 2]
    settings = {"adult_from": 4, "r": (0, 0), "fixed": {"a1": 0, "a3": 0, "alpha": 0.9}}
    report = analyse_ages(container(counts), container(caught), omit=omit, **settings)
    fit = demog.fit_siler(counts, 0, caught, joint=True, omit=[0], fixed=settings["fixed"])
    assert report["fit"].loglik == fit.loglik and report["bycatch"].tolist() == caught
    assert report["survival"].table.isna().all(axis=1).tolist() == [True, False, False]
    assert "<table" in report.html("counts")


def test_bycatch_with_the_ages_of_the_strandings_leaves_no_curve(franciscana):
    stranded = franciscana["stranded"]
    report = analyse_ages(stranded, stranded // 2, adult_from=4, r=(0.02, 0.02))
    assert "Samples alike" in report.html("survival", "curve") and "curve" not in report


def test_a_stage_that_was_left_out_has_no_estimate(bottlenose):
    survival = analyse_ages(bottlenose["all"], adult_from=9, omit=[0])["survival"]
    assert survival.table.isna().all(axis=1).tolist() == [True, False, False]
    assert any("extrapolation" in note for note in survival.notes)


@pytest.mark.slow
def test_a_failed_test_of_fit_is_noted_beside_survival(bottlenose):
    report = analyse_ages(bottlenose["all"], adult_from=9)
    assert report["test of fit"].pvalue < 0.05 and "too narrow" in report.html("survival")


@pytest.mark.parametrize(
    ("settings", "start"),
    [
        ({"adult_from": 40}, "adult_from is 40"),
        ({"adult_to": 3}, "adult_to is 3"),
        ({"r": (0.02, 0)}, "r is"),
        ({"r": (2, 4)}, "r is 2"),
        ({"bycatch": "bycaught", "sample": "standing"}, "sample must"),
        ({"bycatch": "stranded"}, "bycatch has the very same"),
    ],
)
def test_a_refusal_starts_with_its_argument(franciscana, settings, start):
    settings = {"adult_from": 4, **settings, "bycatch": franciscana.get(settings.get("bycatch"))}
    with pytest.raises(demog.DataError, match=f"^{start}"):
        analyse_ages(franciscana["stranded"], **settings)


@pytest.mark.slow
def test_an_analysis_loads_neither_matplotlib_nor_ipywidgets():
    code = (
        "import sys, demog.analyses as a, demog\n"
        "a.analyse_ages(demog.datasets.bottlenose()['all'], adult_from=9)\n"
        "print({'matplotlib', 'ipywidgets'} & set(sys.modules))"
    )
    assert run(sys.executable, "-c", code).strip() == "set()"
