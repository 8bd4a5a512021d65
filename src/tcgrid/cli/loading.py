"""Opens the stations and the terrain that a command's options name, fetching for --dem auto."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tcgrid.base.arguments import warn_unused
from tcgrid.cli.groups import flags_of, given
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.io.dems.fetch import fetch
from tcgrid.io.dems.opening import read_terrain
from tcgrid.io.stations.preview import as_ground_truth
from tcgrid.io.stations.reader import Reading, read_survey
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel, model_of

_OF_EACH_DEM = {
    "dem_crs": "crs", "dem_units": "units", "dem_nodata": "nodata_value",
    "dem_positive": "positive", "dem_shift": "shift", "dem_geoid": "geoid",
}  # fmt: skip


def _open(options: TerrainOptions, own: list[str], fetched: Sequence[Path] = ()) -> TerrainModel:
    # The options for the user's DEMs must not reach fetched tiles, which name no height unit.
    said: dict[str, Any] = {
        keyword: [*(values if len(values) > 1 else values * len(own)), *["auto"] * len(fetched)]
        if fetched
        else values
        for name, keyword in _OF_EACH_DEM.items()
        if (values := getattr(options, name))
    }
    layers = given(options, "dem", "no_sea", *_OF_EACH_DEM)
    return model_of(read_terrain([*own, *fetched], sea=not options.no_sea, **said, **layers))


def open_terrain(
    options: TerrainOptions, tiles: Callable[[TerrainModel | None], Sequence[Path]]
) -> TerrainModel:
    """``tiles`` fetches what --dem auto stands for. It is given the user's own DEMs, if any."""
    own = [dem for dem in options.dem or [] if dem != "auto"]
    if own == (options.dem or []):
        return _open(options, own)
    if not own:
        idle = {f"--{name.replace('_', '-')}": getattr(options, name) for name in _OF_EACH_DEM}
        warn_unused(idle, "on the DEMs that --dem auto downloads")
    return _open(options, own, tiles(_open(options, own) if own else None))


def read_table_of(path: Path, options: StationOptions, terrain: TerrainModel | None) -> Survey:
    return read_survey(path, Reading(**given(options)), terrain)


def read_surveys(
    paths: Sequence[Path],
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    radius: float,
) -> tuple[list[Survey], TerrainModel]:
    """Tables of stations, and terrain that reaches so far around them if it is fetched."""
    surveys: list[Survey] = []

    def tiles(own: TerrainModel | None) -> list[Path]:
        surveys.extend(read_table_of(path, station_options, own) for path in paths)
        return list(dict.fromkeys(tile for each in surveys for tile in fetch(each, radius=radius)))

    with as_ground_truth(paths[0], Reading(**given(station_options))):
        terrain = open_terrain(terrain_options, tiles)
    return surveys or [read_table_of(path, station_options, terrain) for path in paths], terrain


def read_inputs(
    path: Path, terrain_options: TerrainOptions, station_options: StationOptions, radius: float
) -> tuple[Survey, TerrainModel]:
    (stations,), terrain = read_surveys([path], terrain_options, station_options, radius)
    return stations, terrain


def read_with_any_terrain(
    paths: Sequence[Path],
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    radius: float,
    strict: bool = False,
) -> tuple[list[Survey], TerrainModel | None]:
    """For a command that also works without a DEM, and then uses only --no-sea."""
    if terrain_options.dem:
        return read_surveys(paths, terrain_options, station_options, radius)
    idle = flags_of(terrain_options, "no_sea")
    warn_unused(idle, "without a DEM. To use it, give --dem", strict=strict, mgal=1)
    return [read_table_of(path, station_options, None) for path in paths], None
