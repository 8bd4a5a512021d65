"""Reads a table from any source that holds one."""

import os
from typing import Any

from tcgrid.base.arguments import tell_idle
from tcgrid.base.errors import InputError
from tcgrid.io.stations import textfile
from tcgrid.io.stations.features import from_geojson
from tcgrid.io.stations.records import from_records
from tcgrid.io.stations.workbooks import workbook_records
from tcgrid.model.table import MOST_BYTES, MOST_ROWS, Table


def read_table(
    source: Any, sheet: str | None = None, encoding: str | None = None, header_first: bool = False
) -> Table:
    """With ``header_first`` the first row that is no comment is the header, whatever it holds."""
    if isinstance(source, Table):
        return source
    if not isinstance(source, str | os.PathLike):
        return _from_columns(source)
    name = os.fspath(source)
    try:
        if os.path.getsize(name) > MOST_BYTES:
            raise InputError(
                f"{name} is larger than the limit of {MOST_BYTES / 1e9:g} GB for a table. Split it."
            )
        with open(name, "rb") as file:
            data = file.read(MOST_BYTES)
    except OSError as error:
        raise InputError(f"{name} cannot be opened ({error.strerror}). Check the path.") from None
    if data.startswith(b"PK"):
        table = from_records(name, workbook_records(name, sheet), False, header_first, "row")
        tell_idle({"--encoding": encoding}, f"on the workbook {name}")
    else:
        tell_idle({"--sheet": sheet}, f"on {name}, which is not a workbook")
        _check_rows(name, data.count(b"\n"))
        text = textfile.decode(data, name, encoding)
        table = (
            from_geojson(name, text)
            if text.lstrip().startswith("{")
            else from_records(name, *textfile.split(text), header_first)
        )
    table.path = name
    return table


def _check_rows(name: str, rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{name} has {rows:,} rows; the limit is {MOST_ROWS:,}. Split it, or use tcgrid grid "
            "for a grid."
        )


def _from_columns(source: Any) -> Table:
    if not hasattr(source, "keys"):
        raise InputError(
            "A table must be a path, a DataFrame or a mapping of columns, not "
            f"{type(source).__name__}."
        )
    names = list(source.keys())
    columns = [
        source[name].tolist() if hasattr(source[name], "tolist") else list(source[name])
        for name in names
    ]
    if len(set(map(len, columns))) != 1 or not columns[0]:
        raise InputError("The table's columns must all have the same length, of at least one row.")
    rows = [
        [None if type(cell).__name__ == "NAType" else cell for cell in row]
        for row in zip(*columns, strict=True)
    ]
    return Table("the table", list(map(str, names)), rows, range(len(rows)), "row")
