"""Pages as JupyterLab saves them. `python -m tests.book.saving` rewrites them all so."""

import jupytext

from tests.support import NOTEBOOKS, STORED, path_of, source

HEADER = """\
---
jupytext:
  notebook_metadata_filter: -jupytext.text_representation.jupytext_version
  text_representation:
    extension: .md
    format_name: myst
    format_version: 0.13
kernelspec:
  display_name: Python 3 (ipykernel)
  language: python
  name: python3
---
"""
AS_MARKDOWN = [page for page in NOTEBOOKS if page not in STORED]


def as_saved(page):
    _, _, body = source(page).partition("\n---\n")
    return jupytext.writes(jupytext.reads(HEADER + body, fmt="md:myst"), fmt="md:myst")


if __name__ == "__main__":
    for page in AS_MARKDOWN:
        path_of(page).write_text(as_saved(page), encoding="utf-8", newline="\n")
