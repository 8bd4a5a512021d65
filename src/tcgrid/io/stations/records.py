"""Finds the header, the units and the rows among the records of a file."""

import array
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.base.units import LENGTH_WORDS
from tcgrid.io.stations.dialects import COMMENT_MARKS, SPACED_NAME
from tcgrid.io.stations.headers import role_of, words
from tcgrid.io.stations.numbers import is_missing, looks_numeric
from tcgrid.model.packed_rows import LEAST_PACKED, PackedRows
from tcgrid.model.table import Table, as_text

Records = Sequence[tuple[int, list[Any]]]
_Stream = Iterable[tuple[int, list[Any]]]
_UNIT_WORDS = {*LENGTH_WORDS, "deg", "degree", "degrees", "dd", "mgal", "gal"}
TITLE_ROWS = 200
_NUMERIC_TITLES = 6  # the rows with numbers among which a header is looked for


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_comment(row: list[Any]) -> bool:
    first = row[0].lstrip() if isinstance(row[0], str) else ""
    return first.startswith(COMMENT_MARKS) and not (is_missing(first) and _width(row) > 1)


def is_data(row: list[Any]) -> bool:
    return sum(map(looks_numeric, row)) >= 2


def _width(row: list[Any]) -> int:
    width = len(row)
    while width and _is_blank(row[width - 1]):
        width -= 1
    return width


def _as_header(row: list[Any], spaced: bool) -> list[str]:
    cells = [as_text(cell) for cell in row[: _width(row)]]
    if _is_comment(row) and cells[0].strip() != "#" or spaced and _is_comment(row):
        cells[0] = cells[0].lstrip("#%/! ")
    if spaced:
        cells = (
            SPACED_NAME.findall(" ".join(cells))
            if "(" in "".join(cells) or "[" in "".join(cells)
            else list(filter(None, cells))
        )
    return cells


def _names_numbers(row: list[Any], below: list[Any], spaced: bool) -> bool:
    """Whether a row is a header, although some of its cells, such as 53m or 2019, are numbers."""
    roles = {
        role_of(name)
        for name, cell in zip(_as_header(row, spaced), below, strict=False)
        if looks_numeric(cell) and not looks_numeric(name)
    }
    return len(roles - {None}) >= 2


def _is_unit_row(row: list[Any]) -> bool:
    """Whether the row under a header gives units, or only a rule or a dash for each column."""
    if any(map(looks_numeric, row)):
        return False
    has_units = any(set(words(cell)) & _UNIT_WORDS for cell in row)
    return has_units or all(not as_text(cell).strip("-=: ") for cell in row)


def _with_upper_row(header: list[str], above: list[Any]) -> list[str]:
    """In a header of two rows, a heading that spans both is written only in the upper one."""
    upper = [as_text(cell).strip() for cell in above[: _width(above)]]
    is_title = sum(map(bool, upper)) < 2 or any(name.endswith((":", "=")) for name in upper)
    if is_title or _is_comment(above) or any(map(looks_numeric, filter(None, upper))):
        return header
    pairs = itertools.zip_longest(header, upper, fillvalue="")
    return [own if own.strip() else spanning or own for own, spanning in pairs]


