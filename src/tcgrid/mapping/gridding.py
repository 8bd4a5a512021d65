"""Puts a column of stations on the nodes of a grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from tcgrid.base import parallel, units
from tcgrid.base.errors import InputError, count, warn
from tcgrid.mapping.columns import Column
from tcgrid.mapping.frames import Frame, nodes_for, rounded
from tcgrid.mapping.surface import Spacing, Surface
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice, Window

_NODES_PER_SPACING = 4  # between two stations, or between two lines
_LEAST_ALONG, _MOST_USUAL = 100, 2e6  # nodes of a map with the usual spacing: along it, and in all
_NODES_AT_ONCE = 1 << 21
_MOST_STRAYS, _STRAY = 5, 4.0  # a stray is so many times as far from the middle as all the rest
_GROSS = 10.0  # standard errors
_GROSS_SHARE = 0.1  # of the range of the other values


def usual_step(spacing: Spacing, extent: np.ndarray) -> float:
    """A round number of metres between the nodes, for a survey with these two sides."""
    step = rounded(
        min(spacing.usual / _NODES_PER_SPACING, extent.max() / _LEAST_ALONG, extent.min() / 5)
    )
    while np.prod(extent / step + 1) > _MOST_USUAL:
        step = rounded(2.1 * step)
    return step


@dataclass(frozen=True)
class Gridding:
    """A surface, and the nodes at which it is wanted."""

    surface: Surface
    frame: Frame
    lattice: Lattice
    places: np.ndarray  # of the stations that were used, in metres
    step: float  # in metres
    reach: float  # nodes farther than this from every station are blank

    def _sampled(self, at: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        lattice, tree = self.lattice, KDTree(self.places)
        found = np.full(lattice.window.shape, np.nan)
        for rows in parallel.slices(lattice.rows, max(_NODES_AT_ONCE // lattice.columns, 1)):
            x, y = lattice.coordinates(*Window(rows.start, rows.stop, 0, lattice.columns).nodes())
            nodes = self.frame.metres(np.column_stack([x.ravel(), y.ravel()]))
            gap = tree.query(
                nodes, distance_upper_bound=self.reach, workers=parallel.thread_count()
            )
            is_near = np.isfinite(gap[0])
            found[rows][is_near.reshape(x.shape)] = at(nodes[is_near])
        return found

    @cached_property
    def values(self) -> np.ndarray:
        return self._sampled(self.surface.values_at)

    @cached_property
    def errors(self) -> np.ndarray:
        return self._sampled(self.surface.errors_at)


def tell_gross_misses(stations: Survey, column: Column, used: np.ndarray, surface: Surface) -> None:
    """Warn of values that the other stations contradict. Each would be a bull's-eye on the map."""
    size, values = np.abs(surface.misses), column.values[used]
    is_gross = size > _GROSS * surface.miss_errors
    is_gross &= size > _GROSS_SHARE * np.ptp(np.percentile(values, [2, 98]))
    is_gross &= size > 1e-9 * np.abs(values).max()
    is_hidden = is_gross & (np.abs(surface.hidden) > size / 4)
    if is_hidden.any():
        worst = int(np.argmax(np.abs(surface.hidden) * is_hidden))
        warn(
            f"Stations within {units.show_length(float(f'{surface.cell:.2g}'))} of each other were "
            f"averaged, although their values of {column.quantity.name!r} differ. The largest "
            f"difference from such a mean is {surface.hidden[worst]:+.4g} "
            f"{column.quantity.symbol}".rstrip()
            + f", at {stations.mention(int(np.flatnonzero(used)[worst]))}. If this is real "
            "detail, the map and its standard errors do not show it. Give a smaller --spacing.",
            mgal=size[worst],
        )
    elif is_gross.any():
        worst = int(np.argmax(size * is_gross))
        warn(
            f"The value of {column.quantity.name!r} at {count(int(is_gross.sum()), 'station')} "
            "disagrees with the neighbouring stations, but the map uses it. The largest difference "
            f"is {surface.misses[worst]:+.4g} {column.quantity.symbol}".rstrip()
            + f", at {stations.mention(int(np.flatnonzero(used)[worst]))}. If it is a mistake, "
            "correct or remove that row.",
            mgal=size[worst],
        )


def _tell_strays(stations: Survey, used: np.ndarray, places: np.ndarray) -> None:
    """Warn of a few stations far outside the survey. Their coordinates may be mistyped."""
    distance = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    farthest = np.argsort(distance)[::-1][: min(_MOST_STRAYS, len(places) // 10) + 1]
    strays = int((distance[farthest] > _STRAY * distance[farthest[-1]]).sum())
    if strays and distance[farthest[-1]] > 0:
        length = units.show_length(float(f"{distance.max():.2g}"))
        warn(
            f"{stations.name} has {count(strays, 'station')} far outside the survey. The farthest "
            f"is {stations.mention(int(np.flatnonzero(used)[farthest[0]]))}, {length} from the "
            "middle. The map is made large enough for it. If it is a mistake or a base station, "
            "correct or remove that row.",
            mgal=1,
        )


def gridded(
    stations: Survey,
    values: np.ndarray,
    frame: Frame,
    step: float | None = None,
    reach: float | None = None,
    most_across: float = math.inf,
) -> Gridding:
    """The stations that have a value. ``most_across`` limits the detail, for a small picture."""
    used = np.isfinite(values) & np.isfinite(stations.lon)
    coordinates = frame.coordinates(stations.lon[used], stations.lat[used])
    places = frame.metres(coordinates)
    _tell_strays(stations, used, places)
    extent = np.ptp(places, axis=0)
    least_cell = extent.max() / most_across
    surface = Surface(places, values[used], stations.name, (least_cell, step or math.inf))
    step = step or max(
        usual_step(surface.spacing, extent), rounded(least_cell / 2) if least_cell else 0
    )
    if reach is None:
        reach = float(f"{max(surface.spacing.wide, step, least_cell):.2g}")
    elif reach < step / 2:
        raise InputError(
            f"--max-distance {units.show_length(reach)} is under half of the spacing, "
            f"{units.show_length(step)}, so most stations would have no node. Give a larger "
            "--max-distance, or a smaller --spacing."
        )
    lattice = nodes_for(frame, coordinates, step, stations.name)
    return Gridding(surface, frame, lattice, places, step, reach)
