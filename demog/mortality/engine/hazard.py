"""Siler's hazard over a run of ages, with its derivatives in the working parameters.

The working parameters are those of `coordinates`, in which the hazard integrated over the year
from age x is

    m(x) = juvenile·decay^(x − first) + constant + exp(log_senescent + rise·(x − last)),

`first` and `last` being the ages of the first and last class.
"""

import numpy as np

from demog.core.arrays import Floats
from demog.mortality.age_distribution import floored_exp
from demog.mortality.engine.age_classes import AgeClasses

JUVENILE, CONSTANT, LOG_SENESCENT, DECAY, RISE, ALPHA = range(6)
#: The rows after these hold the coefficients of the bycatch's spline, if a fit has one.
SPLINE = ALPHA + 1
# Nobody survives a hazard of exp(30), so capping it there changes nothing and avoids overflow.
_LOG_HAZARD_CAP = 30.0
# Before the first class the juvenile term grows without limit, and its square must not overflow.
_LOG_GROWTH_CAP = 250.0
# The batch size from which arithmetic costs more than calls do.
_WIDE = 64


class YearlyHazard:
    """m(x) at these ages (rows), for each column of working parameters."""

    def __init__(self, ages: Floats, classes: AgeClasses) -> None:
        young, old = ages - classes.first, ages - classes.last
        self._since_first, self._since_last = young[:, None], old[:, None]
        self._young_powers = np.stack([young, young * (young - 1)])
        self._old_powers = np.stack([old**0, old, old**2])

    @property
    def n_ages(self) -> int:
        """The number of rows."""
        return self._since_first.size

    def hazard(self, working: Floats) -> tuple[Floats, Floats]:
        """m(x), and its slope in each of the five parameters of the curve."""
        slopes = np.empty((ALPHA, self.n_ages, working.shape[1]))
        log_juvenile = self._since_first * np.log(working[DECAY])
        slopes[JUVENILE] = floored_exp(np.minimum(log_juvenile, _LOG_GROWTH_CAP))
        slopes[CONSTANT] = 1
        log_senescent = working[LOG_SENESCENT] + working[RISE] * self._since_last
        slopes[LOG_SENESCENT] = floored_exp(np.minimum(log_senescent, _LOG_HAZARD_CAP))
        juvenile = working[JUVENILE] * slopes[JUVENILE]
        np.multiply(juvenile, self._since_first / working[DECAY], out=slopes[DECAY])
        np.multiply(slopes[LOG_SENESCENT], self._since_last, out=slopes[RISE])
        return juvenile + working[CONSTANT] + slopes[LOG_SENESCENT], slopes

    def subtract_bend(self, curve: Floats, working: Floats, slopes: Floats, df_dm: Floats) -> None:
        """The part of a function's Hessian from second derivatives of m, given ∂f / ∂m(x)."""
        decay = working[DECAY]
        once, twice = self._young_powers @ (df_dm * slopes[JUVENILE])
        level, tilt, bend = self._old_powers @ (df_dm * slopes[LOG_SENESCENT])
        curve[JUVENILE, DECAY] -= once / decay
        curve[DECAY, JUVENILE] -= once / decay
        curve[DECAY, DECAY] -= working[JUVENILE] * twice / decay**2
        curve[LOG_SENESCENT, LOG_SENESCENT] -= level
        curve[LOG_SENESCENT, RISE] -= tilt
        curve[RISE, LOG_SENESCENT] -= tilt
        curve[RISE, RISE] -= bend


def dot(values: Floats, weights: Floats) -> Floats:
    """Weighted sums over ages."""
    return np.asarray(np.einsum("...ab,ab->...b", values, weights))


def add_gram(total: Floats, vectors: Floats, weights: Floats) -> None:
    """Add Σ weight·v·vᵀ over ages."""
    if weights.shape[1] < _WIDE:
        total += np.einsum("iab,jab->ijb", vectors, vectors * weights)
        return
    for i, vector in enumerate(vectors):  # more calls, but only over one triangle
        row = dot(vectors[i:], vector * weights)
        total[i, i:] += row
        total[i + 1 :, i] += row[1:]
