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
        help="A text table, a workbook, a GIS file or netCDF points, perhaps zipped.",
        show_default=False,
    ),
]
TableOutput = Annotated[
    Path | None,
    option(
        None,
        "A .csv, .tsv, .xlsx, .geojson or .gpkg file. Default: CSV on standard output.",
        "FILE",
        "--output",
        "-o",
    ),
]
AsTyped = Annotated[
    bool,
    option(
        None,
        "In CSV, put no apostrophe before text that a spreadsheet would run.",
        None,
        "--csv-as-typed",
    ),
]
FigureOutput = Annotated[
    Path | None,
    option(None, "A .png, .pdf or .svg file. Default: a PNG beside the output.", "FILE"),
]
ReportOutput = Annotated[
    Path | None, option(None, "Also write a report, as one HTML page.", "OUT.html")
]
Text = str | None
Texts = list[str] | None
JsonOutput = Annotated[bool, option(None, "Print the answer as JSON.", None, "--json")]
AnomalyColumn = Annotated[
    Text, option(None, "A table's anomaly. Default: the Bouguer anomaly of reduce.", "NAME")
]

StationHeight = Annotated[
    Text,
    option(
        "Correction",
        "blend bends the ground to the station, dem puts it on the DEM, and free moves nothing. "
        "Default: auto, which is blend but for what the survey shows is not relief.",
        "auto|blend|dem|free",
    ),
]
FitOption = Annotated[
    Text,
    option(
        "Correction",
        "Move the terrain so many metres east, north and up, or as an earlier run did. Default: "
        "as the survey shows.",
        "E,N,UP|none|OUT.json",
    ),
]
GroundColumn = Annotated[
    Text,
    option(
        "Reductions",
        "With no DEM: the ground's height, negative at sea, in the unit and datum of the heights.",
        "NAME",
    ),
]


@dataclass
class TerrainOptions:
    dem: Annotated[
        Texts,
        option(
            "Terrain",
            "A DEM file, folder or glob, or 'auto' to fetch. Repeat it: the finest valid data "
            "wins.",
            "DEM",
        ),
    ] = None
    dem_crs: Annotated[
        Texts,
        option(
            "Terrain",
            "CRS of DEMs that have none, or 'local'. Once, or once for each --dem.",
            "CRS",
        ),
    ] = None
    dem_units: Annotated[
        Texts,
        option(
            "Terrain",
            "Height unit of DEMs that name none. Once, or once for each --dem.",
            "m|ft|us-ft|dm|cm|...",
        ),
    ] = None
    dem_nodata: Annotated[
        Texts, option("Terrain", "A value that marks voids. Once, or once for each --dem.", "VALUE")
    ] = None
    dem_positive: Annotated[
        Texts,
        option("Terrain", "'down' for a grid of depths. Once for each --dem.", "up|down|auto"),
    ] = None
    dem_shift: Annotated[
        Texts, option("Terrain", "Added to a DEM's heights. Once for each --dem.", "LENGTH")
    ] = None
    dem_geoid: Annotated[
        Texts,
        option("Terrain", "Subtracted from an ellipsoidal DEM. Once for each --dem.", "GRID|auto"),
    ] = None
    nodata: Annotated[
        Text,
        option(
            "Terrain", "Fill voids (default), or take them and absent tiles as sea.", "fill|sea"
        ),
    ] = None
    no_sea: Annotated[
        bool, option("Terrain", "Ground below zero is dry land.", None, "--no-sea")
    ] = False
    sea_mask: Annotated[
        Text, option("Terrain", "A grid that is 0 where ground below zero is dry.", "GRID")
    ] = None
    lake_surface: Annotated[
        Texts, option("Terrain", "Heights of lake surfaces. Default: the DEM.", "GRID")
    ] = None
    lake_bed: Annotated[
        Texts, option("Terrain", "Heights of lake beds. Default: the DEM.", "GRID")
    ] = None
    ice_surface: Annotated[
        Texts, option("Terrain", "Heights of the ice's surface. Default: the DEM.", "GRID")
    ] = None
    ice_bed: Annotated[
        Texts, option("Terrain", "Heights of the ice's base. Default: the DEM.", "GRID")
    ] = None
    layer_units: Annotated[
        Text, option("Terrain", "Height unit of grids of lakes and ice that name none.", "UNIT")
    ] = None
    density_grid: Annotated[
        Text, option("Terrain", "Rock density; --density holds outside it.", "GRID")
    ] = None


