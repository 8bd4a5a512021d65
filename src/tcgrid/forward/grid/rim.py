"""The short waves that the sharp outer radius puts into the field of the distant terrain.

As a node moves, ridges and the edges of the DEMs cross its circle. The field of the distant terrain
therefore has ripples, which control nodes cannot follow. Near the radius, a column that rises u
above the station at the distance d has nearly

    potential  u/d        upwards  u²/2d³ - k u/2d        outwards  u/d²

for the curvature k. With u = H - h, for the heights H of the terrain and h of the station, their
sums are convolutions of 1, H and H² with fixed patterns (eq. 23b). They are found here by FFT. They
are subtracted at the control nodes before the interpolation, and added again at every node. So only
their ripples matter, and they need not be exact.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tcgrid.base import parallel
from tcgrid.forward.grid.control_nodes import interpolation
from tcgrid.forward.grid.node_rules import Fade, row_geometry
from tcgrid.forward.grid.stencils import Ground, Parcel
from tcgrid.kernels.surface import stencil
from tcgrid.model.terrain.lattice import Window

_INNER_FADE = Fade(0.25, 0.95, 12, 1.3)  # in radii; it fades out the nearer terrain
_MOST_SHIFT = 1.5  # nodes by which the circles of two neighbouring patterns may differ
_BAND = 128  # rows of the coarse lattice that are read at once
_MARGIN = 2  # coarse nodes around the window, for the interpolation


@dataclass(frozen=True)
class Rim:
    """For a unit of G, at each node of a window, as a polynomial in the station's height."""

    terms: dict[tuple[int, int], np.ndarray]  # by component and power of (height - datum)
    datum: float

    def add(self, sums: np.ndarray, nodes: tuple, heights: np.ndarray, sign: int = 1) -> None:
        """Add it to ``sums[component]``. ``nodes`` is an index of the window."""
        above = heights - self.datum
        for (component, power), plane in self.terms.items():
            sums[component] += sign * plane[nodes] * above**power


def _fast_size(least: int) -> int:
    """The smallest length from here on that has only the factors 2, 3 and 5."""
    return next(size for size in itertools.count(least) if 30**12 % size == 0)


def _moments(grounds: Sequence[Ground], datum: float, factor: int) -> np.ndarray:
    """The sums of density times 1, H and H² over all surfaces, in squares of ``factor`` nodes."""
    moments = np.zeros((3, *grounds[0].heights.shape), np.float32)
    for heights, rock, sea in grounds:
        tops = [(heights, rock)]
        if sea and np.fmin.reduce(heights, axis=None) < 0:
            tops = [(heights, rock - sea), (np.maximum(heights, 0), sea)]
        for top, density in tops:
            is_missing = np.isnan(top)
            above = np.where(is_missing, 0, top - np.float32(datum))
            moments[0] += np.float32(density) * ~is_missing
            moments[1] += density * above
            moments[2] += density * above * above
    corners = itertools.product(range(factor), repeat=2)
    return np.sum([moments[:, i::factor, j::factor] for i, j in corners], axis=0)


def _patterns(
    row: np.ndarray, reach: Sequence[int], factor: int, radius: float, horizontal: bool
) -> list[np.ndarray]:
    """A cell's area times 1/d, 1/d³, and perhaps x/d³ and y/d³, for a row of the table of rows."""
    v, u = (factor * np.arange(-each, each + 1, dtype=np.float32) for each in reach)
    v = v[:, None]
    x, y = (
        u * (a + u * c + v * d) + v * (b + v * e)
        for a, b, c, d, e in (row[start : start + 5].tolist() for start in (stencil.X, stencil.Y))
    )
    distance = np.sqrt(x * x + y * y + 1e-6)
    inv_d = 1 / distance
    # The share of a square inside the circle is taken to fall linearly over its width along d.
    along_u = float(row[stencil.X]) * x
    along_v = float(row[stencil.X + 1]) * x + float(row[stencil.Y + 1]) * y
    width = factor * np.sqrt(along_u * along_u + along_v * along_v + 1e-6) * inv_d
    inside = np.clip(0.5 + (radius - distance) / width, 0, 1)
    fade = 1 - _INNER_FADE.at(distance / radius).astype(np.float32)
    over_d = float(row[stencil.CELL_AREA]) * inside * fade * inv_d
    over_d3 = over_d * inv_d * inv_d
    return [over_d, over_d3, x * over_d3, y * over_d3] if horizontal else [over_d, over_d3]


