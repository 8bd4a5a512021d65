"""The command ``tcgrid interpolate``: estimates corrections from marker stations."""

import time
from pathlib import Path
from typing import Annotated

from tcgrid.base.arguments import warn_unused
from tcgrid.cli.groups import with_groups
from tcgrid.cli.options import (
    AsTyped,
    StationFile,
    StationOptions,
    TableOutput,
    TerrainOptions,
    Text,
    option,
)

_REACH = 3000.0  # metres of DEM about each station, for Hammer's zone H


@with_groups
def interpolate(
    stations: StationFile,
    markers: Annotated[
        Path, option(None, "Stations with known corrections, read with the same options.", "FILE")
    ],
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    output: TableOutput = None,
    as_typed: AsTyped = False,
    method: Annotated[
        str, option(None, "Default: differential.", "differential|height|slope")
    ] = "differential",
    neighbours: Annotated[int, option(None, "Markers for each station. Default: 4.", "N")] = 4,
    tc_column: Annotated[
        Text, option(None, "The markers' corrections. Default: tc_mgal or tc.", "NAME")
    ] = None,
    density: Annotated[
        str, option(None, "Of the markers' corrections. Default: 2670.", "RHO")
    ] = "2670",
    relief_error: Annotated[
        str, option(None, "Of a zone's mean relief. Default: 5m.", "LENGTH")
    ] = "5",
) -> None:
    """Tie new stations to the terrain corrections of marker stations."""
    started = time.perf_counter()
    import numpy as np

    from tcgrid import interpret
    from tcgrid.cli import console, finish
    from tcgrid.cli.loading import read_with_any_terrain
    from tcgrid.io.write import targets
    from tcgrid.io.write.destinations import check_outputs
    from tcgrid.workflows.results.table import outcome_of

    (new, known), terrain = read_with_any_terrain(
        [stations, markers], terrain_options, station_options, _REACH
    )
    warn_unused({"--no-sea": terrain_options.no_sea and not terrain}, "without a DEM")
    inputs = [*new.files, *known.files, *(terrain.files if terrain else ())]
    check_outputs(output, inputs, len(new))
    settings = {
        "method": method,
        "neighbours": neighbours,
        "density": density,
        "relief_error": relief_error,
    }
    found = interpret.interpolate(new, known, terrain, tc_column=tc_column, **settings)  # type: ignore[arg-type]
    rms, worst = (
        float(np.sqrt(np.nanmean(found.leave_one_out**2))),
        int(np.nanargmax(np.abs(found.leave_one_out))),
    )
    with targets.together():
        finish.write_table(outcome_of(found.result), output, as_typed)
        finish.record(output, inputs, settings=settings, leave_one_out_rms_mgal=rms)
    done = np.isfinite(found.result.tc).sum()
    console.say(
        f"Interpolated {done:,} of {len(new):,} stations in {time.perf_counter() - started:.1f} s."
    )
    console.say(
        f"  Leave-one-out error over the markers: RMS {rms:.3f} mGal; worst {known.label(worst)} "
        f"{found.leave_one_out[worst]:+.3f}."
    )
