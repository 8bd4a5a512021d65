"""tcgrid demo"""

import time
from pathlib import Path
from typing import Annotated

from ..errors import InputError
from . import console
from .options import option

_RADIUS = "8km"  # the sample DEM is 30 km across


def demo(
    output: Annotated[
        Path, option(None, "The folder to write to. Default: tcgrid-demo.", "DIR", "--output", "-o")
    ] = Path("tcgrid-demo"),
) -> None:
    """Correct made-up stations on a real DEM, offline, and leave a CSV and a map."""
    started = time.perf_counter()
    from .. import correct, read_terrain
    from ..io.sample import write_sample
    from ..report import maps
    from . import finish

    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"-o {output}: the folder cannot be made ({error.strerror}). Give another.") from None
    dem, stations, corrections, picture = (
        output / name for name in ("dem.tif", "stations.csv", "corrections.csv", "map.png")
    )
    write_sample(dem, stations)
    terrain = read_terrain(dem)
    with console.progress_bars() as progress:
        result = correct(stations, terrain, radius=_RADIUS, progress=progress)
    title = f"Jacksboro fault, Tennessee: terrain corrections to {_RADIUS[:-2]} km"
    maps.save(
        maps.station_map(
            terrain, result.stations.lon, result.stations.lat, result.tc, "Terrain correction (mGal)", title
        ),
        picture,
    )
    finish.deliver(result, corrections, "tc_mgal", started)
    console.say(f"The map is {picture}. This command gives the same table:")
    console.say(f"  tcgrid correct {stations} --dem {dem} --radius {_RADIUS} -o {corrections}")
