"""Recognises a table that tcgrid wrote, and separates the results from the user's columns."""

import os
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from tcgrid.base.errors import InputError
from tcgrid.io.stations.tables import read_table
from tcgrid.io.write import formula_escape
from tcgrid.model import column_names as names
from tcgrid.model.packed_rows import PackedRows
from tcgrid.model.table import Table, as_text

# A table is an output if it has all the columns of one of these sets.
_OF_REDUCE = {names.OBSERVED, names.NORMAL, names.Correction.FREE_AIR}
_SIGNATURES = (
    {names.DEM_HEIGHT, names.COVERAGE},
    {names.SIGMA_MEAN, names.MARKER_DISTANCE},
    {names.tc_of("reference")},
    {names.HEIGHT_USED},
    _OF_REDUCE,
)
_PATTERNS = re.compile(r"(tc|isostatic_zone)_.+_mgal|g_\w\w_eotvos")
_START = 1 << 18  # bytes of a file in which its header is looked for


def _names_in(*holders: Any) -> set[str]:
    values = (value for each in holders for key, value in vars(each).items() if key.isupper())
    return {value for value in values if isinstance(value, str)}


_RESULTS = {*_names_in(names, names.Correction, names.Anomaly, names.Sigma), *names.ATTRACTION}


def is_output(header: Iterable[str]) -> bool:
    present = set(header)
    return any(signature <= present for signature in _SIGNATURES)


def _result_places(header: Sequence[str]) -> frozenset[int]:
    """The columns that tcgrid added, in the last run or an earlier one."""
    # Users also give these two names to their own columns of gravity.
    users = set() if set(header) >= _OF_REDUCE else {names.OBSERVED}
    if f"{names.NORMAL}_input" not in header:
        users.add(f"{names.OBSERVED}_input")
    stems = (names.unfiltered(re.sub(r"(_input)+$", "", name)) for name in header)
    return frozenset(
        place
        for place, stem in enumerate(stems)
        if (stem in _RESULTS or _PATTERNS.fullmatch(stem)) and header[place] not in users
    )


def result_place(table: Table, name: str) -> int | None:
    """Where the table has this result of an earlier run."""
    return next((place for place in table.results if table.header[place] == name), None)


def _starts_as_output(source: Any) -> bool:
    """Whether a text file or a GeoPackage is an output, and is still in UTF-8."""
    if not (isinstance(source, str | os.PathLike) and os.path.isfile(source)):
        return False
    try:
        with open(source, "rb") as file:
            start = file.read(_START)
        if start.startswith(b"SQLite"):
            return b"tcgrid_point" in start
        lines = start.rpartition(b"\n")[0].decode().split("\n", 2)
    except (OSError, UnicodeError):
        return False
    return is_output(re.findall(r"\w+", " ".join(lines[:2])))


def open_table(source: Any, sheet: str | None, encoding: str | None, layout: str | None) -> Table:
    """Read any table. These options described the first run's file, so an output ignores them."""
    has_options = bool(sheet or encoding or layout)
    if has_options and _starts_as_output(source):
        sheet = encoding = layout = None
    try:
        table = read_table(source, sheet, encoding, layout=layout)
    except InputError as error:
        if not (has_options and str(source).lower().endswith(".xlsx")):
            raise
        try:
            table = read_table(source, "tcgrid")
        except InputError:
            raise error from None
    return (
        replace(table, results=_result_places(table.header)) if is_output(table.header) else table
    )


def _with_rows(table: Table, rows: Iterable[list[Any]], **changes: Any) -> Table:
    held = PackedRows(rows) if isinstance(table.rows, PackedRows) else list(rows)
    return replace(table, rows=held, **changes)


def escaped_cells(table: Table) -> set[str]:
    """The cells that have an apostrophe before a formula."""
    rows = table.rows
    if isinstance(rows, PackedRows) and not rows.may_contain("'"):
        rows = []
    elif table.line_word == "line":  # every cell is text, so whole rows can be searched
        rows = [row for row in rows if "'" in "".join(row)]
    cells = (cell for row in (table.header, *rows) for cell in row if isinstance(cell, str))
    return set(filter(formula_escape.is_escaped, cells))


def without_apostrophes(table: Table, typed: Collection[str]) -> Table:
    """Undo the escape of formulas in a CSV file. The user ``typed`` some cells in that form."""
    if not escaped_cells(table):
        return table
    if any(formula_escape.is_live(cell) for row in table.rows for cell in row):
        return table  # it was written with --csv-as-typed
    restored = (formula_escape.restored(row, typed) for row in table.rows)
    return _with_rows(table, restored, header=formula_escape.restored(table.header, typed))


def with_slipped_rows(table: Table) -> Table:
    """A row that had too many cells was written under extra headers. It is still a bad row."""
    flags, extra = result_place(table, names.FLAGS), min(table.results) - 1
    if flags is None or table.header[extra] != f"column_{extra + 1}" or "column_1" in table.header:
        return table
    slipped = {
        number
        for number, row in enumerate(table.rows)
        if "bad_row" in as_text(row[flags]) and as_text(row[extra])
    }
    return replace(table, misshapen=table.misshapen | slipped)


def without(table: Table, hidden: Collection[int]) -> tuple[Table, list[int]]:
    """The table without some columns, and the places that its columns had."""
    kept = [place for place in range(len(table.header)) if place not in hidden]
    new = {place: number for number, place in enumerate(kept)}
    view = _with_rows(
        table,
        ([row[place] for place in kept] for row in table.rows),
        header=[table.header[place] for place in kept],
        units=[table.units[place] for place in kept if place < len(table.units)],
        fixed={role: new[place] for role, place in table.fixed.items() if place in new},
        nulls={new[place]: null for place, null in table.nulls.items() if place in new},
        downwards={new[place] for place in table.downwards if place in new},
        index_columns=[new[place] for place in table.index_columns if place in new],
        read_as_numbers=set(),
        results=frozenset(new[place] for place in table.results if place in new),
    )
    return view, kept
