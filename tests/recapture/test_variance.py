"""Variance components of fitted rates."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import demog
from demog import DataError
from demog.recapture.results.variance import NEAR_ONE_CAUTION, moments


def known_fates(deaths, n=200):
    """Each year releases n animals, and finds all the survivors, which it does not release."""
    size, rows, counts = len(deaths) + 1, [], []
    for t, dead in enumerate(deaths):
        rows += [np.isin(range(size), [t]), np.isin(range(size), [t, t + 1])]
        counts += [dead, dead - n]
    return demog.fit_cjs(demog.Histories(np.array(rows), counts), "~ time", fixed={"p": 1})


@pytest.fixture(scope="module")
def yearly():
    rates = np.linspace(0.85, 0.7, 11) + np.random.default_rng(1).normal(0, 0.03, 11)
    return demog.fit_cjs(demog.simulate_cjs([900] * 12, rates, 0.6, seed=1), "~ time", "~ time")


def test_with_equal_errors_the_process_variance_is_what_they_leave_over():
    rates = np.random.default_rng(1).normal(0.8, 0.05, 12)
    found = moments(rates, 0.02**2 * np.eye(12), np.ones((12, 1)))
    assert found.variance[0] == pytest.approx(rates.var(ddof=1) - 0.02**2)
    assert found.shrunken.var(ddof=1) == pytest.approx(found.variance[0])


def test_a_year_without_deaths_is_neither_dropped_nor_taken_as_exact():
    deaths = np.array([8, 12, 0, 5, 15, 9])
    rates, found = 1 - deaths / 200, known_fates(deaths).variance_components()
    typical = np.where(deaths, rates, rates.mean())
    wanted = moments(rates, np.diag(typical * (1 - typical) / 200), np.ones((6, 1)))
    assert found.years["shrunken"].to_numpy() == pytest.approx(wanted.shrunken, abs=1e-5)
    assert found.years["estimate"][3] == 1 and "On a boundary" in found.summary()


def test_a_confounded_year_is_left_out_and_a_trend_is_found(yearly):
    level, sloping = yearly.variance_components(), yearly.variance_components(trend=True)
    assert len(level.years) == 10 and "phi[time=11] (confounded)" in level.summary()
    slope = sloping.table.loc["trend"]
    assert abs(slope["estimate"] + 0.015) < 4 * slope["se"]
    assert sloping.table["estimate"].iloc[-1] < level.table["estimate"].iloc[-1]


def test_overdispersion_leaves_less_real_variation(yearly):
    plain, inflated = yearly.variance_components(), yearly.variance_components(c_hat=3)
    assert inflated.table["estimate"].iloc[-1] < plain.table["estimate"].iloc[-1]
    assert inflated.table.equals(yearly.adjusted(3).variance_components().table)


def test_years_that_are_all_alike_shrink_to_their_mean():
    found = known_fates([10] * 5).variance_components()
    assert found.table.loc["process sd", "estimate"] == 0
    assert found.years["shrunken"].to_numpy() == pytest.approx(0.95)
    assert NEAR_ONE_CAUTION in found.summary().notes


def test_years_that_are_all_alike_do_not_prove_that_none_could_differ():
    found = known_fates([10] * 5).variance_components()
    # With no scatter, the deviance of four contrasts is 4 ln(1 + σ²/v).
    limit = np.sqrt(0.95 * 0.05 / 200 * np.expm1(3.8415 / 4))
    assert found.table.loc["process sd", "upper"] == pytest.approx(limit, rel=1e-3)
    assert "restricted likelihood" in found.summary()


@pytest.mark.slow
def test_the_process_sd_of_a_small_study_of_long_lived_animals_is_covered():
    holds = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        study = demog.simulate_cjs([30] + [2] * 11, rng.beta(36, 1.9, 11), 0.7, seed=rng)
        lower, upper = demog.fit_cjs(study, "~ time").variance_components().table.iloc[-1, 2:]
        assert upper > 0
        holds.append(lower <= 0.035 <= upper)
    assert np.mean(holds) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)


def test_it_needs_one_series_of_free_years():
    azores, dippers = demog.datasets.simulated_azores(), demog.datasets.dippers()
    for text in ("~ 1", "~ Time"):
        with pytest.raises(DataError, match="separate estimate"):
            demog.fit_cjs(dippers, text).variance_components()
    grouped = demog.fit_cjs(azores, "~ group * time", "~ group")
    with pytest.raises(DataError, match=r"such as 'phi\[group=adult\]'"):
        grouped.variance_components()
    assert len(grouped.variance_components("phi[group=subadult]").years) == 5


def test_it_plots_and_exports(yearly, tmp_path):
    found = yearly.variance_components()
    labels = {text.get_text() for text in found.plot().get_legend().get_texts()}
    assert labels == {"shrunken", "each year alone"}
    demog.export(tmp_path / "out", {"years": found})
    assert "process sd" in (tmp_path / "out" / "years.csv").read_text("utf-8")


def test_each_year_is_drawn_beside_its_shrunken_estimate():
    timing = {"occasions": [2001.5, 2002.5, 2004.0, 2005.0, 2006.0], "intervals": [1, 1.5, 1, 1]}
    fit = demog.fit_cjs(demog.simulate_cjs([99] * 5, 0.7, 0.7, seed=1, **timing), "~ time")
    ax = fit.variance_components().plot(Figure().subplots())
    assert list(ax.lines[-1].get_xdata()) == pytest.approx(timing["occasions"][:-1])


def test_the_cautions_of_the_model_are_repeated():
    study = demog.simulate_pradel(300, 6, phi=0.7, p=0.6, recruitment=0.3, seed=1)
    lost = np.arange(len(study.counts)) == len(study.counts) // 2
    fit = demog.fit_pradel(demog.Histories(study.seen, study.counts * (1 - 2 * lost)), "~ time")
    assert fit.cautions[0] in fit.variance_components().summary().notes
