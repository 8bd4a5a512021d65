"""The whole field of the far zone: one thin column for each DEM node.

The walk is that of pyramid/walk.py, as in correction/far.py. It calls four functions here:

    _test_parts     estimate the errors of sixteen blocks (eq. 23), and open or queue each (eq. 18)
    _add_nodes      add the columns of single nodes, where no block is accurate enough (eq. 20)
    _sum_shallow    add queued blocks that are short beside their distance, as points (eq. 22)
    _sum_general    add other queued blocks, as columns with moments (eq. 21)

For the field, the walk's flag SHALLOW means that a block's parts may be taken as point masses.

The field has only one wanted ring, between the inner and the outer radius. The sea is a separate
body here, with a walk of its own.
"""

import math

from tcgrid.kernels.field import fitted
from tcgrid.kernels.field.column import (
    add_field,
    along_normals,
    column_field,
    east_and_north,
    place_column,
)
from tcgrid.kernels.field.context import Context, cut_severity, severity
from tcgrid.kernels.field.points import (
    add_point_sums,
    added,
    load_cut_sums,
    point_field,
    store_cut_sums,
    zero_sums,
)
from tcgrid.kernels.field.series import block_field, masked_moments, turned_moments
from tcgrid.kernels.formulas.column import bump_shape
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.cuts import block_sides, cell_share_inside, part_inside
from tcgrid.kernels.pyramid.geometry import (
    TINY2,
    Offsets,
    blocks_are_pages,
    blocks_from,
    node_heights,
    origin_from,
    place_nodes,
    spread_of,
    tilt_along,
    variance_along,
)
from tcgrid.kernels.pyramid.lists import Listed, clear_list, has_item, item_of, list_blocks
from tcgrid.kernels.pyramid.opening import ErrorEstimate, narrow_rings, open_blocks
from tcgrid.kernels.pyramid.rings import Rings, area_sign, inside_share, radius_at
from tcgrid.kernels.pyramid.stack import SHALLOW, Opened, child_of, flagged
from tcgrid.kernels.pyramid.station import Station, base_height, bump_reaches_far_zone, is_level
from tcgrid.kernels.pyramid.walk import make_walk
from tcgrid.kernels.runtime.addresses import Address, has_lane, without_lowest
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    inverse_sqrt,
    load,
    lowest_bit,
    mask_of,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)

_TALLEST_POINT = 0.3  # no block is taken as a point if its length is more of its distance than this
_ROUNDING = 1e-7  # of float32
_LEAST_SHARE = 1e-4  # a smaller part of a cut block is left at the block's centroid


@inline
def _length_of(station: Station, height: Lanes, chord2: Lanes) -> Lanes:
    """The length of the columns, for terrain of this height at this squared distance."""
    if is_level(station):
        return splat(station.level - station.base)
    length = height - base_height(station)
    if bump_reaches_far_zone(station):
        length += station.bump * bump_shape(chord2, 1 / station.bump_radius**2)
    return length


@inline
def _oblong_part(group: Address) -> Lanes:
    """The difference between the two principal variances of each block's position."""
    xx, yy, zz = load(group + at.XX), load(group + at.YY), load(group + at.ZZ)
    xy, xz, yz = load(group + at.XY), load(group + at.XZ), load(group + at.YZ)
    twice_norm2 = 2 * (xx * xx + yy * yy + zz * zz) + 4 * (xy * xy + xz * xz + yz * yz)
    return sqrt(abs(twice_norm2 - (xx + yy + zz) * (xx + yy + zz)))


