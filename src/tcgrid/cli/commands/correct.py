"""tcgrid correct"""

import time
from typing import Annotated

from tcgrid.base import memory, parallel
from tcgrid.cli import console
from tcgrid.cli.first_run import compile_early
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.options import (
    AsTyped,
    LongRunOptions,
    MethodName,
    MethodOptions,
    ModelOptions,
    ReportOutput,
    StationFile,
    StationOptions,
    TableOutput,
    TerrainOptions,
    UncertaintyOptions,
    option,
)
from tcgrid.model import column_names


@with_groups
def correct(
    stations: StationFile,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    long_run: LongRunOptions,
    errors: UncertaintyOptions,
    output: TableOutput = None,
    report: ReportOutput = None,
    as_typed: AsTyped = False,
    method: MethodName = "adaptive",
    zones: Annotated[
        str | None, option("Correction", "Add a column for each ring.", "hammer|hayford|R1,R2,...")
    ] = None,
    topographic_effect: Annotated[
        bool,
        option(
            "Correction", "Add the attraction of all the terrain.", None, "--topographic-effect"
        ),
    ] = False,
) -> None:
    """Terrain corrections for a table of stations, in mGal."""
    started = time.perf_counter()
    compile_early(model)
    from tcgrid.cli import finish
    from tcgrid.cli.loading import read_inputs
    from tcgrid.io.journal import defaults_for, folder_beside, journal_for
    from tcgrid.workflows.correct import correct_survey
    from tcgrid.workflows.run import memory_cost

    saved = folder_beside(output)
    settings = method_options.settings(
        method_options.methods([method])[0],
        model,
        defaults_for(saved, long_run.restart),
        zones=zones,
        uncertainty=errors.errors(),
        topographic_effect=topographic_effect,
    )
    asked = {"terrain": given(terrain_options), "station_options": given(station_options)}
    with (
        console.progress_bars() as progress,
        parallel.using(settings.threads, progress),
        memory.bounded(
            settings.max_memory,
            memory_cost.of_run(memory_cost.CORRECTION, settings, output, report),
        ),
    ):
        table, terrain = read_inputs(stations, terrain_options, station_options, settings.radius)
        inputs = [*table.files, *terrain.files]
        finish.check_outputs(output, inputs, len(table), report)
        with journal_for(saved, inputs, settings, asked, long_run.restart) as journal:
            result = correct_survey(table, terrain, settings, journal, long_run.scheduler)
            finish.write(result, output, report, as_typed, **asked)
    finish.sum_up(result, output, column_names.TC, started)
