"""Builds a group of the pyramid from the family under it. layout.py draws both.

    for each of the sixteen child groups:
        merge its sixteen blocks into one lane of the parent
        merge each 2 x 2 quarter of them into one lane of a group of quarters

The moments merge by the parallel axis theorem (eq. 10), so no node is read again.
"""

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import origin_from
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, FLOAT64_BYTES, VECTOR_BYTES, Address
from tcgrid.kernels.runtime.jit import inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    get64,
    largest,
    load,
    maximum,
    next_column,
    next_row,
    put32,
    put64,
    put_address,
    second_column,
    second_row,
    splat,
    sqrt,
    stack_scratch,
    store,
    store_corners,
    store_first,
    total,
    where,
)


@inline
def _summed(values: Lanes, whole: bool) -> Lanes:
    """In each lane, the sum over the whole group, or else over that lane's 2 x 2 quarter."""
    values += next_column(values)
    values += next_row(values)
    if whole:
        values += second_column(values)
        values += second_row(values)
    return values


@inline
def _store_merged(out: Address, values: Lanes, whole: bool) -> None:
    if whole:
        store_first(out, values)
    else:
        store_corners(out, values)


@inline
def _fourth_moment(group: Address) -> Lanes:
    """The fourth moment of height in each block: at least that of its parts, and at least hh²."""
    fine = load(group + at.FINE_RELIEF)
    hh = load(group + at.HH)
    root = maximum(fine * fine, where(hh < 0.1 * at.INCOMPLETE, hh, 0.0))
    return root * root


@inline
def _merge(out: Address, parent: Address, child: Address, whole: bool) -> None:
    """Merge a child group's blocks into one whole block, or else into four quarters.

    ``out`` is the address of the first lane to be written, in the first moment of its group.
    """
    areas = load(child + at.AREA)
    area = _summed(areas, whole)
    has_data = areas > 0
    w = where(has_data, areas / area, 0.0)

    x = where(has_data, load(child + at.X), 0.0)
    y = where(has_data, load(child + at.Y), 0.0)
    z = where(has_data, load(child + at.Z), 0.0)
    h = load(child + at.HEIGHT)
    mean_x = _summed(w * x, whole)
    mean_y = _summed(w * y, whole)
    mean_z = _summed(w * z, whole)
    mean_h = _summed(w * h, whole)
    dx, dy, dz, dh = x - mean_x, y - mean_y, z - mean_z, h - mean_h

    # The merged circle contains the circles of all the blocks in it.
    bound = where(has_data, sqrt(dx * dx + dy * dy + dz * dz) + load(child + at.BOUND), 0.0)
    bound = maximum(bound, next_column(bound))
    bound = maximum(bound, next_row(bound))
    if whole:
        bound = splat(largest(bound))

    origin = parent + at.ORIGIN
    shift_x, shift_y, shift_z = origin_from(
        child, get64(origin), get64(origin + FLOAT64_BYTES), get64(origin + 2 * FLOAT64_BYTES)
    )
    # In the order of layout.py. For a covariance, this is the product of the two deviations.
    moments = (
        mean_x + shift_x, mean_y + shift_y, mean_z + shift_z, mean_h, area, bound,
        dx * dx, dy * dy, dz * dz, dx * dy, dx * dz, dy * dz,
        dx * dh, dy * dh, dz * dh, dh * dh,
    )  # fmt: skip
    for n in range(at.MOMENTS):
        offset = VECTOR_BYTES * n
        value = moments[n]
        if offset >= at.XX:  # a covariance: add each block's own, and average (eq. 10)
            value = _summed(where(has_data, w * (value + load(child + offset)), 0.0), whole)
        _store_merged(out + offset, where(area > 0, value, 0.0), whole)

    within_parts = _summed(where(has_data, w * _fourth_moment(child), 0.0), whole)
    _store_merged(out + at.FINE_RELIEF, sqrt(sqrt(within_parts)), whole)


@inline
def _take_origin(group: Address, family: Address) -> None:
    """Copy ORIGIN and SHAPE from the child with the most area, which surely lies among the data."""
    chosen = family
    most_area = 0.0
    for lane in range(16):
        child = family + lane * at.GROUP_BYTES
        area = total(load(child + at.AREA))
        if area > most_area:
            chosen = child
            most_area = area
    for offset in range(at.ORIGIN, at.ORIGIN + 3 * FLOAT64_BYTES, FLOAT64_BYTES):
        put64(group + offset, get64(chosen + offset))
    store(group + at.SHAPE, load(chosen + at.SHAPE))  # one vector covers the three coordinates


@inline
def _start_quarters(group: Address, family: Address, block: int, width: float) -> Address:
    """Prepare the group of quarters for a block. Return the address of the block's four lanes."""
    row = block // 4
    column = block % 4
    quarters = family + (at.FIRST_QUARTERS + 2 * (row // 2) + column // 2) * at.GROUP_BYTES
    for offset in (at.ORIGIN, at.ORIGIN + VECTOR_BYTES):  # all that follows the moments
        store(quarters + offset, load(group + offset))
    put32(quarters + at.NODES, width / 2)
    return quarters + 4 * FLOAT32_BYTES * (2 * (row % 2) + column % 2)


@inline
def _fill_parent(group: Address, family: Address, kept: bool, size: float, width: float) -> None:
    # Sixteen steps for the whole blocks, and sixteen for their quarters. They share one loop so
    # that _merge is compiled only once.
    for step in range(32 if kept else 16):
        block = step % 16
        whole = step < 16
        out = group + FLOAT32_BYTES * block
        if not whole:
            out = _start_quarters(group, family, block, width)
        _merge(out, group, family + block * at.GROUP_BYTES, whole)
    put_address(group + at.CHILDREN, family if kept else 0)
    put32(group + at.SIZE, size if kept else 0.0)
    put32(group + at.NODES, width)


@kernel
def build_parents(
    parents: Address, count: int, families: Address, kept: bool, size: float, width: float
) -> None:
    """Fill ``count`` groups, each from its family.

    If the families will not be ``kept`` in memory, the groups do not link to them. ``size`` and
    ``width`` become SIZE and NODES. A group above the pages must already have its ORIGIN.
    """
    stack_scratch()
    for n in range(count):
        group = parents + n * at.GROUP_BYTES
        family = families + n * at.FAMILY * at.GROUP_BYTES
        if width > at.ONE_PAGE:  # a group inside a page
            _take_origin(group, family)
        _fill_parent(group, family, kept, size, width)
