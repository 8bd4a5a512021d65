"""Which blocks of a group a walk may use whole, and which it must open."""

import math
from typing import Any, NamedTuple

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import spread_of
from tcgrid.kernels.pyramid.stack import Opened, push
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, get32, get64, largest, load, where

_WIDEST = 0.4  # no block is used whose bound is more than this share of its distance
_WIDEST_CUT, _WIDEST_IN_BUMP = 1 / 12, 1 / 32  # a block's bound, over the radius or the bump's
_COLUMNS_FROM = 6.1  # cells: the model's hand-over ends at 6, and a block must lie clear of it
# The error of a cut between two rings leaves the total alone, and few blocks share a ring's.
_BETWEEN_RINGS, _WIDEST_BETWEEN = 0.35, 1 / 5
_WIDEST_SHARE = 2.3  # bounds from a block's centre, past which a radius takes all of it or none

# The kinds of an opened block, as shifts of its bit: its parts are seen on a low line of sight, and
# they also need no test; and its four quarters would do for its sixteen parts.
LOW, FINAL, QUARTERED = 0, 16, 32
_IN_QUARTERS, _CUT_IN_QUARTERS = 3.0, 6.0  # the errors of a quarter, over those of a part


class Radii(NamedTuple):
    """Ring k ends at radius k."""

    chords: int  # their address
    number: int
    hollow: bool  # the first ring is not wanted
    # No block is opened from farther than this many times its size, which is what lets distant
    # pages drop their fine levels.
    reach: float


class Misses(NamedTuple):
    """What each block's series may miss, over what is allowed."""

    whole: Lanes
    of_cut: Lanes  # more, if a radius cuts it
    in_parts: Lanes  # the same two for each of its parts, if they were not tested
    of_cut_parts: Lanes
    low: Lanes  # a mask: its parts are all seen on a low line of sight


@inline
def counted(rings: Radii, k: int) -> int:
    """How the area inside radius k counts towards that of the rings that are wanted."""
    return int(k == rings.number - 1) - int(rings.hollow and k == 0)


@inline
def radii_near(group: int, rings: Radii, low: int, high: int, chord: Lanes) -> tuple[int, int]:
    """A range of radii, without those that pass all of a group's blocks by."""
    if high - low > 1 and get32(group + at.NODES) >= 0:
        there, margin = load(group + at.AREA) > 0, _WIDEST_SHARE * load(group + at.BOUND)
        least = -largest(where(there, margin - chord, -math.inf))
        most = largest(where(there, chord + margin, 0.0))
        while low < high and get64(rings.chords + 8 * low) < least:
            low += 1
        while low < high and get64(rings.chords + 8 * (high - 1)) > most:
            high -= 1
    return low, high


@inline
def _push_by_ring(
    top: int, whole: Opened, rings: Radii, start: Lanes, end: Lanes, sure: int
) -> int:
    """Blocks take with them only the radius that cuts them, if their extent is ``sure``."""
    group, twin, rest, kinds, low, high = whole
    for k in range(low, high + 1):
        radius = get64(rings.chords + 8 * k) if k < high else math.inf
        inside = rest & sure & bits(~(end > radius))
        top, rest = push(top, Opened(group, twin, inside, kinds, k, k)), rest & ~inside
        if k + 1 < high:
            cut = bits(start < radius)
            alone = rest & sure & cut & bits(~(end > get64(rings.chords + 8 * k + 8)))
            top, rest = push(top, Opened(group, twin, alone, kinds, k, k + 1)), rest & ~alone
        elif k < high:
            cut = rest & sure & bits(start < radius)
            top, rest = push(top, Opened(group, twin, cut, kinds, k, k + 1)), rest & ~cut
        if k < high:
            sure &= bits(~(start < radius))
    return push(top, Opened(group, twin, rest, kinds, low, high))


@inline
def open_blocks(
    top: int, this: Opened, view: Any, rings: Radii, chord: Lanes, misses: Misses
) -> tuple[int, int]:
    """Push the blocks of a group that cannot be used whole. It gives the stack's top, and the bits
    of the blocks to use. ``chord`` is the root mean square over each, and the view has a ``cell``
    and a ``bump_radius``."""
    group, low, high = this.group, this.low, this.high
    if low == rings.number or (rings.hollow and high == 0):
        return top, 0
    bound, nodes = load(group + at.BOUND), get32(group + at.NODES)
    start, end = chord - bound, chord + bound
    incomplete, wanted = load(group + at.HH) > 0.1 * at.INCOMPLETE, load(group + at.AREA) > 0
    unfit = (start < _COLUMNS_FROM * view.cell) | (bound > _WIDEST * chord) | incomplete
    miss, in_parts, is_low = misses.whole, misses.in_parts, misses.low
    if view.bump_radius > 3 * view.cell:
        unfit = unfit | ((start < view.bump_radius) & (bound > view.bump_radius * _WIDEST_IN_BUMP))
        is_low = is_low & (start > view.bump_radius)
    coarse, in_quarters = unfit, _IN_QUARTERS * in_parts
    if high > low:
        start -= spread_of(group) / chord  # the centroid is nearer than the root mean square
        wanted = wanted & (start < get64(rings.chords + 8 * (rings.number - 1)))
        if nodes < 0:  # whether all of such a block is held depends on the other stations
            is_low = is_low & (end < get64(rings.chords + 8 * (rings.number - 1)))
        if rings.hollow:
            wanted = wanted & (end > get64(rings.chords))
        for k in range(low, high):
            radius, counts = get64(rings.chords + 8 * k), counted(rings, k) != 0
            cut = (start < radius) & (end > radius)
            weight = where(cut, 1.0 if counts else _BETWEEN_RINGS, 0.0)
            miss, in_parts = miss + weight * misses.of_cut, in_parts + weight * misses.of_cut_parts
            # Small cut blocks keep the covered area right where there is no relief to force them.
            widest = radius * (_WIDEST_CUT if counts else _WIDEST_BETWEEN)
            unfit = unfit | (cut & (bound > widest * (nodes > 0)))
            coarse = coarse | (cut & (bound > 4 * widest * (nodes >= 0)))
            in_quarters += weight * _CUT_IN_QUARTERS * misses.of_cut_parts
            in_quarters = where(cut & (bound > 2 * widest), 1.0, in_quarters)
    opened = bits(wanted & (unfit | (miss > 1)) & (chord < rings.reach * get32(group + at.SIZE)))
    final = bits(is_low & ~coarse & (in_parts < 1))
    kinds = bits(is_low) << LOW | final << FINAL | (final & bits(in_quarters < 1)) << QUARTERED
    entry, used = Opened(group, this.twin, opened, kinds, low, high), bits(wanted) & ~opened
    if high > low and nodes >= 0 and opened:
        return _push_by_ring(top, entry, rings, start, end, bits(~incomplete)), used
    return push(top, entry), used
