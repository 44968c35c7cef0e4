"""Where each row should be a different animal: the column that names it, and its repeats."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from demog.core import checks
from demog.core.arrays import Bools, Floats
from demog.core.cells import header_words, is_called, plain, year_in
from demog.reading.tables import headers
from demog.reading.tables.roles import either
from demog.reading.tables.table import Table

#: Fewer repeats than this are slips of the pen.
_SLIPS = 3
#: These words make a header an identifier's, where "condition code" may be none.
_FIRM = headers.NUMBER | {"id", "specimen"}
_CODE = re.compile(r"[A-Za-z]+[-_ /]?\d[\w/-]*")
_NUMBERED = {
    f"{animal} {word}".strip()
    for animal in ("animal", "individual", "dolphin", "porpoise", "whale", "seal", "otter")
    for word in ("", "code", "name", *headers.NUMBER - {"n"})
}


def with_animal(table: Table, animal: Any) -> Table:
    """Records the user's `animal`: a column, False for none, or None to go by the headers."""
    if animal is None:
        return table
    name = None if animal is False else table.find(animal, "animal")
    return table.using("animal", name).settled(animal=name or False)


def labels(table: Table) -> list[str]:
    """Every column that names something in each row: the animal, its tooth or its photograph."""
    return table.having("animal") + [name for name in table.spare if _is_label(table, name)]


def identifiers(table: Table) -> list[str]:
    """The one column that names each row's animal, or none.

    A header that speaks of the animal comes first. Among equals it is the one that repeats most,
    since an animal may have several teeth, but a tooth has one animal.
    """
    if table.arguments.get("animal") is False:
        return []

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        words = header_words(name)
        is_firm = is_called(name, headers.ANIMAL | _NUMBERED | {"code"}) or bool(words & _FIRM)
        repeats = int(table.repeats([name]).sum())
        return name in table.roles, is_firm, _speaks_of_animal(name), repeats

    # Once it is clear that they count nothing, the numbers under "seal" name the seals.
    numbered = [n for n in table.called(_NUMBERED) if n in table.spare and _is_varied(table, n)]
    return sorted(labels(table) + numbered, key=rank, reverse=True)[:1]


def repeated(
    table: Table, names: Sequence[str], repeats: Any, ages: Floats | None = None
) -> tuple[Table, Bools]:
    """The rows to merge into their animal's first (with an age), if they are to be merged."""
    if repeats is not None:
        checks.choice(repeats, "repeats", ("keep", "merge"))
    none = np.zeros(len(table), dtype=bool)
    if ages is not None and "animal" not in table.arguments and not table.repeats(names).any():
        names = _codes_that_keep_their_age(table, ages) or names
    if not names:
        if repeats == "merge":
            table = table.noted("No rows were merged. Name the animal's column, with animal=.")
        return table, none
    name = names[0]
    table, again = table.using("animal", name).settled(animal=name), table.repeats([name])
    if repeats == "merge":
        order = np.arange(len(table)) if ages is None else np.argsort(np.isnan(ages), kind="stable")
        again[order] = pd.Series(table.columns[name].codes[order]).duplicated()
        return table, again & ~table.unknown(name)
    if not again.any():
        return table, none
    (said,) = table.repeated_animals([name])
    if repeats is None and _may_be_one_animal(table, name, ages):
        problem = f"{said} Say whether to merge each animal's rows, or keep each as an animal."
        raise either(problem, "repeats", ["merge", "keep"])
    note = f"{said} Each row is counted as a different animal."
    if repeats is None:
        note += " If they are the same, give repeats='merge'."
    return table.noted(note), none


def _codes_that_keep_their_age(table: Table, ages: Floats) -> list[str]:
    """Codes such as SO-12 name animals, whatever their header, if they repeat at the same age."""
    found = []
    for name in table.spare:
        if _is_label(table, name) or header_words(name) & headers.OTHER_THINGS:
            continue  # its header has been judged
        is_coded = table.mostly(name, lambda text: bool(_CODE.fullmatch(text)))
        if is_coded and _is_varied(table, name) and table.repeats([name]).sum() >= _SLIPS:
            steps = pd.Series(ages).groupby(table.columns[name].codes).diff().abs().dropna()
            if (steps <= 1).mean() > 0.9 > (np.abs(np.diff(ages)) <= 1).mean():
                found.append(name)
    return found


def _may_be_one_animal(table: Table, name: str, ages: Floats | None) -> bool:
    """Whether repeats are more than slips, reused tags, or numbers that start again each year."""
    again = table.repeats([name])
    if again.sum() < _SLIPS:
        return False
    are_many = bool(again.sum() >= len(table) / 5)
    if ages is None:
        return are_many
    free = [n for n in table.columns if table.roles.get(n) in (None, "filter")]
    blocks = [n for n in free if header_words(n) & headers.TIMES_AND_PLACES or table.holds_years(n)]
    years = [table.each(n, year_in) for n in blocks if table.mostly(n, lambda t: year_in(t) > 0)]
    who = table.columns[name].codes

    def agreement(values: Floats, within: float) -> float:
        steps = pd.Series(values).groupby(who).diff().abs()[again].dropna()
        return float((steps <= within).mean())

    if not are_many:
        return agreement(ages, 0) > 0.5
    if table.repeats([name, *blocks]).any():
        return True
    # One animal keeps its year of birth. Where numbers start from 1, only an exact one counts.
    within = 0.5 if years and 1 in table.floats(name) else 1
    return not agreement(years[0] - ages if years else ages, within) < 0.75


def _speaks_of_animal(name: str) -> bool:
    return bool(header_words(name) & headers.ANIMAL_WORDS - {"id", "ids", "specimen", "especimen"})


def _is_label(table: Table, name: str) -> bool:
    words = header_words(name)
    if not is_called(name, headers.ANIMAL):
        if words & headers.OTHER_THINGS - {"number"}:
            return False
        # "No. of whales" may be a count, but not if it holds letters.
        has_letters = np.mean([any(map(str.isalpha, t)) for t in table.distinct(name)[:99]]) > 0.5
        hints = (headers.ANIMAL_WORDS | headers.NUMBER | {"code"}) if has_letters else set()
        if not words & {"id", "specimen", *hints}:
            return False
    return _is_varied(table, name)


def _is_varied(table: Table, name: str) -> bool:
    """With few values, a column "whale" holds the species, but an animal's ID never does."""
    known, levels = ~table.unknown(name), len(table.distinct(name))
    is_id = "id" in header_words(name) and (plain(name) == "id" or _speaks_of_animal(name))
    is_varied = levels > known.sum() / 5 or (is_id and levels > 1)
    return bool(known.mean() > 0.5 and is_varied and not table.faulty(name).any())
