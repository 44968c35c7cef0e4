"""The probability that bycatch exceeds a limit (Dans et al. 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from demog.core import checks
from demog.core.arrays import Seed
from demog.core.draws import draw_count
from demog.core.summary import Result, Summary
from demog.errors import DataError
from demog.population.limits import FRACTIONS, as_growth, critical_shares, limit_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bycatch_risk(
    growth: ArrayLike,
    bycatch: ArrayLike,
    abundance: ArrayLike,
    *,
    fractions: Sequence[float] = FRACTIONS,
    paired: bool = False,
    n: int = 100_000,
    seed: Seed = None,
) -> "BycatchRisk":
    """How often bycatch over abundance exceeds R = λ − 1, and fractions of it.

    Each of the first three arguments is a number, or draws from any source.

    Args:
        growth: λ of a small population without bycatch. Where it is 1 or less, any bycatch at all
            exceeds every limit.
        bycatch: Animals killed in a year.
        abundance: Animals in the population.
        fractions: The limits, as fractions of R.
        paired: Take the draws row by row, as when they come from one joint analysis. By default
            they are independent, and are combined at random.
        n: The number of random combinations, unless ``paired``.
        seed: Makes the result repeatable.

    Example:
        >>> import demog
        >>> abundance = demog.lognormal_draws(7000, cv=0.3, seed=1)
        >>> risk = demog.bycatch_risk(1.04, 150, abundance, seed=1)
        >>> risk.probabilities.round(1).to_dict()
        {'R': 0.0, 'R/2': 0.7, 'R/4': 1.0}
    """
    given = {
        "growth": as_growth(growth),
        "bycatch": checks.draws(bycatch, "bycatch"),
        "abundance": checks.draws(abundance, "abundance", above_zero=True),
    }
    if checks.switch(paired, "paired"):
        columns = checks.same_length(**given)
    else:
        rng, n = checks.generator(seed), draw_count(n)
        columns = [rng.choice(values, n) for values in given.values()]
    draws = pd.DataFrame(dict(zip(given, columns, strict=True)))
    draws["take"] = take = columns[1] / columns[2]
    if np.median(take) > 1:
        raise DataError("bycatch is larger than abundance. Check the order of the arguments.")
    limits = critical_shares(columns[0], fractions)
    table = {
        "animals": np.median(limits * columns[2][:, None], axis=0),
        "probability": (take[:, None] > limits * (1 + 1e-9)).mean(axis=0),
    }
    return BycatchRisk(draws, pd.DataFrame(table, limit_names(fractions)))


@dataclass(frozen=True, eq=False, repr=False)
class BycatchRisk(Result):
    """What :func:`bycatch_risk` returns.

    Example:
        >>> import demog
        >>> risk = demog.bycatch_risk(1.04, [5, 15, 30, 50], 1000, paired=True)
        >>> risk.draws["take"].tolist()
        [0.005, 0.015, 0.03, 0.05]
        >>> risk.probabilities.to_dict()
        {'R': 0.25, 'R/2': 0.5, 'R/4': 0.75}
    """

    _draws: pd.DataFrame
    _table: pd.DataFrame

    @property
    def probabilities(self) -> "pd.Series[float]":
        """The probability of exceeding each limit, by its name ("R", "R/2", "R/4")."""
        return self._table["probability"].copy()

    @property
    def draws(self) -> pd.DataFrame:
        """Each combination's growth, bycatch, abundance, and take (the share killed)."""
        return self._draws.copy()

    def summary(self) -> Summary:
        """Each limit's median in animals a year, and the probability that bycatch is above it."""
        middle, declining = self._draws.median(), (self._draws["growth"] <= 1).mean()
        notes = [
            f"Medians: λ {middle['growth']:.3f}, bycatch {middle['bycatch']:,.0f} animals a year, "
            f"which is {middle['take']:.1%} of the population."
        ]
        if declining:
            notes.append(f"In {declining:.1%} of draws it cannot grow even without bycatch.")
        return Summary("Risk that bycatch exceeds each limit", self._table.copy(), notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The distributions of the share killed and of R."""
        from demog.display.plots import plot_risk

        return plot_risk(self._draws, ax)
