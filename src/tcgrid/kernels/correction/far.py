"""Far terrain: a walk down the block pyramid that opens a block until its series is good enough.

One walk fills every ring. It may also carry a twin: the sea's surface, which is smoother than the
rock's, and so is summed on the same blocks wherever the two differ.
"""

from tcgrid.kernels.correction.column import View, thin_column, view_of
from tcgrid.kernels.correction.series import (
    Seen,
    Series,
    any_series,
    block_misses,
    low_series,
    seen_from,
)
from tcgrid.kernels.formulas.column import bump_shape
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.cuts import (
    block_sides,
    cell_share_inside,
    part_inside,
    rough_cell_share,
    rounded_part_inside,
)
from tcgrid.kernels.pyramid.geometry import block_nodes, fetch_nodes, origin_from, place_nodes
from tcgrid.kernels.pyramid.lists import (
    CUT,
    LISTS_BYTES,
    OTHER,
    UNCUT,
    Listed,
    append,
    clear_list,
    has_item,
    is_long,
    item_of,
    list_blocks,
    list_parts,
)
from tcgrid.kernels.pyramid.opening import FINAL, LOW, Radii, counted, open_blocks, radii_near
from tcgrid.kernels.pyramid.stack import PENDING_BYTES, Opened, child_of, pop, push
from tcgrid.kernels.runtime.arrays import Integers3, Reals2, Reals3
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    add_to,
    bits,
    get32,
    get64,
    get_address,
    inverse_sqrt,
    load,
    lowest_bit,
    mask_of,
    maximum,
    splat,
    stack_room,
    store,
    total,
    where,
)

_CHOSEN = 48  # for a twin's nodes, the shift in its kinds of the bits of those to be added
# A sum is a vector for the nodes and one for each list, so that it does not matter when a list is
# emptied. After the nodes' comes what their twins add; after that of the other groups come what is
# taken away for twins and what they put back. The rings' sums follow those of the covered area and
# of the change with the terrain's height.
_TWIN, _UNCUT, _CUT, _OTHER, _SUM_BYTES = 64, 128, 192, 256, 448
_AREA, _BY_RISE = -2 * _SUM_BYTES, -_SUM_BYTES


def far_room(rings: int) -> int:
    return (rings + 3) * _SUM_BYTES + LISTS_BYTES + PENDING_BYTES


@inline
def _add(total: int, part: Lanes, wet: int) -> None:
    """The twin will add its own part in the ``wet`` lanes."""
    add_to(total, part)
    if wet:
        add_to(total + _TWIN, where(mask_of(wet), -part, 0.0))


@inline
def _part_inside(
    group: int, view: View, seen: Seen, series: Series, radius: float, exactly: bool
) -> tuple[Lanes, Lanes]:
    """Each block's share inside a radius, and the attraction of that part over the whole area."""
    by_chord = seen.by_d * view.stretch
    rr, chord = seen.ahead * (by_chord * by_chord), seen.q * seen.by_d * (1 / view.stretch)
    by_deviation, slope = inverse_sqrt(maximum(rr, 1e-12)), series.slope
    if view.level != view.level:
        slope += series.by_rise * (seen.tilt * by_chord * (by_deviation * by_deviation))
    gap = radius - (chord - 0.5 * rr * by_chord)  # from the block's mean distance
    if exactly:
        first, second = block_sides(group, seen.x, seen.y, seen.z, by_chord, rr)
        inside, moment = part_inside(gap, first, second)
    else:
        inside, moment = rounded_part_inside(gap, by_deviation, rr * by_deviation)
    return inside, inside * series.value + moment * slope


@inline
def _wet_blocks(group: int, twin: int) -> int:
    """The bits of the blocks whose twins differ."""
    if not twin:
        return 0
    same = load(group + at.HEIGHT) == load(twin + at.HEIGHT)
    return bits(~(same & (load(group + at.HH) == load(twin + at.HH))))


