"""Names for the integers that kernels use as addresses and as sets of lanes.

``simd.bits`` makes a set of lanes from a comparison. Kernels often do the common case in all lanes
at once, and then visit the few lanes that need more care:

    while mask:
        lane, mask = pop_lane(mask)
"""

from typing import Any

from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import lowest_bit
from tcgrid.kernels.runtime.vector_type import WIDTH

Address = int  # a byte address; 0 stands for "none"
LaneBits = int  # a set of lanes: bit n is set if lane n is a member

ALL_LANES = 0xFFFF
FLOAT32_BYTES = 4
FLOAT64_BYTES = 8
ADDRESS_BYTES = 8
VECTOR_BYTES = 64  # sixteen float32


@inline
def has_lane(lanes: LaneBits, lane: int) -> bool:
    """Whether a lane is in a set."""
    return (lanes >> lane) & 1 == 1


@inline
def without_lowest(lanes: LaneBits) -> LaneBits:
    """The set without its lowest lane. With ``lowest_bit``, this steps through a set."""
    return lanes & (lanes - 1)


@inline
def pop_lane(lanes: LaneBits) -> tuple[int, LaneBits]:
    """The lowest lane of a set that is not empty, and the set without that lane."""
    return lowest_bit(lanes), without_lowest(lanes)


@inline
def first_lanes(count: int) -> LaneBits:
    """The set of the first ``count`` lanes, or of all lanes if there are fewer."""
    return (1 << min(count, WIDTH)) - 1


@inline
def is_known(x: Any) -> Any:
    """Whether a number, or each lane of a vector, is not NaN. Only NaN differs from itself."""
    return x == x