@dataclass
class StationOptions:
    crs: Annotated[
        Text,
        option(
            "Stations",
            "CRS of the stations. Default: WGS84 longitude and latitude.",
            "CRS",
            "--crs",
        ),
    ] = None
    lon_column: Annotated[
        Text,
        option(
            "Stations",
            "Longitude or easting: a header, or a number from 1.",
            "NAME",
            "--lon-column",
            "--x-column",
        ),
    ] = None
    lat_column: Annotated[
        Text, option("Stations", "Latitude or northing.", "NAME", "--lat-column", "--y-column")
    ] = None
    height_column: Annotated[Text, option("Stations", "Height above sea level.", "NAME")] = None
    id_column: Annotated[Text, option("Stations", "The station's name.", "NAME")] = None
    height_units: Annotated[
        Text, option("Stations", "Default: the header's unit, or metres.", "m|ft|us-ft|dm|cm|...")
    ] = None
    height_offset: Annotated[Text, option("Stations", "Added to every height.", "LENGTH")] = None
    geoid: Annotated[
        Text, option("Stations", "Geoid heights, subtracted from ellipsoidal heights.", "GRID")
    ] = None
    sheet: Annotated[
        Text, option("Stations", "A workbook's sheet, a GIS layer or an archive's member.", "NAME")
    ] = None
    encoding: Annotated[Text, option("Stations", "Text encoding, such as cp1254.", "NAME")] = None
    decimal: Annotated[
        Text, option("Stations", "The decimal mark, where the file leaves it open.", "point|comma")
    ] = None
    layout: Annotated[
        Text,
        option(
            "Stations", "Fixed columns, with any implied decimals.", "usgs|NAME:1-8,NAME:9-15:4,..."
        ),
    ] = None
    dummies: Annotated[
        Texts,
        option("Stations", "A number that stands for no value. Repeat it.", "VALUE", "--dummy"),
    ] = None
    west_positive: Annotated[
        bool, option("Stations", "The longitudes count westwards.", None, "--west-positive")
    ] = False
    height_positive: Annotated[
        Text, option("Stations", "'down' for the depths of meters on the sea floor.", "up|down")
    ] = None
    depth_column: Annotated[
        Text, option("Stations", "The water's depth under a ship, which is at sea level.", "NAME")
    ] = None

    near_points: Annotated[
        Text, option("Stations", "Surveyed points that replace the DEM near each station.", "FILE")
    ] = None
    near_zones: Annotated[
        Text, option("Stations", "Field estimates of the inner Hammer zones, likewise.", "FILE")
    ] = None
    near_radius: Annotated[Text, option("Stations", "How far they replace it.", "LENGTH")] = None


@dataclass
class ModelOptions:
    radius: Annotated[
        Text, option("Correction", "Outer radius, such as 21.9km. Default: 166.735km.", "LENGTH")
    ] = None
    inner_radius: Annotated[
        Text, option("Correction", "Leave out terrain inside this radius.", "LENGTH")
    ] = None
    density: Annotated[
        Text, option("Correction", "Rock, in kg/m³ or g/cm³. Default: 2670.", "RHO")
    ] = None
    water_density: Annotated[Text, option("Correction", "Sea water. Default: 1027.", "RHO")] = None
    lake_density: Annotated[Text, option("Correction", "Lake water. Default: 1000.", "RHO")] = None
    ice_density: Annotated[Text, option("Correction", "Ice. Default: 917.", "RHO")] = None
    tolerance: Annotated[
        float | None,
        option("Correction", "Numerical error allowed, in mGal. Default: 0.005.", "MGAL"),
    ] = None
    flat_earth: Annotated[
        bool, option("Correction", "Ignore the Earth's curve.", None, "--flat-earth")
    ] = False
    threads: Annotated[int | None, option("Running", "Default: all cores.", "N")] = None
    max_memory: Annotated[
        Text,
        option(
            "Running", "A bound on memory, such as 700MB. Default: 4GB for the terrain.", "SIZE"
        ),
    ] = None
    strict: Annotated[
        bool,
        option(
            "Running",
            "Stop at short coverage, bad rows and stations outside the DEM.",
            None,
            "--strict",
        ),
    ] = False


