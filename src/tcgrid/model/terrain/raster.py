"""One grid of values, read by windows, and several of them joined on one lattice."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from tcgrid.base.errors import InputError, listed
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.model.terrain.lattice import Lattice, Window

_LATEST = 24  # lattices that a raster is tried on; trying all would cost their number squared
MOST_PAGES = 2**24  # of one lattice: about a million nodes each way


@dataclass(frozen=True)
class Provenance:
    """How a grid's values became metres, for advice when they look wrong."""

    unit: float  # metres upwards
    shift: float
    lattice: Lattice
    unchecked: Callable[[Window], np.ndarray]  # on that lattice, with values that no height has
    source: int = 0  # which of the DEMs that the user named
    stated: frozenset[str] = frozenset()  # the options that the user gave for it


@dataclass(frozen=True)
class Raster:
    """``read`` gives a window inside the lattice as a new float32 array, with NaN for voids."""

    name: str
    lattice: Lattice
    read: Callable[[Window], np.ndarray]
    block: tuple[int, int] = (PAGE, PAGE)  # the rows and columns that its file decodes together
    files: tuple[str, ...] = ()
    provenance: Provenance | None = None

    def upright(self) -> "Raster":
        """The same grid with rows from north to south and columns from west to east, where it has
        such."""
        lattice = self.lattice
        flip_rows, flip_columns = (
            lattice.down[1] > 0 == lattice.down[0],
            lattice.across[0] < 0 == lattice.across[1],
        )
        if not (flip_rows or flip_columns):
            return self
        rows, columns = lattice.rows, lattice.columns
        steps = -1 if flip_columns else 1, -1 if flip_rows else 1

        def turned(read: Callable[[Window], np.ndarray], window: Window) -> np.ndarray:
            down = (rows - window.bottom, rows - window.top) if flip_rows else window[:2]
            across = (columns - window.right, columns - window.left) if flip_columns else window[2:]
            return read(Window(*down, *across))[:: steps[1], :: steps[0]]

        start = flip_columns * (columns - 1), flip_rows * (rows - 1)
        lattice = lattice.regridded(*start, steps, (rows, columns))
        about = self.provenance and replace(
            self.provenance, lattice=lattice, unchecked=partial(turned, self.provenance.unchecked)
        )
        return replace(self, lattice=lattice, read=partial(turned, self.read), provenance=about)


def _place_on(lattice: Lattice, other: Lattice) -> tuple[int, int] | None:
    """The row and column at which another lattice starts, if its nodes fall on this one's."""
    steps = np.array([lattice.across, lattice.down])
    drift = np.abs(steps - [other.across, other.down]).max() * max(other.rows, other.columns)
    if drift > 0.01 * np.abs(steps).max():
        return None
    if other.crs.srs != lattice.crs.srs and not other.crs.equals(
        lattice.crs, ignore_axis_order=True
    ):
        return None
    column, row = map(float, lattice.offsets(*other.origin))
    if max(abs(column - round(column)), abs(row - round(row))) > 0.01:
        return None
    return round(row), round(column)


