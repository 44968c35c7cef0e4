"""Survivorship and birth rates by age, checked. Ages are the last axis; the rest is a batch."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from demog.core import checks
from demog.core.arrays import Floats
from demog.errors import DataError
from demog.lifetables.counts import label_age, open_class

_ROUNDING = 1e-12
# Far more daughters a year than any marine mammal has, so more than this is a percentage.
_MOST_DAUGHTERS = 10


def as_survivorship(lx: Any, name: str = "lx") -> Floats:
    """The survivorship of a closed table."""
    first = open_class(lx) if isinstance(lx, pd.Series) else getattr(lx, "open_from", None)
    if first is not None:
        raise DataError(
            f"{name} ends in the open class {first}+, and here a last age is needed. Give a "
            "LifeTable's closed_at(age), with the oldest age that animals reach."
        )
    values = _by_age(getattr(lx, "lx", lx) if not isinstance(lx, pd.DataFrame) else lx, name)
    start = values[..., 0]
    if (wrong := np.abs(start - 1) > _ROUNDING).any():
        raise DataError(
            f"{name} starts at {start[wrong][0]:g}, but survivorship at birth is 1. Start at age "
            "0, and divide percentages or a cohort of 1,000 by the first value."
        )
    if (place := first_rise(values)) is not None:
        *row, age = place
        before, after = values[(*row, age - 1)], values[place]
        cure = (
            "Write it as a share from 0 to 1."
            if after > 1
            else "If these are annual survival rates, give their running product."
        )
        raise DataError(
            f"{name}{row or ''} rises from {before:g} to {after:g} at age {age}, but survivorship "
            f"can only fall. {cure}"
        )
    return values


def as_births(births: Any, n_ages: int, or_more: bool = False) -> Floats:
    """A rate for each of `n_ages` ages. The rate of an open last age fills those after it."""
    values = as_daughters(_by_age(births, "births"), "births")
    size = values.shape[-1]
    if size < n_ages and open_class(births) == size - 1:
        return np.pad(values, (0, n_ages - size), "edge")
    if size > n_ages and or_more:
        return values
    # Rates that are labelled by age cannot be out of step, so those past the table do no harm.
    if size > n_ages and isinstance(births, pd.Series) and births.index.name == "age":
        return values[:n_ages]
    if size != n_ages:
        added = (
            f" A last sx above 0, at age {size - 1}, adds age {size} to a table. If the last rates "
            f"go on for ever, write that age as {size - 1}+, or read with open_last=True; if all "
            f"die at it, give table.closed_at({size - 1})."
        )
        raise DataError(
            f"Survivorship has {n_ages} ages but births has {size}. Give a birth rate for each age "
            f"from 0 to {n_ages - 1}, with 0 at ages that do not breed."
            + (added if size == n_ages - 1 and not or_more else "")
        )
    return values


def as_daughters(rates: Any, name: str) -> Floats:
    """Daughters a female each year, of any shape. Percentages are refused."""
    values = checks.non_negative(rates, name)
    if values.max(initial=0) > _MOST_DAUGHTERS:
        raise DataError(
            f"{name} reaches {values.max():g} daughters a female each year. Write 25% as 0.25."
        )
    return values


def as_survival(survival: Any) -> Floats:
    """Annual survival at ages 0, 1, 2, ..., each from 0 to 1."""
    return checks.proportions(_by_age(survival, "survival"), "survival")


def in_age_order(values: Any, name: str) -> Any:
    """A dict, Series or table's columns that are labelled by age, in order; the rest as it is."""
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    ages = [label_age(label) for label in values.keys()]  # noqa: SIM118
    if not all(isinstance(age, Real) for age in ages):
        return values
    if sorted(ages) != [*range(len(ages))]:
        raise DataError(
            f"{name} is labelled with the ages {', '.join(map(str, ages))}. Give one value for "
            "each age from 0, with no gaps."
        )
    return values.to_numpy()[..., np.argsort(ages)]


def first_rise(values: Floats) -> tuple[int, ...] | None:
    """The index of the first value that is higher than the one before it."""
    rises = values[..., 1:] > values[..., :-1] * (1 + _ROUNDING)
    if not rises.any():
        return None
    *row, age = map(int, np.unravel_index(rises.argmax(), rises.shape))
    return (*row, age + 1)


def _by_age(values: Any, name: str) -> Floats:
    if isinstance(values, pd.DataFrame):
        raise DataError(
            f"{name} is a whole table. Pick one column, or give an array with ages along each row."
        )
    array = checks.non_negative(values, name)
    if array.ndim == 0 or array.size == 0:
        raise DataError(f"{name} must be a row of numbers, for ages 0, 1, 2, ...")
    if isinstance(values, pd.Series) and [*map(label_age, values.index)] != [*range(array.size)]:
        raise DataError(
            f"The index of {name} must be the ages 0, 1, 2, ... in order, with no gaps."
        )
    return array
