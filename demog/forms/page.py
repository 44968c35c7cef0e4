"""Pieces of a form on the page: live under a kernel, and as a still picture in the built book."""

from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from importlib.resources import files
from typing import Any

import ipywidgets
from IPython.core.getipython import get_ipython
from IPython.display import HTML, display

from demog.core.progress import building_book

if building_book():
    # Widgets that never open leave no state in the page, for which it would load outside scripts.
    ipywidgets.Widget.open = lambda _: None


#: Or MathJax would set a user's text between dollar signs as a formula.
PLAIN = "tex2jax_ignore mathjax_ignore"
_STOPPED = (
    "This form has stopped, because the notebook's kernel was restarted or lost. To start it "
    "again, choose Run All Cells from the Run menu. Then give it your file and settings again."
)


def box(classes: str, *children: Any) -> Any:
    """Widgets together, with these classes of forms.css."""
    widget = ipywidgets.Box(children, _dom_classes=classes.split())
    widget.classes = classes
    return widget


def html(value: str = "") -> Any:
    """A widget for markup, in which any text must be escaped already."""
    return ipywidgets.HTML(value)


def paragraph(text: str, kind: str = "hint") -> str:
    """Text as markup. `kind` is "hint", "text", "ask" or "stopped"."""
    return f'<p class="demog-{kind} {PLAIN}">{escape(text)}</p>' if text else ""


def busy(text: str, done: int = 0, total: int = 0) -> str:
    """A bar under its words. With no `total`, the browser keeps it moving."""
    amount = f' value="{done}" max="{total}"' if total else ""
    return f'<label class="demog-busy {PLAIN}">{escape(text)}<progress{amount}></progress></label>'


def scrolling(table: str) -> str:
    """A table's markup, in a frame that scrolls if it is too wide."""
    return f'<div class="{PLAIN}" style="overflow-x:auto">{table}</div>'


def reveal(widget: Any, visible: Any) -> None:
    """Shows or hides a widget."""
    widget.layout.display = None if visible else "none"


class Part:
    """Leave it as the last line of a cell to show it."""

    def __init__(self, *children: Any) -> None:
        # Each part brings its own style, since Colab puts each output in a frame of its own.
        style = files("demog.forms").joinpath("forms.css").read_text(encoding="utf-8")
        # A dead kernel can tell the page nothing, so the style alone decides when this is seen.
        stopped = "" if building_book() else paragraph(_STOPPED, "stopped")
        self.widget = box("demog-form", *children, html(f"<style>{style}</style>{stopped}"))

    def _ipython_display_(self) -> None:
        display(HTML(still(self.widget)) if building_book() else self.widget)
        # JupyterLab marks the widgets of a kernel that restarts, but not of one that is shut down.
        if shell := get_ipython():
            shell.observe(lambda _: self.widget.add_class("demog-ended"), "exit_now")


@contextmanager
def meanwhile(widget: Any) -> Iterator[None]:
    """Shows a widget under a notebook's running cell, and takes it away afterwards."""
    if building_book() or not hasattr(get_ipython(), "kernel"):
        yield
        return
    shown = display(Part(widget).widget, display_id=True)
    try:
        yield
    finally:
        shown.update(HTML(""))


def still(widget: Any) -> str:
    """What a widget shows, as HTML whose controls are switched off."""
    if widget.layout.display == "none":
        return ""
    if isinstance(widget, ipywidgets.Box):
        inside = "".join(map(still, widget.children))
        return f'<div class="{widget.classes}">{inside}</div>'
    if isinstance(widget, ipywidgets.HTML):
        return str(widget.value)
    label = escape(widget.description)
    if isinstance(widget, ipywidgets.Button | ipywidgets.FileUpload):
        return f"<button disabled>{label}</button>"
    if isinstance(widget, ipywidgets.Checkbox):
        return f'<label><input type="checkbox" disabled> {label}</label>'
    if isinstance(widget, ipywidgets.Text):
        value = widget.value
    else:
        value = widget.label if isinstance(widget.label, str) else ", ".join(widget.label)
    return f'<div><span class="widget-label">{label}</span><samp>{escape(value)}</samp></div>'
