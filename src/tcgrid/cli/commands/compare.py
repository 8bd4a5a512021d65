"""tcgrid compare"""

from pathlib import Path
from typing import Annotated

from tcgrid.base import memory, parallel
from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.options import (
    AsTyped,
    FigureOutput,
    MethodOptions,
    ModelOptions,
    ReportOutput,
    StationFile,
    StationOptions,
    TableOutput,
    TerrainOptions,
    option,
)
from tcgrid.model.settings import Settings


@with_groups
def compare(
    stations: StationFile,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    output: TableOutput = None,
    methods: Annotated[
        list[str] | None,
        option(None, "Default: all but exact.", "A,B,...", "--methods", "--method"),
    ] = None,
    reference: Annotated[
        str, option(None, "Default: adaptive, at a tolerance of 0.0002 mGal.", "METHOD")
    ] = "adaptive",
    figure: FigureOutput = None,
    report: ReportOutput = None,
    as_typed: AsTyped = False,
    per_station: Annotated[
        Path | None, option(None, "Also write every method's correction at each station.", "FILE")
    ] = None,
) -> None:
    """Run several methods on the same stations, and tabulate their time and differences."""
    from tcgrid.cli import finish
    from tcgrid.cli.loading import read_inputs
    from tcgrid.io.write import targets
    from tcgrid.io.write.output import write_stations
    from tcgrid.report import figures
    from tcgrid.workflows.compare import USUAL_METHODS, station_columns
    from tcgrid.workflows.compare import compare as run
    from tcgrid.workflows.run import memory_cost

    chosen = method_options.methods(",".join(methods or USUAL_METHODS).split(","), "--methods")
    settings = {
        "station_height": method_options.station_height or Settings.station_height,
        "fit": method_options.fit,
        **given(model),
    }
    first = Settings(method=chosen[0], **settings)
    needed = memory_cost.of_run(memory_cost.COMPARISON, first, per_station, report)
    figure = figure or finish.figure_beside(output)
    with (
        console.progress_bars() as progress,
        parallel.using(progress=progress),
        memory.bounded(first.max_memory, needed),
    ):
        table, terrain = read_inputs(stations, terrain_options, station_options, first.radius)
        inputs = [*table.files, *terrain.files]
        finish.check_outputs(output, inputs, len(chosen), report)
        finish.check_outputs(per_station, inputs, len(table))
        finish.check_distinct(output, per_station, figure)
        figures.check_figure(figure, inputs)
        result = run(table, terrain, chosen, reference, **settings)
    with targets.together():
        finish.deliver_frame(
            result.table,
            output,
            inputs,
            settings=result.reference.settings,
            fit=result.reference.fit,
        )
        if per_station:
            write_stations(per_station, table, station_columns(result), as_typed)
        if report:
            result.write_report(report)
        if figure:
            figures.save(result.figure(), figure)
    if output:
        console.say(
            result.table.drop(columns="note").to_string(index=False, float_format="{:.4f}".format)
        )
        console.say(f"Written to {output}" + (f", with the figure {figure}." if figure else "."))
