"""Positions on the WGS84 ellipsoid, and distances between sets of them.

Angles are in degrees and lengths in metres. Earth-centred axes have x through longitude 0, y
through 90° E and z through the north pole. With the semi-major axis a, the eccentricity e and the
latitude φ, the two principal radii of curvature are

    N = a / W   (across the meridian),    M = N (1 - e²) / W²   (along it),    W² = 1 - e² sin² φ.
"""

import math

import numpy as np

from tcgrid.base.constants import ECCENTRICITY2, SEMI_MAJOR_AXIS
from tcgrid.kernels.runtime.addresses import FLOAT64_BYTES
from tcgrid.kernels.runtime.arrays import Reals, Reals2, reals
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import get64

_RADIAN = math.pi / 180

# The search for the nearest point takes points and queries in runs of these lengths. Both are
# powers of two, so ``n & -length`` is the start of the run that holds n.
_POINT_RUN = 64
_QUERY_RUN = 32
_POINT_BYTES = 3 * FLOAT64_BYTES
_RUN_BYTES = _POINT_RUN * _POINT_BYTES
# The columns of its table of runs.
_RADIUS, _LOWER_BOUND = 0, 1

_KEY_BITS = 30  # of each coordinate in a key of curve_keys
# The shifts and masks that put a zero between each two bits of a number: abcd becomes 0a0b0c0d.
_SPREADS = (
    (16, 0x0000FFFF0000FFFF), (8, 0x00FF00FF00FF00FF), (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333), (1, 0x5555555555555555),
)  # fmt: skip


@kernel
def _earth_centred(lon: Reals, lat: Reals, out: Reals2) -> None:
    """Fill ``out[point]`` with (N cos φ cos λ, N cos φ sin λ, N (1 - e²) sin φ)."""
    for n in range(len(lon)):
        sin, cos = math.sin(lat[n] * _RADIAN), math.cos(lat[n] * _RADIAN)
        normal = SEMI_MAJOR_AXIS / math.sqrt(1 - ECCENTRICITY2 * sin * sin)
        out[n, 0] = normal * cos * math.cos(lon[n] * _RADIAN)
        out[n, 1] = normal * cos * math.sin(lon[n] * _RADIAN)
        out[n, 2] = normal * (1 - ECCENTRICITY2) * sin


