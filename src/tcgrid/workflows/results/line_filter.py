"""Filters the computed columns along survey lines, as airborne and ship gravity has been filtered.

The filter is a Gaussian of distance along the line. Its length is the wavelength λ at which it
halves the amplitude. A wave of the wavenumber k is damped by exp(-k²σ²/2), so σ = λ √(2 ln 2) / 2π.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcgrid.base import units
from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.base.units import Length, show_length
from tcgrid.io.stations import headers
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model import column_names
from tcgrid.model.column_names import Anomaly, Correction
from tcgrid.model.quantities import OF_FIELDS
from tcgrid.model.survey import Survey
from tcgrid.model.table import as_texts

_SIGMA = math.sqrt(2 * math.log(2)) / (2 * math.pi)  # of the length
_CELLS, _TAIL = 16, 4  # the line is resampled to σ/16, and the filter reaches 4σ
_GAP = 5.0  # usual steps; a longer step starts a new line
_GEOSOFT_LINES = "line_group"
_OF_TERRAIN = (
    column_names.TC,
    column_names.TOPOGRAPHIC_EFFECT,
    Correction.BOUGUER,
    Correction.CURVATURE,
    Correction.COMPENSATION,
    Correction.DISTANT_TERRAIN,
    *OF_FIELDS,
)
_ANOMALIES = Anomaly.BOUGUER, Anomaly.COMPLETE, Anomaly.ISOSTATIC


def low_pass(distance: np.ndarray, values: np.ndarray, length: float) -> np.ndarray:
    """Values at rising distances along one line. A NaN stays, and is bridged for its neighbours.

    At each place it fits a straight line with the Gaussian's weights. In the middle of a line that
    is the weighted mean. At an end, it also keeps a steady slope.
    """
    known = np.isfinite(values)
    x, y = distance[known], values[known]
    if len(x) < 2 or x[-1] == x[0]:
        return np.where(known, y.mean() if len(y) else np.nan, np.nan)

    # 1. The means over equal cells, so that close samples count no more than distant ones.
    sigma = _SIGMA * length
    edges = np.linspace(x[0], x[-1], max(math.ceil(_CELLS * (x[-1] - x[0]) / sigma), 2) + 1)
    cell, places = edges[1] - edges[0], np.union1d(x, edges)
    distinct, which = np.unique(x, return_inverse=True)
    level = y.mean()
    joined = np.interp(places, distinct, np.bincount(which, y - level) / np.bincount(which))
    integral = np.append(0, np.cumsum(np.diff(places) * (joined[1:] + joined[:-1]) / 2))
    means = np.diff(np.interp(edges, places, integral)) / cell

    # 2. The straight line a + b t about each cell, for t in cells, from its normal equations.
    reach = min(math.ceil(_TAIL * sigma / cell), len(means))
    t = np.arange(-reach, reach + 1.0)
    weights = np.exp(-0.5 * (t * cell / sigma) ** 2)

    def summed(series: np.ndarray, power: int) -> np.ndarray:
        return np.convolve(series, weights * (-t) ** power)[reach:-reach]

    s0, s1, s2 = (summed(np.ones(len(means)), power) for power in range(3))
    y0, y1 = summed(means, 0), summed(means, 1)
    a, b = np.array([s2 * y0 - s1 * y1, s0 * y1 - s1 * y0]) / (s0 * s2 - s1 * s1)
    middles = np.concatenate([edges[:1], edges[1:] - cell / 2, edges[-1:]])
    smooth = np.concatenate([a[:1] - b[:1] / 2, a, a[-1:] + b[-1:] / 2])
    return np.where(known, level + np.interp(distance, middles, smooth), np.nan)


def _steps(stations: Survey, rows: np.ndarray) -> np.ndarray:
    return np.diff(earth_centred(stations.lon[rows], stations.lat[rows]), axis=0)


def _usual(lengths: np.ndarray) -> float:
    return float(np.median(lengths[lengths > 0])) if lengths.any() else 0.0


def _by_gaps(stations: Survey, rows: np.ndarray) -> list[np.ndarray]:
    """A line ends at a long step, or at a sideways step after which the track runs back."""
    steps = _steps(stations, rows)
    lengths = np.linalg.norm(steps, axis=1)
    is_break = lengths > _GAP * _usual(lengths)
    ways = steps / np.maximum(lengths, 1e-9)[:, None]
    runs_back = (ways[:-2] * ways[2:]).sum(axis=1) < -0.9
    is_break[1:-1] |= runs_back & (np.abs((ways[:-2] * ways[1:-1]).sum(axis=1)) < 0.8)
    return np.split(rows, np.flatnonzero(is_break) + 1)


def _by_column(stations: Survey, rows: np.ndarray, place: int, length: float) -> list[np.ndarray]:
    """The rows with each name, in their order. A gap that the filter cannot span divides them."""
    table = stations.as_table()
    names = np.array([name.strip() for name in as_texts(table.column(place))], object)[rows]
    if (is_empty := names == "").any():
        raise InputError(
            f"{table.name}, {table.where(int(rows[is_empty.argmax()]))}: the column "
            f"{table.header[place]!r} is empty. Give every station a line, or leave out "
            "--line-column."
        )
    which = np.unique(names, return_inverse=True)[1]
    order = np.argsort(which, kind="stable")
    lengths = np.linalg.norm(_steps(stations, rows[order]), axis=1)
    is_break = (np.diff(which[order]) > 0) | (lengths > max(length, _GAP * _usual(lengths)))
    return np.split(rows[order], np.flatnonzero(is_break) + 1)


@dataclass(frozen=True)
class Filtering:
    """A filter, and the lines of a survey to which it applies."""

    length: float
    lines: list[tuple[np.ndarray, np.ndarray]]  # the rows of each, and their distances along it
    column: str | None  # that names the lines

    @property
    def description(self) -> str:
        source = f"the column {self.column!r}" if self.column else "the gaps between the rows"
        return (
            f"The terrain's effects were filtered along {count(len(self.lines), 'line')}, found "
            f"from {source}. The Gaussian filter halves a wavelength of {show_length(self.length)}"
        )

    def record(self) -> dict[str, Any]:
        return {"length": self.length, "line_column": self.column, "lines": len(self.lines)}

    def _filtered(self, values: np.ndarray) -> np.ndarray:
        found = np.full(len(values), np.nan)
        for rows, distance in self.lines:
            found[rows] = low_pass(distance, values[rows], self.length)
        return found

    def columns(self, results: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The new columns. The free-air part of an anomaly is not filtered again."""
        added = {}
        for name, values in results.items():
            if name in _OF_TERRAIN:
                added[column_names.filtered(name)] = self._filtered(values)
            elif name in _ANOMALIES:
                free_air = results[Anomaly.FREE_AIR]
                added[column_names.filtered(name)] = free_air + self._filtered(values - free_air)
        return added


