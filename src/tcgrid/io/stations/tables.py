"""Reads a table from a file or an object. A file's format is recognised from its first bytes."""

import contextlib
import os
import re
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid.base import memory
from tcgrid.base.arguments import warn_unused
from tcgrid.base.errors import InputError, log, quietly
from tcgrid.io import archives, truncated
from tcgrid.io.stations import dialects, features, headers, layouts, numbers, textfile
from tcgrid.io.stations.frames import from_columns
from tcgrid.io.stations.parts import choose_part
from tcgrid.io.stations.records import TITLE_ROWS, from_records, is_data
from tcgrid.io.stations.workbooks import workbook_records
from tcgrid.model.packed_rows import PackedRows
from tcgrid.model.table import MOST_BYTES, MOST_ROWS, Table

# What an archive may hold, with the likeliest to be the survey first.
_IN_ARCHIVES = (
    (".shp", ".gpkg", ".kml", ".dfn"),
    (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".geojson", ".xyz", ".nc"),
    (".dat", ".tab", ".asc", ".json", ".txt"),
)
_MOST_COMPARED = 20  # tables in an archive, each of which is read to choose among them
_START = 1 << 20  # bytes of a file, by which its kind is told
# The bytes of memory for each of a file that is held as cells, with a wide margin; those for each
# of a text that is packed; and those for each line while it is read.
_GROWTH = {"workbook": 20, "gis": 12, "netcdf": 30, "json": 12, "fixed": 16}
_PACKED, _PER_LINE = 1.3, 130
_SHAPEFILE_PARTS = ".shp", ".shx", ".dbf", ".prj", ".cpg"
_GIS_SUFFIXES = ".shp", ".dbf", ".gpkg", ".kml", ".fgb", ".gml", ".gpx"
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")  # which text does not contain
# Formats that are not read, by their first bytes.
_OTHER_FORMATS = {
    b"!CBD": "a Geosoft database. Export it from Oasis montaj as XYZ or CSV",
    b"PAR1": "a Parquet file. Convert it to CSV, or give a DataFrame from pandas.read_parquet",
    b"%PDF": "a PDF. Copy its table into a spreadsheet",
    b"MATLAB": "a MATLAB file. Export it with writetable, as CSV",
    b"\x00\x01\x00\x00Standard": "an Access database. Export its table as CSV",
    b"LASF": "a lidar point cloud. Give the stations as a table",
    b"II*\x00": "a TIFF. If it is a DEM, give it with --dem",
    b"MM\x00*": "a TIFF. If it is a DEM, give it with --dem",
    b"AC10": "an AutoCAD drawing. Export its points as CSV",
}


@dataclass(frozen=True)
class _Request:
    path: str
    name: str  # for the user
    sheet: str | None
    encoding: str | None
    layout: str | None
    header_first: bool
    nested: bool = False


def read_table(
    source: Any,
    sheet: str | None = None,
    encoding: str | None = None,
    header_first: bool = False,
    layout: str | None = None,
) -> Table:
    """With ``header_first`` the first row that is no comment is the header, whatever it holds."""
    if isinstance(source, Table):
        return source
    if not isinstance(source, str | os.PathLike):
        if layout:
            raise InputError(
                "--layout is only for a text file, and these stations are not in a file. Leave it "
                "out."
            )
        return from_columns(source)
    return _from_file(
        _Request(os.fspath(source), os.fspath(source), sheet, encoding, layout, header_first)
    )


def _bytes(path: str | Path, name: str, most: int = MOST_BYTES) -> bytes:
    try:
        if os.path.getsize(path) > MOST_BYTES:
            raise InputError(
                f"{name} is larger than the limit of {MOST_BYTES / 1e9:g} GB for a table. Split "
                "it into smaller files."
            )
        with open(path, "rb") as file:
            return file.read(
                min(most, os.path.getsize(path)) if os.path.isfile(path) else MOST_BYTES
            )
    except OSError as error:
        raise InputError(f"{name} cannot be opened ({error.strerror}). Check the path.") from None


