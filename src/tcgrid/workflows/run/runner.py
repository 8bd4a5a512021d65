"""The runner, which gives a workflow its threads, its memory bound and its journal.

Each workflow has one function, such as ``run_correct``, that both the command and the Python
function call. They differ only in what they pass to it:

    read      a function that returns the stations and the terrain
    settings  what to compute
    runner    a Runner, which says where progress, saved work and output files go
    write     a function that writes the results; Python passes none
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from tcgrid.base import choices, memory, parallel
from tcgrid.base.memory import MemoryCost
from tcgrid.base.parallel import Progress
from tcgrid.io.dems.opening import as_model
from tcgrid.io.journal import Journal, journal_for
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.io.stations.heights import read_for
from tcgrid.io.stations.preview import as_ground_truth
from tcgrid.io.stations.reader import Reading, as_survey
from tcgrid.io.write.destinations import check_outputs
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.results.outcome import Outcome
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.resume import digest

AnyTerrain = TypeVar("AnyTerrain", bound=TerrainModel | None)
# A reader is given the radius in metres, so that it can fetch a DEM that reaches so far.
Reader = Callable[[float], tuple[Survey, AnyTerrain]]
Writer = Callable[[Outcome], None]


def reader_of(stations: StationSource, terrain: TerrainSource) -> Reader[TerrainModel]:
    """The reader for the arguments of a Python function."""

    def read(_radius: float) -> tuple[Survey, TerrainModel]:
        with as_ground_truth(stations, Reading()):
            model = as_model(terrain)
        return as_survey(stations, model), model

    return read


def files_of(stations: Survey | None, terrain: TerrainModel | None) -> list[str]:
    """The paths of the input files."""
    return [path for each in (stations, terrain) if each is not None for path in each.files]


@dataclass(frozen=True, kw_only=True)
class Runner:
    """How a run is carried out. Nothing here changes its results."""

    progress: Progress | None = None
    scheduler: Any = None  # a Dask client or address
    resume: FilePath | None = None  # the journal's folder
    # Only a command sets the rest.
    restart: bool = False  # drop any saved work
    input_options: Mapping[str, Any] | None = None  # how the input files are read
    output: Path | None = None  # the table of stations that will be written
    report: Path | None = None

    @contextlib.contextmanager
    def limited(self, settings: Settings, cost: MemoryCost) -> Iterator[None]:
        """Keep the work in the block to the settings' threads and memory, and report progress."""
        needed = memory_cost.of_run(cost, settings, self.output, self.report)
        with (
            parallel.using(settings.threads, self.progress),
            memory.bounded(settings.max_memory, needed),
        ):
            yield

    @contextlib.contextmanager
    def opened(
        self, read: Reader[AnyTerrain], settings: Settings, cost: MemoryCost
    ) -> Iterator[tuple[Survey, AnyTerrain]]:
        """Read the inputs within the limits, and refuse stations that do not fit in memory."""
        with self.limited(settings, cost):
            with (
                choices.collected(settings.strict),
                read_for(station_height=settings.station_height),
            ):
                stations, terrain = read(settings.radius)
            # In Python, the inputs may have been read before the run.
            earlier = stations.choices + (() if terrain is None else terrain.choices)
            choices.refuse_unsettled(earlier, settings.strict)
            memory.admit(stations.name, len(stations))
            yield stations, terrain

    def check_outputs(self, stations: Survey, terrain: TerrainModel | None) -> None:
        """Refuse, before the work begins, a table or report that could not be written."""
        check_outputs(self.output, files_of(stations, terrain), len(stations), self.report)

    def station_journal(
        self, settings: Settings, stations: Survey, terrain: TerrainModel | None
    ) -> contextlib.AbstractContextManager[Journal | None]:
        """The journal of terrain corrections at these stations. Without terrain there is none."""
        if terrain is None:
            return contextlib.nullcontext()
        places = stations.lon, stations.lat, stations.height, stations.measured
        return self.journal(
            settings, stations, terrain, for_python={"stations": places}, for_command={}
        )

    def journal(
        self,
        settings: Settings,
        stations: Survey | None,
        terrain: TerrainModel,
        *,
        for_python: Mapping[str, object],
        for_command: Mapping[str, Any],
    ) -> contextlib.AbstractContextManager[Journal | None]:
        """The journal, if the run has a folder for one. It is removed when the block ends well.

        Saved work is used only by a run with the same settings, files and other inputs. A command
        stores those other inputs as plain values. In Python they may be arrays, so their hashes
        are stored. Both mappings are part of the stored format.
        """
        if self.resume is None:
            return contextlib.nullcontext()
        if self.input_options is None:
            files = terrain.files
            inputs = {"terrain": terrain.reopen, **for_python}
            if stations is not None and (setups := stations.stated_setups):
                inputs["setups"] = setups.platform.tobytes(), setups.instrument_height.tobytes()
            identity = {name: digest(value) for name, value in inputs.items()}
        else:
            files = files_of(stations, terrain)
            identity = {**self.input_options, **for_command}
        return journal_for(Path(self.resume), files, settings, identity, self.restart)
