"""The opening rule: which blocks of a group may be summed whole, and which must be opened (eq. 18).

A block is opened if its estimated error is more than is allowed. The correction and the field each
make their own estimate. A block is also opened, whatever that estimate says, if

* it touches the near zone, where the terrain model is not made of columns alone;
* it is too wide for its distance, so that its series would converge slowly;
* some of its pages are not in memory;
* it is too wide for the bump that it touches, or for a radius that cuts it.

One limit overrides all of these, and the tolerance too: no block is opened from farther away than
``Rings.reach`` times its size, because its parts may not be in memory. The caller sets that limit
from the tolerance, wide enough that it seldom applies.

The rule also looks one level ahead. If it is sure that the parts of an opened block will pass, it
flags the block as FINAL, and the parts are then summed without a test.
"""

import math
from typing import NamedTuple

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import blocks_are_pages, blocks_span_pages, spread_of
from tcgrid.kernels.pyramid.rings import Rings, area_sign, outer_radius, radius_at
from tcgrid.kernels.pyramid.stack import FINAL, QUARTERS, SHALLOW, Opened, push
from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS, Station, bump_reaches_far_zone
from tcgrid.kernels.runtime.addresses import Address, LaneBits
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, get32, largest, load, where

_CLEAR_OF_NEAR_ZONE = NEAR_ZONE_CELLS + 0.1  # cells

# The largest BOUND that a block may have, as a share of
_WIDEST = 0.4  # its distance,
_WIDEST_IN_BUMP = 1 / 32  # the radius of a bump that it touches,
_WIDEST_CUT = 1 / 12  # an outer or inner radius that cuts it,
_WIDEST_BETWEEN_RINGS = 1 / 5  # and any other radius that cuts it.

# An error in a cut between two rings does not change their total, so it counts for less.
_BETWEEN_RINGS = 0.35
# A radius that passes this many bounds from a block's centroid takes all of the block or none.
_CUT_RANGE = 2.3
# The error of a quarter of a block, as a multiple of the error of a sixteenth.
_QUARTER_ERROR = 3.0
_QUARTER_CUT_ERROR = 6.0


class ErrorEstimate(NamedTuple):
    """The estimated errors of a group's blocks, as multiples of the error that is allowed."""

    whole: Lanes  # if the block is summed whole
    cut: Lanes  # what each radius that cuts it adds to that
    part: Lanes  # the same two, for any one of its sixteen parts
    part_cut: Lanes
    shallow: Lanes  # a mask: all of the block's parts are seen at a shallow angle


@inline
def narrow_rings(group: Address, rings: Rings, parent: Opened, chord: Lanes) -> tuple[int, int]:
    """The first and last ring that a group's blocks can touch, out of those of their parent."""
    first_ring, last_ring = parent.first_ring, parent.last_ring
    if last_ring - first_ring > 1 and not blocks_span_pages(group):
        has_data = load(group + at.AREA) > 0
        margin = _CUT_RANGE * load(group + at.BOUND)
        nearest = -largest(where(has_data, margin - chord, -math.inf))
        farthest = largest(where(has_data, chord + margin, 0.0))
        while first_ring < last_ring and radius_at(rings, first_ring) < nearest:
            first_ring += 1
        while first_ring < last_ring and radius_at(rings, last_ring - 1) > farthest:
            last_ring -= 1
    return first_ring, last_ring


@inline
def _push_by_ring(
    stack: Address, entry: Opened, rings: Rings, near_edge: Lanes, far_edge: Lanes, known: LaneBits
) -> Address:
    """Push opened blocks in several entries, so that most have one ring or two to look at.

    Only the blocks in ``known`` have edges that can be trusted. The others keep all their rings.
    """
    group, sea_group, rest, flags, first_ring, last_ring = entry
    for ring in range(first_ring, last_ring + 1):
        # From here on, ``known`` holds only blocks that start beyond the previous radius.
        radius = radius_at(rings, ring) if ring < last_ring else math.inf
        inside = rest & known & bits(~(far_edge > radius))
        stack = push(stack, Opened(group, sea_group, inside, flags, ring, ring))
        rest &= ~inside
        if ring < last_ring:
            cut_once = rest & known & bits(near_edge < radius)
            if ring + 1 < last_ring:
                cut_once &= bits(~(far_edge > radius_at(rings, ring + 1)))
            stack = push(stack, Opened(group, sea_group, cut_once, flags, ring, ring + 1))
            rest &= ~cut_once
            known &= bits(~(near_edge < radius))
    return push(stack, Opened(group, sea_group, rest, flags, first_ring, last_ring))


