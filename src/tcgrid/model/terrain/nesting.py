"""Nested DEMs as a set of weighted grids whose weights add up to one everywhere.

Each DEM keeps its own nodes and has full weight over its whole footprint. It hands over to the next
coarser DEM outside that footprint, in collars that hold the coarser DEM's heights on grids four
times wider each. The weights change smoothly on the scale of every grid that they touch, so a seam
leaves no gap, no double count and no step for the quadrature to resolve.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.errors import InputError
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.surface import Key, Surface, page_shape, page_window

_STEP = 4  # each collar's cells are this many times wider than the last
# The widths of a claim's full part and fading part, in cells of the next grid.
_MARGIN, _FADE = 2, 8
_SOME = np.linspace(0, PAGE - 1, 33)  # of a page's rows or columns


@dataclass(frozen=True)
class Claim:
    """A share of the ground: 1 out to ``margin`` metres from a DEM's footprint, and 0 from ``fade``
    beyond."""

    surface: Surface
    margin: float
    fade: float

    @cached_property
    def sides(self) -> np.ndarray:
        """The least sides of the DEM's cells, so that the widths are nowhere narrower than
        asked."""
        lattice = self.surface.lattice
        least = lattice.sides(
            np.full(2, lattice.columns / 2), np.array([0.0, lattice.rows - 1])
        ).min(axis=1)
        return np.fmax(np.fmin(least, lattice.middle_sides), lattice.middle_sides / 4)

    def _reaching(self, left: float, right: float, top: float, bottom: float) -> np.ndarray | None:
        """The bounds of the tiles whose claim reaches a box in the lattice; None if one's fills
        it."""
        bounds, (side_u, side_v) = self.surface.mosaic.bounds - 0.5, self.sides
        v0, v1, u0, u1 = bounds.T
        across, down = np.maximum(u0 - left, right - u1), np.maximum(v0 - top, bottom - v1)
        if (np.maximum(across * side_u, down * side_v) <= self.margin).any():
            return None
        across, down = np.maximum(u0 - right, left - u1), np.maximum(v0 - bottom, top - v1)
        return bounds[np.maximum(across * side_u, down * side_v) < self.margin + self.fade]

    def over(self, left: float, right: float, top: float, bottom: float) -> float | None:
        """The share in a box of the DEM's lattice, if it is plainly the same all over."""
        tiles = self._reaching(left, right, top, bottom)
        return 1.0 if tiles is None else None if len(tiles) else 0.0

    def at(self, column: np.ndarray, row: np.ndarray) -> np.ndarray | float:
        """The share at places in the DEM's lattice; a number where it is the same at all of
        them."""
        if math.isinf(self.margin):
            return 1.0
        side_u, side_v = self.sides
        if self.surface.lattice.period:
            column = np.clip(column, 0, self.surface.lattice.period - 1)
        column, row = np.nan_to_num(column, nan=1e12), np.nan_to_num(row, nan=1e12)
        tiles = self._reaching(column.min(), column.max(), row.min(), row.max())
        if tiles is None:
            return 1.0
        share: np.ndarray | float = 0.0
        for v0, v1, u0, u1 in tiles:
            across = self._falling(np.maximum(u0 - column, column - u1) * side_u)
            share = np.maximum(
                share, across * self._falling(np.maximum(v0 - row, row - v1) * side_v)
            )
        return share

    def _falling(self, distance: np.ndarray) -> np.ndarray:
        t = np.clip(1 - (distance - self.margin) / self.fade, 0, 1)
        return t * t * t * (10 + t * (6 * t - 15))


class GridPage(NamedTuple):
    heights: np.ndarray | None  # None where the whole page has no weight
    weights: np.ndarray | None  # None where all are 1
    filled: np.ndarray | None


