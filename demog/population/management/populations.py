"""What any population in a trial can spare, and the simplest of them, which has no ages."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from demog.core import checks
from demog.core.arrays import Bools, Floats, Ints, Numbers, read_only, unwrap
from demog.core.draws import median_spread
from demog.core.summary import Result, Summary
from demog.errors import DataError
from demog.population.limits import as_growth
from demog.population.management.chance import Luck, share_of
from demog.population.projection import as_shape, grown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Takes the animals that the fishery would kill in a year. Gives those left, and those killed.
Step: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


class Population(Result):
    """One population, or draws of it. Its arrays have the draws last, or one for all of them."""

    def __init__(self, growth: ArrayLike, shape: float) -> None:
        self._growth, self._shape = read_only(as_growth(growth)), as_shape(shape)
        if self._growth.max() <= 1 + 1e-9:
            raise DataError(
                f"This population cannot grow even without bycatch (λ is {self._growth.max():.3f} "
                "at best), so no limit is safe. Rates from a crowded or fished population "
                "understate what a small one can do: give that as growth=1.04, say."
            )

    @property
    def growth(self) -> Numbers:
        """λ of a small population without bycatch, for each draw."""
        return unwrap(self._growth.squeeze())

    @property
    def mnpl(self) -> Numbers:
        """The maximum net productivity level, or the share of capacity that spares the most."""
        return unwrap(self._peak[0].squeeze())

    @property
    def msyr(self) -> Numbers:
        """The maximum sustainable yield rate, or the yearly take that holds it at MNPL."""
        return unwrap(self._peak[1].squeeze())

    @property
    def cautions(self) -> tuple[str, ...]:
        """Doubts about the population, which every trial of it repeats."""
        share = np.mean(self._growth <= 1)
        note = f"In {share:.1%} of draws it cannot grow even without bycatch. They are kept."
        return (note,) if share else ()

    @property
    def n_classes(self) -> int:
        """The kinds of animal that each run counts.

        :meta private:
        """
        return 1

    def sustainable_take(self, depletion: ArrayLike) -> Numbers:
        """The share killed each year under which it settles at this share of capacity."""
        levels = checks.proportions(checks.draws(depletion, "depletion"), "depletion")
        levels, _ = checks.same_length(depletion=levels, draws=self._growth)
        return unwrap(self._settled(self._pressure_at(levels))[1].squeeze())

    def summary(self) -> Summary:
        """λ, MNPL, MSYR and the yield there; for draws, their medians and 95% intervals."""
        mnpl, msyr = self._peak
        table = median_spread(np.transpose([self._growth, mnpl, msyr, mnpl * msyr]), 0.95)
        if mnpl.size == 1:
            table = table[["median"]].set_axis(["value"], axis=1)
        rows = ["λ when scarce", "MNPL (share of capacity)", "MSYR (share of the animals a year)"]
        table = table.set_axis([*rows, "greatest yield (share of capacity a year)"])
        return Summary("What the population can spare", table, self.cautions)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The bycatch that it can bear at each size; for draws, in that of median growth."""
        from demog.display.plots import plot_yield

        middle = self.picked(np.argsort(self._growth)[[self._growth.size // 2]])
        levels = np.linspace(0, 1, 101)
        return plot_yield(levels, levels * middle.sustainable_take(levels), ax)

    def picked(self, draws: Ints) -> Self:
        """Only these draws, to start runs from.

        :meta private:
        """
        some = copy(self)
        vars(some).pop("_peak", None)
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray) and values.shape[-1] > 1:
                setattr(some, name, values.take(draws, axis=-1))
        return some

    @abstractmethod
    def changed(self, growth: ArrayLike | None = None, shape: float | None = None) -> "Population":
        """The same population with another ``growth`` or ``shape``."""

    @abstractmethod
    def start(self, animals: Floats, capacity: Floats, luck: Luck) -> Step:
        """Sets up a run for each draw, or all runs for the only one.

        :meta private:
        """

    @abstractmethod
    def _settled(self, pressure: Floats) -> tuple[Floats, Floats]:
        """Depletion and take in the end, if nets kill this share of the most exposed animals."""

    def _pressure_at(self, depletion: Floats) -> Floats:
        return _last(lambda pressure: self._settled(pressure)[0] > depletion)

    @cached_property
    def _peak(self) -> tuple[Floats, Floats]:
        def spared(pressure: Floats) -> Floats:
            return np.asarray(np.multiply(*self._settled(pressure)))

        level, take = self._settled(_last(lambda u: spared(u) > spared(u * (1 - 1e-6))))
        # A draw that cannot grow has no peak, so it is judged by that of one which barely can.
        return np.where(self._growth > 1, level, (1 + self._shape) ** (-1 / self._shape)), take


class LogisticPopulation(Population):
    """A population without ages, which grows as in :func:`project_population`.

    Args:
        growth: λ of a small population without bycatch, as a number or as draws.
        shape: With 1, MNPL is half of capacity; with 2.39, it is 60%.
        survival: Annual natural survival. It matters only to :class:`Chance`, for which it
            divides the growth into births and deaths.

    Example:
        >>> import demog
        >>> population = demog.LogisticPopulation(1.04, shape=2.39)
        >>> round(population.mnpl, 2), round(population.msyr, 3)
        (0.6, 0.028)
    """

    def __init__(self, growth: ArrayLike = 1.04, shape: float = 1.0, survival: float = 0.95):
        super().__init__(growth, shape)
        self._survival = checks.number(survival, "survival", 0.01, 1)

    def changed(self, growth: ArrayLike | None = None, shape: float | None = None) -> Population:
        """The same population with another ``growth`` or ``shape``."""
        growth = self._growth if growth is None else growth
        return LogisticPopulation(growth, self._shape if shape is None else shape, self._survival)

    def start(self, animals: Floats, capacity: Floats, luck: Luck) -> Step:
        """Sets up a run for each draw, or all runs for the only one.

        :meta private:
        """
        now = luck.whole(animals)

        def step(removals: Floats) -> tuple[Floats, Floats]:
            nonlocal now
            expected = grown(now, self._growth, capacity, self._shape)
            staying = np.minimum(self._survival * now, expected)
            alive = luck.surviving(now, share_of(staying, now)) + luck.born(expected - staying)
            killed = luck.some(alive, share_of(removals, alive))
            now = alive - killed
            return now, killed

        return step

    def _settled(self, pressure: Floats) -> tuple[Floats, Floats]:
        spare = np.maximum(self._growth - 1, 1e-300)
        return (1 - share_of(pressure, spare)) ** (1 / self._shape), pressure


def _last(holds: Callable[[Floats], Bools]) -> Floats:
    """The largest number from 0 to 1 for which something holds, by bisection."""
    low = np.zeros(1)
    for step in 0.5 ** np.arange(1, 33):
        low = low + step * holds(low + step)
    return low