@inline
def _add_any(first: int, view: View, rings: Radii, rock: int) -> None:
    """Add a list of any groups, whole or between the radii that cut them, and their twins."""
    n = 0
    while has_item(first, n):
        (group, lanes, low, high, twin, is_low), n = item_of(first, n), n + 1
        sums, wet = rock + _OTHER + 2 * _TWIN * (twin < 0), lanes if twin > 0 else 0
        if wet:
            append(first, Listed(twin, wet, low, high, -1, is_low))
        seen, mask = seen_from(group, view), mask_of(lanes)
        series = low_series(group, view, seen) if is_low else any_series(group, view, seen)
        # A block that is not used may have no finite series.
        area, before = where(mask, load(group + at.AREA), 0.0), splat(0.0)
        covered = area * int(high < rings.number)
        for k in range(low, high):
            # These blocks may be deep, or too far away to be opened and far past their allowance.
            radius, counts = get64(rings.chords + 8 * k), counted(rings, k)
            inside, part = _part_inside(group, view, seen, series, radius, True)
            part = where(mask, area * part, 0.0)
            _add(sums + k * _SUM_BYTES, part - before, wet)
            covered, before = covered + where(mask, area * inside, 0.0) * counts, part
        _add(sums + high * _SUM_BYTES, where(mask, area * series.value, 0.0) - before, wet)
        _add(sums + _BY_RISE, where(mask, covered * series.by_rise, 0.0), wet)
        add_to(sums + _AREA, covered)
    clear_list(first)


@inline
def _add_low(first: int, view: View, rings: Radii, rock: int, cut: bool) -> None:
    """Add a list of groups on a low line of sight, which are each ``cut`` by one radius or by
    none."""
    sums, n = rock + (_CUT if cut else _UNCUT), 0
    by_rise, covered = load(sums + _BY_RISE), load(sums + _AREA)
    while has_item(first, n):
        item, n = item_of(first, n), n + 1
        lanes, ring, seen = mask_of(item.lanes), item.low, seen_from(item.group, view)
        series, area = low_series(item.group, view, seen), load(item.group + at.AREA)
        value = where(lanes, area * series.value, 0.0)
        if cut:
            inside, part = _part_inside(
                item.group, view, seen, series, get64(rings.chords + 8 * ring), False
            )
            part = where(lanes, area * part, 0.0)
            add_to(sums + (ring + 1) * _SUM_BYTES, value - part)
            value, area = (
                part,
                area * (inside * counted(rings, ring) + int(ring + 1 < rings.number)),
            )
        add_to(sums + ring * _SUM_BYTES, value)
        by_rise = where(lanes, by_rise + area * series.by_rise, by_rise)
        covered = where(lanes, covered + area, covered)
    store(sums + _BY_RISE, by_rise)
    store(sums + _AREA, covered)
    clear_list(first)


@inline
def _test_group(
    top: int, entry: Opened, block: int, twin: int, view: View, rings: Radii, lists: int
) -> int:
    """List the parts of an opened block that can be used, and push the rest."""
    group, used = child_of(entry.group, block), 0xFFFF
    seen = seen_from(group, view)
    chord = seen.q * seen.by_d * (1 / view.stretch)
    low, high = radii_near(group, rings, entry.low, entry.high, chord)
    if not entry.kinds >> block + FINAL & 1:
        this, misses = Opened(group, twin, 0, 0, low, high), block_misses(group, view, seen)
        top, used = open_blocks(top, this, view, rings, chord, misses)
    # A block's list must not depend on a sea that only other stations have in range.
    wet, is_low = (
        _wet_blocks(group, twin) & used if twin else 0,
        entry.kinds >> block + LOW & 1 == 1,
    )
    if twin:
        append(lists + OTHER, Listed(group, wet, low, high, twin, is_low))
    item = Listed(group, used ^ wet, low, high, 0, is_low)
    list_blocks(lists, item, rings, chord + load(group + at.BOUND), counted(rings, low) == 0)
    return top


