"""The walk down the pyramid that sums one station's far zone: a tree code of the Barnes-Hut kind.

Distant terrain is summed in large blocks, and near terrain in small ones. To *open* a block is to
replace it by its sixteen parts, which are stored together as a group (layout.py).

    stack = [the root]
    while stack:
        entry = stack.pop()                       # some opened blocks of one group
        if the group is a leaf:
            add a thin column for each DEM node of those blocks              (add_nodes)
        else, for each of those blocks:
            if the block is flagged FINAL:
                queue its parts in a list, without a test                    (lists.list_parts)
            else:
                estimate the error of each of its parts                      (test_parts)
                push the parts whose error is too large, and queue the others
        sum any list that is full                                  (sum_shallow, sum_general)
    sum what is left in the lists

The correction and the field share this loop. Each supplies the four functions named on the right,
which hold all of its physics: see correction/far.py and field/far.py.

The correction can also carry a second pyramid, for the surface of the sea. That surface is the
rock's, raised to sea level, so it is smoother and needs no tests of its own. It is summed on the
same blocks, wherever the two pyramids differ.

The terms are float32, so the order of their sums matters. It must not depend on which other pages
are in memory.
"""

from typing import Any

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import blocks_span_pages, is_leaf
from tcgrid.kernels.pyramid.lists import (
    CUT,
    GENERAL,
    LISTS_BYTES,
    UNCUT,
    clear_list,
    is_full,
    list_parts,
)
from tcgrid.kernels.pyramid.rings import Rings
from tcgrid.kernels.pyramid.stack import FINAL, STACK_BYTES, Opened, child_of, flagged, pop, push
from tcgrid.kernels.pyramid.station import Station
from tcgrid.kernels.runtime.addresses import ALL_LANES, Address, LaneBits, has_lane, without_lowest
from tcgrid.kernels.runtime.jit import Kernel, inline
from tcgrid.kernels.runtime.simd import bits, load, lowest_bit

WALK_BYTES = LISTS_BYTES + STACK_BYTES  # the scratch memory of a walk: its lists, then its stack
PREFETCH_ROWS = 14  # a walk usually reads single nodes within this many rows of the station


@inline
def sea_blocks(group: Address, sea_group: Address) -> LaneBits:
    """The blocks in which the sea's surface differs from the rock's."""
    if not sea_group:
        return 0
    same_height = load(group + at.HEIGHT) == load(sea_group + at.HEIGHT)
    same_variance = load(group + at.HH) == load(sea_group + at.HH)
    return bits(~(same_height & same_variance))


def make_walk(
    test_parts: Kernel, add_nodes: Kernel, sum_shallow: Kernel, sum_general: Kernel
) -> Kernel:
    """Build the walk for one kind of sum, from four ``@inline`` functions.

    Each of them takes ``station, context, rings`` first. The walk passes ``context`` on unread.

    ``test_parts(..., stack, lists, entry, block, sea_group)``
        Test the parts of one block of an entry, push or queue each, and return the stack.
    ``add_nodes(..., stack, entry)``
        Sum the nodes of an entry for a leaf, and return the stack.
    ``sum_shallow(..., queue, is_cut)``
        Sum the list UNCUT or CUT, and clear it.
    ``sum_general(..., queue)``
        Sum the list GENERAL, and clear it.
    """

    @inline
    def walk(
        station: Station,
        context: Any,
        rings: Rings,
        root: Address,
        sea_root: Address,
        scratch: Address,
    ) -> None:
        lists = scratch
        for offset in (UNCUT, CUT, GENERAL):
            clear_list(lists + offset)
        bottom = scratch + LISTS_BYTES
        stack = push(bottom, Opened(root, sea_root, 1, 0, 0, rings.ring_count))

        while True:
            is_done = stack == bottom
            if is_done or is_full(lists + UNCUT):
                sum_shallow(station, context, rings, lists + UNCUT, False)
            if is_done or is_full(lists + CUT):
                sum_shallow(station, context, rings, lists + CUT, True)
            if is_done or is_full(lists + GENERAL):
                sum_general(station, context, rings, lists + GENERAL)
            if is_done:
                return

            stack, entry = pop(stack)
            if is_leaf(entry.group):
                stack = add_nodes(station, context, rings, stack, entry)
                continue

            # The lists UNCUT and CUT take no sea, and no group that two radii may cut.
            with_sea = sea_blocks(entry.group, entry.sea_group)
            radii = entry.last_ring - entry.first_ring
            final = entry.blocks & flagged(entry, FINAL) & ~with_sea if radii < 2 else 0

            if entry.sea_group and blocks_span_pages(entry.group):
                with_sea = ALL_LANES  # in a mean over many pages, rounding can hide a small sea
            to_test = entry.blocks & ~final
            while to_test:
                block = lowest_bit(to_test)
                to_test = without_lowest(to_test)
                sea_group = child_of(entry.sea_group, block) if has_lane(with_sea, block) else 0
                stack = test_parts(station, context, rings, stack, lists, entry, block, sea_group)
            list_parts(lists + (CUT if radii else UNCUT), entry, final)

    return walk
