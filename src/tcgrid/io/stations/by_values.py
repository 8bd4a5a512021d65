"""Chooses columns by what they hold, where their names leave it open."""

import itertools

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy, units
from tcgrid.base.errors import InputError, warn
from tcgrid.io.stations import headers, numbers
from tcgrid.io.stations.quantities import read_heights, read_numbers
from tcgrid.model.table import Table, as_text
from tcgrid.model.terrain.terrain_model import TerrainModel

SAMPLE = 200  # stations tried under another reading of a file
_INSTRUMENT = 3.0  # metres; heights that never pass this may be an instrument's above the mark
_FLYING = 110.0  # metres above another height, which no change of datum explains
_MOST_BARE = 10  # columns that are tried in a table with no header
_ABSOLUTE = 975e3, 984e3  # observed gravity on the ground, in mGal


def misfit(height: np.ndarray, dem: np.ndarray) -> float:
    """The median miss; infinity unless most stations have one."""
    known = np.isfinite(height - dem)
    return float(np.median(np.abs(height - dem)[known])) if known.sum() > len(known) / 2 else np.inf


def ground_under(
    terrain: TerrainModel, crs: CRS, x: np.ndarray, y: np.ndarray, finest: bool = False
) -> np.ndarray:
    lon, lat = geodesy.to_lonlat(crs, x, y)
    lat = np.where((np.abs(lat) <= 90) & (np.abs(lon) <= 360), lat, np.nan)
    return terrain.surface.sample(lon, lat) if finest else terrain.heights(lon, lat)


def _usual_order(table: Table) -> tuple[list[str], str] | None:
    first = [as_text(cell) for cell in table.column(0)]
    numbered = not any("." in cell or "," in cell for cell in first)
    if len(table.header) >= 4 and table.spaced and numbered:
        return ["id", "lat", "lon", "height"], "GRAVSOFT's order (id lat lon height)"
    if (
        len(table.header) >= 3
        and (len(table.header) == 3 or not numbered)
        and all(map(numbers.looks_numeric, first[:3]))
    ):
        degrees = np.ma.median(np.ma.masked_invalid(np.abs(read_numbers(table, 1)))) <= 360
        names = ["lon", "lat", "height"] if degrees else ["x", "y", "height"]
        return names, "the order " + " ".join(names)
    return None


