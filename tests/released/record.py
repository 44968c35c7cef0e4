"""Records the signature and a result of each offered function, class and member, in results/.

The records were made with version 0.2.0. When a result is corrected, or a name is added, renew
its record in the same commit: `python -m tests.released.record fit_siler SilerFit`.
"""

import contextlib
import functools
import inspect
import io
import json
import pkgutil
import re
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import demog
from demog import analyses, datasets, display, forms, published, teaching
from demog.simulated import dolphins, manatees
from tests.offered import OFFERED
from tests.released.calls import ARGUMENTS, CALLS, EXAMPLES, MEMBERS, UNCALLED
from tests.released.list_interface import arguments
from tests.support import reference

RESULTS = Path(__file__).parent / "results"
NAMES = [name.removeprefix("demog.") for name in OFFERED]
OFFERED_CLASSES = tuple(filter(inspect.isclass, map(pkgutil.resolve_name, OFFERED)))
#: Longer text is prose, which may be improved. Longer arrays and tables are kept in brief.
LONGEST_TEXT, MOST_VALUES = 40, 30


def one_page_book():
    Path("book").mkdir()
    Path("book/seals.md").write_text("---\nkernelspec: {name: python3, display_name: P}\n---\n# A")
    return "book"


SCOPE = {name: getattr(demog, name) for name in demog.__all__} | {
    "np": np,
    "pd": pd,
    "plt": plt,
    "text": io.StringIO,
    "reference": reference,
    "one_page_book": one_page_book,
    **{
        module.__name__.rpartition(".")[2]: module
        for module in (analyses, datasets, display, dolphins, forms, manatees, published, teaching)
    },
}


@functools.cache
def example(name):
    return evaluate(EXAMPLES[name])


def evaluate(call, **more):
    used = re.findall(r"(?<![\w.'])\w+(?![\w=])", call)
    examples = {name: example(name) for name in used if name in EXAMPLES}
    return eval(f"({call})", SCOPE | examples | more)


def plain(value):
    """What a result holds, as JSON. Internal objects and prose give None, which is not compared."""
    if isinstance(value, demog.Summary):
        return plain(value.table)
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, bool | int):
        return value
    if isinstance(value, float):
        return float(f"{value:.8g}") if np.isfinite(value) else str(value)
    if isinstance(value, complex):
        return plain(abs(value))
    if isinstance(value, str):
        return value if len(value) <= LONGEST_TEXT else None
    if isinstance(value, Path):
        return dict.fromkeys(sorted(path.name for path in value.glob("*")), True)
    if isinstance(value, Axes):
        lines = {line.get_label(): line.get_ydata() for line in value.lines}
        return {"Axes": True} | plain({k: v for k, v in lines.items() if not k.startswith("_")})
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(column) for name, column in value.items() if name != "meaning"}
    if isinstance(value, pd.Series) and len(value) <= MOST_VALUES and value.index.is_unique:
        return plain(value.to_dict())
    if isinstance(value, pd.Series | pd.Index | np.ndarray):
        return _array(np.asarray(value))
    if isinstance(value, OFFERED_CLASSES) and hasattr(value, "summary"):
        return plain(value.summary())
    if isinstance(value, Mapping):
        return {str(key): plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        parts = [plain(part) for part in value]
        return parts if any(part is not None for part in parts) else None
    return None


def _array(values):
    if values.size <= MOST_VALUES:
        return plain(values.tolist())
    some = values.ravel()[np.linspace(0, values.size - 1, 7).astype(int)]
    brief = {"shape": list(values.shape), "some": plain(some.tolist())}
    if values.dtype.kind in "fib" and np.isfinite(values).all():
        brief |= {"mean": plain(values.mean()), "sd": plain(values.std())}
    return brief


def members(owner, instance):
    """A class's own methods, properties and declared fields, less those marked as private."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("demog")]
    for name in sorted(
        {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    ):
        is_private = name[0] == "_" or ":meta private:" in _docstring(owner, name)
        if not is_private and (hasattr(owner, name) or hasattr(instance, name)):
            yield name


def _docstring(owner, name):
    return inspect.getdoc(getattr(owner, name, None)) or ""


def _member(name, member, instance):
    key = f"{name.rpartition('.')[2]}.{member}"
    if key in UNCALLED:
        return None
    if key in MEMBERS:
        return evaluate(MEMBERS[key])
    found = getattr(instance, member)
    if not inspect.isroutine(found):
        return found
    return evaluate(
        f"found({ARGUMENTS.get(key, ARGUMENTS.get(member, ''))})", found=found, self=instance
    )


def callables(name):
    """The function, or the class and its methods, by the keys of the record."""
    found = pkgutil.resolve_name(f"demog.{name}")
    if inspect.isclass(found) and issubclass(found, Exception):
        return {}
    methods = members(found, None) if inspect.isclass(found) else ()
    named = {f"{name}.{method}": getattr(found, method) for method in methods}
    return {name: found} | {key: f for key, f in named.items() if callable(f)}


def results(name):
    """Runs the calls of one offered name, in a folder of their own."""
    owner = pkgutil.resolve_name(f"demog.{name}")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(action="ignore", category=demog.DataWarning),
        plt.rc_context(),
        pd.option_context("display.precision", 6),
    ):
        made = evaluate(CALLS.get(name, f"{name}()"))
        found = {
            case: plain(evaluate(CALLS[case])) for case in CALLS if case.startswith(f"{name}/")
        }
        if inspect.isclass(owner):
            for member in members(owner, made):
                found[f"{name}.{member}"] = plain(_member(name, member, made))
                plt.close("all")
        else:
            found[name] = plain(made)
            plt.close("all")
    return found


def stored(name):
    return json.loads((RESULTS / f"{name}.json").read_text(encoding="utf-8"))


def store(name):
    """A line for each result. A signature on record is released, and so is never renewed."""
    signatures = {key: arguments(function) for key, function in callables(name).items()}
    path = RESULTS / f"{name}.json"
    if path.exists():
        signatures |= stored(name)["signatures"]
    parts = []
    for title, entries in {"signatures": signatures, "results": results(name)}.items():
        lines = [
            json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in entries.items()
        ]
        parts.append(f'"{title}": {{\n' + ",\n".join(lines) + "\n}")
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for name in sys.argv[1:]:
        store(name)
