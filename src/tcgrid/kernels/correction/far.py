"""The correction from the far zone: one thin column for each DEM node (eqs. 1 and 2).

Summing every node would be slow, so distant nodes are summed in blocks. For each station,
``sum_far`` runs the walk of pyramid/walk.py, which visits the blocks from large to small. Read that
first. The walk calls four functions of this module:

    _test_parts     estimate the errors of sixteen blocks (eq. 17), and open, add or queue each
                    (eq. 18)
    _add_nodes      add the columns of single nodes, where no block is accurate enough (eq. 5)
    _sum_shallow    add queued blocks by the shallow series (eq. 14)
    _sum_general    add queued blocks by the general series (eqs. 11 to 13)

One walk fills all the rings. A block or a cell that radii cut is divided in this way:

    before = 0
    for each radius that may cut it, from the inside outwards:
        part = the attraction of its share inside that radius (eq. 15 or 16)
        ring[radius] += part - before
        before = part
    ring[last] += the whole attraction - before

far_sums.py draws the running sums, and explains how the sea is added.
"""

from tcgrid.kernels.correction import far_sums
from tcgrid.kernels.correction.column import thin_column
from tcgrid.kernels.correction.context import COVERED, D_DRISE, FIRST_RING, Context, prepare
from tcgrid.kernels.correction.far_sums import add_part, sum_address
from tcgrid.kernels.correction.series import (
    Blocks,
    Series,
    blocks_seen,
    estimate_error,
    general_series,
    rms_chord,
    shallow_blocks,
    shallow_series,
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
from tcgrid.kernels.pyramid.geometry import node_heights, origin_from, place_nodes, prefetch_nodes
from tcgrid.kernels.pyramid.lists import (
    GENERAL,
    IS_SEA,
    Listed,
    append,
    clear_list,
    has_item,
    item_of,
    list_blocks,
)
from tcgrid.kernels.pyramid.opening import narrow_rings, open_blocks
from tcgrid.kernels.pyramid.rings import Rings, area_sign, inside_share, radius_at
from tcgrid.kernels.pyramid.stack import FINAL, SEA_NODES, SHALLOW, Opened, child_of, flagged, push
from tcgrid.kernels.pyramid.station import Station, bump_reaches_far_zone, is_level
from tcgrid.kernels.pyramid.walk import PREFETCH_ROWS, make_walk, sea_blocks
from tcgrid.kernels.runtime.addresses import ALL_LANES, Address, LaneBits, has_lane, without_lowest
from tcgrid.kernels.runtime.arrays import Integers3, Reals2, Reals3
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    add_to,
    bits,
    inverse_sqrt,
    load,
    lowest_bit,
    mask_of,
    maximum,
    splat,
    stack_scratch,
    store,
    where,
)


@inline
def _add_tested(
    station: Station, context: Context, group: Address, blocks: Blocks, lanes: LaneBits, ring: int
) -> None:
    """Add shallow blocks of one ring at once. The test has already done half of their work."""
    series = shallow_series(station, context, group, blocks)
    mask = mask_of(lanes)
    area = load(group + at.AREA)
    for which, value in ((FIRST_RING + ring, series.value), (D_DRISE, series.d_drise)):
        add_to(sum_address(context.sums, which, far_sums.NODES), where(mask, area * value, 0.0))
    add_to(sum_address(context.sums, COVERED, far_sums.NODES), where(mask, area, 0.0))


@inline
def _test_parts(
    station: Station,
    context: Context,
    rings: Rings,
    stack: Address,
    lists: Address,
    entry: Opened,
    block: int,
    sea_group: Address,
) -> Address:
    """Push the parts of an opened block that must be opened too, and add or queue the others."""
    group = child_of(entry.group, block)
    blocks = blocks_seen(group, station)
    chord = rms_chord(blocks, station)
    first_ring, last_ring = narrow_rings(group, rings, entry, chord)

    # A FINAL block comes here only if it has sea, or if several radii may cut it.
    accepted = ALL_LANES
    if not has_lane(flagged(entry, FINAL), block):
        tested = Opened(group, sea_group, 0, 0, first_ring, last_ring)
        estimate = estimate_error(station, context, group, blocks)
        stack, accepted = open_blocks(stack, tested, station, rings, chord, estimate)

    # The parent's flag allows for the worst relief. The parts themselves are often shallow anyway.
    is_shallow = has_lane(flagged(entry, SHALLOW), block)
    sea_is_shallow = is_shallow
    if not is_shallow:
        is_shallow = (accepted & ~shallow_blocks(station, group, blocks)) == 0

    # Only the blocks that really have sea go to GENERAL for it. The list of any other block must
    # not depend on a sea that is in memory for the sake of other stations.
    with_sea = sea_blocks(group, sea_group) & accepted
    if sea_group:
        item = Listed(group, with_sea, first_ring, last_ring, sea_group, sea_is_shallow)
        append(lists + GENERAL, item)

    queued = accepted & ~with_sea
    far_edge = chord + load(group + at.BOUND)
    uncut = queued if is_shallow else 0
    if last_ring > first_ring:
        uncut &= bits(far_edge < radius_at(rings, first_ring))
    if uncut:
        _add_tested(station, context, group, blocks, uncut, first_ring)
        queued &= ~uncut
    if not queued:
        return stack

    # The list CUT finds shares only roughly (eq. 16), which is enough between two wanted rings. At
    # the outer or inner radius, it takes only the parts of FINAL blocks, which the walk queues
    # itself. Those parts are small, and their estimated error includes the cut.
    allow_cut = area_sign(rings, first_ring) == 0
    item = Listed(group, queued, first_ring, last_ring, 0, is_shallow)
    list_blocks(lists, item, rings, far_edge, allow_cut)
    return stack


