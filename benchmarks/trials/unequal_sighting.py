"""Trap dependence, random effects, and abundance from a CJS fit."""

import numpy as np
from scipy.special import expit, logit

import demog
from benchmarks.trials import Studies, Trial, beside


def trap_dependence(scale: int, rng: np.random.Generator) -> Trial:
    study = demog.simulate_cjs([30 * scale] * 8, 0.9, 0.4, p_after=0.7, seed=rng)
    fit = demog.fit_cjs(study, p="~ seen_last")
    p = fit.select("p")
    return {
        "phi": beside(0.9, fit.select("phi")),
        "p, missed last": beside(0.4, p),
        "p, seen last": beside(0.7, p, 1),
    }


def animals(scale: int, rng: np.random.Generator) -> Trial:
    study = demog.simulate_cjs([20 * scale] * 10, 0.9, 0.5, sigma={"p_animal": 1}, seed=rng)
    fit = demog.fit_cjs(study, p="~ (1 | animal)")
    return {
        "phi": beside(0.9, fit.select("phi")),
        "phi, effect ignored": beside(0.9, demog.fit_cjs(study).select("phi")),
        "p": beside(0.5, fit.select("p")),
        "sigma": beside(1, fit.select("sigma_p_animal")),
    }


def years(scale: int, rng: np.random.Generator) -> Trial:
    phi = expit(rng.normal(logit(0.9), 0.5, 14))
    fit = demog.fit_cjs(demog.simulate_cjs([30 * scale] * 15, phi, 0.6, seed=rng), "~ (1 | time)")
    return {
        "typical phi": beside(0.9, fit.select("typical_phi")),
        "phi, year 8": beside(phi[7], fit.select("phi"), 7),
        "sigma (Wald)": beside(0.5, np.exp(fit.coefficients.filter(like="sigma", axis=0))),  # type: ignore[arg-type]
        "sigma (profile)": beside(0.5, fit.profile("sigma_phi_time")),
    }


def years_with_few_deaths(scale: int, rng: np.random.Generator) -> Trial:
    phi = expit(rng.normal(logit(0.95), 0.5, 14))
    study = demog.simulate_cjs([60 * scale] + [15 * scale] * 14, phi, 0.5, seed=rng)
    fit = demog.fit_cjs(study, "~ (1 | time)")
    return {
        "typical phi": beside(0.95, fit.select("typical_phi")),
        "phi, year 8": beside(phi[7], fit.select("phi"), 7),
    }


def abundance(scale: int, rng: np.random.Generator) -> Trial:
    n = 300 * scale
    p = expit(rng.normal(0.5, 1, (n, 1)))
    study = demog.simulate_popan(n, 0.95, p, [0.55] + [0.05] * 9, seed=rng)
    truth = np.asarray(study.true_abundance)[5]
    formulas = {"abundance": "~ (1 | animal)", "abundance, effect ignored": "~ 1"}
    return {
        name: beside(truth, demog.cjs_abundance(demog.fit_cjs(study, p=text)).abundance, 4)
        for name, text in formulas.items()
    }


STUDIES: Studies = {
    "Sighting, trap dependence": (trap_dependence, 300),
    "Sighting, effect of animal": (animals, 200),
    "Sighting, abundance": (abundance, 200),
    "Survival, effect of year": (years, 200),
    "Survival, effect of year, few deaths": (years_with_few_deaths, 200),
}
