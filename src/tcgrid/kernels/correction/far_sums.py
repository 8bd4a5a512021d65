"""The memory in which one station's far zone is summed.

Each total of context.py has seven running sums, and each of those is one vector of float32:

                  NODES  NODES_SEA  UNCUT  CUT  GENERAL  GENERAL_DRY  GENERAL_SEA
    COVERED       [    ] [       ]  [   ]  [ ]  [     ]  [         ]  [         ]
    D_DRISE       [    ] ...
    ring 0        [    ] ...
    ...
    ring n        [    ] ...        outside the last radius; written, but never read

The nodes and each of the three lists have their own sums. The order of the additions, and so their
rounding, then does not depend on the moment at which a list becomes full. Blocks that are added
without a list go with the nodes.

The sum for the sea's surface is that for the rock, plus a difference. Wherever the two surfaces
differ, the rock's part is subtracted from the difference and the sea's part is added. NODES_SEA
holds the difference for the nodes. For the list GENERAL, GENERAL_DRY holds the rock's part with its
sign changed, and GENERAL_SEA holds the sea's part.
"""

import numpy as np

from tcgrid.kernels.correction.context import COVERED, FIRST_RING
from tcgrid.kernels.runtime.addresses import VECTOR_BYTES, Address, LaneBits
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, add_to, load, mask_of, store, total, where

NODES, NODES_SEA, UNCUT, CUT, GENERAL, GENERAL_DRY, GENERAL_SEA = range(7)
_TOTAL_BYTES = 7 * VECTOR_BYTES


def sums_bytes(ring_count: int) -> int:
    return (FIRST_RING + ring_count + 1) * _TOTAL_BYTES


@inline
def sum_address(sums: Address, which: int, source: int) -> Address:
    """The running sum in row ``which`` and column ``source`` of the drawing."""
    return sums + which * _TOTAL_BYTES + source * VECTOR_BYTES


@inline
def add_part(sums: Address, which: int, source: int, part: Lanes, under_sea: LaneBits) -> None:
    """Add to a sum of the rock. The lanes ``under_sea`` are also subtracted from the next sum."""
    add_to(sum_address(sums, which, source), part)
    if under_sea:
        add_to(sum_address(sums, which, source + 1), where(mask_of(under_sea), -part, 0.0))


@inline
def clear_sums(sums: Address, ring_count: int) -> None:
    """Set all the sums to zero."""
    for vector in range(sums, sum_address(sums, FIRST_RING + ring_count + 1, 0), VECTOR_BYTES):
        store(vector, 0.0)


@inline
def add_totals(sums: Address, stretch: float, out: np.ndarray, n: int) -> None:
    """Add the rock's totals to ``out[n, 0]``, and the sea's differences to ``out[n, 1]``."""
    for which in range(out.shape[2]):
        # F is for a unit of area at the station's height, and the areas are on the ellipsoid.
        scale = 1.0 if which == COVERED else stretch**2
        of_lists = (
            load(sum_address(sums, which, GENERAL))
            + load(sum_address(sums, which, UNCUT))
            + load(sum_address(sums, which, CUT))
        )
        out[n, 0, which] += scale * total(load(sum_address(sums, which, NODES)) + of_lists)
        of_lists = load(sum_address(sums, which, GENERAL_DRY))
        of_lists += load(sum_address(sums, which, GENERAL_SEA))
        out[n, 1, which] += scale * total(load(sum_address(sums, which, NODES_SEA)) + of_lists)
