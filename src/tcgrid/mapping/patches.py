"""Covers a survey with overlapping squares, each with few enough stations to be kriged whole.

The squares are the leaves of a quadtree, so they are small where the stations are dense. Each one's
weight falls smoothly to zero a little beyond its sides. The weights of all squares are scaled to
add up to one, so the blended surface has no seams.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree

_OVERLAP = 1.4  # a square's weight reaches this many half-sides from its centre
_MOST_INSIDE = 56  # points under a square's weight
_LEAST_USED, _MOST_USED = 70, 260  # points of a patch, with those around it
_RINGS = 2  # of neighbours around the points inside, at least
_PROBES = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
_QUARTERS = np.array([(-0.5, -0.5), (-0.5, 0.5), (0.5, -0.5), (0.5, 0.5)])


class Square(NamedTuple):
    centre: np.ndarray
    half: float  # of its side
    quarters: tuple["Square", ...]  # none in a leaf

    def _offsets(self, places: np.ndarray) -> np.ndarray:
        return np.abs(places - self.centre) / self.half

    def reaches(self, places: np.ndarray) -> np.ndarray:
        """Where its weight is above zero."""
        x, y = self._offsets(places).T
        return np.maximum(x, y) < _OVERLAP

    def weights(self, places: np.ndarray) -> np.ndarray:
        """A smooth step: 1 in the middle, 1/2 on a side, and 0 beyond the overlap."""
        t = np.clip((_OVERLAP - self._offsets(places)) / (2 * (_OVERLAP - 1)), 0, 1)
        x, y = (t * t * t * (10 + t * (6 * t - 15))).T
        return x * y

    def leaves(
        self, places: np.ndarray, rows: np.ndarray | None = None
    ) -> Iterator[tuple["Square", np.ndarray]]:
        """Every leaf in a fixed order, with the rows of the places that its weight reaches."""
        rows = np.arange(len(places)) if rows is None else rows
        rows = rows[self.reaches(places[rows])]
        if not self.quarters:
            yield self, rows
        for quarter in self.quarters:
            yield from quarter.leaves(places, rows)


def _divided(square: Square, places: np.ndarray) -> Square:
    places = places[square.reaches(places)]
    if len(places) <= _MOST_INSIDE:
        return square
    quarters = (Square(square.centre + square.half * way, square.half / 2, ()) for way in _QUARTERS)
    return square._replace(quarters=tuple(_divided(each, places) for each in quarters))


def covering(places: np.ndarray) -> Square:
    """The quadtree over these places, and over an eighth more on every side."""
    low, high = places.min(axis=0), places.max(axis=0)
    return _divided(Square((low + high) / 2, float((high - low).max() * 5 / 8), ()), places)


class Neighbours:
    """Finds the points of each patch.

    Neighbours are taken along the edges of the Delaunay triangles. Unlike the nearest points, these
    lie on all sides, even beside a flight line or a road.
    """

    def __init__(self, places: np.ndarray) -> None:
        self._starts, self._others = Delaunay(places).vertex_neighbor_vertices
        self._tree = KDTree(places)

    def _around(self, rows: np.ndarray) -> np.ndarray:
        starts, others = self._starts, self._others
        counts = starts[rows + 1] - starts[rows]
        firsts = np.repeat(starts[rows] - (np.cumsum(counts) - counts), counts)
        return others[firsts + np.arange(counts.sum())]

    def of(self, square: Square, inside: np.ndarray) -> np.ndarray:
        """The rows of the points to krige for a square. They begin with those ``inside``."""
        nearest = self._tree.query(square.centre + _OVERLAP * square.half * _PROBES)[1]
        used = ring = np.concatenate([inside, np.setdiff1d(nearest, inside)])
        rings = 0
        while len(ring) and (rings < _RINGS or len(used) < _LEAST_USED):
            ring = np.setdiff1d(self._around(ring), used)
            room = (_MOST_USED - len(used)) // 2
            if len(ring) > room:  # one point may face a whole line
                ring = ring[np.linspace(0, len(ring) - 1, room).astype(int)]
            used = np.concatenate([used, ring])
            rings += 1
        return used