class WeightedGrid:
    """A DEM's own nodes (``steps`` is None), or a collar whose cells span ``steps`` of its columns
    and rows."""

    def __init__(
        self, claim: Claim, steps: tuple[float, float] | None = None, alone: bool = False
    ) -> None:
        self.claim, self.surface, self.own = claim, claim.surface, steps is None
        self.finer: list[WeightedGrid] = []
        self.weighted = False
        source = self.surface.lattice
        self._steps = steps or (1.0, 1.0)
        sides = claim.sides * self._steps
        self.cell = float((source.middle_sides * self._steps).max())
        # A station's near zone may reach the grid from six cells outside it.
        width = 0.0 if math.isinf(claim.margin) else claim.margin + claim.fade
        width += 0.0 if alone else 7 * self.cell
        pad_u, pad_v = (3 + math.ceil(width / side) for side in sides)
        offsets = [
            PAGE * math.ceil(pad / PAGE) if self.own else pad
            for pad in (0 if source.period else pad_u, pad_v)
        ]
        self._start = -offsets[0] * self._steps[0], -offsets[1] * self._steps[1]
        self._page_offset = offsets[1] // PAGE, offsets[0] // PAGE
        columns = math.ceil(source.columns / self._steps[0] - 1e-6) + (
            0 if source.period else offsets[0] + pad_u
        )
        shape = math.ceil(source.rows / self._steps[1]) + offsets[1] + pad_v, columns
        self.lattice: Lattice = source.regridded(*self._start, self._steps, shape)
        if (
            self.lattice.turn
            and not source.period
            and columns * abs(self.lattice.across[0]) >= self.lattice.turn
        ):
            # Padding must not meet itself round the globe.
            self.lattice = _Unwrapped(
                **{name: getattr(self.lattice, name) for name in Lattice.__dataclass_fields__}
            )
        self.extents = []
        for place in self.surface.mosaic.places:
            top, bottom = (math.ceil(row / self._steps[1]) + offsets[1] for row in place[:2])
            left, right = (
                math.ceil(column / self._steps[0] - 1e-6) + offsets[0] for column in place[2:]
            )
            extent = self.lattice.on_earth(Window(top, bottom, left, right).grown(pad_v, pad_u))
            if extent_on_lattice := extent.overlap(self.lattice.window):
                self.extents.append(extent_on_lattice)
        self._bounds = np.array(self.extents).reshape(-1, 4)
        self.exists = np.zeros(page_shape(self.lattice), bool)
        for extent in self.extents:
            self.exists[
                extent.top // PAGE : -(-extent.bottom // PAGE),
                extent.left // PAGE : -(-extent.right // PAGE),
            ] = 1

    @cached_property
    def keys(self) -> np.ndarray:
        return np.argwhere(self.exists)

    def spans(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centre and half width, as row and column, of the part of each page that the grid
        uses."""
        bounds = self._bounds
        low = np.maximum(keys * PAGE, bounds[:, [0, 2]].min(axis=0)) - 0.5
        high = np.minimum((keys + 1) * PAGE, bounds[:, [1, 3]].max(axis=0)) - 0.5
        return (low + high) / 2, (high - low) / 2

    @cached_property
    def spheres(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each page: its centre, a radius that holds it, and the half diagonal of its cells."""
        centre, half = self.spans(self.keys)
        middle = self.lattice.positions(centre[:, 1], centre[:, 0])
        radius = np.zeros(len(middle))
        for down, across in ((-1, -1), (-1, 1), (1, -1), (1, 1), (0, 1), (0, -1)):
            corner = self.lattice.positions(
                centre[:, 1] + across * half[:, 1], centre[:, 0] + down * half[:, 0]
            )
            radius = np.maximum(radius, np.linalg.norm(corner - middle, axis=1))
        if not np.isfinite(radius).all():
            raise InputError(
                f"{self.surface.name} extends outside the area where its CRS is defined. Give the "
                "right CRS with --dem-crs, or crop the grid."
            )
        return middle, 1.02 * radius, np.hypot(*self.lattice.sides(centre[:, 1], centre[:, 0])) / 2

    @cached_property
    def _sphere(self) -> tuple[np.ndarray, float]:
        middle, radius, _ = self.spheres
        centre = middle.mean(axis=0)
        return centre, float((np.linalg.norm(middle - centre, axis=1) + radius).max())

    def units(self, keys: Iterable[Key]) -> list[list[Key]]:
        """Pages grouped into reads."""
        if not self.own:
            return [[key] for key in keys]
        down, across = self._page_offset
        units = self.surface.units((row - down, column - across) for row, column in keys)
        return [[(row + down, column + across) for row, column in unit] for unit in units]

    def in_extent(self, key: Key) -> np.ndarray:
        """Which of a page's nodes belong to the grid."""
        window, inside = page_window(key), np.zeros((PAGE, PAGE), bool)
        parts = np.clip(self._bounds - np.repeat(window[::2], 2), 0, PAGE)
        for top, bottom, left, right in parts[
            (parts[:, 1::2] > parts[:, ::2]).all(axis=1)
        ].tolist():
            inside[top:bottom, left:right] = True
        return inside

    def _weights(self, key: Key) -> np.ndarray | float:
        if not self.weighted:
            return 1.0
        window = page_window(key)
        column, row = (
            np.arange(window.left, window.right)[None, :],
            np.arange(window.top, window.bottom)[:, None],
        )
        in_source = self._start[0] + column * self._steps[0], self._start[1] + row * self._steps[1]
        weights = self.claim.at(*in_source)
        place = np.searchsorted(self._flat_keys, key[0] * self.exists.shape[1] + key[1])
        centre, radius = self.spheres[0][place], self.spheres[1][place]
        claims = defaultdict(list)
        for grid in self.finer:
            if np.linalg.norm(centre - grid._sphere[0]) < radius + grid._sphere[1]:  # noqa: SLF001
                claims[grid.surface].append(grid.claim)
        for surface, nested in reversed(claims.items()):  # the widest mostly leaves nothing
            if not np.any(weights):
                break
            # A DEM's widest claim holds all its others.
            share = (
                nested[-1].at(*in_source)
                if surface is self.surface
                else self._share_of(nested[-1], column, row)
            )
            weights = weights * (1 - share)
        return weights

    def _share_of(self, claim: Claim, column: np.ndarray, row: np.ndarray) -> np.ndarray | float:
        """Another DEM's, at a page's nodes. Converting them all is slow, and seldom needed."""
        lattice = claim.surface.lattice
        if not (
            geodesy.same_crs(self.lattice.crs, lattice.crs) or lattice.turn and self.cell > 1000
        ):
            some = np.array(
                self.lattice.index_in(
                    lattice, *np.meshgrid(_SOME + column[0, 0], _SOME + row[0, 0])
                )
            )
            step = max(np.abs(np.diff(some, axis=axis)).max() for axis in (1, 2))
            box = np.array([some.min(axis=(1, 2)) - step, some.max(axis=(1, 2)) + step]).T
            if np.isfinite(step) and (same := claim.over(*box.ravel())) is not None:
                return same
        return claim.at(*self.lattice.index_in(lattice, column, row))

    @cached_property
    def _flat_keys(self) -> np.ndarray:
        return np.flatnonzero(self.exists)

    def read(self, keys: list[Key], keep: bool = False) -> dict[Key, GridPage]:
        """The pages of one unit."""
        weights = {key: self._weights(key) for key in keys}
        pages = {key: GridPage(None, None, None) for key in keys if not np.any(weights[key])}
        down, across = self._page_offset
        wanted = [key for key in keys if key not in pages]
        own = (
            self.surface.pages([(row - down, column - across) for row, column in wanted], keep)
            if self.own
            else {}
        )
        for key in wanted:
            heights, filled = own.get((key[0] - down, key[1] - across)) or (
                np.full((PAGE, PAGE), np.nan, "f4"),
                None,
            )
            if self.surface.coarser and math.isnan(heights.min()):
                row, column = np.nonzero(np.isnan(heights) & self.in_extent(key))
                if self.own:  # voids inside the footprint have had their chance
                    outside = ~self.surface.mosaic.inside(
                        page_window((key[0] - down, key[1] - across))
                    )[row, column]
                    row, column = row[outside], column[outside]
                heights = heights.copy()
                heights[row, column] = self.surface.coarser.owners_by(
                    self.lattice.index_in, column + key[1] * PAGE, row + key[0] * PAGE
                )[0]
            plane = (
                None
                if np.all(weights[key] == 1)
                else np.broadcast_to(weights[key], (PAGE, PAGE)).astype("f4", order="C")
            )
            pages[key] = GridPage(heights, plane, filled)
        return pages


class _Unwrapped(Lattice):
    """A lattice whose columns never repeat, however many there are."""

    @property
    def period(self) -> int:
        return 0


def nest(finest: Surface) -> list[WeightedGrid]:
    """The grids for a chain of surfaces, in the order in which they claim the ground."""
    surfaces = finest.chain()
    ranked: list[tuple[float, WeightedGrid]] = []
    rank = 0.0
    for place, surface in enumerate(surfaces):
        rank = max(rank, surface.cell)
        if not surface.coarser:
            ranked.append((math.inf, WeightedGrid(Claim(surface, math.inf, 0), alone=not place)))
            break
        widest = max(other.cell for other in surfaces[place:])
        cell, margin, steps = surface.cell, 0.0, None
        while True:
            following = min(_STEP * cell, widest)
            claim = Claim(surface, margin + _MARGIN * following, _FADE * following)
            ranked.append((max(rank, cell), WeightedGrid(claim, steps)))
            if following >= widest:
                break
            cell, margin = following, claim.margin + claim.fade
            across, down = cell / surface.lattice.middle_sides
            if period := surface.lattice.period:
                across = period / math.ceil(period / across)
            steps = float(across), float(down)
    grids = [grid for _, grid in sorted(ranked, key=lambda pair: pair[0])]
    for place, grid in enumerate(grids):
        grid.finer, grid.weighted = grids[:place], len(grids) > 1
    return grids
