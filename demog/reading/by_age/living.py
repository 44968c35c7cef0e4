"""Living animals among the dead, whose ages are no ages at death."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from demog.core.arrays import Bools
from demog.core.cells import (
    ALIVE,
    DEAD,
    UNREADABLE,
    cell_key,
    cell_text,
    header_words,
    initials_in,
    is_called,
    plain,
    year_in,
    yes_or_no,
)
from demog.errors import DataError
from demog.reading.tables import headers
from demog.reading.tables.roles import either
from demog.reading.tables.table import Table

#: Under these headers, a yes says that the animal is alive, or that it died.
_SAYS_ALIVE = ALIVE | {"censored", "censor", "cens", "survived"}
#: Among other words, these are mostly about something else.
_VAGUE = {"event", "evento", "status", "mortality"}
_SAYS_DEAD = DEAD | _VAGUE | {"died", "death", "deceased", "fate", "vital"}
_LETTERS = {"d": 1, "a": 0, "l": 0}
_MOST_LEVELS = 50


def with_dead(table: Table, dead: Any) -> Table:
    """Gives the column that `dead` names its role, so that it is taken for nothing else."""
    if dead is None or dead is False:
        return table
    names = [*dead] if isinstance(dead, Mapping) else [dead]
    if len(names) != 1:
        raise DataError(f"dead is {dead!r}. Give one column, as in {{'fate': 'D'}}.")
    return table.using("dead", table.find(names[0], "dead"))


def living(table: Table, dead: Any) -> Bools:
    """The rows of living animals, by the user's `dead`."""
    if dead is None or dead is False:
        return np.zeros(len(table), dtype=bool)
    (name,) = table.having("dead")
    if isinstance(dead, Mapping):
        codes = {cell_key(cell_text(code)) for code in np.ravel([*dead.values()])}
        died = table.each(name, lambda text: float(cell_key(text) in codes))
    else:
        died = table.each(name, _fates(table, name).__getitem__)
    cure = f"List the codes of the animals that died, as in dead={{{name!r}: ['D']}}."
    table.refuse(~(died >= 0), name, cure)
    if not died.any():
        raise DataError(f"By {name!r}, no animal in {table.name} died. {cure} Or give dead=False.")
    return np.asarray(died == 0)


def _fates(table: Table, name: str) -> dict[str, float]:
    """For each cell: 1 if it says dead, 0 if alive, NaN if unknown, and otherwise UNREADABLE."""
    texts, fates = table.distinct(name), {}
    if {*texts} == {"1", "2"} and is_called(name, {"status", "event"}):
        return {"1": 0, "2": 1}  # as in R's survival package
    initials = initials_in(texts)
    answers = {text: yes_or_no(text, initials) for text in texts}
    if {answer for text, answer in answers.items() if text} == {1}:  # only a yes is written
        answers[""] = 0
    for text, answer in answers.items():
        words = plain(text).split()
        # In a remark, "dead" or "alive" may be said of a calf.
        if len(words) < 3 and (DEAD | ALIVE).intersection(words):
            fates[text] = float(ALIVE.isdisjoint(words))
        elif answer >= 0 and header_words(name) & _SAYS_ALIVE:
            fates[text] = 1 - answer
        else:
            fates[text] = _LETTERS.get(plain(text), answer)
    return fates


def check_no_living(table: Table) -> Table:
    """A column that could mark living animals gets a question, or a note if that is unlikely."""
    for name in table.spare:
        texts = table.distinct(name)
        is_dated = header_words(name) & {"death", "died"} and any(year_in(t) > 0 for t in texts)
        if is_dated and (undated := table.unknown(name).sum()):
            table = table.noted(
                f"{undated:,} row(s) have no {name!r}, and are taken as dead. If those animals are "
                "alive, their ages are not ages at death: mark them in a column, and give dead=."
            )
        if len(texts) > _MOST_LEVELS:
            continue
        fates = _fates(table, name)
        alive = [text for text in texts if fates[text] == 0]
        words = header_words(name) & (_SAYS_ALIVE | _SAYS_DEAD)
        is_flag = words and UNREADABLE not in fates.values()
        is_said = any(ALIVE.intersection(plain(text).split()) for text in alive)
        if not (0 < len(alive) < len(texts) and (is_flag or is_said)):
            continue
        is_clear = all(fate >= 0 for fate in fates.values())
        dead = name if is_clear else {name: [text for text in texts if text not in alive]}
        if is_said:  # "live stranding" is a cause of death
            is_unlikely = is_called(name, headers.CAUSE) and ALIVE.isdisjoint(map(plain, alive))
        else:
            is_unlikely = words <= _VAGUE and not is_called(name, _VAGUE)
        if not is_unlikely:
            raise either(
                f"In {table.name}, {name!r} seems to say that "
                f"{table.columns[name].isin(alive).sum():,} of the {len(table):,} rows are of "
                "living animals. Their ages are not ages at death. Say which column marks the "
                "dead, or that none does.",
                "dead",
                [dead, False],
            )
        table = table.noted(f"If {name!r} says that some animals are alive, give dead={dead!r}.")
    return table
