"""Terrain measured in the field, which replaces the DEM near a station under any method. It is all
rock."""

import contextlib
from dataclasses import dataclass

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.forward import polar
from tcgrid.forward.job import Job
from tcgrid.kernels.cap import cap

_RAYS, _RINGS = 360, 24


@dataclass(frozen=True)
class Measured:
    radius: float

    def rings(self, job: Job, n: int) -> np.ndarray:
        """Station n's correction within the radius, in each of the job's rings."""
        raise NotImplementedError


@dataclass(frozen=True)
class FieldZones(Measured):
    """Compartments as inner radius, outer radius, share of the ring, and height above the
    station."""

    compartments: np.ndarray

    def rings(self, job: Job, n: int) -> np.ndarray:
        inner, outer, share, rise = self.compartments.T
        circles = np.clip(np.minimum(job.edges, self.radius)[:, None], inner, outer)
        discs = cap(
            0.0, 0.0, rise, circles, None if job.settings.flat_earth else job.sites.earth_radius[n]
        )
        return -G * MGAL * job.sites.density[n] * (np.diff(discs, axis=0) * share).sum(axis=1)


@dataclass(frozen=True)
class SurveyedPoints(Measured):
    """Points as metres east, north and up from the station, joined by triangles."""

    points: np.ndarray

    def rings(self, job: Job, n: int) -> np.ndarray:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import Delaunay, QhullError

        edges = np.minimum(job.edges, self.radius)
        if edges[0] == edges[-1]:
            return np.zeros(len(edges) - 1)
        height, points = job.sites.height[n], np.vstack([np.zeros(3), self.points])
        azimuth = (np.arange(_RAYS) + 0.5) * 2 * np.pi / _RAYS
        rays = np.column_stack([np.sin(azimuth), np.cos(azimuth)])
        # Where the points stop short of the radius, the triangles run out to the DEM.
        rim = 1.002 * self.radius * rays[::5]
        with contextlib.suppress(QhullError):  # the points may lie along one line
            rim = rim[Delaunay(points[:, :2]).find_simplex(rim / 1.003) < 0]
        if len(rim):
            points = np.vstack(
                [
                    points,
                    np.column_stack([rim, np.nan_to_num(job.around(n, *rim.T)[0][-1] - height)]),
                ]
            )
        circles = polar.radii(edges, self.radius / 1000, _RINGS)
        distance = ((circles[:-1] + circles[1:]) / 2)[:, None]
        rise = LinearNDInterpolator(points[:, :2], points[:, 2], fill_value=0.0)(
            distance[:, :, None] * rays
        )
        bands = polar.columns(job, n, distance, height, height + rise).mean(
            axis=1
        ) * polar.band_areas(job, n, circles)
        return (
            G
            * MGAL
            * job.sites.density[n]
            * np.bincount(polar.ring_of(edges, circles), bands, len(edges) - 1)
        )
