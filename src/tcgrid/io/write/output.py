"""Writes tables."""

import contextlib
import datetime
import itertools
import json
import math
import re
import sqlite3
import struct
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
from pyproj import CRS

from tcgrid.base.arguments import warn_unused
from tcgrid.base.errors import InputError, WriteError, count, log
from tcgrid.base.units import gravity_named, length_named
from tcgrid.io.kinds import FilePath
from tcgrid.io.write import csv_text, formula_escape, number_text
from tcgrid.io.write.cell_types import numeric_columns, with_numbers
from tcgrid.io.write.targets import atomic, check_target
from tcgrid.model import column_names
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table, as_text, as_texts

_MOST_SHEET_ROWS, _MOST_IN_A_CELL = 1_048_575, 32_767
_DECIMALS = {
    "lon": 7,
    "lat": 7,
    column_names.HEIGHT_ANOMALY: 6,
    column_names.HELMERT_INDIRECT: 6,
    column_names.GEOID_SEPARATION: 6,
    column_names.COVERAGE: 4,
}
_TABLE_SUFFIXES = (
    "",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".out",
    ".xlsx",
    ".geojson",
    ".json",
    ".gpkg",
)
_GIS_SUFFIXES = ".geojson", ".json", ".gpkg"


class Points(NamedTuple):
    """The geometry of a GIS file. A row without a position has NaN for x."""

    xy: np.ndarray
    crs: CRS | None = None  # None for WGS84 degrees


def check_table_target(path: FilePath, inputs: Iterable[FilePath], rows: int) -> None:
    check_target(path, inputs)
    suffix = Path(path).suffix.lower()
    if suffix not in _TABLE_SUFFIXES:
        raise InputError(
            f"-o {path}: tables are written as .csv, .tsv, .xlsx, .geojson or .gpkg. Give a name "
            "with one of these extensions."
        )
    if suffix == ".xlsx" and rows > _MOST_SHEET_ROWS:
        raise InputError(
            f"-o {path}: an Excel sheet can have at most {_MOST_SHEET_ROWS:,} rows, but this "
            f"table has {rows:,}. Write a .csv file instead."
        )


def merged_header(
    header: Sequence[str], added: Iterable[str], key: Callable[[str], str] = str
) -> list[str]:
    """The input's names and then the new ones. An input column that has a new name is renamed.

    Two names are the same if they have the same ``key``.
    """
    added = list(added)
    results, taken = set(map(key, added)), set(map(key, [*header, *added]))
    names = []
    for name in header:
        new = name
        while key(name) in results and key(new) in taken:
            new += "_input"
        taken.add(key(new))
        names.append(new)
    renamed = [(old, new) for old, new in zip(header, names, strict=True) if old != new]
    if renamed:
        (old, new), others = renamed[0], ", ".join(repr(old) for old, _ in renamed[1:])
        log.info(
            f"The input's column {old!r} was renamed {new!r}, because a result has that name."
            + (f" The same was done for {others}." if others else "")
        )
    return names + added


def _decimals(name: str) -> int:
    return _DECIMALS.get(name, 3 if name.endswith("_m") else 5)


def _formatted(name: str, values: np.ndarray) -> list[str]:
    if values.dtype.kind != "f":
        return list(map(str, values.tolist()))
    return number_text.as_texts([(values, _decimals(name))])


def _rows(
    table: Table, added: Mapping[str, np.ndarray]
) -> Iterator[tuple[Sequence[Any], Sequence[str]]]:
    """Each row's own cells, and its new ones as text."""
    own = len(table.header)
    for run, columns in table.packs(range(own)):
        texts = [_formatted(name, values[run]) for name, values in added.items()]
        for row in zip(*columns, *texts, strict=True):
            yield row[:own], row[own:]


