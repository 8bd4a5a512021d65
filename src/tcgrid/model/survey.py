"""Stations, in WGS84 longitude and latitude with heights in metres."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from tcgrid.model.table import Table, as_text


class Coordinates(NamedTuple):
    """As the user gave them."""

    crs: CRS
    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True, repr=False)
class Survey:
    """Stations with all that is known of how they were read. An unreadable value is NaN."""

    lon: np.ndarray
    lat: np.ndarray
    height: np.ndarray
    table: Table | None = None
    roles: dict[str, int] = field(default_factory=dict)  # the table's column for each role
    coordinates: Coordinates | None = None
    problems: dict[int, str] = field(default_factory=dict)  # by row
    adjusted: bool = False  # the heights are not the numbers in the file
    files: tuple[str, ...] = ()
    decimal: str | None = None
    given_height: np.ndarray | None = None  # in metres, before any offset or geoid
    height_units: str | None = None  # that the user gave
    unit: float = 1.0  # the metres upwards in a unit of the heights as they were read
    stated: frozenset[str] = frozenset()  # the options that the user gave for reading them
    measured: np.ndarray | None = None  # each station's measured near terrain, or None

    def __len__(self) -> int:
        return len(self.lon)

    @property
    def name(self) -> str:
        return self.table.name if self.table else "arrays"

    @property
    def lonlat(self) -> np.ndarray:
        return np.column_stack([self.lon, self.lat])

    @cached_property
    def duplicates(self) -> np.ndarray:
        """Which stations share their name, or their place and height, with another."""
        places = zip(
            self.lon.tolist(), self.lat.tolist(), np.nan_to_num(self.height).tolist(), strict=True
        )
        keys: list[list[Any]] = [[None if math.isnan(place[0]) else place for place in places]]
        if self.table and "id" in self.roles:
            keys.append(
                [as_text(name).strip() or None for name in self.table.column(self.roles["id"])]
            )
        repeated = np.zeros(len(self), bool)
        for column in keys:
            seen = Counter(column)
            repeated |= [key is not None and seen[key] > 1 for key in column]
        return repeated

    def label(self, row: int) -> str:
        """A station as a user would look for it."""
        if self.table is None:
            return f"station {row}"
        name = as_text(self.table.rows[row][self.roles["id"]]).strip() if "id" in self.roles else ""
        return f"{name} ({self.table.where(row)})" if name else self.table.where(row)

    def as_table(self) -> Table:
        rows = (
            np.column_stack([self.lon, self.lat, self.height]).tolist()
            if self.table is None
            else []
        )
        return self.table or Table(
            "arrays", ["lon", "lat", "height"], rows, range(len(self)), "row"
        )
