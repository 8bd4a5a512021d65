"""The attraction of thin columns that stand in rings about a station."""

import numpy as np

from tcgrid.kernels.arrays import Reals, Singles2, reals
from tcgrid.kernels.column import column
from tcgrid.kernels.jit import address, kernel
from tcgrid.kernels.lanes import inverse_sqrt, load, splat, stack_room, store, where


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
        q, by_d = splat((chords[ring] * stretch) ** 2), splat(1 / (chords[ring] * stretch))
        base = splat(bottom - station)
        body = column(q, base, by_d, inverse_sqrt(q + base * base), k)[0]
        for first in range(4 * ring * count, 4 * (ring + 1) * count, 64):
            rise = load(address(rises) + first)
            value = column(q, rise, by_d, inverse_sqrt(q + rise * rise), k)[0] - body
            store(address(out) + first, where(rise == base, 0.0, value * stretch**2))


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
