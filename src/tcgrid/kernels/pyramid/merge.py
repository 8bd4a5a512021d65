"""Sums groups of the block pyramid into their parents. See layout.py."""

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import origin_from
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
    stack_room,
    store,
    store_corners,
    store_first,
    total,
    where,
)


@inline
def _summed(values: Lanes, whole: bool) -> Lanes:
    """In each lane, the sum over its quarter of the group, or over the whole."""
    values += next_column(values)
    values += next_row(values)
    if whole:
        values += second_column(values)
        values += second_row(values)
    return values


@inline
def _merge(out: int, parent: int, child: int, whole: bool) -> None:
    """Sum a group's blocks into one lane of its parent, or into four lanes of quarters."""
    areas = load(child + at.AREA)
    area, there = _summed(areas, whole), areas > 0
    w = where(there, areas / area, 0.0)
    x, y = where(there, load(child + at.X), 0.0), where(there, load(child + at.Y), 0.0)
    z, h = where(there, load(child + at.Z), 0.0), load(child + at.HEIGHT)
    means = (
        _summed(w * x, whole),
        _summed(w * y, whole),
        _summed(w * z, whole),
        _summed(w * h, whole),
    )
    x, y, z, h = x - means[0], y - means[1], z - means[2], h - means[3]
    bound = where(there, sqrt(x * x + y * y + z * z) + load(child + at.BOUND), 0.0)
    bound = maximum(bound, next_column(bound))
    bound = maximum(bound, next_row(bound))
    shift = origin_from(
        child,
        get64(parent + at.ORIGIN),
        get64(parent + at.ORIGIN + 8),
        get64(parent + at.ORIGIN + 16),
    )
    fields = (
        means[0] + shift[0], means[1] + shift[1], means[2] + shift[2], means[3], area,
        splat(largest(bound)) if whole else bound, x * x, y * y, z * z, x * y, x * z, y * z, x * h,
        y * h, z * h, h * h,
    )  # fmt: skip
    for n in range(16):
        value = fields[n]
        if 64 * n >= at.XX:
            value = _summed(where(there, w * (value + load(child + 64 * n)), 0.0), whole)
        if whole:
            store_first(out + 64 * n, where(area > 0, value, 0.0))
        else:
            store_corners(out + 64 * n, where(area > 0, value, 0.0))


@inline
def _take_origin(group: int, children: int) -> None:
    """Use the origin and shape of the heaviest child, which is sure to lie among the data."""
    heaviest, most = children, 0.0
    for lane in range(16):
        area = total(load(children + lane * at.GROUP_BYTES + at.AREA))
        if area > most:
            heaviest, most = children + lane * at.GROUP_BYTES, area
    for axis in range(3):
        put64(group + at.ORIGIN + 8 * axis, get64(heaviest + at.ORIGIN + 8 * axis))
    store(group + at.SHAPE, load(heaviest + at.SHAPE))


@inline
def _parent_group(group: int, children: int, kept: bool, size: float, nodes: float) -> None:
    """Fill a group, and the quarters in its family, from the sixteen groups at ``children``. It
    links to them only if they are kept."""
    for n in range(32 if kept else 16):
        lane, out = n & 15, group + 4 * (n & 15)
        if n >= 16:
            out = children + (16 + (lane >> 3) * 2 + (lane >> 1 & 1)) * at.GROUP_BYTES
            store(out + at.ORIGIN, load(group + at.ORIGIN))
            store(out + at.ORIGIN + 64, load(group + at.ORIGIN + 64))
            put32(out + at.NODES, nodes / 2)
            out += 16 * ((lane >> 1 & 2) + (lane & 1))
        _merge(out, group, children + lane * at.GROUP_BYTES, n < 16)
    put_address(group + at.CHILDREN, children if kept else 0)
    put32(group + at.SIZE, size if kept else 0.0)
    put32(group + at.NODES, nodes)


@kernel
def build_parents(
    first: int, count: int, children: int, kept: bool, size: float, nodes: float
) -> None:
    """Fill so many groups, each from its family. Those above the pages have their origins set."""
    stack_room()
    for n in range(count):
        group, family = first + n * at.GROUP_BYTES, children + n * at.FAMILY * at.GROUP_BYTES
        if nodes > 0:
            _take_origin(group, family)
        _parent_group(group, family, kept, size, nodes)
