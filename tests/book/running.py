"""Runs each chapter once, under nbval, and keeps its outputs for the tests and for the book."""

import json
from functools import partial

import matplotlib.font_manager  # noqa: F401  or a slow kernel would report building its cache
import nbformat
import pytest
from filelock import FileLock
from nbval.kernel import RunningKernel
from nbval.plugin import IPyNbFile, NbCellError

from demog.core.progress import BOOK_BUILD
from tests.book.checks import claims_of
from tests.book.prose import notebook, prose
from tests.support import ROOT, STORED, environment

#: Seconds for a kernel to start, or for an output to arrive. nbval allows 60 and 5.
PATIENCE = 600
LAST_CELL = "from tests.book.checks import check_kernel\ncheck_kernel({!r}, {!r}, globals())"


class Chapters:
    """Processes that share a folder share the work."""

    def __init__(self, session, folder):
        self.session, self.folder = session, folder

    def executed(self, page):
        """The notebook with fresh outputs, and what went wrong, if anything did."""
        place = self.folder / page
        place.mkdir(parents=True, exist_ok=True)
        record = place.with_suffix(".json")
        with FileLock(place.with_suffix(".lock")):
            if not record.exists():
                record.write_text(json.dumps(self._run(page, place)), encoding="utf-8")
        cells, failure = json.loads(record.read_text(encoding="utf-8"))
        return nbformat.from_dict(cells), failure

    def _run(self, page, place):
        cells = notebook(page)
        cells.cells.append(nbformat.v4.new_code_cell(LAST_CELL.format(page, prose(page))))
        nbformat.write(cells, place / "chapter.ipynb")
        cells.cells.pop()
        variables = {"PYTHONPATH": ROOT, "IPYTHONDIR": place / "ipython", BOOK_BUILD: 1}
        if page in STORED:
            variables |= claims_of(page).local_data()
        file = IPyNbFile.from_parent(self.session, path=place / "chapter.ipynb")
        file.compare_outputs = True  # of those cells that have stored ones
        items = list(file.collect())
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(self.session.config.option, "nbval_current_env", True)
            patch.setattr(self.session.config.option, "nbval_kernel_startup_timeout", PATIENCE)
            # This allows a fixed 10 s, for what starting the kernel has made sure of already.
            patch.setattr(RunningKernel, "_ensure_iopub_up", lambda _: None)
            for name, value in environment(**variables).items():
                patch.setenv(name, value)
            file.setup()
        # nbval keeps no history, and without it a closing semicolon does not hide a cell's value.
        file.kernel.execute_cell_input = partial(file.kernel.kc.execute, stop_on_error=False)
        try:
            failure = _first_failure(items)
        finally:
            file.teardown()
        code = [cell for cell in cells.cells if cell.cell_type == "code"]
        for count, (cell, item) in enumerate(zip(code, items[:-1], strict=True), 1):
            cell.outputs, cell.execution_count = item.test_outputs or [], count
        return cells, failure


def _first_failure(items):
    for item in items:
        item.output_timeout = PATIENCE
        try:
            item.runtest()
        except NbCellError as error:
            return f"{error.source[:300]}\n\n{error}\n{error.inner_traceback}"
    return None
