"""The command ``tcgrid fetch``: downloads the DEM tiles that a survey needs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tcgrid
from tcgrid.base import parallel
from tcgrid.base.arguments import warn_unused
from tcgrid.cli import console
from tcgrid.cli.groups import flags_of, given, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import NEAR_TERRAIN, SETUPS, StationOptions
from tcgrid.cli.options import StationFile, Text, option


@dataclass
class FetchOptions:
    radius: Annotated[
        Text,
        option(
            None,
            "Download the coarse ETOPO 2022 grid out to this distance from each station. Default: "
            "166.735km.",
            "LENGTH",
        ),
    ] = None
    near: Annotated[
        Text,
        option(
            None,
            "Download the fine Copernicus DEM out to this distance from each station. Default: "
            "22km.",
            "LENGTH",
        ),
    ] = None
    resolution: Annotated[
        int | None,
        option(
            None, "Choose the cell size of the Copernicus DEM, in metres. Default: 30.", "30|90"
        ),
    ] = None
    cache: Annotated[
        Path | None,
        option(
            None,
            "Keep the tiles in this folder. Default: the environment variable TCGRID_CACHE, or "
            "else the user's cache folder.",
            "DIR",
        ),
    ] = None
    max_size: Annotated[
        Text, option(None, "Refuse a download that is larger than this. Default: 20GB.", "SIZE")
    ] = None
    offline: Annotated[
        bool, option(None, "Use only the tiles that are already in the cache.", None, "--offline")
    ] = False
    dry_run: Annotated[
        bool,
        option(None, "Print the size of the download, but download no tile.", None, "--dry-run"),
    ] = False


@help_page(
    example="""
    tcgrid fetch tcgrid-demo/stations.csv --dry-run
    """,
    common="--radius --near --resolution --cache --max-size --offline --dry-run --crs",
    hidden=(*NEAR_TERRAIN, *SETUPS),
)
@with_groups
def fetch(stations: StationFile, options: FetchOptions, station_options: StationOptions) -> None:
    """Download the public DEM tiles that a survey needs.

    It downloads the Copernicus DEM near the stations and ETOPO 2022 farther away, and prints the
    paths of the tiles. They are kept in a cache, where --dem auto finds them later without a
    network.
    """
    from tcgrid.cli.loading import read_table_of

    near = {name: True for name in flags_of(station_options) if name.startswith("--near")}
    warn_unused(near, "on which tiles are downloaded")
    with console.progress_bars() as progress, parallel.using(progress=progress):
        paths = tcgrid.fetch(read_table_of(stations, station_options, None), **given(options))
    console.answer("\n".join(map(str, paths)))
