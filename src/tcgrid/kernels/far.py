"""Far terrain: a walk down the block pyramid that opens a block until its series is good enough.

A block's attraction is that of one column at its centroid plus the second-order terms in its
moments: MacMillan's series, extended with the variance of height and its covariance with position.
"""

import math

from tcgrid.kernels import layout as at
from tcgrid.kernels.build import lane_column, lane_row, shape_area, shape_position
from tcgrid.kernels.column import bump_shape, column, smoothstep
from tcgrid.kernels.cuts import cell_share_inside, part_inside
from tcgrid.kernels.jit import inline
from tcgrid.kernels.lanes import (
    BUNDLE,
    Lanes,
    accumulate,
    bits,
    each_difference,
    each_number,
    each_vector,
    get32,
    get64,
    get_address,
    like,
    load_square,
    lowest_bit,
    maximum,
    minimum,
    put_address,
    splat,
    sqrt,
    store,
    where,
)
from tcgrid.kernels.view import View, off_sphere, thin_column

# A block's error is estimated from the sizes of the terms that its series leaves out. These weights
# are empirical: they were set, with a margin, against converged sums on real and made-up mountains.
_SHAPE = 1.0  # the block's width over its distance, to the fourth power
_TILT = 0.25  # that ratio squared, times the change of attraction over the block's relief
_RELIEF = 0.12  # the third moments of relief, which the block does not keep
_CUT_SHAPE, _CUT_RELIEF = 0.02, 0.25  # the same two kinds, for a block that a radius cuts
_RELIEF_IN_A_PART = 3  # how much more the relief counts when it may all lie in a few parts
_WIDEST_CUT, _WIDEST_IN_BUMP = 1 / 12, 1 / 32  # a block's bound, over the radius or the bump's
_COLUMNS_FROM = 6.1  # cells: the model's hand-over ends at 6, and a block must lie clear of it

# The fourth-order terms follow from expanding a column's attraction about the block's mean squared
# distance. Over a square, and averaged over direction, a coordinate's fourth moment is 2.1 σ⁴.
_STEEP_SHAPE = 6.8  # the term in rr² of 1/d, which is the attraction on a steep line of sight
_LEVEL_SHAPE = 58  # added for 1/d³, which is that on a level one; the two are joined in cos²
_CURVED_SHAPE = _STEEP_SHAPE / 2  # the curvature's term, -k u / 2d
_HH_HH, _RH_RH, _RH_RR = 0.8, 5.25, 30.75  # for a block whose top is a plane
_HH_RR = 2.5  # chosen between 2.0, for a plane, and 3.75, for relief unrelated to place

STACK_BYTES = 256 + 8 * 16 * BUNDLE * 20
_NARROW_MISS = 30.0  # a block's parts have under 1/64 of its error each
_WIDEST = 0.4  # no block is used whose bound is more than this share of its distance

# A block's variance along the line to the station, that line's covariance with height, and height's
# variance.
Moments = tuple[Lanes, Lanes, Lanes]


@inline
def _second_order(
    q: Lanes,
    u: Lanes,
    k: float,
    planar: Lanes,
    by_d: Lanes,
    by_slant: Lanes,
    g: Lanes,
    moments: Moments,
) -> Lanes:
    rr, rh, hh = moments
    t = u * by_slant
    bend, flat = (0.75 * k) * t * g * g, 0.5 - 1.5 * t * t
    spread = 1.5 * planar * by_d * by_d * (1 + g * (1 + g * (1 + g * (1 + g))))
    return rr * spread + by_slant * by_slant * (
        (hh - rr) * bend
        + rh * g * (k * flat - 3 * t * by_slant)
        + hh * flat * by_slant * (1 - (0.75 * k * k) * q)
    )


