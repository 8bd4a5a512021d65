"""Reports how each DEM was fitted to the survey, with the likely cause of any shift or offset."""

import functools
import math
from collections.abc import Callable, Collection

from tcgrid.base.errors import count, log, routine, warn
from tcgrid.forward.sites import GEOID_RANGE
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel

Finding = tuple[Callable[[str], None], str]  # the function that logs a message, and its text

MGAL_PER_METRE = 0.2  # the change of a Bouguer anomaly with the station's height
_DATUM_SHIFT = 20.0  # metres; a DEM's own placing is seldom worse
_TALLEST_TREES, _LOWEST_FLIGHT, _SLIGHT = 40.0, 15.0, 5.0  # metres of offset
_EXACT = 0.1  # the largest standard error of an exact offset, as a share of the offset
_SUSPECTED, _SUSPECTED_AGAINST_SITING = 3.0, 2.0  # standard errors
_NEGLIGIBLE_ERROR = 0.05  # metres; a smaller error is printed as 0.0 m
_APPLIED = {
    (True, True): "Both were applied to the DEM. The stations were not changed.",
    (True, False): "Only the shift was applied to the DEM. The stations were not changed.",
    (False, True): "Only the offset was applied to the DEM. The stations were not changed.",
    (False, False): "Neither was applied.",
}


def _metres(value: float, error: float | None, ways: tuple[str, str]) -> str:
    spread = "" if error is None else f" ± {max(error, 0.1):.1f}"
    return f"{abs(value):.1f}{spread} m {ways[value < 0]}"


def _shift(fit: DemFit) -> str:
    east = _metres(fit.east_m, fit.east_error_m, ("east", "west"))
    return f"{east} and {_metres(fit.north_m, fit.north_error_m, ('north', 'south'))}"


def _shift_cause(fit: DemFit, sides: list[float]) -> str:
    size = math.hypot(fit.east_m, fit.north_m)
    if math.hypot(abs(fit.east_m) - sides[0] / 2, abs(fit.north_m) - sides[1] / 2) < size / 6:
        return (
            "The shift is half a cell in each direction, so the DEM may confuse the corners of "
            "its cells with their centres."
        )
    if size > _DATUM_SHIFT:
        return (
            "The likely cause is a different datum, such as ED50 or NAD27 in place of WGS84. "
            "Check the CRS of the stations and of the DEM."
        )
    return "The likely cause is a small error in the DEM's georeferencing."


def offset_cause(offset: float, stated: Collection[str], exact: bool = True) -> str:
    """Why stations may all stand so far above a DEM, as advice that leaves out ``stated`` options.

    The offset is offered as a value for --height-offset only if it is ``exact``.
    """
    is_stated = "--height-offset" in stated
    if not exact:
        verb = "correct" if is_stated else "give"
        add = f"{verb} --height-offset, with the value from the survey's records"
    elif is_stated:
        add = f"add {-offset:.1f} m to --height-offset"
    else:
        add = f"give --height-offset {-offset:.1f}"
    free = (
        "say so in the column of platforms"
        if "--platform-column" in stated
        else "give --station-height free"
    )
    if abs(offset) > GEOID_RANGE:
        text = f"If the stations are {'in the air' if offset > 0 else 'underground'}, {free}."
        return f"{text} If their heights have a different datum, {add}." if exact else text
    trees = "The DEM may include trees or buildings. " * (-_TALLEST_TREES < offset < 0)
    off_ground = ""
    if offset > _LOWEST_FLIGHT:
        off_ground = f" If the survey was flown at a constant clearance, {free}."
    elif offset < 0:
        off_ground = f" If the stations are in a tunnel or a mine, {free}."
    if "--geoid" in stated:
        return f"{trees}If the station heights have a different datum, {add}.{off_ground}"
    either = add.removeprefix("give ")
    return (
        f"{trees}If the station heights are ellipsoidal, give --geoid GRID or {either}.{off_ground}"
    )


def is_exact(fit: DemFit) -> bool:
    """Whether the offset is known well enough to correct the station heights with it."""
    if fit.offset_used and (fit.spread_after_m or 0.0) > abs(fit.up_m):
        return False
    return fit.offset_error <= _EXACT * min(abs(fit.up_m), GEOID_RANGE)


def _of_siting(fit: DemFit) -> float:
    """How much of the offset in metres may be due to valleys or summits."""
    return fit.up_siting_error_m if fit.siting_preference else 0.0


def _siting(is_high: bool) -> str:
    return (
        "on summits or ridges, which a DEM lowers" if is_high else "in valleys, which a DEM fills"
    )


def doubtful_offset(dem: str, offset: float) -> str:
    """A note on a typical height difference that need not be an error."""
    return (
        f"The stations are typically {abs(offset):.1f} m {'above' if offset > 0 else 'below'} "
        f"{dem}. Stations {_siting(offset > 0)}, can differ by this much on such rough ground. So "
        "tcgrid cannot check the height datum, and no offset was applied. A finer DEM or some "
        "stations on flat ground would show whether the datum is right. If the stations are not "
        "on the ground, give --station-height free."
    )


def _effect_on_anomalies(offset: float) -> str:
    return (
        "If the station heights are wrong by this much, the Bouguer anomalies are about "
        f"{MGAL_PER_METRE * abs(offset):.0f} mGal too {'high' if offset > 0 else 'low'}."
    )


