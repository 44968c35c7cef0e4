"""A row for each animal, whose age may be exact, a span or only a minimum."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from demog.core import checks
from demog.core.arrays import Bools, Floats
from demog.core.cells import cell_key, header_words, is_called, plain
from demog.errors import DataError
from demog.reading.by_age import age_cells
from demog.reading.by_age.age_cells import Ages, parse_ages
from demog.reading.by_age.ages import (
    MOST_OPEN,
    aged_rows,
    refuse_steps,
    row_counts,
)
from demog.reading.tables import headers
from demog.reading.tables.columns import as_column
from demog.reading.tables.identifiers import with_animal
from demog.reading.tables.record import recorded
from demog.reading.tables.roles import ask, either, settle
from demog.reading.tables.table import Table
from demog.reading.tables.traits import animal_covariates


def _age_headers(words: str) -> set[str]:
    pairs = [(word, age) for word in words.split() for age in ("age", "edad", "idade")]
    return {gap.join(both) for pair in pairs for both in (pair, pair[::-1]) for gap in (" ", "")}


_LOWEST = _age_headers("min minimum minima low lower lowest lo from")
_HIGHEST = _age_headers("max maximum maxima high upper highest hi to")
_MINIMUM_WORDS = {"min", "minimum", "minima", "minimo", "censored"}
_YES = {"yes", "y", "true", "t", "si", "s", "sim", "1.0", "+", "x"}
_NO = {"no", "n", "false", "f", "nao", "0.0"}
_ENDLESS = {"inf", "infinity", "+", "∞"}
_OWN = ("age_min", "age_max", "count")


def read_animals(
    source: Any,
    age: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    *,
    animal: str | Literal[False] | None = None,
    count: str | Sequence[str] | Literal[False] | None = None,
    minimum: str | bool | None = None,
    unknown: Collection[Any] | Literal[False] = (),
    plus: str | None = None,
    spans: str | None = None,
    unit: str | None = None,
    repeats: str | None = None,
    transposed: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a row for each animal, or each kind of animal, for :func:`fit_mortality`.

    The result has ``age_min`` and ``age_max`` in completed years (both included, and infinite
    for a minimum age), ``count``, and the file's other columns as covariates. Those of sex and
    of the cause of death are renamed ``sex`` and ``cause``. The index is each row's place in the
    file. Arguments that are not listed here are as in :func:`read_ages`.

    Args:
        age: The column of ages, such as ``4``, ``1-4`` and ``12+``; or two columns, of the lowest
            and highest possible age.
        minimum: A column that says yes where the age is only a minimum, or that gives a minimum
            where the age is blank. True says that a blank highest age marks a minimum, and
            False that nothing does.
        unknown: More ways in which the file says that an age or covariate is not known.
        spans: ``"inclusive"`` if ``5-10`` takes in the ten-year-olds, or ``"exclusive"``. By
            default it does, unless the ages are classes and the next one starts at 10.

    Example:
        >>> import demog, pandas as pd
        >>> teeth = pd.DataFrame({"Age": ["0", "1-4", "7", "7", "12+"], "Sex": [*"FMFMF"]})
        >>> demog.read_animals(teeth)["age_max"].tolist()
        [0.0, 4.0, 7.0, 7.0, inf]
    """
    named = [] if age is None else [*np.atleast_1d(age)]
    table = age_cells.read_age_table(
        source, None, sheet, encoding, transposed, _LOWEST | {plain(str(n)) for n in named}
    )
    given: dict[str, Any] = {"age": age, "where": where, "count": count, "minimum": minimum}
    given |= {"unknown": unknown, "plus": plus, "spans": spans, "unit": unit, "repeats": repeats}
    given["animal"] = animal
    result, table = settle(partial(_read, table), given, _describe, pd.DataFrame.equals)
    return recorded(result, table, given | {"encoding": encoding}, result["count"].sum())