@inline
def _estimate_error(
    station: Station,
    context: Context,
    group: Address,
    chord2: Lanes,
    chord: Lanes,
    is_shallow: bool,
) -> ErrorEstimate:
    """The error of each block's series, from the sizes of the terms that it omits (eq. 23)."""
    top = station.base + _length_of(station, load(group + at.HEIGHT), chord2)
    hh = splat(0.0) if is_level(station) else load(group + at.HH)
    fine = splat(0.0) if is_level(station) else load(group + at.FINE_RELIEF)
    bound = load(group + at.BOUND)
    length = abs(top - station.base)
    deviation = sqrt(hh)
    vertical_gap = maximum(maximum(minimum(top, station.base), -maximum(top, station.base)), 0.0)
    inv_r = inverse_sqrt(chord2 + vertical_gap * vertical_gap)  # to the column's nearest point
    inv_r2 = inv_r * inv_r
    ratio2 = (bound * bound + 3 * hh) * inv_r2  # ε²: the block's size over its distance, squared
    per_volume = severity(context, inv_r)
    scale = load(group + at.AREA) * per_volume

    error = ratio2 * (fitted.BLOCK_SHAPE * ratio2 * length + fitted.BLOCK_RELIEF * deviation)
    whole = error
    if not is_shallow:
        oblong = _oblong_part(group) * inv_r2
        whole += fitted.BLOCK_OBLONG * oblong * minimum(length * length * inv_r2, 1.0) * length
        # The dipoles at a column's two ends nearly cancel, which leaves their rounding errors.
        whole += _ROUNDING * ratio2 * chord
    cut = fitted.CUT_SHAPE * length * bound * inv_r + fitted.CUT_RELIEF * deviation
    cut *= load(group + at.AREA) * cut_severity(context, inv_r)
    # The quarters of a page do not know their sides, which _wanted_part needs. This least error
    # keeps them from being used where a radius cuts them.
    part_cut = maximum(cut * fitted.PART_CUT_SHARE, 0.5 if blocks_are_pages(group) else 0.0)

    # Whether the block's parts may be taken as points.
    longest = length + 2 * deviation
    near_edge = chord - bound
    tall2 = longest * longest / (near_edge * near_edge)
    as_points = longest * tall2 * (fitted.POINT_TALL * tall2 + fitted.POINT_WIDE * ratio2) * scale
    # A comparison with NaN is false, so no block is shallow unless point_field applies.
    tallest = _TALLEST_POINT if station.curvature > 0 and not is_level(station) else math.nan
    shallow = (longest < tallest * near_edge) & (as_points < 1)

    # Trees or spikes give all blocks, large or small, an error of one sign. This term is for all
    # the blocks at this distance together, so it is the same for a block's parts.
    bias = fitted.FINE_THIRD * fine * fine * fine * per_volume
    whole = maximum(whole * scale, bias)
    part = maximum(error * scale * fitted.PART_SHARE, bias)
    return ErrorEstimate(whole, cut, part, part_cut, shallow)


@inline
def _test_parts(
    station: Station,
    context: Context,
    rings: Rings,
    stack: Address,
    lists: Address,
    entry: Opened,
    block: int,
    _sea_group: Address,
) -> Address:
    """Push the parts of an opened block that must be opened too, and queue the others."""
    group = child_of(entry.group, block)
    is_shallow = has_lane(flagged(entry, SHALLOW), block)
    x, y, z = blocks_from(group, station.x, station.y, station.z)
    chord2 = maximum(x * x + y * y + z * z + spread_of(group), TINY2)  # the mean over each block
    chord = chord2 * inverse_sqrt(chord2)
    first_ring, last_ring = narrow_rings(group, rings, entry, chord)

    tested = Opened(group, 0, 0, 0, first_ring, last_ring)
    estimate = _estimate_error(station, context, group, chord2, chord, is_shallow)
    stack, accepted = open_blocks(stack, tested, station, rings, chord, estimate)
    item = Listed(group, accepted, first_ring, last_ring, 0, is_shallow)
    list_blocks(lists, item, rings, chord + load(group + at.BOUND), True)
    return stack


@inline
def _add_nodes(
    station: Station, context: Context, rings: Rings, stack: Address, entry: Opened
) -> Address:
    """Add a thin column for each node in the opened blocks of a leaf."""
    leaf, blocks = entry.group, entry.blocks
    origin = origin_from(leaf, station.x, station.y, station.z)
    while blocks:
        block = lowest_bit(blocks)
        blocks = without_lowest(blocks)
        nodes = place_nodes(leaf, block, origin, station.cell)
        height = node_heights(leaf, block)
        share = splat(inside_share(rings, entry.last_ring))
        for ring in range(entry.first_ring, entry.last_ring):
            share += cell_share_inside(leaf, nodes, radius_at(rings, ring)) * area_sign(rings, ring)

        counts = (height == height) & (nodes.area > 0)  # a missing node is NaN
        length = where(counts, _length_of(station, height, nodes.chord2), 0.0)
        (x, y, z), widening = along_normals(station, context, (nodes.x, nodes.y, nodes.z), length)
        east, north = east_and_north(context, x, y, z)
        chord2 = x * x + y * y + z * z + TINY2
        column = place_column(station, east, north, chord2, z, length, splat(0.0))
        area = where(counts, nodes.area * share * widening, 0.0)
        add_field(context, column, area, column_field(column, context.gradients))
    return stack


