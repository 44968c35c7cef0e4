"""Keeping only some rows of a table, such as one sex."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from demog.core.arrays import Bools
from demog.core.cells import cell_key, cell_text
from demog.errors import DataError
from demog.reading.tables.table import Table

_MOST_LISTED = 8


def wanted_rows(table: Table, where: Any) -> tuple[Bools, list[str]]:
    """The rows that meet every condition, and a note on what each one leaves out."""
    keep, notes = np.ones(len(table), dtype=bool), []
    for name, values in conditions(table, where):
        cells, listed = table.columns[name], isinstance(values, list | tuple | set | range)
        keys = np.array([cell_key(text) for text in cells.categories], dtype=object)
        wanted = {cell_key(cell_text(value)): value for value in (values if listed else [values])}
        absent = [value for key, value in wanted.items() if key not in keys]
        # A year without animals is no slip, but a misspelt word is.
        if absent and (len(absent) == len(wanted) or any(isinstance(v, str) for v in absent)):
            raise DataError(
                f"No row has {absent[0]!r} in the column {name!r}, which holds "
                f"{table.distinct(name)[:20]}. Give where one or more of those."
            )
        if absent and not isinstance(values, range):
            notes.append(f"No row has {absent[:_MOST_LISTED]} in the column {name!r}.")
        if "" not in wanted:
            refuse_blocks(table, name)
        matches = np.array([key in wanted for key in keys])[cells.codes]
        if others := Counter(cells[keep & ~matches]):
            counts = [f"{text or 'blank'} ({n:,})" for text, n in others.most_common(_MOST_LISTED)]
            more = ", and others" if len(others) > _MOST_LISTED else ""
            notes.append(f"Left out the rows whose {name} is {', '.join(counts)}{more}.")
        keep &= matches
    if not keep.any():
        raise DataError("No row meets all the conditions of where. Loosen one of them.")
    return keep, notes


def filtered(table: Table, where: Any) -> Table:
    """The rows that `where` asks for, with the others on the record."""
    keep, notes = wanted_rows(table, where)
    return with_filters(table, where).without(~keep, "by where", "").noted(*notes)


def with_filters(table: Table, where: Any) -> Table:
    """Gives the columns in `where` their role, so that they are taken for nothing else."""
    return table.using("filter", *(n for n, _ in conditions(table, where) if n in table.spare))


def conditions(table: Table, where: Any) -> list[tuple[str, Any]]:
    """Each column that `where` names, with its value or values."""
    if isinstance(where, str) and (simple := re.fullmatch(r"([^=<>!]+)==?([^=&|]+)", where)):
        where = {simple[1].strip(): simple[2].strip(" '\"")}
    if not isinstance(where, Mapping | None):
        raise DataError(f"where is {where!r}. Give a dict, such as {{'sex': 'F'}}.")
    return [(table.find(given, "where"), values) for given, values in (where or {}).items()]


def refuse_blocks(table: Table, name: str) -> None:
    """Refuses a column whose values are each written once, from the first row, above blanks."""
    written = np.flatnonzero(np.asarray(table.columns[name] != ""))
    once = 1 < len(written) == len(table.distinct(name)) - 1
    if once and written[0] == 0 and (np.diff(written, append=len(table)) > 1).mean() > 0.6:
        table.refuse(
            np.asarray(table.columns[name] == ""),
            name,
            "Each value seems to stand for the rows under it, as in merged cells. Fill them "
            "in, and write NA for any that is not known.",
        )
