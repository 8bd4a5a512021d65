"""Keeps text as text in the files that spreadsheets open."""

import re
from collections.abc import Container, Iterable, Sequence

_SIGNS = "+-−"
_FIRST_LETTERS = frozenset("=@ \t\r\n" + _SIGNS)  # of any text that may be live
_NOT_IN_NUMBERS = re.compile(r"[^-+0-9., ]")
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
    """Without the apostrophes before live cells. The ``typed`` cells had their own."""
    return [cell[1:] if is_escaped(cell) and cell not in typed else cell for cell in cells]


def live_places(cells: Sequence[str]) -> list[int]:
    """The places of the cells that a spreadsheet would run."""
    text = "".join(cells)
    has_sign = any(sign in text for sign in _SIGNS)
    if not ("=" in text or "@" in text or (has_sign and _NOT_IN_NUMBERS.search(text))):
        return []
    return [n for n, cell in enumerate(cells) if cell[:1] in _FIRST_LETTERS and is_live(cell)]


def escaped_for_xlsx(text: str) -> str:
    return _UNSAFE_IN_XLSX.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
