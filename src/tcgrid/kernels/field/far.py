"""The far terrain's whole field: a walk down the block pyramid, as in far.py."""

import math

from tcgrid.kernels.field.column import Eye, add_field, line_field, line_to, severity
from tcgrid.kernels.field.points import Five, add_point_sums, both, point_field
from tcgrid.kernels.field.series import east_and_north, moments_of, tall_series
from tcgrid.kernels.formulas.column import bump_shape
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.cuts import block_sides, cell_share_inside, part_inside
from tcgrid.kernels.pyramid.geometry import (
    Offsets,
    ahead_of,
    block_nodes,
    blocks_from,
    origin_from,
    place_nodes,
    spread_of,
    tilt_of,
)
from tcgrid.kernels.pyramid.lists import (
    CUT,
    LISTS_BYTES,
    OTHER,
    UNCUT,
    Listed,
    clear_list,
    has_item,
    is_long,
    item_of,
    list_blocks,
    list_parts,
)
from tcgrid.kernels.pyramid.opening import (
    FINAL,
    LOW,
    Misses,
    Radii,
    counted,
    open_blocks,
    radii_near,
)
from tcgrid.kernels.pyramid.stack import PENDING_BYTES, Opened, child_of, pop, push
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    get32,
    get64,
    get_address,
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

# A block's error is estimated from the sizes of the terms that its series leaves out. The weights
# are empirical: benchmarks/fields.py shows the errors that they leave on real mountains.
_SHAPE = 0.1  # of its length, for the fourth order in its width
_RELIEF = 0.07  # of its relief, for the third moments that it does not keep
_OBLONG = 0.6  # for taking the quadrupole at the middle of a steep column
_CUT_SHAPE, _CUT_RELIEF = 0.01, 0.04  # for a block that a radius cuts
_PARTS, _CUT_PARTS = 1 / 100, 1 / 40  # of a block's error, for each of its parts
# What taking its parts for points would miss, in their length and in that with their width.
_TALL, _TALL_AND_WIDE, _TALLEST = 0.005, 0.002, 0.3
FAR_FIELD_ROOM = LISTS_BYTES + PENDING_BYTES


@inline
def _misses(group: int, eye: Eye, chord2: Lanes, chord: Lanes, top: Lanes, is_low: bool) -> Misses:
    hh = splat(0.0) if eye.level == eye.level else load(group + at.HH)
    bound, length, deviation = load(group + at.BOUND), abs(top - eye.base), sqrt(hh)
    gap = maximum(maximum(minimum(top, eye.base), -maximum(top, eye.base)), 0.0)
    by = inverse_sqrt(chord2 + gap * gap)
    ratio2 = (bound * bound + 3 * hh) * (by * by)
    error = ratio2 * (_SHAPE * ratio2 * length + _RELIEF * deviation)
    scale = load(group + at.AREA) * severity(eye, by)
    whole = error
    if not is_low:
        xx, yy, zz = load(group + at.XX), load(group + at.YY), load(group + at.ZZ)
        xy, xz, yz = load(group + at.XY), load(group + at.XZ), load(group + at.YZ)
        oblong2 = 2 * (xx * xx + yy * yy + zz * zz) + 4 * (xy * xy + xz * xz + yz * yz)
        oblong = sqrt(abs(oblong2 - (xx + yy + zz) * (xx + yy + zz))) * (by * by)
        whole += _OBLONG * oblong * minimum(length * length * (by * by), 1.0) * length
    of_cut = (_CUT_SHAPE * length * bound * by + _CUT_RELIEF * deviation) * scale
    longest, start = length + 2 * deviation, chord - bound
    tall = longest * longest / (start * start)
    as_points = longest * tall * (_TALL * tall + _TALL_AND_WIDE * ratio2) * scale
    steepest = _TALLEST if eye.curvature > 0 and eye.level != eye.level else math.nan
    low = (longest < steepest * start) & (as_points < 1)
    # The quarters of pages do not know their sides, which a cut needs here.
    of_cut_parts = maximum(of_cut * _CUT_PARTS, 0.5 * (get32(group + at.NODES) == 0))
    return Misses(whole * scale, of_cut, error * scale * _PARTS, of_cut_parts, low)


