"""The command ``tcgrid field``: the terrain's potential, attraction and gradients at stations."""

import math
import time
from pathlib import Path
from typing import Annotated, Any

from tcgrid.cli import console
from tcgrid.cli.first_run import compile_early
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import NEAR_TERRAIN, StationOptions, TerrainOptions
from tcgrid.cli.model_options import (
    FIELD_ISOSTASY,
    FieldOptions,
    FilterOptions,
    IsostasyOptions,
    LongRunOptions,
    ModelOptions,
)
from tcgrid.cli.options import (
    AsTyped,
    FitOption,
    KeepCrs,
    ReportOutput,
    ReportTitle,
    StationFile,
    StationHeight,
    TableOutput,
    Text,
    option,
)
from tcgrid.kernels.runtime import pool
from tcgrid.model import column_names
from tcgrid.model.field_request import FieldRequest
from tcgrid.model.settings import Settings


@help_page(
    example="""
    tcgrid field tcgrid-demo/stations.csv --dem tcgrid-demo/dem.tif --radius 8km -o field.csv
    """,
    common="--dem --output --fields --reference --radius --density --isostasy --station-height "
    "--crs --report",
    hidden=NEAR_TERRAIN,
    reworded=FIELD_ISOSTASY,
)
@with_groups
def field(
    stations: StationFile,
    field_options: FieldOptions,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    isostasy_options: Annotated[IsostasyOptions, "isostasy_radius", "indirect"],
    long_run: LongRunOptions,
    filter_options: FilterOptions,
    output: TableOutput = None,
    report: ReportOutput = None,
    title: ReportTitle = None,
    as_typed: AsTyped = False,
    keep_crs: KeepCrs = False,
    save_reference: Annotated[
        Path | None,
        option("Field", "Write the surface of --reference to this .tif or .nc grid.", "GRID"),
    ] = None,
    method: Annotated[
        Text,
        option(
            "Correction",
            "Sum the terrain by this method. 'exact' is a slow check with no shortcuts. Default: "
            "adaptive.",
            "adaptive|exact",
        ),
    ] = None,
    station_height: StationHeight = None,
    fit: FitOption = None,
) -> None:
    """Compute the terrain's potential, attraction and gradients at each station.

    The output is your table with the terrain's gravity field added, including the height anomaly
    and the deflections of the vertical. The axes point north, east and down. Give --reference for
    residual terrain modelling.
    """
    started = time.perf_counter()
    compile_early(model, pool.FIELD)
    from tcgrid.cli import finish
    from tcgrid.cli.table_files import TableFiles
    from tcgrid.io.journal import defaults_for, folder_beside
    from tcgrid.workflows.field import run_field

    named = {"method": method, "station_height": station_height, "fit": fit}
    stated: dict[str, Any] = given(model) | {name: value for name, value in named.items() if value}
    settings = Settings.parse(**defaults_for(folder_beside(output), long_run.restart) | stated)
    isostasy = isostasy_options.model("nagd2005") or None
    request = FieldRequest(**given(field_options), isostasy=isostasy)
    finish.check_distinct(output, save_reference)
    files = TableFiles(
        stations, terrain_options, station_options, output, report, as_typed, keep_crs, title
    )
    with console.progress_bars() as progress:
        runner = files.runner(progress, long_run)
        result = run_field(
            files.read,
            settings,
            request,
            save_reference,
            runner,
            files.write,
            filter_options.line_filter(),
        )
    shown = (
        column_names.GRADIENTS[2],
        column_names.ATTRACTION[2],
        column_names.HEIGHT_ANOMALY,
        column_names.HELMERT_DIRECT,
    )
    computed = [name for name in shown if name in result.columns]
    # Stations on the ground have no gradients, but they do have the other quantities.
    filled = [name for name in computed if any(map(math.isfinite, result.columns[name]))]
    finish.sum_up(result, output, (filled or computed)[0], started)
