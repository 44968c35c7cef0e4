"""(1 | time) with high survival and with ĉ, against a likelihood that is written out here."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, logit, logsumexp

import demog
from demog.recapture.engine import random_effects
from demog.recapture.engine.likelihood import Likelihood
from demog.recapture.engine.tally import Tally

YEARS = 14


def long_lived(seed, sigma, cohorts=(60, 15)):
    rng = np.random.default_rng(seed)
    phi = expit(rng.normal(logit(0.95), sigma, YEARS))
    return demog.simulate_cjs([cohorts[0]] + [cohorts[1]] * YEARS, phi, 0.5, seed=rng)


def integrated(fit):
    """The log-likelihood of (logit φ, logit p, σ), by importance sampling of the years."""
    study, counts = fit.model.histories, np.zeros((YEARS + 1,) * 2)
    for row, count in zip(study.seen, study.counts, strict=True):
        seen = np.flatnonzero(row)
        counts[seen, np.append(seen[1:], YEARS + 1) - 1] += count
    # The fit only says where to look. The weights make up for any error in that.
    scores = fit.model.laplace.scores
    root = 1.2 * np.linalg.cholesky(np.linalg.inv(fit.peak.information[scores][:, scores]))
    normals = np.random.default_rng(1).normal(size=(4000, YEARS))
    z = fit.peak.point[scores] + np.vstack([normals, -normals]) @ root.T
    weights = (np.tile(normals**2, (2, 1)) - z**2).sum(axis=1) / 2 + np.log(root.diagonal()).sum()

    def loglik(mean, odds, sigma):
        phi, p = expit(mean + sigma * z), expit(odds)
        total, never = np.zeros(len(z)), np.ones(len(z))
        for t in reversed(range(YEARS)):
            never = 1 - phi[:, t] + phi[:, t] * (1 - p) * never
            ending, spanning = counts[: t + 1, t].sum(), counts[: t + 1, t:-1].sum()
            total += counts[t, -1] * np.log(never) + spanning * np.log(phi[:, t] * (1 - p))
            total += ending * odds
        return logsumexp(total + weights) - np.log(len(z))

    return loglik


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "sigma"), [(3, 0), (0, 0.5), (4, 0.5)])
def test_the_peak_and_the_limit_of_sigma_are_those_of_the_integral(seed, sigma):
    study = long_lived(seed, sigma)
    fit = demog.fit_cjs(study, "~ (1 | time)")
    loglik = integrated(fit)
    mean, odds, log_sigma = fit.coefficients["estimate"].iloc[:3]
    ours = mean, odds, np.exp(log_sigma)
    best = -minimize(lambda x: -loglik(*x), ours, tol=1e-2).fun
    # Laplace's approximation is good to about 0.2 with so few deaths, and 0.5 at a σ above 1.
    assert fit.converged and fit.loglik == pytest.approx(best, abs=0.2)
    assert loglik(*ours) > best - 0.1
    upper = fit.profile("sigma_phi_time")["upper"].item()
    held = demog.fit_cjs(study, "~ (1 | time)", fixed={"sigma_phi_time": upper})
    assert fit.loglik - held.loglik == pytest.approx(1.92, abs=0.01)
    at_limit = integrated(held)(*held.coefficients["estimate"].iloc[:2], upper)
    assert held.loglik == pytest.approx(at_limit, abs=0.5)


@pytest.mark.slow
def test_the_error_of_sigma_is_the_curvature_of_its_profile():
    study = long_lived(0, 0.8)
    fit = demog.fit_cjs(study, "~ (1 | time)")
    log_sigma, se = fit.coefficients.filter(like="sigma", axis=0).iloc[0, :2]
    held = [{"sigma_phi_time": np.exp(log_sigma + step)} for step in (-0.05, 0.05)]
    drop = sum(fit.loglik - demog.fit_cjs(study, "~ (1 | time)", fixed=h).loglik for h in held)
    assert se == pytest.approx(0.05 / np.sqrt(drop), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("p", ["~ 1", "~ (1 | time)"])
@pytest.mark.parametrize("cohorts", [(60, 15), (30, 3)])
def test_high_survival_converges_and_no_free_sigma_is_called_fixed(p, cohorts):
    for seed in range(3):
        fit = demog.fit_cjs(long_lived(seed, 0.3, cohorts), "~ (1 | time)", p)
        assert set(fit.estimates["flag"]) <= {"", "boundary"}


@pytest.mark.slow
@pytest.mark.parametrize("sigma", [0, 0.7])
def test_four_copies_with_a_c_hat_of_four_are_the_original(sigma):
    study = demog.simulate_cjs([40] * 10, 0.8, 0.7, sigma={"phi_time": sigma}, seed=3)
    copies = demog.Histories(study.seen, 4 * study.counts)
    fits = [[demog.fit_cjs(d, phi) for phi in ("~ 1", "~ (1 | time)")] for d in (study, copies)]
    once, four = demog.compare(fits[0]), demog.compare(fits[1], 4)
    name, columns = fits[0][1].name, ["estimate", "se", "lower", "upper"]
    for ours, theirs in (four[name], once[name]), (four.average(), once.average()):
        assert ours.estimates["flag"].tolist() == theirs.estimates["flag"].tolist()
        wanted = pytest.approx(theirs.estimates[columns].to_numpy(), abs=2e-3, nan_ok=True)
        assert ours.estimates[columns].to_numpy() == wanted
    assert four[name].cautions == once[name].cautions
    tests = [demog.likelihood_ratio_test(*pair, c) for pair, c in zip(fits, (1, 4), strict=True)]
    assert tests[1].statistic == pytest.approx(tests[0].statistic, abs=1e-3)
    assert four[name].adjusted(1).loglik == pytest.approx(fits[1][1].loglik)


@pytest.mark.slow
def test_blocks_of_animals_add_up_to_the_whole(monkeypatch):
    study = demog.simulate_cjs([25] * 5, 0.8, 0.5, sigma={"p_animal": 1}, seed=1)
    study = study.with_covariates(x=np.arange(125) % 9)
    model = demog.fit_cjs(study, "~ x + (1 | time)", "~ (1 | animal)", link="loglog").model
    points = np.random.default_rng(1).normal(0, 0.5, (2, model.size))
    whole = Likelihood(model)(points)
    monkeypatch.setattr(random_effects, "_BLOCK", 100)
    for ours, theirs in zip(Likelihood(model)(points), whole, strict=True):
        assert ours == pytest.approx(theirs)


def test_a_model_past_the_memory_is_refused_with_advice_that_works(monkeypatch):
    build = Tally.__init__

    def in_little_memory(tally, terms, unit, n_units, weights):
        if n_units > 50:
            raise MemoryError
        build(tally, terms, unit, n_units, weights)

    monkeypatch.setattr(Tally, "__init__", in_little_memory)
    study, x = long_lived(1, 0), np.linspace(0, 1, 270)
    for phi in "~ x", "~ x + (1 | time)":
        with pytest.raises(demog.DataError, match="round each numeric covariate"):
            demog.fit_cjs(study.with_covariates(x=x), phi)
    assert demog.fit_cjs(study.with_covariates(x=x.round(1)), "~ x").converged


@pytest.mark.slow
def test_years_beside_a_sigma_of_0_a_mixture_and_a_study_without_deaths():
    study = demog.simulate_cjs([40] * 6, 0.8, 0.6, sigma={"phi_time": 0.7}, seed=1)
    none = demog.fit_cjs(study.m_array(), "~ (1 | time)", fixed={"sigma_phi_time": 0})
    assert none.loglik == pytest.approx(demog.fit_cjs(study).loglik)
    mixed = demog.fit_cjs(study, "~ (1 | time)", mixture=True)
    assert mixed.converged and mixed.loglik > demog.fit_cjs(study, "~ (1 | time)").loglik - 1e-3
    immortal = demog.simulate_cjs([20] * 6, 1, 1, seed=1)
    assert (
        demog.fit_cjs(immortal, "~ (1 | time)").select("typical_phi")["flag"].item() == "boundary"
    )
