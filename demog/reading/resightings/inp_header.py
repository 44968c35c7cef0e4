"""What MARK asks for apart from the records, where a file has it at the top.

`write_inp` puts it in comments. RMark, and MARK's own input, put it in a ``proc chmatrix``.
"""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from demog.core.cells import to_number
from demog.core.stored import as_factor, unpacked
from demog.errors import DataError
from demog.recapture.data.inp_writer import BREAK

_HEADER = re.compile(
    r"occasions: (\d+)\ntime intervals: ([-+.\de ]+)\ngroups: (\d+)(?: \((.*)\))?\n"
    r"individual covariates: (\d+)(?: \((.*)\))?(?:\ncomments give: (.*))?(?:\n|$)"
)
#: How the statements of a ``proc chmatrix`` begin.
STATEMENT = re.compile(r"(?i)\s*(proc\s|time\s+interval|strata\b|icovariates\s|glabel\s*\()")
_LABEL = re.compile(r"(?im)^glabel ?\( ?(\d+) ?\) ?= ?(.*)")


class Header(NamedTuple):
    """Empty for a file that has none."""

    n_groups: int = 0
    #: The name of each group, or each factor's level in it.
    groups: list[str] | dict[str, Any] | None = None
    covariates: list[str] | None = None
    #: The factors that are in each record's comment.
    labels: dict[str, Any] = {}  # noqa: RUF012
    notes: tuple[str, ...] = ()
    #: The name of each state, by its letter.
    states: dict[str, str] | None = None
    #: Any intervals, live_dead, occasions and columns, as an exported table would carry them.
    stored: dict[str, Any] = {}  # noqa: RUF012
    #: What to say of each argument that the file cannot supply, unless it is given.
    assumed: dict[str, str] = {}  # noqa: RUF012


def read_header(
    comments: list[str], shape: tuple[int, int, int], name: str, with_commas: Any = None
) -> Header:
    """From the comments of `write_inp`.

    `shape` counts the records, the symbols in a history, and the numbers after it. `with_commas`
    names the factor whose levels hold commas, in a file of format 1 or 2.
    """
    n_records, length, width = shape
    texts = [" ".join(comment.split()).replace(BREAK, "") for comment in comments]
    if not (found := _HEADER.search("\n".join(texts[:20]))):
        return Header()
    occasions, times, n_groups, groups, n_covariates, covariates, labels = found.groups()
    rest = "\n" + "\n".join(texts[:100])[found.end() :]
    live_dead = rest.startswith("\nform: live-dead (LDLD)")
    is_true = (
        int(occasions) == length / (1 + live_dead) == len(times.split()) + 1 - live_dead
        and int(n_groups) + int(n_covariates) == width
    )
    if not is_true:
        return Header(notes=("The comments at the top do not fit the records, and are not used.",))
    top, start, line = rest.partition("\n(demog ")
    stored = unpacked(start.lstrip() + line, name)
    states = dict(re.findall(r"(?m)^state (\w): (.+)", top))
    assumed: dict[str, str] = {}
    header = Header(
        int(n_groups),
        _names(groups, int(n_groups), "", assumed) if groups or int(n_groups) > 1 else None,
        _names(covariates, int(n_covariates), "covariate", assumed),
        states=states or None,
        stored={"intervals": [*map(to_number, times.split())], "live_dead": live_dead},
        assumed=assumed,
    )
    factors = labels.split(", ") if labels and len(texts) >= n_records + 5 else []
    if stored is None:
        return _before_escapes(header, factors, texts[-n_records:], with_commas)
    return _with_escapes(header, factors, texts[-n_records:], stored)


def _with_escapes(
    header: Header, factors: list[str], remarks: list[str], stored: Mapping[str, Any]
) -> Header:
    """Format 3, in which no name or level holds a bare comma."""
    kinds, groups = stored.get("columns", {}), header.groups

    def columns(names: Sequence[str], rows: list[list[str]]) -> dict[str, Any]:
        if {*map(len, rows)} != {len(names)}:
            return {}
        return {
            name: as_factor([unquote(text.strip()) for text in cells], kinds.get(name))
            for name, cells in zip(names, zip(*rows, strict=True), strict=True)
        }

    if groups and (names := stored.get("groups")):
        groups = (
            columns(names, [text.split() if names[1:] else [text] for text in groups]) or groups
        )
    known = [["" if t.strip() == "nan" else t for t in text.split(",")] for text in remarks]
    return header._replace(
        groups=groups,
        covariates=[*map(unquote, header.covariates or [])],
        labels=columns([*map(unquote, factors)], known),
        states=header.states and {a: unquote(state) for a, state in header.states.items()},
        stored={**header.stored, "occasions": stored.get("occasions"), "columns": kinds},
    )


