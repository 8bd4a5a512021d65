"""Terrain corrections for a set of stations."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.errors import InputError
from tcgrid.base.flags import Flag
from tcgrid.forward import engine
from tcgrid.forward.batching import spatial_order
from tcgrid.forward.uncertainty import budget
from tcgrid.io.dems.opening import as_model
from tcgrid.io.journal import Journal
from tcgrid.io.stations.reader import as_survey
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows import checks
from tcgrid.workflows.outcome import Outcome
from tcgrid.workflows.result import Result, result_of

_TILES = 32  # of stations, at least, for a cluster


def correct(
    stations: Any,
    terrain: Any,
    *,
    progress: parallel.Progress | None = None,
    scheduler: Any = None,
    **settings: Any,
) -> Result:
    """Terrain corrections in mGal: the attraction of the Bouguer body minus that of the real
    terrain.

    ``stations`` is anything that ``read_stations`` takes, or its result, and ``terrain`` likewise
    for ``read_terrain``. Pass a Terrain to reuse what was read. The settings are those of ``tcgrid
    correct``, as in ``radius="21.9km"`` or ``method="prism"``; docs/api.md lists them. ``progress``
    is called with the name of a stage, the work done and the work in all. ``scheduler`` is a Dask
    client or address. Warnings go to the logger named 'tcgrid'.
    """
    checked = Settings(**settings)
    terrain = as_model(terrain)
    with parallel.using(checked.threads, progress):
        return result_of(run(as_survey(stations, terrain), terrain, checked, scheduler=scheduler))


def _all_parts(terrain: TerrainModel, *arguments: Any) -> list[engine.Part]:
    return list(engine.parts(terrain, *arguments))


def _parts(
    stations: Survey, terrain: TerrainModel, settings: Settings, rows: np.ndarray, scheduler: Any
) -> Iterator[engine.Part]:
    """The results for these rows, from this machine or from a cluster."""
    measured = np.full(len(stations), None) if stations.measured is None else stations.measured

    def arguments(chosen: np.ndarray) -> tuple[Any, ...]:
        return (
            stations.lon[chosen],
            stations.lat[chosen],
            stations.height[chosen],
            measured[chosen],
            settings,
        )

    tiles = [rows]
    answers: Iterable[tuple[int, Iterable[engine.Part]]] = [
        (0, engine.parts(terrain, *arguments(rows)))
    ]
    if scheduler is not None:
        from tcgrid.workflows import cluster

        rows = rows[spatial_order(stations.lon[rows], stations.lat[rows])]
        tiles = [
            rows[piece]
            for piece in parallel.slices(
                len(rows), min(settings.method.part, max(len(rows) // _TILES, 16))
            )
        ]
        answers = cluster.run(
            scheduler, terrain, settings, _all_parts, [arguments(tile) for tile in tiles]
        )
    for tile, parts in answers:
        for part in parts:
            part.rows = tiles[tile][part.rows]
            yield part


def _resumed(
    stations: Survey,
    terrain: TerrainModel,
    settings: Settings,
    todo: np.ndarray,
    journal: Journal | None,
    scheduler: Any,
) -> Iterator[engine.Part]:
    """The parts that a journal holds, and then the rest, which are added to it."""
    for _, arrays in journal.entries() if journal else ():
        counts = Counter(
            {name[6:]: int(arrays.pop(name)) for name in list(arrays) if name.startswith("count ")}
        )
        part = engine.Part(arrays.pop("rows"), arrays, counts)
        todo[part.rows] = False
        yield part
    for part in (
        _parts(stations, terrain, settings, np.flatnonzero(todo), scheduler) if todo.any() else ()
    ):
        if journal:
            counted = {f"count {name}": np.array(number) for name, number in part.counts.items()}
            journal.add(str(part.rows[0]), {"rows": part.rows, **part.values, **counted})
        yield part
    if journal:
        journal.complete = True


def usable_rows(stations: Survey, settings: Settings) -> np.ndarray:
    """Which stations can be computed. The others are reported."""
    usable = np.isfinite(stations.lon)
    if settings.station_height != "dem":
        if stations.table and "height" not in stations.roles:
            raise InputError(
                f"{stations.name}: found no height among {stations.table.listing()}. Name it "
                "with --height-column, or put the stations on the DEM with --station-height dem."
            )
        usable &= np.isfinite(stations.height)
    checks.tell_bad_rows(
        stations,
        {row: stations.problems[row] for row in np.flatnonzero(~usable).tolist()},
        settings.strict,
    )
    return usable


def run(
    stations: Survey,
    terrain: TerrainModel,
    settings: Settings,
    journal: Journal | None = None,
    scheduler: Any = None,
) -> Outcome:
    usable = usable_rows(stations, settings)
    names, edges = settings.rings()
    if (
        stations.measured is not None
        and max(each.radius for each in stations.measured if each) >= settings.radius
    ):
        raise InputError(
            "The measured near terrain reaches past --radius. Give a smaller --near-radius."
        )
    size = len(stations)
    values = {
        name: np.full(size, np.nan)
        for name in ("dem_height", "height", "cell", "gap", "body", "density")
    }
    values |= {
        "rings": np.full((size, len(edges) - 1), np.nan),
        "bases": np.full((size, len(terrain.layers.names)), np.nan),
        "coverage": np.where(usable, 0.0, np.nan),
        "bits": ~usable * int(Flag.BAD_ROW),
    }
    counts: Counter[str] = Counter()
    seconds, done = 0.0, 0
    for part in _resumed(stations, terrain, settings, usable.copy(), journal, scheduler):
        for name, column in part.values.items():
            if name not in values:
                values[name] = np.full((size, *column.shape[1:]), np.nan)
            values[name][part.rows] = column
        counts.update(part.counts)
        seconds, done = seconds + part.seconds, done + len(part.rows)
        parallel.report("Correcting stations", done, int(usable.sum()))
    terrain.tell_events()
    values["bits"] |= stations.duplicates * int(Flag.DUPLICATE)
    checks.check(stations, terrain, settings, values)

    columns = {
        "tc_mgal": values["rings"].sum(axis=1),
        "dem_height_m": values["dem_height"],
        "coverage": values["coverage"],
    }
    if stations.adjusted:
        columns["height_used_m"] = values["height"]
    if stations.measured is not None:
        columns["near_radius_m"] = np.array(
            [each.radius if each else 0.0 for each in stations.measured]
        )
    if settings.uncertainty:
        columns |= budget.columns(values, settings.uncertainty)
        values["bits"] |= (columns["tc_sigma_relief_mgal"] > checks.COARSE_SIGMA) * int(
            Flag.COARSE_DEM
        )
    if settings.topographic_effect:
        columns["topographic_effect_mgal"] = values["body"] - columns["tc_mgal"]
    columns |= {f"tc_{name}_mgal": values["rings"][:, ring] for ring, name in enumerate(names)}
    return Outcome(
        stations, terrain, settings, columns, values["bits"], values, None, dict(counts), seconds
    )
