"""The groups of options that several commands take."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError
from tcgrid.cli.groups import given
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.method_options import METHODS, Method
from tcgrid.model.settings import Settings


def option(panel: str | None, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def _method(text: str, metavar: str | None = None, *names: str) -> Any:
    return option("Method options", text, metavar, *names)


StationFile = Annotated[
    Path,
    typer.Argument(
        metavar="STATIONS",
        help="The table of stations: a text file, a workbook, a GIS file or netCDF points. It "
        "may be zipped.",
        show_default=False,
    ),
]
TableOutput = Annotated[
    Path | None,
    option(
        None,
        "Write the table to this .csv, .tsv, .xlsx, .geojson or .gpkg file. Default: CSV on "
        "standard output.",
        "FILE",
        "--output",
        "-o",
    ),
]
AsTyped = Annotated[
    bool,
    option(
        None,
        "Write text to CSV exactly as it was typed. By default, text that a spreadsheet would "
        "run as a formula gets an apostrophe before it.",
        None,
        "--csv-as-typed",
    ),
]
FigureOutput = Annotated[
    Path | None,
    option(
        None,
        "Write the figure to a .png, .pdf or .svg file. Default: a PNG beside the output "
        "file, if there is one.",
        "FILE",
    ),
]
ReportOutput = Annotated[
    Path | None,
    option(None, "Also write a report with maps and checks, as one HTML page.", "OUT.html"),
]
Text = str | None
Texts = list[str] | None
JsonOutput = Annotated[
    bool, option(None, "Print the answer as JSON, for use by another program.", None, "--json")
]
AnomalyColumn = Annotated[
    Text,
    option(
        None,
        "Read the anomaly, in mGal, from this column of a table. Default: the Bouguer anomaly "
        "that tcgrid reduce wrote.",
        "NAME",
    ),
]

StationHeight = Annotated[
    Text,
    option(
        "Correction",
        "Choose what happens when a station's height differs from the DEM's. 'blend' treats "
        "the whole difference as real ground, and adjusts the DEM near the station. 'auto' "
        "does the same, but first removes the errors that it finds in the survey, such as a "
        "datum shift. 'dem' puts the station on the DEM. 'free' changes neither; use it in "
        "the air, on a ship or underground. Default: auto.",
        "auto|blend|dem|free",
    ),
]
FitOption = Annotated[
    Text,
    option(
        "Correction",
        "With --station-height auto, shift the DEM by these metres east, north and up. Give "
        "'none' for no shift, or an earlier run's JSON record to use its fit. Default: "
        "estimated from the survey.",
        "E,N,UP|none|OUT.json",
    ),
]
GroundColumn = Annotated[
    Text,
    option(
        "Reductions",
        "Without a DEM, read the height of the ground under each station from this column. It "
        "is negative at sea, and has the unit and datum of the station heights.",
        "NAME",
    ),
]


@dataclass
class TerrainOptions:
    dem: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the terrain from this digital elevation model (DEM): a file, a folder or a "
            "pattern such as 'tiles/*.tif'. 'auto' downloads one. Repeat the option for several "
            "DEMs; the finest one with data is used at each place.",
            "DEM",
        ),
    ] = None
    dem_crs: Annotated[
        Texts,
        option(
            "Terrain",
            "Set the coordinate reference system of DEMs that state none, such as EPSG:32636, or "
            "'local' for a local grid in metres. Give it once, or once for each --dem.",
            "CRS",
        ),
    ] = None
    dem_units: Annotated[
        Texts,
        option(
            "Terrain",
            "Set the height unit of DEMs that state none. Give it once, or once for each --dem. "
            "Default: m.",
            "m|ft|us-ft|dm|cm|...",
        ),
    ] = None
    dem_nodata: Annotated[
        Texts,
        option(
            "Terrain",
            "Treat this stored number as a missing height. Give it once, or once for each --dem. "
            "Default: the file's own no-data value.",
            "VALUE",
        ),
    ] = None
    dem_positive: Annotated[
        Texts,
        option(
            "Terrain",
            "Give 'down' for a grid of depths, or 'up' for a grid of heights. Give it once for "
            "each --dem. Default: auto, which follows the file.",
            "up|down|auto",
        ),
    ] = None
    dem_shift: Annotated[
        Texts,
        option(
            "Terrain",
            "Add this length to a DEM's heights. Give it once for each --dem. Default: 0m.",
            "LENGTH",
        ),
    ] = None
    dem_geoid: Annotated[
        Texts,
        option(
            "Terrain",
            "Subtract this grid of geoid heights, in metres, from a DEM of ellipsoidal heights. "
            "Give it once for each --dem. Default: auto, which subtracts nothing.",
            "GRID|auto",
        ),
    ] = None
    nodata: Annotated[
        Text,
        option(
            "Terrain",
            "Choose what to do with missing heights. 'fill' fills the voids, and 'sea' treats "
            "voids and missing tiles as sea. Default: fill.",
            "fill|sea",
        ),
    ] = None
    no_sea: Annotated[
        bool,
        option(
            "Terrain",
            "Treat ground below sea level as dry land. By default it is sea floor.",
            None,
            "--no-sea",
        ),
    ] = False
    sea_mask: Annotated[
        Text,
        option(
            "Terrain",
            "Treat ground below sea level as dry land where this grid is 0, and as sea floor "
            "elsewhere.",
            "GRID",
        ),
    ] = None
    lake_surface: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of lake surfaces from this grid. Default: the DEM, if you give "
            "--lake-bed.",
            "GRID",
        ),
    ] = None
    lake_bed: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of lake beds from this grid. Default: the DEM, if you give "
            "--lake-surface.",
            "GRID",
        ),
    ] = None
    ice_surface: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of the ice surface from this grid. Default: the DEM, if you give "
            "--ice-bed.",
            "GRID",
        ),
    ] = None
    ice_bed: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of the base of the ice from this grid. Default: the DEM, if you "
            "give --ice-surface.",
            "GRID",
        ),
    ] = None
    layer_units: Annotated[
        Text,
        option(
            "Terrain",
            "Set the height unit of lake and ice grids that state none. Default: m.",
            "UNIT",
        ),
    ] = None
    density_grid: Annotated[
        Text,
        option(
            "Terrain",
            "Read the density of the rock, in kg/m³ or g/cm³, from this grid. Outside the grid, "
            "the constant density is used.",
            "GRID",
        ),
    ] = None


@dataclass
class StationOptions:
    crs: Annotated[
        Text,
        option(
            "Stations",
            "Set the coordinate reference system (CRS) of the stations, such as EPSG:32636. "
            "Default: the CRS that the file states. If it states none, degrees are WGS84, and "
            "projected coordinates are in the DEM's CRS.",
            "CRS",
            "--crs",
        ),
    ] = None
    lon_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the longitude or easting from this column. Give any column by its header, or by "
            "its number from 1. Default: found by its name.",
            "NAME",
            "--lon-column",
            "--x-column",
        ),
    ] = None
    lat_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the latitude or northing from this column. Default: found by its name.",
            "NAME",
            "--lat-column",
            "--y-column",
        ),
    ] = None
    height_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the height above sea level from this column. Default: found by its name.",
            "NAME",
        ),
    ] = None
    id_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the station's name from this column. Default: found by its name.",
            "NAME",
        ),
    ] = None
    height_units: Annotated[
        Text,
        option(
            "Stations",
            "Set the unit of the station heights. Default: the unit in the header, then that of "
            "--crs, then m.",
            "m|ft|us-ft|dm|cm|...",
        ),
    ] = None
    height_offset: Annotated[
        Text, option("Stations", "Add this length to every station height. Default: 0m.", "LENGTH")
    ] = None
    geoid: Annotated[
        Text,
        option(
            "Stations",
            "Subtract this grid of geoid heights, in metres, from ellipsoidal station heights.",
            "GRID",
        ),
    ] = None
    sheet: Annotated[
        Text,
        option(
            "Stations",
            "Read this sheet of a workbook, layer of a GIS file, or file in an archive. Default: "
            "chosen automatically.",
            "NAME",
        ),
    ] = None
    encoding: Annotated[
        Text,
        option(
            "Stations",
            "Read a text file in this encoding, such as cp1254. Default: detected from the file.",
            "NAME",
        ),
    ] = None
    decimal: Annotated[
        Text,
        option(
            "Stations",
            "Set the decimal mark, if the file does not make it clear. Default: detected from the "
            "file.",
            "point|comma",
        ),
    ] = None
    layout: Annotated[
        Text,
        option(
            "Stations",
            "Read a file with fixed columns. Give 'usgs', or each column's name, character "
            "positions and any implied decimals.",
            "usgs|NAME:1-8,NAME:9-15:4,...",
        ),
    ] = None
    dummies: Annotated[
        Texts,
        option(
            "Stations",
            "Treat this number as a no-data value, in addition to the usual ones such as -9999. "
            "Repeat the option for several numbers.",
            "VALUE",
            "--dummy",
        ),
    ] = None
    west_positive: Annotated[
        bool,
        option(
            "Stations",
            "Read longitudes that increase towards the west. By default they increase towards the "
            "east.",
            None,
            "--west-positive",
        ),
    ] = False
    height_positive: Annotated[
        Text,
        option(
            "Stations",
            "Give 'down' if the heights are depths below sea level, as for a gravimeter on the "
            "sea floor. Default: up.",
            "up|down",
        ),
    ] = None
    depth_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the water depth under a ship from this column, in the unit of the heights. The "
            "stations are then at sea level, unless you give --height-column.",
            "NAME",
        ),
    ] = None

    near_points: Annotated[
        Text,
        option(
            "Stations",
            "Replace the DEM near each station with the surveyed points in this table.",
            "FILE",
        ),
    ] = None
    near_zones: Annotated[
        Text,
        option(
            "Stations",
            "Replace the DEM near each station with the field estimates of Hammer's inner zones "
            "in this table.",
            "FILE",
        ),
    ] = None
    near_radius: Annotated[
        Text,
        option(
            "Stations",
            "Use --near-points and --near-zones out to this distance. Default: found from the "
            "measurements.",
            "LENGTH",
        ),
    ] = None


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
            "Compute these quantities, separated by commas. Default: potential,attraction.",
            "potential,attraction,gradients",
        ),
    ] = None
    reference: Annotated[
        Text,
        option(
            "Field",
            "Subtract a smooth reference surface, for residual terrain modelling. Give a grid of "
            "heights in metres, or the length over which to smooth the DEM. Default: the whole "
            "terrain is used.",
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


# For the help pages of commands that cannot use measured terrain, or that compute a field.
NEAR_TERRAIN = ("--near-points", "--near-zones", "--near-radius")
FIELD_ISOSTASY: dict[str, tuple[str | None, str]] = {
    "--isostasy": (
        "airy|pratt|regional",
        "Include in the field the masses that compensate the terrain within --radius, by this "
        "model. Default: none.",
    )
}

MethodName = Annotated[
    str,
    option(
        "Correction",
        "Sum the terrain by this method. 'adaptive' is the fastest, 'exact' is a slow check, "
        "and the others are classical methods. Default: adaptive.",
        "|".join(METHODS),
    ),
]

CapRadius = Annotated[
    Text,
    option(
        "Reductions",
        "Extend the Bouguer body to this distance. Default: 166.735km, or --radius if that is "
        "longer. With --flat-earth the default is an infinite slab.",
        "LENGTH",
    ),
]
