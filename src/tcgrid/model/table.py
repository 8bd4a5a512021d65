"""A table as the user typed it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from tcgrid.model.packed_rows import PACK_ROWS, PackedRows

MOST_ROWS = 20_000_000
MOST_BYTES = 2_000_000_000


@dataclass
class Table:
    name: str
    header: list[str]
    # Text from text files; numbers and dates stay as they are in workbooks and GeoJSON.
    rows: Sequence[list[Any]]
    lines: Sequence[int]  # where each row is in the file
    line_word: str = "line"
    units: list[str] = field(default_factory=list)  # from a second header row
    # Rows whose cells cannot be matched to the columns.
    misshapen: set[int] = field(default_factory=set)
    has_header: bool = True
    spaced: bool = False  # its cells were separated by white space
    crs: Any = None  # that the file declares
    fixed: dict[str, int] = field(default_factory=dict)  # the columns whose role the format sets
    files: tuple[str, ...] = ()
    nulls: dict[int, float] = field(default_factory=dict)  # that the file declares, by column
    downwards: set[int] = field(default_factory=set)  # the columns that it says count down
    dummies: tuple[float, ...] = ()  # that the user names
    results: frozenset[int] = frozenset()  # the columns that an earlier run of tcgrid added
    read_as_numbers: set[int] = field(default_factory=set)  # columns that a reduction has used
    nines_are_real: bool = False  # the user says that numbers such as -99.9 are true values
    index: Any = None  # a DataFrame's own
    index_columns: Sequence[int] = ()  # the columns that were made from it

    @property
    def labels(self) -> list[str]:
        """The header with its units."""
        return [
            f"{name} ({unit})" if unit else name
            for name, unit in zip(self.header, self.units, strict=False)
        ] + self.header[len(self.units) :]

    def column(self, place: int) -> list[Any]:
        if isinstance(self.rows, PackedRows):
            return self.rows.column(place)
        return [row[place] for row in self.rows]

    def packs(self, places: Sequence[int]) -> Iterator[tuple[slice, list[list[Any]]]]:
        """Runs of rows, each with these of its columns. Only one run is unpacked at a time."""
        for start in range(0, len(self.rows), PACK_ROWS):
            run = slice(start, start + PACK_ROWS)
            if isinstance(self.rows, PackedRows):
                yield run, [self.rows.cells(start // PACK_ROWS, place) for place in places]
            else:
                rows = self.rows[run]
                yield run, [[row[place] for row in rows] for place in places]

    def listing(self) -> str:
        return ", ".join(repr(name[:40]) for name in self.header[:30])

    def where(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"


def as_text(cell: Any) -> str:
    return "" if cell is None or cell != cell else cell if isinstance(cell, str) else str(cell)


def as_texts(cells: list[Any]) -> list[str]:
    return cells if set(map(type, cells)) == {str} else list(map(as_text, cells))
