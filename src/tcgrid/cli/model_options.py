"""The groups of options that say what is computed, and how."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError
from tcgrid.cli.groups import given
from tcgrid.cli.options import FitOption, StationHeight, Text, option
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.method_options import METHODS, Method
from tcgrid.model.settings import Settings


def _method(text: str, metavar: str | None = None, *names: str) -> Any:
    return option("Method options", text, metavar, *names)


@dataclass
class ModelOptions:
    radius: Annotated[
        Text,
        option(
            "Correction",
            "Include the terrain out to this distance from each station, such as 21.9km. Default: "
            "166.735km.",
            "LENGTH",
        ),
    ] = None
    inner_radius: Annotated[
        Text,
        option(
            "Correction",
            "Leave out the terrain that is closer to the station than this. Default: 0m.",
            "LENGTH",
        ),
    ] = None
    density: Annotated[
        Text,
        option(
            "Correction",
            "Set the density of the rock, in kg/m³. A value under 20 is read as g/cm³. Default: "
            "2670.",
            "RHO",
        ),
    ] = None
    water_density: Annotated[
        Text, option("Correction", "Set the density of sea water, in kg/m³. Default: 1027.", "RHO")
    ] = None
    lake_density: Annotated[
        Text, option("Correction", "Set the density of lake water, in kg/m³. Default: 1000.", "RHO")
    ] = None
    ice_density: Annotated[
        Text, option("Correction", "Set the density of ice, in kg/m³. Default: 917.", "RHO")
    ] = None
    tolerance: Annotated[
        float | None,
        option(
            "Correction",
            "Allow the adaptive method this numerical error, in mGal. It does not include the "
            "errors of the DEM. Default: 0.005.",
            "MGAL",
        ),
    ] = None
    flat_earth: Annotated[
        bool,
        option(
            "Correction",
            "Ignore the curvature of the Earth. By default it is included.",
            None,
            "--flat-earth",
        ),
    ] = False
    threads: Annotated[
        int | None, option("Running", "Use this many threads. Default: one for each core.", "N")
    ] = None
    max_memory: Annotated[
        Text,
        option(
            "Running",
            "Limit the memory of the whole run, such as 700MB. Default: up to 4GB for the "
            "terrain, and what the stations need.",
            "SIZE",
        ),
    ] = None
    strict: Annotated[
        bool,
        option(
            "Running",
            "Stop with an error at an unreadable row, a station outside the DEM, or a DEM that "
            "does not reach the radius. By default these give a warning.",
            None,
            "--strict",
        ),
    ] = False


@dataclass
class MethodOptions:
    """Each field but the first two is a field of one or more method classes."""

    station_height: StationHeight = None
    fit: FitOption = None
    option: Annotated[
        Text,
        _method(
            "For the prism method, use one of Ayhan and Kahveci's four pairs of middle and outer "
            "radii. Default: --middle-radius and --radius are used.",
            "I|II|III|IV",
        ),
    ] = None
    middle_radius: Annotated[
        Text,
        _method(
            "For the prism method, end the middle zone at this distance. Default: 21.9km.", "LENGTH"
        ),
    ] = None
    middle_cell: Annotated[
        Text,
        _method(
            "For the prism method, set the cell size of the middle zone, as latitude x longitude. "
            "'dem' uses the DEM's own cells. Default: 15sx20s, in arc seconds.",
            "SIZE",
        ),
    ] = None
    outer_cell: Annotated[
        Text,
        _method(
            "For the prism method, set the cell size of the outer zone. Default: 5min, in arc "
            "minutes.",
            "SIZE",
        ),
    ] = None
    exact_below: Annotated[
        float | None,
        _method(
            "For the prism method, use the exact formula where (distance / diagonal)² is below "
            "this ratio. Default: 49.",
            "RATIO",
        ),
    ] = None
    point_above: Annotated[
        float | None,
        _method(
            "For the prism method, use a point mass where (distance / diagonal)² is above this "
            "ratio. Default: 81.",
            "RATIO",
        ),
    ] = None
    tops: Annotated[
        Text,
        _method(
            "Give the prisms or the sector method's compartments flat or sloping tops. Default: "
            "flat.",
            "flat|sloping",
        ),
    ] = None

    template: Annotated[
        Text,
        _method(
            "For the sector method, use these zones. For your own, list each outer radius and "
            "number of compartments, as in 50m:4,200m:8. Default: hayford.",
            "hayford|hammer|hammer82",
        ),
    ] = None
    refine: Annotated[
        int | None,
        _method(
            "For the sector method, divide each compartment into N by N parts. Default: 1.", "N"
        ),
    ] = None
    rays: Annotated[
        int | None,
        _method(
            "For the cone and triangle methods, put this many points on each circle around the "
            "station. Default: 96.",
            "N",
        ),
    ] = None
    rings: Annotated[
        int | None,
        _method(
            "For the cone and triangle methods, use this many circles for each doubling of the "
            "distance. Default: 12.",
            "N",
        ),
    ] = None
    linear: Annotated[
        bool,
        _method(
            "For the fft method, use only the classical linear term, as Ayhan and Kahveci give "
            "it. Its error is large in mountains.",
            None,
            "--linear",
        ),
    ] = False

    def methods(self, names: list[str], option_name: str = "--method") -> list[Any]:
        """The named methods, each with the options that it has. An option that none has is an
        error."""
        values, kinds = (
            given(self, "station_height", "fit"),
            [METHODS[choice(name.strip(), METHODS, option_name)] for name in names],
        )
        fields = {
            kind: {field.name for field in dataclasses.fields(kind)} for kind in METHODS.values()
        }
        for name in values:
            if not any(name in fields[kind] for kind in kinds):
                owners = " or ".join(kind.name for kind in fields if name in fields[kind])
                raise InputError(
                    f"--{name.replace('_', '-')} is an option of the method {owners}, not of "
                    f"{', '.join(names)}. Leave it out, or give {option_name} {owners.split()[0]}."
                )
        return [
            kind(**{name: value for name, value in values.items() if name in fields[kind]})
            for kind in kinds
        ]

    def settings(
        self,
        method: Method,
        model: ModelOptions,
        defaults: Mapping[str, Any] | None = None,
        **more: Any,
    ) -> Settings:
        """``defaults`` hold where the user gave nothing."""
        policy = {"station_height": self.station_height} if self.station_height else {}
        return Settings.parse(
            method=method, fit=self.fit, **{**(defaults or {}), **policy, **given(model), **more}
        )


@dataclass
class UncertaintyOptions:
    uncertainty: Annotated[
        bool,
        option(
            "Uncertainty",
            "Add the standard error of each correction and its parts, in mGal.",
            None,
            "--uncertainty",
        ),
    ] = False
    dem_error: Annotated[
        Text,
        option(
            "Uncertainty",
            "Set the standard error of the DEM's heights. Default: estimated from the survey, or "
            "else 1/30 of the cell size, up to 5m.",
            "LENGTH",
        ),
    ] = None
    dem_correlation: Annotated[
        Text,
        option(
            "Uncertainty",
            "Set the distance over which the DEM's errors are correlated. Default: two cells.",
            "LENGTH",
        ),
    ] = None
    position_error: Annotated[
        Text,
        option(
            "Uncertainty",
            "Set the standard error of the station positions, in each of east and north. Default: "
            "estimated from the survey, or else 0.1m.",
            "LENGTH",
        ),
    ] = None
    height_error: Annotated[
        Text,
        option(
            "Uncertainty",
            "Set the standard error of the station heights. Default: 0.05m.",
            "LENGTH",
        ),
    ] = None
    density_error: Annotated[
        Text,
        option(
            "Uncertainty",
            "Set the standard error of the rock's density, in kg/m³. A value under 1 is read as "
            "g/cm³. Default: 0.",
            "RHO",
        ),
    ] = None
    missing_relief: Annotated[
        bool,
        option(
            "Uncertainty",
            "Add a column with the expected effect of relief that is too fine for the DEM to "
            "show, in mGal.",
            None,
            "--missing-relief",
        ),
    ] = False

    def errors(self) -> Uncertainty | bool:
        """Any of these options asks for uncertainties."""
        return bool(given(self)) and Uncertainty(**given(self, "uncertainty"))


@dataclass
class IsostasyOptions:
    isostasy: Annotated[
        Text,
        option(
            "Isostasy",
            "Add the isostatic anomaly for this model of compensation. One DEM must cover the "
            "whole Earth, unless you give --isostasy-radius. Default: none.",
            "airy|pratt|regional",
        ),
    ] = None
    depth: Annotated[
        Text,
        option(
            "Isostasy",
            "Set the normal thickness of the crust, or for pratt the depth of compensation. "
            "Default: 30km, or 113.7km for pratt.",
            "LENGTH",
            "--compensation-depth",
        ),
    ] = None
    contrast: Annotated[
        Text,
        option(
            "Isostasy",
            "For airy and regional, set the density of the mantle minus that of the crust, in "
            "kg/m³. Default: 600.",
            "RHO",
            "--density-contrast",
        ),
    ] = None
    rigidity: Annotated[
        float | None,
        option(
            "Isostasy",
            "For regional, set the flexural rigidity of the plate, in N·m. Default: 1e22.",
            "D",
        ),
    ] = None
    balance: Annotated[
        Text,
        option(
            "Isostasy",
            "Give all columns equal mass or equal pressure. Default: mass, or pressure for pratt.",
            "mass|pressure",
        ),
    ] = None
    isostasy_radius: Annotated[
        Text,
        option(
            "Isostasy",
            "Include the compensation out to this distance. Default: the whole Earth.",
            "LENGTH",
        ),
    ] = None
    indirect: Annotated[
        bool | None,
        option(
            "Isostasy",
            "Include or leave out Bowie's indirect effect. Default: included only with --preset "
            "classical.",
            None,
            "--indirect-effect/--no-indirect-effect",
        ),
    ] = None

    def model(self, preset: str) -> Any:
        from tcgrid.reductions.conventions import isostasy_for

        values = {
            name.removeprefix("isostasy_"): value
            for name, value in vars(self).items()
            if value is not None
        }
        name = values.pop("isostasy", None)
        if name is None and values:
            raise InputError(
                "The isostasy options need a model. Give --isostasy airy, pratt or regional."
            )
        if name and (
            ("rigidity" in values and name.lower() != "regional")
            or ("contrast" in values and name.lower() == "pratt")
        ):
            raise InputError(
                "--rigidity applies only to --isostasy regional, and --density-contrast only to "
                f"airy and regional. Leave out the option that {name} does not use."
            )
        return name and isostasy_for(preset, name, **values)


@dataclass
class FieldOptions:
    fields: Annotated[
        Text,
        option(
            "Field",
            "Compute these quantities, separated by commas. 'helmert' gives the effects of "
            "Helmert's second condensation. Default: potential,attraction.",
            "potential,attraction,gradients,helmert",
        ),
    ] = None
    reference: Annotated[
        Text,
        option(
            "Field",
            "Subtract a smooth reference surface, for residual terrain modelling. Give a grid of "
            "heights in metres, or the length over which to smooth the terrain, with its "
            "water and ice. Default: the whole terrain is used.",
            "GRID|LENGTH",
        ),
    ] = None
    potential_tolerance: Annotated[
        float | None,
        option(
            "Field", "Allow this numerical error in the potential, in m²/s². Default: 0.01.", "M2S2"
        ),
    ] = None
    gradient_tolerance: Annotated[
        float | None,
        option(
            "Field", "Allow this numerical error in the gradients, in Eötvös. Default: 0.05.", "E"
        ),
    ] = None


@dataclass
class LongRunOptions:
    restart: Annotated[
        bool,
        option(
            "Running",
            "Discard the saved work of an interrupted run. By default the run continues from it.",
            None,
            "--restart",
        ),
    ] = False
    scheduler: Annotated[
        Text,
        option(
            "Running",
            "Run on the Dask cluster at this address, such as tcp://HOST:8786. Default: this "
            "machine.",
            "ADDRESS",
        ),
    ] = None


@dataclass
class FilterOptions:
    filter_length: Annotated[
        Text,
        option(
            "Survey lines",
            "Also write the terrain's effects after a low-pass filter along each line, for "
            "airborne and ship data. The Gaussian filter halves the amplitude at this wavelength.",
            "LENGTH",
        ),
    ] = None
    line_column: Annotated[
        Text,
        option(
            "Survey lines",
            "Read the name of each station's line from this column. Default: a gap or a turn "
            "between two rows starts a new line.",
            "NAME",
        ),
    ] = None

    def line_filter(self) -> Any:
        from tcgrid.workflows.results.line_filter import LineFilter

        return LineFilter.parse(self.filter_length, self.line_column)


# For the help pages of commands that compute a field.
FIELD_ISOSTASY: dict[str, tuple[str | None, str]] = {
    "--isostasy": (
        "airy|pratt|regional",
        "Include in the field the masses that compensate the terrain within --radius, by this "
        "model. Default: none.",
    )
}
