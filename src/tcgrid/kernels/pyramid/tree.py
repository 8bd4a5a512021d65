"""Holds the pyramid's memory, and links its groups by address. layout.py draws the groups.

``page_blocks`` builds the groups of one page, and ``join`` puts pages under one root. A distant
page keeps only its upper levels. Its *depth* is the number of levels that it keeps:

    depth 1: the top group    depth 2: also the middle groups    depth 3: also leaves and nodes

Callers see arrays and records only. Each record keeps alive all that its addresses point to.
"""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.build import build_leaves
from tcgrid.kernels.pyramid.merge import build_parents

_FULL_DEPTH = 3
# The number of groups in a page, for each depth. They are stored from the top down, so this is also
# the index of the first group of each level.
_GROUPS = (0, 1, 1 + at.FAMILY, 1 + 17 * at.FAMILY)
# The memory that a page takes, for each depth. 4,000 bytes allow for its map and Python's objects.
PAGE_BYTES = np.array(
    [
        2000,
        4000,
        _GROUPS[2] * at.GROUP_BYTES + 4000,
        _GROUPS[3] * at.GROUP_BYTES + at.PAGE * at.ROW_BYTES + 4000,
    ]
)
_ONES = np.ones((at.PAGE, at.PAGE), np.float32)
_scratch = threading.local()  # holds the levels that are built but not kept


class Blocks(NamedTuple):
    """One page of one surface. It has its nodes only at full depth."""

    groups: np.ndarray | None = None
    heights: np.ndarray | None = None
    weights: np.ndarray | None = None


class TreePage(NamedTuple):
    """A page that is to be joined to a tree."""

    place: int  # its index among the grid's pages
    page_map: np.ndarray
    blocks: Blocks
    rock: np.ndarray | None  # the heights of the rock, from which the kernels find the coast


class Tree(NamedTuple):
    """What a kernel needs in order to sum one surface on one grid."""

    table: np.ndarray  # the page table of layout.py
    root: int  # the address of the group at which a walk starts
    memory: list[object]  # keeps the addresses valid


def _new_groups(count: int) -> np.ndarray:
    """Zeroed memory as [group, byte], aligned to 64 bytes for vector loads."""
    size = count * at.GROUP_BYTES
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].reshape(count, at.GROUP_BYTES)