def _beside(path: str, *suffixes: str) -> list[str]:
    """The files that share this one's stem and have these endings."""
    if not Path(path).name:
        return []
    found = (
        next(
            filter(
                os.path.isfile, (Path(path).with_suffix(each) for each in (suffix, suffix.upper()))
            ),
            None,
        )
        for suffix in suffixes
    )
    return [str(file) for file in found if file]


def _is_workbook(request: _Request, data: bytes) -> bool:
    if data.startswith(b"PK"):
        with (
            contextlib.suppress(zipfile.BadZipFile, NotImplementedError, ValueError),
            zipfile.ZipFile(request.path) as archive,
        ):
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
        return request.path.lower().endswith((".xlsx", ".ods"))
    return data.startswith(b"\xd0\xcf\x11\xe0")


def _station_columns(table: Table) -> dict[str, np.ndarray]:
    """The values of the first column that is named for each quantity of a station."""
    roles = "lon", "lat", "x", "y", "height", "gravity"
    places = {role: next(iter(headers.candidates(table, role)), None) for role in roles}
    return {
        role: numbers.parse(table.column(place), table.name)
        for role, place in places.items()
        if place is not None
    }


def _station_file(name: str, members: dict[str, _Request], released: str | None) -> str | None:
    """Which of several files in an archive has the stations."""
    objections, columns = dict.fromkeys(members, ""), {}
    for member, request in members.items():
        try:
            with quietly():
                table = _from_file(request)
        except InputError:
            # The error of the likeliest file is reported when that file is read.
            objections[member] = "" if member == released else "it is not a table"
            continue
        columns[member] = _station_columns(table)
        # The user may name the columns of the likeliest file, so there the values decide.
        has_numbers = member == released and any(map(is_data, table.rows[:TITLE_ROWS]))
        if not (has_numbers or {"lat", "y"} & columns[member].keys()):
            objections[member] = "it has no coordinates"

    def are_same(one: str, other: str) -> bool:
        first, second = columns.get(one, {}), columns.get(other, {})
        shared = first.keys() & second.keys()
        return len(shared) > 2 and all(
            np.array_equal(first[role], second[role], equal_nan=True) for role in shared
        )

    return choose_part(f"the file of stations in {name}", objections, released, are_same)


def _from_archive(request: _Request) -> Table:
    name = request.name
    files = archives.unpacked(request.path, name, MOST_BYTES)
    if request.sheet is not None and request.sheet in files:
        groups, request = [[request.sheet]], replace(request, sheet=None)
    elif len(files) == 1:
        groups = [list(files)]
    else:
        groups = [[each for each in files if each.lower().endswith(kind)] for kind in _IN_ARCHIVES]
    members = {
        member: replace(
            request,
            path=str(files[member]),
            name=f"{name}/{member}" if len(files) > 1 else name,
            nested=True,
        )
        for group in groups
        for member in group
    }
    likeliest = next(filter(None, groups), [])
    chosen = likeliest[0] if len(likeliest) == 1 else None
    if 1 < len(members) <= _MOST_COMPARED:
        chosen = _station_file(name, members, released=chosen) or chosen
    if chosen is None:
        listing = ", ".join(map(repr, list(members or files)[:8])) or "no file"
        raise InputError(
            f"{name} contains {listing}. Name the file of stations with --sheet, or unpack the "
            "archive."
        )
    if len(files) > 1:
        log.info(f"{name} contains several files. Only {chosen!r} was read.")
    return _from_file(members[chosen])


def _admit_whole(request: _Request, kind: str) -> None:
    """For a table that is held as cells."""
    size = os.path.getsize(request.path) + sum(map(os.path.getsize, _beside(request.path, ".dbf")))
    memory.admit(request.name, 0, _GROWTH[kind] * size)