@inline
def _wanted_part(
    group: int, eye: Eye, rings: Radii, low: int, high: int, foot: Offsets, top: Lanes
) -> tuple[Lanes, Offsets, Lanes]:
    """Each block's share between the radii, and that part's offsets and top."""
    x, y, z = foot
    chord2 = x * x + y * y + z * z + 1e-6
    by_chord = inverse_sqrt(chord2)
    along = maximum(ahead_of(group, x, y, z) * (by_chord * by_chord), 1e-12)
    first, second = block_sides(group, x, y, z, by_chord, along)
    mean = (chord2 + 0.5 * (spread_of(group) - along)) * by_chord
    share, moment = splat(1.0 * (high < rings.number)), splat(0.0)
    for k in range(low, high):
        inside, its_moment = part_inside(get64(rings.chords + 8 * k) - mean, first, second)
        share, moment = share + inside * counted(rings, k), moment + its_moment * counted(rings, k)
    # The shift of its centre along the line, over its distance and its variance there.
    shift = where(share > 1e-4, moment * by_chord / (share * along), 0.0)
    if eye.level != eye.level:
        top += shift * tilt_of(group, x, y, z)
    longer = 1 + shift * along
    return share, (x * longer, y * longer, z * longer), top


@inline
def _add_nodes(entry: Opened, eye: Eye, rings: Radii) -> None:
    """Add the thin columns in the opened blocks of a fine group."""
    group, blocks, origin = entry.group, entry.blocks, origin_from(entry.group, eye.x, eye.y, eye.z)
    while blocks:
        block, blocks = lowest_bit(blocks), blocks & (blocks - 1)
        u, v, x, y, z, chord2, by_chord, area = place_nodes(group, block, origin, eye.cell)
        height, share = (
            block_nodes(get_address(group + at.CHILDREN), block),
            splat(1.0 * (entry.high < rings.number)),
        )
        for k in range(entry.low, entry.high):
            radius = get64(rings.chords + 8 * k)
            share += cell_share_inside(group, u, v, x, y, z, chord2 * by_chord, radius) * counted(
                rings, k
            )
        top = splat(eye.level) if eye.level == eye.level else height - eye.height
        if eye.bump_radius > 3 * eye.cell:
            top += eye.bump * bump_shape(chord2, 1 / eye.bump_radius**2)
        known = (height == height) & (area > 0)
        east, north = east_and_north(eye, x, y, z)
        line = line_to(eye, east, north, chord2, z, where(known, top, eye.base), splat(0.0))
        add_field(eye, line, where(known, area * share, 0.0), line_field(line, eye.gradients))


@inline
def _rise_of(group: int, eye: Eye, chord2: Lanes) -> Lanes:
    rise = splat(eye.level) if eye.level == eye.level else load(group + at.HEIGHT) - eye.height
    if eye.bump_radius > 3 * eye.cell:  # a coarser DEM's bump reaches this grid's blocks
        rise += eye.bump * bump_shape(chord2, 1 / eye.bump_radius**2)
    return rise


@inline
def _add_any(first: int, eye: Eye, rings: Radii) -> None:
    """Add a list of any groups, and clear it."""
    n = 0
    while has_item(first, n):
        (group, lanes, low, high, _, _), n = item_of(first, n), n + 1
        x, y, z = blocks_from(group, eye.x, eye.y, eye.z)
        used, area, spread = mask_of(lanes), load(group + at.AREA), spread_of(group)
        top = _rise_of(group, eye, x * x + y * y + z * z + spread)
        if high > low:
            share, (x, y, z), top = _wanted_part(group, eye, rings, low, high, (x, y, z), top)
            area *= share
        if eye.level != eye.level:  # higher columns are wider, so relief adds a little mass
            top += eye.curvature * load(group + at.HH)
        chord2, (east, north) = x * x + y * y + z * z + 1e-6, east_and_north(eye, x, y, z)
        line = line_to(eye, east, north, chord2, z, where(used, top, eye.base), spread)
        by_chord = inverse_sqrt(chord2)
        aa, tt, mixed, ah, th, hh = moments_of(
            group, eye, line, x * by_chord, y * by_chord, z * by_chord
        )
        # A block that is not used may have no finite series, so it is given a harmless one.
        moments = (
            where(used, aa, 0.0), where(used, tt, 0.0), where(used, mixed, 0.0),
            where(used, ah, 0.0), where(used, th, 0.0), where(used, hh, 0.0),
        )  # fmt: skip
        add_field(eye, line, where(used, area, 0.0), tall_series(eye, line, moments))
    clear_list(first)


