"""The attraction of thin columns that stand in rings about a station."""

import math

import numpy as np

from tcgrid.kernels.formulas.column import column
from tcgrid.kernels.runtime.arrays import Reals, Singles2, reals, weights_of
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    inverse_sqrt,
    load,
    splat,
    stack_room,
    store,
    total,
    where,
)


@inline
def _column_over(q: float, base: float, rise: Lanes, k: float) -> Lanes:
    """F of column.py from a base up, at a squared distance."""
    q, by_d, base = splat(q), splat(1 / math.sqrt(q)), splat(base)
    body = column(q, base, by_d, inverse_sqrt(q + base * base), k)[0]
    return where(
        rise == base, 0.0, column(q, rise, by_d, inverse_sqrt(q + rise * rise), k)[0] - body
    )


@kernel
def _ring_columns(
    chords: Reals, station: float, bottom: float, rises: Singles2, curvature: float, out: Singles2
) -> None:
    """``rises`` are the tops less the station's height. Both arrays have sixteen numbers to spare
    after their last row."""
    stack_room()
    stretch = 1 + station * curvature
    k, count = curvature / stretch, rises.shape[1]
    for ring in range(len(chords)):
        q = (chords[ring] * stretch) ** 2
        for first in range(4 * ring * count, 4 * (ring + 1) * count, 64):
            value = _column_over(q, bottom - station, load(address(rises) + first), k)
            store(address(out) + first, value * stretch**2)


def ring_columns(
    chords: np.ndarray, station: float, bottom: float, tops: np.ndarray, curvature: float
) -> np.ndarray:
    """Upward attraction per unit of G, density and area on the ellipsoid, of columns whose ``tops``
    are [ring, column]."""
    rises, out = (
        each[: tops.size].reshape(tops.shape) for each in np.zeros((2, tops.size + 16), np.float32)
    )
    np.subtract(tops, station, out=rises, casting="same_kind")
    _ring_columns(reals(chords), station, bottom, rises, curvature, out)
    return out


@kernel
def _band_columns(
    circles: Reals,
    earth: float,
    station: float,
    bottom: float,
    tops: Reals,
    weights: Reals,
    curvature: float,
) -> np.ndarray:
    stack_room()
    stretch, out = 1 + station * curvature, np.empty(len(circles) - 1)
    k, rays = curvature / stretch, len(tops) // len(out)
    rises, shares = np.zeros(rays + 16, np.float32), np.zeros(rays + 16, np.float32)
    shares[:rays] = 1
    for band in range(len(out)):
        inner, outer = 0.5 * circles[band] / earth, 0.5 * circles[band + 1] / earth
        q = (2 * earth * math.sin((inner + outer) / 2) * stretch) ** 2
        own, weight = tops[band * rays :], weights[band * rays :]
        for ray in range(rays):
            rises[ray] = own[ray] - station
        for ray in range(rays if len(weights) else 0):
            shares[ray] = weight[ray]
        sums = splat(0.0)
        for at in range(0, 4 * rays, 64):
            value = _column_over(q, bottom - station, load(address(rises) + at), k)
            sums += value * load(address(shares) + at)
        area = 4 * math.pi * earth**2 * math.sin(outer + inner) * math.sin(outer - inner)
        out[band] = total(sums) * area * stretch**2 / rays
    return out


def band_columns(
    circles: np.ndarray,
    earth: float,
    station: float,
    bottom: float,
    tops: np.ndarray,
    weights: np.ndarray,
    curvature: float,
) -> np.ndarray:
    """Upward attraction per unit of G and density of each band between circles on a sphere of
    radius ``earth``. The columns stand on the bands' middles, as many on each."""
    return _band_columns(
        reals(circles), earth, station, bottom, reals(tops).ravel(), weights_of(weights), curvature
    )
