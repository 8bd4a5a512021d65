"""The attraction of thin columns that stand on circles about a station, on a sphere.

The cone method samples the terrain along rays, at the same distances on every ray. All the columns
of a circle are then equally far from the station, and 16 of them are summed at a time.

Each column runs from the height ``bottom`` to its own top. Its attraction is the difference of two
values of F, from formulas/column.py. F takes lengths at the station's level. These are
``stretch`` = 1 + curvature * height times those on the ellipsoid, so areas there are stretch² times
as large. Heights and distances are in metres, and the ellipsoid's curvature is in 1/m.
"""

import math

import numpy as np

from tcgrid.kernels.formulas.column import column
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, VECTOR_BYTES
from tcgrid.kernels.runtime.arrays import Reals, Singles2, reals, weights_of
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    inverse_sqrt,
    load,
    splat,
    stack_scratch,
    store,
    total,
    where,
)
from tcgrid.kernels.runtime.vector_type import WIDTH


@inline
def _column_between(distance2: float, base: float, rise: Lanes, k: float) -> Lanes:
    """F(d, rise) - F(d, base), for heights above the station and the curvature k at its level."""
    d2 = splat(distance2)
    inv_d = splat(1 / math.sqrt(distance2))
    low = splat(base)
    to_base = column(d2, low, inv_d, inverse_sqrt(d2 + low * low), k)[0]
    to_top = column(d2, rise, inv_d, inverse_sqrt(d2 + rise * rise), k)[0]
    return where(rise == low, 0.0, to_top - to_base)


@kernel
def _ring_columns(
    chords: Reals, station: float, bottom: float, rises: Singles2, curvature: float, out: Singles2
) -> None:
    """The loop of ``ring_columns``. ``rises`` are the tops minus the station's height.

    A ring's last vector may run into the next ring, which then overwrites it. So both arrays need
    16 spare numbers after their last row.
    """
    stack_scratch()
    stretch = 1 + station * curvature
    k = curvature / stretch
    ring_bytes = FLOAT32_BYTES * rises.shape[1]
    for ring in range(len(chords)):
        d2 = (chords[ring] * stretch) ** 2
        for offset in range(ring * ring_bytes, (ring + 1) * ring_bytes, VECTOR_BYTES):
            value = _column_between(d2, bottom - station, load(address(rises) + offset), k)
            store(address(out) + offset, value * stretch**2)


def ring_columns(
    chords: np.ndarray, station: float, bottom: float, tops: np.ndarray, curvature: float
) -> np.ndarray:
    """Each column's upward attraction per unit of G, density and area on the ellipsoid, in 1/m.

    ``tops`` and the result are [ring, column]. ``chords`` are the rings' straight-line distances on
    the ellipsoid, and ``station`` is the station's height.
    """
    padded = np.zeros((2, tops.size + WIDTH), np.float32)
    rises, out = (each[: tops.size].reshape(tops.shape) for each in padded)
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
    """The loop of ``band_columns``, for flat arrays. Empty ``weights`` mean that all are 1."""
    stack_scratch()
    stretch = 1 + station * curvature
    k = curvature / stretch
    out = np.empty(len(circles) - 1)
    rays = len(tops) // len(out)
    # One band as float32. The spare lanes after its last ray keep the weight 0.
    rises = np.zeros(rays + WIDTH, np.float32)
    shares = np.zeros(rays + WIDTH, np.float32)
    shares[:rays] = 1
    for band in range(len(out)):
        # Half the angles that the band's two circles subtend at the Earth's centre.
        inner = 0.5 * circles[band] / earth
        outer = 0.5 * circles[band + 1] / earth
        chord = 2 * earth * math.sin((inner + outer) / 2)
        d2 = (chord * stretch) ** 2
        band_tops = tops[band * rays :]
        for ray in range(rays):
            rises[ray] = band_tops[ray] - station
        if len(weights):
            band_weights = weights[band * rays :]
            for ray in range(rays):
                shares[ray] = band_weights[ray]
        sums = splat(0.0)
        for offset in range(0, FLOAT32_BYTES * rays, VECTOR_BYTES):
            value = _column_between(d2, bottom - station, load(address(rises) + offset), k)
            sums += value * load(address(shares) + offset)
        # A cap of half angle ψ has the area 4π R² sin²(ψ/2). This is the difference of two caps.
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
    """The upward attraction of each band between two circles, per unit of G and density, in metres.

    ``circles`` are distances along a sphere of radius ``earth``. ``tops`` and ``weights`` are
    [band, ray]. The columns stand on the middle circle of their band, and share its area equally.
    """
    return _band_columns(
        reals(circles), earth, station, bottom, reals(tops).ravel(), weights_of(weights), curvature
    )
