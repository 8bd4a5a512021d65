"""Finds values in a DEM that are not ground: undeclared no-data values, smeared rims and spikes.

Real terrain has cliffs, so a large step between two nodes proves nothing. A defect is a group of
nodes that a step separates from the ground on *every* side, or a step that no terrain has.

``may_have_defects`` is a quick test of one page. ``find`` looks closely at the few that fail it.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

Kind = Literal["patch", "spike", "rim"]

MARGIN = 32  # nodes around a page that ``find`` needs
# Values that are used for missing data, but that the sea floor can also have.
_NO_DATA = np.array([-99, -99.9, -99.99, -888, -999, -999.25, -999.9, -999.99, -8888, -9998], "f4")
# The same, but these are also natural choices for the level of a real or a modelled surface.
_ROUND = np.array([0, -1, -100, -500, -1000, -5000, -10000], "f4")
_ROUGHNESS_RATIO = 4  # a patch's wall is this many times the usual step in the ground around it
_MAST_CELL = 10.0  # metres; in smaller cells, a real mast or chimney is a spike
_BELOW_ALL_LAND, _ABOVE_ALL_LAND = -450.0, 9000.0
_EIGHT = np.ones((3, 3), bool)  # nodes that touch at a corner are connected


class Steps(NamedTuple):
    """The least height differences in metres between neighbouring nodes, for each conclusion."""

    wall: float  # around a patch that may be missing data
    spike: float
    certain_wall: float
    impossible: float  # higher than any building, and steeper than any slope

    @classmethod
    def for_cell(cls, cell: float) -> "Steps":
        return cls(max(100, cell / 4), max(150, 2 * cell), max(400, 3 * cell), max(1000, 5 * cell))


class Defect(NamedTuple):
    kind: Kind
    certain: bool
    rows: np.ndarray
    columns: np.ndarray
    value: float  # in metres; the most extreme, if they differ
    ground: float  # the height of the ground around it
    is_cut: bool = False  # it continues beyond the heights that were searched


def may_have_defects(page: np.ndarray, steps: Steps) -> bool:
    """Whether a page has a very large step, or a large one at a usual no-data value."""
    if page[0, 0] in _NO_DATA:
        return True
    # A wall that no column crosses runs down the whole page, so a few rows are enough to find it.
    for first, second in ((page[1:], page[:-1]), (page[::32, 1:], page[::32, :-1])):
        step = first - second
        np.abs(step, out=step)
        largest = np.fmax.reduce(step, axis=None)
        if largest > steps.spike:
            return True
        if largest > steps.wall:
            lower = np.minimum(first, second)[step > steps.wall]
            if _is_usual_mark(lower).any():
                return True
    return False


def _is_usual_mark(values: np.ndarray) -> np.ndarray:
    return np.isin(values, _NO_DATA) | np.isin(values, _ROUND)


def _neighbours(heights: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The heights around these nodes as [neighbour, node], with NaN outside the array."""
    padded = np.pad(heights, 1, constant_values=np.nan)
    offsets = [(i, j) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    return np.array([padded[rows + i, columns + j] for i, j in offsets])


def _largest_steps(heights: np.ndarray) -> np.ndarray:
    """Each node's largest height difference from its four neighbours."""
    largest = np.zeros_like(heights)
    for out, values in ((largest, heights), (largest.T, heights.T)):
        step = np.abs(values[1:] - values[:-1])
        np.fmax(out[1:], step, out=out[1:])
        np.fmax(out[:-1], step, out=out[:-1])
    return largest


class _Group(NamedTuple):
    """Connected nodes, in a box that also contains the two rings of nodes around them."""

    box: tuple[slice, slice]
    inside: np.ndarray
    ring: np.ndarray
    is_cut: bool

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = np.nonzero(self.inside)
        return rows + self.box[0].start, columns + self.box[1].start


def _groups(mask: np.ndarray, seeds: np.ndarray) -> Iterator[_Group]:
    """The connected parts of a mask that contain a seed."""
    if not (seeds := seeds & mask).any():
        return
    from scipy import ndimage

    labels = ndimage.label(mask, _EIGHT)[0]
    boxes = ndimage.find_objects(labels)
    for label in np.unique(labels[seeds]):
        tight = boxes[label - 1]
        down, across = (slice(max(each.start - 2, 0), each.stop + 2) for each in tight)
        inside = labels[down, across] == label
        is_cut = any(
            each.start == 0 or each.stop == size
            for each, size in zip(tight, mask.shape, strict=True)
        )
        ring = ndimage.binary_dilation(inside, _EIGHT) & ~inside
        yield _Group((down, across), inside, ring, is_cut)


def _roughness(heights: np.ndarray, group: _Group) -> float:
    """The usual step in the ground around a group, without the steps into the group."""
    ground = np.where(group.inside, np.nan, heights)
    return float(np.median(_largest_steps(ground)[group.ring]))


def patches_at(heights: np.ndarray, value: float, seeds: np.ndarray, steps: Steps) -> list[Defect]:
    """The flat patches at one value that have a wall on every side."""
    found = []
    is_no_data, is_round = value in _NO_DATA, value in _ROUND
    for group in _groups(heights == value, seeds):
        near = heights[group.box]
        ring = near[group.ring]
        ground = ring[np.isfinite(ring)]
        if not ground.size:
            if is_no_data:
                found.append(Defect("patch", True, *group.nodes(), value, np.nan))
            continue
        level = float(np.median(ground))
        wall = float(np.min((ground - value) * np.sign(level - value)))
        if wall < (steps.wall if is_no_data or is_round else steps.impossible):
            continue
        roughness = _roughness(near, group)
        if wall < _ROUGHNESS_RATIO * roughness:
            continue
        if is_no_data:
            found.append(Defect("patch", True, *group.nodes(), value, level))
        elif ground.size == ring.size:  # otherwise it may be a sea that reaches the DEM's edge
            is_small = max(group.inside.shape) <= MARGIN and not group.is_cut
            # A pit in perfectly level ground is probably a model.
            certain = is_round and is_small and wall > steps.certain_wall and roughness > 0
            found.append(Defect("patch", certain, *group.nodes(), value, level, group.is_cut))
    return found


def _patches(heights: np.ndarray, largest: np.ndarray, steps: Steps) -> Iterator[Defect]:
    # Inside a large patch, or one whose rim is already void, there is no step at all.
    seeds = (largest > steps.wall) | ((largest == 0) & np.isin(heights, _NO_DATA))
    values = np.unique(heights[seeds])
    repeated, counts = np.unique(heights[largest > steps.impossible], return_counts=True)
    commonest = repeated[np.argsort(-counts, kind="stable")[: min((counts > 1).sum(), 4)]]
    for value in np.union1d(values[_is_usual_mark(values)], commonest):
        yield from patches_at(heights, float(value), seeds, steps)


def _spikes(heights: np.ndarray, largest: np.ndarray, cell: float) -> Iterator[Defect]:
    """Single nodes that lie far above or below all their neighbours."""
    steps = Steps.for_cell(cell)
    rows, columns = np.nonzero(largest > steps.spike)
    values, around = heights[rows, columns], _neighbours(heights, rows, columns)
    low, high = np.fmin.reduce(around), np.fmax.reduce(around)
    excess = np.maximum(values - high, low - values)
    may_be_mast = (values > high) & (cell < _MAST_CELL)
    least = np.maximum(np.where(may_be_mast, steps.impossible, steps.spike), 2 * (high - low))
    for n in np.flatnonzero((excess > least) & (np.isfinite(around).sum(axis=0) >= 5)):
        certain = bool(excess[n] > steps.impossible and high[n] > low[n])
        ground = float(np.nanmedian(around[:, n]))
        yield Defect("spike", certain, rows[n : n + 1], columns[n : n + 1], values[n], ground)


def _rims(heights: np.ndarray, largest: np.ndarray, steps: Steps) -> Iterator[Defect]:
    """Nodes that resampling has mixed with a no-data value, and the first good nodes around them.

    They form a very steep slope from the ground to a height that no land has. The slope ends at a
    void, unless the void was so small that resampling left nothing of it.
    """
    beyond_land = (heights < _BELOW_ALL_LAND) | (heights > _ABOVE_ALL_LAND)
    steep = largest > steps.spike
    if steep.mean() > 0.25:  # the unit of the heights is wrong, which other checks report
        return
    for group in _groups(steep, beyond_land & (largest > steps.certain_wall)):
        near = heights[group.box]
        ring, values = near[group.ring], near[group.inside]
        is_void = np.isnan(ring) | np.isin(ring, _NO_DATA)
        if not (ground := ring[~is_void]).size:
            continue
        level = float(np.median(ground))
        extreme = values[np.argmax(np.abs(values - level))]
        # A real cliff leads to ground at its foot, or to a flat floor.
        if np.mean(np.abs(ground - extreme) < np.abs(ground - level)) > 0.1:
            continue
        ends_at_void = is_void.any() or extreme in _NO_DATA
        is_small = max(group.inside.shape) <= MARGIN / 2 and not group.is_cut
        if ends_at_void or (is_small and largest[group.box][group.inside].max() > steps.impossible):
            yield Defect("rim", bool(ends_at_void), *group.nodes(), float(extreme), level)


def find(heights: np.ndarray, cell: float) -> list[Defect]:
    """The defects in a page that is given with its margin. ``cell`` is in metres."""
    steps, heights = Steps.for_cell(cell), heights.copy()
    searches: list[Callable[[np.ndarray], Iterator[Defect]]] = [
        lambda largest: _patches(heights, largest, steps),
        lambda largest: _spikes(heights, largest, cell),
        lambda largest: _rims(heights, largest, steps),
        lambda largest: _patches(heights, largest, steps),  # those that lay inside a rim
    ]
    found: list[Defect] = []
    largest = _largest_steps(heights)
    for search in searches:
        if new := list(search(largest)):
            for defect in new:  # so that the later searches do not find it again
                heights[defect.rows, defect.columns] = np.nan
            found, largest = found + new, _largest_steps(heights)
    return found
