"""Terrain corrections at the nodes of a DEM, for stations that stand on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcgrid.base import parallel, units
from tcgrid.base.errors import InputError, count
from tcgrid.forward import engine, sharing
from tcgrid.io.dems.opening import as_model
from tcgrid.io.journal import Arrays, Journal
from tcgrid.model import column_names
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows import checks
from tcgrid.workflows.result_grid import Grid

MOST_NODES = 2e11
_MOST_IN_MEMORY = 2**30
_BLOCK = 1024  # nodes each way that are finished, and saved, together
_CHECKS = 300  # nodes of a block at which sharing is checked against the ordinary method


@dataclass(frozen=True)
class Plan:
    """Every ``step``-th node of a window of the finest DEM."""

    window: Window
    step: int
    lattice: Lattice

    def blocks(self, size: int) -> list[Window]:
        """Windows of the output, row by row."""
        rows, columns = (parallel.slices(number, size) for number in self.lattice.window.shape)
        return [Window(a.start, a.stop, b.start, b.stop) for a in rows for b in columns]

    def on_dem(self, block: Window) -> Window:
        top, bottom, left, right = (edge * self.step for edge in block)
        return Window(top, bottom - self.step + 1, left, right - self.step + 1).moved(
            self.window.top, self.window.left
        )


def plan(
    terrain: TerrainModel, step: int, spacing: Any, bounds: str | Sequence[float] | None
) -> Plan:
    lattice = terrain.surface.lattice
    window: Window | None = lattice.window
    if spacing is not None:
        if step != 1:
            raise InputError("--step and --spacing say the same thing. Give one of them.")
        step = max(round(units.positive_length(spacing, "--spacing") / terrain.surface.cell), 1)
    if step < 1:
        raise InputError(f"--step must be at least 1, not {step}.")
    if bounds is not None:
        west, east, south, north = units.bounds(bounds, "--bounds")
        middle = np.array(lattice.offsets((west + east) / 2, (south + north) / 2))
        corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * (
            (east - west) / 2,
            (north - south) / 2,
        )
        column, row = (middle + corners @ np.linalg.inv([lattice.across, lattice.down])).T
        edges = (
            np.ceil(row.min() - 1e-6),
            np.floor(row.max() + 1e-6) + 1,
            np.ceil(column.min() - 1e-6),
            np.floor(column.max() + 1e-6) + 1,
        )
        asked = Window(*map(int, edges))
        window = asked.overlap(lattice.window.grown(0, lattice.period))
    if window is None:
        raise InputError(
            f"--bounds holds no node of {terrain.surface.name}. Give WEST,EAST,SOUTH,NORTH in "
            f"its CRS, {lattice.crs.name}."
        )
    shape = -(-window.shape[0] // step), -(-window.shape[1] // step)
    if shape[0] * shape[1] > MOST_NODES:
        raise InputError(
            f"The grid would have {shape[0]:,} x {shape[1]:,} nodes; the limit is "
            f"{MOST_NODES:.0g}. Give --step or --bounds."
        )
    return Plan(window, step, lattice.regridded(window.left, window.top, (step, step), shape))


def _at_nodes(
    terrain: TerrainModel, column: np.ndarray, row: np.ndarray, settings: Settings
) -> np.ndarray:
    """The correction and the coverage by the ordinary method."""
    out = np.full((2, len(row)), np.nan)
    for piece in parallel.slices(len(row), 1 << 17):
        lon, lat = terrain.surface.lattice.lonlat(column[piece], row[piece])
        for part in engine.parts(terrain, lon, lat, 0 * lon, settings):
            if part.solution.solved.all():
                out[:, piece.start + part.rows] = (
                    part.solution.rings.sum(axis=1),
                    part.solution.coverage,
                )
    return out


def _shared(terrain: TerrainModel, window: Window, settings: Settings) -> np.ndarray:
    """The same by sharing, at the least effort that passes the check; NaN at nodes that it does not
    serve."""
    finer = replace(settings, tolerance=settings.tolerance / 2)
    for effort in sharing.EFFORTS:
        found = np.array(sharing.block(terrain, window, settings, effort))
        served = np.flatnonzero(np.isfinite(found[0]))
        if not len(served):
            break
        # The largest corrections are where the ground is roughest, so they are always among those
        # checked.
        largest = served[
            np.argpartition(found[0].ravel()[served], -min(_CHECKS // 3, len(served)))[
                -_CHECKS // 3 :
            ]
        ]
        row, column = np.divmod(
            np.append(largest, np.random.default_rng(0).choice(served, _CHECKS)), window.shape[1]
        )
        error = (
            _at_nodes(terrain, column + window.left, row + window.top, finer)[0]
            - found[0, row, column]
        )
        if np.abs(error).max() <= settings.tolerance:
            return found
    return np.full((2, *window.shape), np.nan)


def _block(terrain: TerrainModel, window: Window, step: int, settings: Settings) -> Arrays:
    with terrain.lock:
        if step <= 2 and sharing.can_share(terrain, window, settings):
            found = _shared(terrain, window, settings)[:, ::step, ::step]
        else:
            found = np.full((2, -(-window.shape[0] // step), -(-window.shape[1] // step)), np.nan)
        row, column = np.nonzero(np.isnan(found[0]))
        found[:, row, column] = _at_nodes(
            terrain, step * column + window.left, step * row + window.top, settings
        )
    return {"tc": found[0].astype(np.float32), "coverage": found[1].astype(np.float32)}


def block_name(block: Window) -> str:
    return "-".join(map(str, block))


def blocks(
    terrain: TerrainModel,
    layout: Plan,
    settings: Settings,
    journal: Journal | None = None,
    scheduler: Any = None,
) -> Iterator[tuple[Window, Arrays]]:
    """Every block of the grid, in the order in which they are ready. Then it warns of short
    coverage."""
    if settings.zones or settings.uncertainty or settings.topographic_effect:
        raise InputError(
            "A grid holds the correction alone. Use tcgrid correct for rings, uncertainty and "
            "the topographic effect."
        )
    size = _BLOCK if layout.step <= 2 and settings.method.name == "adaptive" else 256
    everything, todo = layout.blocks(size // layout.step if layout.step == 2 else size), []

    def ready() -> Iterator[tuple[Window, Arrays]]:
        for block in everything:
            if saved := journal and journal.get(block_name(block)):
                yield block, saved
            else:
                todo.append(block)
        tasks = [(layout.on_dem(block), layout.step, settings) for block in todo]
        answers: Iterator[tuple[int, Arrays]] = enumerate(_block(terrain, *task) for task in tasks)
        if scheduler is not None:
            from tcgrid.workflows import cluster

            answers = cluster.run(scheduler, terrain, settings, _block, tasks)
        for number, arrays in answers:
            if journal:
                journal.add(block_name(todo[number]), arrays)
            yield todo[number], arrays

    short, valid = 0, 0
    for done, (block, arrays) in enumerate(ready(), 1):
        short, valid = (
            short + int((arrays["coverage"] < 1).sum()),
            valid + int(np.isfinite(arrays["tc"]).sum()),
        )
        parallel.report("Correcting nodes", done, len(everything))
        yield block, arrays
    if journal:
        journal.complete = True
    terrain.tell_events()
    if short:
        checks.complain(
            f"The DEM stops short of the {units.show_length(settings.radius)} radius at {short:,} "
            f"of {count(valid, 'node')}, and missing terrain adds nothing. Add a wider DEM with "
            "another --dem, or keep to the middle with --bounds; --coverage FILE maps it.",
            settings.strict,
        )  # fmt: skip


def on_nodes(settings: Settings) -> Settings:
    """For stations on the DEM's nodes, where bending the ground to them would move nothing."""
    if settings.station_height == "free":
        raise InputError("A grid's stations stand on the DEM. Leave out --station-height.")
    return replace(settings, station_height="dem")


