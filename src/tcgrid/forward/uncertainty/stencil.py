"""The ground around each station on a small polar stencil, from which the uncertainties are worked
out."""

import functools
from typing import NamedTuple

import numpy as np

from tcgrid.forward.job import Job
from tcgrid.model.terrain.layers import LonLat
from tcgrid.model.terrain.surface import Surface

RAYS = 16
_FIRST, _RATIO, _LEAST_REACH = 0.08, 1.5, 24.0  # in cells


class Stencil(NamedTuple):
    """Points in units of the cell, ring by ring, with the station itself last. It has no area."""

    x: np.ndarray
    y: np.ndarray
    distance: np.ndarray
    area: np.ndarray
    bump: np.ndarray  # the shape of the blend
    gradient: np.ndarray  # [x or y, point, point]: takes heights to slopes at each ring's own scale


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
    gradient = np.concatenate([slopes.reshape(2, -1, count), centre[:, None]], axis=1)
    area = np.append(np.repeat(np.pi * (outer**2 - inner**2) / RAYS, RAYS), 0)
    return Stencil(
        distance * np.cos(angles),
        distance * np.sin(angles),
        distance,
        area,
        np.maximum(1 - distance**2, 0) ** 2,
        np.where(np.abs(gradient) > 1e-9, gradient, 0).astype(np.float32),
    )


def rings_for(cells: float) -> int:
    """The rings that reach this many cells."""
    return int(np.ceil(np.log(np.clip(cells, _LEAST_REACH, 2000) / _FIRST) / np.log(_RATIO)))


class Around(NamedTuple):
    heights: np.ndarray  # the DEM less its height at the station, as [station, point]
    nodes: np.ndarray  # the same at the 7 x 7 nodes about the station
    lonlat: LonLat  # of the points
    place: tuple[np.ndarray, np.ndarray]  # their columns and rows


def heights(job: Job, surface: Surface, points: Stencil) -> Around:
    """The stations must all stand on this surface."""
    sites, lattice = job.sites, surface.lattice
    column, row = (index[:, None] for index in lattice.index(sites.lon, sites.lat))
    across, down = sites.cell[:, None] / lattice.sides(column, row)

    def sampled(column: np.ndarray, row: np.ndarray) -> np.ndarray:
        values = surface.sample_at(column.ravel(), row.ravel()).reshape(column.shape)
        if surface.coarser and (beyond := np.isnan(values)).any():
            values[beyond] = surface.coarser.owners(*lattice.lonlat(column[beyond], row[beyond]))[0]
        return values

    node_row, node_column = np.indices((7, 7)).reshape(2, -1) - 3
    nodes = sampled(np.round(column) + node_column, np.round(row) + node_row)
    place = column + across * points.x, row + down * points.y
    values = sampled(*place)
    around = np.subtract(values, values[:, -1:], out=np.empty(values.shape, np.float32))
    if np.isnan(around.min()):
        around[np.isnan(around)] = 0
    return Around(
        around, (nodes - values[:, -1:]).reshape(-1, 7, 7), lambda: lattice.lonlat(*place), place
    )
