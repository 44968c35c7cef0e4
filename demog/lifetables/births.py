"""A schedule of births, with its uncertainty, from the females that are pregnant at each age."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from demog.core import checks
from demog.core.arrays import Floats, Seed
from demog.core.draws import draw_count, spread
from demog.core.record import carried
from demog.core.summary import Result, Summary
from demog.errors import DataError, DataWarning
from demog.lifetables.females import checked_females
from demog.lifetables.ogive_shape import POOR_FIT, ShapeTest, shape_test
from demog.lifetables.pregnancy import FOOT, PregnancyClasses, PregnancyCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The draws behind a fit's tables. Their seed is fixed, so the tables are too.
_DRAWS = 10_000


def fit_births(
    table: pd.DataFrame,
    gestation: float = 1.0,
    *,
    female_share: float = 0.5,
    live_share: float = 1.0,
    classes: Sequence[int] | None = None,
) -> "BirthsFit":
    """Daughters by age of mother, from pregnancies that rise to a plateau as a logistic curve.

    A female that is pregnant at age x, in completed years, gives birth on reaching x + 1, as in
    Moore & Read (2007). So births[x + 1] is the share pregnant at x, over the gestation, times
    ``live_share`` and ``female_share``. If gestation is 1.5 years, a third of those births come
    at x + 2 instead. If the sample lacks the immature ages, the curve is not carried below it.

    Args:
        table: Counts of females, in columns ``not_pregnant`` and ``pregnant``, with the immature
            among the first. Their ages are the index, or a column ``age``.
        gestation: The years for which a pregnancy shows, if females were examined all year round.
            Leave it at 1 if they were examined in a season when all the next year's mothers, and
            no others, could be seen to be pregnant.
        female_share: The share of the young that are female.
        live_share: The share of pregnancies that end in a live birth.
        classes: In place of the curve, the first age of each class that has a rate of its own.
            ``[4, 6, 20]`` gives ages 4–5, 6–19 and 20+. Use it if old females breed less.

    Example:
        >>> import demog, pandas as pd
        >>> counts = {"not_pregnant": [20, 18, 9, 5, 4], "pregnant": [0, 2, 11, 15, 16]}
        >>> births = demog.fit_births(pd.DataFrame(counts, index=[2, 3, 4, 5, 6]))
        >>> births.schedule[[3, 5, 7]].round(1).tolist()
        [0.0, 0.3, 0.4]
    """
    counts = checked_females(table, "not_pregnant", "pregnant")
    counts = counts.groupby(np.floor(counts.index.to_numpy()).astype(int)).sum().rename_axis("age")
    gestation = checks.number(gestation, "gestation (in years)", 0.25, 2)
    female_share = checks.number(female_share, "female_share", 0.01, 1)
    live_share = checks.number(live_share, "live_share", 0.01, 1)
    if not counts["pregnant"].any():
        raise DataError("No female in this table is pregnant, so it says nothing of births.")
    ages, females = counts.index.to_numpy(float), counts.sum(axis=1).to_numpy(float)
    sample = ages, females, counts["pregnant"].to_numpy(float)
    model: PregnancyCurve | PregnancyClasses
    if classes is None:
        model = PregnancyCurve(*sample)
    else:
        model = PregnancyClasses(*sample, _checked_classes(classes))
    return carried(BirthsFit(counts, model, gestation, female_share, live_share), table)


@dataclass(frozen=True, eq=False, repr=False)
class BirthsFit(Result):
    """What :func:`fit_births` returns: posterior means, with 95% intervals, under vague priors.

    Example:
        >>> import demog, pandas as pd
        >>> counts = {"not_pregnant": [12, 8], "pregnant": [8, 32]}
        >>> births = demog.fit_births(pd.DataFrame(counts, index=[4, 5]), classes=[4, 5])
        >>> births.draws(max_age=30, n=500, seed=1).shape
        (500, 31)
    """

    _counts: pd.DataFrame
    _model: PregnancyCurve | PregnancyClasses
    _gestation: float
    _female_share: float
    _live_share: float

    def __post_init__(self) -> None:
        if self._gestation < 1 and (least := self._pregnancy["lower"].max()) > self._gestation:
            raise DataError(
                f"At some ages over {least:.0%} are pregnant, which with a gestation of "
                f"{self._gestation:g} years is more than one birth a year. If the females were "
                "examined in the season of pregnancy, give gestation=1."
            )

    @property
    def schedule(self) -> "pd.Series[float]":
        """Daughters born to a female on reaching each age, for :func:`growth_rate` or a matrix.

        It suits a life table of any length, as the last rate goes on for ever.
        """
        means = self._daughters(self._fixed[0]).mean(axis=0)
        schedule = pd.Series(means, name="daughters").rename_axis("age")
        schedule.attrs["open_from"] = len(schedule) - 1
        return schedule

    @property
    def table(self) -> pd.DataFrame:
        """The schedule's ``estimate``, ``se``, ``lower`` and ``upper`` at each age. A poor fit has
        only the first."""
        return self._unless_poor(self._daughters(self._fixed[0])).rename_axis("age")

    @property
    def most_daughters(self) -> float:
        """The daughters of a female that is pregnant every year."""
        return self._female_share * self._live_share

    def draws(self, max_age: int | None = None, n: int = 5000, seed: Seed = None) -> Floats:
        """``n`` schedules for ages 0 to ``max_age``. :func:`growth_rate` gives a λ for each.

        For a life table that ends in an open class, leave ``max_age`` out. They then run to the
        last age of :attr:`schedule`, whose rate goes on for ever.
        """
        means = self.schedule.to_numpy()
        last = len(means) - 1 if max_age is None else checks.age(max_age, "max_age")
        if last < len(means) and np.ptp(means[last:]) > FOOT * means.max():
            warnings.warn(
                f"The birth rate still changes after age {last}, where these draws stop. With a "
                "life table that goes on past that age they give a wrong λ, so leave max_age out.",
                DataWarning,
                stacklevel=2,
            )
        # Past the oldest female the curve is unknown, so the rate stays as it is there.
        ages = np.minimum(np.arange(last + 1.0), self._oldest)
        checks.room(draw_count(n), len(ages), "ages")
        return self._daughters(self._model.draw(ages, int(n), checks.generator(seed))[0])

    def steps(self) -> dict[int, tuple[float, float]]:
        """The schedule as a few steps, each with the mean and SD of its daughters from that age.

        This is the form of ``fertility`` in :class:`BycatchPriors`, whose steps are independent.
        So each SD is scaled, to give the births of all ages together their right uncertainty.
        """
        daughters = self._daughters(self._fixed[0])
        schedule = daughters.mean(axis=0)
        starts, ages = self._model.step_starts(schedule), np.arange(len(schedule))
        # The young count for more, as in a geometric distribution with the sample's mean age.
        mean_age = max(np.average(self._counts.index, weights=self._counts.sum(axis=1)), 1)
        weights = (mean_age / (1 + mean_age)) ** ages
        sums = np.add.reduceat(daughters * weights, starts, axis=1)
        rates = sums / np.add.reduceat(weights, starts)
        varies = rates.mean(axis=0) > FOOT * schedule.max()
        scale = sums.sum(axis=1).std() / np.linalg.norm(sums.std(axis=0)[varies])
        steps = zip(starts, rates.mean(axis=0), scale * rates.std(axis=0) * varies, strict=True)
        return {int(age): (float(mean), float(sd)) for age, mean, sd in steps}

    def goodness_of_fit(self, n: int = 1000, seed: Seed = 0) -> ShapeTest:
        """Tests the run of ages that strays furthest, against ``n`` simulated samples."""
        return self._test(n, seed)

    def summary(self) -> Summary:
        """The figures of the curve or classes, the conventions, and any doubts."""
        shares, figures = self._fixed
        most = self._daughters(shares)[:, int(self.schedule.argmax())]
        table = self._unless_poor(np.column_stack([figures, most]))
        later = max(1 - 1 / self._gestation, 0)
        notes = [
            "Intervals are 95%. A female pregnant at age x gives birth on reaching x + 1"
            + (f", or in {later:.0%} of cases x + 2." if later else "."),
            f"{self._live_share:.0%} of pregnancies give a live birth, and "
            f"{self._female_share:.0%} of those are daughters.",
            f"Females older than {self._oldest}, the oldest examined, breed as those do.",
        ]
        if 0 < (youngest := self._counts.index[0]) == self._model.first_age:
            notes.append(
                f"No female younger than {youngest} was examined, and none is taken to be "
                "pregnant. If some are, λ will be too low: start classes= at their age."
            )
        elif youngest > self._model.first_age > 0:
            notes.append(
                f"Females from {self._model.first_age} are taken to breed as older ones do, "
                f"though none younger than {youngest} was examined."
            )
        if self._gestation != 1:
            notes.append(
                f"The share pregnant is divided by the gestation of {self._gestation:g} years, "
                "which is right only if females were examined all year round."
            )
        if self._quick_test.pvalue < POOR_FIT:
            notes[:0] = [
                f"Poor fit (P < {POOR_FIT}). {self._quick_test.worst} The schedule may be biased, "
                "and its draws too alike. Give those ages a class of their own, with classes=."
            ]
        heading = f"Births from {self._counts.to_numpy().sum():,.0f} females"
        return Summary(heading, table.set_axis([*figures, "daughters a year, at most"]), notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The observed shares pregnant, and the fitted ones with their 95% band."""
        from demog.display.plots import plot_pregnancy

        return plot_pregnancy(self._counts, self._pregnancy, ax)

    @property
    def _oldest(self) -> int:
        return int(self._counts.index[-1])

    @cached_property
    def _fixed(self) -> tuple[Floats, pd.DataFrame]:
        """Shares pregnant, to the age by which the oldest females have given birth."""
        ages = np.minimum(np.arange(self._oldest + 3.0), self._oldest)
        return self._model.draw(ages, _DRAWS, np.random.default_rng(0))

    @property
    def _pregnancy(self) -> pd.DataFrame:
        return _described(self._fixed[0][:, :-2])

    def _unless_poor(self, draws: Floats) -> pd.DataFrame:
        table = _described(draws)
        if self._quick_test.pvalue < POOR_FIT:
            table[["se", "lower", "upper"]] = np.nan
        return table

    @cached_property
    def _quick_test(self) -> ShapeTest:
        return self._test(quick=True)

    def _test(self, n: int = 1000, seed: Seed = 0, quick: bool = False) -> ShapeTest:
        shares = self._model.refit(self._counts.to_numpy(float)[None, :, 1])[0]
        return shape_test(self._counts, shares, self._model.refit, n, seed, quick)

    def _daughters(self, pregnant: Floats) -> Floats:
        yearly = self.most_daughters * np.minimum(pregnant / self._gestation, 1)
        # Of a pregnancy that outlasts a year, only the last year ends at the next birthday.
        soon, births = min(1 / self._gestation, 1), np.zeros_like(yearly)
        births[:, 1:] += soon * yearly[:, :-1]
        births[:, 2:] += (1 - soon) * yearly[:, :-2]
        return births


def _described(draws: Floats) -> pd.DataFrame:
    return spread(draws).rename(columns={"mean": "estimate"})


def _checked_classes(classes: Sequence[int]) -> list[int]:
    starts = (
        [checks.age(age, "An age in classes") for age in classes] if checks.is_row(classes) else []
    )
    if not starts or (np.diff(starts) <= 0).any():
        raise DataError(
            f"classes is {classes!r}. Give the first age of each, in order: [4, 6, 20]."
        )
    return starts