def _spectra(
    moments: list[np.ndarray | None], patterns: list[np.ndarray], curvature: float, components: int
) -> dict[tuple[int, int], Callable[[], np.ndarray]]:
    """How to make the spectrum of each term, from those of the moments and of the patterns.

    The components are upwards, and then the potential, x and y.
    """
    ones, heights, squares = moments
    over_d, over_d3, *horizontal = patterns
    bent = (0.5 * curvature) * over_d
    terms = {
        (0, 0): lambda: 0.5 * over_d3 * squares - bent * heights,
        (0, 1): lambda: (0 if ones is None else bent * ones) - over_d3 * heights,
    }
    if ones is not None:
        terms[0, 2] = lambda: 0.5 * over_d3 * ones
    for component, pattern in zip(range(1, components), (over_d, *horizontal), strict=False):
        terms[component, 0] = partial(np.multiply, pattern, heights)
        if ones is not None:
            terms[component, 1] = partial(np.multiply, pattern, -ones)
    return terms


def rim_of(
    parcel: Parcel,
    grounds_on: Callable[[Window], Sequence[Ground]],
    radius: float,
    datum: float,
    factor: int,
    components: int,
) -> Rim:
    """The convolutions take squares of ``factor`` x ``factor`` nodes for one."""
    window = parcel.window
    shape = [-(-size // factor) + 2 * _MARGIN for size in window.shape]

    # 1. The circle changes its shape from row to row. Patterns are made at a few rows, and blended.
    middle = (window.left + window.right) / 2
    ends = row_geometry(parcel.lattice, middle, np.array(window[:2], float), parcel.flat_earth)
    across = radius / (factor * ends[:, stencil.X])
    count = math.ceil(np.ptp(across) / _MOST_SHIFT - 0.2) + 1
    anchors = np.linspace(0, shape[0] - 1, count) if count > 1 else np.array([shape[0] / 2])
    anchor_rows = window.top + factor * (anchors - _MARGIN)
    rows = row_geometry(parcel.lattice, middle, anchor_rows, parcel.flat_earth)
    cells = 1.02 * radius / (factor * ends[:, stencil.CELL].min())
    reach = [int(nodes) + 2 for nodes in parcel.metric.nodes(cells)]

    # 2. The spectra of the terrain.
    top = window.top - factor * (_MARGIN + reach[0])
    left = window.left - factor * (_MARGIN + reach[1])
    wide = [size + 2 * more for size, more in zip(shape, reach, strict=True)]
    sizes = [_fast_size(size) for size in wide]
    moments = np.empty((3, *wide), np.float32)

    def read(band: slice) -> None:
        part = Window(factor * band.start, factor * band.stop, 0, factor * wide[1])
        moments[:, band] = _moments(grounds_on(part.moved(top, left)), datum, factor)

    def spectrum(plane: np.ndarray) -> np.ndarray:
        return np.fft.rfft2(plane, sizes)

    parallel.share(read, parallel.slices(wide[0], _BAND))
    is_uniform = np.ptp(moments[0]) < 1  # a constant makes no ripples
    of_terrain = [None] * int(is_uniform) + parallel.each(
        spectrum, list(moments[int(is_uniform) :])
    )

    # 3. The convolutions.
    def convolution(product: Callable[[], np.ndarray]) -> np.ndarray:
        by_rows = np.fft.ifft(product(), axis=0)[: shape[0]]
        return np.fft.irfft(by_rows, sizes[1])[:, : shape[1]]

    terms: dict[tuple[int, int], np.ndarray] = {}
    for row, is_own in zip(rows, np.eye(count), strict=True):
        patterns = _patterns(row, reach, factor, radius, horizontal=components > 1)
        patterns = parallel.each(lambda pattern: spectrum(pattern).conj(), patterns)
        products = _spectra(of_terrain, patterns, float(row[stencil.CURVATURE]), components)
        weight = np.interp(np.arange(shape[0]), anchors, is_own).astype(np.float32)[:, None]
        planes = parallel.stream(convolution, list(products.values()))
        for key, plane in zip(products, planes, strict=True):
            terms[key] = terms.get(key, 0) + weight * plane

    # 4. From the coarse lattice to the nodes.
    down, across = (
        interpolation(factor * (np.arange(coarse) - _MARGIN) + (factor - 1) / 2, fine, 4).astype(
            "f4"
        )
        for coarse, fine in zip(shape, window.shape, strict=True)
    )
    with parallel.serial_algebra():
        planes = parallel.stream(lambda plane: down @ plane @ across.T, list(terms.values()))
        return Rim(dict(zip(terms, planes, strict=True)), datum)
