"""What a user says of a DEM that its file does not, and which grids it is meant for."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from tcgrid.base.errors import InputError, count, log
from tcgrid.io.dems.stored import StoredGrid


@dataclass(frozen=True)
class Declared:
    """Each is None, one value, or a list with one for each DEM, in which 'auto' says nothing."""

    crs: Any = None
    units: Any = None
    void: Any = None
    positive: Any = None
    shift: Any = None
    geoid: Any = None


OPTIONS = {
    "crs": "--dem-crs", "units": "--dem-units", "void": "--dem-nodata",
    "positive": "--dem-positive", "shift": "--dem-shift", "geoid": "--dem-geoid",
}  # fmt: skip


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _stated(value: Any) -> Any:
    return None if isinstance(value, str) and value == "auto" else value


def _meant(field: str, grids: list[StoredGrid]) -> list[bool]:
    """Which grids one CRS or unit is for: those that lack their own, or all if none does."""
    lacking = [
        grid.unit is None if field == "units" else grid.crs is None and not grid.in_degrees
        for grid in grids
    ]
    if 0 < sum(lacking) < len(grids):
        log.info(f"{OPTIONS[field]} was applied only to the grids that do not state their own.")
    elif not any(lacking) and (field == "units" or grids[0].crs is not None):
        log.info(f"{OPTIONS[field]} was applied to every grid, and replaces what the files state.")
    return [lacks or not any(lacking) for lacks in lacking]


def _spread(field: str, given: Any, groups: Sequence[list[StoredGrid]]) -> list[Any]:
    values, grids = list(map(_stated, as_list(given))), [grid for group in groups for grid in group]
    if all(value is None for value in values) and len(values) < 2:
        return [None] * len(grids)
    if len(values) == 1 and field in ("crs", "units"):
        meant = _meant(field, grids)
        names = [grid.name for grid, it in zip(grids, meant, strict=True) if it]
        if field == "units" and len(groups) > 1:
            log.info(
                f"--dem-units {values[0]} was applied to the heights of "
                f"{', '.join(names[:4])}{' and more' * (len(names) > 4)}."
            )
        return [values[0] if it else None for it in meant]
    values *= len(groups) if len(values) == 1 and field == "void" else 1
    if len(values) != len(groups):
        once = "once, or " * (field in ("crs", "units", "void"))
        raise InputError(
            f"{OPTIONS[field]} has {count(len(values), 'value')} for {count(len(groups), 'DEM')}. "
            f"Give it {once}once for each --dem, in the same order. Write 'auto' for a DEM that "
            "should be read as its file states."
        )
    return [value for value, group in zip(values, groups, strict=True) for _ in group]


def for_each_grid(declared: Declared, groups: Sequence[list[StoredGrid]]) -> list[Declared]:
    """``groups`` holds the grids of each DEM that the user named."""
    each = (
        _spread(field.name, getattr(declared, field.name), groups) for field in fields(declared)
    )
    return [Declared(*values) for values in zip(*each, strict=True)]
