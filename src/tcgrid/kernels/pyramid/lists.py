"""The lists of the groups whose blocks a walk has accepted.

The walk does not usually sum a block when it accepts it. It queues the group in one of three
lists, and each list is summed later in one long loop with no tests in it. The processor can then
overlap the work on several groups.

    UNCUT     blocks seen at a shallow angle, which no radius cuts
    CUT       blocks seen at a shallow angle, which one radius may cut
    GENERAL   all others

A list starts with the address of its end. Its items follow from byte 64, each as four int64:

    | group | blocks, and is_shallow in bit 16 | first_ring, and last_ring from bit 32 | sea_group |
"""

from typing import NamedTuple

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.rings import Rings, radius_at
from tcgrid.kernels.pyramid.stack import QUARTERS, Opened, child_of, flagged
from tcgrid.kernels.runtime.addresses import ALL_LANES, Address, LaneBits, without_lowest
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, get_address, lowest_bit, prefetch, put_address

_HEADER_BYTES = 64
_ITEM_BYTES = 32
_BLOCKS, _RINGS, _SEA_GROUP = 8, 16, 24  # offsets in an item
_FULL = 128  # a list is summed when it has this many items
# One step of the walk can add 36 items to a list that is not yet full: a family of sixteen groups
# in two parts each, and four groups of quarters. While a list is summed, each item can add one more
# for the sea.
_LIST_BYTES = _HEADER_BYTES + 2 * (_FULL + 36) * _ITEM_BYTES
UNCUT, CUT, GENERAL = 0, _LIST_BYTES, 2 * _LIST_BYTES  # offsets of the lists
LISTS_BYTES = 3 * _LIST_BYTES

IS_SEA = -1  # ``Listed.sea_group`` of a group that itself belongs to the sea's surface

_SQUARE = 0b11_0011  # lanes 0, 1, 4 and 5: the first 2 x 2 blocks of a group


class Listed(NamedTuple):
    """Some blocks of one group, which are to be summed whole."""

    group: Address
    blocks: LaneBits
    first_ring: int  # as in stack.Opened
    last_ring: int
    sea_group: Address  # the same group of the sea's surface, if that differs here; 0; or IS_SEA
    is_shallow: bool


@inline
def clear_list(queue: Address) -> None:
    put_address(queue, queue + _HEADER_BYTES)


@inline
def _item_address(queue: Address, n: int) -> Address:
    return queue + _HEADER_BYTES + n * _ITEM_BYTES


@inline
def has_item(queue: Address, n: int) -> bool:
    return _item_address(queue, n) < get_address(queue)


@inline
def is_full(queue: Address) -> bool:
    return get_address(queue) >= _item_address(queue, _FULL)


@inline
def append(queue: Address, item: Listed) -> None:
    """Append an item, unless it has no blocks."""
    end = get_address(queue)
    put_address(end, item.group)
    put_address(end + _BLOCKS, item.blocks | (item.is_shallow << 16))
    put_address(end + _RINGS, item.first_ring | (item.last_ring << 32))
    put_address(end + _SEA_GROUP, item.sea_group)
    # An empty item is written too, and the next one overwrites it. That is quicker than a branch.
    put_address(queue, end + _ITEM_BYTES * int(item.blocks != 0))


@inline
def item_of(queue: Address, n: int) -> Listed:
    """Item n. The processor is also asked to load the group of item n + 2."""
    later_group = get_address(_item_address(queue, n + 2))
    for offset in range(0, at.ORIGIN + 64, 128):
        prefetch(later_group + offset)

    item = _item_address(queue, n)
    packed_blocks = get_address(item + _BLOCKS)
    packed_rings = get_address(item + _RINGS)
    return Listed(
        get_address(item),
        packed_blocks & ALL_LANES,
        packed_rings & 0xFFFF_FFFF,
        packed_rings >> 32,
        get_address(item + _SEA_GROUP),
        (packed_blocks >> 16) != 0,
    )


@inline
def _lanes_of_quarters(square: LaneBits) -> LaneBits:
    """The lanes of a group of quarters that belong to these blocks of _SQUARE (see layout.py)."""
    first, second, third, fourth = square & 1, (square >> 1) & 1, (square >> 4) & 1, square >> 5
    return first * 0x000F + second * 0x00F0 + third * 0x0F00 + fourth * 0xF000


@inline
def list_parts(queue: Address, entry: Opened, blocks: LaneBits) -> None:
    """Queue all the parts of these FINAL blocks, without testing them.

    One group of quarters replaces the groups of parts wherever it can stand for two or more.
    """
    first_ring, last_ring = entry.first_ring, entry.last_ring
    in_quarters = blocks & flagged(entry, QUARTERS)
    if in_quarters:
        for n in range(4):
            corner = 8 * (n // 2) + 2 * (n % 2)  # the first lane of the n-th square of 2 x 2 blocks
            square = (in_quarters >> corner) & _SQUARE
            square = square if without_lowest(square) else 0
            group = child_of(entry.group, at.FIRST_QUARTERS + n)
            append(queue, Listed(group, _lanes_of_quarters(square), first_ring, last_ring, 0, True))
            blocks &= ~(square << corner)
    while blocks:
        group = child_of(entry.group, lowest_bit(blocks))
        append(queue, Listed(group, ALL_LANES, first_ring, last_ring, 0, True))
        blocks = without_lowest(blocks)


@inline
def list_blocks(
    lists: Address, item: Listed, rings: Rings, far_edge: Lanes, allow_cut: bool
) -> None:
    """Queue a group's accepted blocks, each in the list that suits it.

    ``far_edge`` is the greatest distance of each block from the station. Unless ``allow_cut``,
    blocks that a radius may cut go to GENERAL and not to CUT.
    """
    group, blocks, first_ring, last_ring, sea_group, is_shallow = item
    chosen = UNCUT if is_shallow else GENERAL
    if last_ring > first_ring and is_shallow:
        uncut = blocks & bits(far_edge < radius_at(rings, first_ring))
        append(lists + UNCUT, Listed(group, uncut, first_ring, first_ring, 0, True))
        blocks &= ~uncut
        chosen = CUT if allow_cut and last_ring == first_ring + 1 else GENERAL
    append(lists + chosen, Listed(group, blocks, first_ring, last_ring, sea_group, is_shallow))
