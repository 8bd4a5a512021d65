"""Reads a DEM with its certain defects turned into voids, and keeps a list of all its defects.

Each page is judged from its own nodes and a fixed margin. So the verdict does not depend on which
window was read, on the order of the reads, or on the process that made them.
"""

import itertools

import numpy as np

from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.model.terrain import defects
from tcgrid.model.terrain.defects import MARGIN, Defect
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.raster import Mosaic

_WIDER_MARGINS = 256, 1280  # nodes; the last is enough for a tile of one degree at 3 arc seconds


class Screen:
    """``voids_are_sea`` keeps spikes and pits as they are, since voids would be flooded."""

    def __init__(self, mosaic: Mosaic, cell: float, voids_are_sea: bool) -> None:
        self._mosaic, self._cell, self._voids_are_sea = mosaic, cell, voids_are_sea
        self._steps = defects.Steps.for_cell(cell)
        self._by_page: dict[Window, list[Defect]] = {}

    def found(self) -> list[Defect]:
        """The defects in the pages that were read so far, in the order of the pages."""
        pages = sorted(item for item in self._by_page.copy().items() if item[1])
        return [defect for _, in_page in pages for defect in in_page]

    def read(self, window: Window) -> np.ndarray:
        heights = self._mosaic.read(window)
        on_lattice = window.overlap(self._mosaic.lattice.window)
        if on_lattice is None:
            return heights
        for top, left in itertools.product(
            range(on_lattice.top // PAGE * PAGE, on_lattice.bottom, PAGE),
            range(on_lattice.left // PAGE * PAGE, on_lattice.right, PAGE),
        ):
            page = Window(top, top + PAGE, left, left + PAGE)
            if page not in self._by_page:
                is_whole = page.overlap(window) == page
                nodes = heights[page.within(window)] if is_whole else self._mosaic.read(page)
                is_suspect = defects.may_have_defects(nodes, self._steps)
                self._by_page[page] = self._search(page) if is_suspect else []
            for defect in self._by_page[page]:
                if defect.certain:
                    part = _clipped(defect, window)
                    heights[part.rows - window.top, part.columns - window.left] = np.nan
        return heights

    def _search(self, page: Window) -> list[Defect]:
        around = page.grown(MARGIN, MARGIN)
        own = page.overlap(self._mosaic.lattice.window) or page
        found = []
        for defect in defects.find(self._mosaic.read(around), self._cell):
            rows, columns = defect.rows + around.top, defect.columns + around.left
            defect = _clipped(defect._replace(rows=rows, columns=columns), own)
            if not defect.rows.size or (defect.is_cut and not self._is_enclosed(defect, page)):
                continue
            if self._voids_are_sea and (defect.kind == "spike" or defect.value == 0):
                defect = defect._replace(certain=False)
            found.append(defect)
        return found

    def _is_enclosed(self, patch: Defect, page: Window) -> bool:
        """Whether a large patch has a wall all around it. A fjord has an opening somewhere."""
        for margin in _WIDER_MARGINS:
            window = page.grown(margin, margin)
            heights, seed = self._mosaic.read(window), np.zeros(window.shape, bool)
            seed[patch.rows[0] - window.top, patch.columns[0] - window.left] = True
            wider = defects.patches_at(heights, patch.value, seed, self._steps)
            if not wider or not wider[0].is_cut:
                return bool(wider)
        return False


def _clipped(defect: Defect, window: Window) -> Defect:
    rows, columns = defect.rows, defect.columns
    inside = (rows >= window.top) & (rows < window.bottom)
    inside &= (columns >= window.left) & (columns < window.right)
    return defect._replace(rows=rows[inside], columns=columns[inside])
