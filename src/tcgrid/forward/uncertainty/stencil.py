"""The ground around each station on a small polar stencil, from which the uncertainties are worked
out."""

import functools
from typing import NamedTuple

import numpy as np

from tcgrid.forward.job import Job
from tcgrid.kernels.correction.uncertainty import SQUARE, banded_forms, stencil_places
from tcgrid.kernels.runtime.arrays import reals
from tcgrid.model.terrain.surface import Surface

RAYS = 16
_DIAGONALS = np.array([-RAYS, 1 - RAYS, -1, 0, 1, RAYS - 1, RAYS])
_TURNS = 2 * np.pi * np.outer(range(RAYS), range(RAYS)) / RAYS
_HARMONICS = (np.cos(_TURNS) + np.sin(_TURNS)) / np.sqrt(RAYS)  # Hartley's, which are orthonormal
_FIRST, _RATIO, _LEAST_REACH = 0.08, 1.5, 24.0  # in cells


class Stencil(NamedTuple):
    """Points in units of the cell, ring by ring, with the station itself last. It has no area."""

    x: np.ndarray
    y: np.ndarray
    distance: np.ndarray
    area: np.ndarray
    bump: np.ndarray  # the shape of the blend
    # The matrices that take heights to slopes along x and y, at each ring's own scale: their
    # diagonals over the rings, and their rows for the station.
    slopes: np.ndarray
    own_slopes: np.ndarray

    def along_slopes(self, weights: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """[x or y, station]: the weighted sum of the slopes of heights that are 0 at the
        station."""
        own = weights[:, -1] * (self.own_slopes @ heights.T)
        return banded_forms(weights, heights, _DIAGONALS, self.slopes) + own


@functools.cache
def stencil(rings: int) -> Stencil:
    outer = _FIRST * _RATIO ** np.arange(1, rings + 1)
    inner = np.append(0, outer[:-1])
    radius, angle = (inner + outer) / 2, 2 * np.pi * np.arange(RAYS) / RAYS
    distance, angles = np.append(np.repeat(radius, RAYS), 0), np.append(np.tile(angle, rings), 0)
    count = len(distance)
    fields = np.eye(count)
    around = fields[:-1].reshape(rings, RAYS, count)
    radial = np.gradient(
        np.concatenate([np.broadcast_to(fields[-1], (1, RAYS, count)), around]),
        np.append(0, radius),
        axis=0,
    )[1:]
    tangential = (np.roll(around, -1, axis=1) - np.roll(around, 1, axis=1)) / (
        2 * np.sin(angle[1]) * radius[:, None, None]
    )
    cos, sin = np.cos(angle)[:, None], np.sin(angle)[:, None]
    slopes = np.array([radial * cos - tangential * sin, radial * sin + tangential * cos])
    centre = np.array([(2 * along * around[0]).mean(axis=0) / radius[0] for along in (cos, sin)])
    padded = np.pad(slopes.reshape(2, -1, count)[..., :-1], ((0, 0), (0, 0), (RAYS, RAYS)))
    rows = np.arange(count - 1)
    area = np.append(np.repeat(np.pi * (outer**2 - inner**2) / RAYS, RAYS), 0)
    return Stencil(
        distance * np.cos(angles),
        distance * np.sin(angles),
        distance,
        area,
        np.maximum(1 - distance**2, 0) ** 2,
        np.ascontiguousarray(
            padded[:, rows, rows + RAYS + _DIAGONALS[:, None]].round(9), np.float32
        ),
        centre.round(9).astype(np.float32),
    )


def rings_for(cells: float) -> int:
    """The rings that reach this many cells."""
    return int(np.ceil(np.log(np.clip(cells, _LEAST_REACH, 2000) / _FIRST) / np.log(_RATIO)))


@functools.lru_cache(maxsize=16)
def _correlation(rings: int, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Of the error's means over the stencil's patches, for a correlation exp(-r²/length²) with
    lengths in cells: between the rings, as [harmonic, ring, ring]; and with the station.

    It is the same on every ray, so harmonics around the rings are independent.
    """
    points = stencil(rings)
    width2 = length**2 + (points.area[:, None] + points.area) / np.pi / 2
    apart2 = (points.x[:, None] - points.x) ** 2 + (points.y[:, None] - points.y) ** 2
    found = length**2 / width2 * np.exp(-apart2 / width2)
    by_ray = found[:-1, :-1].reshape(rings, RAYS, rings, RAYS)
    blocks = np.einsum("ha,iajb,hb->hij", _HARMONICS, by_ray, _HARMONICS, optimize=True)
    # Subnormal numbers are slow.
    return blocks.round(9).astype(np.float32, "C"), found[-1].round(9).astype(np.float32)


def variances(weights: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """For errors of one metre with this length of correlation: the variance of their weighted sum
    over the rings, and its covariance with the error at the station."""
    rings = weights.shape[1] // RAYS
    blocks, with_station = _correlation(rings, length)
    by_ray = weights[:, :-1].reshape(-1, RAYS)
    harmonics = (_HARMONICS.astype(np.float32) @ by_ray.T).reshape(RAYS, -1, rings)
    return ((harmonics @ blocks) * harmonics).sum(axis=0).sum(axis=1), weights @ with_station


class Around(NamedTuple):
    heights: np.ndarray  # the DEM less its height at the station, as [station, point]
    nodes: np.ndarray  # the DEM at the 7 x 7 nodes about the station
    place: tuple[np.ndarray, np.ndarray]  # the points' columns and rows


def heights(job: Job, surface: Surface, points: Stencil) -> Around:
    """The stations must all stand on this surface."""
    sites, lattice, count = job.sites, surface.lattice, len(points.x)
    centres = np.array(lattice.index(sites.lon, sites.lat))
    steps = reals(sites.cell / lattice.sides(*centres))
    column, row = stencil_places(centres, steps, np.array([points.x, points.y]))
    values = surface.sample_at(column.ravel(), row.ravel()).reshape(column.shape)
    if surface.coarser and (beyond := np.isnan(values)).any():
        values[beyond] = surface.coarser.owners(*lattice.lonlat(column[beyond], row[beyond]))[0]
    around = np.empty((len(values), count), np.float32)
    np.subtract(values[:, :count], values[:, count - 1, None], out=around)
    if np.isnan(around.min()):
        around[np.isnan(around)] = 0
    return Around(
        around, values[:, count:].reshape(-1, SQUARE, SQUARE), (column[:, :count], row[:, :count])
    )
