"""A population with ages and sexes, whose births fall as it fills its capacity."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from demog.core import checks
from demog.core.arrays import Floats
from demog.errors import DataError
from demog.lifetables.counts import open_class
from demog.lifetables.schedules import as_births, as_daughters, in_age_order
from demog.lifetables.table import LifeTable
from demog.population.growth import growth_rate
from demog.population.limits import as_growth
from demog.population.management.chance import Luck, share_of
from demog.population.management.populations import Population, Step

#: The survivorship at which a curve is closed, if its births have no last age.
_NEARLY_NONE = 1e-4


class AgedPopulation(Population):
    """A population with ages and sexes. Abundance and capacity count the animals of age 1 or more.

    Each year bycatch comes first, then natural deaths, and then births. Crowding lowers the births,
    until at capacity they only replace the dead. Both sexes survive alike.

    Args:
        life: Survival without bycatch: a :class:`LifeTable`, a blend, or a Siler curve, fit or
            bootstrap, which ends at the last age of ``births``, unless that is an open class. For a
            posterior, use :meth:`BycatchPosterior.population`.
        births: Daughters at each age in a small population, as for :func:`growth_rate`.
        growth: λ of a small population. If it is given, births are scaled to reach it.
        shape: Births fall with depletion to this power.
        selectivity: The relative risk of bycatch at ages 0, 1, 2, ..., of which the last goes on
            for ever. By default, calves are safe and all others are alike.
        female_share: The females in the bycatch, as a share, while the sexes are equally common.

    The first three, and ``selectivity``, may be draws, which are taken row by row.

    Example:
        >>> import demog
        >>> life = demog.LifeTable.from_survival([0.865, 0.951], open_last=True)
        >>> births = demog.birth_schedule(afr=7, rate=0.2, max_age=7)
        >>> dolphins = demog.AgedPopulation(life, births, growth=1.04, shape=2.39)
        >>> round(dolphins.mnpl, 2), round(dolphins.msyr, 3)
        (0.63, 0.029)
    """

    def __init__(
        self,
        life: Any,
        births: ArrayLike,
        *,
        growth: ArrayLike | None = None,
        shape: float = 1.0,
        selectivity: ArrayLike = (0, 1),
        female_share: float = 0.5,
    ) -> None:
        self._given = life, births, selectivity, female_share
        selectivity = in_age_order(selectivity, "selectivity")
        risk = np.atleast_2d(checks.non_negative(selectivity, "selectivity"))
        table, rates = _schedules(life, births, risk.shape[-1])
        own = np.atleast_1d(growth_rate(table, rates))
        wanted = own if growth is None else as_growth(growth)
        if risk.ndim > 2 or not risk.size or not risk[:, : rates.shape[-1]].any(axis=-1).all():
            raise DataError("selectivity must be a row of risks by age, with some above 0.")
        wanted, *_ = checks.same_length(growth=wanted, life=own, selectivity=risk[:, 0])
        super().__init__(wanted, shape)

        females = checks.number(female_share, "female_share", 0.05, 1)
        ages = np.minimum(np.arange(rates.shape[-1]), risk.shape[-1] - 1)
        exposure = np.multiply.outer([females, 1 - females], risk.T[ages])
        #: As sexes (females first) × ages × draws. The others are ages × draws.
        self._exposure = exposure / exposure.max(axis=(0, 1))
        self._survival = np.ascontiguousarray(np.atleast_2d(np.nan_to_num(table.sx)).T)
        self._births = np.atleast_2d(rates).T
        if (self._survival[-1] >= wanted).any():
            raise DataError("growth is below the survival of the oldest, so needs no births.")
        self._births = self._births / self._daughters(_standing(self._survival / wanted))
        #: The share of the births that crowding takes away at capacity.
        self._crowding = np.maximum(1 - 1 / self._daughters(_standing(self._survival)), 0)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Doubts about the population, which every trial of it repeats."""
        calves = 2 * np.median(self._births.max(axis=0))
        note = f"To grow so fast, a female must bear {calves:.1f} young a year. Check the survival."
        inherited = list(getattr(self._given[0], "cautions", ()))
        if flags := getattr(self._given[0], "flags", None):
            inherited.append(f"The fit is flagged ({', '.join(flags)}). See its summary.")
        return *super().cautions, *[note] * bool(calves > 1.001), *inherited

    def changed(self, growth: ArrayLike | None = None, shape: float | None = None) -> Population:
        """The same population with another ``shape``, or with births scaled to this ``growth``."""
        life, births, selectivity, female_share = self._given
        return AgedPopulation(
            life,
            births,
            growth=self._growth if growth is None else growth,
            shape=self._shape if shape is None else shape,
            selectivity=selectivity,
            female_share=female_share,
        )

    @property
    def n_classes(self) -> int:
        """Both sexes of every age.

        :meta private:
        """
        return 2 * len(self._survival)

    def start(self, animals: Floats, capacity: Floats, luck: Luck) -> Step:
        """Sets up the runs, with the ages that steady bycatch would leave.

        :meta private:
        """
        level = animals / capacity
        pressure = self._pressure_at(level[:1] if np.ptp(level) < 1e-12 else level)
        now = _standing(self._survival * (1 - pressure * self._exposure) / self._growth.clip(max=1))
        now = luck.whole(now * (animals / now[:, 1:].sum(axis=(0, 1))))

        def step(removals: Floats) -> tuple[Floats, Floats]:
            exposed = np.einsum("sa...,sa...->...", now, self._exposure)
            killed = luck.some(now, self._exposure * share_of(removals, exposed))
            alive = luck.surviving(np.subtract(now, killed, out=now), self._survival)
            now[:, 0], now[:, 1:] = 0, alive[:, :-1]
            now[:, -1] += alive[:, -1]
            counted = now.sum(axis=(0, 1))
            room = np.maximum(1 - self._crowding * (counted / capacity) ** self._shape, 0)
            young = luck.born(2 * self._daughters(now[0]) * room)
            now[0, 0] = luck.some(young, 0.5)
            now[1, 0] = young - now[0, 0]
            return counted, killed.sum(axis=(0, 1))

        return step

    def _daughters(self, females: Floats) -> Floats:
        return np.asarray(np.einsum("a...,a...->...", females, self._births))

    def _settled(self, pressure: Floats) -> tuple[Floats, Floats]:
        caught = pressure * self._exposure
        living = _standing(self._survival * (1 - caught))
        # Crowding has eased just enough for each female to replace herself.
        surplus = 1 - 1 / np.maximum(self._daughters(living[0]), 1)
        take = (living * caught).sum(axis=(0, 1)) / living[:, 1:].sum(axis=(0, 1))
        return share_of(surplus, self._crowding) ** (1 / self._shape), take


