"""The progress of long work, and whether a person is watching or the book is being built."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

#: The Sphinx hook sets this, and the kernels that run the chapters inherit it.
BOOK_BUILD = "DEMOG_BOOK_BUILD"


def building_book() -> bool:
    """Whether this kernel runs for the static book, which has no live widgets."""
    return bool(os.environ.get(BOOK_BUILD))


class Task:
    """Work of which `n` steps out of `total` are done. It has the part of tqdm that we use."""

    def __init__(self, total: int, description: str, watcher: "_Watcher") -> None:
        self.n, self.total, self.description = 0, total, description
        self._show, self._under_way = watcher

    def __enter__(self) -> Self:
        self._under_way.append(self)
        self._show(self._under_way)
        return self

    def __exit__(self, *_: object) -> None:
        self._under_way.remove(self)
        self._show(self._under_way)

    def update(self, n: int = 1) -> None:
        """Counts more steps as done."""
        self.n += n
        self._show(self._under_way)

    def reset(self, total: int) -> None:
        """Starts again, with this many steps to do."""
        self.n, self.total = 0, total
        self._show(self._under_way)

    def set_description(self, description: str) -> None:
        """Says what is being done now."""
        self.description = description
        self._show(self._under_way)


_Watcher = tuple[Callable[[Sequence[Task]], None], list[Task]]
_WATCHER: ContextVar[_Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(show: Callable[[Sequence[Task]], None]) -> Iterator[None]:
    """Within this, no bar is drawn. `show` gets the tasks under way instead, outermost first."""
    token = _WATCHER.set((show, []))
    try:
        yield
    finally:
        _WATCHER.reset(token)


def progress_bar(total: int, description: str) -> Any:
    """A bar that appears only to a person, and only once the work has taken a while."""
    if watcher := _WATCHER.get():
        return Task(total, description, watcher)

    from tqdm import tqdm

    has_shell = "IPython" in sys.modules
    in_notebook = has_shell and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    hidden = building_book() or not watched
    stream = sys.stdout if in_notebook else sys.stderr  # there, stderr leaves a red strip behind
    return tqdm(total=total, desc=description, disable=hidden, delay=2, leave=False, file=stream)
