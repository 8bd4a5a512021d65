"""What a run found for a survey, as the reports and the commands need it."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.base.flags import Flag, has, spelled, tally
from tcgrid.forward.solution import Solution
from tcgrid.io.kinds import FilePath
from tcgrid.io.stations.own_record import reading_record
from tcgrid.io.write import output
from tcgrid.io.write.output import write_stations
from tcgrid.model import column_names
from tcgrid.model.dem_fit import records_of
from tcgrid.model.field_request import FieldRequest
from tcgrid.model.platforms import is_ground
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.results.line_filter import Filtering

if TYPE_CHECKING:  # a correction starts sooner without the reductions
    from tcgrid.reductions.conventions import Conventions
    from tcgrid.reductions.neighbours import Misfit


def heights_used(stations: Survey, height: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of heights in metres that the user's own columns do not show."""
    columns = {column_names.HEIGHT_USED: height} if stations.adjusted else {}
    if "--instrument-height" in stations.stated:
        columns[column_names.INSTRUMENT_HEIGHT_USED] = stations.setups.instrument_height
    return columns


@dataclass(frozen=True)
class Outcome:
    """One row for each station, in the order given. Users see it through Result."""

    stations: Survey
    terrain: TerrainModel | None
    settings: Settings
    columns: dict[str, np.ndarray]  # by output name, without the flags
    bits: np.ndarray
    solution: Solution | None = None
    conventions: "Conventions | None" = None  # of a reduction
    counts: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0
    request: FieldRequest | None = None  # of a field
    misfit: "Misfit | None" = None  # of a reduction's anomalies, from their neighbours'
    filtering: Filtering | None = None  # along lines, which made some of the columns

    def filtered(self, filtering: Filtering | None) -> "Outcome":
        """With the further columns of a filter along lines, if there is one."""
        if filtering is None:
            return self
        columns = self.columns | filtering.columns(self.columns)
        return dataclasses.replace(self, columns=columns, filtering=filtering)

    @cached_property
    def added(self) -> dict[str, np.ndarray]:
        """The columns that follow the input's, with the flags after the coverage."""
        # These go last, so that the others stand alike for any policy and any number of DEMs.
        # The gravity anomaly is newer than the rest, whose positions programs may rely on.
        rank = {column_names.DEM_FILE: 1, column_names.FITTED_HEIGHT: 1}
        rank[column_names.GRAVITY_ANOMALY] = 2
        rank |= {name: 3 for name in self.columns if name != column_names.unfiltered(name)}
        items = sorted(self.columns.items(), key=lambda item: rank.get(item[0], 0))
        names = [name for name, _ in items]
        has_coverage = column_names.COVERAGE in names
        after = names.index(column_names.COVERAGE) + 1 if has_coverage else len(items)
        return dict([*items[:after], (column_names.FLAGS, spelled(self.bits)), *items[after:]])

    @property
    def files(self) -> list[str]:
        return [*self.stations.files, *(self.terrain.files if self.terrain else ())]

    def recorded_settings(self) -> dict[str, Any]:
        given = dataclasses.asdict(self.conventions) if self.conventions else {}
        return self.settings.record() | given | (self.request.record() if self.request else {})

    def write(self, path: FilePath, as_typed: bool = False, keep_crs: bool = False) -> None:
        output.check_table_target(path, self.files, len(self.stations))
        write_stations(path, self.stations, self.added, as_typed, keep_crs)

    @property
    def on_terrain(self) -> np.ndarray:
        """Which stations were placed on a DEM."""
        if self.terrain is None or self.solution is None:
            return np.zeros(len(self.stations), bool)
        return self.solution.solved

    @property
    def placed_stations(self) -> Survey:
        """The stations with the platforms that were used, which include any recognised ships."""
        assert self.solution
        setups = dataclasses.replace(self.stations.setups, platform=self.solution.platform)
        return dataclasses.replace(self.stations, stated_setups=setups)

    @property
    def mismatch(self) -> np.ndarray:
        """Each station's height above the surface that it stands on."""
        return self.stations.height - (self.solution.footing if self.solution else np.nan)

    @property
    def mismatch_after_fit(self) -> np.ndarray:
        """The same, less its DEM's vertical offset. It is NaN for a station that was not fitted."""
        on, offsets = self.on_terrain, np.zeros(len(self.stations))
        if self.terrain and any(fit.offset_used for fit in self.settings.fitted):
            owner = self.terrain.surface.owners(self.stations.lon[on], self.stations.lat[on])[1]
            offsets[on] = np.array([fit.move[2] for fit in self.settings.fitted])[owner]
        platform = (self.solution or self.stations.setups).platform
        return np.where(is_ground(platform), self.mismatch - offsets, np.nan)

    @property
    def rejected_height(self) -> np.ndarray:
        """At each station flagged height_mismatch, the part of its height difference that 'auto'
        did not treat as ground. It is zero at the others."""
        flagged = has(self.bits, Flag.HEIGHT_MISMATCH)
        if not (self.solution and self.settings.station_height == "auto" and flagged.any()):
            return np.zeros(len(self.stations))
        adjustment = self.solution.ground - self.solution.footing
        return np.nan_to_num(self.mismatch_after_fit - adjustment) * flagged

    def record(self) -> dict[str, Any]:
        """What OUT.json says of the run and its results."""
        return {
            "settings": self.recorded_settings(),
            **reading_record(self.stations, self.added),
            "stations": len(self.stations),
            "flagged": tally(self.bits),
            "formula_counts": self.counts,
            **({"fit": records_of(self.settings.fitted)} if self.settings.fitted else {}),
            **({"neighbour_misfit": self.misfit._asdict()} if self.misfit else {}),
            **({"line_filter": self.filtering.record()} if self.filtering else {}),
        }