@inline
def open_blocks(
    stack: Address,
    tested: Opened,
    station: Station,
    rings: Rings,
    chord: Lanes,
    estimate: ErrorEstimate,
) -> tuple[Address, LaneBits]:
    """Test the blocks of a group, and push those that must be opened.

    ``tested`` gives the group and its rings. ``chord`` is each block's root mean square distance.
    Return the stack, and the blocks that are accepted whole. Blocks that have no data, or that lie
    outside the wanted rings, are neither pushed nor accepted.
    """
    group, first_ring, last_ring = tested.group, tested.first_ring, tested.last_ring
    if first_ring == rings.ring_count or (rings.skip_first and last_ring == 0):
        return stack, 0
    bound = load(group + at.BOUND)
    near_edge = chord - bound
    far_edge = chord + bound
    wanted = load(group + at.AREA) > 0
    spans_pages = blocks_span_pages(group)
    inside_page = not (spans_pages or blocks_are_pages(group))

    # 1. The limits that do not depend on the estimate.
    incomplete = load(group + at.HH) > 0.1 * at.INCOMPLETE
    touches_near_zone = near_edge < _CLEAR_OF_NEAR_ZONE * station.cell
    must_open = touches_near_zone | (bound > _WIDEST * chord) | incomplete
    shallow = estimate.shallow
    if bump_reaches_far_zone(station):
        touches_bump = near_edge < station.bump_radius
        must_open = must_open | (touches_bump & (bound > station.bump_radius * _WIDEST_IN_BUMP))
        shallow = shallow & (near_edge > station.bump_radius)
    must_test_parts = must_open

    # 2. The errors, and what the radii that cut a block add to them.
    error = estimate.whole
    part_error = estimate.part
    quarter_error = _QUARTER_ERROR * part_error
    if last_ring > first_ring:
        near_edge -= spread_of(group) / chord  # the centroid is nearer than the root mean square
        wanted = wanted & (near_edge < outer_radius(rings))
        if rings.skip_first:
            wanted = wanted & (far_edge > radius_at(rings, 0))
        if spans_pages:
            # Other stations decide whether the pages beyond the radius are in memory. They must not
            # decide which formula this station uses.
            shallow = shallow & (far_edge < outer_radius(rings))
        for ring in range(first_ring, last_ring):
            radius = radius_at(rings, ring)
            bounds_area = area_sign(rings, ring) != 0
            cut = (near_edge < radius) & (far_edge > radius)
            weight = where(cut, 1.0 if bounds_area else _BETWEEN_RINGS, 0.0)
            error += weight * estimate.cut
            part_error += weight * estimate.part_cut
            quarter_error += weight * _QUARTER_CUT_ERROR * estimate.part_cut

            # Cut blocks are kept small even on a plain, so that the covered area is right. A cut
            # block of a page or more counts as too wide for any radius.
            widest = radius * (_WIDEST_CUT if bounds_area else _WIDEST_BETWEEN_RINGS)
            must_open = must_open | (cut & (bound > (widest if inside_page else 0.0)))
            parts_too_wide = bound > (0.0 if spans_pages else 4 * widest)
            must_test_parts = must_test_parts | (cut & parts_too_wide)
            quarter_error = where(cut & (bound > 2 * widest), 1.0, quarter_error)

    # 3. The decision, and the flags for the next level.
    can_open = chord < rings.reach * get32(group + at.SIZE)
    opened = bits(wanted & (must_open | (error > 1)) & can_open)
    accepted = bits(wanted) & ~opened
    final = bits(shallow & ~must_test_parts & (part_error < 1))
    quarters = final & bits(quarter_error < 1)
    flags = (bits(shallow) << SHALLOW) | (final << FINAL) | (quarters << QUARTERS)
    entry = Opened(group, tested.sea_group, opened, flags, first_ring, last_ring)
    if last_ring > first_ring and not spans_pages and opened:
        return _push_by_ring(stack, entry, rings, near_edge, far_edge, bits(~incomplete)), accepted
    return push(stack, entry), accepted
