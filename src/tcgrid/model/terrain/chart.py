"""Places given in metres from a centre, found on any lattice without converting each of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.kernels.formulas.geodesy import destinations
from tcgrid.kernels.formulas.polynomials import POWERS, evaluate
from tcgrid.model.terrain.lattice import Lattice

_POINTS = np.cos(np.pi * (np.arange(7) + 0.5) / 7)
_EAST, _NORTH = (each.ravel() for each in np.meshgrid(_POINTS, _POINTS))
_CENTRE = len(_EAST) // 2
_TERMS = np.array([_EAST**i * _NORTH**j for i, j in POWERS[1:]]).T
_FIT, _DEGREES = np.linalg.pinv(_TERMS), np.sum(POWERS[1:], axis=1)
_CLOSE = 1e-6  # of the reach, within which the polynomial must place its own points


class _Fits:
    """Polynomials that take metres from each of some centres to columns and rows."""

    def __init__(self, lon: np.ndarray, lat: np.ndarray, reach: float) -> None:
        self._reach = max(reach, 1.0)
        east, north = self._reach * _EAST, self._reach * _NORTH
        places = [destinations(*centre, east, north) for centre in zip(lon, lat, strict=True)]
        self._places = np.concatenate(places, axis=1)
        self._found: dict[int, tuple[Lattice, np.ndarray, np.ndarray]] = {}

    def on(self, lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
        """Their coefficients as [centre, column or row, term], and whether each centre's serve."""
        if id(lattice) not in self._found:
            known = np.array(lattice.index(*self._places)).reshape(2, -1, len(_EAST)).swapaxes(0, 1)
            centre = known[..., _CENTRE, None]
            with np.errstate(invalid="ignore"):  # a projection may not reach all the places
                steps = known - centre
                fitted = steps @ _FIT.T
                miss = np.abs(fitted @ _TERMS.T - steps).max(axis=(1, 2))
            terms = np.concatenate([centre, fitted / self._reach**_DEGREES], axis=2)
            serve = miss <= _CLOSE * np.abs(steps).max(axis=(1, 2))
            self._found[id(lattice)] = lattice, np.ascontiguousarray(terms), serve
        return self._found[id(lattice)][1:]


class Chart(NamedTuple):
    centre: tuple[float, float]
    fits: _Fits
    number: int  # among their centres

    def lonlat(self, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = destinations(*self.centre, east, north)
        return lon, lat

    def places(
        self, lattice: Lattice, east: np.ndarray, north: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Columns and rows. Where the lattice bends too much, as at a pole or where its longitudes
        turn over, each place is converted."""
        terms, serve = self.fits.on(lattice)
        if not serve[self.number]:
            return lattice.index(*self.lonlat(east, north))
        column, row = evaluate(terms[self.number], east, north)
        return column, row


def charts_about(lon: ArrayLike, lat: ArrayLike, reach: float) -> list[Chart]:
    """About each centre, out to ``reach`` metres east and north. Many cost little more than one."""
    lon, lat = np.atleast_1d(lon, lat)
    fits = _Fits(lon, lat, reach)
    return [Chart(centre, fits, n) for n, centre in enumerate(zip(lon, lat, strict=True))]
