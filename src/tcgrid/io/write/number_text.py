"""Writes whole columns of numbers as text, with the digits that "%.5f" would give.

A column becomes a matrix of bytes with one row for each number. A zero byte is no character:

    | 0 0 1 2 . 5 0 |      12.50
    | - 0 0 3 . 2 5 |      -3.25
    | 0 0 0 0 0 0 0 |      a missing value
"""

from collections.abc import Sequence

import numpy as np

_MOST_UNITS = 1e15  # of the last decimal; up to here, a float64 holds every digit


def _letter(letter: str, rows: int) -> np.ndarray:
    return np.full((rows, 1), ord(letter), np.uint8)


def _one_by_one(values: np.ndarray, decimals: int) -> np.ndarray:
    rounded = (np.round(values, decimals) + 0.0).tolist()  # adding zero turns -0.0 into 0.0
    texts = np.array([f"{value:.{decimals}f}" for value in rounded], bytes)
    return texts.view(np.uint8).reshape(len(values), -1)


def _by_digits(units: np.ndarray, decimals: int) -> np.ndarray:
    """For whole numbers of the last decimal's unit."""
    rest = np.abs(units).astype(np.uint64)
    digits = max(len(str(rest.max())), decimals + 1)
    rest = rest.astype(np.uint32) if digits < 10 else rest  # which divides more quickly
    letters = np.empty((digits + 2, len(units)), np.uint8)
    letters[0] = ord("-") * (units < 0)
    letters[-1 - decimals] = ord(".")
    for place in range(digits):  # from the right
        higher = rest // 10
        letter = (rest - 10 * higher).astype(np.uint8) + ord("0")
        if place > decimals:
            letter *= rest > 0  # no leading zeros
        letters[-1 - place - (place >= decimals)] = letter
        rest = higher
    return letters.T


def _as_bytes(values: np.ndarray, decimals: int) -> np.ndarray:
    is_missing = np.isnan(values)
    known = np.where(is_missing, 0.0, values.astype(float))
    with np.errstate(over="ignore"):
        units = np.rint(known * 10.0**decimals)
        fits = np.abs(units).max() < _MOST_UNITS
        letters = _by_digits(units, decimals) if fits else _one_by_one(known, decimals)
    letters[is_missing] = 0
    return letters


def as_texts(columns: Sequence[tuple[np.ndarray, int]], separator: str = ",") -> list[str]:
    """The text of each row of some columns, each given with its number of decimals.

    The cells of a row are joined by the separator. NaN gives an empty cell.
    """
    rows = len(columns[0][0])
    if not rows:
        return []
    parts = []
    for values, decimals in columns:
        parts += [_as_bytes(values, decimals), _letter(separator, rows)]
    parts[-1] = _letter("\n", rows)
    text = np.hstack(parts).tobytes().replace(b"\0", b"").decode("ascii")
    return text.split("\n")[:-1]
