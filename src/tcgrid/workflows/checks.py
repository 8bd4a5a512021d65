"""Checks the stations against the DEM, flags those that look wrong, and names the likely cause."""

from collections.abc import Collection

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.arguments import tell_idle
from tcgrid.base.constants import FOOT
from tcgrid.base.errors import InputError, count, log
from tcgrid.base.flags import Flag, has
from tcgrid.base.units import show_length
from tcgrid.forward.sites import looks_afloat
from tcgrid.forward.solution import Solution
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.survey_fitting import offset_cause, tell_fit

COARSE_SIGMA = 1.0  # mGal; a DEM is too coarse where the relief that it misses may be worth more
_ALOFT = 50.0  # metres above the ground, past which stations may be flying
_SAMPLE = 200  # stations tried under another reading of the file


def complain(message: str, strict: bool) -> None:
    if strict:
        raise InputError(f"{message} (--strict makes this an error.)")
    log.warning(message)


def tell_bad_rows(stations: Survey, problems: dict[int, str], strict: bool) -> None:
    if not problems:
        return
    rows = sorted(problems)
    listed = "; ".join(f"{stations.label(row)}: {problems[row]}" for row in rows[:3])
    if len(rows) == len(stations):
        raise InputError(
            f"{stations.name} has no usable row. {listed}. Correct the file, or name its columns "
            "with --lon-column, --lat-column and --height-column."
        )
    complain(
        f"{stations.name}: {count(len(rows), 'row')} could not be used, flagged bad_row. "
        f"{listed}. Correct the file and run again.",
        strict,
    )


def _misfit(height: np.ndarray, dem: np.ndarray) -> float:
    known = np.isfinite(height - dem)
    return float(np.median(np.abs(height - dem)[known])) if known.sum() > len(known) / 2 else np.inf