@inline
def _add_nodes(
    station: Station, context: Context, rings: Rings, stack: Address, entry: Opened
) -> Address:
    """Add a thin column for each node in the opened blocks of a leaf.

    A block with nodes under the sea is pushed again, as a block of the sea's surface.
    """
    leaf, sea_leaf, blocks, _, first_ring, last_ring = entry
    sums = context.sums
    origin = origin_from(leaf, station.x, station.y, station.z)
    sea_nodes = flagged(entry, SEA_NODES)  # not 0 if this entry is for the sea's surface
    source = far_sums.NODES_SEA if sea_nodes else far_sums.NODES
    chosen = mask_of(sea_nodes or ALL_LANES)

    while blocks:
        block = lowest_bit(blocks)
        blocks = without_lowest(blocks)
        nodes = place_nodes(leaf, block, origin, station.cell)
        height = node_heights(leaf, block)
        under_sea = bits(node_heights(sea_leaf, block) > height) if sea_leaf else 0
        if under_sea:
            flags = under_sea << SEA_NODES
            stack = push(stack, Opened(sea_leaf, 0, 1 << block, flags, first_ring, last_ring))

        # 1. The top of each column.
        counts = (height == height) & chosen  # a missing node is NaN
        area = where(counts, nodes.area, 0.0)
        if is_level(station):
            rise = splat(station.level)
        else:
            rise = where(counts, height - station.height, 0.0)
        bump_share = splat(0.0)
        if bump_reaches_far_zone(station):
            bump_share = bump_shape(nodes.chord2, 1 / station.bump_radius**2)
            rise += station.bump * bump_share

        # 2. Its attraction, divided among the rings.
        column = thin_column(station, context, nodes.chord2, nodes.inv_chord, nodes.z, rise)
        value = area * column.value
        covered = area
        if last_ring > first_ring:
            before = splat(0.0)
            covered = area * inside_share(rings, last_ring)
            for ring in range(first_ring, last_ring):
                sign = area_sign(rings, ring)
                if sign:
                    inside = cell_share_inside(leaf, nodes, radius_at(rings, ring))
                else:
                    inside = rough_cell_share(leaf, nodes, radius_at(rings, ring))
                part = inside * value
                add_part(sums, FIRST_RING + ring, source, part - before, under_sea)
                covered += area * inside * sign
                before = part
            value -= before
        add_part(sums, FIRST_RING + last_ring, source, value, under_sea)
        add_part(sums, D_DRISE, source, covered * column.d_drise * (1 - bump_share), under_sea)
        add_to(sum_address(sums, COVERED, source), covered)
    return stack


@inline
def _part_inside(
    station: Station, group: Address, blocks: Blocks, series: Series, radius: float, exact: bool
) -> tuple[Lanes, Lanes]:
    """The share of each block inside a radius, and that part's attraction over the block's area.

    The part lies nearer than the whole block does, and on a slope it is also higher or lower. So
    its attraction is the share times the mean of F, plus its first moment times F's gradient.
    """
    inv_chord = blocks.inv_d * station.stretch
    rr = blocks.rr_chord2 * (inv_chord * inv_chord)
    chord = rms_chord(blocks, station)
    inv_deviation = inverse_sqrt(maximum(rr, 1e-12))
    gradient = series.d_ddistance
    if not is_level(station):
        terrain_slope = blocks.rh_chord * inv_chord * (inv_deviation * inv_deviation)  # rh/rr
        gradient += series.d_drise * terrain_slope

    mean_chord = chord - 0.5 * rr * inv_chord
    gap = radius - mean_chord
    if exact:
        first_side, second_side = block_sides(group, blocks.x, blocks.y, blocks.z, inv_chord, rr)
        share, moment = part_inside(gap, first_side, second_side)
    else:
        share, moment = rounded_part_inside(gap, inv_deviation, rr * inv_deviation)
    return share, share * series.value + moment * gradient


