"""What the choices of columns share: a sample of the rows, the DEM under it, and a shortlist."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.choices import Candidate, choose
from tcgrid.model.table import Table
from tcgrid.model.terrain.terrain_model import TerrainModel

SAMPLE = 200  # stations tried under another reading of a file
FREE_AIR_GRADIENT = 0.3086  # mGal/m
DEM_ERROR = 30.0  # metres by which the heights of ground stations may miss a DEM


def sampled_rows(length: int) -> slice:
    return slice(None, None, length // SAMPLE + 1)


def sample_of(table: Table) -> Table:
    rows = sampled_rows(len(table.rows))
    return replace(table, rows=table.rows[rows], lines=())


def median(values: np.ndarray) -> float:
    """The median of the finite values, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def largest(values: np.ndarray) -> float:
    """The largest magnitude of the finite values, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.abs(known).max()) if len(known) else np.nan


def span(values: np.ndarray) -> float:
    """The range of the finite values, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else np.nan


def last_digit(values: np.ndarray) -> float:
    """The place value of the last decimal that is in use, such as 0.1."""
    for decimals in range(10):
        if not largest(values - np.round(values, decimals)) > 1e-10:
            return 10.0**-decimals
    return 0.0


def misfit(height: np.ndarray, dem: np.ndarray) -> float:
    """The median miss; infinity unless most stations have one."""
    known = np.isfinite(height - dem)
    return float(np.median(np.abs(height - dem)[known])) if known.sum() > len(known) / 2 else np.inf


def ground_under(
    terrain: TerrainModel, crs: CRS, x: np.ndarray, y: np.ndarray, finest: bool = False
) -> np.ndarray:
    lon, lat = geodesy.to_lonlat(crs, x, y)
    lat = np.where((np.abs(lat) <= 90) & (np.abs(lon) <= 360), lat, np.nan)
    return terrain.surface.sample(lon, lat) if finest else terrain.heights(lon, lat)


def lies_on_dem(terrain: TerrainModel, crs: CRS, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether the finest DEM is under most of these points."""
    rows = sampled_rows(len(x))
    return bool(np.isfinite(ground_under(terrain, crs, x[rows], y[rows], finest=True)).mean() > 0.5)


@dataclass
class Shortlist:
    """The columns that could have one role, and the evidence about each.

    Each mapping is by the column's place. ``ranks`` says how well the names suit the role, and
    ``values`` has a sample of each column, in one unit.
    """

    table: Table
    option: str
    ranks: dict[int, int]
    values: dict[int, np.ndarray]
    remarks: dict[int, str] = field(default_factory=dict)
    ruled_out: dict[int, str] = field(default_factory=dict)

    @property
    def left(self) -> list[int]:
        """The columns that are not ruled out: the best names first, and then the fullest."""
        places = [place for place in self.ranks if place not in self.ruled_out]
        return sorted(places, key=lambda at: (-self.ranks[at], np.isnan(self.values[at]).sum()))

    def others(self, place: int) -> list[int]:
        return [other for other in self.left if other != place]

    def is_outranked(self, place: int) -> bool:
        return any(self.ranks[other] > self.ranks[place] for other in self.left)

    def rule_out(self, evidence: str, applies: Callable[[int], object]) -> None:
        """Evidence that applies to every column does not help to choose, so it is ignored."""
        places = [place for place in self.left if applies(place)]
        if len(places) < len(self.left):
            self.ruled_out |= dict.fromkeys(places, evidence)

    def rule_out_constants(self) -> None:
        """For a quantity that differs from station to station."""

        def is_constant(place: int) -> bool:
            varies = any(span(self.values[other]) > 0 for other in self.others(place))
            return varies and span(self.values[place]) == 0

        self.rule_out("it has only one value", is_constant)

    def rule_out_rounded(self, digits: dict[int, float]) -> None:
        """``digits`` has the place value of each column's last digit."""

        def is_rounded(place: int) -> bool:
            return any(
                digits[other] < digits[place]
                and largest(self.values[place] - self.values[other]) < digits[place]
                and np.isnan(self.values[other]).sum() <= np.isnan(self.values[place]).sum()
                for other in self.others(place)
            )

        self.rule_out("it repeats another column with fewer digits", is_rounded)

    def _candidate(self, place: int, released: int | None) -> Candidate[int]:
        name = self.table.header[place]
        is_unique = self.table.header.count(name) == 1
        return Candidate(
            place,
            repr(name) if is_unique else f"{name!r} in column {place + 1}",
            f"{self.option} {repr(name) if is_unique else place + 1}",
            self.ruled_out.get(place) or self.remarks.get(place, ""),
            ruled_out=place in self.ruled_out,
            released=place == released,
        )

    def choose(self, quantity: str, released: int | None, mgal_per_unit: float) -> int | None:
        """``released`` is the column that the releases took, if they ran."""
        return choose(
            f"the column of {quantity} in {self.table.name}",
            [self._candidate(place, released) for place in (*self.left, *self.ruled_out)],
            lambda one, other: mgal_per_unit * largest(self.values[one] - self.values[other]),
        )