def _read(
    table: Table, age: Any, animal: Any, minimum: Any, plus: Any, spans: Any, **options: Any
) -> tuple[pd.DataFrame, Table]:
    table = with_animal(table, animal)
    name, *upper = _age_columns(table, age)
    table = table.using("age", name).using("highest age", *upper)
    marks = _minimum_column(table, minimum)
    table = table.using("minimum age", marks).settled(minimum=marks or False)
    table, counted, ages = aged_rows(table, name, allow_spans=True, **options)
    parse = partial(parse_ages, unknown=options["unknown"], unit=options["unit"])
    counts, notes = row_counts(table, counted)
    low, is_open = ages.years, ages.is_open & _plus_is_open(table, ages, counts, plus)
    # "<3" is the only exact form with an end, and stops short of it.
    high = np.fmax(low, ages.ends - 1e-6 * (ages.forms == "exact"))
    if upper:
        tops = parse(_blanked(table, upper, _ENDLESS), upper[0])
        table.refuse(
            tops.years < low, upper[0], f"That is below {name!r}. Put the lower age first."
        )
        is_blank = table.unknown(upper[0]) & ~np.isnan(low)
        minimum = marks or _blank_is_minimum(table, low, tops.years, is_blank, minimum)
        is_open = np.where(
            is_blank, is_open | (minimum is True), np.isnan(tops.years) | tops.is_open
        )
        low = np.where(np.isnan(low) & ~np.isnan(tops.years), 0, low)
        high, table = (
            np.where(is_blank, high, tops.years),
            table.settled(age=[name, *upper], minimum=minimum),
        )
    if marks and _is_flag(table, marks):
        is_open = is_open | table.each(marks, lambda text: cell_key(text) in _YES)
    elif marks:
        least = parse(table, marks).years
        if both := counts[~np.isnan(low + least)].sum():
            notes.append(f"Did not use {marks!r} for {both:,.10g} animal(s) that have an age too.")
        is_open, low = is_open | np.isnan(low), np.where(np.isnan(low), least, low)
    known = ~np.isnan(low)
    if not counts[known].any():
        raise DataError(f"{table.name} has no animal with a known age in the column {name!r}.")
    high = np.where(is_open, np.inf, high)
    is_over, is_span = ages.forms == "over", (ages.forms == "range") | bool(upper)
    is_short = _stops_short(np.where(is_over, np.nan, low), high, is_span, spans)
    if counted:  # under the class 5-10, as under a row for 10, ">10" starts at 11
        low = low + (is_over & np.isin(low, high[~is_short]))
    if not ((low < high) & ~is_open).any() and not upper:
        refuse_steps(table, ages, counts, "Write each class in full, as in 5-9.")

    first, last = np.floor(low + 1e-9), np.floor(high + 1e-9 - 1e-6 * is_short)
    for rows, text in (
        (~known, "Left out {} animal(s) of unknown age."),
        (known & (low - first > 1e-9), "Rounded {} age(s) down to completed years."),
        (ages.forms == "rough", "Took {} rough age(s) as exact."),
        (known & is_open & ~ages.is_open, "Took {} age(s) as only a minimum."),
        (is_short & (spans is None), "Took {} span(s) as ending where the next class starts."),
    ):
        if animals := counts[rows].sum():
            notes.append(text.format(f"{animals:,.10g}"))
    counts = counts if (counts % 1).any() else counts.astype(int)
    own = dict(zip(_OWN, (first[known].astype(int), last[known], counts[known]), strict=True))
    table = table.without(~known, "without an age", "")
    table, covariates = _covariates(table, age_cells.unknown_codes(options["unknown"]), notes)
    index = pd.Index(table.numbers, name=table.unit.lower())
    return pd.DataFrame(own | covariates, index), table.noted(*notes)


def _describe(animals: pd.DataFrame) -> str:
    counts, low, high = animals["count"], animals["age_min"], animals["age_max"]
    spans, minima = counts[(low < high) & (high < np.inf)].sum(), counts[high == np.inf].sum()
    return f"{counts.sum():,.10g} animals, with {spans:,.10g} spans and {minima:,.10g} minimum ages"


def _age_columns(table: Table, age: Any) -> list[str]:
    if age is not None:
        if not 1 <= np.size(age) <= 2:
            raise DataError(f"age is {age!r}. Name one column, or two: the lowest and highest age.")
        return [table.find(name, "age") for name in np.atleast_1d(age)]
    lowest, highest = table.called(_LOWEST), table.called(_HIGHEST)
    if not (lowest and highest):
        return [age_cells.age_column(table, None)]
    readings: list[Any] = [[low, high] for low in lowest for high in highest]
    if len(readings := readings + table.called(headers.AGE - headers.WEAK_AGE - _LOWEST)) > 1:
        raise either(
            f"{table.name} gives its ages in more than one way. Say which.", "age", readings
        )
    return [*readings[0]]