class Mosaic:
    """Rasters that share a lattice, read as one. Where they overlap, the first valid value
    counts. In DEMs a zero then gives way, since grids of land and of sea pad each other with it."""

    def __init__(self, rasters: Sequence[Raster], places: Sequence[tuple[int, int]]) -> None:
        first = rasters[0].lattice
        top, left = np.array(places).T
        heights, widths = np.array([raster.lattice.window.shape for raster in rasters]).T
        turn = first.columns_per_turn
        # Start after the widest gap, which may lie anywhere round the globe.
        if turn and len(rasters) > 1:
            starts = np.unique(left % turn)
            spans = [((left - start) % turn + widths).max() for start in starts]
            start = starts[np.argmin(spans)]
            left = (left - start) % turn + start
        rows, columns = (
            int((top + heights).max() - top.min()),
            int((left + widths).max() - left.min()),
        )
        self.rasters, self.zero_yields = list(rasters), False
        self.refinement = 1  # the factor by which very large cells were divided
        others = [Path(raster.name).name for raster in rasters[1:]]
        self.name = rasters[0].name + (f" (with {listed(others, most=3)})" if others else "")
        if rows * columns > MOST_PAGES * PAGE**2:
            raise InputError(
                f"{self.name} spans {rows:,} x {columns:,} nodes; the limit is "
                f"{MOST_PAGES * PAGE**2:,} in all. Give only the tiles around the survey."
            )
        shape = rows, min(columns, turn or columns)
        self.lattice = first.regridded(left.min(), top.min(), (1, 1), shape)
        self.block = rasters[0].block
        self._held: dict[int, tuple[Window, Callable[[], np.ndarray]]] = {}  # by thread
        self._parts: list[tuple[Raster, Window]] = []
        for raster, row, column in zip(rasters, top - top.min(), left - left.min(), strict=True):
            place = raster.lattice.window.moved(int(row), int(column))
            self._parts.append((raster, place))
            if turn and place.right > turn:
                self._parts.append((raster, place.moved(0, -turn)))
        self.bounds = np.array([place for _, place in self._parts])

    @property
    def places(self) -> list[Window]:
        return [place for _, place in self._parts]

    @property
    def parts(self) -> list[tuple[Raster, Window]]:
        return list(self._parts)

    def fill_gaps(self) -> int:
        """Make the tiles that a set of equal ones lacks into voids, and say how many they are."""
        shapes = {raster.lattice.window.shape for raster in self.rasters}
        rows, columns = next(iter(shapes))
        absent = round(self.lattice.rows / rows) * round(self.lattice.columns / columns) - len(
            self.rasters
        )
        if len(shapes) > 1 or absent <= 0:
            return 0
        blank = Raster(
            self.name, self.lattice, lambda window: np.full(window.shape, np.nan, np.float32)
        )
        self._parts.append((blank, self.lattice.window))
        self.bounds = np.array([place for _, place in self._parts])
        return absent

    def names_at(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """The name of the first raster that holds each place."""
        names, left = np.full(len(row), self.rasters[0].name, object), np.arange(len(row))
        for raster, (top, bottom, first, last) in self._parts if len(self.rasters) > 1 else ():
            down, across = row[left] + 0.5, column[left] + 0.5
            inside = (down >= top) & (down <= bottom) & (across >= first) & (across <= last)
            names[left[inside]], left = raster.name, left[~inside]
        return names

    def _touching(self, window: Window) -> list[tuple[Raster, Window, Window]]:
        """Each raster in the window, with its place and the part of the window that it covers."""
        found, period = [], self.lattice.period
        for shift in (
            (0, -period, period) if period and (window.left < 0 or window.right > period) else (0,)
        ):
            top, bottom, left, right = (self.bounds + [0, 0, shift, shift]).T
            hits = (
                (top < window.bottom)
                & (bottom > window.top)
                & (left < window.right)
                & (right > window.left)
            )
            for hit in np.flatnonzero(hits):
                raster, place = self._parts[hit][0], self._parts[hit][1].moved(0, shift)
                if part := place.overlap(window):
                    found.append((raster, place, part))
        return found

    @contextlib.contextmanager
    def holding(self, window: Window) -> Iterator[None]:
        """Within the block, this thread's reads inside this window share one read of the files."""
        thread = threading.get_ident()
        self._held[thread] = window, cache(partial(self._from_rasters, window))
        try:
            yield
        finally:
            self._held.pop(thread, None)

    def read(self, window: Window) -> np.ndarray:
        """Any window, with NaN outside the rasters."""
        held = self._held.get(threading.get_ident())
        if held and window.overlap(held[0]) == window:
            return held[1]()[window.within(held[0])].copy()
        return self._from_rasters(window)

    def _from_rasters(self, window: Window) -> np.ndarray:
        values = None
        for raster, place, part in self._touching(window):
            new = raster.read(part.moved(-place.top, -place.left))
            if values is None and part == window:
                values = new
                continue
            values = np.full(window.shape, np.nan, np.float32) if values is None else values
            old = values[part.within(window)]
            yields = (old == 0) & ~np.isnan(new) if self.zero_yields else False
            np.copyto(old, new, where=np.isnan(old) | yields)
        return np.full(window.shape, np.nan, np.float32) if values is None else values

    def inside(self, window: Window) -> np.ndarray:
        """Which nodes of a window lie in some raster, valid or void."""
        inside = np.zeros(window.shape, bool)
        for _, _, part in self._touching(window):
            inside[part.within(window)] = True
        return inside


def mosaics(rasters: Sequence[Raster]) -> list[Mosaic]:
    """The rasters joined wherever they share a lattice, finest first; equals keep their order."""
    groups: list[tuple[list[Raster], list[tuple[int, int]]]] = []
    latest = groups.copy()
    for raster in map(Raster.upright, rasters):
        for number, (members, places) in enumerate(latest):
            if (place := _place_on(members[0].lattice, raster.lattice)) is not None:
                members.append(raster)
                places.append(place)
                latest.insert(0, latest.pop(number))
                break
        else:
            groups.append(([raster], [(0, 0)]))
            latest = [groups[-1], *latest[: _LATEST - 1]]
    joined = [Mosaic(*group) for group in groups]
    if len(joined) == 1:
        return joined
    # Cells are compared at the finest grid's latitude, since a global grid's middle says little.
    finest = min(joined, key=lambda mosaic: mosaic.lattice.middle_sides.prod()).lattice
    lon, lat = finest.lonlat(np.array([finest.columns / 2]), np.array([finest.rows / 2]))

    def area(mosaic: Mosaic) -> float:
        lattice = mosaic.lattice
        sides = (
            lattice.sides(*lattice.index(lon, np.clip(lat, -80, 80)))
            if lattice.turn
            else lattice.middle_sides
        )
        return float(f"{sides.prod():.3g}")

    return sorted(joined, key=area)


def window_reader(values: np.ndarray) -> Callable[[Window], np.ndarray]:
    return lambda window: values[window.top : window.bottom, window.left : window.right].copy()
