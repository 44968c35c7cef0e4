"""The rows of a table of rates by age: each age or span once, and perhaps an open last one."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from demog.core import checks
from demog.core.arrays import Bools, Floats, Ints
from demog.core.cells import plain, to_number
from demog.errors import DataError
from demog.reading.by_age.age_cells import parse_ages
from demog.reading.tables.columns import as_column
from demog.reading.tables.table import Table

#: Whether the rate beside a span of ages is for each of its years, or for all of them together.
SPANS = ("annual", "whole")
_SPAN = re.compile(r"(\d+) ?(?:-|–|—|to|a) ?(\d+)(?: ?(?:years?|yrs?|y|a[ñn]os?))?", re.I)
_AGE_LIKE = re.compile(r"[<>≥~=\s]*[.,]?\d")
#: What people work out under a life table.
_RESULTS = {"r0", "ro", "r", "lambda", "λ", "t", "g", "tc", "e0", "generation time", "grr"}
_ONE_EACH = "Give one row for every age from 0. If there are several tables, pick one with where=."


@dataclass(frozen=True, eq=False)
class AgeRows:
    """A table that has a row for each age, or span of ages."""

    table: Table
    #: The table's rows, from the youngest.
    order: Ints
    #: In that order, the first age of each row, and the years that it covers.
    starts: Ints
    widths: Ints
    is_open: bool

    @property
    def is_abridged(self) -> bool:
        """Whether any row covers several years."""
        return bool((self.widths > 1).any())

    def values(self, name: str) -> Floats:
        """A column in order of age, with 20% as 0.2, and NaN for whatever is not a number."""
        return np.asarray(self.table.each(name, number), dtype=float)[self.order]

    def refuse(self, bad: Bools, name: str, cure: str) -> None:
        """`bad` is in order of age."""
        self.table.refuse(bad[np.argsort(self.order)], name, cure)


def number(text: str) -> float:
    """A cell's number, with a percentage as a share."""
    return to_number(text[:-1].strip()) / 100 if text.endswith("%") else to_number(text)


def percent_notes(cells: Iterable[str]) -> list[str]:
    """A note, if `number` has read any of these as a percentage."""
    return ["Read cells such as 20% as 0.2."] if any("%" in text for text in cells) else []


def unit_in(header: str) -> int | None:
    """100 or 1,000, if a header says that its rates are out of so many."""
    words = plain(header)
    if "‰" in header or re.search(r"(?<!\d)1 ?000(?! ?\d)|(per|por) (thousand|mil)", words):
        return 1000
    return 100 if "%" in header or re.search(r"per ?cent|porcent|\bpct\b", words) else None


def age_rows(table: Table, ages_in: str, column: str, open_last: Any, first_age: Any) -> AgeRows:
    """The rows by age, checked for gaps and overlaps."""
    if open_last not in (None, True, False):
        raise DataError(f"open_last is {open_last!r}. Give True or False.")
    table = _without_foot(table.using("age", ages_in), ages_in, column)
    spans = [_SPAN.fullmatch(text) for text in table.columns[ages_in]]
    firsts = [s[1] if s else text for s, text in zip(spans, table.columns[ages_in], strict=True)]
    ages = parse_ages(
        replace(table, columns={**table.columns, ages_in: as_column(firsts)}), ages_in, False
    )
    table.refuse(~(ages.years % 1 == 0), ages_in, f"Ages must be whole years. {_ONE_EACH}")

    order = np.lexsort((ages.is_open, ages.years))
    starts, plus = ages.years[order].astype(int), ages.is_open[order]
    tops = np.array([int(span[2]) if span else -1 for span in spans])[order]
    if plus[:-1].any() and plus[starts > 0].all():
        table = table.noted("Every age has a plus, so 3+ was taken as 3 years and some months.")
        plus[:] = False
    if plus[-1] and len(starts) > 1 and _follows(firsts[order[-1]], starts, tops):
        starts[-1] += 1
    rows = AgeRows(table, order, starts, np.diff(starts, append=starts[-1] + 1), bool(plus[-1]))
    rows.refuse(np.append(False, rows.widths[:-1] == 0), ages_in, _ONE_EACH)
    rows.refuse(np.append(plus[:-1], False), ages_in, "Only the last age can be an open class.")
    rows = replace(rows, widths=_widths(rows, tops, ages_in))

    if open_last is not None:
        rows = replace(rows, is_open=bool(open_last))
    if first_age is not None:
        first = checks.age(first_age, "first_age")
        table = table.noted(f"Took the row of age {starts[0]} as age {first}, and so on.")
        rows = replace(rows, table=table, starts=starts - starts[0] + first)
    checks.age(int(rows.starts[-1] + rows.widths[-1] - 1), "The last age")
    return rows


def _follows(label: str, starts: Ints, tops: Ints) -> bool:
    """Whether the last row is ">20", under a row that has age 20 in it."""
    is_inclusive = len(starts) > 2 and tops[-3] == starts[-2] - 1
    covered = tops[-2] if is_inclusive and tops[-2] >= 0 else starts[-2]
    return bool(re.match(">(?!=)", label) and starts[-1] == covered)


def _widths(rows: AgeRows, tops: Ints, ages_in: str) -> Ints:
    """Spans are written as 0–4, 5–9, or else as 0–5, 5–10."""
    widths, written = rows.widths.copy(), tops >= 0
    lengths = tops - rows.starts
    short = (widths - lengths)[:-1][written[:-1]]
    extra = int(short[0] != 0) if short.size else 1
    wrong = written & np.append((lengths + extra != widths)[:-1], lengths[-1] + extra < 1)
    rows.refuse(wrong, ages_in, "The spans of age must follow each other, with no gap or overlap.")
    if written[-1]:
        widths[-1] = lengths[-1] + extra
    elif len(widths) > 2 and widths[-2] == widths[-3]:
        widths[-1] = widths[-2]
    return widths


def _without_foot(table: Table, ages_in: str, column: str) -> Table:
    """Leaves out side blocks, and what is worked out under the table; but never a row "adult"."""
    aged = table.each(ages_in, lambda text: bool(_AGE_LIKE.match(text)))
    if not aged.any():
        table.refuse(~aged, ages_in, "Write ages in years, such as 4, 5-9 or 20+.")
    place, blank = np.arange(len(table)), np.asarray(table.columns[ages_in] == "")
    last, no_rate = place[aged][-1], np.isnan(table.each(column, number))
    apart = table.numbers - table.numbers[last] > place - last
    is_result = table.each(ages_in, lambda text: plain(text.split("(")[0]) in _RESULTS)
    spare = ~aged & ((blank & no_rate) | ((place > last) & (blank | no_rate | apart | is_result)))
    # The first row may be "neonate", which is for parse_ages to judge.
    unread = ~aged & ~spare & (blank | (place > 0))
    table.refuse(unread, ages_in, "Write its age in years, such as 4, 5-9 or 20+.")
    return table.without(spare, "without an age")
