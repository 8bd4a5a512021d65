"""Chooses the order of the columns in a table that has no header."""

import itertools
from dataclasses import replace

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import InputError, log
from tcgrid.io.stations import numbers
from tcgrid.io.stations.by_values import DEM_ERROR, ground_under, median, misfit, sample_of
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.table import Table, as_text
from tcgrid.model.terrain.terrain_model import TerrainModel

Order = tuple[int, int, int]  # the places of the two coordinates and of the height
_MOST_COLUMNS = 10  # that are tried
_NO_FIT = 220.0  # metres; the DEM does not support an order that misses it by more
_GRAVSOFT = 2, 1, 3


def _usual_order(table: Table) -> Order | None:
    first = [as_text(cell) for cell in table.column(0)]
    numbered = not any("." in cell or "," in cell for cell in first)
    width = len(table.header)
    if width >= 4 and table.spaced and numbered:
        return _GRAVSOFT
    if width >= 3 and (width == 3 or not numbered) and all(map(numbers.looks_numeric, first[:3])):
        return 0, 1, 2
    return None


def _misfits(sample: Table, crs: CRS | None, terrain: TerrainModel) -> dict[Order, float]:
    """The misfit to the finest DEM of each order that puts the stations on it."""
    columns = {
        place: values
        for place in range(min(len(sample.header), _MOST_COLUMNS))
        if np.isfinite(values := read_numbers(sample, place, "point")).mean() > 0.5
    }
    found: dict[Order, float] = {}
    for x, y in itertools.permutations(columns, 2):
        degrees = np.nanmax(np.abs([columns[x], columns[y]])) <= 360
        system = crs or (geodesy.WGS84 if degrees else terrain.surface.lattice.crs)
        dem = ground_under(terrain, system, columns[x], columns[y], finest=True)
        found |= {(x, y, z): misfit(columns[z], dem) for z in columns if z not in (x, y)}
    return {order: miss for order, miss in found.items() if miss < np.inf}


def _header(sample: Table, order: Order) -> list[str]:
    """The names of the columns, as far as the last one that has a role."""
    degrees = order == _GRAVSOFT and sample.spaced
    degrees |= not median(np.abs(read_numbers(sample, order[1], "point"))) > 360
    names = ["id", *sample.header[1 : max(order) + 1]]
    roles = ("lon", "lat", "height") if degrees else ("x", "y", "height")
    for place, role in zip(order, roles, strict=True):
        names[place] = role
    return names


def _candidate(sample: Table, order: Order, miss: float) -> Candidate[Order | None]:
    x, y, z = (place + 1 for place in order)
    name = " ".join(_header(sample, order))
    return Candidate(
        order,
        f"GRAVSOFT's order, {name!r}" if order == _GRAVSOFT and sample.spaced else repr(name),
        f"--lon-column {x} --lat-column {y} --height-column {z}",
        f"the heights then differ from the DEM by about {miss:.0f} m" if miss < np.inf else "",
    )


def name_bare_columns(table: Table, crs: CRS | None, terrain: TerrainModel | None) -> None:
    """Name the columns in a usual order, unless the DEM shows another."""
    sample, usual = sample_of(table), _usual_order(table)
    misses = _misfits(sample, crs, terrain) if terrain else {}
    by_fit = sorted(misses, key=lambda order: misses[order])
    usual_miss = min((misses[at] for at in misses if usual and at[:2] == usual[:2]), default=np.inf)
    order = by_fit[0] if by_fit and misses[by_fit[0]] < min(_NO_FIT, usual_miss / 5) else usual
    if order is None:
        raise InputError(
            f"{table.name} has no header. Add one, such as id,lon,lat,height. Or give the numbers "
            "of the columns, as in --lon-column 2 --lat-column 3 --height-column 4. For "
            "fixed-width columns with no spaces between them, give --layout."
        )
    miss = misses.get(order, np.inf)
    rivals = [other for other in by_fit if other != order and misses[other] <= 5 * miss]
    is_confirmed = miss < DEM_ERROR and not rivals and len(table.rows) > 2
    taken = _candidate(sample, order, miss)
    evidence = "none fits the DEM as well" if is_confirmed else ""
    candidates: list[Candidate[Order | None]] = [
        replace(taken, released=True),
        *(_candidate(sample, other, misses[other]) for other in rivals[:1]),
        Candidate(None, "another order", "other column numbers", evidence, is_confirmed),
    ]
    subject = f"the order of the columns in {table.name}, which has no header,"
    choose(subject, candidates, lambda *_: np.inf)
    if is_confirmed:
        log.info(f"{table.name} has no header. Its columns fit the DEM as {taken.name}.")
    names = _header(sample, order)
    table.header[: len(names)] = names
