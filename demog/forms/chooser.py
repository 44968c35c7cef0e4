"""Choosing a file: an upload, an example, or a path."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ipywidgets

from demog import datasets
from demog.display.upload import uploaded
from demog.forms.fields import Choice, Field, Typed
from demog.forms.page import box, reveal
from demog.reading.formats.source import load


class File(NamedTuple):
    """A file, what it held when it was last read, and the Python that stands for it."""

    name: str
    code: str
    #: "upload", "example" or "path".
    origin: str
    path: str | Path | None = None
    content: bytes = b""

    @property
    def source(self) -> dict[str, Any]:
        """As the readers take it."""
        return {"name": self.name, "content": self.content}

    def current(self) -> "File":
        """With what it holds now. An upload is a copy, and cannot change."""
        content: Any = load(self.path).content if self.path else self.content
        return self._replace(content=content)


class Chooser:
    """An upload button, a list of examples, and a box for a path. `file` is the last one used."""

    def __init__(self, label: str, examples: Sequence[str], on_change: Callable[[], None]) -> None:
        self.file: File | None = None
        self._on_change = on_change
        self._button = ipywidgets.FileUpload(description=label, button_style="primary")
        self._button.observe(self._upload, "value")
        self._example = Choice("", "Or an example", {"(none)": None} | {n: n for n in examples})
        self._path = Typed("", "Or a path", lambda text: text.strip("\"'"))
        self._path.controls[0].continuous_update = False
        self._example.on_change = self._path.on_change = self._open
        reveal(self._example.widget, examples)
        controls = (box("demog-field", self._button), self._example.widget, self._path.widget)
        self.widget = box("demog-fields demog-files", *controls)

    def start(self) -> None:
        """Opens the first example."""
        self._example.controls[0].value = 1

    def _upload(self, _: Any) -> None:
        if source := uploaded(self._button.value):
            name = source["name"]
            self._use(File(name, repr(name), "upload", content=source["content"]))

    def _open(self, field: Field) -> None:
        if not (text := field.read()):
            self._use(None, field)
        elif field is self._example:
            code = f"demog.datasets.example_file({text!r})"
            self._use(File(text, code, "example", datasets.example_file(text)), field)
        else:
            self._use(File(Path(text).name, repr(text), "path", text), field)

    def _use(self, file: File | None, origin: Field | None = None) -> None:
        for field in {self._example, self._path}:
            if field is not origin:
                field.fill(None)
        if origin:  # or uploading the same file again would be no change
            self._button.set_trait("value", type(self._button.value)())
        self.file = file
        self._on_change()
