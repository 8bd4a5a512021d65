"""The stack of a walk: the blocks that were opened, and whose parts are still to be visited.

An entry is the six int64 of an ``Opened``. The variable ``stack`` is always the address of the
first free entry, and each function that changes the stack returns its new value.

    bottom -> | entry | entry | entry |
                                       ^ stack

The order of the entries does not depend on which other pages are in memory. Therefore neither does
the rounding of a sum.
"""

from typing import NamedTuple

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.addresses import ADDRESS_BYTES, ALL_LANES, Address, LaneBits
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get_address, put_address

_ENTRY_BYTES = 6 * ADDRESS_BYTES
# Ten levels of sixteen groups, each of which may leave an entry for each of its blocks.
STACK_BYTES = 10 * 16 * 17 * _ENTRY_BYTES

# ``Opened.flags`` packs four sets of lanes. These are their places in it:
#
#     bit 63        48 47        32 31        16 15         0
#        | SEA_NODES  |  QUARTERS  |   FINAL    |  SHALLOW   |
SHALLOW = 0  # the blocks whose parts are all seen at a shallow angle, so a short series will do
FINAL = 16  # those whose parts are also sure to be accurate enough, so they need no test
QUARTERS = 32  # those for which even the four quarters are accurate enough
SEA_NODES = 48  # in an entry for one block of the sea's surface, the nodes that are to be added


class Opened(NamedTuple):
    """Some blocks of one group, whose parts are to be visited."""

    group: Address
    sea_group: Address  # the same group in the pyramid of the sea's surface, or 0
    blocks: LaneBits
    flags: int
    first_ring: int  # the blocks lie in the rings from this one
    last_ring: int  # to this one. If the two are equal, no radius cuts the blocks


@inline
def flagged(entry: Opened, flag: int) -> LaneBits:
    """The lanes for which SHALLOW, FINAL, QUARTERS or SEA_NODES is set."""
    return (entry.flags >> flag) & ALL_LANES


@inline
def push(stack: Address, entry: Opened) -> Address:
    """Push an entry, unless it has no blocks."""
    for n in range(6):
        put_address(stack + ADDRESS_BYTES * n, entry[n])
    # An empty entry is written too, and the next one overwrites it. That is quicker than a branch.
    return stack + _ENTRY_BYTES * int(entry.blocks != 0)


@inline
def pop(stack: Address) -> tuple[Address, Opened]:
    stack -= _ENTRY_BYTES
    entry = Opened(
        get_address(stack),
        get_address(stack + ADDRESS_BYTES),
        get_address(stack + 2 * ADDRESS_BYTES),
        get_address(stack + 3 * ADDRESS_BYTES),
        get_address(stack + 4 * ADDRESS_BYTES),
        get_address(stack + 5 * ADDRESS_BYTES),
    )
    return stack, entry


@inline
def child_of(group: Address, block: int) -> Address:
    """The group that holds the parts of a block. Numbers 16 to 19 give the groups of quarters."""
    return get_address(group + at.CHILDREN) + block * at.GROUP_BYTES
