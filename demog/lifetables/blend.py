"""Random weighted means of model life tables (Caswell et al. 1998)."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from demog.core import checks
from demog.core.arrays import Floats, Numbers, Seed, read_only
from demog.core.draws import draw_count, lognormal_draws, spread
from demog.errors import DataError
from demog.lifetables.schedules import as_survivorship
from demog.lifetables.species import ModelSpecies
from demog.lifetables.table import LifeTable, as_single_table


class BlendedLifeTables(LifeTable):
    """What :func:`blend_life_tables` returns: a :class:`LifeTable` whose lx is draws × ages.

    Example:
        >>> import demog
        >>> blend = demog.blend_life_tables(demog.datasets.model_species(), 1000, seed=1, afr=4.5)
        >>> blend.stages({"calves": (0, 0), "adults": (5, 15)})["mean"].round(1).to_dict()
        {'calves': 0.7, 'adults': 0.9}
    """

    def __init__(self, lx: Floats, weights: pd.DataFrame, afr: Floats | None) -> None:
        super().__init__(lx)
        self._weights, self._afr = weights, None if afr is None else read_only(afr)

    @property
    def weights(self) -> pd.DataFrame:
        """Each draw's weight on each model species."""
        return self._weights.copy()

    @property
    def afr(self) -> Floats | None:
        """The target's age at first reproduction in each draw, if one was given."""
        return self._afr

    def stages(
        self, stages: Mapping[str, tuple[int, int | None]], r: Numbers = 0.0, level: float = 0.95
    ) -> pd.DataFrame:
        """Survival of named stages, such as ``{"adults": (4, None)}``, with its spread."""
        stages = checks.stages(stages)
        survival = np.stack([self.stage_survival(*ages, r) for ages in stages.values()], axis=-1)
        return spread(survival, level).set_axis(pd.Index(list(stages), name="stage"))


def blend_life_tables(
    tables: Mapping[str, Any] | Iterable[Any],
    n: int = 5000,
    seed: Seed = None,
    *,
    afr: ArrayLike | None = None,
    concentration: ArrayLike = 1.0,
) -> BlendedLifeTables:
    """Draw ``n`` life tables, each a mean of the models' survivorship under random weights.

    Args:
        tables: The models, as a list or by name. Give :class:`LifeTable` objects (or rows of
            survivorship) that are already on the target's clock, or :class:`ModelSpecies`
            together with ``afr``. Past its last age, a table's survivorship is 0. Close an
            open table first, with :meth:`LifeTable.closed_at`.
        n: The number of draws.
        seed: Makes the result repeatable.
        afr: The target's age at first reproduction, as a number or as draws to pick from. Each
            blend then takes an AFR for the target and for every model, and rescales the models
            first (Dans et al. 2003). A model's AFR is lognormal, with its mean and ``afr_sd``.
        concentration: The Dirichlet's parameter, for all models or for each. With 1, every set
            of weights is equally likely. Larger values keep the weights closer to their means.

    Example:
        >>> import demog
        >>> blend = demog.blend_life_tables([[1, 0.6, 0.2], [1, 0.8, 0.4]], n=5000, seed=1)
        >>> blend.lx.mean(axis=0).round(2)
        array([1. , 0.7, 0.3])
    """
    models, n, rng = _by_name(tables), draw_count(n), checks.generator(seed)
    alphas = checks.positive(
        checks.by_label(concentration, list(models), "concentration"), "concentration"
    )
    if alphas.shape not in ((), (len(models),)):
        raise DataError(f"Give one concentration, or one for each of the {len(models)} tables.")
    weights = rng.dirichlet(np.broadcast_to(alphas, len(models)), n)
    if isinstance(afr, tuple) and len(afr) == 2:
        raise DataError(
            f"afr={afr} could be a range or two draws. For a range, give draws from it, such as "
            f"numpy.linspace{(*afr, 100)}."
        )
    target = None if afr is None else rng.choice(checks.draws(afr, "afr", above_zero=True), n)

    lx = np.zeros((n, 1))
    for (name, model), weight in zip(models.items(), weights.T, strict=True):
        # A mean of open classes has no one rate of survival, so it is no open class.
        as_survivorship(getattr(model, "table", model), f"Table {name!r}")
        part = _on_target_clock(name, model, target, rng).lx
        checks.room(n, part.shape[-1], "ages")
        lx = np.pad(lx, [(0, 0), (0, max(part.shape[-1] - lx.shape[-1], 0))])
        lx[:, : part.shape[-1]] += weight[:, None] * part
    return BlendedLifeTables(lx / lx[:, :1], pd.DataFrame(weights, columns=list(models)), target)


def _by_name(tables: Any) -> dict[Any, Any]:
    if isinstance(tables, pd.DataFrame):  # shorter tables end in blanks
        tables = {name: column.loc[: column.last_valid_index()] for name, column in tables.items()}
    if not isinstance(tables, Iterable) or isinstance(tables, str):
        raise DataError("tables must be a list or dict of two or more life tables.")
    models = dict(tables) if isinstance(tables, Mapping) else dict(enumerate(tables))
    if not models:
        raise DataError("tables is empty. Give the life tables of the model species.")
    return models


def _on_target_clock(
    name: Any, model: Any, target: Floats | None, rng: np.random.Generator
) -> LifeTable:
    if not isinstance(model, ModelSpecies):
        if target is not None:
            raise DataError(
                f"Table {name!r} has no AFR of its own, so it cannot be rescaled. "
                "Give it as ModelSpecies(table, afr=...)."
            )
        return as_single_table(model, f"Table {name!r}")
    if target is None:
        raise DataError(
            f"Table {name!r} is on its own species' clock. Give the target's age at first "
            "reproduction, as in afr=4.5."
        )
    own = lognormal_draws(model.afr, model.afr_sd / model.afr, target.size, rng)
    return model.table.rescale(target / own)
