"""The rows of a log that record a carcass, and the interval in which each was found."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from demog.core.arrays import Bools, Floats, Ints, joint_codes
from demog.core.cells import ALIVE, DEAD, is_called, plain
from demog.errors import DataError
from demog.reading.resightings.detections import detections
from demog.reading.tables.dates import Dates
from demog.reading.tables.filters import conditions, wanted_rows
from demog.reading.tables.roles import either
from demog.reading.tables.table import Table
from demog.recapture.data.carcasses import NOT_FOUND, with_deaths

_STATUS = {"status", "state", "fate", "condition"}
_MOST_LEVELS = 50


def with_carcasses(table: Table, dead: Any, state: str | None) -> tuple[Table, Bools]:
    """Which rows are carcasses, by the user's column or codes."""
    if dead is None or dead is False:
        return table, np.zeros(len(table), dtype=bool)
    if isinstance(dead, Mapping):
        names = [name for name, _ in conditions(table, dead)]
        try:
            is_dead = wanted_rows(table, dead)[0]
        except DataError as error:
            raise DataError(str(error).replace(" where", " dead")) from None
    else:
        names = [table.find(dead, "dead")]
        # Under another header, such as "status", a yes could mean either.
        values = _deaths(table, names[0], not is_called(names[0], _STATUS))
        cure = f"Write dead or alive, or give the code of a carcass: dead={{{names[0]!r}: 'D'}}."
        table.refuse(values < 0, names[0], cure)
        is_dead = values > 0
    return table.using("carcass", *(name for name in names if name != state)), is_dead


def times_of(dates: Dates, is_dead: Bools) -> Floats:
    """In years. A vague date is as early as it can be, but a carcass's is as late."""
    month = np.where(dates.month > 0, dates.month - 1, 11 * is_dead)
    day = np.where(dates.day > 0, dates.day - 1, 30 * is_dead)
    return np.asarray(dates.year + (31 * month + day) / 372)


def add_deaths(
    table: Table,
    cells: Any,
    timing: Mapping[str, Any],
    times: Floats,
    occasion: Ints,
    live: tuple[Ints, Ints],
    dead: tuple[Ints, Ints],
) -> tuple[Table, Any, dict[str, Bools]]:
    """The histories in LDLD form, and the carcasses' rows that go unused, by their reason.

    `live` and `dead` each hold rows and their animals, with −1 for one never seen alive.
    """
    (rows, animals), (carcasses, whose) = live, dead
    died = np.full(len(cells) + 1, np.inf)
    np.minimum.at(died, whose, times[carcasses])
    if (late := np.flatnonzero(times[rows] > died[animals])).size:
        carcass = table.place(carcasses[whose == animals[late[0]]][0]).lower()
        raise DataError(
            f"{table.place(rows[late[0]])} of {table.name} has a live sighting of an animal that "
            f"was found dead before, at {carcass} ({late.size:,} such sighting(s) in all). Correct "
            "a name or a date, or mark a later sighting of the carcass as dead too."
        )
    ends, last = np.cumsum(timing["secondaries"]) - 1, np.append(1.0, timing["intervals"])[-1]
    starts = np.full(len(ends), np.inf)
    np.minimum.at(starts, np.searchsorted(ends, occasion[occasion >= 0]), times[occasion >= 0])
    interval = np.searchsorted(np.append(starts, starts[-1] + last), died, side="right") - 1
    after = np.append(ends, NOT_FOUND)[interval]
    unused = {
        "of carcasses that were never seen alive": whose < 0,
        "of carcasses that had been found before": times[carcasses] > died[whose],
        "of carcasses found after the last interval": after[whose] == NOT_FOUND,
    }
    every = np.arange(len(table))
    table = table.noted(
        "A carcass belongs to the interval in which it was found. Each starts on the first day of "
        f"a period's surveys, and the last is {last:.3g} year(s) long."
    )
    reasons = {why: np.isin(every, carcasses[left]) for why, left in unused.items()}
    return table, with_deaths(cells, after[:-1]), reasons


def check_no_carcasses(
    table: Table, state: str | None, rows: Ints, animals: Ints, days: Ints
) -> Table:
    """A carcass must not pass for a sighting, in these rows of these animals."""
    for name in (*filter(None, [state]), *table.spare):
        if len(table.distinct(name)) > _MOST_LEVELS:
            continue
        is_dead = _deaths(table, name, is_called(name, DEAD | ALIVE))[rows] > 0
        if is_dead.any():
            dead = {name: [*table.columns[name][rows[is_dead]].unique()]}
            problem = f"In {table.name}, {name!r} seems to mark carcasses"
            # An animal's fate may be written beside every one of its sightings.
            is_fate = not np.isin(animals[~is_dead], animals[is_dead]).any()
            dated = joint_codes([animals[is_dead], days[rows[is_dead]]], is_dead.sum())
            if name == state or not is_fate or dated.max() < len({*animals[is_dead]}):
                raise either(f"{problem}. Say whether it does.", "dead", [dead, False])
            table = table.noted(f"{problem}, which count as live sightings without dead={dead}.")
    return table


def _deaths(table: Table, name: str, is_flag: bool) -> Floats:
    """1 for dead, 0 for alive or not known, and −1 if it cannot be read."""
    flags = detections(table, name) if is_flag else np.full(len(table), -1)
    yes, no = (0, 1) if is_called(name, ALIVE) else (1, 0)
    is_dead = table.each(name, lambda text: plain(text) in DEAD) | (flags == yes)
    is_alive = table.each(name, lambda text: plain(text) in ALIVE) | (flags == no)
    return np.select([is_dead, is_alive | table.unknown(name)], [1.0, 0.0], -1.0)
