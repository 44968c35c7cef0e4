"""The rows of a log that say an animal was not seen."""

from typing import Any

import numpy as np

from demog.core.arrays import Floats, Ints, joint_codes
from demog.core.cells import (
    ALIVE,
    DEAD,
    header_words,
    initials_in,
    is_called,
    plain,
    to_number,
    yes_or_no,
)
from demog.reading.tables import headers
from demog.reading.tables.roles import either
from demog.reading.tables.table import Table

_WORDS = dict.fromkeys(("present", "seen", "detected", "presente", "x", "t"), 1.0) | dict.fromkeys(
    ("absent", "not seen", "missed", "not detected", "ausente", "f"), 0.0
)
_DARWIN_CORE = {"occurrence status", "occurrencestatus"}
_SURE = _DARWIN_CORE | {
    "seen",
    "sighted",
    "detect",
    "detected",
    "detection",
    "detections",
    "present",
    "presence",
    "visto",
    "avistado",
    "detectado",
    "presencia",
}
_HINTS = (
    _SURE
    | headers.FREQUENCY
    | {
        "det",
        "obs",
        "observed",
        "captured",
        "capture",
        "caught",
        "encountered",
        "value",
        "y",
        "individual count",
    }
)
_MOST_LEVELS = 200


def with_detections(table: Table, given: Any, animals: Ints, days: Ints) -> tuple[Table, Floats]:
    """For each row: 1 if its animal was seen, 0 if not, and NaN if nobody looked."""
    if given is None:
        table, name = _inferred(table, animals, days)
    else:
        name = None if given is False else table.find(given, "seen")
    table = table.using("seen", name).settled(seen=name or False)
    if name is None:
        return table, np.ones(len(table))
    values = detections(table, name)
    table.refuse(values < 0, name, "Write 1 or yes for seen, and 0 or no for not seen.")
    if 0 not in values:  # only the sightings are marked
        values = np.nan_to_num(values)
    return table, np.minimum(values, 1)


def _inferred(table: Table, animals: Ints, days: Ints) -> tuple[Table, str | None]:
    n_animals, n_days = len(np.unique(animals)), len(np.unique(days))
    # With a row for nearly every animal on every date from its first, it is no list of sightings.
    first = np.full(animals.max() + 1, n_days)
    np.minimum.at(first, animals, days)
    filled = joint_codes([animals, days], len(table)).max() + 1
    is_grid = min(n_animals, n_days) > 1 and filled >= max(0.8 * (n_days - first).sum(), 4)
    candidates = [name for name in table.spare if _could_detect(table, name, is_grid)]
    sure = [name for name in candidates if is_called(name, _SURE)]
    has_zeros = len(sure) == 1 and 0 in detections(table, sure[0])
    if has_zeros and (is_grid or is_called(sure[0], _DARWIN_CORE)):
        return table.noted(f"Took {sure[0]!r} to say whether the animal was seen."), sure[0]
    hinted = [name for name in candidates if is_called(name, _HINTS)]
    if doubtful := sure or hinted or (candidates if is_grid else []):
        raise either(
            f"In {table.name}, {' or '.join(map(repr, doubtful))} could say whether the animal was "
            "seen. Name that column with seen=, or give seen=False if every row is a sighting.",
            "seen",
            [*doubtful, False],
        )
    if candidates:
        listed = " or ".join(map(repr, candidates))
        table = table.noted(f"Every row is a sighting. If {listed} says otherwise, give seen=.")
    return table, None


def _could_detect(table: Table, name: str, is_grid: bool) -> bool:
    is_named = is_called(name, _HINTS)
    is_descriptive = header_words(name) & (
        headers.DESCRIPTIVE_WORDS - {"code", "year"} | headers.GROUP | {"hour", "minutes"}
    )
    if len(table.distinct(name)) > _MOST_LEVELS or is_descriptive or is_called(name, DEAD | ALIVE):
        return False
    if table.faulty(name).any():
        return is_named or is_grid
    values = detections(table, name)
    has_gaps = 0 in values or (np.isnan(values).any() and (is_grid or is_called(name, _SURE)))
    is_binary = not (values > 1).any() or is_named or is_grid
    return bool(has_gaps and is_binary and (values > 0).any() and not (values < 0).any())


def detections(table: Table, name: str) -> Floats:
    """The times seen in each row, NaN if that is not known, or −1 if it cannot be read."""
    initials = initials_in(table.distinct(name))

    def times(text: str) -> float:
        number = to_number(text)
        is_count = number > 1 and number % 1 == 0
        return number if is_count else _WORDS.get(plain(text), yes_or_no(text, initials))

    return np.asarray(table.each(name, times), dtype=float)
