"""The columns that describe each animal: its groups and covariates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from demog.core.cells import is_called
from demog.reading.tables import headers
from demog.reading.tables.stored import stored_column
from demog.reading.tables.table import Table

_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")


def with_traits(
    table: Table, names: Sequence[str], groups: Any, covariates: Any, default_group: bool
) -> tuple[Table, dict[str, Any], list[str]]:
    """As `animal_covariates`, on the record. A column "group" makes groups if `default_group`."""
    notes: list[str] = []
    described, chosen = animal_covariates(table, names, groups, covariates, notes)
    if chosen is None:
        chosen = ["group"] if default_group and "group" in described else []
    columns = {name: table.find(name, "covariates") for name in described}
    kept = [c for c in columns.values() if c in table.spare and not table.faulty(c).any()]
    table = table.using("covariate", *kept).using("group", *(columns[name] for name in chosen))
    return table.noted(*notes).settled(groups=chosen), described, chosen


def animal_covariates(
    table: Table, names: Sequence[str], groups: Any, covariates: Any, notes: list[str]
) -> tuple[dict[str, Any], list[str] | None]:
    """The covariates, under the names that the user gave, and those of them that make groups."""
    wanted = {
        argument: {table.find(name, argument): str(name) for name in np.atleast_1d(given)}
        for argument, given in (("groups", groups), ("covariates", covariates))
        if given is not None
    }
    renamed = dict.fromkeys([n for n in table.called(headers.GROUP) if n in names][:1], "group")
    if table.stored is not None:  # it says which columns make groups
        renamed = {}
    renamed |= wanted.get("covariates", {}) | wanted.get("groups", {})
    names = list(renamed) if covariates is not None else [*dict.fromkeys([*names, *renamed])]
    described = {renamed.get(name, name): _covariate(table, name, notes) for name in names}
    return described, list(wanted["groups"].values()) if "groups" in wanted else None


def _covariate(table: Table, name: str, notes: list[str]) -> Any:
    if (exact := stored_column(table, name)) is not None:
        return exact
    faulty = table.faulty(name)
    if faulty.any():
        notes.append(
            f"{name!r} has {faulty.sum():,} error(s) or unsaved formula(s), taken as unknown."
        )
    numbers, unknown = table.floats(name), table.unknown(name) | faulty
    is_text = ~unknown & np.isnan(numbers)
    if not is_text.any():
        return _with_thousands(table, name, numbers, notes)
    cells = pd.Series(table.columns[name], dtype=object).mask(unknown)
    if is_called(name, headers.ANIMAL):
        return cells
    if is_text.sum() < (~unknown).sum() / 2:
        row = int(is_text.argmax())
        notes.append(
            f"{name!r} is read as a factor, not as numbers, since {table.place(row).lower()} has "
            f"{cells[row]!r}."
        )
    # "Male", "MALE" and "male." are one level, under the commonest spelling.
    usual: dict[str, str] = {}
    levels = {t: usual.setdefault(t.casefold().rstrip("."), t) for t in cells.value_counts().index}
    if merged := [f"{text!r} as {level!r}" for text, level in levels.items() if text != level]:
        notes.append(f"In {name!r}, read {', '.join(merged[:5])} ({len(merged)} in all).")
    return cells.map(levels).astype(object)


def _with_thousands(table: Table, name: str, numbers: Any, notes: list[str]) -> Any:
    """Beside 850 and 990, a mass of 1,250 is not one and a quarter."""
    grouped = table.each(name, lambda text: bool(_THOUSANDS.fullmatch(text)))
    rest = np.abs(numbers[~grouped & ~np.isnan(numbers)])
    if not grouped.any() or not rest.size or np.median(rest) < 20 * np.abs(numbers[grouped]).max():
        return numbers
    if rest.max() >= 1000 or rest.min() < np.abs(numbers[grouped]).max():
        return numbers
    notes.append(f"In {name!r}, read {grouped.sum():,} number(s) such as 1,250 as thousands.")
    return np.where(grouped, np.round(numbers * 1000), numbers)
