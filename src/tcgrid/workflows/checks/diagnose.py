"""Finds why stations miss their DEM. Each remedy is tried on the data before it is offered."""

from collections.abc import Iterator

import numpy as np

from tcgrid.base import units
from tcgrid.forward.sites import GEOID_RANGE
from tcgrid.io.stations import angles, headers
from tcgrid.io.stations.by_values import SAMPLE, ground_under, misfit
from tcgrid.io.stations.quantities import read_heights
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.raster import Raster
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.datums import median_roughness

UNIT_WORDS = {
    "m": "metres", "ft": "feet", "dm": "decimetres", "cm": "centimetres", "mm": "millimetres",
    "km": "kilometres", "fathom": "fathoms",
}  # fmt: skip
_CLOSE_RATIO = 0.12  # a unit must bring the heights within this share of the DEM's
_NO_FIT = 150.0  # metres; stations that miss a fine DEM by more do not stand on it
STEADY = 1.0  # metres; heights that scatter by no more are constant
_DEM_NOISE = 10.0  # metres by which good heights may scatter about a DEM of smooth ground


def scatter(values: np.ndarray) -> float:
    """The median absolute deviation from the median."""
    return float(np.nanmedian(np.abs(values - np.nanmedian(values))))


def fits_with_offset(height: np.ndarray, ground: np.ndarray, roughness: float) -> bool:
    """Whether the heights rise and fall with the ground, as far as the DEM can show it."""
    return scatter(height - ground) < max(scatter(ground) / 2, _DEM_NOISE + roughness)


def for_one_dem(terrain: TerrainModel, raster: Raster, option: str, value: str) -> str:
    """How to give an option for this grid alone, as in 'give --dem-units ft'."""
    every = [each.provenance for each in terrain.rasters if each.provenance]
    sources = max((each.source for each in every), default=0) + 1
    if not raster.provenance or sources == 1:
        return f"give {option} {value}"
    if any(option in each.stated for each in every) or sources > 4:
        return f"give {option} once for each --dem, with {value} for {raster.name}"
    values = (value if number == raster.provenance.source else "auto" for number in range(sources))
    return "give " + " ".join(f"{option} {each}" for each in values)


def unit_remedy(terrain: TerrainModel, raster: Raster, unit: str) -> str:
    if unit == "m" and raster.provenance and "--dem-units" in raster.provenance.stated:
        alone = not any(each.provenance and each.provenance.source for each in terrain.rasters)
        if alone:
            return "leave out --dem-units"
    return for_one_dem(terrain, raster, "--dem-units", unit)