@dataclass(frozen=True)
class LineFilter:
    """What the user asked for."""

    length: float
    column: str | int | None

    @classmethod
    def parse(cls, length: Length | None, column: str | int | None) -> "LineFilter | None":
        if length is None and column is not None:
            raise InputError("--line-column needs --filter-length. Give both, or neither.")
        return (
            None
            if length is None
            else cls(units.positive_length(length, "--filter-length"), column)
        )

    def on(self, stations: Survey) -> Filtering:
        """Find the lines. This is done before the sums, so that a mistake costs no time."""
        table, rows = stations.as_table(), np.flatnonzero(np.isfinite(stations.lon))
        column = self.column or (_GEOSOFT_LINES if _GEOSOFT_LINES in table.header else None)
        place = None if column is None else headers.named(table, column, "--line-column")
        if place is None:
            lines = _by_gaps(stations, rows)
        else:
            lines = _by_column(stations, rows, place, self.length)
        steps = [np.linalg.norm(_steps(stations, line), axis=1) for line in lines]
        self._check(stations, lines, steps)
        along = [np.append(0, np.cumsum(each)) for each in steps]
        name = None if place is None else table.header[place]
        filtering = Filtering(self.length, list(zip(lines, along, strict=True)), name)
        log.info(f"{filtering.description}.")
        return filtering

    def _check(self, stations: Survey, lines: list[np.ndarray], steps: list[np.ndarray]) -> None:
        step, length = _usual(np.concatenate(steps)), show_length(self.length)
        if not step:
            raise InputError(
                f"{stations.name}: no line has two stations at different places, so there is "
                "nothing to filter. Check --line-column, or leave out --filter-length."
            )
        turns = [
            (each[1:] * each[:-1]).sum(axis=1)
            for each in (_steps(stations, line) for line in lines)
        ]
        if np.mean(np.append(np.concatenate(turns), 1) < 0) > 0.25:
            raise InputError(
                f"{stations.name}: the rows do not follow survey lines, because the track keeps "
                "turning back. Sort the rows by line and then by time, or leave out "
                "--filter-length."
            )
        if self.length < 2 * step:
            raise InputError(
                f"--filter-length {length} is under twice the distance between the stations, "
                f"{show_length(float(f'{step:.3g}'))}, so it would change nothing. A number "
                "without a unit is in metres. For a filter in seconds, multiply it by the speed."
            )
        short = sum(
            len(line) for line, each in zip(lines, steps, strict=True) if each.sum() < self.length
        )
        if short > 0.1 * len(stations):
            warn(
                f"{count(short, 'station')} lie on lines that are shorter than the filter, "
                f"{length}. Their filtered values are little more than a straight line. Check "
                "--filter-length and --line-column.",
                mgal=1,
            )
