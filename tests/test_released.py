"""Programs written against version 0.1.0 keep working."""

import importlib
import inspect
import pickle
import re
import sys
from inspect import Parameter

import pytest

from tests.support import ROOT, run

STORED = ROOT / "tests/released"
INTERFACE = {
    module: [name.strip() for name in names]
    for module, *names in map(
        str.splitlines, re.split(r"\n(?! )", (STORED / "interface.txt").read_text().strip())
    )
}


def member(owner, name):
    if hasattr(owner, name):
        return getattr(owner, name)
    # What only an instance has is declared in its class, or set in its code.
    sources = [inspect.getsource(base) for base in owner.__mro__ if "demog" in base.__module__]
    assert re.search(rf"self\.{name}\b[^\n(]* = |\n    {name}: ", "".join(sources)), name
    return None


def check_call(function, released):
    """Each released call still fits: by position, by name, and with its defaults left out."""
    signature = inspect.signature(function)
    parameters = [p for p in signature.parameters.values() if p.name not in ("self", "cls")]
    signature = signature.replace(parameters=parameters)
    words = released.split(", ") if released else []
    names = [word.rstrip("=") for word in words if word[0] != "*"]
    n_ordered = next((i for i, word in enumerate(words) if word[0] == "*"), len(words))
    assert [p.name for p in parameters[:n_ordered]] == names[:n_ordered]
    signature.bind(*names[:n_ordered], **dict.fromkeys(names[n_ordered:]))
    signature.bind(**dict.fromkeys(names))
    signature.bind(**{word: None for word in words if word.isidentifier()})
    kinds = {p.kind for p in parameters}
    assert "**" not in words or Parameter.VAR_KEYWORD in kinds
    assert not re.search(r"\*\w", released) or Parameter.VAR_POSITIONAL in kinds


@pytest.mark.parametrize("path", INTERFACE)
def test_every_released_name_and_argument_is_there(path):
    module = importlib.import_module(path)
    for entry in INTERFACE[path]:
        dotted, is_called, arguments = entry.rstrip(")").partition("(")
        first, *rest = dotted.split(".")
        found = getattr(module, first)
        found = member(found, rest[0]) if rest else found
        if is_called:
            check_call(found, arguments)


def test_an_old_path_works_in_every_form_of_import():
    program = """
import demog
assert demog.recapture.cjs.fit_cjs is demog.fit_cjs
from demog.mortality import diagnostics
from demog.reading.ages import *
from demog import roads
import demog.summary
assert read_ages is demog.read_ages and demog.summary.Summary is demog.Summary
assert roads.__name__ in __import__("sys").modules
assert not hasattr(demog.recapture, "absent")
"""
    run(sys.executable, "-W", "error", "-c", program)
    assert pickle.loads(b"cdemog.recapture.histories\nHistories\n.").__name__ == "Histories"
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("demog.recapture.absent")
