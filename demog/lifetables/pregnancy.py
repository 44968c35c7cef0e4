"""The share of females that are pregnant at each age, as a posterior: a curve, or classes.

A bootstrap fails here, since a small sample is often fitted best by a step.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from demog.core.arrays import Floats, Ints
from demog.errors import DataError
from demog.lifetables.plateau import binomial_loglik, fit_plateau, plateau_shares

#: The limits of slope × half, which is minus the logit at birth. At the first, newborns have 5% of
#: the plateau. At the second, the curve is as good as a step.
_SHARPNESS = (3.0, 60.0)
_CELLS, _ROUNDS = (32, 16, 32), 3
#: Below this share of its peak, a rate hardly matters.
FOOT = 0.05
#: Half the 95% point of χ² with the two degrees of freedom that a rise adds to a flat rate.
_CLEAR_RISE = 3.0


class PregnancyCurve:
    """A logistic rise to a plateau. The prior is uniform in ln half, in ln(slope × half), and in
    arcsin √plateau, which is Jeffreys's. The posterior is worked out on a grid of those."""

    def __init__(self, ages: Floats, females: Floats, pregnant: Floats) -> None:
        self._ages, self._females = ages, females
        if not _rises(ages, females, pregnant):
            raise DataError(
                "Pregnancy does not rise over four or more ages in this table. It must count all "
                "the females of each age, the immature too. If only adults were examined, give the "
                "age from which they are pregnant, as in classes=[5]."
            )
        limits = np.array([np.log([0.5, ages.max()]), np.log(_SHARPNESS), (0, np.pi / 2)])
        self._edges = [np.linspace(a, b, n + 1) for (a, b), n in zip(limits, _CELLS, strict=True)]
        self._mass = self._weigh(pregnant)
        for _ in range(_ROUNDS):
            self._edges = [self._refined(axis) for axis in range(3)]
            self._mass = self._weigh(pregnant)
        half, slope, _ = self._centres()
        rise = plateau_shares(ages[:1] - 1, half, slope, np.ones(1))[..., 0]
        #: The age below which none is pregnant. If the sample starts partway up the curve, nothing
        #: holds its foot down, and it would give births to calves.
        self.first_age = int(ages[0]) if (self._mass * rise).sum() > FOOT else 0

    def draw(self, ages: Floats, n: int, rng: np.random.Generator) -> tuple[Floats, pd.DataFrame]:
        """The shares at these ages, and the figures that describe each draw."""
        cells = np.unravel_index(rng.choice(self._mass.size, n, p=self._mass.ravel()), _CELLS)
        point = (rng.uniform(e[c], e[c + 1]) for e, c in zip(self._edges, cells, strict=True))
        half, slope, plateau = _natural(*point)
        figures = pd.DataFrame({"age at half the plateau": half, "pregnant, plateau": plateau})
        return plateau_shares(ages, half, slope, plateau) * (ages >= self.first_age), figures

    def refit(self, pregnant: Floats) -> Floats:
        """The likeliest shares of each sample."""
        return fit_plateau(self._ages, self._females, pregnant).shares

    def step_starts(self, births: Floats) -> Ints:
        """The first ages of the foot, the lower and upper rise, and the top of a schedule."""
        parts = np.digitize(births[1:] / births.max(), [FOOT, 0.5, 1 - FOOT])
        return np.flatnonzero(np.diff(parts, prepend=-1)) + 1

    def _centres(self) -> tuple[Floats, Floats, Floats]:
        return _natural(*np.ix_(*[(e[1:] + e[:-1]) / 2 for e in self._edges]))

    def _weigh(self, pregnant: Floats) -> Floats:
        shares = plateau_shares(self._ages, *self._centres())
        loglik = binomial_loglik(shares, self._females, pregnant)
        first, second, third = np.ix_(*map(np.diff, self._edges))
        mass = np.exp(loglik - loglik.max()) * first * second * third
        return np.asarray(mass / mass.sum())

    def _refined(self, axis: int) -> Floats:
        """Edges that crowd where the mass is. The cube root leaves enough of them in the tails."""
        edges, mass = self._edges[axis], np.moveaxis(self._mass, axis, 0).sum(axis=(1, 2))
        # A peak that is narrower than a cell may lie in the next one.
        share = np.convolve((mass * np.diff(edges) ** 2) ** (1 / 3), [0.25, 1, 0.25], "same")
        total = np.append(0, np.cumsum(share / share.sum() + 1e-9))
        return np.asarray(np.interp(np.linspace(0, total[-1], len(edges)), total, edges))


class PregnancyClasses:
    """One share for each class of ages, with Jeffreys's prior. None is pregnant below the first."""

    def __init__(
        self, ages: Floats, females: Floats, pregnant: Floats, starts: Sequence[int]
    ) -> None:
        self._starts, self.first_age = np.array(starts), starts[0]
        self._members = np.digitize(ages, starts)[:, None] == np.arange(1, len(starts) + 1)
        self._females, self._pregnant = females @ self._members, pregnant @ self._members
        spans = [f"{a}–{b - 1}" if b - a > 1 else f"{a}" for a, b in pairwise(starts)]
        self._labels = [*spans, f"{starts[-1]}+"]
        if (youngest := ages[pregnant > 0][0]) < starts[0]:
            raise DataError(
                f"A female of {youngest:g} is pregnant, below the first class. Start classes there."
            )
        if not self._females.all():
            raise DataError(
                f"The class {self._labels[self._females.argmin()]} has no females. Merge it with "
                "another."
            )

    def draw(self, ages: Floats, n: int, rng: np.random.Generator) -> tuple[Floats, pd.DataFrame]:
        """The shares at these ages, and those of the classes."""
        shapes = self._pregnant + 0.5, self._females - self._pregnant + 0.5
        shares = rng.beta(*shapes, (n, len(self._starts)))
        figures = pd.DataFrame(shares, columns=[f"pregnant, {label}" for label in self._labels])
        return np.pad(shares, ((0, 0), (1, 0)))[:, np.digitize(ages, self._starts)], figures

    def refit(self, pregnant: Floats) -> Floats:
        """The likeliest shares of each sample."""
        return np.asarray(pregnant @ self._members / self._females @ self._members.T)

    def step_starts(self, births: Floats) -> Ints:
        """The ages at which a schedule changes."""
        return np.flatnonzero(np.abs(np.diff(births)) > 1e-12) + 1


def _rises(ages: Floats, females: Floats, pregnant: Floats) -> bool:
    """Whether the sample shows a rise. Where even the youngest breed, it must be beyond chance."""
    if len(ages) < 4:
        return False
    best = fit_plateau(ages, females, pregnant[None])
    flat = np.full(len(ages), pregnant.sum() / females.sum())
    curved, level = binomial_loglik(np.array([best.shares[0], flat]), females, pregnant)
    has_young = ages[0] == 0 or pregnant[0] == 0
    return not np.isnan(best.half[0]) and bool(has_young or curved - level > _CLEAR_RISE)


def _natural(*point: Floats) -> tuple[Floats, Floats, Floats]:
    """Half, slope and plateau."""
    return np.exp(point[0]), np.exp(point[1] - point[0]), np.sin(point[2]) ** 2
