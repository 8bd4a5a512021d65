"""Finds, downloads and caches the public DEM tiles that a survey needs."""

import os
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs
import rasterio
from rasterio.errors import RasterioError

from tcgrid.base import parallel, units
from tcgrid.base.constants import STANDARD_RADIUS
from tcgrid.base.errors import InputError, announce, count, log, routine, warn
from tcgrid.base.signatures import public
from tcgrid.io.dems.download import Faulty, download, size_of
from tcgrid.io.kinds import FilePath, StationSource
from tcgrid.io.stations.reader import as_survey

# Each can be replaced by a mirror through the environment variable of the same name.
SERVICES = {
    "TCGRID_COPERNICUS_30_URL": "https://copernicus-dem-30m.s3.amazonaws.com",
    "TCGRID_COPERNICUS_90_URL": "https://copernicus-dem-90m.s3.amazonaws.com",
    "TCGRID_ETOPO_URL": (
        "https://www.ngdc.noaa.gov/mgg/global/relief/ETOPO2022/data/15s/15s_surface_elev_gtif"
    ),
}
_COPERNICUS = (
    "produced using Copernicus WorldDEM-{} © DLR e.V. 2010-2014 and © Airbus Defence and Space "
    "GmbH 2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved"
)
_CREDITS = {
    "Copernicus_DSM_COG_10": _COPERNICUS.format(30),
    "Copernicus_DSM_COG_30": _COPERNICUS.format(90),
    "ETOPO_2022": (
        "NOAA National Centers for Environmental Information, ETOPO 2022 "
        "(doi:10.25921/fd45-gt74), CC0"
    ),
}
_TILE_NAME = re.compile(r"Copernicus_DSM_COG_[13]0_[NS]\d\d_00_[EW]\d{3}_00_DEM")
_LEAST_DEGREE = 110_500.0  # metres in a degree of latitude


class Tile(NamedTuple):
    url: str
    path: Path
    centre: tuple[float, float]
    usual_size: float


def credits(files: Iterable[str]) -> list[str]:
    """The credits that results from these files must carry."""
    names = [Path(file).name for file in files]
    return [
        credit
        for start, credit in _CREDITS.items()
        if any(name.startswith(start) for name in names)
    ]


def _service(name: str) -> str:
    url = os.environ.get(name, SERVICES[name]).rstrip("/")
    if not url.startswith(("http://", "https://")):
        raise InputError(
            f"{name} must be an http or https address, not {url!r}. Correct it or unset it."
        )
    return url


def _squares(lon: np.ndarray, lat: np.ndarray, distance: float, size: int) -> list[tuple[int, int]]:
    """The south and west edges of the squares of so many degrees that lie within a distance of any
    station."""
    reach = distance / _LEAST_DEGREE
    with np.errstate(invalid="ignore", divide="ignore"):
        across = np.degrees(np.arcsin(np.sin(np.radians(reach)) / np.cos(np.radians(lat))))
    across = np.where(np.abs(lat) + reach < 90, across, 180)
    bounds = np.column_stack(
        [np.maximum(lat - reach, -90), np.minimum(lat + reach, 89.999), lon - across, lon + across]
    )
    return sorted(
        {
            (row * size, (column * size + 180) % 360 - 180)
            for south, north, west, east in np.unique(
                np.floor(bounds / size).astype(int), axis=0
            ).tolist()
            for row in range(south, north + 1)
            for column in range(west, east + 1)
        }
    )


def _signed(degrees: int, letters: str, digits: int) -> str:
    return f"{letters[degrees < 0]}{abs(degrees):0{digits}d}"


def _listed(path: Path) -> set[str]:
    names = set(path.read_text("ascii", "replace").split())
    if not names or not all(map(_TILE_NAME.fullmatch, names)):
        raise Faulty("it is not a list of tiles")
    return names


def _tile_list(resolution: int, folder: Path, offline: str) -> set[str]:
    """``offline`` names the setting that prevents downloads, if one does."""
    path = folder / f"tileList-{resolution}m.txt"
    try:
        return _listed(path)
    except (OSError, Faulty):
        if offline:
            raise InputError(
                f"{path} is not in the cache, and {offline} prevents its download. Run tcgrid "
                "fetch once without that setting, and with an internet connection."
            ) from None
    download(f"{_service(f'TCGRID_COPERNICUS_{resolution}_URL')}/tileList.txt", path, _listed)
    return _listed(path)


def _copernicus(
    squares: list[tuple[int, int]], resolution: int, folder: Path, offline: str
) -> list[Tile]:
    """Tiles at the best resolution that has them. A square in no list is all sea."""
    tiles = []
    for metres in (30, 90) if resolution == 30 else (90,):
        listed = _tile_list(metres, folder, offline) if squares else set()
        names = {
            (south, west): f"Copernicus_DSM_COG_{metres // 3}_{_signed(south, 'NS', 2)}_00_"
            f"{_signed(west, 'EW', 3)}_00_DEM"
            for south, west in squares
        }
        found = {square: name for square, name in names.items() if name in listed}
        if found and metres != resolution:
            warn(
                f"Copernicus has no 30 m data for {count(len(found), 'tile')}, so the 90 m data "
                f"are used instead: {', '.join(found.values())}.",
                mgal=0.5,
            )
        base = _service(f"TCGRID_COPERNICUS_{metres}_URL")
        tiles += [
            Tile(
                f"{base}/{name}/{name}.tif",
                folder / f"{name}.tif",
                (west + 0.5, south + 0.5),
                4e7 * (30 / metres) ** 2,
            )
            for (south, west), name in found.items()
        ]
        squares = [square for square in squares if square not in found]
    return tiles