def _minimum_column(table: Table, given: Any) -> str | None:
    if given is not None:
        return None if isinstance(given, bool) else table.find(given, "minimum")
    hinted = [n for n in table.spare if header_words(n) & _MINIMUM_WORDS and _is_flag(table, n)]
    sure = [name for name in table.spare if is_called(name, _LOWEST)]
    if len(names := [*dict.fromkeys(sure + hinted)]) > bool(sure):
        problem = f"In {table.name}, {' or '.join(map(repr, names))} could mark minimum ages."
        raise either(problem, "minimum", [*names, False])
    return names[0] if names else None


def _blank_is_minimum(table: Table, low: Floats, high: Floats, blank: Bools, given: Any) -> bool:
    """Some fill in a highest age only where they are in doubt."""
    if given is None and len(np.unique(low[blank])) > 1 and not (low == high).any():
        problem = f"In {table.name}, a blank highest age could mark a minimum age, or an exact one."
        raise either(problem, "minimum", [True, False])
    return given is not False


def _is_flag(table: Table, name: str) -> bool:
    says = table.each(name, lambda text: cell_key(text) in _YES | _NO)
    others = ~says & ~table.unknown(name)
    if others.any() and (says & np.isnan(table.floats(name))).any():
        table.refuse(others, name, "Write yes if the age is only a minimum, and otherwise no.")
    return not others.any()


def _plus_is_open(table: Table, ages: Ages, counts: Floats, plus: Any) -> bool:
    if plus is not None:
        return checks.choice(plus, "plus", ("open", "completed")) == "open"
    is_one_class = len(np.unique(ages.years[ages.is_open])) < 2
    if not is_one_class and counts[ages.is_open].sum() > MOST_OPEN * counts[ages.years >= 0].sum():
        raise ask(
            f"Many ages in {table.name} have a plus. 5+ could be 5 or older, or 5 and some months.",
            [({"plus": "open"}, ""), ({"plus": "completed"}, "")],
        )
    return True


def _stops_short(low: Floats, high: Floats, is_span: Bools, spans: Any) -> Bools:
    """The spans that leave out their last age, as in the classes 0-5, 5-10, 10-15."""
    is_span = is_span & (low < high) & np.isfinite(high)
    if spans is not None:
        return is_span & (checks.choice(spans, "spans", ("inclusive", "exclusive")) == "exclusive")
    if not is_span.any():
        return is_span
    starts, ends = np.unique([low[low >= 0], high[low >= 0]], axis=1)
    if (ends[:-1] > starts[1:]).any() or (np.diff(starts) == 0).any():
        return is_span & False  # they overlap, so each is one animal's own doubt
    touches = ends[:-1] == starts[1:]
    if not (touches & (starts < ends)[1:]).any():
        return is_span & False
    return is_span & np.isin(low, starts[np.append(touches, touches[-1])])


def _blanked(table: Table, names: Sequence[str], codes: Collection[str]) -> Table:
    """With these codes taken out of these columns."""
    cells = {
        name: as_column(table.each(name, lambda text: "" if cell_key(text) in codes else text))
        for name in (names if codes else ())
    }
    return replace(table, columns=table.columns | cells)


def _covariates(table: Table, codes: set[str], notes: list[str]) -> tuple[Table, dict[str, Any]]:
    names = [n for n in table.columns if table.roles.get(n) in (None, "filter", "animal")]
    blanked = _blanked(table, names, codes)
    if coded := [n for n in names if blanked.unknown(n).sum() > table.unknown(n).sum()]:
        notes.append(f"Took the codes for unknown as missing in {len(coded)} other column(s) too.")
    renamed = {name: f"{name} (in the file)" for name in _OWN}
    for usual, words in ("sex", headers.SEX), ("cause", headers.CAUSE):
        if len(found := table.called(words)) == 1:
            renamed[found[0]] = usual
    columns = animal_covariates(blanked, names, None, None, notes)[0]
    table = table.using("covariate", *(n for n in table.spare if not table.faulty(n).any()))
    return table, {renamed.get(name, name): np.asarray(c) for name, c in columns.items()}
