"""Names for the integers that kernels use as addresses and as sets of lanes."""

from tcgrid.kernels.runtime.jit import inline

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