def from_records(
    name: str, records: _Stream, spaced: bool, header_first: bool, line_word: str = "line"
) -> Table:
    records = (
        each for each in records if each[1] and (not _is_blank(each[1][0]) or _width(each[1]))
    )
    top = list(itertools.islice(records, TITLE_ROWS + 1))
    top, more = top[:TITLE_ROWS], top[TITLE_ROWS:]
    numeric = [n for n, (_, row) in enumerate(top) if is_data(row)]
    # A title may have numbers too, so the header need not be the first of these rows.
    for place, (n, below) in enumerate(itertools.pairwise(numeric[:_NUMERIC_TITLES])):
        if _names_numbers(top[n][1], top[below][1], spaced):
            numeric = numeric[place + 1 :]
            break
    known = [
        0 if n in numeric else len({role_of(cell) for cell in _as_header(row, spaced)} - {None})
        for n, (_, row) in enumerate(top)
    ]
    usual = Counter(_width(top[n][1]) for n in numeric).most_common(1)
    data = [n for n in numeric if _width(top[n][1]) == usual[0][0]]
    start = next((n for n in data if not _is_comment(top[n][1])), data[0] if data else len(top))
    # The header is the row above the data that names the most, and among those the nearest.
    head = max(range(start), key=lambda n: (known[n], n), default=None)
    if head is not None and known[head] < 2:
        fitting = [
            n
            for n in range(start)
            if not is_data(top[n][1])
            and usual
            and len(_as_header(top[n][1], spaced)) == usual[0][0]
            and not _is_comment(top[n][1])
        ]
        head = fitting[-1] if fitting else None
    if header_first or (head is None and not data):  # a table of one column has no row of data
        head = next((n for n, (_, row) in enumerate(top) if not _is_comment(row)), None)
    if head is None:
        first = next((n for n, (_, row) in enumerate(top) if is_data(row)), len(top))
        # A first row that is mostly blank marks is a station, and no title.
        while (
            first
            and usual
            and _width(top[first - 1][1]) == usual[0][0]
            and any(map(is_missing, top[first - 1][1]))
        ):
            first -= 1
        header, body = (
            [f"column_{n + 1}" for n in range(usual[0][0] if usual else 0)],
            top[first:] + more,
        )
    else:
        first, header, body = head, _as_header(top[head][1], spaced), top[head + 1 :] + more
        if head and not spaced and (merged := _with_upper_row(header, top[head - 1][1])) != header:
            first, header = head - 1, merged
    if titles := [row for _, row in top[:first] if not _is_comment(row)]:
        log.info(f"{name}: skipped {count(len(titles), 'title row')} at the top.")
    units: list[str] = []
    if body and _is_unit_row(body[0][1]):
        units = [as_text(cell) if words(cell) else "" for cell in body[0][1]]
        body = body[1:]
        units = [""] * (len(header) - len(units)) * spaced + units
    lines, widths, misshapen = array.array("q"), {len(header)}, set()

    def noted(records: _Stream) -> Iterator[list[Any]]:
        for line, row in records:
            width = len(row) if len(row) == len(header) else _width(row)
            # Cells past the header may be notes with no heading, or the sign of a row that has
            # slipped.
            if line_word == "line" and (width > len(header) or (spaced and width < len(header))):
                misshapen.add(len(lines))
            widths.add(width)
            lines.append(line)
            yield row

    every = noted(_without_comments(name, itertools.chain(body, records), len(header), line_word))
    rows: Sequence[list[Any]] = list(
        itertools.islice(every, LEAST_PACKED if line_word == "line" else None)
    )
    if not rows:
        raise InputError(
            f"{name} has no rows of data. A plain station file has the header id,lon,lat,height "
            "and a row for each station."
        )
    if line_word == "line" and len(rows) == LEAST_PACKED:
        rows = PackedRows(itertools.chain(rows, every))
        rows.width = max(widths)
    elif any(len(row) != max(widths) for row in rows):
        rows = [(row + [""] * max(widths))[: max(widths)] for row in rows]
    header += [f"column_{n + 1}" for n in range(len(header), max(widths))]
    return Table(name, header, rows, lines, line_word, units, misshapen, head is not None, spaced)


def _without_comments(name: str, body: _Stream, width: int, line_word: str) -> _Stream:
    """A row such as '#12,32.5,39.1,850' is a station; with a space after the mark, or among
    unmarked rows, a comment."""
    whole, unmarked = [], False
    for line, row in body:
        if not _is_comment(row):
            unmarked = True
            yield line, row
        elif is_data(row) and _width(row) >= width:
            if line_word == "row":
                yield line, row
            else:
                whole.append((line, row))
    if not unmarked:
        yield from whole
    elif whole:
        warn(
            f"{name}: a comment mark excludes {count(len(whole), 'row')} that may be data. The "
            f"first is {line_word} {whole[0][0]}. To include such a row, remove the mark from its "
            "start.",
            mgal=math.inf,
        )
