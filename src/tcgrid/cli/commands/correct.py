"""The command ``tcgrid correct``: terrain corrections for a table of stations."""

import time
from typing import Annotated

from tcgrid.cli import console
from tcgrid.cli.first_run import compile_early
from tcgrid.cli.groups import with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.cli.model_options import (
    FilterOptions,
    LongRunOptions,
    MethodOptions,
    ModelOptions,
    UncertaintyOptions,
)
from tcgrid.cli.options import (
    AsTyped,
    KeepCrs,
    MethodName,
    ReportOutput,
    ReportTitle,
    StationFile,
    TableOutput,
    option,
)
from tcgrid.model import column_names


@help_page(
    example="""
    tcgrid correct tcgrid-demo/stations.csv --dem tcgrid-demo/dem.tif --radius 8km -o out.csv
    """,
    common="--dem --output --radius --density --station-height --crs --method --zones "
    "--uncertainty --report",
)
@with_groups
def correct(
    stations: StationFile,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    long_run: LongRunOptions,
    filter_options: FilterOptions,
    errors: UncertaintyOptions,
    output: TableOutput = None,
    report: ReportOutput = None,
    title: ReportTitle = None,
    as_typed: AsTyped = False,
    keep_crs: KeepCrs = False,
    method: MethodName = "adaptive",
    zones: Annotated[
        str | None,
        option(
            "Correction",
            "Add a column with the correction from each ring around the station, in mGal. Give "
            "Hammer's zones, Hayford's zones or a list of outer radii.",
            "hammer|hayford|R1,R2,...",
        ),
    ] = None,
    topographic_effect: Annotated[
        bool,
        option(
            "Correction",
            "Add a column with the downward attraction of all the terrain, in mGal.",
            None,
            "--topographic-effect",
        ),
    ] = False,
) -> None:
    """Compute the terrain correction at each station.

    A terrain correction removes the effect of the hills and valleys around a gravity station. The
    stations need a position and a height, such as the columns id, lon, lat and height. The output
    is your table with the correction added as tc_mgal, in mGal. Add that to a simple Bouguer
    anomaly.
    """
    started = time.perf_counter()
    compile_early(model)
    from tcgrid.cli import finish
    from tcgrid.cli.table_files import TableFiles
    from tcgrid.io.journal import defaults_for, folder_beside
    from tcgrid.workflows.correct import run_correct

    settings = method_options.settings(
        method_options.methods([method])[0],
        model,
        defaults_for(folder_beside(output), long_run.restart),
        zones=zones,
        uncertainty=errors.errors(),
        topographic_effect=topographic_effect,
    )
    files = TableFiles(
        stations, terrain_options, station_options, output, report, as_typed, keep_crs, title
    )
    with console.progress_bars() as progress:
        result = run_correct(
            files.read,
            settings,
            files.runner(progress, long_run),
            files.write,
            filter_options.line_filter(),
        )
    finish.sum_up(result, output, column_names.TC, started)
