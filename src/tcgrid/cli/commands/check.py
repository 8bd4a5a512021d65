"""The command ``tcgrid check``: reports how the inputs were read."""

from pathlib import Path
from typing import Annotated

from tcgrid.base.errors import InputError, count
from tcgrid.cli import console
from tcgrid.cli.groups import with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.cli.options import FitOption, StationFile, StationHeight, Text, option
from tcgrid.model.settings import Settings


@help_page(
    example="""
    tcgrid check tcgrid-demo/stations.csv --dem tcgrid-demo/dem.tif --radius 8km
    """,
    common="--dem --radius --crs --height-column --height-units --dem-units --station-height "
    "--figure --strict",
)
@with_groups
def check(
    stations: StationFile,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    radius: Annotated[
        Text,
        option(
            "Correction",
            "Check that the DEMs reach this distance from each station. Default: 166.735km.",
            "LENGTH",
        ),
    ] = None,
    station_height: StationHeight = None,
    fit: FitOption = None,
    figure: Annotated[
        Path | None,
        option(
            None,
            "Draw the stations over the outlines of the DEMs, in a .png, .pdf or .svg file.",
            "FILE",
        ),
    ] = None,
    threads: Annotated[
        int | None, option("Running", "Use this many threads. Default: one for each core.", "N")
    ] = None,
    strict: Annotated[
        bool,
        option(
            "Running",
            "End with an error (exit code 2) if the check gives any warning.",
            None,
            "--strict",
        ),
    ] = False,
) -> None:
    """Show how the stations and DEMs are read, and what may be wrong with them.

    It prints the columns, units and coordinate systems that it found, how well the stations fit the
    DEMs, and every warning. It computes no correction, so it is a quick test before a long run.
    """
    from tcgrid.cli.loading import read_inputs
    from tcgrid.model.survey import Survey
    from tcgrid.model.terrain.terrain_model import TerrainModel
    from tcgrid.workflows.check import run_check

    settings = Settings.parse(
        radius=radius,
        station_height=station_height or Settings.station_height,
        fit=fit,
        threads=threads,
    )

    def read(reach: float) -> tuple[Survey, TerrainModel]:
        table, terrain = read_inputs(stations, terrain_options, station_options, reach)
        if figure:
            from tcgrid.report.figures import check_figure

            check_figure(figure, [*table.files, *terrain.files])
        return table, terrain

    with console.held_back():
        found = run_check(read, settings)
    console.answer(str(found))
    if figure:
        from tcgrid.report.figures import save

        save(found.figure(), figure)
    if strict and found.doubts:
        raise InputError(
            f"The check gave {count(len(found.doubts), 'warning')}, and --strict makes any "
            "warning an error."
        )
