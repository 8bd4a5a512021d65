"""Text grids that GDAL does not read: GRAVSOFT grids, and XYZ lists with any header."""

import itertools
import os
import re
from dataclasses import replace

import numpy as np

from tcgrid.base.errors import InputError, log, warn
from tcgrid.io.dems.stored import StoredGrid, check_size, from_axes
from tcgrid.io.stations.headers import role_of
from tcgrid.model.terrain.raster import window_reader

_SEPARATORS = re.compile(r"[\s,;]+")


def _numbers(line: str) -> list[float] | None:
    try:
        return [float(word) for word in _SEPARATORS.split(line.strip())]
    except ValueError:
        return None


def open_grid(path: str, name: str) -> StoredGrid | None:
    """The grid in a text file, or None if the file is neither kind."""
    with open(path, "rb") as file:
        head = file.read(1 << 16)
    encoding = "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = head.decode(encoding, "replace").splitlines()
    first = next((n for n, line in enumerate(lines) if _numbers(line)), None)
    if first is None:
        return None
    rows = [row for line in lines[first : first + 12] if (row := _numbers(line))]
    if all(len(row) == 3 for row in rows[:-1] or rows) and not _is_gravsoft(rows):
        return _xyz(path, name, encoding, lines, first)
    return _gravsoft(path, name, encoding, first) if _is_gravsoft(rows) else None


def _gravsoft_shape(header: list[float]) -> tuple[int, int] | None:
    south, north, west, east, down, across = header
    if not (0 < down <= north - south and 0 < across <= east - west):
        return None
    counts = (north - south) / down + 1, (east - west) / across + 1
    # The spacing is printed rounded, so the count is only nearly whole.
    return (
        (round(counts[0]), round(counts[1]))
        if all(abs(n - round(n)) < 0.02 + 1e-4 * n for n in counts)
        else None
    )


def _is_gravsoft(rows: list[list[float]]) -> bool:
    header = list(itertools.chain(*rows))[:6]
    return (
        len(header) == 6 and bool(np.isfinite(header).all()) and _gravsoft_shape(header) is not None
    )


def _gravsoft(path: str, name: str, encoding: str, first: int) -> StoredGrid:
    with open(path, encoding=encoding, errors="replace") as file:
        words = (word for line in itertools.islice(file, first, None) for word in line.split())
        try:
            header = [float(word) for word in itertools.islice(words, 6)]
            rows, columns = _gravsoft_shape(header) or (0, 0)
            check_size(name, rows, columns)
            south, north, west, east = header[:4]
            in_degrees = max(abs(south), abs(north)) <= 100
            if not in_degrees:  # a UTM grid's header goes on with an ellipsoid number and a zone
                list(itertools.islice(words, 2))
            enough = rows * columns <= os.path.getsize(path)
            values = np.fromiter(
                map(float, itertools.islice(words, rows * columns * enough)), np.float32
            )
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{name} starts as a GRAVSOFT grid, but contains text that is not a number "
                f"({error}). Write missing values as 9999."
            ) from None
        if len(values) < rows * columns:
            raise InputError(
                f"{name}: its GRAVSOFT header states {rows:,} x {columns:,} values, but the file "
                "has fewer. Copy the file again, or correct the header."
            )
        if next(words, None) is not None:
            log.info(
                f"{name} has more data after its first GRAVSOFT grid. Only the first grid was used."
            )
    x, y = np.linspace(west, east, columns), np.linspace(north, south, rows)
    return from_axes(
        name,
        x,
        y,
        window_reader(values.reshape(rows, columns)),
        in_degrees=in_degrees,
        valid=(-np.inf, float(np.nextafter(np.float32(9999), 0))),
        files=(path,),
    )


def _axis(name: str, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The evenly spaced axis that holds these coordinates, and each one's place on it."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    if len(gaps):
        gaps = gaps[gaps > 1e-3 * np.percentile(gaps, 90)]
        usual = gaps[gaps < 1.5 * gaps.min()].mean()
        count = int(np.round(gaps / usual).sum()) + 1
        place = (values - distinct[0]) * (count - 1) / (distinct[-1] - distinct[0])
        if np.abs(place - np.round(place)).max() < 0.1 and count <= 10 * len(distinct):
            return np.linspace(distinct[0], distinct[-1], count), np.round(place).astype(np.intp)
    raise InputError(
        f"{name}: its points do not lie on a regular grid. Interpolate them to a grid first, for "
        "example with GMT's surface command."
    )


def _check_last_line(path: str, name: str, lines: np.ndarray) -> None:
    """For a list that gives a grid line by line. ``lines`` has each point's."""
    counts = np.diff(np.flatnonzero(np.diff(lines, prepend=-1, append=-1)))
    if len(counts) < 3 or np.ptp(counts[:-1]) or counts[-1] >= counts[0]:
        return
    with open(path, "rb") as file:
        file.seek(-2, os.SEEK_END)
        ended = b"\n" in file.read()
    said = f"{name} ends in the middle of its last line of nodes"
    if not ended:
        raise InputError(f"{said}, so the file is cut short. Copy or download it again.")
    warn(f"{said}. The file may be cut short. If so, copy or download it again.", mgal=1)


def _xyz(path: str, name: str, encoding: str, lines: list[str], first: int) -> StoredGrid:
    import pandas as pd

    separator = next((mark for mark in ";," if mark in lines[first]), r"\s+")
    try:
        table = pd.read_csv(
            path,
            sep=separator,
            header=None,
            skiprows=first,
            comment="#",
            encoding=encoding,
            encoding_errors="replace",
            dtype=float,
            compression=None,
        )
    except ValueError as error:
        raise InputError(
            f"{name} starts as a list of x, y and height, but a later line has another form "
            f"({error}). Correct that line."
        ) from None
    words = re.sub(r"\s*[(\[].*?[)\]]", "", lines[first - 1] if first else "").strip("#%! ")
    roles = [role_of(word) for word in _SEPARATORS.split(words)]
    order = [0, 1, 2]
    for pair in (("lon", "lat"), ("x", "y")):
        if len(roles) == 3 and set(pair) <= set(roles):
            order = [roles.index(pair[0]), roles.index(pair[1])]
            order.append(3 - sum(order))
    x, y, height = table.to_numpy().T[order]
    return replace(from_points(path, name, x, y, height), in_degrees="lon" in roles)


def from_points(
    path: str, name: str, x: np.ndarray, y: np.ndarray, height: np.ndarray
) -> StoredGrid:
    """The grid whose nodes a file lists, in any order."""
    if not (np.isfinite(x) & np.isfinite(y)).all():
        raise InputError(
            f"{name}: point {np.argmin(np.isfinite(x + y)) + 1} has no coordinates. Correct or "
            "remove that point. If the file is cut short, copy it again."
        )
    (x_axis, column), (y_axis, row) = _axis(name, x), _axis(name, y)
    if len(x_axis) * len(y_axis) > 100 * len(x):
        raise InputError(
            f"{name}: its points fill less than 1% of a regular grid. Interpolate them to a grid "
            "first, for example with GMT's surface command."
        )
    _check_last_line(path, name, row if row[0] == row[1] else column)
    values = np.full((len(y_axis), len(x_axis)), np.nan, np.float32)
    with np.errstate(over="ignore"):
        values[row, column] = height
        clash = (values[row, column] != height.astype(np.float32)) & np.isfinite(height)
    if clash.any():
        raise InputError(
            f"{name} has two heights at {x[clash][0]:.10g}, {y[clash][0]:.10g}. Keep one of them."
        )
    return from_axes(name, x_axis, y_axis, window_reader(values), files=(path,))
