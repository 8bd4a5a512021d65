"""The files of a command that reads a table of stations and writes one with added columns."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tcgrid.base.arguments import warn_unused
from tcgrid.base.parallel import Progress
from tcgrid.cli import finish
from tcgrid.cli.groups import given
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.cli.loading import read_inputs, read_with_any_terrain
from tcgrid.cli.model_options import LongRunOptions
from tcgrid.io.journal import folder_beside
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.results.outcome import Outcome
from tcgrid.workflows.run.runner import Runner


@dataclass(frozen=True)
class TableFiles:
    """Gives a workflow its reader, its runner and its writer."""

    stations: Path
    terrain_options: TerrainOptions
    station_options: StationOptions
    output: Path | None = None
    report: Path | None = None
    as_typed: bool = False
    keep_crs: bool = False
    title: str | None = None  # of the report

    def __post_init__(self) -> None:
        warn_unused({"--title": self.title and not self.report}, "without --report")

    @property
    def input_options(self) -> dict[str, Any]:
        """The options for reading, as the run's record and the journal store them."""
        return {
            "terrain": given(self.terrain_options),
            "station_options": given(self.station_options),
        }

    def read(self, radius: float) -> tuple[Survey, TerrainModel]:
        return read_inputs(self.stations, self.terrain_options, self.station_options, radius)

    def read_with_optional_dem(
        self, radius: float, strict: bool
    ) -> tuple[Survey, TerrainModel | None]:
        (survey,), terrain = read_with_any_terrain(
            [self.stations], self.terrain_options, self.station_options, radius, strict
        )
        return survey, terrain

    def runner(self, progress: Progress | None, long_run: LongRunOptions | None = None) -> Runner:
        """A command that has the options of a long run saves its work beside the output."""
        if long_run is None:
            return Runner(progress=progress, output=self.output, report=self.report)
        return Runner(
            progress=progress,
            scheduler=long_run.scheduler,
            resume=folder_beside(self.output),
            restart=long_run.restart,
            input_options=self.input_options,
            output=self.output,
            report=self.report,
        )

    def write(self, outcome: Outcome) -> None:
        finish.write(
            outcome,
            self.output,
            self.report,
            self.title,
            self.as_typed,
            self.keep_crs,
            **self.input_options,
        )
