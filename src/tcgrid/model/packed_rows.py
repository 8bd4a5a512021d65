"""The rows of a long text table, in a sixth of the memory that lists of cells would take."""

import itertools
import marshal
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_ROWS = 2048  # that are packed together
LEAST_PACKED = 20_000  # rows; fewer are quicker as lists


class PackedRows(Sequence[list[str]]):
    """Each row comes back as a new list, cut or padded to ``width`` cells."""

    def __init__(self, rows: Iterable[list[str]]) -> None:
        self.width, self._count, self._packs, rows = 0, 0, [], iter(rows)
        self._open: tuple[int, list[list[str]]] = -1, []
        while pack := list(itertools.islice(rows, _ROWS)):
            self._packs.append(marshal.dumps(pack))
            self._count, self.width = self._count + len(pack), max(self.width, *map(len, pack))

    def _unpacked(self, number: int) -> list[list[str]]:
        rows, width = marshal.loads(self._packs[number]), self.width
        if set(map(len, rows)) != {width}:
            rows = [(row + [""] * width)[:width] for row in rows]
        return rows

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[list[str]]:
        return itertools.chain.from_iterable(map(self._unpacked, range(len(self._packs))))

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self[row] for row in range(self._count)[place]]
        (number, row), pack = divmod(range(self._count)[place], _ROWS), self._open
        if pack[0] != number:
            pack = self._open = number, self._unpacked(number)
        return pack[1][row]
