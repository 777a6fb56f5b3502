"""The one reader of CSV files: tables of numbers, as spreadsheets and loggers save them."""

import csv
import math
import re
import warnings
from array import array
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrverb.errors import InputError, InputWarning, naming
from xrverb.files.columns import LABELS, Column, column
from xrverb.files.text import read_text

MOST_ROWS = 1_000_000
LINE = "line in the file"

Layout = Sequence[str]

_DELIMITERS = ";\t,| "
_MOST_TITLE_LINES = 50
_LONGEST_LINE = 20_000


class _Header(NamedTuple):
    line: int
    """Counted from 1; 0 if the file has none."""
    delimiter: str
    columns: list[Column]
    layout: Layout


def read_table(
    path: str | PathLike[str], layouts: Sequence[Layout], optional: Layout = (), words: Layout = ()
) -> dict[str, NDArray[Any]]:
    """The columns of the first layout that the file has, and those of `optional` that it has.

    Values are finite, and in metres, seconds and degrees. There is at least one row. The columns
    in `words` hold text, and with any of them the column LINE gives each row's line in the file.
    """
    text = read_text(path)
    with naming(path):
        if text.count("\n") > 2 * MOST_ROWS:  # twice, as some programs leave every other one blank
            raise _too_long()
        header = _named_header(text, layouts) or _implied_header(text, layouts)
        used = _used_columns(header, layouts, optional)
        numbers = {name: index for name, index in used.items() if name not in words}
        values = _numbers(text, header, numbers)
        texts = _texts(text, header, {name: used[name] for name in words if name in used})
    ignored = [c.name for c in header.columns if c.name not in used and c.name not in LABELS]
    if ignored:
        message = f"{path}: these columns are not used: {', '.join(ignored[:20])}."
        warnings.warn(message, InputWarning, stacklevel=2)
    return texts | {
        name: values[:, k] * header.columns[index].scale
        for k, (name, index) in enumerate(numbers.items())
    }


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with its line number and without its trailing empty cells."""
    # Line by line, or one stray quote in a title would swallow the rest of the file.
    for number, found in enumerate(re.finditer(r"(.*)\n?", text), 1):
        line = found[1]
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is past the limit of {_LONGEST_LINE:,} characters.")
        if delimiter == " ":
            line = " ".join(line.split())
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _named_header(text: str, layouts: Sequence[Layout]) -> _Header | None:
    found = []
    for delimiter in _DELIMITERS:
        for line, cells in islice(_rows(text, delimiter), _MOST_TITLE_LINES):
            if delimiter == " " and cells[0] == "#":  # as numpy's savetxt writes a header
                del cells[0]
            columns = [column(cell) for cell in cells]
            names = {c.name for c in columns}
            layout = next((layout for layout in layouts if names.issuperset(layout)), None)
            if layout is not None:
                found.append(_Header(line, delimiter, columns, layout))
    # A title may name the columns too, but the header comes after it.
    return max(found, key=lambda header: header.line, default=None)


def _implied_header(text: str, layouts: Sequence[Layout]) -> _Header:
    """Bare numbers are taken only if just one layout has that many columns."""
    for delimiter in _DELIMITERS:
        cells = next((row for _, row in _rows(text, delimiter) if not _is_comment(row)), [])
        fitting = [layout for layout in layouts if len(layout) == len(cells) > 1]
        if len(fitting) == 1 and all(math.isfinite(_number(cell)) for cell in cells):
            return _Header(0, delimiter, [Column(name) for name in fitting[0]], fitting[0])
    choices = " or ".join(f'"{",".join(layout)}"' for layout in layouts)
    start = text.strip().partition("\n")[0][:80]
    found = f'It starts "{start}".' if start else "It is empty."
    raise InputError(f"it needs a header row with the columns {choices}. {found}")


def _used_columns(header: _Header, layouts: Sequence[Layout], optional: Layout) -> dict[str, int]:
    """Each column to read, with its place in a row."""
    names = [c.name for c in header.columns]
    known = {*optional, *(name for layout in layouts for name in layout)}
    absent = known.difference(names)
    for name in names:
        if name not in known and name not in LABELS:
            near = get_close_matches(name.partition("_")[0], absent, n=1, cutoff=0.75)
            if near:
                raise InputError(f'unknown column "{name}". Did you mean "{near[0]}"?')
    used = {name: names.index(name) for name in (*header.layout, *optional) if name in names}
    for name in used:
        if names.count(name) > 1:
            raise InputError(f'two columns mean "{name}". Remove one.')
    return used


def _body(text: str, header: _Header) -> Iterator[tuple[int, list[str]]]:
    rows = _rows(text, header.delimiter)
    return ((line, cells) for line, cells in rows if line > header.line and not _is_comment(cells))


def _texts(text: str, header: _Header, used: dict[str, int]) -> dict[str, NDArray[Any]]:
    if not used:
        return {}
    rows = list(_body(text, header))
    for line, cells in rows:
        for name, index in used.items():
            if not "".join(cells[index : index + 1]):
                raise InputError(f"line {line}: {name} is empty.")
    columns = {name: np.array([cells[index] for _, cells in rows]) for name, index in used.items()}
    return columns | {LINE: np.array([line for line, _ in rows])}


def _numbers(text: str, header: _Header, used: dict[str, int]) -> NDArray[Any]:
    """(rows, len(used))."""
    values = array("d")
    marks: dict[str, str] = {}  # where a decimal point and a decimal comma were first seen
    for line, cells in _body(text, header):
        if len(cells) > len(header.columns):
            raise InputError(
                f"line {line} has {len(cells)} values for {len(header.columns)} columns. "
                "With decimal commas, separate the values by semicolons."
            )
        for name, index in used.items():
            cell = cells[index] if index < len(cells) else ""
            if not math.isfinite(value := _number(cell)):
                raise InputError(f'line {line}: {name} should be a number, not "{cell[:40]}".')
            mark = "," if "," in cell else "."
            if mark not in marks and mark in cell:
                marks[mark] = f'"{cell}" on line {line}'
            values.append(value)
        if len(values) > MOST_ROWS * len(used):
            raise _too_long()
    if len(marks) > 1:
        raise InputError(
            f"it has both {marks['.']} and {marks[',']}. "
            "Use one decimal mark, and no separator for thousands."
        )
    if not values:
        raise InputError("it has a header but no rows.")
    return np.frombuffer(values).reshape(-1, len(used))


def _number(cell: str) -> float:
    """NaN if it is not one."""
    try:
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").removesuffix("°"))
    except ValueError:
        return math.nan


def _is_comment(cells: list[str]) -> bool:
    """Not a spreadsheet's "#N/A", which stands where a value is missing."""
    return cells[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", cells[0])


def _too_long() -> InputError:
    return InputError(f"it has more than {MOST_ROWS:,} rows, which is the limit.")