@inline
def _sum_shallow(
    station: Station, context: Context, rings: Rings, queue: Address, is_cut: bool
) -> None:
    """Add the list UNCUT, or the list CUT. This loop takes most of the time of a correction."""
    sums = context.sums
    source = far_sums.CUT if is_cut else far_sums.UNCUT
    # These two sums stay in registers during the loop.
    d_drise = load(sum_address(sums, D_DRISE, source))
    covered = load(sum_address(sums, COVERED, source))
    n = 0
    while has_item(queue, n):
        item = item_of(queue, n)
        n += 1
        group, ring = item.group, item.first_ring
        mask = mask_of(item.blocks)
        blocks = blocks_seen(group, station)
        series = shallow_series(station, context, group, blocks)
        area = load(group + at.AREA)
        value = where(mask, area * series.value, 0.0)
        if is_cut:
            inside, part = _part_inside(
                station, group, blocks, series, radius_at(rings, ring), False
            )
            part = where(mask, area * part, 0.0)
            add_to(sum_address(sums, FIRST_RING + ring + 1, source), value - part)
            value = part
            area *= inside * area_sign(rings, ring) + inside_share(rings, ring + 1)
        add_to(sum_address(sums, FIRST_RING + ring, source), value)
        d_drise = where(mask, d_drise + area * series.d_drise, d_drise)
        covered = where(mask, covered + area, covered)
    store(sum_address(sums, D_DRISE, source), d_drise)
    store(sum_address(sums, COVERED, source), covered)
    clear_list(queue)


@inline
def _sum_general(station: Station, context: Context, rings: Rings, queue: Address) -> None:
    """Add the list GENERAL. A group with sea appends the same group of the sea's surface to it."""
    sums = context.sums
    n = 0
    while has_item(queue, n):
        group, lanes, first_ring, last_ring, sea_group, is_shallow = item_of(queue, n)
        n += 1
        source = far_sums.GENERAL_SEA if sea_group == IS_SEA else far_sums.GENERAL
        under_sea = lanes if sea_group > 0 else 0
        if under_sea:
            append(queue, Listed(sea_group, under_sea, first_ring, last_ring, IS_SEA, is_shallow))

        blocks = blocks_seen(group, station)
        if is_shallow:
            series = shallow_series(station, context, group, blocks)
        else:
            series = general_series(station, context, group, blocks)

        # The series of a block that is not in the item may be infinite, so mask every product.
        mask = mask_of(lanes)
        area = where(mask, load(group + at.AREA), 0.0)
        before = splat(0.0)
        covered = area * inside_share(rings, last_ring)
        for ring in range(first_ring, last_ring):
            radius = radius_at(rings, ring)
            inside, part = _part_inside(station, group, blocks, series, radius, True)
            part = where(mask, area * part, 0.0)
            add_part(sums, FIRST_RING + ring, source, part - before, under_sea)
            covered += where(mask, area * inside, 0.0) * area_sign(rings, ring)
            before = part
        value = where(mask, area * series.value, 0.0)
        add_part(sums, FIRST_RING + last_ring, source, value - before, under_sea)
        add_part(sums, D_DRISE, source, where(mask, covered * series.d_drise, 0.0), under_sea)
        add_to(sum_address(sums, COVERED, source), covered)
    clear_list(queue)


_walk = make_walk(_test_parts, _add_nodes, _sum_shallow, _sum_general)


@kernel
def sum_far(
    table: Integers3,
    root: Address,
    sea_root: Address,
    allowed: float,
    reach: float,
    skip_first_ring: bool,
    stations: Reals2,
    radii: Reals2,
    out: Reals3,
    sums: Address,
    scratch: Address,
) -> None:
    """Add the far zone of each station to ``out``. driver.py describes the arguments.

    ``sums`` is memory for far_sums.py, and ``scratch`` is memory for the walk.
    """
    stack_scratch()
    ring_count = radii.shape[1]
    for n in range(len(stations)):
        station_row = address(stations) + n * stations.strides[0]
        prefetch_nodes(table, station_row, PREFETCH_ROWS)
        station, context = prepare(station_row, allowed, sums)
        rings = Rings(address(radii) + n * radii.strides[0], ring_count, skip_first_ring, reach)
        far_sums.clear_sums(sums, ring_count)
        _walk(station, context, rings, root, sea_root, scratch)
        far_sums.add_totals(sums, station.stretch, out, n)