def earth_centred(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Earth-centred x, y and z of points on the ellipsoid, as [point, axis]."""
    out = np.empty((len(lon), 3))
    _earth_centred(reals(lon), reals(lat), out)
    return out


@kernel
def destinations(lon: float, lat: float, east: Reals, north: Reals) -> np.ndarray:
    """The places at offsets from one place, as [longitude or latitude, point].

    An offset (east, north) gives the azimuth and the distance along the ground. The path is taken
    as the circle that has the ellipsoid's curvature in that azimuth at the start. This is an
    approximation to the geodesic, and its error grows quickly with the distance.
    """
    sin, cos = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    w2 = 1 - ECCENTRICITY2 * sin * sin
    normal = SEMI_MAJOR_AXIS / math.sqrt(w2)
    meridian = normal * (1 - ECCENTRICITY2) / w2
    out = np.empty((2, len(east)))
    for n in range(len(east)):
        distance2 = east[n] ** 2 + north[n] ** 2 + 1e-30
        # Euler's formula for the azimuth α: cos² α / M + sin² α / N.
        curvature = 1 / normal + north[n] ** 2 / distance2 * (1 / meridian - 1 / normal)
        half_angle = 0.5 * math.sqrt(distance2) * curvature
        # The arc ends at ``along`` times the offset in the tangent plane, and ``drop`` below it.
        along = math.sin(half_angle) * math.cos(half_angle) / half_angle
        drop = 2 * math.sin(half_angle) ** 2 / curvature
        # Earth-centred axes, turned so that x lies in the meridian of the start.
        x = (normal - drop) * cos - north[n] * along * sin
        y = east[n] * along
        z = (normal * (1 - ECCENTRICITY2) - drop) * sin + north[n] * along * cos
        out[0, n] = lon + math.degrees(math.atan2(y, x))
        out[1, n] = math.degrees(math.atan2(z, (1 - ECCENTRICITY2) * math.sqrt(x * x + y * y)))
    return out


@inline
def _point_at(point: int) -> tuple[float, float, float]:
    """The three float64 at an address."""
    return get64(point), get64(point + FLOAT64_BYTES), get64(point + 2 * FLOAT64_BYTES)


@inline
def _distance2(point: int, x: float, y: float, z: float) -> float:
    """The squared distance from the point at an address to (x, y, z)."""
    px, py, pz = _point_at(point)
    dx, dy, dz = px - x, py - y, pz - z
    return dx * dx + dy * dy + dz * dz


@kernel
def _nearest(
    queries: Reals2, points: Reals2, limit: float, enough: float, runs: Reals2, out: Reals
) -> None:
    """The loop of ``nearest``. ``runs`` must start as zeros, and ``out`` as infinity.

    It skips whole runs of points by the triangle inequality:

        for each run of points: find the radius of a sphere about its first point that holds it
        for each query:
            if it is the first of its run of queries:
                for each run of points: lower bound = the distance from this query to the sphere
            moved = the distance from that first query
            for each run of points:
                skip it if its lower bound - moved, or its sphere, is beyond the best distance
                otherwise measure the distance to each of its points
    """
    first = address(points)
    end = first + _POINT_BYTES * len(points)
    for n in range(len(points)):
        x, y, z = _point_at(first + _POINT_BYTES * (n & -_POINT_RUN))
        distance = math.sqrt(_distance2(first + _POINT_BYTES * n, x, y, z))
        run = n // _POINT_RUN
        runs[run, _RADIUS] = max(runs[run, _RADIUS], distance)

    least_bound = math.inf
    for q in range(len(queries)):
        x, y, z = queries[q, 0], queries[q, 1], queries[q, 2]
        leader = q & -_QUERY_RUN
        if q == leader:
            least_bound = math.inf
            for run in range(len(runs)):
                to_centre = math.sqrt(_distance2(first + _RUN_BYTES * run, x, y, z))
                runs[run, _LOWER_BOUND] = to_centre - runs[run, _RADIUS]
                least_bound = min(least_bound, runs[run, _LOWER_BOUND])
        moved = math.sqrt(_distance2(address(queries) + _POINT_BYTES * leader, x, y, z))
        if least_bound - moved > limit:
            continue
        best = limit
        for run in range(len(runs)):
            start = first + _RUN_BYTES * run
            if runs[run, _LOWER_BOUND] - moved > best:
                continue
            if math.sqrt(_distance2(start, x, y, z)) - runs[run, _RADIUS] > best:
                continue
            least2 = math.inf
            for point in range(start, min(start + _RUN_BYTES, end), _POINT_BYTES):
                least2 = min(least2, _distance2(point, x, y, z))
            if math.sqrt(least2) < best:
                best = out[q] = math.sqrt(least2)
                if best < enough:
                    break


def nearest(queries: np.ndarray, points: np.ndarray, limit: float, enough: float) -> np.ndarray:
    """Each query's straight-line distance to the nearest point, or infinity beyond ``limit``.

    Both arrays are [point, axis] with three axes. The search may stop at any point that is nearer
    than ``enough``. It is quick if neighbours in each array lie close together in space.
    """
    out = np.full(len(queries), np.inf)
    runs = np.zeros((math.ceil(len(points) / _POINT_RUN), 2))
    _nearest(reals(queries), reals(points), float(limit), float(enough), runs, out)
    return out


def curve_keys(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Integer keys along the Z-order (Morton) curve. Sorting by them keeps neighbours together.

    A key has the bits of the longitude in its even places, and those of the latitude in the odd.
    """
    turns = np.nan_to_num(np.array([lon % 360, lat + 90])) / 360
    spread = (turns * 2**_KEY_BITS).astype(np.int64)
    for shift, mask in _SPREADS:
        spread = (spread | (spread << shift)) & mask
    return spread[0] | (spread[1] << 1)
