"""Compares the user's columns in an output with the results that were made from them."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tcgrid.base import units
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.io.stations.own_columns import result_place
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.column_names import DEM_HEIGHT, HEIGHT_USED, Correction
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table
from tcgrid.model.terrain.terrain_model import TerrainModel

_SAMPLE = 200  # rows
ROUNDING = 0.002  # of a result that is written with three decimals or more
_FREE_AIR_GRADIENT = 0.3086  # mGal/m


class Relation(NamedTuple):
    """A result as ``scale * column + offset``."""

    place: int
    scale: float
    offset: float
    scatter: float  # the median distance from that line

    @property
    def is_exact(self) -> bool:
        return self.scatter < ROUNDING


def source_of(
    table: Table, result: np.ndarray, scales: list[float], decimal: str | None
) -> Relation | None:
    """The user's column from which a result was converted, if the values show one."""
    step = len(table.rows) // _SAMPLE + 1
    few, result = replace(table, rows=table.rows[::step]), result[::step]
    found = []
    for place in sorted(set(range(len(table.header))) - table.results):
        with contextlib.suppress(InputError):
            values = read_numbers(few, place, decimal)
            known = np.isfinite(values + result)
            if known.sum() < 3:
                continue
            variation = np.median(np.abs(result[known] - np.median(result[known])))
            for scale in scales:
                shifts = result[known] - scale * values[known]
                offset = float(np.median(shifts))
                scatter = float(np.median(np.abs(shifts - offset)))
                if scatter < variation / 4:
                    found.append(Relation(place, scale, offset, scatter))

    def rank(each: Relation) -> tuple[bool, bool, float]:
        has_offset = abs(each.offset) > ROUNDING / 2
        return not each.is_exact, each.is_exact and has_offset, round(each.scatter, 3)

    return min(found, key=rank, default=None)


def edited_rows(table: Table, relation: Relation, result: np.ndarray, decimal: Any) -> np.ndarray:
    """By how much each row departs from a relation. It is zero for the rows that follow it."""
    expected = relation.scale * read_numbers(table, relation.place, decimal) + relation.offset
    apart = np.nan_to_num(np.abs(expected - result))
    # A geoid varies by some metres over a survey.
    limit = 5 * ROUNDING if relation.is_exact else 5 + 10 * relation.scatter
    return np.where(apart > limit, apart, 0.0)


def settle_edit(
    stations: Survey, quantity: str, used: int, other: int, mgal: np.ndarray, released: bool
) -> None:
    """Report that a user's column and the result that was made from it no longer agree.

    ``used`` is the column that was read, and ``mgal`` is the difference in each row.
    """
    table, rows = stations.as_table(), np.flatnonzero(mgal)
    if not len(rows):
        return
    evidence = (
        f"the two disagree in {count(len(rows), 'row')}, so the table was edited or the options "
        f"have changed; the first is {stations.mention(int(rows[0]))}"
    )

    def candidate(place: int, **known: Any) -> Candidate[int]:
        name = table.header[place]
        return Candidate(place, repr(name), f"--{quantity}-column {name}", **known)

    choose(
        f"the column of {quantity} in {table.name}",
        [candidate(used, released=released), candidate(other, evidence=evidence)],
        lambda *_: float(mgal.max()),
    )


def check_heights(stations: Survey, given: Mapping[str, Any], is_changed: bool) -> None:
    """Compare the heights that were read with those that the first run used."""
    table, height = stations.as_table(), stations.roles.get("height")
    place = result_place(table, HEIGHT_USED)
    if place is None or height is None:
        return
    used = read_numbers(table, place)
    on_dem = result_place(table, DEM_HEIGHT)
    if on_dem is not None:  # --station-height dem wrote the DEM's heights
        used = np.where(used == read_numbers(table, on_dem), np.nan, used)
    if height == place:
        scales = [sign * size for size in units.HEIGHT_UNITS.values() for sign in (1, -1)]
        relation = (
            None if "height_column" in given else source_of(table, used, scales, stations.decimal)
        )
        if relation:
            apart = edited_rows(table, relation, used, stations.decimal)
            settle_edit(
                stations, "height", place, relation.place, _FREE_AIR_GRADIENT * apart, False
            )
        return
    apart = np.nan_to_num(np.abs(stations.height - used))
    apart[apart < 5 * ROUNDING] = 0
    if not (is_changed or "height_column" in given):
        settle_edit(stations, "height", height, place, _FREE_AIR_GRADIENT * apart, True)
    elif apart.any():
        log.info(
            f"{table.name}: the heights differ by up to {apart.max():.2f} m from those of the run "
            f"that wrote it, which are in {HEIGHT_USED!r}."
        )


def check_without_record(stations: Survey, terrain: TerrainModel | None) -> None:
    """Look for signs of options that the first run had, and that nothing could recall."""
    table = stations.as_table()
    free_air, on_dem = (result_place(table, name) for name in (Correction.FREE_AIR, DEM_HEIGHT))
    if free_air is not None and result_place(table, HEIGHT_USED) is None:
        apart = _typical(read_numbers(table, free_air) / _FREE_AIR_GRADIENT - stations.height)
        # The gradient varies by less than 0.5%, and a sensor is less than 3 m above its mark.
        if apart > 3 + 0.005 * _typical(stations.height):
            warn(
                f"{table.name}: the run that wrote it used heights that differ from these by "
                f"about {apart:.0f} m. Repeat its options for the heights, such as "
                "--height-units, --height-offset or --geoid.",
                mgal=_FREE_AIR_GRADIENT * apart,
            )
    if terrain and on_dem is not None and not {"--crs", "--west-positive"} & stations.stated:
        placed = np.flatnonzero(np.isfinite(stations.lon))
        rows = placed[:: len(placed) // _SAMPLE + 1]
        ground = terrain.heights(stations.lon[rows], stations.lat[rows])
        if (apart := _typical(ground - read_numbers(table, on_dem)[rows])) > 1:
            log.info(
                f"{table.name}: {DEM_HEIGHT!r} differs from this DEM by about {apart:.0f} m. That "
                "is expected if the run that wrote it had another DEM. If that run had --crs or "
                "--west-positive, give the option again."
            )


def _typical(values: np.ndarray) -> float:
    known = np.abs(values[np.isfinite(values)])
    return float(np.median(known)) if len(known) else 0.0
