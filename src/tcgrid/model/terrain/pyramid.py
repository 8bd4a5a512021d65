"""One grid's block pyramid: the pages that a set of stations needs, each kept as deep as it is
needed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from tcgrid.base import parallel
from tcgrid.kernels.formulas.geodesy import nearest
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.tree import (
    PAGE_BYTES,
    Blocks,
    Tree,
    TreePage,
    join,
    page_blocks,
    with_depth,
)
from tcgrid.model.terrain.lattice import NodePlaces
from tcgrid.model.terrain.layers import LonLat
from tcgrid.model.terrain.nesting import GridPage, WeightedGrid
from tcgrid.model.terrain.surface import Key, page_window

SheetNodes = tuple[np.ndarray, np.ndarray | None]  # a page's heights, and its weights or None for 1
SheetMaker = Callable[[np.ndarray, LonLat], list[SheetNodes]]  # from the DEM's heights

Derived = TypeVar("Derived")

_NOWHERE = np.empty((0, 3))


@dataclass
class Page:
    depth: int
    map: np.ndarray
    # Equal sheets are one object; none if the page has no weight.
    sheets: list[Blocks] = field(default_factory=list)
    # Nodes that have weight but no height.
    gaps: np.ndarray = field(default_factory=lambda: _NOWHERE)
    voids: np.ndarray = field(default_factory=lambda: _NOWHERE)  # nodes that were filled


def _outline(mask: np.ndarray) -> np.ndarray:
    """The nodes of a mask that are not enclosed by others."""
    outline = mask.copy()
    outline[1:-1, 1:-1] &= ~(mask[:-2, 1:-1] & mask[2:, 1:-1] & mask[1:-1, :-2] & mask[1:-1, 2:])
    return outline


class Pyramid:
    def __init__(self, grid: WeightedGrid, make_sheets: SheetMaker) -> None:
        self.grid, self.make_sheets = grid, make_sheets
        self.pages: dict[int, Page] = {}  # by place in grid.keys
        self._derived: dict[object, Any] = {}
        self._depths = np.zeros(np.count_nonzero(grid.exists), np.int8)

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

    def holds(self, depths: np.ndarray) -> bool:
        return bool((depths <= self._depths).all())

    def trim(self, depths: np.ndarray) -> None:
        """Drop every level that is deeper than needed."""
        for place, page in list(self.pages.items()):
            if depths[place] == 0:
                del self.pages[place]
            elif depths[place] < page.depth:
                kept = {id(built): with_depth(built, depths[place]) for built in page.sheets}
                page.sheets, page.depth = (
                    [kept[id(built)] for built in page.sheets],
                    depths[place],
                )
        self._depths = np.minimum(self._depths, depths)
        self._derived.clear()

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
        """Fit each page's polynomial (see kernels/formulas/pagemap.py) at Chebyshev points."""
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

    def sheets(self, key: Key, nodes: GridPage) -> list[SheetNodes]:
        """A page's sheets, with the grid's weights."""
        assert nodes.heights is not None
        sheets = self.make_sheets(nodes.heights, NodePlaces(self.grid.lattice, page_window(key)))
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
        built: dict[tuple[int, int], Blocks] = {}
        for heights, weights in sheets:
            if (id(heights), id(weights)) not in built:
                # A page with no heights still has weights, which the surface beside it reads.
                built[id(heights), id(weights)] = (
                    (Blocks(None, heights, weights) if depth == 3 else Blocks())
                    if empty
                    else page_blocks(heights, weights, page_map, half_diagonal, depth)
                )
            page.sheets.append(built[id(heights), id(weights)])
        return page

    def _points(self, key: Key, mask: np.ndarray) -> np.ndarray:
        row, column = np.nonzero(_outline(mask))
        order = np.argsort((row // 16) * 16 + column // 16, kind="stable")
        return self.grid.lattice.positions(
            column[order] + key[1] * at.PAGE, row[order] + key[0] * at.PAGE
        )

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

    def differing(self, sheet: int) -> list[int]:
        """The pages whose sheet is not the sheet before it."""
        return self._once(
            ("differing", sheet),
            lambda: [
                place
                for place, page in self.pages.items()
                if page.sheets and page.sheets[sheet] is not page.sheets[sheet - 1]
            ],
        )

    def differs(self, sheet: int, stations: np.ndarray, radius: float) -> np.ndarray:
        """Which stations have such a page in range."""
        places = self.differing(sheet)
        if not places:
            return np.zeros(len(stations), bool)
        centres, spans, _ = self.grid.spheres
        limit = self.padded(radius) + spans[places].max()
        return np.isfinite(nearest(stations, centres[places], limit, limit))

    def tree(self, sheet: int, rock: int = 0) -> Tree:
        """``rock`` is the sheet that gives the coast, if this one is the sea's surface."""
        return self._once((sheet, rock), lambda: self._tree(sheet, rock))

    def _tree(self, sheet: int, rock: int) -> Tree:
        tree_pages = [
            TreePage(place, page.map, page.sheets[sheet], page.sheets[rock].heights)
            if page.sheets
            else TreePage(place, page.map, Blocks(), None)
            for place, page in self.pages.items()
        ]
        return join(self.grid.exists.shape, self.grid.keys, self.grid.spheres[0], tree_pages)
