"""The command ``tcgrid map``: grids a column of stations, and draws it."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tcgrid.base.errors import InputError, count
from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.cli.options import Text, option

if TYPE_CHECKING:
    from tcgrid.mapping.anomaly_map import AnomalyMap

# A map needs no heights, and uses a DEM only for its shading.
_MapStations = Annotated[
    StationOptions,
    *("depth_column", "platform_column", "instrument_height", "near_points", "near_zones"),
    "near_radius",
]
_MapTerrain = Annotated[
    TerrainOptions,
    *("sea_mask", "lake_surface", "lake_bed", "ice_surface", "ice_bed", "layer_units"),
    "density_grid",
]
_SHADED_AROUND = 5000.0  # metres beyond the stations, for a DEM that is downloaded


@help_page(
    example="""
    tcgrid reduce tcgrid-demo/gravity.csv --dem tcgrid-demo/dem.tif --radius 8km -o anomalies.csv
    tcgrid map anomalies.csv --dem tcgrid-demo/dem.tif -o anomaly.png
    """,
    common="--output --column --spacing --grid-crs --trend --upward --errors --title --dem --crs",
    reworded={
        "--dem": ("DEM", "Shade the picture with this DEM. Default: shade the mapped surface.")
    },
)
@with_groups
def map_column(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE",
            help="A table of stations, such as the output of tcgrid reduce.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path,
        option(
            None,
            "Write the map to this file: a grid (.tif or .nc) or a picture (.png, .pdf or .svg).",
            "FILE",
            "--output",
            "-o",
        ),
    ],
    station_options: _MapStations,
    terrain_options: _MapTerrain,
    column: Annotated[
        Text,
        option(
            None,
            "Map this column. Default: the most complete anomaly that tcgrid reduce wrote.",
            "NAME",
        ),
    ] = None,
    spacing: Annotated[
        Text,
        option(
            None,
            "Set the distance between the nodes. Default: about a quarter of the distance between "
            "the stations.",
            "LENGTH",
        ),
    ] = None,
    grid_crs: Annotated[
        Text,
        option(
            None,
            "Make the map in this coordinate reference system. Default: the stations' own "
            "projection, or else their UTM zone.",
            "CRS",
        ),
    ] = None,
    max_distance: Annotated[
        Text,
        option(
            None,
            "Leave a node blank if it is farther than this from every station. Default: the size "
            "of the survey's wider gaps.",
            "LENGTH",
        ),
    ] = None,
    keep_outliers: Annotated[
        bool,
        option(
            None,
            "Also use the stations that tcgrid reduce flagged as outliers.",
            None,
            "--keep-outliers",
        ),
    ] = False,
    trend: Annotated[
        int | None,
        option(
            None,
            "Subtract a regional polynomial of this degree, and map the residual. A plane has the "
            "degree 1.",
            "DEGREE",
        ),
    ] = None,
    upward: Annotated[
        Text,
        option(
            None,
            "Subtract the field continued upwards by this length, and map the residual.",
            "LENGTH",
        ),
    ] = None,
    regional: Annotated[
        Path | None,
        option(None, "Also write the regional field, as a grid or as a picture.", "FILE"),
    ] = None,
    errors: Annotated[
        Path | None,
        option(None, "Also write the standard errors, as a grid or as a picture.", "FILE"),
    ] = None,
    figure: Annotated[
        Path | None,
        option(None, "Also write the map as a .png, .pdf or .svg picture.", "FILE"),
    ] = None,
    title: Annotated[
        Text,
        option(
            None, "Put this text above the pictures. Default: the name of the quantity.", "TEXT"
        ),
    ] = None,
    threads: Annotated[
        int | None, option("Running", "Use this many threads. Default: one for each core.", "N")
    ] = None,
) -> None:
    """Grid an anomaly, and draw it as a contour map.

    The stations are interpolated by kriging, and cross-validation chooses the smoothing. The output
    is a grid for a GIS, or a finished picture. With --trend or --upward, it is the residual
    anomaly.
    """
    started = time.perf_counter()
    from tcgrid.base import parallel
    from tcgrid.base.arguments import check_range, warn_unused
    from tcgrid.cli import finish
    from tcgrid.cli.loading import read_with_any_terrain
    from tcgrid.io.write import targets
    from tcgrid.mapping.anomaly_map import (
        PICTURES,
        MapOptions,
        check_map_target,
        mapped_of,
        run_map,
    )
    from tcgrid.mapping.columns import read_column
    from tcgrid.workflows.run.runner import files_of

    options = MapOptions.parse(
        spacing=spacing,
        grid_crs=grid_crs,
        max_distance=max_distance,
        keep_outliers=keep_outliers,
        trend=trend,
        upward=upward,
        title=title,
    )
    check_range(1 if threads is None else threads, 1, 4096, "--threads")
    if regional and not options.separation:
        raise InputError("--regional needs a regional field. Give --trend or --upward.")
    if figure and figure.suffix.lower() not in PICTURES:
        raise InputError(f"--figure {figure}: give a name that ends in .png, .pdf or .svg.")
    named = {"-o": output, "--figure": figure, "--regional": regional, "--errors": errors}
    paths = {flag: path for flag, path in named.items() if path}
    has_picture = any(path.suffix.lower() in PICTURES for path in paths.values())
    warn_unused({"--title": title and not has_picture}, "on a grid. For a picture, give --figure")
    finish.check_distinct(*paths.values())

    (stations,), terrain = read_with_any_terrain(
        [table], terrain_options, station_options, _SHADED_AROUND
    )
    inputs = files_of(stations, terrain)
    for flag, path in paths.items():
        check_map_target(path, tuple(inputs), flag)
    with console.progress_bars() as progress, parallel.using(threads, progress):
        found = run_map(stations, terrain, read_column(stations, column), options)
        record = mapped_of(found).record()
        with targets.together():
            for path in filter(None, (output, figure)):
                found.write(path)
            if regional and found.regional:
                found.regional.write(regional)
            if errors:
                found.standard_errors().write(errors)
            finish.record(output, inputs, map=record, station_options=given(station_options))
    _sum_up(found, record, list(paths.values()), started)


def _sum_up(found: "AnomalyMap", record: dict[str, Any], paths: list[Path], started: float) -> None:
    import numpy as np

    from tcgrid.base.units import show_length
    from tcgrid.mapping.frames import crs_name

    rows, columns = found.values.shape
    unit = f" {found.units}".rstrip()
    console.say(
        f"Gridded {count(record['stations_used'], 'station')} in "
        f"{time.perf_counter() - started:.1f} s, written to {', '.join(map(str, paths))}."
    )
    console.say(f"  {found.name}: {np.nanmin(found.values):.3f} to {np.nanmax(found.values):.3f}")
    console.suggest(
        f"The grid has {rows:,} x {columns:,} nodes, {show_length(found.spacing)} apart, in "
        f"{crs_name(found.crs)}. Nodes more than {show_length(record['max_distance'])} from a "
        "station are blank."
    )
    console.suggest(
        "Each station was predicted from the others. The RMS of this cross-validation is "
        f"{found.cross_validation_error:.3g}{unit}."
    )
    if (between := record["error_between_lines"]) is not None:
        console.suggest(
            "The stations lie along lines, and the map is less certain between them. Pieces of "
            f"the lines that were left out were predicted with an RMS of {between:.3g}{unit}."
        )
