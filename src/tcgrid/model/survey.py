"""Stations, in WGS84 longitude and latitude with heights in metres."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tcgrid.model.table import Table, as_text


@dataclass(frozen=True, repr=False)
class Stations:
    """Made by ``read_stations``. A value that could not be read is NaN."""

    lon: np.ndarray
    lat: np.ndarray
    height: np.ndarray
    _table: Table | None = None
    _columns: dict[str, int] = field(default_factory=dict)  # the table's column for each role
    _coordinates: tuple[Any, np.ndarray, np.ndarray] | None = None  # the CRS, x and y as given
    _problems: dict[int, str] = field(default_factory=dict)  # by row
    _adjusted: bool = False  # the heights are not the numbers in the file
    _files: tuple[str, ...] = ()
    _decimal: str | None = None
    _given_height: np.ndarray | None = None  # in metres, before any offset or geoid
    _measured: np.ndarray | None = None  # each station's measured near terrain, or None

    def __len__(self) -> int:
        return len(self.lon)

    def __repr__(self) -> str:
        return f"<Stations: {len(self)} from {self._name}>"

    @property
    def _name(self) -> str:
        return self._table.name if self._table else "arrays"

    @property
    def _lonlat(self) -> np.ndarray:
        return np.column_stack([self.lon, self.lat])

    @cached_property
    def _duplicates(self) -> np.ndarray:
        """Which stations share their name, or their place and height, with another."""
        places = zip(
            self.lon.tolist(), self.lat.tolist(), np.nan_to_num(self.height).tolist(), strict=True
        )
        keys: list[list[Any]] = [[None if math.isnan(place[0]) else place for place in places]]
        if self._table and "id" in self._columns:
            keys.append(
                [as_text(name).strip() or None for name in self._table.column(self._columns["id"])]
            )
        repeated = np.zeros(len(self), bool)
        for column in keys:
            seen = Counter(column)
            repeated |= [key is not None and seen[key] > 1 for key in column]
        return repeated

    def _label(self, row: int) -> str:
        """A station as a user would look for it."""
        if self._table is None:
            return f"station {row}"
        name = (
            as_text(self._table.rows[row][self._columns["id"]]).strip()
            if "id" in self._columns
            else ""
        )
        return f"{name} ({self._table.where(row)})" if name else self._table.where(row)

    def _as_table(self) -> Table:
        rows = (
            np.column_stack([self.lon, self.lat, self.height]).tolist()
            if self._table is None
            else []
        )
        return self._table or Table(
            "arrays", ["lon", "lat", "height"], rows, range(len(self)), "row"
        )
