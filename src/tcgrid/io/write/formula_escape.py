"""Keeps text as text in the files that spreadsheets open."""

import re
from collections.abc import Container, Iterable

_SIGNS = "+-−"
_FIRST_LETTERS = frozenset("=@ \t\r\n" + _SIGNS)  # of any text that may be live
# A call, a cell such as A1 or R1C1, a range, or another sheet, book or program.
_CALL_OR_REFERENCE = re.compile(
    r"[^\W\d][\w.]*\s*\(|(?<![\w.])\$?(?:[A-Z]{1,3}\$?\d+|R\d*C\d+|[A-Z]{1,3}:\$?[A-Z]{1,3})(?!\w)"
    r"|\S!\S|\w\||\w\[",
    re.IGNORECASE,
)
# What XML cannot hold or would change, and what would be taken for an escape.
_UNSAFE_IN_XLSX = re.compile(
    "[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}(?:_|[^ -~]))"
)


def is_live(text: str) -> bool:
    """Whether a spreadsheet that finds this in a CSV file would run it."""
    text = text.lstrip()
    if text.startswith(("=", "@")):
        return True
    return text.startswith(tuple(_SIGNS)) and _CALL_OR_REFERENCE.search(text) is not None


def is_escaped(text: str) -> bool:
    return text.startswith("'") and is_live(text[1:])


def restored(cells: Iterable[str], typed: Container[str]) -> list[str]:
    """Without the apostrophes that ``disarmed`` added. The ``typed`` cells had their own."""
    return [cell[1:] if is_escaped(cell) and cell not in typed else cell for cell in cells]


def disarmed(cells: Iterable[str], found: list[str]) -> list[str]:
    """With an apostrophe before each live cell, which is added to ``found``."""
    row = list(cells)
    for place, cell in enumerate(row):
        if cell[:1] in _FIRST_LETTERS and is_live(cell):
            found.append(cell)
            row[place] = "'" + cell
    return row


def escaped_for_xlsx(text: str) -> str:
    return _UNSAFE_IN_XLSX.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
