"""Keeps a run within ``max_memory``.

The limit is shared by the libraries, the stations with their results, and the terrain. Inside
``bounded``, ``admit`` and ``require`` refuse work that cannot fit, and ``taken`` says how much is
not available for the terrain.
"""

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import NamedTuple

from tcgrid.base.errors import InputError, count

# Bytes; with no bound, the terrain keeps to this and the stations take what they need.
DEFAULT = 4e9
LIBRARIES = 290e6  # Python, the libraries, the compiled code, and the stations in hand
LEAST_TERRAIN = 30e6


class MemoryCost(NamedTuple):
    """The bytes that a run needs for its results and for writing them."""

    fixed: float = 0.0
    per_station: float = 0.0


@dataclass
class _Ledger:
    bound: float
    cost: MemoryCost
    rows: int = 0
    table: float = 0.0  # bytes

    @property
    def held(self) -> float:
        return self.table + self.cost.fixed + self.rows * self.cost.per_station


_ledger: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)


@contextlib.contextmanager
def bounded(bound: float | None, cost: MemoryCost) -> Iterator[None]:
    """Limit the memory of the work in the block. If blocks are nested, the outer limit is used."""
    token = _ledger.set(_ledger.get() or (_Ledger(bound, cost) if bound else None))
    try:
        yield
    finally:
        _ledger.reset(token)


def refusal(what: str, needed: float) -> InputError:
    return InputError(
        f"{what} does not fit in --max-memory. Give at least {10 * math.ceil(needed / 1e7)}MB."
    )


def admit(name: str, rows: int, table: float = 0.0, reading: float = 0.0) -> None:
    """Count a table of stations against the limit, or refuse it.

    ``table`` is its size in bytes, and ``reading`` is the further bytes needed while it is read.
    """
    if ledger := _ledger.get():
        ledger.table, ledger.rows = max(table, ledger.table), max(rows, ledger.rows)
        needed = LIBRARIES + max(ledger.held + LEAST_TERRAIN, ledger.table + reading)
        if needed > ledger.bound:
            size = f" ({count(rows, 'row')})" if rows else ""
            raise refusal(f"{name}{size}, with its results,", needed)


def taken() -> float:
    """The bytes that the terrain cannot have."""
    ledger = _ledger.get()
    return LIBRARIES + (ledger.held if ledger else 0.0)


def require(what: str, size: float) -> None:
    """Refuse a step that needs so many bytes besides those that are taken."""
    if (ledger := _ledger.get()) and taken() + size > ledger.bound:
        raise refusal(what, taken() + size)
