"""The command ``tcgrid interpolate``: estimates corrections from marker stations."""

import time
from pathlib import Path
from typing import Annotated

from tcgrid.base.arguments import warn_unused
from tcgrid.cli.groups import with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import NEAR_TERRAIN, SETUPS, StationOptions, TerrainOptions
from tcgrid.cli.options import AsTyped, KeepCrs, StationFile, TableOutput, Text, option

_REACH = 3000.0  # metres of DEM about each station, for Hammer's zone H
_OF_LAYERS = (
    "--sea-mask", "--lake-surface", "--lake-bed", "--ice-surface", "--ice-bed", "--layer-units",
    "--density-grid",
)  # fmt: skip


@help_page(
    example="""
    tcgrid interpolate tcgrid-demo/gravity.csv --markers tcgrid-demo/corrections.csv \\
        --dem tcgrid-demo/dem.tif -o interpolated.csv
    """,
    common="--markers --dem --output --method --neighbours --tc-column --density --crs",
    hidden=(*NEAR_TERRAIN, *SETUPS, *_OF_LAYERS),
)
@with_groups
def interpolate(
    stations: StationFile,
    markers: Annotated[
        Path,
        option(
            None,
            "Read the markers, which are stations with known corrections, from this table. The "
            "options for stations apply to both tables.",
            "FILE",
        ),
    ],
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    output: TableOutput = None,
    as_typed: AsTyped = False,
    keep_crs: KeepCrs = False,
    method: Annotated[
        str,
        option(
            None,
            "Choose the estimate. 'differential' allows for the relief near each station, and "
            "needs --dem. 'height' and 'slope' need no DEM. Default: differential.",
            "differential|height|slope",
        ),
    ] = "differential",
    neighbours: Annotated[
        int, option(None, "Use this many markers for each station. Default: 4.", "N")
    ] = 4,
    tc_column: Annotated[
        Text,
        option(
            None,
            "Read the markers' corrections, in mGal, from this column. Default: tc_mgal or tc.",
            "NAME",
        ),
    ] = None,
    density: Annotated[
        str,
        option(
            None,
            "Set the density with which the markers were corrected, in kg/m³. Default: 2670.",
            "RHO",
        ),
    ] = "2670",
    relief_error: Annotated[
        str, option(None, "Set the standard error of a zone's mean relief. Default: 5m.", "LENGTH")
    ] = "5",
) -> None:
    """Estimate corrections at new stations from stations that already have them.

    The stations with known terrain corrections are called markers. Each new station gets the mean
    of the estimates from its nearest markers. The summary gives the error that is found by leaving
    out each marker in turn.
    """
    started = time.perf_counter()
    import numpy as np

    from tcgrid import interpret
    from tcgrid.cli import console, finish
    from tcgrid.cli.loading import read_with_any_terrain
    from tcgrid.io.stations.own_record import reading_record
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
        finish.write_table(outcome_of(found.result), output, as_typed, keep_crs)
        finish.record(
            output,
            inputs,
            settings=settings,
            leave_one_out_rms_mgal=rms,
            csv_as_typed=as_typed,
            **reading_record(new, outcome_of(found.result).added),
        )
    done = np.isfinite(found.result.tc).sum()
    console.say(
        f"Interpolated {done:,} of {len(new):,} stations in {time.perf_counter() - started:.1f} s."
    )
    console.say(
        f"  Leave-one-out error, when each marker is predicted from the others: {rms:.3f} mGal "
        f"(root mean square). The largest is {found.leave_one_out[worst]:+.3f} mGal, at "
        f"{known.label(worst)}."
    )
