"""One grid's block pyramid: the pages that a set of stations needs, each kept as deep as it is
needed."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tcgrid.base import parallel
from tcgrid.kernels import layout as at
from tcgrid.kernels.build import build_level, build_page
from tcgrid.kernels.points import nearest
from tcgrid.model.terrain.layers import LonLat
from tcgrid.model.terrain.nesting import Grid, GridPage
from tcgrid.model.terrain.surface import Key, page_window

# A sheet is a surface with a weight at each node (None: all 1). This makes a page's sheets from its
# DEM heights.
Sheet = tuple[np.ndarray, np.ndarray | None]
SheetMaker = Callable[[np.ndarray, LonLat], list[Sheet]]

Derived = TypeVar("Derived")

_GROUPS = (0, 1, 17, 273)  # in a page, by the depth that is kept
PAGE_BYTES = np.array(
    [2000, 4000, 17 * at.GROUP_BYTES + 4000, 273 * at.GROUP_BYTES + 4 * at.PAGE**2 + 4000]
)
_ONES = np.ones((at.PAGE, at.PAGE), np.float32)
_NOWHERE = np.empty((0, 3))
_scratch = threading.local()


def _groups(count: int) -> np.ndarray:
    """Zeroed room for groups, aligned for vector loads."""
    raw = np.zeros(count * at.GROUP_BYTES + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: count * at.GROUP_BYTES].reshape(count, at.GROUP_BYTES)


class Built(NamedTuple):
    groups: np.ndarray | None
    heights: np.ndarray | None
    weights: np.ndarray | None


@dataclass
class Page:
    depth: int
    map: np.ndarray
    # Equal sheets are one object; none if the page has no weight.
    sheets: list[Built] = field(default_factory=list)
    # Nodes that have weight but no height.
    gaps: np.ndarray = field(default_factory=lambda: _NOWHERE)
    voids: np.ndarray = field(default_factory=lambda: _NOWHERE)  # nodes that were filled


class Tree(NamedTuple):
    """What the kernel needs of one sheet. ``levels`` keeps the memory behind ``root`` alive."""

    table: np.ndarray
    root: int
    levels: list[np.ndarray]


def _outline(mask: np.ndarray) -> np.ndarray:
    """The nodes of a mask that are not enclosed by others."""
    outline = mask.copy()
    outline[1:-1, 1:-1] &= ~(mask[:-2, 1:-1] & mask[2:, 1:-1] & mask[1:-1, :-2] & mask[1:-1, 2:])
    return outline


class Pyramid:
    def __init__(self, grid: Grid, make_sheets: SheetMaker) -> None:
        self.grid, self.make_sheets = grid, make_sheets
        self.pages: dict[int, Page] = {}  # by place in grid.keys
        self._derived: dict[object, Any] = {}
        self._depths = np.zeros(len(grid.keys), np.int8)

    def distances(self, stations: np.ndarray, radius: float, enough: float = 0.0) -> np.ndarray:
        """The least distance from any station to each page; infinity past the radius. Up to
        ``enough``, any will do."""
        centres, spans, _ = self.grid.spheres
        distance = (
            nearest(centres, stations, radius + spans.max(), min(enough, radius) + spans.min())
            - spans
        )
        return np.where(distance <= radius, distance, np.inf)

    def depths(self, stations: np.ndarray, radius: float, reach: float) -> np.ndarray:
        """How many levels of each page these stations may use: 0 for none, 3 for all and the
        nodes."""
        half_diagonal = self.grid.spheres[2]
        distance = self.distances(
            stations, self.padded(radius), 0.99 * reach * 16 * half_diagonal.min()
        )
        return (
            np.isfinite(distance) * 1
            + (distance < reach * 64 * half_diagonal)
            + (distance < reach * 16 * half_diagonal)
        )

    def padded(self, radius: float) -> float:
        """The radius within which pages are read: a near zone is read whole, even if the radius
        cuts it."""
        return max(radius, 12 * self.grid.cell)

    def held_bytes(self) -> int:
        return self._once(
            "bytes",
            lambda: sum(
                int(PAGE_BYTES[page.depth]) * len(set(map(id, page.sheets)))
                for page in self.pages.values()
            ),
        )

    def trim(self, depths: np.ndarray) -> None:
        """Drop every level that is deeper than needed."""
        for place, page in list(self.pages.items()):
            if depths[place] == 0:
                del self.pages[place]
            elif depths[place] < page.depth:
                shallow = {id(built): self._shallow(built, depths[place]) for built in page.sheets}
                page.sheets, page.depth = (
                    [shallow[id(built)] for built in page.sheets],
                    depths[place],
                )
        self._depths = np.minimum(self._depths, depths)
        self._derived.clear()

    @staticmethod
    def _shallow(built: Built, depth: int) -> Built:
        if built.groups is None:
            return Built(None, None, None)
        groups = _groups(_GROUPS[depth])
        groups[:] = built.groups[: len(groups)]
        groups.view(np.float32)[_GROUPS[depth - 1] :, at.SIZE // 4] = 0
        groups.view(np.int64)[0, at.CHILDREN // 8] = groups.ctypes.data + at.GROUP_BYTES
        return Built(groups, None, None)

    def load(self, depths: np.ndarray) -> None:
        """Read and build the pages that are not yet held as deep as this."""
        wanted = np.flatnonzero(depths > self._depths).tolist()
        if not wanted:
            return
        places = {
            (row, column): place
            for place, (row, column) in zip(wanted, self.grid.keys[wanted].tolist(), strict=True)
        }

        def build(keys: list[Key]) -> dict[int, Page]:
            nodes, unit = self.grid.read(keys), [places[key] for key in keys]
            return {
                place: self._page(
                    key, nodes[key], page_map, self.grid.spheres[2][place], int(depths[place])
                )
                for key, place, page_map in zip(keys, unit, self._maps(np.array(keys)), strict=True)
            }

        self._derived.clear()
        for pages in parallel.stream(build, self.grid.units(places), "Reading terrain"):
            self.pages.update(pages)
            self._depths[list(pages)] = depths[list(pages)]

    def _maps(self, keys: np.ndarray) -> list[np.ndarray]:
        """Fit each page's polynomial (see kernels/pagemap.py) at Chebyshev points."""
        terms = 4 if self.grid.cell < 100 else 6 if self.grid.cell < 2000 else 9
        points = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
        fit = np.linalg.inv(np.vander(points, increasing=True))
        centre, half = self.grid.spans(keys)
        half = np.maximum(half, 4)
        row = centre[:, 0, None, None] + half[:, 0, None, None] * points[:, None]
        column = centre[:, 1, None, None] + half[:, 1, None, None] * points
        positions = np.moveaxis(self.grid.lattice.positions(column, row), -1, 1)
        # Plain sums, since a matrix product may round differently with the number of pages.
        first = positions[:, :, :1, :1]
        coefficients = (fit[:, :, None] * (positions - first)[:, :, None]).sum(axis=3)
        coefficients = (coefficients[:, :, :, None, :] * fit).sum(axis=4)
        coefficients[:, :, :1, :1] += first
        centre = centre - keys * at.PAGE
        header = np.column_stack(
            [np.full(len(keys), terms), centre[:, 1], 1 / half[:, 1], centre[:, 0], 1 / half[:, 0]]
        )
        return [row.copy() for row in np.hstack([header, coefficients.reshape(len(keys), -1)])]

    def sheets(self, key: Key, nodes: GridPage) -> list[Sheet]:
        """A page's sheets, with the grid's weights."""
        assert nodes.heights is not None
        sheets = self.make_sheets(
            nodes.heights, lambda: self.grid.lattice.lonlat(*page_window(key).nodes())
        )
        if nodes.weights is None:
            return sheets
        return [
            (heights, nodes.weights if weights is None else weights * nodes.weights)
            for heights, weights in sheets
        ]

    def _page(
        self, key: Key, nodes: GridPage, page_map: np.ndarray, half_diagonal: float, depth: int
    ) -> Page:
        page = Page(depth, page_map)
        if nodes.heights is None:
            return page
        counted = True if nodes.weights is None else nodes.weights > 0
        empty = False
        if np.isnan(nodes.heights.min()):
            missing = np.isnan(nodes.heights)
            page.gaps, empty = (
                self._points(key, missing & counted & self.grid.in_extent(key)),
                bool(missing.all()),
            )
        if nodes.filled is not None:
            page.voids = self._points(key, nodes.filled & counted)
        sheets = self.sheets(key, nodes)
        built: dict[tuple[int, int], Built] = {}
        for heights, weights in sheets:
            if (id(heights), id(weights)) not in built:
                groups = (
                    None if empty else self._build(heights, weights, page_map, half_diagonal, depth)
                )
                built[id(heights), id(weights)] = Built(
                    groups, *((heights, weights) if depth == 3 else (None, None))
                )
            page.sheets.append(built[id(heights), id(weights)])
        return page

    def _points(self, key: Key, mask: np.ndarray) -> np.ndarray:
        row, column = np.nonzero(_outline(mask))
        order = np.argsort((row // 16) * 16 + column // 16, kind="stable")
        return self.grid.lattice.positions(
            column[order] + key[1] * at.PAGE, row[order] + key[0] * at.PAGE
        )

    @staticmethod
    def _build(
        heights: np.ndarray,
        weights: np.ndarray | None,
        page_map: np.ndarray,
        half_diagonal: float,
        depth: int,
    ) -> np.ndarray:
        if not hasattr(_scratch, "groups"):
            _scratch.groups = _groups(_GROUPS[3])
        groups = _groups(_GROUPS[depth])
        homes = [(groups if level < depth else _scratch.groups).ctypes.data for level in range(3)]
        addresses = np.array(homes, np.int64) + np.array(_GROUPS[:3]) * at.GROUP_BYTES
        weights_at = 0 if weights is None else weights.ctypes.data
        build_page(
            heights.ctypes.data, weights_at, page_map.ctypes.data, half_diagonal, addresses, depth
        )
        return groups

    def _once(self, name: object, make: Callable[[], Derived]) -> Derived:
        """Something derived from the pages that are held, kept until they change."""
        if name not in self._derived:
            self._derived[name] = make()
        return self._derived[name]

    def marks(self, name: str) -> np.ndarray:
        """The positions of the 'gaps' or the 'voids' in the pages that are held."""
        return self._once(
            name,
            lambda: np.concatenate(
                [_NOWHERE, *(getattr(page, name) for page in self.pages.values())]
            ),
        )

    def differs(self, sheet: int, stations: np.ndarray, radius: float) -> np.ndarray:
        """Which stations have a page in range whose sheet is not the sheet before it."""
        places = [
            place
            for place, page in self.pages.items()
            if page.sheets and page.sheets[sheet] is not page.sheets[sheet - 1]
        ]
        if not places:
            return np.zeros(len(stations), bool)
        centres, spans, _ = self.grid.spheres
        limit = self.padded(radius) + spans[places].max()
        return np.isfinite(nearest(stations, centres[places], limit, limit))

    def tree(self, sheet: int) -> Tree:
        return self._once(sheet, lambda: self._tree(sheet))

    def _tree(self, sheet: int) -> Tree:
        """Join the pages that are held under one root.

        The levels and their origins depend on the grid alone, and a block is used whole only if all
        of it is held, so a station's sum does not depend on which other pages were read.
        """
        keys = self.grid.keys
        table = np.zeros((4, *self.grid.exists.shape), np.int64)
        held, tops = [], []
        for place, page in self.pages.items():
            row, column = keys[place]
            table[at.MAP_PLANE, row, column] = page.map.ctypes.data
            if not page.sheets:
                continue
            groups, heights, weights = page.sheets[sheet]
            if heights is not None and (rock := page.sheets[0].heights) is not None:
                planes = heights, _ONES if weights is None else weights, rock
                table[:3, row, column] = [plane.ctypes.data for plane in planes]
            if groups is not None:
                held.append(place)
                tops.append(groups[0])
        if not held:
            empty = _groups(2)
            return Tree(table, empty.ctypes.data, [empty])

        nodes, groups, complete = keys[held], np.stack(tops), np.ones(len(held), bool)
        existing, origins = keys, self.grid.spheres[0]
        levels: list[np.ndarray] = []
        while not levels or len(existing) > 1:
            existing_codes, first, members = np.unique(
                existing // 4 @ [2**24, 1], return_index=True, return_counts=True
            )
            existing, origins = existing[first] // 4, origins[first]
            codes, parent = np.unique(nodes // 4 @ [2**24, 1], return_inverse=True)
            slots, which = 16 * parent + nodes % 4 @ [4, 1], np.searchsorted(existing_codes, codes)
            children, whole = _groups(16 * len(codes)), np.ones(16 * len(codes), bool)
            children[slots], whole[slots] = groups, complete
            groups = _groups(len(codes))
            groups.view(np.float64)[:, at.ORIGIN // 8 :][:, :3] = origins[which]
            addresses = groups.ctypes.data + at.GROUP_BYTES * np.arange(len(codes), dtype=np.int64)
            build_level(addresses, children.ctypes.data, whole)
            nodes, complete = existing[which], np.bincount(parent, complete) == members[which]
            levels.append(children)
        root = _groups(2)
        root[0] = groups[0]
        return Tree(table, root.ctypes.data, [*levels, root])
