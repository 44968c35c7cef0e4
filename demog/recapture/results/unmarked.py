"""From the number of recognisable animals to the number of all animals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from demog.core import checks
from demog.core.arrays import Floats
from demog.core.draws import Z_95, lognormal_interval
from demog.errors import DataError
from demog.recapture.results.estimates import PROBABILITIES


def total_abundance(
    marked: Any, share: Any, *, se: Any = None, n: Any = None, share_se: Any = None
) -> pd.DataFrame:
    """Divide an abundance by the share of animals that are recognisable (Wilson et al. 1999).

    The squared CVs of the two add, and the 95% interval is lognormal. For a fit's table they add
    on each side of the fit's own interval, and the lower limit stays at or above the fit's. An
    abundance on a boundary is taken as known, so that its interval is from the share alone.

    Each argument is a number, or has a value for each row. A dict or Series is matched to a fit's
    times by its labels.

    Args:
        marked: A fit's ``abundance`` table, or estimates of the recognisable animals.
        share: θ, the share of animals that could be recognised.
        se: The standard error of ``marked``, unless that is a table.
        n: The number of independent observations behind θ, whose variance is then θ(1 − θ)/n.
            Animals in one school, or photographed twice, are not independent.
        share_se: The standard error of θ, in place of ``n``.

    Example:
        >>> import demog
        >>> table = demog.total_abundance(150, share=0.75, se=15, n=100)
        >>> table.iloc[0].round().to_dict()
        {'estimate': 200.0, 'se': 23.0, 'lower': 160.0, 'upper': 251.0}
    """
    is_table = isinstance(marked, pd.DataFrame) and {"estimate", "se"} <= set(marked)
    if is_table == (se is not None):
        raise DataError("Give a fit's abundance table, or else estimates and their se.")
    names = marked.get("parameter", marked.index) if is_table else ()
    if any(str(name).partition("[")[0] in PROBABILITIES for name in names):
        raise DataError("That table holds probabilities. Give only numbers, such as fit.abundance.")
    if (n is None) == (share_se is None):
        raise DataError("Give either n or share_se, for the error of the share (0 if it has none).")
    table = marked.copy() if is_table else pd.DataFrame(index=_index(marked, share))
    rows = list(table.index)
    times = next((table[name].tolist() for name in ("time", "primary") if name in table), None)

    def column(values: Any, name: str) -> Any:
        if times and isinstance(values, Mapping | pd.Series):
            by_time = pd.Series(values)
            if by_time.index.is_unique and set(times) <= set(by_time.index):
                return by_time[times].to_numpy()
            if set(times) & set(by_time.index) and 0 not in by_time.index:
                raise DataError(
                    f"{name} is labelled {list(by_time.index)}. It needs {times}, once each."
                )
        return np.atleast_1d(checks.by_label(values, rows, name) if rows else values)

    theta = checks.positive(checks.proportions(column(share, "share"), "share"), "share")
    errors = marked["se"].to_numpy() if is_table else checks.non_negative(column(se, "se"), "se")
    if is_table:  # a posterior has no value for what it cannot estimate
        size = marked["estimate"].to_numpy(float)
        checks.non_negative(np.nan_to_num(size), "marked")
    else:
        size = checks.non_negative(column(marked, "marked"), "marked")
    if n is None:
        spread = checks.proportions(column(share_se, "share_se"), "share_se")
    else:
        spread = checks.positive(column(n, "n"), "n")
    size, errors, theta, spread = checks.same_length(
        marked=size, se=errors, share=theta, **{"share_se" if n is None else "n": spread}
    )
    if size.ndim > 1 or (rows and len(size) != len(rows)):
        raise DataError(f"There are {size.size} shares for {len(table)} estimates. Give one each.")
    variance = spread**2 if n is None else theta * (1 - theta) / spread
    share_cv, total = np.sqrt(variance) / theta, size / theta
    is_known = np.isin(table.get("flag", ""), ("boundary", "fixed")) & (share_cv * size > 0)
    total_se = np.hypot(np.where(is_known & np.isnan(errors), 0, errors) / theta, total * share_cv)
    lower, upper = lognormal_interval(total, total_se)
    if {"lower", "upper"} <= set(table):
        ends = table[["lower", "upper"]].to_numpy(float).T
        ends = np.where(is_known & np.isnan(ends), size, ends)
        below, above = _with_error(ends, size, share_cv) / theta
        lower, upper = np.maximum(below, ends[0]), above
    values = {"estimate": total, "se": total_se, "lower": lower, "upper": upper}
    return table.assign(**values) if rows else pd.DataFrame(values)


@np.errstate(all="ignore")
def _with_error(ends: Floats, size: Floats, cv: Floats) -> Floats:
    """Each end is read as that of a lognormal interval, whose squared CV then gains `cv`²."""
    own_cv = np.sqrt(np.expm1((np.log(ends / size) / Z_95) ** 2))
    lower, upper = lognormal_interval(size, size * np.hypot(own_cv, cv))
    return np.where(cv > 0, [lower[0], upper[1]], ends)


def _index(*candidates: Any) -> Any:
    return next((given.index for given in candidates if isinstance(given, pd.Series)), None)
