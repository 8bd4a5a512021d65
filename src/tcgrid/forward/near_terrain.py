"""Sums a job's masses over terrain that was measured in the field, under any method.

A measured height is that of the ground underfoot: the top of ice or a lake where it is nearer to
that than to the bed, and otherwise the rock's. The materials and densities are the terrain's own.
"""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tcgrid.base import parallel
from tcgrid.forward import polar
from tcgrid.forward.job import Job
from tcgrid.forward.samples import Samples
from tcgrid.model.body import Strata
from tcgrid.model.measured import FieldZones, SurveyedPoints, radii_of

_RAYS, _RINGS = 360, 24  # for points: the rays, and the rings for each doubling of distance
_PARTS = 6  # each way in a compartment, at which the layers and the density grid are sampled


def _strata(job: Job, n: int, east: np.ndarray, north: np.ndarray, rise: np.ndarray) -> Strata:
    """The strata at these places, with the ground brought to so far above the station."""
    layers, height = job.terrain.layers, job.sites.mark[n] + rise.ravel()
    lonlat = functools.partial(job.lonlat, n, east, north)
    if not (layers.lake or layers.ice):
        return layers.strata(height, lonlat, job.settings.density)
    tops, density = job.strata(*lonlat())
    return Strata(
        layers.brought_to(np.where(np.isnan(tops), height, tops), height, lonlat), density
    )


def _over_zones(job: Job, n: int, zones: FieldZones, edges: np.ndarray) -> np.ndarray:
    compartments = zones.compartments
    if (first := compartments[0, 0]) > 0:
        # Zone A is level with a station on the ground, and otherwise with the zone around it.
        around = compartments[compartments[:, 0] == first, 3].mean()
        compartments = np.vstack(
            [(0, first, 1, around * (job.sites.bump_radius[n] == 0)), compartments]
        )
    inner, outer, share, rise = compartments.T[:, :, None, None]
    steps = np.arange(_PARTS + 1) / _PARTS
    circles = inner + (outer - inner) * steps[:, None]
    azimuth = 2 * np.pi * (share.cumsum(axis=0) - share * (steps[1:] + steps[:-1]) / 2)
    radius = (circles[:, 1:] + circles[:, :-1]) / 2
    east, north = radius * np.sin(azimuth), radius * np.cos(azimuth)
    strata = _strata(job, n, east, north, rise + 0 * east)
    cut = np.clip(edges[:, None, None, None], circles[:, :-1], circles[:, 1:])

    def by_ring(base: float, top: np.ndarray, weight: np.ndarray) -> np.ndarray:
        top, radii = top.reshape(east.shape), (cut[:-1], cut[1:])
        values = job.field.of_ring(job.sites.height[n], base, top, radii, job.earth_at(n))
        return (values * weight.reshape(east.shape) * share / _PARTS).sum(axis=(1, 2, 3))

    total = np.zeros(len(edges) - 1)
    for relief, values in polar.weighted(job, n, strata, by_ring):
        total += job.factor(relief)[n] * values
    return total


def _over_points(job: Job, n: int, surveyed: SurveyedPoints, edges: np.ndarray) -> np.ndarray:
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay, QhullError

    points, height = surveyed.points, job.sites.mark[n]
    if job.sites.bump_radius[n] > 0:  # the station is a point of the ground too
        points = np.vstack([np.zeros(3), points])
    azimuth = (np.arange(_RAYS) + 0.5) * 2 * np.pi / _RAYS
    rays = np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    # Where the points stop short of the radius, the triangles run out to the DEM.
    rim = 1.002 * surveyed.radius * rays[::5]
    with contextlib.suppress(QhullError):  # the points may lie along one line
        rim = rim[Delaunay(points[:, :2]).find_simplex(rim / 1.003) < 0]
    if len(rim):
        usual = np.median(points[:, 2])
        ground = job.terrain.layers.footing(
            np.asarray(job.around(n, Samples(*rim.T)).tops), height + usual
        )
        points = np.vstack(
            [points, np.column_stack([rim, np.nan_to_num(ground - height, nan=usual)])]
        )
    circles = polar.radii(edges, surveyed.radius / 1000, _RINGS)
    places = ((circles[:-1] + circles[1:]) / 2)[:, None, None] * rays
    rise = LinearNDInterpolator(points[:, :2], points[:, 2], fill_value=0.0)(places)
    strata = _strata(job, n, places[..., 0], places[..., 1], rise)
    return polar.by_ring(edges, circles, polar.band_sums(job, n, circles, strata))


def rings(job: Job) -> np.ndarray:
    """The field of the measured terrain, as [station, ring]; zero for a station that has none."""

    def rings_of(n: int) -> np.ndarray:
        measured = job.sites.measured[n]
        edges = np.minimum(job.edges, measured.radius if measured else 0.0)
        if edges[0] == edges[-1]:
            return np.zeros(len(edges) - 1)
        if isinstance(measured, FieldZones):
            return _over_zones(job, n, measured, edges)
        return _over_points(job, n, measured, edges)

    if not job.sites.measured.any():
        return np.zeros((len(job.sites), len(job.edges) - 1))
    return job.station_by_station(rings_of).values


def pieces(job: Job, size: int) -> Iterator[tuple[np.ndarray, Job, Job]]:
    """Rows whose measured terrain has one radius or is absent, with their job and its part
    beyond."""
    radii = radii_of(job.sites.measured)
    for radius in np.unique(radii):
        alike = np.flatnonzero(radii == radius)
        for piece in parallel.slices(len(alike), size):
            whole = job.only(alike[piece] if len(alike) < len(radii) else piece)
            yield alike[piece], whole, replace(whole, edges=np.maximum(job.edges, radius))
