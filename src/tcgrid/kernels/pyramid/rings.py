"""The rings about a station into which a sum is divided.

    station |  ring 0  |  ring 1  | ... |  ring n - 1  |  ring n: outside, not wanted
                   radius 0   radius 1              radius n - 1

A plain correction has one ring, and ``--zones`` gives more. With an inner radius, ring 0 is the
hole inside it, and is not wanted either.
"""

from typing import NamedTuple

from tcgrid.kernels.runtime.addresses import FLOAT64_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get64


class Rings(NamedTuple):
    radii: Address  # of ``ring_count`` float64, each a chord in metres
    ring_count: int
    skip_first: bool  # ring 0 is the hole inside an inner radius
    # No block is opened from farther away than this many times its size. Distant pages therefore
    # need not keep their finer levels in memory.
    reach: float


@inline
def radius_at(rings: Rings, ring: int) -> float:
    """The outer radius of a ring."""
    return get64(rings.radii + FLOAT64_BYTES * ring)


@inline
def outer_radius(rings: Rings) -> float:
    return radius_at(rings, rings.ring_count - 1)


@inline
def area_sign(rings: Rings, ring: int) -> int:
    """How the area inside a ring's outer radius counts towards the wanted area.

    The wanted area is that inside the last radius (+1) minus that inside an inner radius (-1). A
    radius between two wanted rings does not change it (0).
    """
    is_outer = ring == rings.ring_count - 1
    is_inner = rings.skip_first and ring == 0
    return int(is_outer) - int(is_inner)


@inline
def inside_share(rings: Rings, last_ring: int) -> float:
    """1 for terrain that ends in ``last_ring``, if that lies inside the last radius; otherwise 0.

    Each radius that cuts the terrain then adds its ``area_sign`` times the share inside it.
    """
    return 1.0 if last_ring < rings.ring_count else 0.0
