"""The command ``tcgrid check``: reports how the inputs were read."""

from pathlib import Path
from typing import Annotated

from tcgrid.base.errors import InputError, count
from tcgrid.cli import console
from tcgrid.cli.groups import with_groups
from tcgrid.cli.options import (
    FitOption,
    StationFile,
    StationHeight,
    StationOptions,
    TerrainOptions,
    Text,
    option,
)
from tcgrid.model.settings import Settings


@with_groups
def check(
    stations: StationFile,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    radius: Annotated[Text, option("Correction", "Default: 166.735km.", "LENGTH")] = None,
    station_height: StationHeight = None,
    fit: FitOption = None,
    figure: Annotated[
        Path | None,
        option(None, "Draw the stations over the DEMs' outlines: .png, .pdf or .svg.", "FILE"),
    ] = None,
    threads: Annotated[int | None, option("Running", "Default: all cores.", "N")] = None,
    strict: Annotated[
        bool, option("Running", "Exit with 2 if there is any doubt.", None, "--strict")
    ] = False,
) -> None:
    """Say what was understood of the stations and the DEMs, and every doubt, without summing."""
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
            f"There {'is' if len(found.doubts) == 1 else 'are'} "
            f"{count(len(found.doubts), 'doubt')}. (--strict makes this an error.)"
        )
