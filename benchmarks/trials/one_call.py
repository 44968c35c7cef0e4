"""`analyse_sightings` with its defaults, on populations that break the simplest model."""

from functools import partial

import numpy as np
from scipy.special import expit

import demog
from benchmarks.trials import Studies, Trial, beside
from demog.analyses import analyse_sightings

YEARS = 10
STEADY = np.full(YEARS - 1, 0.95)
#: Survival in each interval, the share of transients, and the SD of the animals' logits of p.
CASES = {
    "steady": (STEADY, 0.0, 0.0),
    "die-off": (np.where(np.arange(YEARS - 1) == 7, 0.6, STEADY), 0.0, 0.0),
    "decline": (np.linspace(0.98, 0.75, YEARS - 1), 0.0, 0.0),
    "transients": (STEADY, 0.2, 0.0),
    "unequal sighting": (STEADY, 0.0, 1.0),
    "poor last season": (STEADY, 0.0, 0.0),
}


def simulate(case: str, scale: int, rng: np.random.Generator) -> demog.Histories:
    phi, transience, sigma = CASES[case]
    n = 250 * scale
    p = expit(rng.normal(0, sigma, (n, 1))) if sigma else 0.5
    if case == "poor last season":
        p = np.append(np.full(YEARS - 1, 0.5), 0.33)
    entry = [0.55] + [0.05] * (YEARS - 1)
    return demog.simulate_popan(n, phi, p, entry, transience=transience, seed=rng)


def one_call(case: str, scale: int, rng: np.random.Generator) -> Trial:
    study = simulate(case, scale, rng)
    report, truth = analyse_sightings(study), np.asarray(study.true_abundance)
    survival, abundance = report["survival"].table, report["abundance"].table
    mean = np.exp(np.log(CASES[case][0][1:]).mean())  # in the first interval all are new
    return {
        "mean survival": beside(mean, survival.loc[["phi[first=0]"]]),
        "abundance, year 5": beside(truth[4], abundance.loc[["abundance[time=5]"]]),
        "last abundance": beside(truth[-1], abundance, -1),
    }


STUDIES: Studies = {f"One call, {case}": (partial(one_call, case), 100) for case in CASES}
