"""Lets a sea floor that is borrowed from a coarser grid fall from the finer DEM's coast."""

import numpy as np

from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.kernels.surface.shore import distances_to
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.raster import Mosaic

# The floor reaches the borrowed depth this many coarse cells from land. benchmarks/coast.py checks
# the figure on a real sea floor.
_FALL_CELLS = 0.5
_LONGEST_FALL = 4 * PAGE  # nodes; it bounds what must be read around a window
_LEVEL_NODES = 2.9  # the bicubic surface over land feels the nodes this near, so they stay at zero
_LEVEL_SHARE = 0.1  # but no more of the fall than this is level
_NEAR, _BLOCK = 32, 8  # nodes: distances are exact this far, and beyond are taken between blocks
_OWN_FLOOR = -10.0  # metres; a DEM that goes deeper has a sea floor of its own


class Coast:
    def __init__(self, mosaic: Mosaic) -> None:
        self._mosaic = mosaic
        self._sides: list[float] = mosaic.lattice.middle_sides.tolist()
        self._blocks: dict[tuple[int, int], np.ndarray] = {}  # by page: which hold land

    def _land_blocks(self, pages: Window) -> np.ndarray:
        keys = [
            [(row, column) for column in range(pages.left, pages.right)]
            for row in range(pages.top, pages.bottom)
        ]
        side = PAGE // _BLOCK
        for line in keys:
            if missing := [column for row, column in line if (row, column) not in self._blocks]:
                row, first, last = line[0][0], missing[0], missing[-1] + 1
                window = Window(row * PAGE, (row + 1) * PAGE, first * PAGE, last * PAGE)
                land = (self._mosaic.read(window) > 0).reshape(side, _BLOCK, -1).any(axis=1)
                blocks = np.hsplit(land.reshape(side, -1, _BLOCK).any(axis=2), last - first)
                self._blocks.update({(row, first + n): each for n, each in enumerate(blocks)})
        return np.block([[self._blocks[key] for key in line] for line in keys])

    def _far_from_land(
        self, window: Window, row: np.ndarray, column: np.ndarray, reach: float
    ) -> np.ndarray:
        """In metres, at nodes of a window of whole pages. It is true as far as the reach."""
        across, down = (int((reach / side + 2 * _BLOCK) / PAGE) + 1 for side in self._sides)
        pages = Window(*(edge // PAGE for edge in window)).grown(down, across)
        far = distances_to(self._land_blocks(pages), *(_BLOCK * side for side in self._sides))
        (i, v), (j, u) = (
            np.divmod(index + more * PAGE - _BLOCK // 2, _BLOCK)
            for index, more in ((row, down), (column, across))
        )
        u, v = u / _BLOCK, v / _BLOCK
        upper, lower = ((1 - u) * far[at, j] + u * far[at, j + 1] for at in (i, i + 1))
        return (1 - v) * upper + v * lower

    def share(
        self, window: Window, row: np.ndarray, column: np.ndarray, cell: np.ndarray
    ) -> np.ndarray:
        """How much depth these nodes of a window take from grids with these cells: none at the
        coast."""
        around, near = self._mosaic.read(window.grown(_NEAR, _NEAR)), _NEAR * min(self._sides)
        fall = np.minimum(_FALL_CELLS * cell, _LONGEST_FALL * min(self._sides))
        level = np.minimum(_LEVEL_NODES * max(self._sides), _LEVEL_SHARE * fall)

        def distance_to(marked: np.ndarray) -> np.ndarray:
            if not marked.any():
                return np.full(len(row), np.inf)
            return distances_to(marked, *self._sides)[row + _NEAR, column + _NEAR]

        land, floor = distance_to(around > 0), distance_to(around < _OWN_FLOOR)
        # A gap in the DEM's own sea floor must not become a shoal.
        least = (floor < near) / (1 + np.minimum(floor, near) / np.minimum(land, near))
        if (beyond := (land > near) & (level + fall > near)).any():
            far = self._far_from_land(window, row[beyond], column[beyond], (level + fall).max())
            land[beyond] = np.maximum(far, near)
        return np.clip((land - level) / fall, least, 1)
