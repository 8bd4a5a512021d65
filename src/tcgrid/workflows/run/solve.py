"""Computes a correction or a field at every station of a survey.

It sets bad rows aside, fits the DEMs to the survey, takes finished parts from the journal, computes
the rest here or on a cluster, and then flags the doubtful stations.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.flags import Flag
from tcgrid.forward.batching import share_memory, spatial_order
from tcgrid.forward.engine import expect_kernels
from tcgrid.forward.sites import with_ships
from tcgrid.forward.solution import Part, Solution
from tcgrid.io.journal import Journal
from tcgrid.model import column_names
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.dems import compare_dems, tell_repairs
from tcgrid.workflows.checks.stations import check_stations, usable_rows, warn_unused_settings
from tcgrid.workflows.results.outcome import Outcome, heights_used
from tcgrid.workflows.run.fit import with_fit
from tcgrid.workflows.run.saved_parts import as_piece, saved_parts, with_saved_fit
from tcgrid.workflows.run.tiles import tile_size


class Task(NamedTuple):
    parts: Callable[..., Iterable[Part]]  # with the arguments of engine.parts; it must pickle
    width: int  # the number of values for each station
    stage: str
    kernels: tuple[str, ...]  # the slow ones that it needs, besides those of the method
    reach: float = 0.0  # how far any later term will look, if that is past the radius


def _all_parts(
    terrain: TerrainModel, parts: Callable[..., Iterable[Part]], *arguments: Any
) -> list[Part]:
    return list(parts(terrain, *arguments))


def _parts(
    stations: Survey,
    terrain: TerrainModel,
    settings: Settings,
    task: Task,
    rows: np.ndarray,
    scheduler: Any,
) -> Iterator[Part]:
    """The results for these rows, from this machine or from a cluster."""

    def arguments(chosen: np.ndarray | slice) -> tuple[Any, ...]:
        measured = None if stations.measured is None else stations.measured[chosen]
        return (
            stations.lon[chosen],
            stations.lat[chosen],
            stations.height[chosen],
            settings,
            measured,
            stations.stated_setups and stations.stated_setups[chosen],
        )

    tiles, own = [rows], arguments(slice(None) if len(rows) == len(stations) else rows)
    answers: Iterable[tuple[int, Iterable[Part]]] = [(0, task.parts(terrain, *own))]
    if scheduler is not None:
        from tcgrid.workflows.run import cluster

        rows = rows[spatial_order(stations.lon[rows], stations.lat[rows])]
        size = tile_size(len(rows), settings, scheduler)
        tiles = [rows[piece] for piece in parallel.slices(len(rows), size)]
        answers = cluster.run(
            scheduler,
            terrain,
            settings,
            _all_parts,
            [(task.parts, *arguments(tile)) for tile in tiles],
        )
    for tile, parts in answers:
        for part in parts:
            part.rows = tiles[tile][part.rows]
            yield part


def _resumed(
    stations: Survey,
    terrain: TerrainModel,
    settings: Settings,
    task: Task,
    todo: np.ndarray,
    journal: Journal | None,
    scheduler: Any,
) -> Iterator[Part]:
    """The parts that a journal holds, and then the rest, which are added to it."""
    for part in saved_parts(journal, stations, terrain, settings, task.width) if journal else ():
        todo[part.rows] = False
        yield part
    for part in (
        _parts(stations, terrain, settings, task, np.flatnonzero(todo), scheduler)
        if todo.any()
        else ()
    ):
        if journal:
            journal.add(str(part.rows[0]), as_piece(part, settings))
        yield part
    if journal:
        journal.complete = True


def dem_files(stations: Survey, terrain: TerrainModel) -> np.ndarray:
    """The file that each station stands on: its name, or its path where two share a name."""
    paths = {raster.name for raster in terrain.rasters}
    names = Counter(Path(path).name for path in paths)
    short = {path: Path(path).name for path in paths if names[Path(path).name] == 1}
    return np.array(
        [short.get(path, path) for path in terrain.names_at(stations.lon, stations.lat)], object
    )


def common_columns(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> dict[str, np.ndarray]:
    columns = {
        column_names.DEM_HEIGHT: found.dem_height,
        column_names.COVERAGE: found.coverage,
    }
    columns |= heights_used(stations, found.height - stations.setups.instrument_height)
    if len(terrain.rasters) > 1:
        columns[column_names.DEM_FILE] = dem_files(stations, terrain)
    if settings.station_height == "auto":
        columns[column_names.FITTED_HEIGHT] = found.ground
    return columns


def solve(
    stations: Survey,
    terrain: TerrainModel,
    settings: Settings,
    task: Task,
    journal: Journal | None,
    scheduler: Any,
) -> Outcome:
    """An outcome that has no columns yet."""
    expect_kernels(task.kernels, settings)
    usable = usable_rows(stations, settings)
    warn_unused_settings(settings, terrain.layers.names)
    share_memory(terrain, settings)
    compare_dems(terrain)
    settings = with_fit(stations, terrain, with_saved_fit(settings, stations, journal))
    found = Solution.blank(len(stations), len(terrain.layers.names), settings, task.width)
    found.coverage[~usable], found.bits[~usable] = np.nan, Flag.BAD_ROW
    counts: Counter[str] = Counter()
    seconds, done, total = 0.0, 0, int(usable.sum())
    placed = with_ships(terrain, stations, settings)
    for part in _resumed(placed, terrain, settings, task, usable.copy(), journal, scheduler):
        found.put(part.rows, part.solution)
        counts.update(part.counts)
        seconds, done = seconds + part.seconds, done + len(part.rows)
        parallel.report(task.stage, done, total)
    tell_repairs(terrain)
    check_stations(stations, terrain, settings, found, max(task.reach, settings.radius))
    return Outcome(stations, terrain, settings, {}, found.bits, found, None, dict(counts), seconds)
