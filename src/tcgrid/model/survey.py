"""Stations, in WGS84 longitude and latitude with heights in metres."""

import sys
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from tcgrid.base.choices import Choice
from tcgrid.model.platforms import Setups
from tcgrid.model.table import Table, as_text, as_texts


class Coordinates(NamedTuple):
    """As the user gave them."""

    crs: CRS
    x: np.ndarray
    y: np.ndarray


def _repeats(keys: tuple[np.ndarray, ...]) -> np.ndarray:
    """Which rows have all the keys of another. NaN is like nothing."""
    repeated = np.zeros(len(keys[0]), bool)
    order = np.argsort(keys[0])
    if len(keys) > 1:  # sorting by all the keys is slow, and few rows share even the first
        rows = np.flatnonzero(_repeats(keys[:1]))
        order = rows[np.lexsort([key[rows] for key in keys])]
    same = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    repeated[order[1:][same]] = repeated[order[:-1][same]] = True
    return repeated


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
    stated_setups: Setups | None = None
    gravity_column: int | None = None  # if it was chosen with the other columns
    unit_is_assumed: bool = False  # the heights were taken as metres, without any warning
    choices: tuple[Choice, ...] = ()  # that were made in reading them
    options: dict[str, Any] = field(default_factory=dict)  # for reading them, given or recalled
    earlier_run: dict[str, Any] = field(default_factory=dict)  # the record, if they are an output

    def __len__(self) -> int:
        return len(self.lon)

    @property
    def name(self) -> str:
        return self.table.name if self.table else "arrays"

    @property
    def lonlat(self) -> np.ndarray:
        return np.column_stack([self.lon, self.lat])

    @property
    def setups(self) -> Setups:
        return self.stated_setups or Setups.unstated(len(self))

    @cached_property
    def duplicates(self) -> np.ndarray:
        """Which stations share their name, or their place and height, with another."""
        keys = self.lon, self.lat, np.nan_to_num(self.height)
        repeated = _repeats(keys)
        if self.table and "id" in self.roles:
            place, rows = self.roles["id"], self.table.rows
            # Only the names whose hashes repeat are held.
            hashes = np.empty(len(rows), np.int64)
            for run, (cells,) in self.table.packs([place]):
                hashes[run] = list(map(hash, map(str.strip, as_texts(cells))))
            alike = np.flatnonzero(_repeats((hashes,)) & (hashes != hash(""))).tolist()
            names = [sys.intern(as_text(rows[row][place]).strip()) for row in alike]
            seen = Counter(names)
            repeated[alike] |= np.array([seen[name] > 1 for name in names], bool)
        return repeated

    def label(self, row: int) -> str:
        """A station as a user would look for it."""
        if self.table is None:
            return f"station {row}"
        name = as_text(self.table.rows[row][self.roles["id"]]).strip() if "id" in self.roles else ""
        return f"{name} ({self.table.where(row)})" if name else self.table.where(row)

    def mention(self, row: int) -> str:
        """A station as a message names it, such as 'station A7 (line 9)' or 'line 9'."""
        label = self.label(row)
        has_name = self.table is not None and label != self.table.where(row)
        return f"station {label}" if has_name else label

    def as_table(self) -> Table:
        rows = (
            np.column_stack([self.lon, self.lat, self.height]).tolist()
            if self.table is None
            else []
        )
        return self.table or Table(
            "arrays", ["lon", "lat", "height"], rows, range(len(self)), "row"
        )