@inline
def _add_low(
    first: int, eye: Eye, rings: Radii, cut: bool, sums: tuple[Five, Five]
) -> tuple[Five, Five]:
    """The sums with a list of groups on a low line of sight, which are each ``cut`` by one radius
    or by none. The list is cleared."""
    (field, tensor), n = sums, 0
    while has_item(first, n):
        (group, lanes, ring, _, _, _), n = item_of(first, n), n + 1
        foot, area = (
            blocks_from(group, eye.x, eye.y, eye.z),
            where(mask_of(lanes), load(group + at.AREA), 0.0),
        )
        rise = load(group + at.HEIGHT) - eye.height
        if cut:
            share, foot, rise = _wanted_part(group, eye, rings, ring, ring + 1, foot, rise)
            area *= share
        more = point_field(group, eye, foot, rise, area, not cut)
        field = both(field, more[0])
        if eye.gradients:
            tensor = both(tensor, more[1])
    clear_list(first)
    return field, tensor


@inline
def _test_group(top: int, entry: Opened, block: int, eye: Eye, rings: Radii, lists: int) -> int:
    """List the parts of an opened block that can be used, and push the rest."""
    group, is_low = child_of(entry.group, block), entry.kinds >> block + LOW & 1 == 1
    x, y, z = blocks_from(group, eye.x, eye.y, eye.z)
    chord2 = maximum(x * x + y * y + z * z + spread_of(group), 1e-6)
    chord = chord2 * inverse_sqrt(chord2)
    low, high = radii_near(group, rings, entry.low, entry.high, chord)
    misses = _misses(group, eye, chord2, chord, _rise_of(group, eye, chord2), is_low)
    top, used = open_blocks(top, Opened(group, 0, 0, 0, low, high), eye, rings, chord, misses)
    list_blocks(
        lists,
        Listed(group, used, low, high, 0, is_low),
        rings,
        chord + load(group + at.BOUND),
        True,
    )
    return top


@inline
def add_far_zone(root: int, eye: Eye, rings: Radii, points: int, lists: int) -> None:
    """``points`` is the address of the sums of field_points.py, and ``lists`` of room to work
    in."""
    for first in (UNCUT, CUT, OTHER):
        clear_list(lists + first)
    bottom, zero = lists + LISTS_BYTES, splat(0.0)
    top = push(bottom, Opened(root, 0, 1, 0, 0, rings.number))
    # When the list of cut groups is emptied depends on the pages held, so its sums run on.
    nothing = of_cut = (zero, zero, zero, zero, zero), (zero, zero, zero, zero, zero)
    while True:
        if top == bottom or is_long(lists + UNCUT):
            add_point_sums(points, eye, _add_low(lists + UNCUT, eye, rings, False, nothing))
        if top == bottom or is_long(lists + CUT):
            of_cut = _add_low(lists + CUT, eye, rings, True, of_cut)
        if top == bottom or is_long(lists + OTHER):
            _add_any(lists + OTHER, eye, rings)
        if top == bottom:
            break
        top, entry = pop(top)
        if get32(entry.group + at.NODES) == 4:
            _add_nodes(entry, eye, rings)
            continue
        small = entry.blocks & entry.kinds >> FINAL if entry.high - entry.low < 2 else 0
        rest = entry.blocks & ~small
        while rest:
            top, rest = (
                _test_group(top, entry, lowest_bit(rest), eye, rings, lists),
                rest & (rest - 1),
            )
        list_parts(lists + (CUT if entry.high > entry.low else UNCUT), entry, small)
    add_point_sums(points, eye, of_cut)