def correction_grid(
    terrain: Any,
    *,
    step: int = 1,
    spacing: Any = None,
    bounds: Any = None,
    progress: parallel.Progress | None = None,
    scheduler: Any = None,
    **settings: Any,
) -> tuple[Grid, Grid]:
    """Grids of the terrain correction and of its coverage, at the nodes of the finest DEM.

    ``step`` takes every so many nodes, or ``spacing`` the step nearest a length. ``bounds`` is
    west, east, south and north in the DEM's CRS. The other arguments are those of ``correct``.
    """
    terrain, checked = as_model(terrain), Settings(**{**settings, "station_height": "dem"})
    layout = plan(terrain, step, spacing, bounds)
    if layout.lattice.rows * layout.lattice.columns > _MOST_IN_MEMORY:
        raise InputError(
            f"The limit for a grid in memory is {_MOST_IN_MEMORY:,} nodes. Use the command tcgrid "
            "grid, or give step or bounds."
        )
    planes = np.empty((2, *layout.lattice.window.shape), np.float32)
    with parallel.using(checked.threads, progress):
        for block, arrays in blocks(terrain, layout, checked, scheduler=scheduler):
            planes[:, *block.within(layout.lattice.window)] = arrays["tc"], arrays["coverage"]
    files = tuple(terrain.files)
    return Grid(planes[0], column_names.TC, "mGal", layout.lattice, files), Grid(
        planes[1], "coverage", "1", layout.lattice, files
    )
