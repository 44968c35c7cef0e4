"""Profile intervals of stage survival: plain, by the paper's mixture, and by the joint fit."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import demog
from benchmarks.trials import Studies, Trial, beside
from benchmarks.trials.papers import (
    DOLPHIN_STAGES,
    FRANCISCANA_STAGES,
    GROWTH,
    REFITS,
    franciscanas,
)
from demog.core.arrays import Floats, Ints
from demog.simulated import dolphins


class Truth(NamedTuple):
    curve: demog.Siler
    r: float
    alpha: float
    #: The bycatch's share at each age.
    netted: Floats
    #: Strandings, and bycaught animals.
    sizes: tuple[int, int]
    stages: dict[str, tuple[int, int]]
    #: The sizes at the larger scale, if not ten times the others.
    larger: tuple[int, int] | None = None
    #: The standard deviation of bumps in ln `netted`, which each study draws afresh for each age.
    bumps: float = 0.0

    def draw(self, scale: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        parts = pd.DataFrame(map(pd.Series, (self.curve.age_distribution(self.r), self.netted)))
        natural, netted = parts.fillna(0).to_numpy()
        if self.bumps:
            netted = netted * rng.lognormal(0, self.bumps, netted.size)
            netted /= netted.sum()
        beach = self.alpha * natural + (1 - self.alpha) * netted
        stranded, caught = (scale * size for size in self.sizes)
        if self.larger and scale > 1:
            stranded, caught = self.larger
        return rng.multinomial(stranded, beach), rng.multinomial(caught, netted)


@cache
def truths() -> dict[str, Truth]:
    def franciscana(smooth: bool) -> Truth:
        fit, _, netted = franciscanas(smooth)
        return Truth(fit.curve, GROWTH, fit.params["alpha"], netted, (184, 115), FRANCISCANA_STAGES)

    ages = np.arange(40) + 0.5
    hump = ages**2 * np.exp(-ages / 1.5)
    return {
        "bumpy bycatch": franciscana(smooth=False),
        "smooth bycatch": franciscana(smooth=True),
        "little bycatch": franciscana(smooth=True)._replace(alpha=0.95),
        "long lives": Truth(dolphins.TRUTH, 0.0, 0.5, hump / hump.sum(), (220, 80), DOLPHIN_STAGES),
    }


def lives_of(years: int, bumps: float = 0.0) -> Truth:
    """One life on several clocks, with nets that take fewer animals at each later age."""
    pace, adult = years / 70, round(years / 7)
    curve = demog.Siler(0.15, 0.012, 0.001, 0.8, 0.1).rescale(pace)
    fading = np.exp(-np.arange(round(50 * pace)) / (8 * pace))
    stages = {"calves": (0, 0), "juveniles": (1, adult - 1), "adults": (adult, round(40 * pace))}
    return Truth(curve, 0.01, 0.6, fading / fading.sum(), (120, 50), stages, (400, 300), bumps)


def lives(scale: int, rng: np.random.Generator, years: int, bumps: float) -> Trial:
    return _fitted(lives_of(years, bumps), scale, rng)


def mixture(
    scale: int, rng: np.random.Generator, name: str, joint: bool = True, resampled: bool = False
) -> Trial:
    return _fitted(truths()[name], scale, rng, joint, resampled)


def _fitted(
    truth: Truth, scale: int, rng: np.random.Generator, joint: bool = True, resampled: bool = False
) -> Trial:
    stranded, caught = truth.draw(scale, rng)
    fit = demog.fit_siler(stranded, truth.r, caught, joint=joint)
    if resampled and "samples alike" in fit.flags:  # the bootstrap is refused
        table = fit.stages(truth.stages).assign(lower=np.nan, upper=np.nan)
    else:
        table = (fit.bootstrap(REFITS, seed=rng) if resampled else fit).stages(truth.stages)
    return _beside_truth(table, truth.curve, truth.stages, truth.r)


def plain(scale: int, rng: np.random.Generator) -> Trial:
    fit = demog.fit_siler(dolphins.TRUTH.simulate(220 * scale, seed=rng))
    return _beside_truth(fit.stages(DOLPHIN_STAGES), dolphins.TRUTH, DOLPHIN_STAGES, 0.0)


def _beside_truth(
    table: pd.DataFrame, curve: demog.Siler, stages: dict[str, tuple[int, int]], r: float
) -> Trial:
    return {
        name: beside(float(curve.stage_survival(*ages, r)), table, row)
        for row, (name, ages) in enumerate(stages.items())
    }


_SMOOTH = partial(mixture, name="smooth bycatch")
STUDIES: Studies = {
    "Joint, bumpy bycatch": (partial(mixture, name="bumpy bycatch"), 100),
    "Joint, smooth bycatch": (_SMOOTH, 100),
    "Joint, little bycatch": (partial(mixture, name="little bycatch"), 100),
    "Joint, long lives": (partial(mixture, name="long lives"), 100),
    "Joint, smooth bycatch, bootstrap": (partial(_SMOOTH, resampled=True), 17),
    "Mixture, smooth bycatch, profile": (partial(_SMOOTH, joint=False), 40),
    "Siler, profile": (plain, 100),
}
STUDIES |= {
    f"Joint, {years} years, {shape}": (partial(lives, years=years, bumps=bumps), 100)
    for years in (20, 40, 70)
    for shape, bumps in (("smooth", 0.0), ("bumpy", 0.5))
}