def _added_for_csv(
    added: Mapping[str, np.ndarray], run: slice, separator: str
) -> Iterator[Sequence[str] | csv_text.Joined]:
    for are_floats, names in itertools.groupby(added, lambda name: added[name].dtype.kind == "f"):
        if are_floats:
            columns = [(added[name][run], _decimals(name)) for name in names]
            yield csv_text.Joined(number_text.as_texts(columns, separator))
        else:
            yield from (_formatted(name, added[name][run]) for name in names)


def write_csv(
    file: TextIO,
    table: Table,
    added: Mapping[str, np.ndarray],
    separator: str = ",",
    as_typed: bool = False,
) -> None:
    """Unless it is kept ``as_typed``, text that a spreadsheet would run gets an apostrophe."""
    live: list[str] | None = None if as_typed else []
    header = merged_header(_with_units(table), added)
    file.write(csv_text.as_lines([[name] for name in header], separator, live))
    for run, own in table.packs(range(len(table.header))):
        columns = [*map(as_texts, own), *_added_for_csv(added, run, separator)]
        file.write(csv_text.as_lines(columns, separator, live))
    if live:
        log.info(
            f"An apostrophe was put before {count(len(live), 'cell')} that a spreadsheet would "
            f"run as a formula. The first is {live[0][:40]!r}. To write such cells unchanged, "
            "give --csv-as-typed."
        )


def _with_units(table: Table) -> list[str]:
    """A row of units has no place in the output, so they join the names, which read back the
    same."""
    return [
        f"{name} ({unit.strip('()[] ')})" if unit.strip() and _is_foreign(unit) else name
        for name, unit in zip(table.header, [*table.units, *[""] * len(table.header)], strict=False)
    ]


def _is_foreign(unit: str) -> bool:
    """Whether a reader would take the column wrongly without its unit."""
    mgal = gravity_named(unit)
    return mgal != 1 if mgal else length_named(unit) not in (None, "m")


def _numeric_added(table: Table, added: Mapping[str, np.ndarray]) -> set[int]:
    columns = enumerate(added.values(), len(table.header))
    return {place for place, values in columns if values.dtype.kind in "fi"}


def _write_workbook(
    path: Path, table: Table, added: Mapping[str, np.ndarray], identifier: int | None
) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("tcgrid")
    sheet.freeze_panes = "A2"
    numeric = numeric_columns(table, identifier) | _numeric_added(table, added)

    def cell(value: Any, is_number: bool) -> Any:
        if getattr(value, "tzinfo", None):  # a sheet has no time zones
            value, is_number = value.isoformat(), False
        if (
            isinstance(value, int | float | datetime.date | datetime.time)
            or value is None
            or value == ""
        ):
            return value if as_text(value) else None
        if is_number and isinstance(value, str):
            made = WriteOnlyCell(sheet, float(value))
            made.number_format = (
                "0" + re.sub(r"\d", "0", value[value.index(".") :]) if "." in value else "0"
            )
        else:
            text = formula_escape.escaped_for_xlsx(str(value))
            if len(text) > _MOST_IN_A_CELL:
                raise InputError(
                    f"{table.name} has a cell of {len(text):,} characters ({text[:30]!r}...), but "
                    f"an Excel cell can have at most {_MOST_IN_A_CELL:,}. Write a .csv file "
                    "instead."
                )
            made = WriteOnlyCell(sheet, text)
            made.data_type = "s"  # a leading '=' must not make a formula
        return made

    try:
        sheet.append([cell(name, False) for name in merged_header(_with_units(table), added)])
        for row, new in _rows(table, added):
            sheet.append(
                [cell(value, place in numeric) for place, value in enumerate([*row, *new])]
            )
        sheet.close()
    except Exception as error:
        with contextlib.suppress(Exception):  # or it would fail again, aloud, when it is collected
            sheet.close()
        # Lxml's.
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":
            raise
        raise WriteError(
            f"The workbook needs a temporary file in {tempfile.gettempdir()}, but the disk is "
            f"full or the file cannot be written ({error}). Free some disk space, or set the "
            "environment variable TMPDIR to another folder."
        ) from None
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        ExcelWriter(book, archive).write_data()
    _prove_workbook(path)


