"""The standard errors of the DEM, the stations and the density, and their defaults."""

from dataclasses import dataclass
from typing import Any

from tcgrid.base import units
from tcgrid.base.arguments import set_frozen
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public
from tcgrid.base.units import Length


class _Unstated(float):
    """A default that the survey may overrule."""

    def __repr__(self) -> str:
        return f"<estimated from the survey, or else {float(self):g}>"

    def __str__(self) -> str:
        return str(float(self))


@public()
@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """The standard errors of the inputs, for the keyword ``uncertainty``.

    Each length is a number of metres, or text with a unit.

    Parameters
    ----------
    dem_error
        The error of the DEM's heights, as a length. By default it is estimated from the survey. If
        that is not possible, it is 1/30 of the cell size, and at most 5 m.
    dem_correlation
        The length over which the correlation of the DEM's errors falls to 1/e. The default is two
        cells.
    position_error
        The error of the stations' positions in each of east and north, as a length. By default it
        is estimated from the survey. If that is not possible, it is 0.1 m.
    height_error
        The error of the stations' heights, as a length.
    density_error
        The error of the rock's density, in kg/m³. A value under 1 is read as g/cm³.
    missing_relief
        If True, add a column with the expected effect of relief that is too fine for the DEM to
        show, in mGal.
    """

    dem_error: Length | None = None
    dem_correlation: Length | None = None
    position_error: Length = _Unstated(0.1)
    height_error: Length = 0.05
    density_error: float | str = 0.0
    missing_relief: bool = False

    def __post_init__(self) -> None:
        for name in (
            "dem_error",
            "dem_correlation",
            "position_error",
            "height_error",
            "density_error",
        ):
            option, value = "--" + name.replace("_", "-"), getattr(self, name)
            if value is not None and not isinstance(value, _Unstated):
                # An error of 10 kg/m³ is likelier than one of 10 g/cm³, so only values under 1 are
                # g/cm³.
                number = units.length(value, option)
                if number < 0:
                    raise InputError(f"{option} must be zero or more, not {value}.")
                set_frozen(
                    self,
                    **{name: 1000 * number if name == "density_error" and number < 1 else number},
                )


def dem_error_at(errors: Uncertainty, cell: Any) -> Any:
    """The DEM's standard error in metres, at cells of these sizes."""
    return (
        (cell / 30).clip(max=5) if errors.dem_error is None else float(errors.dem_error) + 0 * cell
    )


def is_stated(value: object) -> bool:
    """Whether the user gave this error."""
    return value is not None and not isinstance(value, _Unstated)


def correlation_at(errors: Uncertainty, cell: Any) -> Any:
    return 2 * cell if errors.dem_correlation is None else errors.dem_correlation
