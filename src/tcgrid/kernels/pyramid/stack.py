"""The stack of a walk down the pyramid: the parts of groups that are still to be summed.

Their order does not depend on which other pages are held, so neither does a sum's rounding.
"""

from typing import NamedTuple

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get_address, prefetch, put_address

_ENTRY_BYTES = 48
# Ten levels of sixteen groups, each of which may leave an entry for each of its blocks.
PENDING_BYTES = 10 * 16 * 17 * _ENTRY_BYTES


class Opened(NamedTuple):
    """Some blocks of a group, whose parts are to be summed."""

    group: int
    twin: int  # the same group in a second pyramid, or 0
    blocks: int  # their bits
    kinds: int  # more bits, by which the walk chooses its formulas
    low: int  # the first radius that may cut them
    high: int  # and the first that lies beyond them


@inline
def push(top: int, entry: Opened) -> int:
    """An entry with no blocks is written over by the next, which saves a branch."""
    for n in range(6):
        put_address(top + 8 * n, entry[n])
    return top + _ENTRY_BYTES * (entry.blocks != 0)


@inline
def pop(top: int) -> tuple[int, Opened]:
    top -= _ENTRY_BYTES
    return top, Opened(
        get_address(top), get_address(top + 8), get_address(top + 16), get_address(top + 24),
        get_address(top + 32), get_address(top + 40),
    )  # fmt: skip


@inline
def child_of(group: int, block: int) -> int:
    return get_address(group + at.CHILDREN) + block * at.GROUP_BYTES


@inline
def fetch_group(group: int) -> None:
    """Start to bring a group into the cache."""
    for line in range(0, at.ORIGIN + 64, 128):
        prefetch(group + line)