def _prove_workbook(path: Path) -> None:
    end = b""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/worksheets/sheet1.xml") as sheet:
            while block := sheet.read(1 << 20):
                end = (end + block)[-64:]
    except zipfile.BadZipFile as error:
        raise OSError(str(error)) from None
    if not end.rstrip().endswith(b"</worksheet>"):
        raise OSError(f"its sheet was cut short; the disk of {tempfile.gettempdir()} may be full")


def _distinct(names: list[str], key: Callable[[str], str]) -> list[str]:
    keys = list(map(key, names))
    return [
        name if keys[place] not in keys[:place] else f"{name}_{place + 1}"
        for place, name in enumerate(names)
    ]


def _as_array(cells: list[Any]) -> np.ndarray:
    whole = all(re.fullmatch(r"-?\d{1,18}", as_text(cell)) for cell in cells)
    return np.array([as_text(cell) or "nan" for cell in cells]).astype(int if whole else float)


def _write_geopackage(
    path: Path,
    table: Table,
    added: Mapping[str, np.ndarray],
    identifier: int | None,
    points: Points,
) -> None:
    import pyogrio

    def column(place: int) -> np.ndarray:
        cells = table.column(place)
        if place in numeric and all(
            cell is None or isinstance(cell, str | int | float) for cell in cells
        ):
            return _as_array(cells)
        return np.array(list(map(as_text, cells)), object)

    numeric = numeric_columns(table, identifier)
    header = merged_header(_with_units(table), added, str.lower)  # SQLite ignores the case
    names = _distinct([name or "unnamed" for name in header], str.lower)
    shapes = [
        None if math.isnan(x) else struct.pack("<BIdd", 1, 1, x, y) for x, y in points.xy.tolist()
    ]
    crs = points.crs.to_wkt() if points.crs else "EPSG:4326"
    try:
        pyogrio.raw.write(
            str(path), np.array(shapes, object),
            [*map(column, range(len(table.header))), *added.values()], np.array(names, object),
            layer="stations", driver="GPKG", geometry_type="Point", crs=crs,
            layer_options={"FID": "tcgrid_row", "GEOMETRY_NAME": "tcgrid_point"},
        )  # fmt: skip
        with contextlib.closing(sqlite3.connect(path)) as written:
            (state,), (rows,), (indexed,) = (
                written.execute(query).fetchone() for query in (
                    "PRAGMA quick_check", "SELECT count(*) FROM stations",
                    "SELECT count(*) FROM rtree_stations_tcgrid_point",
                )
            )  # fmt: skip
    except (RuntimeError, sqlite3.Error) as error:
        raise OSError(str(error)) from None
    finally:
        for ending in ("-journal", "-wal", "-shm"):
            Path(f"{path}{ending}").unlink(missing_ok=True)
    if (state, rows, indexed) != ("ok", len(shapes), len(shapes) - shapes.count(None)):
        raise OSError("the written file failed its check when it was read back")


def _write_geojson(
    file: TextIO,
    table: Table,
    added: Mapping[str, np.ndarray],
    identifier: int | None,
    points: Points,
) -> None:
    names = _distinct(merged_header(_with_units(table), added), str)
    numeric = numeric_columns(table, identifier) | _numeric_added(table, added)

    def value(cell: Any, is_number: bool) -> Any:
        if isinstance(cell, str):
            return (json.loads(cell) if cell else None) if is_number else cell
        return None if isinstance(cell, float) and not math.isfinite(cell) else cell

    file.write('{"type": "FeatureCollection", ')
    if points.crs:  # a member of the 2008 specification, which GDAL reads
        crs = {"type": "name", "properties": {"name": points.crs.to_string()}}
        file.write(f'"crs": {json.dumps(crs)}, ')
    file.write('"features": [')
    rows = zip(_rows(table, added), points.xy.tolist(), strict=True)
    for n, ((row, new), (x, y)) in enumerate(rows):
        point = None if math.isnan(x) else {"type": "Point", "coordinates": [x, y]}
        properties = {
            name: value(cell, place in numeric)
            for place, (name, cell) in enumerate(zip(names, [*row, *new], strict=True))
        }
        feature = {"type": "Feature", "geometry": point, "properties": properties}
        file.write(("," if n else "") + "\n" + json.dumps(feature, ensure_ascii=False, default=str))
    file.write("\n]}\n")