def _field(groups: np.ndarray, offset: int, dtype: type) -> np.ndarray:
    """A view of the groups as [group, number], whose first number is at this offset."""
    return groups.view(dtype)[:, offset // np.dtype(dtype).itemsize :]


def page_blocks(
    heights: np.ndarray,
    weights: np.ndarray | None,
    page_map: np.ndarray,
    half_diagonal: float,
    depth: int,
) -> Blocks:
    """Build a page from contiguous float32 nodes. ``half_diagonal`` is that of a cell."""
    if not hasattr(_scratch, "groups"):
        _scratch.groups = _new_groups(_GROUPS[_FULL_DEPTH])
    groups = _new_groups(_GROUPS[depth])

    def start_of(level: int) -> int:
        memory = groups if level < depth else _scratch.groups
        return memory.ctypes.data + _GROUPS[level] * at.GROUP_BYTES

    top, middle, leaves = start_of(0), start_of(1), start_of(2)
    weights_address = 0 if weights is None else weights.ctypes.data
    build_leaves(heights.ctypes.data, weights_address, page_map.ctypes.data, half_diagonal, leaves)
    build_parents(middle, 16, leaves, depth > 2, 16 * half_diagonal, 16.0)
    build_parents(top, 1, middle, depth > 1, 64 * half_diagonal, 64.0)
    return Blocks(groups, heights, weights) if depth == _FULL_DEPTH else Blocks(groups)


def with_depth(blocks: Blocks, depth: int) -> Blocks:
    """A copy of a page that keeps only ``depth`` levels."""
    if blocks.groups is None:
        return Blocks()
    groups = _new_groups(_GROUPS[depth])
    groups[:] = blocks.groups[: len(groups)]
    _field(groups, at.SIZE, np.float32)[_GROUPS[depth - 1] :, 0] = 0  # these cannot be opened now
    _field(groups, at.CHILDREN, np.int64)[0, 0] = groups.ctypes.data + at.GROUP_BYTES
    return Blocks(groups)


def _page_table(shape: tuple[int, ...], keys: np.ndarray, pages: Sequence[TreePage]) -> np.ndarray:
    table = np.zeros((4, *shape), np.int64)
    for place, page_map, (_, heights, weights), rock in pages:
        row, column = keys[place]
        table[at.MAP_PLANE, row, column] = page_map.ctypes.data
        if heights is not None and rock is not None:
            weights = _ONES if weights is None else weights
            table[at.HEIGHT_PLANE, row, column] = heights.ctypes.data
            table[at.WEIGHT_PLANE, row, column] = weights.ctypes.data
            table[at.ROCK_PLANE, row, column] = rock.ctypes.data
    return table


class _Level(NamedTuple):
    """One level of the tree, at or above the pages. A key is a group's row and column there."""

    all_keys: np.ndarray  # of every group that the grid has, in memory or not
    all_origins: np.ndarray
    keys: np.ndarray  # of the groups that are in memory
    groups: np.ndarray
    complete: np.ndarray  # for each of those, whether all the pages under it are in memory


def _parent_codes(keys: np.ndarray) -> np.ndarray:
    """One integer for the key of each group's parent."""
    return (keys // 4) @ [2**24, 1]


def _level_above(level: _Level, width: float) -> tuple[_Level, np.ndarray]:
    """The parents of a level's groups, and the families to which those parents link."""
    all_codes, first_child, all_children = np.unique(
        _parent_codes(level.all_keys), return_index=True, return_counts=True
    )
    all_keys = level.all_keys[first_child] // 4
    all_origins = level.all_origins[first_child]

    codes, parent = np.unique(_parent_codes(level.keys), return_inverse=True)
    in_memory = np.searchsorted(all_codes, codes)
    lane = (level.keys % 4) @ [4, 1]
    families = _new_groups(at.FAMILY * len(codes))
    families[at.FAMILY * parent + lane] = level.groups

    groups = _new_groups(len(codes))
    _field(groups, at.ORIGIN, np.float64)[:, :3] = all_origins[in_memory]
    build_parents(groups.ctypes.data, len(codes), families.ctypes.data, True, math.inf, width)

    incomplete = ~level.complete
    _field(groups, at.HH, np.float32)[parent[incomplete], lane[incomplete]] = at.INCOMPLETE
    complete = np.bincount(parent, level.complete) == all_children[in_memory]
    return _Level(all_keys, all_origins, all_keys[in_memory], groups, complete), families


def join(
    shape: tuple[int, ...], keys: np.ndarray, origins: np.ndarray, pages: Sequence[TreePage]
) -> Tree:
    """Join pages under one root.

    ``shape`` is the grid's size in pages. ``keys`` and ``origins`` give the row and column and the
    Earth-centred position of every page of the grid, and ``pages`` are those in memory.

    The levels and their origins depend on the grid alone, and a block is used whole only if all of
    it is in memory. A station's sum therefore does not depend on which other pages were read.
    """
    table = _page_table(shape, keys, pages)
    # A walk starts by opening block 0 of the root. Its parts are the highest real group, root[1].
    root = _new_groups(2)
    _field(root, at.CHILDREN, np.int64)[0, 0] = root.ctypes.data + at.GROUP_BYTES
    _field(root, at.NODES, np.float32)[0, 0] = at.MANY_PAGES
    memory: list[object] = [pages, root]

    tops = {page.place: page.blocks.groups[0] for page in pages if page.blocks.groups is not None}
    if tops:
        groups = np.stack(list(tops.values()))
        level = _Level(keys, origins, keys[list(tops)], groups, np.ones(len(tops), bool))
        level, families = _level_above(level, at.ONE_PAGE)
        memory.append(families)
        while len(level.all_keys) > 1:
            level, families = _level_above(level, at.MANY_PAGES)
            memory.append(families)
        root[1] = level.groups[0]
    return Tree(table, root.ctypes.data, memory)