@inline
def _wanted_part(
    station: Station,
    rings: Rings,
    group: Address,
    first_ring: int,
    last_ring: int,
    foot: Offsets,
    length: Lanes,
) -> tuple[Lanes, Offsets, Lanes]:
    """Each block's share between the radii (eq. 15), and that part's centroid and mean length."""
    x, y, z = foot
    chord2 = x * x + y * y + z * z + TINY2
    inv_chord = inverse_sqrt(chord2)
    rr = maximum(variance_along(group, x, y, z) * (inv_chord * inv_chord), 1e-12)
    first_side, second_side = block_sides(group, x, y, z, inv_chord, rr)
    mean_chord = (chord2 + 0.5 * (spread_of(group) - rr)) * inv_chord

    share = splat(inside_share(rings, last_ring))
    moment = splat(0.0)
    for ring in range(first_ring, last_ring):
        gap = radius_at(rings, ring) - mean_chord
        share_inside, moment_inside = part_inside(gap, first_side, second_side)
        share += share_inside * area_sign(rings, ring)
        moment += moment_inside * area_sign(rings, ring)

    # The part's centroid lies moment/share farther out. This is that, divided by chord * rr.
    shift = where(share > _LEAST_SHARE, moment * inv_chord / (share * rr), 0.0)
    if not is_level(station):
        length += shift * tilt_along(group, x, y, z)
    farther = 1 + shift * rr
    return share, (x * farther, y * farther, z * farther), length


@inline
def _sum_shallow(
    station: Station, context: Context, rings: Rings, queue: Address, is_cut: bool
) -> None:
    """Add the list UNCUT, or the list CUT.

    The moment at which CUT becomes full depends on the pages that are in memory. Its float32 sums
    therefore run on from one call to the next, so that their rounding does not.
    """
    field, tensor = load_cut_sums(context) if is_cut else zero_sums()
    n = 0
    while has_item(queue, n):
        item = item_of(queue, n)
        n += 1
        group, ring = item.group, item.first_ring
        foot = blocks_from(group, station.x, station.y, station.z)
        area = where(mask_of(item.blocks), load(group + at.AREA), 0.0)
        length = load(group + at.HEIGHT) - base_height(station)
        if is_cut:
            share, foot, length = _wanted_part(station, rings, group, ring, ring + 1, foot, length)
            area *= share
        foot, widening = along_normals(station, context, foot, length)
        area *= widening
        more_field, more_tensor = point_field(
            station, context, group, foot, length, area, not is_cut
        )
        field = added(field, more_field)
        if context.gradients:
            tensor = added(tensor, more_tensor)
    clear_list(queue)
    if is_cut:
        store_cut_sums(context, (field, tensor))
    else:
        add_point_sums(context, (field, tensor))


@inline
def _sum_general(station: Station, context: Context, rings: Rings, queue: Address) -> None:
    """Add the list GENERAL."""
    n = 0
    while has_item(queue, n):
        group, lanes, first_ring, last_ring, _, _ = item_of(queue, n)
        n += 1
        x, y, z = blocks_from(group, station.x, station.y, station.z)
        area = load(group + at.AREA)
        spread = spread_of(group)
        length = _length_of(station, load(group + at.HEIGHT), x * x + y * y + z * z + spread)
        if last_ring > first_ring:
            share, (x, y, z), length = _wanted_part(
                station, rings, group, first_ring, last_ring, (x, y, z), length
            )
            area *= share
        if not is_level(station):  # columns widen with height, so relief adds a little mass
            length += station.curvature * load(group + at.HH)

        # The series of a block that is not in the item may be infinite, so make that block empty.
        mask = mask_of(lanes)
        length = where(mask, length, 0.0)
        (x, y, z), widening = along_normals(station, context, (x, y, z), length)
        chord2 = x * x + y * y + z * z + TINY2
        east, north = east_and_north(context, x, y, z)
        column = place_column(station, east, north, chord2, z, length, spread)
        inv_chord = inverse_sqrt(chord2)
        direction = x * inv_chord, y * inv_chord, z * inv_chord
        moments = masked_moments(mask, turned_moments(station, context, group, column, direction))
        field = block_field(station, column, moments, context.gradients)
        add_field(context, column, where(mask, area * widening, 0.0), field)
    clear_list(queue)


_walk = make_walk(_test_parts, _add_nodes, _sum_shallow, _sum_general)


@inline
def add_far_zone(
    station: Station, context: Context, rings: Rings, root: Address, scratch: Address
) -> None:
    """Add one station's far zone to the sums."""
    _walk(station, context, rings, root, 0, scratch)
    add_point_sums(context, load_cut_sums(context))