def _standing(survival: Floats) -> Floats:
    """The animals of each age (the last axis but one) for each newborn. The last is open."""
    living = np.ones_like(survival)
    for age in range(1, survival.shape[-2]):  # several times as fast as cumprod along this axis
        living[..., age, :] = living[..., age - 1, :] * survival[..., age - 1, :]
    living[..., -1, :] /= 1 - survival[..., -1, :]
    return living


def _schedules(life: Any, births: Any, least_ages: int) -> tuple[LifeTable, Floats]:
    """A table and births of one length, with any open class starting after the last change."""
    n_ages = np.atleast_1d(as_daughters(births, "births")).shape[-1]
    curve = getattr(life, "curves", None) or getattr(life, "curve", life)
    if hasattr(curve, "survivorship"):
        if open_class(births) is not None:  # they go on for as long as any animal lives
            lx = np.atleast_2d(curve.life_table(checks.AGE_LIMIT).lx)
            n_ages = max(n_ages, int((np.median(lx, axis=0) > _NEARLY_NONE).sum()))
        life = curve.life_table(n_ages - 1)
        if (left := np.median(life.lx[..., -1])) > 0.1:
            raise DataError(
                f"births ends at age {n_ages - 1}, which {left:.0%} of newborns reach. Give it "
                "up to the oldest age of the species."
            )
    elif hasattr(life, "population"):
        raise DataError("life has its own births and bycatch by age. Use life.population().")
    table = life if isinstance(life, LifeTable) else LifeTable(life)
    rates = as_births(births, table.lx.shape[-1], or_more=table.open_from is not None)
    if rates.ndim > 2 or rates[..., 0].any():
        raise DataError("births must be a row, or draws × ages, with 0 for newborns at age 0.")
    table = table.extended_to(max(rates.shape[-1], least_ages, 2) - 1, "A trial")
    return table, rates[..., np.minimum(np.arange(table.lx.shape[-1]), rates.shape[-1] - 1)]