def _before_escapes(
    header: Header, factors: list[str], remarks: list[str], with_commas: Any
) -> Header:
    """Formats 1 and 2, which left commas as they were, wrote _ for * and ; and rounded."""
    states = header.states
    assumed = {
        "occasions": "The file does not label its occasions, so they are numbered from 1. If they "
        "are years, give them with occasions=[...]."
    }
    if header.groups:
        assumed["groups"] = (
            "The file does not name the factor that makes its groups, so it is called 'group'. "
            "To name one or several, give each one's level in every group: groups={'sex': [...]}."
        )
    if states and len({*states.values()}) < len(states):
        states = {letter: f"{state} {letter}" for letter, state in states.items()}
        assumed["states"] = (
            "Some states have the same name in the file, so each has its letter added. To name "
            "them, give states={'A': ...}."
        )
    covariates = header.covariates
    if header.groups and covariates:
        covariates = [f"{name} (covariate)" if name == "group" else name for name in covariates]
    rows = [text.split(", ") for text in remarks]
    if not factors or min(map(len, rows)) < len(factors):
        factors = []
    elif factors[1:] and max(map(len, rows)) > len(factors) and with_commas not in factors:
        assumed["comments"] = (
            f"Some comments have more commas than divide {factors}, and the extra ones are taken "
            f"to be in {factors[-1]!r}. If they are in another, name it: comments={factors[0]!r}."
        )
    at = factors.index(with_commas) if with_commas in factors else len(factors) - 1
    for row in rows:
        own = slice(at, at + len(row) - len(factors) + 1)
        row[own] = [", ".join(row[own])]
    labels = {
        name: np.array([None if row[i] == "nan" else row[i] for row in rows], dtype=object)
        for i, name in enumerate(factors)
    }
    stored = header.stored | {"intervals": [*map(_unrounded, header.stored["intervals"])]}
    return header._replace(
        covariates=covariates,
        labels=labels,
        states=states,
        stored=stored,
        assumed=assumed | header.assumed,
    )


def _unrounded(gap: float) -> float:
    """A third, or days over 365.25, from their first ten digits."""
    simple = float(Fraction(gap).limit_denominator(10_000)) if np.isfinite(gap) else gap
    return simple if float(f"{simple:.10g}") == gap else gap


def _names(listed: str | None, size: int, stem: str, assumed: dict[str, str]) -> list[str]:
    names = [] if not listed else [listed] if size == 1 else listed.split(", ")
    if len(set(names)) == len(names) == size:
        return names
    argument = f"{stem or 'group'}s"
    assumed[argument] = (
        f"The header's names ({listed}) cannot be told apart, so they are numbered. Give them "
        f"with {argument}=[...]."
    )
    return numbered(size, stem)


def numbered(size: int, stem: str = "") -> list[str]:
    """Names for groups or covariates that have none."""
    return [f"{stem}{number + 1}" for number in range(size)]


def read_statements(statements: list[str], shape: tuple[int, int, int], name: str) -> Header:
    """From a ``proc chmatrix``, or from the labels of groups alone."""
    _, length, width = shape
    text = "\n".join(statements)
    labels = {int(number): label for number, label in _LABEL.findall(text)}

    def words(start: str) -> list[str]:
        found = re.search(rf"(?im)^{start}\b ?=?(.*)", text)
        return found[1].split() if found else []

    settings = dict(re.findall(r"(\w+) ?= ?(\w+)", " ".join(words("proc chmatrix")).lower()))
    sizes = [settings.get("occasions", ""), settings.get("groups", "1")]
    if not all(map(str.isdigit, sizes)):
        last = max(labels, default=0)
        return Header(groups=[labels.get(n, str(n)) for n in range(1, last + 1)] or None)
    if settings.get("etype", "").startswith("known"):
        raise DataError(f"{name} holds known fates, for which demog has no model. Use MARK.")
    n_occasions, n_groups = map(int, sizes)
    live_dead = length == 2 * n_occasions
    n_intervals = n_occasions - 1 + live_dead
    intervals = [*map(to_number, words("time intervals?"))] or [1.0] * min(n_intervals, length)
    if length != n_occasions * (1 + live_dead) or len(intervals) != n_intervals or n_groups > width:
        return Header(
            notes=("The proc lines at the top do not fit the records, and are not used.",)
        )
    assumed: dict[str, str] = {}
    covariates = ", ".join(words("icovariates"))
    return Header(
        n_groups,
        [labels.get(n, str(n)) for n in range(1, n_groups + 1)] if n_groups > 1 else None,
        _names(covariates, width - n_groups, "covariate", assumed) if covariates else None,
        states={letter: letter for letter in words("strata")} or None,
        stored={"intervals": intervals, "live_dead": live_dead},
        assumed=assumed,
    )