def _admit_text(request: _Request, start: bytes) -> None:
    """Count its lines before it is held. A pipe has been read whole."""
    rows, size = start.count(b"\n"), len(start)
    if os.path.isfile(request.path):
        with open(request.path, "rb") as file:
            blocks = iter(lambda: file.read(1 << 22), b"")
            rows = sum(block.count(b"\n") or block.count(b"\r") for block in blocks)
            size = file.tell()
    rows -= rows > 0  # the header
    if rows > MOST_ROWS:
        raise InputError(
            f"{request.name} has {rows:,} rows; the limit is {MOST_ROWS:,}. Split it into smaller "
            "files. If the points form a grid, use the command tcgrid grid."
        )
    letters = size * (1 if start.isascii() else 2)
    memory.admit(request.name, rows, _PACKED * size + 16 * rows, 2 * letters + _PER_LINE * rows)


def _from_text(request: _Request, start: bytes) -> Table:
    name = request.name
    _admit_text(request, start)
    text = textfile.decode(
        _bytes(request.path, name) if os.path.isfile(request.path) else start,
        name,
        request.encoding,
    )
    if re.match(r"\s*{", text) and not request.layout:
        _admit_whole(request, "json")
        return features.from_geojson(name, text)
    lines = textfile.lines_of(text)
    del text
    if request.layout:
        _admit_whole(request, "fixed")
        return layouts.from_layout(name, lines, request.layout)
    if request.path.lower().endswith(".dat") and (found := _beside(request.path, ".dfn")):
        _admit_whole(request, "fixed")
        table = layouts.from_aseg(
            name, lines, _bytes(found[0], found[0]).decode("latin-1"), Path(found[0]).name
        )
        return replace(table, files=(found[0],))
    groups = dialects.without_slashes(lines)
    table = from_records(name, *textfile.split(lines), request.header_first)
    if groups:
        table.header.append("line_group")
        rows = zip(table.rows, table.lines, strict=True)
        table.rows = PackedRows([*row, groups.get(line, "")] for row, line in rows)
    return table


def _from_file(request: _Request) -> Table:
    path, name, sheet = request.path, request.name, request.sheet
    if path.lower().endswith(".dfn") and os.path.isfile(path):
        if not (found := _beside(path, ".dat")):
            raise InputError(
                f"{name} describes the columns of a .dat file, which was not found. Put the .dat "
                "file in the same folder, with the same name."
            )
        return _from_file(replace(request, path=found[0], name=name[:-4] + found[0][-4:]))
    data = _bytes(path, name, _START)
    # A text table can begin with the letters that mark a format, as in a station AC101 or PAR1.
    is_binary = data.startswith(b"%PDF-") or bool(_CONTROL_BYTES.search(data[:1024]))
    if is_binary:
        archives.refuse_unread(data, name, _OTHER_FORMATS)
    truncated.check_file(path, name)
    is_gis = (
        path.lower().endswith(_GIS_SUFFIXES)
        or data.startswith(b"SQLite format")
        or (data.startswith(b"<") and b"<kml" in data[:1000])
    )
    is_netcdf = data.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))
    is_workbook = _is_workbook(request, data)
    if request.layout and (is_gis or is_netcdf or is_workbook):
        raise InputError(f"--layout is only for a text file, and {name} is not one. Leave it out.")
    if is_workbook or is_gis or is_netcdf:
        _admit_whole(request, "workbook" if is_workbook else "gis" if is_gis else "netcdf")
    if is_workbook:
        table = from_records(
            name, workbook_records(path, name, sheet), False, request.header_first, "row"
        )
        warn_unused({"--encoding": request.encoding}, f"on the workbook {name}")
    elif is_binary and archives.is_packed(data[:512]) and not request.nested:
        table = replace(_from_archive(request), files=())
    elif is_gis:
        shapes = _beside(path, *_SHAPEFILE_PARTS) if path.lower().endswith(_SHAPEFILE_PARTS) else []
        table = replace(features.from_gis(path, name, sheet, request.encoding), files=tuple(shapes))
    else:
        warn_unused({"--sheet": sheet}, f"on {name}, which is not a workbook")
        table = features.from_netcdf(path, name) if is_netcdf else _from_text(request, data)
    return replace(table, files=tuple(dict.fromkeys((path, *table.files))))
