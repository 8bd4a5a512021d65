"""Numbers as people and spreadsheets write them."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from tcgrid.base.errors import InputError

_DASHES = str.maketrans("−–—‐‑", "-----")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# Text with only these letters is read alike by float and by the rules below, or refused by float.
_PLAIN_LETTERS = {mark: f"0123456789+-eE {mark}".encode() for mark in ".,"}
_AT_ONCE = 1024  # cells
_WRITTEN = re.compile(
    r"([-+]?) ?([\d.,]*\d[\d.,]*(?:[ '’]\d{3}[\d.,]*)*)(?:[eEdD]([-+]?\d+))?(-?) ?([a-zA-Z°]*)"
)
_THOUSANDS = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:(?:\{mark}\d\d)*\{mark}\d{{3}})+") for mark in ".,"
}
_MISSING = re.compile(
    r"|\*+|-+|n/?a|nan|null|#N/A|#[A-ZÀ-Ý_/0]{3,}[!?]|#(?:NV|YOK|N/D)|#{4,}", re.IGNORECASE
)
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([A-Z]?) ?([-+]?){_PART}(?:(?: ?[°ºo˚*:d] ?| |-){_PART}(?:(?: ?['′’´:m] ?| |-){_PART})?)? "
    r"?(?:[°ºo˚'′’´\"″”]*|s) ?([A-Za-z]?)"
)
# English letters, then Turkish: kuzey, güney, doğu, batı. L is the Portuguese leste. O may be west
# or east, so it counts only on the axis OESTE, and angles.py then chooses its sign.
OESTE = "lon with O"
_HEMISPHERES = {
    "lat": {"N": 1, "S": -1, "K": 1, "G": -1},
    "lon": {"E": 1, "W": -1, "D": 1, "B": -1, "L": 1},
}
_HEMISPHERES[OESTE] = _HEMISPHERES["lon"] | {"O": -1}


def _tidy(cell: str) -> str:
    text = unicodedata.normalize(
        "NFKC", cell.replace("º", "°").replace("˚", "°").replace("´", "'")
    ).translate(_DASHES)
    text = " ".join(
        "".join(letter for letter in text if unicodedata.category(letter) != "Cf").split()
    )
    text = text[2:-1] if text.startswith('="') else text.removeprefix("'")
    return "-" + text[1:-1] if text[:1] == "(" and text[-1:] == ")" else text


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or holds a spreadsheet's error or another word for no value."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell.strip()))


def looks_numeric(cell: Any) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    text = _tidy(cell)
    written = _WRITTEN.fullmatch(text)
    return bool(
        (
            written
            and text[-1] not in ",;"
            and len(written[5]) < 3
            and _marks_are_possible(written[2])
        )
        or _ANGLE.fullmatch(text)
        and " " in text.replace("°", " ").replace(":", " ")
    )


def _marks_are_possible(digits: str) -> bool:
    return any(_with_mark(digits, mark) is not None for mark in ".,")


def _with_mark(digits: str, mark: str) -> str | None:
    """Digits with a decimal point and nothing else, if they can be read with this decimal mark."""
    whole, _, fraction = re.sub("[ '’]", "", digits).partition(mark)
    other = "," if mark == "." else "."
    if (fraction and not fraction.isdigit()) or (
        other in whole and not _THOUSANDS[other].fullmatch(whole)
    ):
        return None
    return f"{whole.replace(other, '')}.{fraction}"


def has_comma(cells: Sequence[Any]) -> bool:
    try:
        return "," in "".join(cells)
    except TypeError:  # some cells are not text
        return any(isinstance(cell, str) and "," in cell for cell in cells)


def decimal_marks(cells: Sequence[Any]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks: set[str] = set()
    commas = has_comma(cells)
    for cell in cells[:5000]:
        if isinstance(cell, str) and (written := _WRITTEN.fullmatch(_tidy(cell))):
            possible = [mark for mark in ".," if _with_mark(written[2], mark) is not None]
            marks.update(possible if len(possible) == 1 else ())
            if marks == {"."} and not commas:
                break
    return marks


def hemisphere_letter(cell: Any) -> str:
    """The capital of the letter before or after an angle, or an empty text."""
    match = _ANGLE.fullmatch(_tidy(cell)) if isinstance(cell, str) else None
    return (match[1] or match[6]).upper() if match else ""


def _angle(text: str, axis: str) -> float:
    match = _ANGLE.fullmatch(text)
    if not match or (match[1] and match[6]):
        return math.nan
    parts = [float(part.replace(",", ".")) for part in match.group(3, 4, 5) if part]
    letter = (match[1] or match[6]).upper()
    side = _HEMISPHERES[axis].get(letter, math.nan) if letter else 1
    if (
        max(parts[1:], default=0) > 60
        or any(part % 1 for part in parts[:-1])
        or (match[2] == "-" and letter and side > 0)
    ):
        return math.nan
    return (-abs(side) if match[2] == "-" else side) * sum(
        part / 60**place for place, part in enumerate(parts)
    )


def _number(text: str, mark: str | None, suffixes: dict[str, float], where: str) -> float:
    written = _WRITTEN.fullmatch(text)
    if not written or written[5].lower() not in suffixes or (written[1] and written[4]):
        return math.nan
    readings = {
        each: digits for each in ".," if (digits := _with_mark(written[2], each)) is not None
    }
    if len(set(readings.values())) > 1 and mark is None:
        raise InputError(
            f"{where}: the separator in {text!r} could be a decimal mark or a thousands "
            "separator. Give --decimal point or --decimal comma."
        )
    if not readings:
        return math.nan
    digits = readings.get(mark or ".") or next(iter(readings.values()))
    sign = -1 if "-" in (written[1], written[4]) else 1
    return sign * float(f"{digits}e{written[3] or 0}") * suffixes[written[5].lower()]


def _all_plain(cells: Sequence[Any], mark: str) -> list[float] | None:
    """The numbers, if every cell is a plain number with this decimal mark. This is quick."""
    with contextlib.suppress(TypeError, ValueError):
        if not "".join(cells).encode().translate(None, _PLAIN_LETTERS[mark]):
            with_points = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            return list(map(float, with_points))
    return None


def parse(
    cells: Sequence[Any],
    where: str,
    mark: str | None = ".",
    axis: str = "",
    suffixes: dict[str, float] | None = None,
) -> np.ndarray:
    """A column of numbers, with NaN for cells that hold none.

    ``mark`` is the decimal mark for cells such as 1,234; with None they are an error. ``axis``
    ('lon' or 'lat') allows degrees, minutes and seconds. ``suffixes`` are the units that may follow
    a number, with their factors.
    """
    suffixes = {"": 1.0, **(suffixes or {})}

    def value_of(cell: Any) -> float:
        if not isinstance(cell, str):
            is_number = isinstance(cell, int | float | np.number) and not isinstance(cell, bool)
            return cell if is_number else math.nan
        if (mark == "." or axis) and _PLAIN.fullmatch(cell):
            return float(cell)
        text = _tidy(cell)
        if not axis:
            return _number(text, mark, suffixes, where)
        decimal = text.replace(",", ".")
        return float(decimal) if _PLAIN.fullmatch(decimal) else _angle(text, axis)

    values = np.empty(len(cells))
    for start in range(0, len(cells), _AT_ONCE):
        some = cells[start : start + _AT_ONCE]
        plain = _all_plain(some, mark) if mark else None
        if plain is None and axis:  # an angle has no thousands, so a comma is a decimal mark
            plain = _all_plain(some, ",")
        values[start : start + _AT_ONCE] = plain or list(map(value_of, some))
    return np.where(np.isfinite(values), values, np.nan)
