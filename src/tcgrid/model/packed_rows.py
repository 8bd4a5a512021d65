"""The rows of a long text table, in a sixth of the memory that lists of cells would take.

The rows are kept in packs, and each column of a pack is one string. A column can therefore be read
or searched without touching the others.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

PACK_ROWS = 2048
LEAST_PACKED = 20_000  # rows; fewer are quicker as lists
_JOINT = "\0"  # stands between the cells of a column

_Column = str | tuple[str, ...]  # it is left as cells if one of them contains the joint


def _packed(cells: tuple[str, ...]) -> _Column:
    text = _JOINT.join(cells)
    return text if text.count(_JOINT) == len(cells) - 1 else cells


class PackedRows(Sequence[list[str]]):
    """Each row comes back as a new list, cut or padded to ``width`` cells."""

    def __init__(self, rows: Iterable[list[str]]) -> None:
        self.width = 0
        self._count = 0
        self._packs: list[list[_Column]] = []
        self._open: tuple[int, list[list[str]]] = -1, []  # the number and columns of one pack
        self._sample: tuple[range, list[list[str]]] = range(0), []
        rows = iter(rows)
        while pack := list(itertools.islice(rows, PACK_ROWS)):
            columns = list(map(_packed, itertools.zip_longest(*pack, fillvalue="")))
            self._packs.append(columns)
            self._count += len(pack)
            self.width = max(self.width, len(columns))

    def cells(self, number: int, place: int) -> list[str]:
        """One column of one pack."""
        pack = self._packs[number]
        if place >= len(pack):
            return [""] * min(PACK_ROWS, self._count - number * PACK_ROWS)
        column = pack[place]
        return column.split(_JOINT) if isinstance(column, str) else list(column)

    def _columns(self, number: int) -> list[list[str]]:
        return [self.cells(number, place) for place in range(self.width)]

    def column(self, place: int) -> list[str]:
        cells = []
        for number in range(len(self._packs)):
            cells += self.cells(number, place)
        return cells

    def may_contain(self, letter: str) -> bool:
        """False only if no cell has this letter."""
        columns = itertools.chain.from_iterable(self._packs)
        return any(not isinstance(column, str) or letter in column for column in columns)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[list[str]]:
        for number in range(len(self._packs)):
            yield from map(list, zip(*self._columns(number), strict=True))

    def _some(self, rows: range) -> list[list[str]]:
        """A sample opens every pack. Readers ask for the same one often, so it is kept."""
        if rows.step == 1 or len(rows) > PACK_ROWS:
            return [self[row] for row in rows]
        if self._sample[0] != rows:
            self._sample = rows, [self[row] for row in rows]
        return [row.copy() for row in self._sample[1]]

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return self._some(range(self._count)[place])
        number, row = divmod(range(self._count)[place], PACK_ROWS)
        opened = self._open  # another thread may open another pack
        if opened[0] != number:
            opened = self._open = number, self._columns(number)
        return [cells[row] for cells in opened[1]]