def _etopo(squares: list[tuple[int, int]], folder: Path) -> list[Tile]:
    names = [
        f"ETOPO_2022_v1_15s_{_signed(south + 15, 'NS', 2)}{_signed(west, 'EW', 3)}_surface.tif"
        for south, west in squares
    ]
    base = _service("TCGRID_ETOPO_URL")
    return [
        Tile(f"{base}/{name}", folder / name, (west + 7.5, south + 7.5), 2e7)
        for name, (south, west) in zip(names, squares, strict=True)
    ]


def _check_tile(tile: Tile, path: Path) -> None:
    try:
        with rasterio.open(path, driver="GTiff") as dataset:
            dataset.read(1)
            west, south, east, north = dataset.bounds
    except RasterioError:
        raise Faulty("it is not a complete GeoTIFF") from None
    if (
        max(abs((west + east) / 2 - tile.centre[0]), abs((south + north) / 2 - tile.centre[1]))
        > 0.1
    ):
        raise Faulty("the file covers another area")


def _download(tiles: list[Tile], folder: Path, limit: float, dry_run: bool) -> None:
    sizes = (
        parallel.each(lambda tile: size_of(tile.url), tiles)
        if len(tiles) <= 100
        else [None] * len(tiles)
    )
    size = sum(known or tile.usual_size for known, tile in zip(sizes, tiles, strict=True))
    announce(
        f"To download: {count(len(tiles), 'tile')}, "
        f"{'' if all(sizes) else 'about '}{size / 1e6:,.1f} MB, into {folder}."
    )
    if dry_run:
        return
    if size > limit:
        raise InputError(
            f"The download is larger than the limit of {limit / 1e9:g} GB. Run tcgrid fetch with "
            "a larger --max-size, or with --resolution 90."
        )
    for done, tile in enumerate(tiles):
        parallel.report("Downloading", done, len(tiles))
        download(tile.url, tile.path, partial(_check_tile, tile))
    parallel.report("Downloading", len(tiles), len(tiles))


@public()
def fetch(
    stations: StationSource,
    *,
    radius: float | str = STANDARD_RADIUS,
    near: float | str = "22km",
    resolution: int = 30,
    cache: FilePath | None = None,
    offline: bool = False,
    max_size: float | str = "20GB",
    dry_run: bool = False,
) -> list[Path]:
    """Download the public DEM tiles that a survey needs. Tiles already in the cache are reused.

    Parameters
    ----------
    stations
        A file, a DataFrame, arrays ``(lon, lat, height)``, or the result of ``read_stations``.
    radius
        ETOPO 2022 is fetched out to this distance from each station, in metres or as text with a
        unit.
    near
        The finer Copernicus DEM is fetched out to this distance, in metres or as text with a unit.
    resolution
        The cell size of the Copernicus DEM in metres: 30 or 90.
    cache
        The folder that keeps the tiles. The default is the environment variable TCGRID_CACHE, or
        else the user's cache folder.
    offline
        If True, use only the cache, and raise an error if a tile is missing.
    max_size
        A larger download is refused. Give bytes, or text such as '700MB'.
    dry_run
        If True, log the size of the download, but download no tile.

    Returns
    -------
    list of pathlib.Path
        The paths of the tiles. Pass them as the ``terrain`` of other functions.
    """
    radius, near = units.positive_length(radius, "--radius"), units.length(near, "--near")
    if resolution not in (30, 90):
        raise InputError(f"--resolution must be 30 or 90, not {resolution}.")
    survey = as_survey(stations)
    lon, lat = (angle[np.isfinite(survey.lon)] for angle in (survey.lon, survey.lat))
    if not len(lon):
        raise InputError(
            f"{survey.name} has no station with a usable position. Check its columns and --crs."
        )
    folder = Path(
        cache
        or os.environ.get("TCGRID_CACHE")
        or Path(platformdirs.user_cache_dir("tcgrid"), "dems")
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The cache folder {folder} cannot be created ({error.strerror}). Set the environment "
            "variable TCGRID_CACHE to a writable folder."
        ) from None
    barred_by = "--offline" if offline else ""
    if os.environ.get("TCGRID_OFFLINE", "0") not in ("", "0"):
        barred_by = "the environment variable TCGRID_OFFLINE"
    tiles = (
        _copernicus(_squares(lon, lat, min(near, radius) + 500, 1), resolution, folder, barred_by)
        if near > 0
        else []
    )
    tiles += _etopo(_squares(lon, lat, radius + 2000, 15), folder)
    missing = [tile for tile in tiles if not tile.path.is_file()]
    if missing and barred_by:
        raise InputError(
            f"The cache {folder} lacks {count(len(missing), 'tile')}, and {barred_by} prevents "
            f"downloads. The first missing tile is {missing[0].path.name}. Run tcgrid fetch "
            "without that setting, and with an internet connection."
        )
    # To use tiles that are already in the cache is routine, unless the user asks what is needed.
    tell = log.info if missing or dry_run else routine
    if missing:
        _download(missing, folder, units.memory(max_size, "--max-size"), dry_run)
    else:
        tell(f"There is nothing to download: {folder} has the {count(len(tiles), 'tile')} needed.")
    for credit in credits(str(tile.path) for tile in tiles):
        tell(f"Credit: {credit}.")
    return [tile.path for tile in tiles]
