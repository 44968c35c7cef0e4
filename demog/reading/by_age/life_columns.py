"""What one column of a life table could hold, and the table that each reading gives."""

import re
from typing import NamedTuple

import numpy as np

from demog.core.arrays import Floats
from demog.core.cells import is_called, plain
from demog.errors import DataError
from demog.lifetables.rates import running_survivorship, sum_onward
from demog.lifetables.schedules import as_survivorship, first_rise
from demog.lifetables.table import LifeTable
from demog.reading.by_age.age_rows import AgeRows, percent_notes, unit_in
from demog.reading.tables import headers

KINDS = ("survivorship", "survival", "mortality", "deaths", "death rate")
RATES = ("survival", "mortality", "death rate")
#: Demographers write mx for the central death rate, and ecologists for births.
DEATH_RATES = {"mx", "m x", "nmx", "death rate", "central death rate"}
ALIVE = {"nx", "n x", "alive", "number alive", "number surviving", "vivos"}
EITHER = headers.SURVIVAL | {"survival rate", "survival probability", "tasa de supervivencia"}
#: Headers, in the order in which they are looked for, with what each usually holds.
HEADERS = (
    (headers.SURVIVORSHIP, "survivorship"),
    (headers.ANNUAL_SURVIVAL | {"npx"}, "survival"),
    (headers.MORTALITY | {"nqx", "1000qx", "1000 qx", "annual mortality"}, "mortality"),
    (EITHER, "survival"),
    (ALIVE, "survivorship"),
    ({"dx", "d x", "ndx", "deaths", "muertes", "mortes"}, "deaths"),
)
RADIXES: tuple[float, ...] = (1, 100, 1000, 10_000, 100_000)
#: Rounded deaths add up to their cohort within this share of it.
_ROUNDING = 0.01


class Way(NamedTuple):
    """One way to read a column."""

    kind: str
    per: float | None
    spans: str | None


Read = tuple[LifeTable, list[str]]


def usual_kind(name: str) -> str | None:
    """What a header such as "qx", or "qx females", usually stands for."""
    for called in (is_called, lambda name, words: plain(name).split()[:1] in [[w] for w in words]):
        if kind := next((kind for words, kind in HEADERS if called(name, words)), None):
            return kind
    return None


def is_years_lived(name: str) -> bool:
    """Whether the header is Lx, which only its capital tells from lx."""
    return bool(re.match(r"n?L[ (_]?x", name))


def is_rate(name: str) -> bool:
    """Whether the header names annual survival or mortality."""
    return usual_kind(name) in ("survival", "mortality")


def column_values(rows: AgeRows, name: str) -> tuple[Floats, list[str]]:
    """A column's numbers from the youngest age, and notes on how they were read."""
    values, cells = rows.values(name), list(rows.table.columns[name][rows.order])
    bad = ~(values >= 0)
    bad[-1] &= not (rows.is_open and is_rate(name) and rows.table.unknown(name)[rows.order[-1]])
    rows.refuse(bad, name, "Give a number, 0 or more, for every age.")
    grouped = np.array([bool(re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text)) for text in cells])
    are_whole = all(text.isdigit() for text in np.array(cells)[~grouped])
    if grouped.any() and are_whole:
        # In 1,000 and then 600, the comma must mark thousands, since survivors cannot increase.
        whole = np.where(grouped, np.round(values * 1000), values)
        if first_rise(whole) is None and first_rise(values) is not None:
            return whole, [f"Read {cells[grouped.argmax()]} as {whole[grouped.argmax()]:.0f}."]
        if (values[~grouped] > 1).any() and first_rise(values) is not None:
            cure = "That could be thousands or a fraction. Write it without a separator."
            rows.refuse(grouped, name, cure)
    return values, percent_notes(cells)


def possible_kinds(name: str, values: Floats) -> tuple[list[str], bool]:
    """What the column could hold, and whether its header and values are evidence enough."""
    usual, falls = usual_kind(name), first_rise(values) is None
    from_radix = falls and values[0] in RADIXES
    if usual == "survival":  # some write S(x) for survivorship
        if from_radix and is_called(name, EITHER):
            return ["survivorship"], True
        could_be_survivors = from_radix or (falls and values[0] > 1 and not unit_in(name))
        return ["survival", "survivorship"] if could_be_survivors else ["survival"], True
    if usual == "deaths":  # the table may stop before all have died
        return [usual], any(abs(values.sum() / radix - 1) <= _ROUNDING for radix in RADIXES)
    if usual == "mortality" and "q" not in plain(name):
        is_running_total = len(values) > 3 and not values[0] and first_rise(-values) is None
        are_counts = values.max() > 1 and not unit_in(name)
        return ["mortality", "deaths"] if are_counts else ["mortality"], not is_running_total
    if usual == "survivorship":
        is_plain = is_called(name, headers.SURVIVORSHIP | ALIVE) and not is_years_lived(name)
        return [usual], is_plain or from_radix
    if is_called(name, DEATH_RATES):
        return ["death rate", "mortality"], False
    if usual is None:
        return (["survivorship"], True) if from_radix else (list(KINDS), False)
    return [usual], True


