"""Places given in metres from a centre, found on any lattice without converting each of them."""

import numpy as np

from tcgrid.kernels.points import destinations
from tcgrid.kernels.polynomials import POWERS, evaluate
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.surface import Surface

_POINTS = np.cos(np.pi * (np.arange(7) + 0.5) / 7)
_EAST, _NORTH = (each.ravel() for each in np.meshgrid(_POINTS, _POINTS))
_CENTRE = len(_EAST) // 2
_TERMS = np.array([_EAST**i * _NORTH**j for i, j in POWERS[1:]]).T
_FIT, _DEGREES = np.linalg.pinv(_TERMS), np.sum(POWERS[1:], axis=1)
_CLOSE = 1e-6  # of the reach, within which the polynomial must place its own points


class Chart:
    """About a centre, out to ``reach`` metres east and north."""

    def __init__(self, lon: float, lat: float, reach: float) -> None:
        self.centre, self.reach = (lon, lat), max(reach, 1.0)
        self._known = destinations(lon, lat, self.reach * _EAST, self.reach * _NORTH)

    def lonlat(self, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = destinations(*self.centre, east, north)
        return lon, lat

    def index(
        self, lattice: Lattice, east: np.ndarray, north: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Columns and rows. Where the lattice bends too much, as at a pole or where its longitudes
        turn over, each place is converted."""
        known = np.array(lattice.index(*self._known))
        steps = known - known[:, _CENTRE, None]
        fitted = steps @ _FIT.T
        if not np.abs(fitted @ _TERMS.T - steps).max() <= _CLOSE * np.abs(steps).max():
            return lattice.index(*self.lonlat(east, north))
        column, row = np.empty((2, len(east)))
        coefficients = np.concatenate(
            [known[:, _CENTRE, None], fitted / self.reach**_DEGREES], axis=1
        )
        evaluate(coefficients[0], east, north, column)
        evaluate(coefficients[1], east, north, row)
        return column, row

    def heights(self, surface: Surface, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """From the finest valid surface of a chain at each place."""
        heights = surface.sample_at(*self.index(surface.lattice, east, north))
        if surface.coarser and len(left := np.flatnonzero(np.isnan(heights))):
            heights[left] = self.heights(surface.coarser, east[left], north[left])
        return heights
