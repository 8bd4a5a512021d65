"""Positions on the WGS84 ellipsoid, and distances between sets of them."""

import math

import numpy as np

from tcgrid.base.constants import ECCENTRICITY2, SEMI_MAJOR_AXIS
from tcgrid.kernels.runtime.arrays import Reals, Reals2, reals
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import get64

_RADIAN = math.pi / 180
# The steps that put a zero between each two bits.
_SPREADS = (
    (16, 0x0000FFFF0000FFFF), (8, 0x00FF00FF00FF00FF), (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333), (1, 0x5555555555555555),
)  # fmt: skip


@kernel
def _earth_centred(lon: Reals, lat: Reals, out: Reals2) -> None:
    for n in range(len(lon)):
        sin, cos = math.sin(lat[n] * _RADIAN), math.cos(lat[n] * _RADIAN)
        normal = SEMI_MAJOR_AXIS / math.sqrt(1 - ECCENTRICITY2 * sin * sin)
        out[n, 0] = normal * cos * math.cos(lon[n] * _RADIAN)
        out[n, 1] = normal * cos * math.sin(lon[n] * _RADIAN)
        out[n, 2] = normal * (1 - ECCENTRICITY2) * sin


def earth_centred(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Earth-centred x, y, z of points on the ellipsoid, one row each. Angles are in degrees."""
    out = np.empty((len(lon), 3))
    _earth_centred(reals(lon), reals(lat), out)
    return out


@kernel
def destinations(lon: float, lat: float, east: Reals, north: Reals) -> np.ndarray:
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


@inline
def _gap2(first: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = get64(first) - x, get64(first + 8) - y, get64(first + 16) - z
    return dx * dx + dy * dy + dz * dz


@kernel
def _nearest(
    queries: Reals2, points: Reals2, limit: float, enough: float, runs: Reals2, out: Reals
) -> None:
    """``runs`` starts as zeros. For each it keeps its span, and a distance that none of its points
    is nearer than to the query that set it."""
    first, count = address(points), len(points)
    for n in range(count):
        start = first + 24 * (n & ~63)
        gap = math.sqrt(_gap2(first + 24 * n, get64(start), get64(start + 8), get64(start + 16)))
        runs[n >> 6, 0] = max(runs[n >> 6, 0], gap)
    least = math.inf
    for q in range(len(queries)):
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        if q & 31 == 0:
            least = math.inf
            for run in range(len(runs)):
                runs[run, 1] = math.sqrt(_gap2(first + 24 * 64 * run, x, y, z)) - runs[run, 0]
                least = min(least, runs[run, 1])
        moved, best = math.sqrt(_gap2(address(queries) + 24 * (q & ~31), x, y, z)), limit
        for run in range(0 if least - moved > limit else len(runs)):
            start = first + 24 * 64 * run
            if (
                runs[run, 1] - moved > best
                or math.sqrt(_gap2(start, x, y, z)) - runs[run, 0] > best
            ):
                continue
            gap2 = math.inf
            for point in range(start, min(start + 24 * 64, first + 24 * count), 24):
                gap2 = min(gap2, _gap2(point, x, y, z))
            if math.sqrt(gap2) < best:
                best = out[q] = math.sqrt(gap2)
                if best < enough:
                    break


def nearest(queries: np.ndarray, points: np.ndarray, limit: float, enough: float) -> np.ndarray:
    """Each query's distance to the nearest point, or infinity past ``limit``.

    The search may stop at any point within ``enough``. Points that follow each other should lie
    close together: they are passed over in runs of 64, and queries in runs of 32.
    """
    out, runs = np.full(len(queries), np.inf), np.zeros((-(-len(points) // 64), 2))
    _nearest(reals(queries), reals(points), float(limit), float(enough), runs, out)
    return out


def curve_keys(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Places along a Z-shaped curve through the globe, by which neighbours sort together."""
    spread = (np.nan_to_num(np.array([lon % 360, lat + 90])) / 360 * 2**30).astype(np.int64)
    for shift, mask in _SPREADS:
        spread = (spread | spread << shift) & mask
    return spread[0] | spread[1] << 1