def possible_units(rows: AgeRows, name: str, kind: str, values: Floats) -> list[float | None]:
    """What the rates could be out of."""
    rates = values[values > 0]
    if kind not in RATES or rates.max(initial=0) <= 1:
        return [None]  # a spreadsheet shows 20% and stores 0.2, whatever its header says
    if unit := unit_in(name):
        return [unit]
    if kind == "survival":
        return [100] if rates.min() > 1 else [None]  # one rate above 1 is a slip
    if np.median(rates) <= 1 or (kind == "death rate" and rates[0] <= 1):
        return [None]
    return [values[-1]] if values[-1] in (100, 1000) else [100, 1000]


def table_from(rows: AgeRows, name: str, values: Floats, way: Way) -> Read:
    """The life table that a column gives, if it is read in this way."""
    starts, notes, onward = rows.starts, [], np.nan
    if way.per not in (None, 1):
        values = values / way.per
        notes.append(f"Divided {name!r} by {way.per:g}.")
    elif unit_in(name) and way.per is None and values.max() <= 1:
        notes.append(f"Took {name!r} as shares, since none is above 1. If not, give per=.")
    if starts[0] == 1 and way.kind == "survivorship" and values[0] < 1:
        starts, values = np.append(0, starts), np.append(1, values)
        notes.append("Added age 0, with a survivorship of 1.")
    if starts[0]:
        raise DataError(
            f"{rows.table.name} starts at age {starts[0]}, so survival from birth is not known. "
            "Give one row for every age from 0. If the first row is the first year of life, give "
            "first_age=0, which renumbers the rows."
        )

    if way.kind == "death rate":
        values = np.minimum(values / (1 + values / 2), 1)
        notes.append(
            f"Took deaths as even within each year: qx = m / (1 + m/2), for m in {name!r}."
        )
        way = way._replace(spans="annual")
    if way.kind in RATES:
        rows.refuse(values > 1, name, f"No {way.kind} is above 1. Write 85% as 0.85, or give per=.")
        survival = values if way.kind == "survival" else 1 - values
        annual = survival ** (1 / rows.widths) if way.spans == "whole" else survival
        if rows.is_open or not annual[-1]:
            lx = running_survivorship(np.repeat(annual[:-1], rows.widths[:-1]))
        else:
            lx = running_survivorship(np.repeat(annual, rows.widths))
        # Many tables give an open class a qx of 1, which only says that nobody leaves it alive.
        onward = annual[-1] or np.nan
    else:
        if way.kind == "deaths":
            if values.max() < 1 and abs(values.sum() - 1) > 5 * _ROUNDING:
                raise DataError(
                    f"The deaths in {name!r} add up to {values.sum():.3g}, and not to 1. Add the "
                    "rest, in a last row such as 20+."
                )
            values = sum_onward(values)
        if values[0] > 1 or (way.kind == "deaths" and values[0]):
            by = "sum" if way.kind == "deaths" else "first value"
            notes.append(f"Divided {name!r} by its {by}, {values[0]:g}.")
            values = values / values[0]
        if (place := first_rise(values)) is not None and starts[0] == rows.starts[0]:
            cure = "Survivorship can only fall. If these are annual rates, give kind='survival'."
            rows.refuse(np.arange(len(values)) == place[0], name, cure)
        widths = np.diff(starts)
        kept = as_survivorship(values, repr(name))[1:] / np.maximum(values[:-1], 1e-300)
        spread = running_survivorship(np.repeat(kept ** (1 / widths), widths))
        lx = spread if rows.is_abridged else values
    if rows.is_abridged:
        notes.append("Took survival as constant within each span of ages.")
        if way.spans == "whole" and 0 < onward < 1:
            notes.append(f"Took the last row's rate as that of {rows.widths[-1]} year(s).")
    return LifeTable(lx, onward if rows.is_open else None), notes
