"""The command ``tcgrid fetch``: downloads the DEM tiles that a survey needs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tcgrid
from tcgrid.base import parallel
from tcgrid.base.arguments import warn_unused
from tcgrid.cli import console
from tcgrid.cli.groups import flags_of, given, with_groups
from tcgrid.cli.options import StationFile, StationOptions, Text, option


@dataclass
class FetchOptions:
    radius: Annotated[
        Text, option(None, "ETOPO 2022 is fetched this far. Default: 166.735km.", "LENGTH")
    ] = None
    near: Annotated[
        Text, option(None, "Copernicus is fetched this far. Default: 22km.", "LENGTH")
    ] = None
    resolution: Annotated[
        int | None, option(None, "Of Copernicus, in metres. Default: 30.", "30|90")
    ] = None
    cache: Annotated[
        Path | None, option(None, "Default: TCGRID_CACHE, or the user's cache folder.", "DIR")
    ] = None
    max_size: Annotated[Text, option(None, "Refuse a larger download. Default: 20GB.", "SIZE")] = (
        None
    )
    offline: Annotated[bool, option(None, "Use the cache alone.", None, "--offline")] = False
    dry_run: Annotated[
        bool, option(None, "State the size, and download no tile.", None, "--dry-run")
    ] = False


@with_groups
def fetch(stations: StationFile, options: FetchOptions, station_options: StationOptions) -> None:
    """Download and cache the DEM tiles that a survey needs, and list them."""
    from tcgrid.cli.loading import read_table_of

    near = {name: True for name in flags_of(station_options) if name.startswith("--near")}
    warn_unused(near, "on what is fetched")
    with console.progress_bars() as progress, parallel.using(progress=progress):
        paths = tcgrid.fetch(read_table_of(stations, station_options, None), **given(options))
    console.answer("\n".join(map(str, paths)))
