"""Positions on the WGS84 ellipsoid, and distances between sets of them."""

import math

import numpy as np

from tcgrid.base.constants import ECCENTRICITY2, SEMI_MAJOR_AXIS
from tcgrid.kernels.jit import kernel


@kernel
def earth_centred(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Earth-centred x, y, z of points on the ellipsoid, one row each. Angles are in degrees."""
    out = np.empty((len(lon), 3))
    for n in range(len(lon)):
        sin, cos = math.sin(math.radians(lat[n])), math.cos(math.radians(lat[n]))
        normal = SEMI_MAJOR_AXIS / math.sqrt(1 - ECCENTRICITY2 * sin * sin)
        out[n, 0] = normal * cos * math.cos(math.radians(lon[n]))
        out[n, 1] = normal * cos * math.sin(math.radians(lon[n]))
        out[n, 2] = normal * (1 - ECCENTRICITY2) * sin
    return out


@kernel
def destinations(lon: float, lat: float, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes reached by going these metres along the ground, each in a straight
    line."""
    sin, cos = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    w2 = 1 - ECCENTRICITY2 * sin * sin
    normal = SEMI_MAJOR_AXIS / math.sqrt(w2)
    meridian = normal * (1 - ECCENTRICITY2) / w2
    out = np.empty((2, len(east)))
    for n in range(len(east)):
        distance2 = east[n] ** 2 + north[n] ** 2 + 1e-30
        curvature = 1 / normal + north[n] ** 2 / distance2 * (1 / meridian - 1 / normal)
        half = 0.5 * math.sqrt(distance2) * curvature
        along, drop = math.sin(half) * math.cos(half) / half, 2 * math.sin(half) ** 2 / curvature
        x = (normal - drop) * cos - north[n] * along * sin
        y = east[n] * along
        z = (normal * (1 - ECCENTRICITY2) - drop) * sin + north[n] * along * cos
        out[0, n] = lon + math.degrees(math.atan2(y, x))
        out[1, n] = math.degrees(math.atan2(z, (1 - ECCENTRICITY2) * math.sqrt(x * x + y * y)))
    return out


@kernel
def nearest(queries: np.ndarray, points: np.ndarray, limit: float, enough: float) -> np.ndarray:
    """Each query's distance to the nearest point, or infinity past ``limit``.

    The search may stop at any point within ``enough``. Points that follow each other should lie
    close together: they are passed over in runs of 64, and queries in runs of 32.
    """
    runs = (len(points) + 63) // 64
    spans = np.zeros(runs)
    for n in range(len(points)):
        first = n - n % 64
        gap2 = 0.0
        for axis in range(3):
            gap2 += (points[n, axis] - points[first, axis]) ** 2
        spans[n // 64] = max(spans[n // 64], math.sqrt(gap2))
    out = np.full(len(queries), np.inf)
    bounds = np.empty(runs)  # no point of a run is nearer than this to the query that set it
    anchor, least = 0, math.inf
    for q in range(len(queries)):
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        if q % 32 == 0:
            anchor, least = q, math.inf
            for run in range(runs):
                n = 64 * run
                gap = math.sqrt(
                    (points[n, 0] - x) ** 2 + (points[n, 1] - y) ** 2 + (points[n, 2] - z) ** 2
                )
                bounds[run] = gap - spans[run]
                least = min(least, bounds[run])
        moved = math.sqrt(
            (queries[anchor, 0] - x) ** 2
            + (queries[anchor, 1] - y) ** 2
            + (queries[anchor, 2] - z) ** 2
        )
        if least - moved > limit:
            continue
        best = limit
        for run in range(runs):
            if bounds[run] - moved > best:
                continue
            n = 64 * run
            if (
                math.sqrt(
                    (points[n, 0] - x) ** 2 + (points[n, 1] - y) ** 2 + (points[n, 2] - z) ** 2
                )
                - spans[run]
                > best
            ):
                continue
            gap2 = math.inf
            for n in range(64 * run, min(64 * run + 64, len(points))):
                gap2 = min(
                    gap2,
                    (points[n, 0] - x) ** 2 + (points[n, 1] - y) ** 2 + (points[n, 2] - z) ** 2,
                )
            if math.sqrt(gap2) < best:
                best = out[q] = math.sqrt(gap2)
                if best < enough:
                    break
    return out


@kernel
def curve_keys(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Places along a Z-shaped curve through the globe, by which neighbours sort together."""
    out = np.empty(len(lon), np.int64)
    for n in range(len(lon)):
        key = 0
        for axis, angle in enumerate((lon[n] % 360, lat[n] + 90)):
            spread = int(angle / 360 * 2**30)
            spread = (spread | spread << 16) & 0x0000FFFF0000FFFF
            spread = (spread | spread << 8) & 0x00FF00FF00FF00FF
            spread = (spread | spread << 4) & 0x0F0F0F0F0F0F0F0F
            spread = (spread | spread << 2) & 0x3333333333333333
            key |= ((spread | spread << 1) & 0x5555555555555555) << axis
        out[n] = key
    return out