@dataclass
class MethodOptions:
    """Each field but the first two is a field of one or more method classes."""

    station_height: StationHeight = None
    fit: FitOption = None
    option: Annotated[Text, _method("prism: the paper's radii.", "I|II|III|IV")] = None
    middle_radius: Annotated[Text, _method("prism: default 21.9km.", "LENGTH")] = None
    middle_cell: Annotated[
        Text, _method("prism: default 15sx20s; 'dem' for the DEM's own.", "SIZE")
    ] = None
    outer_cell: Annotated[Text, _method("prism: default 5min.", "SIZE")] = None
    exact_below: Annotated[
        float | None,
        _method("prism: exact formula below this (distance/diagonal)². Default: 49.", "RATIO"),
    ] = None
    point_above: Annotated[
        float | None, _method("prism: point mass above it. Default: 81.", "RATIO")
    ] = None
    tops: Annotated[Text, _method("prism, sector: default flat.", "flat|sloping")] = None

    template: Annotated[
        Text,
        _method(
            "sector: default hayford; or zones such as 50m:4,200m:8.", "hayford|hammer|hammer82"
        ),
    ] = None
    refine: Annotated[int | None, _method("sector: cut each compartment N by N.", "N")] = None
    rays: Annotated[int | None, _method("cone, triangle: default 96.", "N")] = None
    rings: Annotated[
        int | None, _method("cone, triangle: for each doubling of distance. Default: 12.", "N")
    ] = None
    linear: Annotated[bool, _method("fft: the paper's linear form alone.", None, "--linear")] = (
        False
    )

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
                    f"--{name.replace('_', '-')} is an option of {owners}, not of "
                    f"{', '.join(names)}. Drop it, or give {option_name} {owners.split()[0]}."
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
        bool, option("Uncertainty", "Add standard errors and their parts.", None, "--uncertainty")
    ] = False
    dem_error: Annotated[
        Text, option("Uncertainty", "Of the DEM's heights. Default: from the survey.", "LENGTH")
    ] = None
    dem_correlation: Annotated[
        Text, option("Uncertainty", "Its correlation length. Default: two cells.", "LENGTH")
    ] = None
    position_error: Annotated[
        Text,
        option("Uncertainty", "Of the stations, each way. Default: from the survey.", "LENGTH"),
    ] = None
    height_error: Annotated[
        Text, option("Uncertainty", "Of the stations. Default: 0.05m.", "LENGTH")
    ] = None
    density_error: Annotated[
        Text, option("Uncertainty", "In kg/m³, or under 1 in g/cm³. Default: 0.", "RHO")
    ] = None
    missing_relief: Annotated[
        bool,
        option(
            "Uncertainty",
            "Add the expected effect of relief finer than the DEM.",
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
        Text, option("Isostasy", "Add an isostatic anomaly.", "airy|pratt|regional")
    ] = None
    depth: Annotated[
        Text,
        option(
            "Isostasy",
            "Normal crust (30km), or Pratt's depth (113.7km).",
            "LENGTH",
            "--compensation-depth",
        ),
    ] = None
    contrast: Annotated[
        Text, option("Isostasy", "Mantle less crust. Default: 600.", "RHO", "--density-contrast")
    ] = None
    rigidity: Annotated[
        float | None, option("Isostasy", "regional: in N·m. Default: 1e22.", "D")
    ] = None
    balance: Annotated[
        Text, option("Isostasy", "Default: mass; for pratt, pressure.", "mass|pressure")
    ] = None
    isostasy_radius: Annotated[Text, option("Isostasy", "Default: the antipode.", "LENGTH")] = None
    indirect: Annotated[
        bool | None,
        option(
            "Isostasy", "Default: the preset's.", None, "--indirect-effect/--no-indirect-effect"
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
                "--rigidity is for --isostasy regional, and --density-contrast for airy and "
                "regional. Leave it out."
            )
        return name and isostasy_for(preset, name, **values)


@dataclass
class FieldOptions:
    fields: Annotated[
        Text, option("Field", "Default: potential,attraction.", "potential,attraction,gradients")
    ] = None
    reference: Annotated[
        Text,
        option(
            "Field",
            "Residual terrain: a smooth grid, or a length to smooth the DEM over.",
            "GRID|LENGTH",
        ),
    ] = None
    potential_tolerance: Annotated[
        float | None, option("Field", "Numerical error allowed, in m²/s². Default: 0.01.", "M2S2")
    ] = None
    gradient_tolerance: Annotated[
        float | None, option("Field", "Numerical error allowed, in Eötvös. Default: 0.05.", "E")
    ] = None


@dataclass
class LongRunOptions:
    restart: Annotated[
        bool, option("Running", "Drop the saved work of an interrupted run.", None, "--restart")
    ] = False
    scheduler: Annotated[Text, option("Running", "Run on this Dask cluster.", "ADDRESS")] = None


MethodName = Annotated[str, option("Correction", "Default: adaptive.", "|".join(METHODS))]

CapRadius = Annotated[
    Text,
    option(
        "Reductions",
        "How far the Bouguer body reaches. Default: 166.735km, or --radius if longer; on a flat "
        "Earth, no end.",
        "LENGTH",
    ),
]
