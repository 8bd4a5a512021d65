"""Holds the block pyramid's memory, and links its parts by address. See layout.py.

Callers see arrays and records only. Each record keeps alive all that its addresses point to.
"""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.build import build_fine
from tcgrid.kernels.pyramid.merge import build_parents

_GROUPS = (0, 1, 1 + at.FAMILY, 1 + 17 * at.FAMILY)  # in a page, by the depth that is kept
# By that depth too: the groups, the nodes, and an allowance for the page's map and Python objects.
PAGE_BYTES = np.array(
    [
        2000,
        4000,
        _GROUPS[2] * at.GROUP_BYTES + 4000,
        _GROUPS[3] * at.GROUP_BYTES + 4 * at.PAGE**2 + 4000,
    ]
)
_ONES = np.ones((at.PAGE, at.PAGE), np.float32)
_scratch = threading.local()


class Blocks(NamedTuple):
    """One page of one surface. The nodes are there only if every level is."""

    groups: np.ndarray | None = None
    heights: np.ndarray | None = None
    weights: np.ndarray | None = None


class Leaf(NamedTuple):
    """A page as it is joined to a tree."""

    place: int  # among the grid's pages
    page_map: np.ndarray
    blocks: Blocks
    rock: np.ndarray | None  # the rock's nodes, by which the kernel finds the coast


class Tree(NamedTuple):
    """What the summing kernel needs of one surface."""

    table: np.ndarray
    root: int
    memory: list[object]


def _groups(count: int) -> np.ndarray:
    """Zeroed room for groups, aligned for vector loads."""
    raw = np.zeros(count * at.GROUP_BYTES + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: count * at.GROUP_BYTES].reshape(count, at.GROUP_BYTES)


def page_blocks(
    heights: np.ndarray,
    weights: np.ndarray | None,
    page_map: np.ndarray,
    half_diagonal: float,
    depth: int,
) -> Blocks:
    """The top ``depth`` levels of a page of contiguous float32 nodes."""
    if not hasattr(_scratch, "groups"):
        _scratch.groups = _groups(_GROUPS[3])
    groups = _groups(_GROUPS[depth])
    top, middle, fine = (
        (groups if level < depth else _scratch.groups).ctypes.data + _GROUPS[level] * at.GROUP_BYTES
        for level in range(3)
    )
    weights_at = 0 if weights is None else weights.ctypes.data
    build_fine(heights.ctypes.data, weights_at, page_map.ctypes.data, half_diagonal, fine)
    build_parents(middle, 16, fine, depth > 2, 16 * half_diagonal, 16.0)
    build_parents(top, 1, middle, depth > 1, 64 * half_diagonal, 64.0)
    return Blocks(groups, heights, weights) if depth == 3 else Blocks(groups)


def shallow(blocks: Blocks, depth: int) -> Blocks:
    """A copy without the levels below ``depth``."""
    if blocks.groups is None:
        return Blocks()
    groups = _groups(_GROUPS[depth])
    groups[:] = blocks.groups[: len(groups)]
    groups.view(np.float32)[_GROUPS[depth - 1] :, at.SIZE // 4] = 0
    groups.view(np.int64)[0, at.CHILDREN // 8] = groups.ctypes.data + at.GROUP_BYTES
    return Blocks(groups)


def _page_table(shape: tuple[int, ...], keys: np.ndarray, leaves: Sequence[Leaf]) -> np.ndarray:
    table = np.zeros((4, *shape), np.int64)
    for place, page_map, (_, heights, weights), rock in leaves:
        row, column = keys[place]
        table[at.MAP_PLANE, row, column] = page_map.ctypes.data
        if heights is not None and rock is not None:
            planes = heights, _ONES if weights is None else weights, rock
            table[:3, row, column] = [plane.ctypes.data for plane in planes]
    return table


def join(
    shape: tuple[int, ...], keys: np.ndarray, origins: np.ndarray, leaves: Sequence[Leaf]
) -> Tree:
    """Join pages under one root. ``keys`` and ``origins`` are those of all the grid's pages.

    The levels and their origins depend on the grid alone, and a block is used whole only if all of
    it is held, so a station's sum does not depend on which other pages were read.
    """
    table = _page_table(shape, keys, leaves)
    tops = {leaf.place: leaf.blocks.groups[0] for leaf in leaves if leaf.blocks.groups is not None}
    root = _groups(2)  # a walk starts by opening the first block of the first, which is the second
    root.view(np.int64)[0, at.CHILDREN // 8] = root.ctypes.data + at.GROUP_BYTES
    root.view(np.float32)[0, at.NODES // 4] = -1
    if not tops:
        return Tree(table, root.ctypes.data, [leaves, root])
    nodes, groups = keys[list(tops)], np.stack(list(tops.values()))
    existing, complete = keys, np.ones(len(tops), bool)
    levels: list[np.ndarray] = []
    while not levels or len(existing) > 1:
        existing_codes, first, members = np.unique(
            existing // 4 @ [2**24, 1], return_index=True, return_counts=True
        )
        existing, origins = existing[first] // 4, origins[first]
        codes, parent = np.unique(nodes // 4 @ [2**24, 1], return_inverse=True)
        slots, which = (
            at.FAMILY * parent + nodes % 4 @ [4, 1],
            np.searchsorted(existing_codes, codes),
        )
        children = _groups(at.FAMILY * len(codes))
        children[slots] = groups
        groups = _groups(len(codes))
        groups.view(np.float64)[:, at.ORIGIN // 8 :][:, :3] = origins[which]
        width = -1.0 if levels else 0.0
        build_parents(groups.ctypes.data, len(codes), children.ctypes.data, True, math.inf, width)
        lanes = at.HH // 4 + slots % at.FAMILY
        groups.view(np.float32)[parent[~complete], lanes[~complete]] = at.INCOMPLETE
        nodes, complete = existing[which], np.bincount(parent, complete) == members[which]
        levels.append(children)
    root[1] = groups[0]
    return Tree(table, root.ctypes.data, [leaves, levels, root])
