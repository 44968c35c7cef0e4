"""The number of animals on each occasion, from a model that describes only the marked ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from demog.core.arrays import Floats, one_of_each
from demog.errors import DataError
from demog.recapture.data.marks import last_seen
from demog.recapture.engine.model import within_memory
from demog.recapture.engine.quantity import Quantity
from demog.recapture.formulas.links import EDGE, log
from demog.recapture.results.estimates import Estimates
from demog.recapture.results.fit import RecaptureFit
from demog.recapture.results.posterior import RecapturePosterior

_UNMARKED = (
    "A new animal is taken to be as easy to see as a marked one that was missed last time. Animals "
    "that are almost never seen are left out, and the intervals do not allow for them."
)
_MARKED = "Animals count only from their first sighting."


@within_memory()
def cjs_abundance(
    fit: RecaptureFit | RecapturePosterior, by: str | None = None, *, unmarked: bool = True
) -> Estimates:
    """Estimate the animals present on each occasion from a CJS fit, however its p varies.

    A marked animal counts as its chance of being alive, given its whole history. One that is seen
    for the first time stands for 1/p animals (McDonald & Amstrup 2001), averaged over its hidden
    class or random effect. The first occasion has no p, and is left out, as is any on which some
    animals were not looked for. One whose p is estimated as 0 is ``undetermined``. The table is the
    result's ``abundance``.

    Args:
        fit: A result of :func:`fit_cjs`, or its ``posterior()``.
        by: A covariate whose levels are to be counted separately.
        unmarked: False counts a new animal as just itself. That suits a catalogue which nearly
            all animals join at birth, and allows a p that depends on age.

    Example:
        >>> import demog
        >>> study = demog.simulate_popan(300, 0.9, 0.5, [0.6, 0.2, 0.1, 0.1], seed=1)
        >>> demog.cjs_abundance(demog.fit_cjs(study)).abundance["estimate"].round().tolist()
        [214.0, 227.0, 211.0]
    """
    model: Any = getattr(fit, "model", None)
    if not hasattr(model, "hidden_fates") or model.from_m_array:
        raise DataError("cjs_abundance needs a result of fit_cjs, fitted to capture histories.")
    if not isinstance(unmarked, bool):
        raise DataError(f"unmarked is {unmarked!r}. Give True or False.")
    count = _HeadCount(model, by, _Unmarked(model) if unmarked else None)
    options: Any = {"confounded": count.confounded, "own_variance": count.variance}
    quantity = Quantity("abundance", count.labels, count.log_unseen, count.known, **options)
    notes, parts = (
        [*getattr(fit, "flags", {}).values(), *model.cautions, _UNMARKED if unmarked else _MARKED],
        [fit.assessed(quantity)],
    )
    shown = [*notes, *model.remarks(), *model.histories.notes]
    if (c_hat := getattr(fit, "c_hat", 1)) != 1:
        shown.append(f"Errors and intervals allow for ĉ = {c_hat:.3g}.")
    return Estimates(f"Abundance: {fit.name}", parts, (), shown, notes)


class _Unmarked:
    """The p of animals before their first sighting. Tables are (later occasions, rows)."""

    def __init__(self, model: Any) -> None:
        design, grid = model.designs["p"], replace(model.parameters["p"].grid, lag=None)
        if unknown := sorted(design.variables - set(grid.names)):
            raise DataError(
                f"p depends on {unknown[0]}, which an animal that was never seen does not have. "
                "Fit a model without it in p, or give unmarked=False."
            )
        columns, size, self._places = grid.cells(design.variables, model.units)
        self._weights, self._offset, outside = design.rows(columns, size)
        for name, values in columns.items():
            if not isinstance(values, np.ndarray):  # a level that no marked animal had
                outside |= ~np.isin(values, design.cells["p"].columns[name])
        self._model, cells = model, self._places[0][:, model.units.of_row]
        self._is_new = grid.period[:, None] == model.units.first
        self.is_blind = np.append(self._offset, -EDGE)[cells] == -EDGE
        self.is_unknown = np.append(outside, False)[cells] & self._is_new

    def missed(self, points: Floats, logits: Any, classes: Floats) -> Floats:
        """The unseen animals that each first sighting stands for: the mean of (1 − p)/p."""
        slot, row = np.nonzero(self._is_new)
        odds = self._odds(points, logits)[:, :, slot, self._model.units.of_row[row]]
        others = np.zeros((len(points), *self._is_new.shape))
        others[:, slot, row] = (classes[:, :, row] * odds).sum(axis=1)
        return others

    def missed_if_new(self, points: Floats, logits: Any, classes: Floats) -> Floats:
        """The same, had each animal been first seen on each occasion."""
        odds = self._odds(points, logits)[..., self._model.units.of_row]
        return np.asarray(np.einsum("bcr,bctr->btr", classes, odds))

    def _odds(self, points: Floats, logits: Any) -> Floats:
        model = self._model
        p = points[:, model.spans[model.designs["p"]]] @ self._weights.T + self._offset
        p = np.pad(p, [(0, 0), (0, 1)], constant_values=EDGE)[:, self._places]
        p = model.widened(logits | {"p": p})["p"][:, :: model.parameters["p"].grid.shape[1]]
        return np.asarray(np.exp(-p.clip(-EDGE)))


class _HeadCount:
    """Sums tables of (later occasions, rows) into the totals that are reported."""

    def __init__(self, model: Any, by: str | None, unmarked: _Unmarked | None) -> None:
        data, grid = model.histories, model.parameters["p"].grid
        if by is not None and (by not in list(data.variables) or grid.is_measured(by)):
            raise DataError(f"by is {by!r}. Name a covariate of the animals that is not a number.")
        self._model, self._tally, self._unmarked = model, model.tally(model.sample), unmarked
        groups, later = data.strata([by] if by else []), grid.period[:, None]
        self._members = np.eye(groups.max() + 1)[groups] * data.counts[:, None]
        self._shown = (later > model.units.first) @ self._members > 0
        if unmarked:
            self._shown &= unmarked.is_blind @ self._members == 0
        if not self._shown.any():
            raise DataError("On no occasion were all the animals looked for. Count them by group.")
        group, time = np.nonzero(self._shown.T)
        self.labels = {by: data.variables[by].values[one_of_each(groups)[group]]} if by else {}
        self.labels["time"] = grid.slots["time"][time]
        self.known = self._total((later >= model.units.first) & (later <= last_seen(data.seen)))
        self.confounded = self._total(unmarked.is_unknown) > 0 if unmarked else False

    def log_unseen(self, points: Floats) -> Floats:
        """Of the animals that are not known to have been there."""
        logits = self._model.logits(points)
        classes, unseen = self._model.hidden_fates(logits, self._tally)
        if self._unmarked:
            unseen = unseen + self._unmarked.missed(points, logits, classes)
        return log(self._total(unseen))

    def variance(self, points: Floats) -> Floats:
        """What would remain if the rates were known."""
        logits = self._model.logits(points)
        classes, alive = self._model.hidden_fates(logits, self._tally)
        marked = self._total(alive * (1 - alive))
        if not self._unmarked:
            return marked
        others = self._unmarked.missed(points, logits, classes)
        # Seeing no new animal does not show that there were none: allow for a typical one.
        one = self._unmarked.missed_if_new(points, logits, classes)
        least = self._total(one * (1 + one)) / self._total(np.ones(one.shape[1:]))
        return marked + np.maximum(self._total(others * (1 + others)), least)

    def _total(self, values: Any) -> Floats:
        return np.asarray((values @ self._members).swapaxes(-1, -2)[..., self._shown.T])
