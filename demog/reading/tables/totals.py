"""Rows that are no data: totals, statistics and remarks."""

import re
from typing import Any

import numpy as np

from demog.core.arrays import Bools
from demog.core.cells import is_called, is_unknown, plain, to_number
from demog.errors import DataError
from demog.reading.tables import headers
from demog.reading.tables.table import Table

_TOTAL = re.compile(r"((?:(?:grand|sub) ?)?(?:totals?|totales|totais|sum|suma|soma))( \w+){0,2}")
_DATE = re.compile(r"\d+([-/.])\d+\1\d+( .*)?")
_EFFORT = re.compile(r"(effort|esfuerzo|esforco)( \w+){0,2}")
_AVERAGES = {"mean", "average", "median", "media", "promedio", "mediana"}
_STATISTICS = _AVERAGES | {"sd", "se", "de", "dp", "std", "stdev", "n", "min", "max", "range"}


def without_totals(table: Table) -> Table:
    """Drops totals, and the rows of effort, statistics and remarks that stand among the data."""
    foot = plain(str(next(iter(table.columns.values()))[-1])) if table.stored else ""
    if table.stored and _total_word(foot) != foot:  # `export` writes none, and none was added
        return table
    filled = np.sum([column != "" for column in table.columns.values()], axis=0)
    leading = np.ones(len(table), dtype=bool)
    is_effort, is_remark, labels = ~leading, ~leading, np.full(len(table), "", dtype=object)
    for name, column in table.columns.items():
        first = leading & np.asarray(column != "")
        if first.any():
            is_effort |= first & table.each(name, _says_effort)
            is_remark |= first & (filled == 1) & table.each(name, _reads_as_remark)
        if (heads := first | is_called(name, headers.AGE)).any():
            labels = np.where(heads & (labels == ""), table.each(name, _total_word), labels)
        leading &= ~first
    is_remark &= (labels == "") & ~is_effort
    others = is_effort | is_remark | (filled == 0)
    is_statistic = _statistics(table, others | (labels != ""))
    is_total, is_odd = _totals(table, labels, ~(others | is_statistic) & (labels == ""))
    if (others | is_statistic | is_total | is_odd).all():
        raise DataError(f"{table.name} has no rows of data.")
    numbers, unit = table.numbers, table.unit.lower()
    if (named := numbers[(labels != "") & ~is_total & ~is_odd]).size:
        table = table.noted(f"Read {unit} {named[0]} as data: it is called a total, but is no sum.")
    for skipped, what in (
        (is_total, "a total"),
        (is_odd, "a total that does not add up"),
        (is_effort, "effort"),
        (is_remark, "a remark"),
        (is_statistic, "a statistic"),
    ):
        if (rows := numbers[skipped]).size:
            more = f", and {rows.size - 1} more" if rows.size > 1 else ""
            note = f"Skipped {unit} {rows[0]} as {what}{more}."
            table = table.without(np.isin(table.numbers, rows), f"as {what}", note)
    blank = numbers[filled == 0]
    return table.without(np.isin(table.numbers, blank), "as blank", "") if blank.size else table


def _totals(table: Table, labels: Any, data: Bools) -> tuple[Bools, Bools]:
    """The rows that add up, and those that are called totals and cannot be data either."""
    is_total, is_odd = np.zeros((2, len(table)), dtype=bool)
    ages = table.called(headers.AGE)
    for word in set(labels) - {""}:
        rows = labels == word
        summed = _summed(table, rows, data)
        if _own_texts(table, rows):  # its age may be the sum of the others by chance
            summed = [name for name in summed if name not in ages]
        is_count = any(table.floats(name)[rows].sum() == data.sum() for name in table.columns)
        if summed or (is_count and "tota" in word):
            is_total |= rows
        elif not _could_be_animals(table, rows, data, word):
            is_odd |= rows
    # Without a label, the last row must add up in every column that it fills.
    last = np.arange(len(table)) == len(table) - 1
    written = [name for name, cells in table.columns.items() if cells[-1]]
    is_ageless = bool({*ages} - {*written})
    if data[-1] and (is_ageless or (next(iter(table.columns)) not in written and written[1:])):
        numbers = [name for name in written if table.floats(name)[-1] != 0]
        is_total[-1] = bool(numbers) and _summed(table, last, data & ~last) == numbers
    return is_total, is_odd


def _summed(table: Table, rows: Bools, data: Bools) -> list[str]:
    """The columns in which these rows add up to the data, if any sum has several parts."""
    names, parts = [], 0
    for name in table.columns:
        numbers = np.nan_to_num(table.floats(name))
        whole = numbers[rows].sum()
        if whole and np.isclose(whole, numbers[data].sum(), rtol=1e-9):
            names.append(name)
            parts = max(parts, int(np.count_nonzero(numbers[data])))
    return names if parts > rows.sum() else []


def _own_texts(table: Table, rows: Bools) -> set[str]:
    """The sexes, dates and the like in these rows, which a total seldom has."""
    texts = {text for cells in table.columns.values() for text in cells[rows].unique()}
    return {t for t in texts if np.isnan(to_number(t)) and not (is_unknown(t) or _total_word(t))}


def _could_be_animals(table: Table, rows: Bools, data: Bools, word: str) -> bool:
    """Whether rows are like the data, as those of a whale called Soma are."""
    is_large = False
    for name, cells in table.columns.items():
        numbers, written = table.floats(name), np.asarray(cells != "")
        has_names = np.isnan(numbers[data & written]).any() and not is_called(name, headers.AGE)
        if any(map(_total_word, cells[rows].unique())) and not has_names:
            return False
        if written[data].all() and not written[rows].any():
            return False
        is_large |= bool((numbers[rows] > 2 * np.fmax.reduce(numbers[data], initial=0.5)).any())
    texts = _own_texts(table, rows)
    if any(map(_DATE.fullmatch, texts)):
        return True
    if "tota" in word and (rows.sum() > 1 or not data[rows.argmax() :].any()):
        # At the foot or in a block, it takes more: a sex or date that other rows have too.
        return any(cells[data].isin([*texts]).any() for cells in table.columns.values())
    return bool(texts) or not is_large


def _statistics(table: Table, skipped: Bools) -> Bools:
    """Rows such as "Mean" and "SD" at the foot. Without an average, "Max" is an animal's name."""
    labels = {}
    for row in np.flatnonzero(~skipped)[::-1][: len(_STATISTICS)]:
        cells = next(cells for cells in table.columns.values() if cells[row])
        label = plain(cells[row])
        # A word that comes twice is data, such as a photograph of average quality.
        if label not in _STATISTICS or (cells == cells[row]).sum() > 1:
            break
        labels[row] = label
    found = np.zeros(len(table), dtype=bool)
    found[list(labels)] = bool(_AVERAGES.intersection(labels.values()))
    return found


def _total_word(text: str) -> str:
    found = _TOTAL.fullmatch(plain(text)) if text[:1] in "TtSsGg" else None
    return found[1] if found else ""


def _says_effort(text: str) -> bool:
    return text[:1] in "Ee" and bool(_EFFORT.fullmatch(plain(text)))


def _reads_as_remark(text: str) -> bool:
    return text.startswith("# ") or (text.count(" ") >= 2 and sum(map(str.isalpha, text)) > 10)
