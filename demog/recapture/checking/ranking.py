"""Ranking models by AICc or QAICc, and averaging over them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from demog.core import checks
from demog.core.arrays import Floats
from demog.core.summary import Result, Summary
from demog.errors import DataError
from demog.recapture.checking.comparable import check_comparable
from demog.recapture.formulas.links import LOGIT
from demog.recapture.formulas.pim import TRENDS
from demog.recapture.results.estimates import Estimates, first_few
from demog.recapture.results.fit import RecaptureFit
from demog.recapture.results.uncertainty import MINOR_WEIGHT, RIVAL, QuantityEstimates, average

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 6


def compare(fits: Iterable[Any] | Mapping[str, Any], c_hat: float = 1.0) -> "ModelSelection":
    """Rank fits to the same data by AICc, or by QAICc if ``c_hat`` is above 1.

    Args:
        fits: A list of fits, or a dict that gives them your own names.
        c_hat: The overdispersion. It also inflates the variances of the model average.

    Example:
        >>> import demog
        >>> dippers = demog.datasets.dippers()
        >>> fits = [demog.fit_cjs(dippers), demog.fit_cjs(dippers, phi="~ time")]
        >>> demog.compare(fits).table["weight"].round(2).to_dict()
        {'phi(.) p(.)': 0.83, 'phi(time) p(.)': 0.17}
    """
    if isinstance(fits, Mapping):
        named = {str(name): fit for name, fit in fits.items()}
    else:
        named = {}
        for number, fit in enumerate(fits if isinstance(fits, Iterable) else [], 1):
            name = getattr(fit, "name", f"Item {number}")
            named[f"{name} ({number})" if name in named else name] = fit
    if not named:
        raise DataError("Give compare a list or dict of fits, as in compare([first, second]).")
    check_comparable(named, c_hat)
    return ModelSelection(named, float(c_hat))


def akaike_weights(criteria: ArrayLike) -> Floats:
    """Each model's share of the support, from the criteria or from their differences."""
    from scipy.special import softmax

    return np.asarray(softmax(np.divide(criteria, -2)))


