"""How an option is declared, and the single options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tcgrid.model.method_options import METHODS


def option(panel: str | None, text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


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
KeepCrs = Annotated[
    bool,
    option(
        None,
        "Write the points of a .gpkg or .geojson file in the coordinate reference system of the "
        "stations. By default they are in WGS84 degrees.",
        None,
        "--keep-crs",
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
ReportTitle = Annotated[
    Text,
    option(None, "Put this title on the report. Default: the kind of results.", "TEXT", "--title"),
]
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
