"""Reports how each DEM was fitted to the survey, with the likely cause of any shift or offset."""

import logging
import math
from collections.abc import Collection

from tcgrid.base.errors import count, log
from tcgrid.forward.sites import GEOID_RANGE
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel

_DATUM_SHIFT = 20.0  # metres; a DEM's own placing is seldom worse
_TALLEST_TREES, _LOWEST_FLIGHT, _SLIGHT = 40.0, 15.0, 5.0  # metres of offset


def _metres(value: float, error: float | None, ways: tuple[str, str]) -> str:
    spread = "" if error is None else f" ± {max(error, 0.1):.1f}"
    return f"{abs(value):.1f}{spread} m {ways[value < 0]}"


def _shift(fit: DemFit) -> str:
    east = _metres(fit.east_m, fit.east_error_m, ("east", "west"))
    return f"{east} and {_metres(fit.north_m, fit.north_error_m, ('north', 'south'))}"


def _shift_cause(fit: DemFit, sides: list[float]) -> str:
    size = math.hypot(fit.east_m, fit.north_m)
    if math.hypot(abs(fit.east_m) - sides[0] / 2, abs(fit.north_m) - sides[1] / 2) < size / 6:
        return "That is half a cell each way: the DEM's corners may be taken for its centres."
    if size > _DATUM_SHIFT:
        return (
            "The likely cause is another datum, as between ED50 or NAD27 and WGS84: check the CRS "
            "of the stations and of the DEM."
        )
    return "The likely cause is the DEM's own placing."


def offset_cause(offset: float, stated: Collection[str]) -> str:
    """Why stations may all stand so far above a DEM, as advice that leaves out ``stated``
    options."""
    add = (
        f"add {-offset:.1f} m to --height-offset"
        if "--height-offset" in stated
        else f"give --height-offset {-offset:.1f}"
    )
    if abs(offset) > GEOID_RANGE:
        return f"Give --station-height free if they are off the ground; for another datum, {add}."
    trees = "The DEM may hold trees or buildings. " * (-_TALLEST_TREES < offset < 0)
    flying = " If they are flying, give --station-height free." * (offset > _LOWEST_FLIGHT)
    if "--geoid" in stated:
        return f"{trees}If their datum is another, {add}.{flying}"
    either = add.removeprefix("give ")
    return f"{trees}If their heights are ellipsoidal, give --geoid GRID or {either}.{flying}"


def _findings(fit: DemFit, sides: list[float], stated: Collection[str]) -> list[tuple[int, str]]:
    up = _metres(fit.up_m, fit.up_error_m, ("up", "down"))
    if fit.given:
        found = [(logging.INFO, f"{fit.dem} was moved {_shift(fit)}, and {up}, as given.")]
    else:
        shift = "no shift can be told" if fit.east_error_m is None else f"shift {_shift(fit)}"
        used = {(True, True): "both", (True, False): "the shift", (False, True): "the offset"}
        text = (
            f"Fit of {fit.dem} to {count(fit.stations, 'station')}: {shift}; offset {up}; "
            f"{used.get((fit.shift_used, fit.offset_used), 'neither')} used."
        )
        found = [(logging.INFO, text)] * (fit.up_error_m is not None)
    if fit.shift_used and not fit.given:
        text = (
            f"The stations lie {_shift(fit)} of their ground in {fit.dem}, so the terrain was "
            f"moved to them. {_shift_cause(fit, sides)}"
        )
        found.append((logging.WARNING, text))
    if fit.offset_used and not fit.given and abs(fit.up_m) > _SLIGHT:
        text = (
            f"The stations stand a nearly constant {abs(fit.up_m):.1f} m "
            f"{'above' if fit.up_m > 0 else 'below'} {fit.dem}. The terrain was moved to them; "
            f"every other term uses their heights as given. {offset_cause(fit.up_m, stated)}"
        )
        constant = abs(fit.up_m) > (fit.spread_after_m or 0) / 2
        found.append(
            (logging.WARNING, text if constant else text.replace("a nearly constant", "on average"))
        )
    if fit.noisy:
        text = (
            f"The stations scatter about {fit.dem} by more than its relief explains, as if by "
            f"{fit.dem_error_m:.1f} m in height (trees, or errors) and "
            f"{fit.position_error_m:.1f} m in position. The ground was bent only by the share "
            "that is relief."
        )
        found.append((logging.INFO, text))
    return found


def findings(
    terrain: TerrainModel, settings: Settings, stated: Collection[str]
) -> list[tuple[int, str]]:
    """What the fits found, as messages with their levels."""
    return [
        each
        for fit, surface in zip(settings.fitted, terrain.surface.chain(), strict=False)
        for each in _findings(fit, surface.lattice.middle_sides.tolist(), stated)
    ]


def tell_fit(terrain: TerrainModel, settings: Settings, stated: Collection[str] = ()) -> None:
    for level, text in findings(terrain, settings, stated):
        log.log(level, text)
