"""Finding the table in any source, among its titles, blank rows, totals and remarks."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from demog.core.cells import cell_text, trim
from demog.errors import DataError
from demog.reading.formats.rows import Rows
from demog.reading.formats.sheets import read_sheets
from demog.reading.formats.source import Source, load
from demog.reading.tables.columns import as_column, filled_columns
from demog.reading.tables.roles import which
from demog.reading.tables.stored import with_stored
from demog.reading.tables.table import Table
from demog.reading.tables.totals import without_totals

_TITLE_ROWS = 50
_MOST_TURNED = 20_000

#: Says whether some cells are the header, or the first row of data.
RowTest = Callable[[Sequence[str]], bool]


def read_table(
    source: Any,
    is_header: RowTest,
    is_data: RowTest,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """The table in any source, without its totals."""
    return without_totals(find_table(source, is_header, is_data, sheet, encoding))


def find_table(
    source: Any, is_header: RowTest, is_data: RowTest, sheet: str | None, encoding: str | None
) -> Table:
    """The table under its header, with any totals still in it."""
    if isinstance(source, pd.DataFrame):
        return with_stored(_from_frame(source))
    loaded = source if isinstance(source, Source) else load(source)
    sheets = read_sheets(loaded, sheet, encoding)

    def has(test: RowTest, rows: Rows | pd.DataFrame) -> bool:
        if isinstance(rows, pd.DataFrame):
            return test([trim(cell_text(name)) for name in rows.columns])
        return bool(rows.cells) and _header_row(rows, test) is not None

    titles = [title for title, rows in sheets.items() if has(is_header, rows)]
    titles = titles or [title for title, rows in sheets.items() if has(is_data, rows)] or [*sheets]
    if len(titles) > 1:
        raise which(f"{loaded.name} has data in the sheets {titles}. Choose one.", "sheet", titles)
    rows = sheets[titles[0]] if titles else Rows([], [], "Row")
    if isinstance(rows, pd.DataFrame):
        table = replace(_from_frame(rows), name=loaded.name).noted(*rows.attrs.get("notes", ()))
    else:
        table = _from_rows(rows, loaded.name, is_header, is_data).noted(*rows.notes)
    if len(sheets) > 1:
        table = table.noted(f"Read the sheet {titles[0]!r}.")
    return with_stored(table).settled(sheet=titles[0] or None)


def turned(table: Table, corner: str | None = None) -> Table:
    """The table with its columns as rows. Its first column becomes the header, under `corner`."""
    if len(table.columns) < 2:
        raise DataError(f"{table.name} has one column, so it cannot be transposed.")
    if len(table) > _MOST_TURNED:
        raise DataError(f"{table.name} has {len(table):,} rows, which is too many to transpose.")
    own, *labels = ["" if name.startswith("column ") else name for name in table.columns]
    grid = np.array([np.asarray(cells, dtype=object) for cells in table.columns.values()])
    if table.has_header:
        grid = np.column_stack([np.array([corner or own, *labels], dtype=object), grid])
    has_header = table.has_header or bool(np.isnan(table.floats(next(iter(table.columns)))).any())
    names, body = (grid[0], grid[1:]) if has_header else ([""] * grid.shape[1], grid)
    columns = _named_columns({i: (name, as_column(body[:, i])) for i, name in enumerate(names)})
    numbers = np.arange(len(body)) + 1 + has_header
    table = replace(table, columns=columns, numbers=numbers, has_header=has_header, unit="Column")
    note = "Transposed the table, so that each of its columns is read as a row."
    return replace(table, left_out=()).noted(note).settled(transposed=True)


def _filled(row: Sequence[str]) -> int:
    return sum(1 for cell in row if cell.strip())


def _least_width(rows: Rows) -> float:
    """A row with fewer cells than this is a title or a remark."""
    usual = Counter(map(_filled, rows.cells[:200])).most_common(1)[0][0]
    return max(usual / 2, min(usual, 2))


def _header_row(rows: Rows, is_header: RowTest) -> int | None:
    least, has_words = _least_width(rows), False
    top = [[*map(trim, row)] for row in rows.cells[: _TITLE_ROWS + 1]]
    for i, row in enumerate(top[:_TITLE_ROWS]):
        if _filled(row) + (not row[0]) >= least:  # R leaves the corner blank
            digits = _digits(row)
            # Under a row of words, a row like the next is data, even with an X or "dolphin" in it.
            pairs = zip(row, top[i + 1] if top[i + 1 :] else row, strict=False)
            is_data = (
                has_words and any(digits) and all(len({*_digits(p)}) == 1 for p in pairs if all(p))
            )
            if is_header(row) and not is_data:
                return i
            has_words |= not any(digits) and _filled(row) == len(row)
    return None


def _digits(row: Sequence[str]) -> list[bool]:
    return [cell.strip()[:1].isdigit() for cell in row]


def _first_like(rows: Rows, start: int) -> int:
    """Rows of numbers between a row of words and the data are data too, if there are several."""
    top = [*map(_digits, rows.cells[: start + 1])]
    first = min(start, len(top) - 1)
    while first and top[first - 1] == top[-1]:
        first -= 1
    return first if first and start - first > 1 and not any(top[first - 1]) else start


def _from_rows(rows: Rows, name: str, is_header: RowTest, is_data: RowTest) -> Table:
    if not rows.cells:
        raise DataError(f"{name} is empty. Check that it is the right file, and was saved.")
    least, header = _least_width(rows), _header_row(rows, is_header)
    start = 0 if header is None else header + 1
    if header is None:
        top = enumerate([*map(trim, row)] for row in rows.cells[:_TITLE_ROWS])
        start = next((i for i, row in top if _filled(row) >= least and is_data(row)), 1)
        start = _first_like(rows, start)
        if start and _filled(rows.cells[start - 1]) >= least:
            header = start - 1
    notes = []
    if titles := start - (header is not None):
        notes.append(f"Skipped {titles} {rows.unit.lower()}(s) above the table.")
    body, numbers = rows.cells[start:], rows.numbers[start:]
    if not body:
        raise DataError(f"{name} has a header, but no data under it.")

    names = [] if header is None else [" ".join(trim(cell).split()) for cell in rows.cells[header]]
    widths = Counter(map(len, body))
    width = max(len(names), *widths)
    if names and rows.delimiter and width > len(names):
        if len(widths) == 1 and rows.delimiter in " \t" and width == len(names) + 1:
            names.insert(0, "")  # R writes no header over its row names
        for row, number in zip(body, numbers, strict=True):
            if _filled(row[len(names) :]):
                raise DataError(
                    f"Line {number} of {name} has {len(row)} cells, but the header has "
                    f"{len(names)}. Put quotes around any cell that holds a {rows.delimiter!r}."
                )
    filled = filled_columns(body)
    blank = as_column([""] * len(body))
    places = sorted({*filled, *(i for i, title in enumerate(names) if title)})
    names += [""] * (width - len(names))
    columns = _named_columns({i: (names[i], filled.get(i, blank)) for i in places})
    table = Table(
        name,
        columns,
        np.array(numbers),
        rows.unit,
        header is not None,
        tuple(notes),
        rows.delimiter,
        rows.serial_start,
    )
    titled = enumerate(map(trim, rows.cells[header or 0]))
    repeats = np.all([filled.get(i, blank) == cell for i, cell in titled if cell], axis=0)
    if header is not None and repeats.any():
        table = table.without(
            repeats, "as a header", f"Skipped {repeats.sum()} repeat(s) of the header."
        )
    return table


def _from_frame(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise DataError("The DataFrame is empty.")
    has_header = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    columns = [as_column(frame.iloc[:, i].to_numpy(object)) for i in range(frame.shape[1])]
    names = [trim(cell_text(name)) if has_header else "" for name in frame.columns]
    table = _named_columns(dict(enumerate(zip(names, columns, strict=True))))
    return Table("the table", table, np.arange(1, len(frame) + 1), "Row", has_header)


def _named_columns(columns: dict[int, tuple[str, Any]]) -> dict[str, Any]:
    named = {}
    for place, (name, column) in columns.items():
        if name or list(column.categories) != [""]:
            name = name or f"column {place + 1}"
            named[f"{name} [column {place + 1}]" if name in named else name] = column
    return named
