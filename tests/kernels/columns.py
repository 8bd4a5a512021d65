"""The field of thin columns by quadrature, and what the probes of the vector kernels share.

A probe is a small kernel that a test compiles, in order to call an inlined function.
"""

import functools

import numba
import numpy as np

from tcgrid.kernels.field import context as field_context
from tcgrid.kernels.pyramid.station import Station

probe = numba.njit(error_model="numpy", no_cfunc_wrapper=True)

EARTH = 6371e3
_gauss = functools.cache(np.polynomial.legendre.leggauss)
# The nine values of a field are the potential, the attraction along x, y and z, and the gradients
# xx, yy, xy, xz and yz. That is the order of the kernels' sums.
PARTS = {"potential": slice(0, 1), "attraction": slice(1, 4), "gradients": slice(4, 9)}
UP = 3


def column_fields(foot, normal, station, bottom, top, radius=EARTH, points=96):
    """The field at (0, 0, station) of columns between two heights, as [..., value].

    Each column runs from its foot along its normal, and has a unit of area at its foot. It widens
    with height as it would on a sphere of this radius.
    """
    offset = foot - [0, 0, station]
    nearest = -(offset * normal).sum(axis=-1)  # the height at which it passes the station
    aside = np.linalg.norm(offset + nearest[..., None] * normal, axis=-1)

    # Steps that grow as sinh resolve the part of the column that is nearest to the station.
    nodes, weights = _gauss(points)
    first, last = (np.arcsinh((end - nearest) / aside)[..., None] for end in (bottom, top))
    angle = (first + last) / 2 + (last - first) / 2 * nodes
    height = nearest[..., None] + aside[..., None] * np.sinh(angle)
    length = aside[..., None] * np.cosh(angle) * (last - first) / 2 * weights
    mass = length * (1 + height / radius) ** 2

    x, y, z = (offset[..., n, None] + height * normal[..., n, None] for n in range(3))
    r2 = x * x + y * y + z * z
    tensor = 3 * x * x - r2, 3 * y * y - r2, 3 * x * y, 3 * x * z, 3 * y * z
    of_point = np.array([r2 * r2, x * r2, y * r2, z * r2, *tensor]) / (r2 * r2 * np.sqrt(r2))
    return np.moveaxis((mass * of_point).sum(axis=-1), 0, -1)


def on_sphere(x, y):
    """The feet and normals of the places at these distances from the top of a sphere."""
    angle = np.hypot(x, y) / EARTH
    sine_over_distance = np.sinc(angle / np.pi) / EARTH
    normal = np.stack([x * sine_over_distance, y * sine_over_distance, np.cos(angle)], axis=-1)
    foot = EARTH * normal
    foot[..., 2] = -2 * EARTH * np.sin(angle / 2) ** 2
    return foot, normal


def station_on_sphere(height, base=0.0):
    """A station above the top of that sphere. Its columns start ``base`` above it."""
    return Station(
        x=0.0, y=0.0, z=0.0, height=float(height), curvature=1 / (EARTH + height),
        stretch=1 + height / EARTH, base=float(base), level=np.nan, bump=0.0, bump_radius=1e-9,
        cell=1.0,
    )  # fmt: skip


class FieldSums:
    """The context of the field's kernels, for a station whose axes are x, y and z."""

    def __init__(self, strictness=(0.0, 0.0, 0.0)):
        self.memory = np.zeros(field_context.SUMS_BYTES // 8)
        east, north, up = map(tuple, np.eye(3).tolist())
        address = self.memory.ctypes.data
        self.context = field_context.Context(east, north, up, strictness, True, address)

    def by_lane(self):
        """The field that was added, as [lane, value]."""
        return self.memory[: 9 * 16].reshape(9, 16).T


def lanes(*values):
    """Vectors of sixteen float32, as [vector, lane]."""
    return np.array([np.broadcast_to(each, 16) for each in values], np.float32)


def size(field, part):
    return np.linalg.norm(field[..., PARTS[part]], axis=-1)
