"""Lists of the groups whose blocks a walk has chosen to use.

They are summed later in long loops, one for each formula. The processor can then overlap the
groups, which it cannot while each waits for a test.
"""

from typing import NamedTuple

from tcgrid.kernels.pyramid.opening import QUARTERED, Radii
from tcgrid.kernels.pyramid.stack import Opened, child_of, fetch_group
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, get64, get_address, lowest_bit, put_address

_ITEM_BYTES, _LONGEST = 32, 128
# A list starts with the address of its end. It has room for one more family in two parts, and for a
# twin of each item.
_LIST_BYTES = 64 + 2 * (_LONGEST + 36) * _ITEM_BYTES
# Groups on a low line of sight that no radius cuts, those that one does, and all others.
UNCUT, CUT, OTHER, LISTS_BYTES = range(0, 4 * _LIST_BYTES, _LIST_BYTES)


class Listed(NamedTuple):
    group: int
    lanes: int  # the bits of the blocks that count
    low: int  # the radii, as in pending.py
    high: int
    twin: int  # the same group in a second pyramid; -1 if this is itself a twin
    is_low: bool


@inline
def clear_list(first: int) -> None:
    put_address(first, first + 64)


@inline
def is_long(first: int) -> bool:
    return get_address(first) >= first + 64 + _LONGEST * _ITEM_BYTES


@inline
def append(first: int, item: Listed) -> None:
    """An item with no lanes is written over by the next, which saves a branch."""
    end = get_address(first)
    put_address(end, item.group)
    put_address(end + 8, item.lanes | item.is_low << 16)
    put_address(end + 16, item.low | item.high << 32)
    put_address(end + 24, item.twin)
    put_address(first, end + _ITEM_BYTES * (item.lanes != 0))


@inline
def has_item(first: int, n: int) -> bool:
    return first + 64 + n * _ITEM_BYTES < get_address(first)


@inline
def item_of(first: int, n: int) -> Listed:
    """A later item's group is fetched meanwhile."""
    item = first + 64 + n * _ITEM_BYTES
    fetch_group(get_address(item + 2 * _ITEM_BYTES))
    lanes, radii = get_address(item + 8), get_address(item + 16)
    return Listed(
        get_address(item),
        lanes & 0xFFFF,
        radii & 0xFFFFFFFF,
        radii >> 32,
        get_address(item + 24),
        lanes >> 16 != 0,
    )


@inline
def list_parts(first: int, entry: Opened, blocks: int) -> None:
    """Add the parts of these blocks. A group of quarters stands in wherever it saves any."""
    for n in range(4 if blocks & entry.kinds >> QUARTERED else 0):
        shift = (n & 1) * 2 + (n & 2) * 4
        four = (blocks & entry.kinds >> QUARTERED) >> shift & 0x33
        four *= four & four - 1 != 0
        lanes = (four & 1) * 0xF + (four & 2) * 0x78 + (four & 16) * 0xF0 + (four & 32) * 0x780
        append(first, Listed(child_of(entry.group, 16 + n), lanes, entry.low, entry.high, 0, True))
        blocks ^= four << shift
    while blocks:
        append(
            first,
            Listed(
                child_of(entry.group, lowest_bit(blocks)), 0xFFFF, entry.low, entry.high, 0, True
            ),
        )
        blocks &= blocks - 1


@inline
def list_blocks(lists: int, item: Listed, rings: Radii, end: Lanes, may_cut: bool) -> None:
    """Add a group's blocks to the lists that suit them. ``end`` is how far each reaches, and none
    goes to the list of cut groups unless it ``may_cut``."""
    group, lanes, low, high, twin, is_low = item
    first = lists + (UNCUT if is_low else OTHER)
    if high > low and is_low:
        inside = lanes & bits(end < get64(rings.chords + 8 * low))
        append(first, Listed(group, inside, low, low, 0, True))
        lanes, first = lanes & ~inside, lists + (CUT if may_cut and high == low + 1 else OTHER)
    append(first, Listed(group, lanes, low, high, twin, is_low))