def _orders(
    table: Table, crs: CRS | None, terrain: TerrainModel
) -> dict[tuple[int, int, int], float]:
    """The misfit to the finest DEM of each choice of columns that puts the stations on it."""
    few = Table(table.name, table.header, table.rows[:: len(table.rows) // SAMPLE + 1], ())
    columns = {
        place: read_numbers(few, place, "point")
        for place in range(min(len(table.header), _MOST_BARE))
    }
    columns = {
        place: values for place, values in columns.items() if np.isfinite(values).mean() > 0.5
    }
    found: dict[tuple[int, int, int], float] = {}
    for x, y in itertools.permutations(columns, 2):
        degrees = np.nanmax(np.abs([columns[x], columns[y]])) <= 360
        system = crs or (geodesy.WGS84 if degrees else terrain.surface.lattice.crs)
        dem = ground_under(terrain, system, columns[x], columns[y], finest=True)
        found |= {(x, y, z): misfit(columns[z], dem) for z in columns if z not in (x, y)}
    return {order: miss for order, miss in found.items() if miss < np.inf}


def name_bare_columns(table: Table, crs: CRS | None, terrain: TerrainModel | None) -> None:
    """Name the columns of a table with no header: in a known order, unless the DEM shows
    another."""
    names, layout = _usual_order(table) or ([], "")
    orders = _orders(table, crs, terrain) if terrain else {}
    usual = tuple(
        next((n for n, name in enumerate(names) if name in roles), -1)
        for roles in (("lon", "x"), ("lat", "y"), ("height",))
    )
    same_place = [miss for order, miss in orders.items() if order[:2] == usual[:2]]
    best = min(orders, key=lambda order: orders[order], default=None)
    if best and orders[best] < min(_FLYING * 2, min(same_place, default=np.inf) / 5):
        degrees = np.nanmax(np.abs(read_numbers(table, best[1], "point"))) <= 360
        names = ["id" if 0 not in best else "", *table.header[1:]]
        for place, role in zip(
            best, ("lon", "lat", "height") if degrees else ("x", "y", "height"), strict=True
        ):
            names[place] = role
        layout = f"the order that fits the DEM ({' '.join(names[: max(best) + 1])})"
    if not names:
        raise InputError(
            f"{table.name} has no header. Add one, such as id,lon,lat,height. Or give the numbers "
            "of the columns, as in --lon-column 2 --lat-column 3 --height-column 4. For "
            "fixed-width columns with no spaces between them, give --layout."
        )
    table.header[: len(names)] = names
    warn(
        f"{table.name} has no header, so its columns were read in {layout}. If that is wrong, "
        "give --lon-column and --lat-column.",
        mgal=10,
    )


def height_column(
    table: Table, height_units: str | None, decimal: str | None, ground: np.ndarray | None
) -> int | None:
    """``ground`` is the DEM under every so many stations, or None."""
    ranks = headers.candidates(table, "height")
    best = headers.likeliest(table, ranks)
    if len(ranks) < 2 or (ground is None and len(best) == 1):
        return best[0] if best else None
    step = len(table.rows) // SAMPLE + 1
    few = Table(table.name, table.header, table.rows[::step], (), units=table.units)
    heights = {
        place: read_heights(few, place, height_units, decimal or "point")[0] for place in ranks
    }
    misses = {
        place: np.inf if ground is None else misfit(heights[place], ground) for place in ranks
    }
    # An instrument's height, or zeros that stand for none, give way to a column that fits.
    open_to = (
        ranks if all(not (np.abs(heights[place]) > _INSTRUMENT).any() for place in best) else best
    )
    chosen = min(open_to, key=lambda place: misses[place])
    if best == [chosen]:
        return chosen
    rivals = [place for place in best if place != chosen]
    clear = ground is not None and all(misses[place] > 3 * misses[chosen] + 1 for place in rivals)
    # A height well above the one that fits may be an aircraft's or a ship's.
    aloft = any(
        np.nanmedian(heights[place] - heights[chosen]) > (_FLYING if len(best) > 1 else 0)
        for place in rivals
        if misses[place] < np.inf
    )
    if clear and not aloft:
        warn(
            f"{table.name}: the column {table.header[chosen]!r} was used as the height, because "
            f"it agrees with the DEM and {table.header[rivals[0]]!r} does not. If that is wrong, "
            "give --height-column.",
            mgal=10,
        )
        return chosen
    if len(best) > 1:
        raise headers.ambiguous(table, "height", best)
    return best[0]


def gravity_column(
    table: Table, decimal: str | None, taken: set[int], relative: bool
) -> int | None:
    """The likeliest column by name among those that hold absolute gravity, if any does."""
    few = Table(
        table.name,
        table.header,
        table.rows[:: len(table.rows) // SAMPLE + 1],
        (),
        nulls=table.nulls,
    )

    def is_absolute(place: int, factors: tuple[float, ...]) -> bool:
        values = read_numbers(few, place, decimal or "point")
        return any(
            ((values * each > _ABSOLUTE[0]) & (values * each < _ABSOLUTE[1])).mean() > 0.5
            for each in factors
        )

    ranks = headers.candidates(table, "gravity")
    absolute = {
        place: rank for place, rank in ranks.items() if is_absolute(place, (1, 1e3, 1e5, 0.1, 1e-3))
    }
    best = headers.likeliest(table, ranks if relative else absolute or ranks)
    if not (absolute or relative):
        unnamed = [
            place
            for place, label in enumerate(table.labels)
            if place not in taken and not headers.is_about(label) and not headers.role_of(label)
            and is_absolute(place, (units.gravity_named(label) or 1.0,))
        ]  # fmt: skip
        if len(unnamed) == 1:
            warn(
                f"{table.name}: the column {table.header[unnamed[0]]!r} was used as observed "
                "gravity, because its values are in the range of absolute gravity. If that is "
                "wrong, give --gravity-column.",
                mgal=10,
            )
            return unnamed[0]
    if len(best) > 1:
        raise headers.ambiguous(table, "gravity", best)
    if best and "raw" in headers.words(table.header[best[0]]):
        warn(
            f"{table.name}: the column {table.header[best[0]]!r} was used as observed gravity, "
            "but its name suggests raw readings. Check that it has been corrected for tides and "
            "drift.",
            mgal=0.3,  # the range of the Earth's tide
        )
    return best[0] if best else None
