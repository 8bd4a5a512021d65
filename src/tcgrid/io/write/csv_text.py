"""Turns columns of cells into the lines of a CSV file. Most columns need no look at each cell."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from tcgrid.io.write import formula_escape


class Joined(NamedTuple):
    """Several columns of numbers, as one text for each row. They need no quotes and no escape."""

    texts: list[str]


def _quoted(cells: Sequence[str], separator: str) -> Sequence[str]:
    """With quotes around the cells that need them (RFC 4180)."""
    marks = separator + '"\r\n'
    text = "".join(cells)
    if not any(mark in text for mark in marks):
        return cells
    has_mark = re.compile(f"[{re.escape(marks)}]").search
    return ['"' + cell.replace('"', '""') + '"' if has_mark(cell) else cell for cell in cells]


def as_lines(
    columns: Sequence[Sequence[str] | Joined], separator: str, live: list[str] | None
) -> str:
    """Some rows of a CSV file.

    Text that a spreadsheet would run gets an apostrophe, and is added to ``live``. If that is None,
    such text is left as it is.
    """
    texts: list[Sequence[str]] = []
    found = []
    for place, column in enumerate(columns):
        if isinstance(column, Joined):
            texts.append(column.texts)
            continue
        cells = list(column)
        for row in () if live is None else formula_escape.live_places(cells):
            found.append((row, place, cells[row]))
            cells[row] = "'" + cells[row]
        texts.append(_quoted(cells, separator))
    if live is not None:
        live += [cell for _, _, cell in sorted(found)]
    lines = list(map(separator.join, zip(*texts, strict=True)))
    if len(columns) == 1:  # readers skip an empty line
        lines = [line or '""' for line in lines]
    return "\n".join([*lines, ""])