class ModelSelection(Result):
    """Fits in order of their AICc or QAICc. ``selection[name]`` is one of them.

    Example:
        >>> import demog
        >>> dippers = demog.datasets.dippers()
        >>> fits = {"yearly": demog.fit_cjs(dippers, "~ time"), "same": demog.fit_cjs(dippers)}
        >>> selection = demog.compare(fits)
        >>> list(selection), selection["yearly"].n_params
        (['same', 'yearly'], 7)
    """

    # Fits of any family will do that have loglik, n_params, c_hat, qaicc(), adjusted() and flags.
    def __init__(self, fits: dict[str, RecaptureFit], c_hat: float) -> None:
        self._c_hat = c_hat
        ranked = sorted(fits, key=lambda name: fits[name].qaicc(c_hat))
        self._fits = {name: fits[name].adjusted(c_hat) for name in ranked}
        self._criteria = np.array([fit.qaicc(c_hat) for fit in self._fits.values()])
        if np.isinf(self._criteria[0]):
            raise DataError("Every model has too many parameters for these data. Fit simpler ones.")

    def __getitem__(self, name: str) -> RecaptureFit:
        return self._fits[checks.choice(name, "The model", self._fits)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    @property
    def c_hat(self) -> float:
        """The overdispersion that was allowed for."""
        return self._c_hat

    @property
    def best(self) -> RecaptureFit:
        """The first in the table, with its variances inflated by ĉ."""
        return next(iter(self._fits.values()))

    @property
    def table(self) -> pd.DataFrame:
        """Each model's ``K``, ``AICc`` or ``QAICc``, ``delta``, ``weight`` and ``-2lnL``."""
        fits = self._fits.values()
        columns = {
            "K": [fit.n_params for fit in fits],
            "AICc" if self.c_hat == 1 else "QAICc": self._criteria,
            "delta": self._criteria - self._criteria[0],
            "weight": akaike_weights(self._criteria),
            "-2lnL": [-2 * fit.loglik for fit in fits],
        }
        return pd.DataFrame(columns, index=pd.Index(self._fits, name="model"))

    def average(self) -> Estimates:
        """The weighted mean of the models' estimates, for every label that any of them uses.

        The errors are unconditional: they include the spread between the models, as the
        weighted mean of each model's variance plus its squared distance from the average. If any
        model reports a profile interval, the interval comes from the weighted tails of every
        model's profile.
        """
        weights, best = akaike_weights(self._criteria), self.best
        if not isinstance(best, RecaptureFit):
            raise DataError("Only capture–recapture fits can be averaged. Use the best one.")
        is_count = {n: p.floor is not None for f in self._fits.values() for n, p in f.parts.items()}
        aligned = {name: self._aligned(name) for name in sorted(is_count, key=is_count.__getitem__)}
        averaged = {name: average(parts, weights) for name, parts in aligned.items() if parts}
        derived = [averaged.pop(p.parameter) for p in best.derived_parts if p.parameter in averaged]
        notes = [f"Variances are multiplied by ĉ = {self.c_hat:.3g}."] if self.c_hat != 1 else []
        if left_out := [name for name, parts in aligned.items() if not parts]:
            is_mixed = len({fit.model.n_classes for fit in self._fits.values()}) > 1
            reason = "are mixtures" if is_mixed else "estimate it"
            notes.append(f"Only some models {reason}, so {', '.join(left_out)} has no average.")
        cautions = dict.fromkeys(c for fit in self._fits.values() for c in fit.cautions)
        return Estimates(
            f"Average of {len(weights)} models",
            list(averaged.values()),
            derived,
            [*notes, *cautions, *self._rival_notes(), *best.model.histories.notes],
            list(cautions),
        )

    def summary(self) -> Summary:
        """The table, and the models that have doubtful estimates."""
        notes = [f"ĉ = {self.c_hat:.3g}."] if self.c_hat != 1 else []
        if isinstance(self.best, RecaptureFit):
            notes += [*self._flag_notes(), *self._rival_notes(), *self.best.model.histories.notes]
        else:
            notes += [f"{name}: {doubt}" for name in self for doubt in self[name].flags.values()]
        return Summary("Model selection", self.table.round({"delta": 4, "weight": 4}), notes)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The weight of each model."""
        from demog.display.recapture import plot_weights

        return plot_weights(self.table["weight"], ax)

    def _flag_notes(self) -> Iterator[str]:
        for flag in ("not converged", "confounded", "undetermined", "boundary", RIVAL):
            if names := [n for n in self if any(flag in part.flag for part in self[n].main_parts)]:
                yield f"With estimates flagged {flag!r}: {first_few(names, _MOST_NAMED)}."

    def _rival_notes(self) -> Iterator[str]:
        for name in self.table.index[self.table["weight"] > MINOR_WEIGHT]:
            yield from (f"{name}: {note}" for note in self[name].rival_notes)

    def _aligned(self, name: str) -> list[QuantityEstimates]:
        """Each model's estimates of one quantity, row for row. Empty if they differ in kind."""
        fits = list(self._fits.values())
        classes = {fit.model.n_classes for fit in fits}
        if len(classes) > 1 and name == self.best.model.share:
            return []
        if any(name not in fit.parts and name not in fit.model.designs for fit in fits):
            return []
        # Nor is the median animal's rate, or that after a sighting, the rate of all animals.
        hidden = [{term for own, term in f.model.hidden_terms if own == name} for f in fits]
        if any(terms - {"time"} != hidden[0] - {"time"} for terms in hidden):
            return []
        if name not in self.best.model.designs:
            # A typical time's rate has only the labels of its own formula, whatever the groups.
            is_grouped_alike = len({frozenset(fit.model.strata_names) for fit in fits}) == 1
            if is_grouped_alike and len({frozenset(fit.parts[name].labels) for fit in fits}) > 1:
                return []
            return [fit.parts[name] for fit in fits]
        labels = {"time"} & set().union(*hidden)
        for fit in fits:
            grid = fit.model.parameters[name].grid
            for variable in fit.model.designs[name].variables - {"recapture"}:
                if variable in grid.slots and variable not in ("time", "primary"):
                    labels |= {"time", "primary"} & grid.slots.keys()
                elif variable not in fit.model.designs[name].held:
                    labels.add(TRENDS.get(variable, variable))
        # The chance of capture in a class is not the same quantity as that of all animals.
        if len(classes) > 1 and ("mixture" in labels or grid.occasion is not None):
            return []
        # Nor does a state mean the same beside other states.
        is_by_state = "state" in labels or grid.occasion is not None or grid.link is not LOGIT
        if is_by_state and len({frozenset(fit.model.state_names) for fit in fits}) > 1:
            return []
        profiled = any(name in fit.model.profiled for fit in fits)
        return [fit.assessed(fit.model.quantity(name, sorted(labels)), profiled) for fit in fits]