def _other_reading(stations: Survey, terrain: TerrainModel, dem: np.ndarray) -> str:
    """A reading of the coordinates under which the stations fit the DEM far better, as advice."""
    assert stations.coordinates
    crs, x, y = stations.coordinates
    rows = np.flatnonzero(np.isfinite(x + y))
    rows = rows[:: len(rows) // _SAMPLE + 1]
    x, y, height = x[rows], y[rows], stations.height[rows]
    readings = {
        "Latitude and longitude (or x and y) look swapped: exchange them with --lon-column and "
        "--lat-column.": (
            y,
            x,
        )
    }
    if crs.is_geographic:
        readings["The longitudes seem to have the wrong sign: west is negative."] = -x, y
        readings["The latitudes seem to have the wrong sign: south is negative."] = x, -y
    mostly_outside = np.isnan(dem[rows]).mean() > 0.5
    for advice, (east, north) in readings.items():
        lon, lat = geodesy.to_lonlat(crs, east, north)
        other = terrain.heights(lon, np.where(np.abs(lat) <= 90, lat, np.nan))
        if np.isfinite(other).mean() > 0.5 and (
            mostly_outside or _misfit(height, other) < _misfit(height, dem[rows]) / 5
        ):
            return advice
    return ""


def _height_cause(height: np.ndarray, dem: np.ndarray, fitted: bool) -> str:
    """The likely cause of a mismatch that the whole survey shares, as advice.

    An offset that was ``fitted`` has a message of its own.
    """
    height, dem = height[np.isfinite(height - dem)], dem[np.isfinite(height - dem)]
    if not len(height) or (misfit := _misfit(height, dem)) < 5:
        return ""
    offset = float(np.median(height - dem))
    spread = _misfit(height - offset, dem)
    alone = len(height) < 3
    if _misfit(height * FOOT, dem) < min(misfit / 4, np.inf if alone else 2 * spread + 1):
        return (
            "The station heights are about 3.28 times the DEM's, so they look like feet: give "
            "--height-units ft."
        )
    if _misfit(height, dem * FOOT) < min(misfit / 4, np.inf if alone else 2 * spread + 1):
        return (
            "The DEM's heights are about 3.28 times the stations', so they look like feet: give "
            "--dem-units ft."
        )
    if fitted or alone or abs(offset) < max(1.5, 8 / np.sqrt(len(height))) * spread:
        return ""
    return (
        f"The stations stand a nearly constant {abs(offset):.1f} m "
        f"{'above' if offset > 0 else 'below'} the DEM. {offset_cause(offset)}"
    )


def _first(stations: Survey, which: np.ndarray) -> str:
    return f"{count(int(which.sum()), 'station')}, first {stations.label(int(np.argmax(which)))},"


def _extent(terrain: TerrainModel) -> str:
    lattice = terrain.surface.chain()[-1].lattice
    lon, lat = lattice.lonlat(
        np.array([0.0, 1, 0, 1]) * (lattice.columns - 1),
        np.array([0.0, 0, 1, 1]) * (lattice.rows - 1),
    )
    return (
        f"longitude {lon.min():.3f} to {lon.max():.3f}, latitude {lat.min():.3f} to {lat.max():.3f}"
    )


def _tell_heights(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> None:
    fitted = any(fit.offset_used for fit in settings.fitted)
    if cause := _height_cause(stations.height, found.footing, fitted):
        log.warning(cause)
        return
    tell_fit(terrain, settings)
    above = stations.height - found.footing
    off = has(found.bits, Flag.HEIGHT_MISMATCH) & ~looks_afloat(
        terrain, found.footing, stations.height
    )
    aloft = off & (above > _ALOFT)
    if aloft.sum() > 0.9 * off.sum() and aloft.sum() >= min(10, found.solved.sum() / 2):
        log.warning(
            f"The ground is {above[aloft].min():.0f} to {above[aloft].max():.0f} m below "
            f"{_first(stations, aloft)} flagged height_mismatch. If they are flying, give "
            "--station-height free."
        )
    elif (
        settings.station_height == "auto" and (unbent := off & (found.ground != found.height)).any()
    ):
        log.warning(
            f"The DEM's roughness cannot explain the height of {_first(stations, unbent)} flagged "
            "height_mismatch. Check their heights and positions; --station-height blend bends the "
            "ground to them all the same."
        )


def _check_places(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> None:
    """Say why stations may lie off the DEM, or miss its heights."""
    dem, bits = found.footing, found.bits
    mismatch = has(bits, Flag.HEIGHT_MISMATCH)
    outside = has(bits, Flag.OUTSIDE_DEM)
    reading = _other_reading(stations, terrain, dem) if (outside | mismatch).mean() > 0.3 else ""
    if outside.any():
        advice = reading or (
            f"The DEM spans {_extent(terrain)}. Add a DEM that covers them, or check --crs; "
            "if its nodata is sea, give --nodata sea."
        )
        complain(
            f"No DEM under {_first(stations, outside)} flagged outside_dem and left empty. "
            f"{advice}",
            settings.strict,
        )
    elif reading:
        log.warning(f"The station heights do not fit the DEM. {reading}")
    if (polar := has(bits, Flag.NEAR_POLE)).any():
        complain(
            f"A grid of longitudes is too narrow at {_first(stations, polar)} flagged near_pole "
            "and left empty. Give a polar stereographic DEM.",
            settings.strict,
        )
    if settings.station_height in ("auto", "blend") and not reading:
        _tell_heights(stations, terrain, settings, found)


def _check_water(stations: Survey, terrain: TerrainModel, found: Solution) -> None:
    bits, rock = found.bits, found.bases[:, 0]
    if (flooded := (found.bases[:, 1] > rock) & (found.height <= rock)).any():
        bits |= flooded * int(Flag.BELOW_SEA_LEVEL)
        log.warning(
            f"The ground is below sea level at {_first(stations, flooded)} flagged below_sea_level "
            "and taken as sea floor. For dry land give --no-sea or --sea-mask; for a ship, "
            "--station-height free."
        )
    afloat = looks_afloat(terrain, found.footing, stations.height) & ~flooded
    if (afloat := afloat & has(bits, Flag.HEIGHT_MISMATCH)).any():
        bits |= afloat * int(Flag.OVER_WATER)
        log.warning(
            f"The DEM has deep water at {_first(stations, afloat)} flagged over_water; the sea "
            "floor was raised to them. For a ship give --station-height free."
        )


def _check_coverage(stations: Survey, settings: Settings, found: Solution) -> None:
    if not (short := has(found.bits, Flag.LOW_COVERAGE)).any():
        return
    worst = int(np.argmin(np.where(short, found.coverage, 2)))
    reach, smaller = max(float(np.nanmin(found.gap)), 0.0), ""
    if reach > 2 * settings.inner_radius + 10:
        smaller = f", or give --radius {show_length(float(f'{0.95 * reach:.2g}')).replace(' ', '')}"
    complain(
        f"The DEM stops short of the {show_length(settings.radius)} radius at "
        f"{count(int(short.sum()), 'station')}, flagged low_coverage; the lowest coverage is "
        f"{found.coverage[worst]:.4g}, at {stations.label(worst)}. Missing terrain adds nothing. "
        f"Add a wider DEM with another --dem (a coarse one will do){smaller}. If its nodata is "
        "sea, give --nodata sea.",
        settings.strict,
    )


def check(stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution) -> None:
    """Add the flags that need no terrain sum to the solution, and give each warning once."""
    found.bits |= stations.duplicates * int(Flag.DUPLICATE)
    _check_places(stations, terrain, settings, found)
    if settings.station_height != "free" and terrain.layers.sea:
        _check_water(stations, terrain, found)
    _check_coverage(stations, settings, found)
    if found.budget:
        found.bits |= (found.budget.sigma_relief > COARSE_SIGMA) * int(Flag.COARSE_DEM)


def usable_rows(stations: Survey, settings: Settings) -> np.ndarray:
    """Which stations can be computed. The others are reported."""
    usable = np.isfinite(stations.lon)
    if settings.station_height != "dem":
        if stations.table and "height" not in stations.roles:
            raise InputError(
                f"{stations.name}: found no height among {stations.table.listing()}. Name it "
                "with --height-column, or put the stations on the DEM with --station-height dem."
            )
        usable &= np.isfinite(stations.height)
    tell_bad_rows(
        stations,
        {row: stations.problems[row] for row in np.flatnonzero(~usable).tolist()},
        settings.strict,
    )
    return usable


def tell_unused(settings: Settings, materials: Collection[str]) -> None:
    """Warn of settings for what this job does not have."""
    governed = settings.method.has_tolerance or settings.uncertainty
    reason = f"on --method {settings.method.name}, whose own options set its accuracy"
    tell_idle({"--tolerance": settings.tolerance != Settings.tolerance and not governed}, reason)
    for material, name in (("sea", "water"), ("lake", "lake"), ("ice", "ice")):
        given = getattr(settings, f"{name}_density") != getattr(Settings, f"{name}_density")
        tell_idle(
            {f"--{name}-density": given and material not in materials},
            f"on a terrain with no {material}",
        )