@inline
def _fourth_order(
    u: Lanes, k: float, planar: Lanes, by_d: Lanes, by_slant: Lanes, g: Lanes, moments: Moments
) -> Lanes:
    """The terms of a square block, averaged over direction, with its fourth moments taken from the
    second.

    They remove the part of the remainder that always has one sign.
    """
    rr, rh, hh = moments
    t, by_slant2, width, g2 = u * by_slant, by_slant * by_slant, rr * by_d * by_d, g * g
    shape = (
        width * width * (planar * (_STEEP_SHAPE + _LEVEL_SHAPE * g2) - (_CURVED_SHAPE * k) * t * g2)
    )
    relief = hh * (_HH_RR * rr - _HH_HH * hh) + rh * (_RH_RH * rh - _RH_RR * t * g * rr)
    return shape + relief * by_slant2 * by_slant2 * by_slant * g2


@inline
def _radial_slope(
    u: Lanes, k: float, planar: Lanes, by_d: Lanes, by_slant: Lanes, g: Lanes
) -> Lanes:
    return (0.5 * k) * u * g * by_slant * by_slant - planar * by_d * (1 + g * (1 + g))


@inline
def _offsets(groups: int, view: View) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Where a bundle's blocks lie from the station, their centres' squared distance, and their own
    spread."""
    x = each_vector(groups, at.X) + each_difference(groups, at.ORIGIN, view.x)
    y = each_vector(groups, at.Y) + each_difference(groups, at.ORIGIN + 8, view.y)
    z = each_vector(groups, at.Z) + each_difference(groups, at.ORIGIN + 16, view.z)
    return (
        x,
        y,
        z,
        x * x + y * y + z * z,
        each_vector(groups, at.XX) + each_vector(groups, at.YY) + each_vector(groups, at.ZZ),
    )


@inline
def _moments(groups: int, x: Lanes, y: Lanes, z: Lanes, by_d: Lanes) -> Moments:
    by_x = x * each_vector(groups, at.XX) + 2 * (
        y * each_vector(groups, at.XY) + z * each_vector(groups, at.XZ)
    )
    by_y = y * each_vector(groups, at.YY) + 2 * z * each_vector(groups, at.YZ)
    rr = (x * by_x + y * by_y + z * z * each_vector(groups, at.ZZ)) * by_d * by_d
    rh = (
        x * each_vector(groups, at.XH)
        + y * each_vector(groups, at.YH)
        + z * each_vector(groups, at.ZH)
    ) * by_d
    return rr, rh, each_vector(groups, at.HH)


@inline
def _final_blocks(groups: int, view: View) -> tuple[Lanes, Lanes]:
    """Attraction and area of a bundle of groups whose blocks are known to be small enough and
    uncut."""
    x, y, z, centre2, spread = _offsets(groups, view)
    k, q = view.curvature, (centre2 + spread) * view.stretch**2
    u, d, area = each_vector(groups, at.HEIGHT) - view.height, sqrt(q), each_vector(groups, at.AREA)
    value, planar, by_d, by_slant = column(q, d, u, k)
    value += _second_order(
        q, u, k, planar, by_d, by_slant, d * by_slant, _moments(groups, x, y, z, by_d)
    )
    return where(area > 0, area * (value + off_sphere(view, z, by_d, u * by_slant)), 0.0), area


@inline
def _blocks(groups: int, view: View, radius: float, reach: float) -> tuple[Lanes, Lanes, int, int]:
    """For a bundle of groups: attraction and area of the blocks that can be used, the bits of those
    to open, and among them the bits of those that miss so narrowly that their parts need no
    test."""
    x, y, z, centre2, spread = _offsets(groups, view)
    area, bound = each_vector(groups, at.AREA), each_vector(groups, at.BOUND)
    chord2 = maximum(centre2 + spread, 1e-6)  # the mean of the squared distance over the block
    limit = bound + radius
    wanted = (area > 0) & (centre2 < limit * limit)
    chord = sqrt(chord2)
    k, q, d = view.curvature, chord2 * view.stretch**2, chord * view.stretch

    u = each_vector(groups, at.HEIGHT) - view.height
    close, plain = chord - bound < _COLUMNS_FROM * view.cell, view.base == 0
    if view.level == view.level:
        u, plain = like(u, view.level), False
    if view.bump_radius > 3 * view.cell:  # a coarser DEM's bump reaches this grid's blocks
        u, plain = u + view.bump * bump_shape(chord2, 1 / view.bump_radius**2), False
        close = close | (
            (chord - bound < view.bump_radius) & (bound > view.bump_radius * _WIDEST_IN_BUMP)
        )
    value, planar, by_d, by_slant = column(q, d, u, k)
    rr, rh, hh = _moments(groups, x, y, z, by_d)
    rr, zero, incomplete = maximum(rr, 1e-12), like(u, 0.0), hh > 0.1 * at.INCOMPLETE
    if view.level == view.level:
        rh = hh = zero
    g, sine = d * by_slant, u * by_slant
    value += _second_order(q, u, k, planar, by_d, by_slant, g, (rr, rh, hh))
    value += _fourth_order(u, k, planar, by_d, by_slant, g, (rr, rh, hh))
    slope = _radial_slope(u, k, planar, by_d, by_slant, g)
    if view.base != 0:
        base = like(u, view.base)
        body, planar, _, by_body = column(q, d, base, k)
        body += _second_order(q, base, k, planar, by_d, by_body, d * by_body, (rr, zero, zero))
        value -= body + _fourth_order(base, k, planar, by_d, by_body, d * by_body, (rr, zero, zero))
        slope, sine = (
            slope - _radial_slope(base, k, planar, by_d, by_body, d * by_body),
            sine - base * by_body,
        )

    by_slant3, deviation = by_slant * by_slant * by_slant, sqrt(hh)
    ratio = bound * by_d
    ratio2 = ratio * ratio + 3 * hh * by_slant * by_slant
    # The change of F over the relief.
    swing = (abs(u) + (0.5 * k) * q + deviation) * by_slant3 * deviation
    # This part may all lie in a few of the block's parts, as at a cliff.
    relief = _RELIEF * ratio * hh * by_slant3
    error = ratio2 * (_SHAPE * ratio2 * abs(value) + _TILT * swing) + relief
    unfit = close | (ratio > _WIDEST) | incomplete

    share, value = like(u, 1.0), value + off_sphere(view, z, by_d, sine)
    part = value
    cut = wanted & (chord + bound > radius)
    if bits(cut):
        nodes = each_number(groups, at.NODES)
        a = x * each_number(groups, at.SHAPE) + y * each_number(groups, at.SHAPE + 20)
        a = minimum(abs(a + z * each_number(groups, at.SHAPE + 40)) * nodes * by_d, sqrt(12 * rr))
        b = sqrt(maximum(12 * rr - a * a, 0.0))
        # From the block's mean distance.
        inside, moment = part_inside(radius - chord + 0.5 * rr * by_d, a, b)
        share = where(cut, inside, 1.0)
        part = where(
            cut,
            inside * value + moment * (slope + (u - (0.5 * k) * q) * by_slant3 * rh / rr),
            value,
        )
        error += where(cut, _CUT_SHAPE * abs(value) + _CUT_RELIEF * swing, 0.0)
        # Small cut blocks also keep the covered area right where there is no relief to force them.
        unfit = unfit | (cut & ((bound > radius * _WIDEST_CUT) | (nodes == 0)))

    opened = (
        wanted
        & (unfit | (error * area > view.allowed))
        & (chord < reach * each_number(groups, at.SIZE))
    )
    used = wanted & ~opened
    final = (
        bits(
            opened
            & ~(unfit | cut)
            & ((error + _RELIEF_IN_A_PART * relief) * area < _NARROW_MISS * view.allowed)
        )
        if plain
        else 0
    )
    return where(used, area * part, 0.0), where(used, area * share, 0.0), bits(opened), final


@inline
def _nodes(group: int, opened: int, view: View, radius: float) -> tuple[Lanes, Lanes]:
    """Attraction and area of the thin columns in the opened blocks of a fine group."""
    x0, y0 = get64(group + at.ORIGIN) - view.x, get64(group + at.ORIGIN + 8) - view.y
    z0 = get64(group + at.ORIGIN + 16) - view.z
    heights, weights = get_address(group + at.CHILDREN), get_address(group + at.WEIGHTS)
    attraction = covered = splat(0.0)
    while opened:
        lane = lowest_bit(opened)
        opened &= opened - 1
        offset = (lane >> 2) * 4 * at.ROW_BYTES + (lane & 3) * 16
        u, v = lane_column() + (4 * (lane & 3) - 6), lane_row() + (4 * (lane >> 2) - 6)
        x = shape_position(group + at.SHAPE, u, v) + x0
        y = shape_position(group + at.SHAPE + 20, u, v) + y0
        z = shape_position(group + at.SHAPE + 40, u, v) + z0
        chord2 = x * x + y * y + z * z + 1e-6
        chord = sqrt(chord2)
        height, area = load_square(heights + offset, at.ROW_BYTES), shape_area(group, u, v)
        if weights:
            area *= load_square(weights + offset, at.ROW_BYTES)
        area *= smoothstep(minimum(maximum(chord * (1 / (3 * view.cell)) - 1, 0.0), 1.0))
        if bits(chord > radius - get32(group + at.SIZE)):
            area *= cell_share_inside(group, u, v, x, y, z, chord, radius)
        rise = splat(view.level) if view.level == view.level else height - view.height
        if view.bump_radius > 3 * view.cell:
            rise += view.bump * bump_shape(chord2, 1 / view.bump_radius**2)
        value = thin_column(view, chord2, chord, z, rise)[0]
        attraction += where(height == height, area * value, 0.0)
        covered += where(height == height, area, 0.0)
    return attraction, covered


@inline
def push_children(top: int, group: int, lanes: int) -> int:
    while lanes:
        put_address(top, get_address(group + at.CHILDREN) + lowest_bit(lanes) * at.GROUP_BYTES)
        lanes &= lanes - 1
        top += 8
    return top


@inline
def _add(sums: int, parts: tuple[Lanes, Lanes], grain: float) -> None:
    """Add attraction and area to their sums, first rounding away the bits that float64 could not
    hold.

    The sums are then exact, so their order, which depends on what other stations had read, cannot
    show.
    """
    accumulate(sums, (parts[0] + 2.0**-6) - 2.0**-6)
    accumulate(sums + 128, (parts[1] + grain) - grain)


@inline
def far_zone(root: int, view: View, radius: float, reach: float, stack: int) -> tuple[float, float]:
    """The columns' attraction inside a chord radius, and the area that they cover.

    No block is opened from farther than ``reach`` times its size, which is what lets distant pages
    drop their fine levels. An empty group must follow the root in memory.
    """
    sums, stack, grain = stack, stack + 256, 2.0 ** math.floor(2 * math.log2(min(radius, 2e7)) - 20)
    for line in range(0, 256, 64):
        store(sums + line, 0.0)
    bundle, finals, bottom, empty = (
        stack,
        stack + 8 * BUNDLE,
        stack + 8 * 18 * BUNDLE,
        root + at.GROUP_BYTES,
    )
    put_address(bottom, root)
    top = bottom + 8
    while top > bottom:
        for slot in range(BUNDLE):
            top -= 8
            put_address(bundle + 8 * slot, get_address(top) if top >= bottom else empty)
        top, last = max(top, bottom), finals
        value, area, all_opened, all_final = _blocks(bundle, view, radius, reach)
        _add(sums, (value, area), grain)
        while all_opened:
            slot = lowest_bit(all_opened) >> 4
            group, opened = get_address(bundle + 8 * slot), (all_opened >> 16 * slot) & 0xFFFF
            all_opened ^= opened << 16 * slot
            if get32(group + at.NODES) == 4:
                _add(sums, _nodes(group, opened, view, radius), grain)
            else:
                final = (all_final >> 16 * slot) & 0xFFFF
                top, last = (
                    push_children(top, group, opened & ~final),
                    push_children(last, group, final),
                )
        for slot in range(BUNDLE):
            put_address(last + 8 * slot, empty)
        for groups in range(finals, last, 8 * BUNDLE):
            _add(sums, _final_blocks(groups, view), grain)
    attraction = covered = 0.0
    for lane in range(0, 128, 8):
        attraction, covered = attraction + get64(sums + lane), covered + get64(sums + 128 + lane)
    return attraction * view.stretch**2, covered