def _applied_offset(fit: DemFit, stated: Collection[str]) -> str:
    side = f"{'above' if fit.up_m > 0 else 'below'} {fit.dem}"
    where = " only at stations on the ground" * ("--platform-column" in stated)
    if not is_exact(fit):
        size = f"on average {_metres(fit.up_m, fit.offset_error, (side, side))}"
    elif (fit.spread_after_m or 0.0) < abs(fit.up_m) / 2:
        size = f"{abs(fit.up_m):.1f} m {side}, and this offset is nearly constant"
    else:
        size = f"on average {abs(fit.up_m):.1f} m {side}"
    return (
        f"The stations are {size}. The terrain correction allows for it{where}, but anomalies use "
        f"the station heights as given. {_effect_on_anomalies(fit.up_m)} "
        f"{offset_cause(fit.up_m, stated, is_exact(fit))}"
    )


def _is_against_siting(fit: DemFit) -> bool:
    """Whether an offset that was not applied would lift stations out of their valleys, or sink
    them into their summits. The siting seldom imitates such an offset."""
    is_opposite = fit.up_m * fit.siting_preference > 0
    return is_opposite and not fit.offset_used and abs(fit.up_m) > _SLIGHT


def _is_suspected(fit: DemFit) -> bool:
    """Whether an offset that was not applied is still hard to explain by the siting."""
    if fit.offset_used or not fit.siting_preference:
        return False
    errors = _SUSPECTED_AGAINST_SITING if _is_against_siting(fit) else _SUSPECTED
    return abs(fit.up_m) > max(errors * fit.offset_error, _SLIGHT)


def _suspected_offset(fit: DemFit, stated: Collection[str]) -> str:
    size = _metres(fit.up_m, fit.offset_error, ("higher", "lower"))
    return (
        f"The stations seem to be {_siting(fit.siting_preference < 0)}. They are {size} than is "
        f"usual for such places on {fit.dem}. This may be an offset between the height datums, or "
        "real ground that the DEM is too coarse to show, so no offset was applied. "
        f"{_effect_on_anomalies(fit.up_m)} {offset_cause(fit.up_m, stated, exact=False)}"
    )


def _findings(fit: DemFit, sides: list[float], stated: Collection[str]) -> list[Finding]:
    up = _metres(fit.up_m, fit.offset_error or None, ("up", "down"))
    found: list[Finding] = []
    if fit.given:
        found.append((log.info, f"{fit.dem} was moved {_shift(fit)}, and {up}, as given."))
    elif fit.up_error_m is not None:
        shift = "could not be estimated" if fit.east_error_m is None else f"is {_shift(fit)}"
        text = (
            f"Fit of {fit.dem} to {count(fit.stations, 'station')}: the horizontal shift {shift}, "
            f"and the vertical offset is {up}. {_APPLIED[fit.shift_used, fit.offset_used]}"
        )
        found.append((log.info if fit.shift_used or fit.offset_used else routine, text))
    if fit.shift_used and not fit.given:
        text = (
            f"The stations lie {_shift(fit)} of the matching ground in {fit.dem}, so the terrain "
            f"was moved to them. {_shift_cause(fit, sides)}"
        )
        found.append((functools.partial(warn, mgal=0.1), text))  # the shift is already corrected
    warn_of_offset = functools.partial(warn, mgal=MGAL_PER_METRE * abs(fit.up_m))
    if fit.groups:
        low, high = fit.groups
        text = (
            f"The height differences (station minus {fit.dem}) form two groups, near {low:.1f} m "
            f"and {high:.1f} m. No single offset fits both, so the terrain corrections may also "
            "be wrong."
        )
        found.append((log.info, text))
    elif _is_suspected(fit):
        found.append((warn_of_offset, _suspected_offset(fit, stated)))
    elif _is_against_siting(fit) and abs(fit.up_m) > _SUSPECTED * (fit.up_error_m or 0.0):
        found.append((log.info, _suspected_offset(fit, stated)))
    elif abs(fit.doubtful_up_m) > _SLIGHT:
        found.append((log.info, doubtful_offset(fit.dem, fit.doubtful_up_m)))
    elif fit.offset_used and not fit.given and abs(fit.up_m) > _SLIGHT + _of_siting(fit):
        found.append((warn_of_offset, _applied_offset(fit, stated)))
    if fit.noisy and not fit.groups:
        of_trees = "" if fit.move[2] > 0 else " (trees can cause these)"
        text = (
            f"The station heights scatter about {fit.dem} by more than its relief explains. The "
            f"scatter suggests errors of {fit.dem_error_m:.1f} m in height{of_trees} "
            f"and {fit.position_error_m:.1f} m in position. Heights on two datums can also cause "
            "it. Near each station, the DEM was adjusted only by the part of the height difference "
            "that is likely to be real relief."
        )
        is_negligible = max(fit.dem_error_m, fit.position_error_m) < _NEGLIGIBLE_ERROR
        found.append((routine if is_negligible else log.info, text))
    return found


def findings(terrain: TerrainModel, settings: Settings, stated: Collection[str]) -> list[Finding]:
    """What the fits found, as messages."""
    return [
        each
        for fit, surface in zip(settings.fitted, terrain.surface.chain(), strict=False)
        for each in _findings(fit, surface.lattice.middle_sides.tolist(), stated)
    ]


def tell_fit(terrain: TerrainModel, settings: Settings, stated: Collection[str] = ()) -> None:
    for tell, text in findings(terrain, settings, stated):
        tell(text)
