"""tcgrid grid"""

import time
from pathlib import Path
from typing import Annotated, Any

from tcgrid.base import parallel
from tcgrid.base.errors import InputError, count
from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.options import (
    FieldOptions,
    IsostasyOptions,
    LongRunOptions,
    MethodName,
    MethodOptions,
    ModelOptions,
    TerrainOptions,
    Text,
    option,
)
from tcgrid.model import column_names


@with_groups
def grid(
    output: Annotated[
        Path, option(None, "A GeoTIFF (.tif) or netCDF (.nc) file.", "FILE", "--output", "-o")
    ],
    terrain_options: TerrainOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    long_run: LongRunOptions,
    field_options: FieldOptions,
    isostasy_options: Annotated[IsostasyOptions, "isostasy_radius", "indirect"],
    clearance: Annotated[
        Text, option("Field", "So far above the ground or the water.", "LENGTH")
    ] = None,
    level: Annotated[Text, option("Field", "At this height above sea level.", "LENGTH")] = None,
    step: Annotated[int, option(None, "Take every so many nodes. Default: 1.", "N")] = 1,
    spacing: Annotated[Text, option(None, "Or the step nearest this length.", "LENGTH")] = None,
    bounds: Annotated[
        Text, option(None, "A window, in the DEM's CRS.", "WEST,EAST,SOUTH,NORTH")
    ] = None,
    coverage: Annotated[
        Path | None, option(None, "Also write each node's coverage.", "FILE")
    ] = None,
    method: MethodName = "adaptive",
) -> None:
    """The terrain correction at every node of the finest DEM, as a grid in mGal.

    Any option of the field gives that in its place, as named bands.
    """
    started = time.perf_counter()
    from tcgrid.cli import finish
    from tcgrid.cli.loading import open_terrain
    from tcgrid.io.journal import defaults_for, folder_beside, journal_for
    from tcgrid.io.write import gridfile, targets
    from tcgrid.workflows.grid import block_name, blocks, corrections, on_nodes, plan, tiles_for

    folder, chosen = folder_beside(output), method_options.methods([method])[0]
    settings = on_nodes(
        method_options.settings(chosen, model, defaults_for(folder, long_run.restart))
    )
    terrain = open_terrain(terrain_options, lambda own: tiles_for(own, bounds, settings.radius))
    bands, nodes = {column_names.TC: "mGal"}, None
    isostasy = isostasy_options.model("nagd2005") or None
    if given(field_options) or isostasy or (clearance, level) != (None, None):
        from tcgrid.workflows.field import prepare_field, request_for
        from tcgrid.workflows.grid_field import FieldNodes

        nodes = FieldNodes.of(
            request_for(given(field_options) | {"isostasy": isostasy}),
            clearance,
            level,
        )
        prepare_field(terrain, settings, nodes.request)
        bands = nodes.bands(settings)
    layout, inputs = plan(terrain, step, spacing, bounds), terrain.files
    gridfile.check_grid_target(output, inputs, layout.lattice)
    if coverage:
        gridfile.check_grid_target(coverage, inputs, layout.lattice, "--coverage")
    finish.check_distinct(output, coverage)
    asked: dict[str, Any] = {
        "terrain": given(terrain_options),
        "nodes": [*layout.window, layout.step],
    }
    if nodes:
        asked["field"] = nodes.request.record() | {
            "clearance": nodes.clearance,
            "level": nodes.level,
        }
    with (
        console.progress_bars() as progress,
        parallel.using(settings.threads, progress),
        journal_for(folder, inputs, settings, asked, long_run.restart) as journal,
    ):
        if journal is None:
            raise InputError(f"-o {output} is not a regular file. Give a file name.")
        every = blocks(terrain, layout, settings, journal, long_run.scheduler, nodes or corrections)
        windows = sorted(block for block, _ in every)
        with targets.together():
            for path, plane, names in (
                (output, "fields" if nodes else "tc", bands),
                (coverage, "coverage", {"coverage": "1"}),
            ):
                if path:
                    saved = ((block, journal.piece(block_name(block))[plane]) for block in windows)
                    gridfile.write_grid(path, layout.lattice, names, saved)
            finish.record(output, inputs, settings=settings.record(), **asked)
    size = count(layout.lattice.rows * layout.lattice.columns, "node")
    console.say(
        f"Computed {size} ({layout.lattice.rows} x {layout.lattice.columns}) in "
        f"{time.perf_counter() - started:.1f} s, written to {output}."
    )
