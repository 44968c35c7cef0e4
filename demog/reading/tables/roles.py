"""The one rule for columns.

A role comes from an argument, or from a header that the values bear out. Where two readings remain,
the reader tries each, and asks, unless they come to the same.
"""

# ruff: noqa: SLF001  (only this module sets or reads a question's private marks)

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from demog.core.cells import header_words, is_called, plain
from demog.errors import AmbiguousDataError, DataError, as_arguments
from demog.reading.tables import headers
from demog.reading.tables.table import Table

_MOST_READINGS = 8
_ANOTHER = "another question"
_Read = TypeVar("_Read")


class Role(NamedTuple):
    """What a column may be for, and the headers that speak for it."""

    #: The reader's argument that names the column.
    argument: str
    #: What the column does, after "Say which".
    job: str
    #: Headers with one meaning.
    sure: Collection[str]
    #: Headers with several, which yield to a sure one and to a hint.
    weak: Collection[str] = ()
    #: A header that holds one of these words is worth a question, and no more.
    hints: Collection[str] = ()
    #: Words that cancel a hint.
    unless: Collection[str] = ()

    def named(self, table: Table) -> tuple[list[str], list[str], list[str]]:
        """The columns with a sure header, with a weak one, and with a hint."""
        weak = [name for name in table.spare if is_called(name, self.weak)]
        sure = [name for name in table.spare if is_called(name, self.sure) and name not in weak]
        words = {name: header_words(name) for name in table.spare if name not in sure + weak}
        hinted = [n for n, w in words.items() if w & {*self.hints} and not w & {*self.unless}]
        return sure, weak, hinted


def choose(table: Table, role: Role, given: Any, fits: Callable[[str], bool]) -> str:
    """The column for a role. `fits` says whether a column's values bear the role out."""
    if given is not None:
        return table.find(given, role.argument)
    sure, weak, hinted = role.named(table)
    # A sure header with the wrong values stays in the running, so that they get reported.
    candidates = [*filter(fits, sure)] or [*sure, *filter(fits, weak + hinted)]
    if len(candidates) == 1 and candidates[0] not in hinted:
        return candidates[0]
    guesses = candidates or [*dict.fromkeys([*filter(fits, table.spare), *weak])]
    problem = f"{table.name} has {table.listing}. Say which {role.job}"
    if not guesses:
        raise DataError(f"{problem}, with {role.argument}=.")

    def likelihood(name: str) -> tuple[bool, bool, bool, int]:
        has_hint = any(len(hint) > 2 and hint in plain(name) for hint in role.hints)
        is_free = not header_words(name) & headers.DESCRIPTIVE_WORDS - {*role.hints}
        return name in sure, has_hint or name in hinted, is_free, len(table.distinct(name))

    guesses = sorted(guesses, key=likelihood, reverse=True)
    raise which(f"{problem}.", role.argument, guesses, is_open=not candidates)


def which(problem: str, argument: str, names: list[str], is_open: bool = False) -> DataError:
    """A question about a column or a sheet, whose first line ends with an example."""
    question = either(problem, argument, names)
    question._is_open |= is_open
    question._has_example = True
    return question


def ask(problem: str, readings: Iterable[tuple[dict[str, Any], str]]) -> AmbiguousDataError:
    """The error for a file with several readings: the arguments of each, and what it gives."""
    listed = [*readings]
    question = AmbiguousDataError(problem, listed[:_MOST_READINGS])
    question._is_open = len(listed) > _MOST_READINGS
    return question


def either(problem: str, argument: str, values: Iterable[Any]) -> AmbiguousDataError:
    """A question that one argument answers. `settle` works out what each value gives."""
    return ask(problem, [({argument: value}, "") for value in values])


def settle(
    read: Callable[..., tuple[_Read, Table]],
    given: Mapping[str, Any],
    describe: Callable[[_Read], str],
    same: Callable[[_Read, _Read], bool],
) -> tuple[_Read, Table]:
    """`read(**given)`. If that raises a question, each answer is tried, to show what it gives.

    An answer that fails is not offered. If it was the likeliest, the question says why it failed.
    """

    def attempt(arguments: Mapping[str, Any], depth: int) -> tuple[_Read, Table]:
        try:
            return read(**arguments)
        except AmbiguousDataError as error:
            if not depth:
                raise
            doubt = error
        outcomes, results, failure = [], [], ""
        for place, (answer, _) in enumerate(doubt.readings):
            try:
                result, table = attempt({**arguments, **answer}, depth - 1)
                results.append((result, table.settled(**answer)))
                outcomes.append((answer, describe(result)))
            except AmbiguousDataError as error:
                outcomes.append((answer, _after_another(error)))
            except DataError as error:
                if not place:
                    failure = f" With {as_arguments(answer)}, there is another problem: {error}"
        is_complete = len(doubt.readings) == len(results) > 1 and not doubt._is_open
        if is_complete and all(same(results[0][0], r) for r, _ in results):
            return results[0]
        if not outcomes:
            raise DataError(doubt.problem + failure)
        question = AmbiguousDataError(doubt.problem + failure, outcomes)
        question._has_example = doubt._has_example and not failure
        raise question

    return attempt(given, depth=2)


def _after_another(question: AmbiguousDataError) -> str:
    """What an answer gives, if it leads to this question."""
    outcome = question.readings[0][1] if question.readings else ""
    if not outcome or outcome.startswith(_ANOTHER):
        return _ANOTHER
    return f"{_ANOTHER}, and then most likely {outcome}"
