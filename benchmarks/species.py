"""Does the Bayesian model cover the growth of species that are unlike the harbour porpoise?

`python -m benchmarks.species` fits simulated samples from each, giving only its greatest age and
its births. The animals die in continuous time, and so do not follow the model's equations exactly.
"""

import sys
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import demog


@dataclass(frozen=True)
class Species:
    """A made-up life: Siler's hazard, with senescence that leaves 0.5% at the greatest age."""

    max_age: int
    first_birth: int
    daughters: float
    calf_hazard: float
    adult_hazard: float
    #: The hazard of nets at its peak, if that is among the young and if it is among the adults.
    nets: tuple[float, float]

    def priors(self, **others: Any) -> demog.BycatchPriors:
        fertility = {self.first_birth: (self.daughters, self.daughters / 10)}
        return demog.BycatchPriors(self.max_age, fertility, **others)

    def simulate(
        self, victims: str, rng: np.random.Generator, sizes: tuple[int, int] = (300, 150)
    ) -> tuple[list[np.ndarray], dict[str, float]]:
        """Strandings with γ = 0.5, and bycatch of the "young" or of "adults"; and the truth."""
        ages, edges = np.arange(self.max_age + 1), np.arange(self.max_age + 2)
        total = self.calf_hazard * (1 - np.exp(-1.2 * edges)) + self.adult_hazard * edges
        senescence = np.expm1(6 * edges / self.max_age)
        total += senescence / senescence[-2] * (-np.log(0.005) - total[-2])
        natural = np.diff(total)
        height, peak = self.nets[0], 0.4 * self.first_birth
        if victims == "adults":
            height, peak = self.nets[1], 0.45 * self.max_age
        nets = height * np.exp(-1.5 * np.log(np.maximum(ages, 0.5) / peak) ** 2)

        def grow(hazard: np.ndarray) -> tuple[float, np.ndarray]:
            lx = np.exp(hazard - np.cumsum(hazard))
            net = lx * self.daughters * (ages >= self.first_birth)
            r = brentq(lambda r: net @ np.exp(-r * ages) - 1, -0.5, 0.5)
            return r, lx * np.exp(-r * ages) / (lx @ np.exp(-r * ages))

        r, living = grow(natural + nets)
        at_risk = living * -np.expm1(-natural - nets) / (natural + nets)
        deaths = at_risk * (0.5 * natural + nets), at_risk * nets
        counts = [rng.multinomial(n, d / d.sum()) for n, d in zip(sizes, deaths, strict=True)]
        return counts, {"r": r, "r_nat": grow(natural)[0], "take": deaths[1].sum()}


SPECIES = {
    "12 years": Species(12, 3, 0.45, 0.25, 0.05, (0.1, 0.1)),
    "24 years": Species(24, 5, 0.35, 0.3, 0.05, (0.08, 0.08)),
    "24 years, slow": Species(24, 7, 0.22, 0.15, 0.02, (0.08, 0.04)),
    "40 years": Species(40, 8, 0.17, 0.2, 0.02, (0.08, 0.05)),
    "60 years": Species(60, 9, 0.11, 0.19, 0.012, (0.04, 0.03)),
}


def study(species: Species, victims: str, rng: np.random.Generator) -> dict[str, float]:
    """Each median's error, whether its 90% interval covers, and the fit's flags.

    Natural mortality and bycatch vary among studies, so that some populations decline.
    """
    harder, fishing = rng.uniform(1, 1.8), rng.uniform(0.5, 2.5)
    nets = (fishing * species.nets[0], fishing * species.nets[1])
    species = replace(species, adult_hazard=harder * species.adult_hazard, nets=nets)
    (stranded, bycaught), truth = species.simulate(victims, rng)
    posterior = demog.fit_bycatch_model(stranded, bycaught, seed=rng, priors=species.priors())
    row = dict.fromkeys(posterior.flags, 1.0)
    for name, value in truth.items():
        median, lower, upper = posterior.table().T[name]
        row |= {f"{name} error": median - value, f"{name} covered": float(lower <= value <= upper)}
    return row


if __name__ == "__main__":
    studies, rows = int(sys.argv[1]) if len(sys.argv) > 1 else 10, {}
    for seed, (name, victims) in enumerate(product(SPECIES, ("young", "adults"))):
        streams = np.random.default_rng(seed).spawn(studies)
        found = pd.DataFrame(study(SPECIES[name], victims, rng) for rng in streams)
        rows[name, victims] = found.sum() / studies
    print(pd.DataFrame(rows).T.fillna(0).round(3).to_string())