@inline
def _add_nodes(top: int, entry: Opened, view: View, rings: Radii, rock: int) -> int:
    """Add the thin columns in the opened blocks of a fine group, and push any twins."""
    group, twin, blocks, kinds, low, high = entry
    origin, chosen = origin_from(group, view.x, view.y, view.z), kinds >> _CHOSEN & 0xFFFF
    sums = rock + _TWIN * (chosen != 0)
    while blocks:
        block, blocks = lowest_bit(blocks), blocks & (blocks - 1)
        u, v, x, y, z, chord2, by_chord, area = place_nodes(group, block, origin, view.cell)
        height = block_nodes(get_address(group + at.CHILDREN), block)
        wet = bits(block_nodes(get_address(twin + at.CHILDREN), block) > height) if twin else 0
        if wet:
            top = push(top, Opened(twin, 0, 1 << block, wet << _CHOSEN, low, high))
        known = (height == height) & mask_of(chosen or 0xFFFF)
        area, bent = where(known, area, 0.0), splat(0.0)
        rise = (
            splat(view.level)
            if view.level == view.level
            else where(known, height - view.height, 0.0)
        )
        if view.bump_radius > 3 * view.cell:
            bent = bump_shape(chord2, 1 / view.bump_radius**2)
            rise += view.bump * bent
        value, _, by_rise = thin_column(view, chord2, by_chord, z, rise)
        value, covered = area * value, area
        if high > low:
            before, covered = splat(0.0), covered * int(high < rings.number)
            for k in range(low, high):
                radius, counts = get64(rings.chords + 8 * k), counted(rings, k)
                if counts:
                    inside = cell_share_inside(group, u, v, x, y, z, chord2 * by_chord, radius)
                else:
                    inside = rough_cell_share(group, x, y, z, chord2, by_chord, radius)
                _add(sums + k * _SUM_BYTES, inside * value - before, wet)
                covered, before = covered + area * inside * counts, inside * value
            value -= before
        _add(sums + high * _SUM_BYTES, value, wet)
        _add(sums + _BY_RISE, covered * by_rise * (1 - bent), wet)
        add_to(sums + _AREA, covered)
    return top


@kernel
def sum_far(
    table: Integers3,
    root: int,
    twin: int,
    allowed: float,
    reach: float,
    hollow: bool,
    stations: Reals2,
    radii: Reals2,
    out: Reals3,
    room: int,
) -> None:
    """Add to ``out[station]`` the columns' sums, and then what the twin adds to them: the covered
    area, the change with the terrain's height, and each ring's attraction."""
    stack_room()
    count = radii.shape[1]
    rock, lists = room - _AREA, room + (count + 3) * _SUM_BYTES
    bottom = lists + LISTS_BYTES
    for first in (UNCUT, CUT, OTHER):
        clear_list(lists + first)
    for n in range(len(stations)):
        station = address(stations) + n * stations.strides[0]
        fetch_nodes(table, station, 14)
        view = view_of(station, allowed)
        rings = Radii(address(radii) + 8 * n * count, count, hollow, reach)
        for line in range(room, lists, 64):
            store(line, 0.0)
        top = push(bottom, Opened(root, twin, 1, 0, 0, count))
        while True:
            if top == bottom or is_long(lists + UNCUT):
                _add_low(lists + UNCUT, view, rings, rock, False)
            if top == bottom or is_long(lists + CUT):
                _add_low(lists + CUT, view, rings, rock, True)
            if top == bottom or is_long(lists + OTHER):
                _add_any(lists + OTHER, view, rings, rock)
            if top == bottom:
                break
            top, entry = pop(top)
            if get32(entry.group + at.NODES) == 4:
                top = _add_nodes(top, entry, view, rings, rock)
                continue
            wet = _wet_blocks(entry.group, entry.twin)
            small = entry.blocks & entry.kinds >> FINAL & ~wet if entry.high - entry.low < 2 else 0
            rest = entry.blocks & ~small
            if entry.twin and get32(entry.group + at.NODES) < 0:
                wet = 0xFFFF  # above the pages, a mean may round a small sea away
            while rest:
                block, rest = lowest_bit(rest), rest & (rest - 1)
                twins = child_of(entry.twin, block) if wet >> block & 1 else 0
                top = _test_group(top, entry, block, twins, view, rings, lists)
            list_parts(lists + (CUT if entry.high > entry.low else UNCUT), entry, small)
        for k in range(count + 2):
            sums, scale = room + k * _SUM_BYTES, view.stretch**2 if k else 1.0
            listed = load(sums + _OTHER) + load(sums + _UNCUT) + load(sums + _CUT)
            out[n, 0, k] += scale * total(load(sums) + listed)
            twins_add = load(sums + _OTHER + _TWIN) + load(sums + _OTHER + 2 * _TWIN)
            out[n, 1, k] += scale * total(load(sums + _TWIN) + twins_add)
