"""The command ``tcgrid compare``: compares the methods on the same stations."""

from pathlib import Path
from typing import Annotated

from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.cli.model_options import MethodOptions, ModelOptions
from tcgrid.cli.options import (
    AsTyped,
    FigureOutput,
    KeepCrs,
    ReportOutput,
    ReportTitle,
    StationFile,
    TableOutput,
    option,
)
from tcgrid.model.settings import Settings


@help_page(
    example="""
    tcgrid compare tcgrid-demo/stations.csv --dem tcgrid-demo/dem.tif --radius 8km \\
        --methods adaptive,prism,sector,fft -o methods.csv
    """,
    common="--dem --output --methods --reference --radius --density --crs --per-station --figure "
    "--report",
)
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
        option(
            None,
            "Compare these methods, separated by commas: adaptive, prism, sector, cone, triangle, "
            "fft or exact. Default: all except exact.",
            "A,B,...",
            "--methods",
            "--method",
        ),
    ] = None,
    reference: Annotated[
        str,
        option(
            None,
            "Subtract the result of this method from the others. Default: adaptive, with a "
            "tolerance of 0.0002 mGal.",
            "METHOD",
        ),
    ] = "adaptive",
    figure: FigureOutput = None,
    report: ReportOutput = None,
    title: ReportTitle = None,
    as_typed: AsTyped = False,
    keep_crs: KeepCrs = False,
    per_station: Annotated[
        Path | None,
        option(None, "Also write a table with every method's correction at every station.", "FILE"),
    ] = None,
) -> None:
    """Compare the methods, such as prism, sector and FFT, on the same stations.

    The output has one row for each method, with its time and its differences from a reference
    result, in mGal. It shows how much the choice of method matters in your terrain.
    """
    from tcgrid.cli import finish
    from tcgrid.cli.table_files import TableFiles
    from tcgrid.io.stations.own_record import reading_record
    from tcgrid.io.write import targets
    from tcgrid.io.write.destinations import check_outputs
    from tcgrid.io.write.output import write_stations
    from tcgrid.model.survey import Survey
    from tcgrid.model.terrain.terrain_model import TerrainModel
    from tcgrid.report import figures
    from tcgrid.workflows.compare import USUAL_METHODS, run_compare, station_columns
    from tcgrid.workflows.results.table import outcome_of
    from tcgrid.workflows.run.runner import files_of

    chosen = method_options.methods(",".join(methods or USUAL_METHODS).split(","), "--methods")
    shared = {
        "station_height": method_options.station_height or Settings.station_height,
        "fit": method_options.fit,
        **given(model),
    }
    figure = figure or finish.figure_beside(output)
    files = TableFiles(stations, terrain_options, station_options, per_station, report, title=title)

    def read(radius: float) -> tuple[Survey, TerrainModel]:
        table, terrain = files.read(radius)
        check_outputs(output, files_of(table, terrain), len(chosen))
        finish.check_distinct(output, per_station, figure)
        figures.check_figure(figure, files_of(table, terrain))
        return table, terrain

    with console.progress_bars() as progress:
        result = run_compare(read, chosen, reference, shared, files.runner(progress))
    outcome = outcome_of(result.reference)
    with targets.together():
        finish.deliver_frame(
            result.table,
            output,
            outcome.files,
            settings=result.reference.settings,
            fit=result.reference.fit,
        )
        if per_station:
            columns = station_columns(result)
            write_stations(per_station, outcome.stations, columns, as_typed, keep_crs)
            finish.record(
                per_station,
                outcome.files,
                settings=result.reference.settings,
                csv_as_typed=as_typed,
                **reading_record(outcome.stations, columns),
            )
        if report:
            result.write_report(report, title=title)
        if figure:
            figures.save(result.figure(), figure)
    if output:
        console.say(
            result.table.drop(columns="note").to_string(index=False, float_format="{:.4f}".format)
        )
        console.say(f"Wrote {output}" + (f" and the figure {figure}." if figure else "."))
