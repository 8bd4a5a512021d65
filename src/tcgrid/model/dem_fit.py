"""How a survey sits on one DEM, and the forms in which a user gives that."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tcgrid.base import units
from tcgrid.base.errors import InputError
from tcgrid.base.units import Length

FitChoice = str | os.PathLike[str] | Sequence[Length] | Sequence[Mapping[str, object]] | None
Move = tuple[float, float, float]  # metres east, north and up
FARTHEST_MOVE = 10e3
_FORMS = (
    "Give a shift as EAST,NORTH,UP in metres (such as 80,-105,0), or 'none', or the OUT.json of "
    "an earlier run."
)


@dataclass(frozen=True)
class DemFit:
    """The defaults hold for a DEM with too few stations to tell. OUT.json stores these names.

    docs/fitting.md defines L and R, the DEM's bend and roughness.
    """

    dem: str = ""  # the name of its file, or of the tile that has most of the stations
    stations: int = 0  # that the fit used
    given: bool = False  # the move is the user's
    # The move of the terrain that brings it to the stations, and its standard errors.
    east_m: float = 0.0
    north_m: float = 0.0
    up_m: float = 0.0
    east_error_m: float | None = None
    north_error_m: float | None = None
    up_error_m: float | None = None
    shift_used: bool = False
    offset_used: bool = False
    # The robust spread of the stations about the DEM, without the move and with it.
    spread_before_m: float | None = None
    spread_after_m: float | None = None
    outliers_on_both_sides: bool = False  # above and below the DEM, as wrong positions give
    # Relief finer than the DEM makes a mismatch of bend_factor L, give or take relief_factor R.
    # These are the usual figure for averaged DEMs, and the largest seen on any.
    bend_factor: float = -0.08
    relief_factor: float = 0.3
    usual_relief_factor: float | None = None  # what the DEM's own roughness led one to expect
    # What is not relief. Both are zero unless the survey shows more spread than relief explains.
    dem_error_m: float = 0.0
    position_error_m: float = 0.0
    # Stations in valleys or on summits differ from the DEM by a further siting_factor R.
    siting_factor: float = 0.0
    # How far the stations typically lie on one side of the moved DEM, in units of R.
    siting_depth: float = 0.0
    # The mean of L / R, unless chance explains it. It is positive in valleys, negative on summits.
    siting_preference: float = 0.0
    # A further standard error of up_m, because the siting can imitate an offset.
    up_siting_error_m: float = 0.0
    # The RMS offset that may remain after the move, because of the siting or of two groups.
    offset_doubt_m: float = 0.0
    # A typical height difference that was not applied, because the siting may explain it.
    doubtful_up_m: float = 0.0
    # The typical height differences of two separate groups of stations, if there are two.
    lower_group_m: float | None = None
    upper_group_m: float | None = None

    @property
    def groups(self) -> tuple[float, float] | None:
        if self.lower_group_m is None or self.upper_group_m is None:
            return None
        return self.lower_group_m, self.upper_group_m

    @property
    def offset_error(self) -> float:
        """The whole standard error of up_m, or 0 if no offset was estimated."""
        return math.hypot(self.up_error_m or 0.0, self.up_siting_error_m)

    @property
    def move(self) -> Move:
        """As far as it is used."""
        east, north = (self.east_m, self.north_m) if self.shift_used else (0.0, 0.0)
        return east, north, self.up_m if self.offset_used else 0.0

    @property
    def hidden_relief(self) -> float:
        """The relief that the stations show, over that expected of an averaged DEM like this."""
        if not self.usual_relief_factor:
            return 1.0
        return min(max(self.relief_factor / self.usual_relief_factor, 0.35), 1.6)

    @property
    def noisy(self) -> bool:
        return bool(self.dem_error_m or self.position_error_m)


def records_of(fits: Sequence[DemFit]) -> list[dict[str, Any]]:
    return [dataclasses.asdict(fit) for fit in fits]


def _from_record(entry: Any) -> DemFit:
    """Names that a later release has added are passed over."""
    known = {each.name: each.default for each in dataclasses.fields(DemFit)}
    if not isinstance(entry, Mapping) or "dem" not in entry:
        raise ValueError("an entry names no DEM")
    values = {name: value for name, value in entry.items() if name in known}
    for name, value in values.items():
        number = isinstance(value, int | float) and math.isfinite(value)
        usable = number and (abs(value) <= FARTHEST_MOVE or name not in ("east_m", "north_m"))
        if not (
            isinstance(value, str) if name == "dem" else usable or value is known[name] is None
        ):
            raise ValueError(f"{name} is {value!r}")
    return DemFit(**values)


def fits_from_records(entries: Any, source: str) -> tuple[DemFit, ...]:
    try:
        if not entries or not isinstance(entries, Sequence):
            raise ValueError("only a run with --station-height auto records a fit")
        return tuple(each if isinstance(each, DemFit) else _from_record(each) for each in entries)
    except ValueError as error:
        raise InputError(f"--fit: {source} contains no usable fit: {error}. {_FORMS}") from None


def _from_file(path: Path) -> tuple[DemFit, ...]:
    try:
        record = json.loads(path.read_text("utf-8"))
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not JSON"
        raise InputError(f"--fit: cannot read {path}: {reason}. {_FORMS}") from None
    return fits_from_records(record.get("fit") if isinstance(record, dict) else None, str(path))


def given_fit(value: Any) -> Move | tuple[DemFit, ...] | None:
    """A move set by hand, the fits of an earlier run, or None to estimate them."""
    if value is None or str(value).lower() == "auto":
        return None
    if str(value).lower() == "none":
        return 0.0, 0.0, 0.0
    if isinstance(value, os.PathLike) or (
        isinstance(value, str) and ("," not in value or os.path.isfile(value))
    ):
        return _from_file(Path(value))
    try:
        parts = value.split(",") if isinstance(value, str) else list(value)
    except TypeError:
        parts = []
    if parts and isinstance(parts[0], Mapping | DemFit):
        return fits_from_records(parts, "the list")
    if len(parts) != 3:
        raise InputError(f"--fit: cannot use {value!r}. {_FORMS}")
    east, north, up = (units.length(part, "--fit") for part in parts)
    if max(abs(east), abs(north), abs(up)) > FARTHEST_MOVE:
        raise InputError(
            f"--fit can shift the terrain by at most {units.show_length(FARTHEST_MOVE)} in each "
            "direction. If the shift is larger, correct --crs or --dem-crs instead."
        )
    return east, north, up
