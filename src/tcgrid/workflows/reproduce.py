"""The workflow of ``reproduce``: repeats a published study, and compares the tables."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tcgrid.base.arguments import warn_unused
from tcgrid.base.errors import InputError, count, warn
from tcgrid.base.signatures import public
from tcgrid.io.dems.fetch import fetch
from tcgrid.io.dems.opening import as_model
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.io.stations.reader import as_survey
from tcgrid.io.write import output, targets
from tcgrid.model.method_options import Prism, Sector
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows import published
from tcgrid.workflows.correct import correct
from tcgrid.workflows.run.runner import files_of

_OPTIONS = ("I", "II", "III", "IV")
FILES = ("stations.csv", "table4.csv", "table6.csv", "table7.csv", "study.html")


@dataclass(frozen=True)
class Study:
    """The results of ``reproduce``.

    Attributes
    ----------
    stations
        Every correction at every station, in mGal.
    table4, table6, table7
        The paper's tables beside the new values: the station heights in metres, the differences
        between methods in mGal, and the effect of each ring in mGal.
    """

    stations: pd.DataFrame
    table4: pd.DataFrame
    table6: pd.DataFrame
    table7: pd.DataFrame
    _terrain: TerrainModel
    _draws: pd.DataFrame  # table 7's means in each further draw of stations
    _seed: int | None  # None for the user's own stations
    _inputs: tuple[str, ...]  # the files that were read

    def write(self, folder: FilePath) -> None:
        """Write the tables as CSV files, and an HTML page that shows them with maps.

        Parameters
        ----------
        folder
            The folder to write to. It is made if it does not exist.
        """
        from tcgrid.report.study_page import page

        targets.make_folder(folder)
        paths = [Path(folder, name) for name in FILES]
        for path in paths:
            targets.check_target(path, self._inputs)
        for path, frame in zip(
            paths, (self.stations, self.table4, self.table6, self.table7), strict=False
        ):
            output.write_table(path, *output.frame_as_table(frame))
        targets.write_text(paths[-1], page(self, self._terrain, self._draws, self._seed))


def _drawn(terrain: TerrainModel, seed: int, draws: range) -> pd.DataFrame:
    """Stations on the DEM, spread evenly at random. Each draw has its own stream of the seed."""
    frames = []
    for draw in draws:
        random = np.random.default_rng([seed, draw])
        for region, (west, east, south, north) in published.REGIONS.items():
            lon, lat = random.uniform((west, south), (east, north), (published.STATIONS, 2)).T
            names = [f"{region}-{n + 1}" for n in range(published.STATIONS)]
            frames.append(
                pd.DataFrame({"id": names, "region": region, "draw": draw, "lon": lon, "lat": lat})
            )
    stations = pd.concat(frames, ignore_index=True)
    stations["height"] = terrain.heights(stations.lon, stations.lat)
    if stations.height.isna().any():
        raise InputError(
            f"{terrain.surface.name} does not cover both regions. The study needs 29° to 35° E "
            "and 36.5° to 41.5° N. Give a DEM of that area, or leave out --dem to fetch one."
        )
    return stations


def _own(given: Survey, terrain: TerrainModel) -> pd.DataFrame:
    warn_unused({"--near-points or --near-zones": given.measured is not None}, "on the study")
    if given.stated_setups:
        raise InputError(
            "The study cannot use --platform-column or --instrument-height. Leave it out."
        )
    stations = pd.DataFrame(
        {
            "id": [given.label(row) for row in range(len(given))],
            "region": "",
            "lon": given.lon,
            "lat": given.lat,
            "height": given.height,
        }
    )
    for region, (west, east, south, north) in published.REGIONS.items():
        stations.loc[
            stations.lon.between(west, east)
            & stations.lat.between(south, north)
            & stations.height.notna(),
            "region",
        ] = region
    if (outside := stations.region == "").all():
        raise InputError(
            f"{given.name} has no station in Ankara (32.5-33 E, 39.5-40 N) or Afyon (31-31.5 E, "
            "38-38.5 N). For other regions, use tcgrid compare."
        )
    if outside.any():
        warn(
            f"{given.name}: the study left out {count(int(outside.sum()), 'station')} outside "
            f"both regions or unreadable. The first is {stations.id[outside.idxmax()]}.",
            mgal=math.inf,
        )
    return stations[~outside].reset_index(drop=True)


def _column(name: str, density: int = 2670) -> str:
    return f"{name.lower()}_mgal" if name not in _OPTIONS else f"option_{name}_{density}_mgal"


def _add_corrections(stations: pd.DataFrame, terrain: TerrainModel, all_methods: bool) -> None:
    runs: dict[str, dict[str, Any]] = {
        _column(name, density): {"method": Prism(option=name), "density": density}
        for density in ((2670, 2400) if all_methods else (2670,))
        for name in _OPTIONS
    }
    if all_methods:
        runs[_column("HAMMER")] = {
            "method": Sector(template="hammer82"),
            "radius": 6652.6,
            "density": 2400,
            "flat_earth": True,
        }
        runs[_column("HAYFORD")] = {"method": Sector(template="hayford"), "radius": 166700}
    for name, settings in runs.items():
        stations[name] = correct(
            (stations.lon, stations.lat, stations.height),
            terrain,
            station_height="blend",
            **settings,
        ).tc


def _beside(names: tuple[str, ...], ours: Any, paper: Any) -> dict[str, float]:
    return {
        key: value
        for name, mine, theirs in zip(names, ours, paper, strict=True)
        for key, value in ((name, mine), (f"paper_{name}", theirs))
    }


def fetch_regions() -> list[Path]:
    corners = [
        (lon, lat, 0) for box in published.REGIONS.values() for lon in box[:2] for lat in box[2:]
    ]
    return fetch(tuple(np.array(corners).T), resolution=90)


@public()
def reproduce(
    terrain: TerrainSource | None = None,
    stations: StationSource | None = None,
    *,
    seed: int = 1,
    draws: int = 40,
) -> Study:
    """Repeat Ayhan and Kahveci's comparison of terrain corrections near Ankara and Afyon.

    By default the stations are drawn at random, so the results are comparable with the published
    ones but not equal to them.

    Parameters
    ----------
    terrain
        DEMs that cover both regions: anything that ``read_terrain`` takes, or its result. By
        default they are downloaded.
    stations
        Your own stations in the two regions. By default 109 are drawn in each.
    seed
        The seed of the random stations.
    draws
        The number of further sets of random stations, from 2 to 1000. They show how much the
        paper's table 7 depends on where the stations are.

    Returns
    -------
    Study
        The corrections at every station, and the paper's tables 4, 6 and 7 beside the new values.
    """
    if not (2 <= draws <= 1000 and seed >= 0):
        raise InputError(
            f"--draws must be from 2 to 1000 and --seed at least 0, not {draws} and {seed}."
        )
    terrain = as_model(fetch_regions() if terrain is None else terrain)
    others = _drawn(terrain, seed, range(1, draws + 1))
    own = None if stations is None else as_survey(stations, terrain)
    main = (
        _drawn(terrain, seed, range(1)).drop(columns="draw") if own is None else _own(own, terrain)
    )
    _add_corrections(main, terrain, True)
    _add_corrections(others, terrain, False)
    table4, table6, table7, spreads = [], [], [], []
    for place, region in enumerate(published.REGIONS):
        here, there = main[main.region == region], others[others.region == region]
        if here.empty:
            continue
        heights = here.height.agg(["min", "max", "mean", "std"])
        table4.append(
            {
                "region": region,
                "stations": len(here),
                **_beside(("min_m", "max_m", "mean_m", "sd_m"), heights, published.TABLE_4[region]),
            }
        )
        for density, first, second, *paper in published.TABLE_6:
            difference = here[_column(first, density)] - here[_column(second, density)]
            ours = *difference.agg(["min", "max", "mean"]), np.sqrt((difference**2).mean())
            figures = _beside(("min_mgal", "max_mgal", "mean_mgal", "rms_mgal"), ours, paper[place])
            table6.append(
                {
                    "region": region,
                    "density": density,
                    "difference": f"{first} - {second}",
                    **figures,
                }
            )
        for ring, first, second, *papers in published.TABLE_7:
            means = (there[_column(first)] - there[_column(second)]).groupby(there.draw).mean()
            figures = _beside(
                ("mean_mgal", "sd_mgal"),
                (here[_column(first)] - here[_column(second)]).agg(["mean", "std"]),
                papers[place],
            )
            table7.append(
                {
                    "region": region,
                    "ring_km": ring,
                    **figures,
                    "draws_mean_mgal": means.mean(),
                    "draws_sd_mgal": means.std(),
                }
            )
            spreads.append(pd.DataFrame({"region": region, "ring_km": ring, "mean_mgal": means}))
    tables = map(pd.DataFrame, (table4, table6, table7))
    return Study(
        main,
        next(tables),
        next(tables),
        next(tables),
        terrain,
        pd.concat(spreads),
        seed if stations is None else None,
        tuple(files_of(own, terrain)),
    )