def _few(known: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(known)
    return rows[:: len(rows) // SAMPLE + 1]


def other_coordinates(stations: Survey, terrain: TerrainModel) -> str:
    """A reading of the coordinates under which the stations fit the DEMs far better, as advice."""
    if not stations.coordinates:
        return ""
    crs, x, y = stations.coordinates
    if not len(rows := _few(np.isfinite(x + y))):
        return ""
    x, y, height = x[rows], y[rows], stations.height[rows]
    swap = "exchange them"
    if stations.table:
        swap += (
            f" with --lon-column {stations.roles['y'] + 1} --lat-column {stations.roles['x'] + 1}"
        )
    readings = {f"Latitude and longitude (or x and y) look swapped: {swap}.": (y, x)}
    if crs.is_geographic:
        remedy = "Leave out" if "--west-positive" in stations.stated else "Give"
        readings[
            f"The longitudes seem to have the wrong sign: west is negative. {remedy} "
            "--west-positive."
        ] = -x, y
        readings["The latitudes seem to have the wrong sign: south is negative."] = x, -y
        if "--angles" not in stations.stated and angles.could_be("dd.mmss", x, y):
            readings[
                "The stations fit the DEM if their coordinates are degrees, minutes and seconds "
                "that are packed as DD.MMSS. If they are, give --angles dd.mmss."
            ] = angles.unpacked(x, "dd.mmss"), angles.unpacked(y, "dd.mmss")
    for finest in (True, False):  # a global grid lies under any reading
        now = ground_under(terrain, crs, x, y, finest)
        mostly_off = np.isnan(now).mean() > 0.5
        anywhere = np.isfinite(ground_under(terrain, crs, x, y)).mean() > 0.5
        for advice, (east, north) in readings.items():
            other = ground_under(terrain, crs, east, north, finest)
            fits = misfit(height, other) < misfit(height, now) / 5
            if misfit(height, now) < np.inf and np.nanmedian(now) < 0:
                # Any lowland fits a ship or a low flight far better than the sea floor does.
                is_level = scatter(height) <= STEADY
                fits &= not is_level or misfit(height, other) < _DEM_NOISE
            gains_ground = mostly_off and (not anywhere or _belongs(height, other))
            if np.isfinite(other).mean() > 0.5 and (fits or gains_ground):
                return advice
    return ""


def _belongs(height: np.ndarray, dem: np.ndarray) -> bool:
    """Whether these may be the heights of this ground, in any unit."""
    scales = units.HEIGHT_UNITS.values()
    return bool(np.isnan(height).all()) or any(
        misfit(height * each, dem) < _NO_FIT for each in scales
    )


def _dem_under(
    stations: Survey, terrain: TerrainModel, rows: np.ndarray, known: np.ndarray
) -> tuple[Raster | None, np.ndarray]:
    """The finest grid under any of these stations. Where none has a ``known`` height, it also gives
    that grid's values, even where they are no heights."""
    for raster in terrain.rasters[:200]:
        if not (about := raster.provenance):
            continue
        column, row, inside = about.lattice.nearest_nodes(stations.lon[rows], stations.lat[rows])
        values = np.full(len(rows), np.nan)
        if (inside & known).any():
            return raster, values
        for n in np.flatnonzero(inside)[:20]:
            i, j = int(row[n]), int(column[n])
            values[n] = about.unchecked(Window(i, i + 1, j, j + 1))[0, 0]
        if np.isfinite(values).any():
            return raster, values
    return None, np.full(len(rows), np.nan)


def _unit_trials(
    stations: Survey,
    terrain: TerrainModel,
    rows: np.ndarray,
    dem: np.ndarray,
    raster: Raster | None,
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Advice, with the heights and the DEM that it would give. Undoing an option comes first."""
    height = stations.height[rows]
    given = height if stations.given_height is None else stations.given_height[rows]
    trials: list[tuple[bool, str, np.ndarray, np.ndarray]] = []
    for name, word in UNIT_WORDS.items():
        if name == "fathom" and np.nanmedian(dem) > 0:  # a unit of depths only
            continue
        factor, undoes = (
            units.HEIGHT_UNITS[name] / abs(stations.unit),
            "--height-units" in stations.stated,
        )
        remedy = f"give --height-units {name}" + " in place of the one given" * undoes
        remedy = "leave out --height-units" if undoes and name == "m" else remedy
        text = (
            f"The station heights are about {1 / factor:.3g} times the DEM's, so they look like "
            f"{word}: {remedy}."
        )
        trials.append((not undoes and (factor > 1), text, height + given * (factor - 1), dem))
        if raster and (about := raster.provenance):
            factor, undoes = (
                units.HEIGHT_UNITS[name] / abs(about.unit),
                "--dem-units" in about.stated,
            )
            text = (
                f"The DEM's heights ({raster.name}) are about {1 / factor:.3g} times the "
                f"stations', so they look like {word}: {unit_remedy(terrain, raster, name)}."
            )
            if abs(about.unit) != 1 and not undoes:
                text += (
                    f" That file states its unit as {units.unit_name(about.unit)}, and its heights "
                    "were converted from that unit."
                )
            trials.append((not undoes and (factor > 1), text, height, dem * factor))
    return [
        trial[1:]
        for trial in sorted(trials, key=lambda trial: (trial[0], "leave out" not in trial[1]))
    ]


def _may_be_depths(height: np.ndarray, dem: np.ndarray) -> bool:
    """Depths grow as the floor falls. Heights that are level, or rise with it, are not depths."""
    if len(height) < 3 or misfit(-height, dem) < _DEM_NOISE / 2:
        return True
    return scatter(height) > STEADY and scatter(height - dem) > scatter(height + dem) / 2


def _other_trials(
    stations: Survey,
    terrain: TerrainModel,
    rows: np.ndarray,
    dem: np.ndarray,
    raster: Raster | None,
) -> Iterator[tuple[str, np.ndarray]]:
    """Advice, with the heights that it would give."""
    height, table = stations.height[rows], stations.table
    place = stations.roles.get("height")
    over_sea = np.nanmedian(dem) < 0 < np.nanmedian(height)
    if over_sea and stations.unit < 0 and "--height-positive" in stations.stated:
        yield (
            "The depths in the table are negative, so they are already heights. Leave out "
            "--height-positive down.",
            -height,
        )
    elif over_sea and _may_be_depths(height, dem):
        column = (
            f"--depth-column {table.header[place]!r}"
            if table and place is not None
            else "--depth-column"
        )
        yield (
            f"The station heights look like depths. For a ship, give {column}. For a gravimeter "
            "on the sea floor, give --height-positive down.",
            -height,
        )
    elif raster and np.nanmedian(height) < 0:
        yield (
            f"{raster.name} looks like depths: "
            f"{for_one_dem(terrain, raster, '--dem-positive', 'down')}.",
            -height,
        )
    undone = sorted({"--geoid", "--height-offset"} & stations.stated)
    if undone and stations.given_height is not None:
        given = stations.given_height[rows]
        yield (
            f"The station heights differ from the DEM by {misfit(height, dem):.1f} m with "
            f"{' and '.join(undone)}, and by {misfit(given, dem):.1f} m without. So they already "
            f"have the DEM's datum. Leave out {' and '.join(undone)}, or add --dem-geoid if both "
            "the stations and the DEM have ellipsoidal heights.",
            given,
        )
    if table and misfit(height, dem) > _NO_FIT / 3 and "--height-column" not in stations.stated:
        for other in headers.candidates(table, "height").keys() - {place}:
            yield (
                f"The column {table.header[other]!r} fits the DEM, but the heights that were used "
                "do not. If the stations are on the ground, give --height-column "
                f"{table.header[other]!r}.",
                read_heights(table, other, stations.height_units, stations.decimal or "point")[0][
                    rows
                ],
            )


def _explanations(
    stations: Survey, by_unit: dict[str, float], offset: float, offset_misfit: float
) -> str:
    """Every explanation that fits, best first.

    ``by_unit`` has the misfit that each advice about a unit would leave. On low ground, a constant
    ``offset`` can look like a factor.
    """
    texts = list(by_unit)
    if len(texts) > 1 and "leave out" in texts[0]:
        # The two files agree without the option. That is also so if both have the unit it names.
        return f"{texts[0]} But if that option is right, the other file needs it too. {texts[1]}"
    unit_misfit = by_unit[texts[0]]
    is_converted = {"--geoid", "--height-offset"} & stations.stated
    if abs(offset) < GEOID_RANGE and offset_misfit < 2 * unit_misfit and not is_converted:
        texts.insert(
            0 if offset_misfit < unit_misfit else len(texts),
            f"The stations are about {abs(offset):.0f} m {'above' if offset > 0 else 'below'} the "
            "DEM everywhere, so their heights may be ellipsoidal: give --geoid GRID or "
            f"--height-offset {-offset:.1f}.",
        )
    if len(texts) == 1:
        return texts[0]
    listed = " ".join(f"({number}) {text}" for number, text in enumerate(texts, 1))
    return (
        f"There are {len(texts)} explanations. Each remedy would remove this warning, so find out "
        f"which is true. {listed}"
    )


def other_heights(stations: Survey, terrain: TerrainModel, dem: np.ndarray, on_ground: bool) -> str:
    """A reading of the heights under which the stations fit the DEM far better, as advice."""
    if not len(rows := _few(np.isfinite(stations.lon + stations.height))):
        return ""
    height, dem = stations.height[rows], dem[rows]
    if (now := misfit(height, dem)) < 5:
        return ""
    raster, unchecked = _dem_under(stations, terrain, rows, np.isfinite(dem) & (now < np.inf))
    if now < np.inf:
        roughness = median_roughness(stations, terrain, rows[np.isfinite(dem)])
    else:  # a DEM in a small unit is mostly taken for voids
        known, roughness = np.isfinite(unchecked), np.inf
        rows, height, dem = rows[known], height[known], unchecked[known]
        if (now := misfit(height, dem)) == np.inf:
            return ""
    spread = misfit(height - np.nanmedian(height - dem), dem) if len(rows) > 2 else np.inf
    highest = max(np.nanmax(np.abs(dem)), 1e-9)  # to put the roughness in a trial's unit
    fitting = {
        text: misfit(other, ground)
        for text, other, ground in (
            _unit_trials(stations, terrain, rows, dem, raster) if on_ground else ()
        )
        if misfit(other, ground)
        < min(now / 4, 2 * spread + 1, _CLOSE_RATIO * np.nanmedian(np.abs(ground)))
        # Some unit brings nearly any flight to the mean height of the ground.
        and fits_with_offset(other, ground, roughness * np.nanmax(np.abs(ground)) / highest)
    }
    if fitting:
        return _explanations(stations, fitting, float(np.nanmedian(height - dem)), spread)
    for text, other in _other_trials(stations, terrain, rows, dem, raster):
        if misfit(other, dem) < now / 3 and (on_ground or "depths" in text):
            return text
    return ""
