"""Luck in births and deaths: that of each animal, of each year, and of rare disasters."""

from dataclasses import dataclass

import numpy as np

from demog.core import checks
from demog.core.arrays import Floats, Numbers
from demog.core.draws import lognormal_draws


@dataclass(frozen=True, kw_only=True)
class Chance:
    """The kinds of luck that the population of a :func:`management_trial` has. By default, none.

    Args:
        demographic: Count whole animals, each of which breeds, dies or is caught by chance.
        births_cv: The CV of the birth rate, from year to year.
        deaths_cv: That of the hazard of natural death. Every year is drawn afresh.
        catastrophes: The probability of a die-off in each year.
        severity: The share of the animals that a die-off kills.

    Example:
        >>> import demog
        >>> luck = demog.Chance(demographic=True, catastrophes=0.02, severity=0.3)
        >>> trial = demog.management_trial(abundance=20, chance=luck, n=500, seed=1)
        >>> trial.probability_below(animals=10, ever=True) > 0.1  # without luck, it is 0
        True
    """

    demographic: bool = False
    births_cv: float = 0.0
    deaths_cv: float = 0.0
    catastrophes: float = 0.0
    severity: float = 0.5

    def __post_init__(self) -> None:
        checks.switch(self.demographic, "demographic")
        for name in ("births_cv", "deaths_cv", "catastrophes", "severity"):
            checks.number(getattr(self, name), name, 0, 3 if name.endswith("cv") else 1)


class Luck:
    """What befalls each of `n` runs. Arrays have the runs last."""

    def __init__(self, chance: Chance, n: int, rng: np.random.Generator) -> None:
        self._chance, self._n = chance, n
        # With a stream of their own, the years stay the same however many animals there are.
        self._years, self._animals = rng.spawn(2)

    def whole(self, animals: Floats) -> Floats:
        """Rounded up or down at random, so that the mean stays the same."""
        is_counted = self._chance.demographic
        return np.floor(animals + self._animals.random(animals.shape)) if is_counted else animals

    def some(self, animals: Floats, share: Numbers) -> Floats:
        """Those to whom something happens with this probability."""
        if self._chance.demographic:
            return np.asarray(self._animals.binomial(animals.astype(np.int64), share), dtype=float)
        return animals * share

    def surviving(self, animals: Floats, survival: Floats) -> Floats:
        """Those that live through this year."""
        if self._chance.deaths_cv:
            survival = survival ** lognormal_draws(1, self._chance.deaths_cv, self._n, self._years)
        if self._chance.catastrophes:
            is_struck = self._years.random(self._n) < self._chance.catastrophes
            survival = survival * (1 - self._chance.severity * is_struck)
        return self.some(animals, survival)

    def born(self, expected: Floats) -> Floats:
        """This year's young."""
        if self._chance.births_cv:
            expected = expected * lognormal_draws(1, self._chance.births_cv, self._n, self._years)
        if self._chance.demographic:
            return np.asarray(self._animals.poisson(expected), dtype=float)
        return expected


def share_of(part: Floats, whole: Floats) -> Floats:
    """part/whole, but at most 1, even where nothing is left."""
    return np.minimum(part, whole) / np.maximum(whole, 1e-300)
