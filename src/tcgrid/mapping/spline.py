"""Kriging of one patch of stations, with a power-law variogram, a nugget and a linear drift.

With the exponent 2 this is the smoothing thin-plate spline, and with 1 it is kriging with a linear
variogram. For the generalised covariance K, the nuggets N and the drift P = [1 x y], it solves

    | K + N   P | | weights |   | values |
    | Pᵀ      0 | | plane   | = |   0    |                              (docs/theory.md, eq. 27)

The inverse C of that matrix also gives the result of leaving out station i, without solving again
(Dubrule 1983): its miss is weights[i] / C[i, i], and the variance of that miss is 1 / C[i, i].
Variances are known only to a common factor, which surface.py finds from the misses.
"""

from typing import NamedTuple

import numpy as np

_LEAST_NUGGET = 1e-10  # in a patch's own unit; it keeps the system solvable
_SLOPE_DAMPING = 1e-9  # the same, if the stations of a patch are on one line


class Variogram(NamedTuple):
    exponent: float  # of distance; the surface is smoother if it is larger
    nugget: float  # as a multiple of the variogram at a distance of 1


class Points(NamedTuple):
    places: np.ndarray  # [point, x or y], in units of the usual distance between stations
    values: np.ndarray
    counts: np.ndarray  # of the stations whose mean each one is

    def only(self, rows: np.ndarray) -> "Points":
        return Points(self.places[rows], self.values[rows], self.counts[rows])


def _covariance(first: np.ndarray, second: np.ndarray, exponent: float) -> np.ndarray:
    """-r^β for an exponent β under 2, r² log r for 2, and r^β above it."""
    distance2 = (first[:, None, 0] - second[:, 0]) ** 2
    distance2 += (first[:, None, 1] - second[:, 1]) ** 2
    if exponent == 2:
        return 0.5 * distance2 * np.log(distance2 + 1e-300)
    distance = np.sqrt(distance2)
    power = distance if exponent < 2 else distance2
    if exponent % 1:
        power = power * np.sqrt(distance)
    elif exponent == 3:
        power = power * distance
    return -power if exponent < 2 else power


EXPONENTS = 1.0, 1.5, 2.0, 2.5, 3.0  # those that _covariance knows


def _drift(places: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(places)), places])


class Spline:
    """The solved system of one patch. It works in a unit of its own size, to keep its digits."""

    def __init__(self, points: Points, variogram: Variogram) -> None:
        self._centre = points.places.mean(axis=0)
        self._size = float(np.ptp(points.places, axis=0).max())
        self._places = (points.places - self._centre) / self._size
        self._exponent = variogram.exponent
        self._unit = self._size**variogram.exponent  # of its variances
        self._nugget = max(variogram.nugget / self._unit, _LEAST_NUGGET)
        count, drift = len(points.values), _drift(self._places)

        system = np.zeros((count + 3, count + 3))
        system[:count, :count] = _covariance(self._places, self._places, self._exponent)
        system[:count, count:], system[count:, :count] = drift, drift.T
        diagonal = [*(self._nugget / points.counts), 0, -_SLOPE_DAMPING, -_SLOPE_DAMPING]
        self._inverse = np.linalg.inv(system + np.diag(diagonal))
        self._mean = points.values.mean()
        self._solution = self._inverse[:, :count] @ (points.values - self._mean)

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """Each point's value minus its prediction from the others, and the variance of that."""
        diagonal = np.maximum(np.diag(self._inverse)[:-3], 1e-300)
        return self._solution[:-3] / diagonal, self._unit / diagonal

    def _terms(self, places: np.ndarray) -> np.ndarray:
        own = (places - self._centre) / self._size
        return np.hstack([_covariance(own, self._places, self._exponent), _drift(own)])

    def values_at(self, places: np.ndarray) -> np.ndarray:
        return self._mean + self._terms(places) @ self._solution

    def variances_at(self, places: np.ndarray) -> np.ndarray:
        """The variance of a new station's miss at each place. It includes the nugget."""
        terms = self._terms(places)
        of_surface = -np.einsum("ij,ij->i", terms @ self._inverse, terms)
        return self._unit * (np.maximum(of_surface, 0) + self._nugget)


def misses_for(points: Points, exponent: float, nuggets: np.ndarray) -> np.ndarray:
    """The misses of ``Spline.left_out`` for many nuggets at once, as [nugget, point].

    On the vectors that the drift cannot describe, K has eigenvalues Λ and eigenvectors W. Then the
    block of C for the points is W (Λ + nugget)⁻¹ Wᵀ.
    """
    size = float(np.ptp(points.places, axis=0).max())
    places = (points.places - points.places.mean(axis=0)) / size
    root = np.sqrt(points.counts)[:, None]  # scaled by it, all points have the same nugget
    free = root * np.linalg.qr(root * _drift(places), mode="complete")[0][:, 3:]
    eigenvalues, vectors = np.linalg.eigh(free.T @ _covariance(places, places, exponent) @ free)
    vectors = free @ vectors
    own_nuggets = np.maximum(nuggets / size**exponent, _LEAST_NUGGET)
    gains = 1 / (np.maximum(eigenvalues, 0) + own_nuggets[:, None])
    weights = (gains * ((points.values - points.values.mean()) @ vectors)) @ vectors.T
    return weights / np.maximum(gains @ (vectors**2).T, 1e-300)
