"""tcgrid field"""

import time
from pathlib import Path
from typing import Annotated, Any

from tcgrid.base import memory, parallel
from tcgrid.cli import console
from tcgrid.cli.first_run import compile_early
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.options import (
    AsTyped,
    FieldOptions,
    FitOption,
    IsostasyOptions,
    LongRunOptions,
    ModelOptions,
    ReportOutput,
    StationFile,
    StationHeight,
    StationOptions,
    TableOutput,
    TerrainOptions,
    Text,
    option,
)
from tcgrid.kernels.runtime import pool
from tcgrid.model import column_names
from tcgrid.model.settings import Settings


@with_groups
def field(
    stations: StationFile,
    field_options: FieldOptions,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    isostasy_options: Annotated[IsostasyOptions, "isostasy_radius", "indirect"],
    long_run: LongRunOptions,
    output: TableOutput = None,
    report: ReportOutput = None,
    as_typed: AsTyped = False,
    save_reference: Annotated[
        Path | None, option("Field", "Write the reference surface, as .tif or .nc.", "GRID")
    ] = None,
    method: Annotated[Text, option("Correction", "Default: adaptive.", "adaptive|exact")] = None,
    station_height: StationHeight = None,
    fit: FitOption = None,
) -> None:
    """The terrain's potential, attraction, deflections and gradients; whole, or residual."""
    started = time.perf_counter()
    compile_early(model, pool.FIELD)
    from tcgrid.cli import finish
    from tcgrid.cli.loading import read_inputs
    from tcgrid.io.journal import defaults_for, folder_beside, journal_for
    from tcgrid.workflows.field import field_at_stations, prepare_field, request_for
    from tcgrid.workflows.run import memory_cost

    saved, named = (
        folder_beside(output),
        {"method": method, "station_height": station_height, "fit": fit},
    )
    stated: dict[str, Any] = given(model) | {name: value for name, value in named.items() if value}
    settings = Settings(**defaults_for(saved, long_run.restart) | stated)
    request = request_for(
        given(field_options) | {"isostasy": isostasy_options.model("nagd2005") or None}
    )
    asked = {"terrain": given(terrain_options), "station_options": given(station_options)}
    finish.check_distinct(output, save_reference)
    with (
        console.progress_bars() as progress,
        parallel.using(settings.threads, progress),
        memory.bounded(
            settings.max_memory, memory_cost.of_run(memory_cost.FIELD, settings, output, report)
        ),
    ):
        table, terrain = read_inputs(stations, terrain_options, station_options, settings.radius)
        prepare_field(terrain, settings, request, table, save_reference)
        inputs = [*table.files, *terrain.files]
        finish.check_outputs(output, inputs, len(table), report)
        with journal_for(
            saved, inputs, settings, asked | request.record(), long_run.restart
        ) as journal:
            result = field_at_stations(
                table, terrain, settings, request, journal, long_run.scheduler
            )
            finish.write(result, output, report, as_typed, **asked)
    shown = column_names.GRADIENTS[2], column_names.ATTRACTION[2], column_names.HEIGHT_ANOMALY
    finish.sum_up(result, output, next(name for name in shown if name in result.columns), started)