def write_table(
    path: FilePath,
    table: Table,
    added: Mapping[str, np.ndarray],
    identifier: int | None = None,
    points: Points | None = None,
    as_typed: bool = False,
) -> None:
    """Write a table with new columns, in the format that the path's ending names."""
    suffix = Path(path).suffix.lower()
    if suffix in _GIS_SUFFIXES and points is None:
        raise InputError(
            f"-o {path}: this table has no coordinates, so it cannot be written as a GIS file. "
            "Write a .csv or .xlsx file instead."
        )
    with atomic(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(temporary, table, added, identifier)
            return
        if suffix == ".gpkg" and points is not None:
            _write_geopackage(temporary, table, added, identifier, points)
            return
        with open(temporary, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            if points is not None and suffix in (".geojson", ".json"):
                _write_geojson(file, table, added, identifier, points)
            else:
                write_csv(file, table, added, "\t" if suffix == ".tsv" else ",", as_typed)


def frame_as_table(frame: Any) -> tuple[Table, dict[str, np.ndarray]]:
    """A DataFrame of results as an empty table and the columns to add to it."""
    table = Table("results", [], [[] for _ in range(len(frame))], range(len(frame)))
    return table, {str(name): frame[name].to_numpy() for name in frame.columns}


def points_of(stations: Survey, keep_crs: bool) -> Points:
    if not (keep_crs and stations.coordinates):
        lon = stations.lon - 360 * (stations.lon > 180)
        return Points(np.column_stack([lon, stations.lat]))
    crs, x, y = stations.coordinates
    return Points(np.column_stack([np.where(np.isnan(stations.lon), np.nan, x), y]), crs)


def write_stations(
    path: FilePath,
    stations: Survey,
    added: Mapping[str, np.ndarray],
    as_typed: bool = False,
    keep_crs: bool = False,
) -> None:
    suffix = Path(path).suffix.lower()
    warn_unused({"--keep-crs": keep_crs and suffix not in _GIS_SUFFIXES}, "except on a GIS file")
    has_types = suffix == ".xlsx" or suffix in _GIS_SUFFIXES
    table = with_numbers(stations) if has_types else stations.as_table()
    write_table(
        path, table, added, stations.roles.get("id"), points_of(stations, keep_crs), as_typed
    )


def as_frame(stations: Survey, added: Mapping[str, np.ndarray]) -> Any:
    """The stations' table with new columns, as a DataFrame with the index that it came with."""
    import pandas as pd

    table = with_numbers(stations)
    names = merged_header(table.header, added)
    frame = pd.DataFrame(list(table.rows), columns=names[: len(table.header)], index=table.index)
    # In a DataFrame or a workbook, other text is text because the user made it so.
    is_text_file = table.line_word == "line"
    read = {*stations.roles.values(), *table.read_as_numbers}
    for place in numeric_columns(table, stations.roles.get("id")):
        cells = table.column(place)
        if (is_text_file or place in read) and any(
            cell and isinstance(cell, str) for cell in cells
        ):
            frame.isetitem(place, _as_array(cells))
    own = [place for place in range(len(table.header)) if place not in table.index_columns]
    return frame.iloc[:, own].assign(**added)
