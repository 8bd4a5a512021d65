"""Runs a further sum over placed stations in tiles, which are saved and may go to a cluster."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tcgrid.base import parallel
from tcgrid.forward.batching import spatial_order
from tcgrid.forward.job import Job
from tcgrid.forward.sites import Sites
from tcgrid.io.journal import Arrays, Journal
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.run.saved_parts import TILE

_TILES = 32  # at least, for a cluster

# It gives arrays with a row for each of the job's stations. It must pickle.
Sums = Callable[[Job], Arrays]


def tile_size(stations: int, settings: Settings, scheduler: Any) -> int:
    most = settings.method.part
    return most if scheduler is None else min(most, max(stations // _TILES, 16))


def _on_tile(terrain: TerrainModel, sums: Sums, sites: Sites, settings: Settings) -> Arrays:
    return sums(Job(terrain, sites, settings, np.array([settings.inner_radius, settings.radius])))


def in_tiles(job: Job, sums: Sums, name: str, journal: Journal | None, scheduler: Any) -> Arrays:
    """``sums(job)``. Saved tiles are used only by a sum of the same ``name``."""
    sites, settings, prefix = job.sites, job.settings, f"{TILE}{name}-"
    found: Arrays = {}
    todo = np.ones(len(sites), bool)

    def put(rows: np.ndarray, arrays: Arrays) -> None:
        todo[rows] = False
        for key, values in arrays.items():
            if key not in found:
                found[key] = np.empty((len(sites), *values.shape[1:]))
            found[key][rows] = values
        parallel.report("Computing further terms", len(todo) - int(todo.sum()), len(todo))

    for saved in journal.names() if journal else ():
        if journal and saved.startswith(prefix) and (piece := journal.get(saved)):
            put(piece.pop("rows"), piece)

    order = spatial_order(sites.lon, sites.lat)
    order = order[todo[order]]
    size = tile_size(len(order), settings, scheduler)
    tiles = [order[piece] for piece in parallel.slices(len(order), size)]
    answers: Iterable[tuple[int, Arrays]] = enumerate(
        _on_tile(job.terrain, sums, sites[rows], settings) for rows in tiles
    )
    if scheduler is not None and tiles:
        from tcgrid.workflows.run import cluster

        tasks = [(sums, sites[rows], settings) for rows in tiles]
        answers = cluster.run(scheduler, job.terrain, settings, _on_tile, tasks)
    for number, arrays in answers:
        if journal:
            journal.add(f"{prefix}{tiles[number][0]}", {"rows": tiles[number], **arrays})
        put(tiles[number], arrays)
    return found
