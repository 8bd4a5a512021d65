"""Reads a table from a text file, a workbook, GeoJSON or a DataFrame, and finds its header."""

import json
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Sequence
from typing import Any

from tcgrid.base.arguments import tell_idle
from tcgrid.base.errors import InputError, count, log
from tcgrid.io.stations import textfile
from tcgrid.io.stations.headers import role_of, words
from tcgrid.io.stations.numbers import looks_numeric
from tcgrid.model.table import MOST_BYTES, MOST_ROWS, Table, as_text

Records = Sequence[tuple[int, list[Any]]]
_UNIT_WORDS = {
    "m",
    "ft",
    "feet",
    "km",
    "deg",
    "degree",
    "degrees",
    "dd",
    "mgal",
    "gal",
    "metres",
    "meters",
}
_TITLE_ROWS = 200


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
        table = _from_records(name, _workbook_records(name, sheet), False, header_first, "row")
        tell_idle({"--encoding": encoding}, f"on the workbook {name}")
    else:
        tell_idle({"--sheet": sheet}, f"on {name}, which is not a workbook")
        _check_rows(name, data.count(b"\n"))
        text = textfile.decode(data, name, encoding)
        table = (
            _from_geojson(name, text)
            if text.lstrip().startswith("{")
            else _from_records(name, *textfile.split(text), header_first)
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


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_comment(row: list[Any]) -> bool:
    return isinstance(row[0], str) and row[0].lstrip().startswith(textfile.COMMENT_MARKS)


def _is_data(row: list[Any]) -> bool:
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
    if spaced:  # "height (m)" is one name
        cells = (
            re.findall(r"[^\s(\[]+(?: ?[(\[].*?[)\]])?", " ".join(cells))
            if "(" in "".join(cells) or "[" in "".join(cells)
            else list(filter(None, cells))
        )
    return cells


def _from_records(
    name: str, records: Records, spaced: bool, header_first: bool, line_word: str = "line"
) -> Table:
    records = [
        record
        for record in records
        if record[1] and (not _is_blank(record[1][0]) or _width(record[1]))
    ]
    top = records[:_TITLE_ROWS]
    known = [
        len({role_of(cell) for cell in _as_header(row, spaced)} - {None}) * (not _is_data(row))
        for _, row in top
    ]
    usual = Counter(_width(row) for _, row in top if _is_data(row)).most_common(1)
    data = [n for n, (_, row) in enumerate(top) if _is_data(row) and _width(row) == usual[0][0]]
    start = next((n for n in data if not _is_comment(top[n][1])), data[0] if data else len(top))
    # The header is the row above the data that names the most, and among those the nearest.
    head = max(range(start), key=lambda n: (known[n], n), default=None)
    if head is not None and known[head] < 2:
        fitting = [
            n
            for n in range(start)
            if not _is_data(top[n][1])
            and usual
            and len(_as_header(top[n][1], spaced)) == usual[0][0]
            and not _is_comment(top[n][1])
        ]
        head = fitting[-1] if fitting else None
    if header_first:
        head = next((n for n, (_, row) in enumerate(top) if not _is_comment(row)), None)
    body: Records
    if head is None:
        first = next((n for n, (_, row) in enumerate(top) if _is_data(row)), len(top))
        header, body = (
            [f"column_{n + 1}" for n in range(usual[0][0] if usual else 0)],
            records[first:],
        )
    else:
        first, header, body = head, _as_header(top[head][1], spaced), records[head + 1 :]
    if titles := [row for _, row in records[:first] if not _is_comment(row)]:
        log.info(f"{name}: passed over {count(len(titles), 'title row')}.")
    units: list[str] = []
    if (
        body
        and not any(map(looks_numeric, body[0][1]))
        and any(set(words(cell)) & _UNIT_WORDS for cell in body[0][1])
    ):
        units, body = [as_text(cell) for cell in body[0][1]], body[1:]
        units = [""] * (len(header) - len(units)) * spaced + units
    body = _without_comments(name, body, len(header), line_word)
    if not body:
        raise InputError(
            f"{name} has no rows of data. A plain station file has the header id,lon,lat,height "
            "and a row for each station."
        )
    rows = [row for _, row in body]
    misshapen = set()
    if any(len(row) != len(header) for row in rows):
        widths = [_width(row) for row in rows]
        # Cells past the header may be notes with no heading, or the sign of a row that has slipped.
        misshapen = {
            n
            for n, width in enumerate(widths)
            if line_word == "line" and (width > len(header) or (spaced and width < len(header)))
        }
        header += [f"column_{n + 1}" for n in range(len(header), max(widths))]
        rows = [(row + [""] * len(header))[: len(header)] for row in rows]
    return Table(
        name,
        header,
        rows,
        [line for line, _ in body],
        line_word,
        units,
        misshapen,
        head is not None,
        spaced,
    )


def _without_comments(name: str, body: Records, width: int, line_word: str) -> Records:
    """A row such as '#12,32.5,39.1,850' is a station; with a space after the mark, or among
    unmarked rows, a comment."""
    marked = [(line, row) for line, row in body if _is_comment(row)]
    whole = [line for line, row in marked if _is_data(row) and _width(row) >= width]
    comments = {line for line, _ in marked} - (
        set(whole) if len(marked) == len(body) or line_word == "row" else set()
    )
    if lost := sorted(comments & set(whole)):
        log.warning(
            f"{name}: {count(len(lost), 'row')} with numbers, first {line_word} {lost[0]}, began "
            "with a comment mark and were left out. Remove the mark to include them."
        )
    return [record for record in body if record[0] not in comments] if comments else body


def _cell_value(cell: Any) -> Any:
    """A cell's value; a whole number shown with leading zeros is the text that is shown."""
    shown = getattr(cell, "number_format", None) or ""
    padded = isinstance(cell.value, int) and len(shown) > 1 and set(shown) == {"0"}
    return f"{cell.value:0{len(shown)}d}" if padded else cell.value


def _workbook_records(name: str, sheet: str | None) -> Records:
    import openpyxl

    try:
        with zipfile.ZipFile(name) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {MOST_BYTES / 1e9:g} GB. Save it "
                    "as CSV."
                )
        with open(name, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = {}
            for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()
                sheets[page.title] = [
                    (n, [_cell_value(cell) for cell in row])
                    for n, row in enumerate(page.iter_rows(), 1)
                ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{name} cannot be read as an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    if sheet is not None and sheet not in sheets:
        raise InputError(
            f"--sheet: {name} has no sheet {sheet!r}. It has {', '.join(map(repr, sheets))}."
        )
    filled = [
        title
        for title, records in sheets.items()
        if any(_is_data(row) for _, row in records[:_TITLE_ROWS])
    ]
    placed = [
        title
        for title in filled
        if any({"lat", "y"} & set(map(role_of, row)) for _, row in sheets[title][:20])
    ]
    title = sheet or (placed or filled or list(sheets))[0]
    if sheet is None and len(filled) > 1:
        (log.warning if len(placed) > 1 else log.info)(
            f"{name}: only the sheet {title!r} was read. Name another with --sheet."
        )
    return sheets[title]


def _from_geojson(name: str, text: str) -> Table:
    try:
        document = json.loads(text)
        features = [document] if document["type"] == "Feature" else document["features"]
        properties = [dict(feature.get("properties") or {}) for feature in features]
        points: list[Any] = [
            geometry["coordinates"]
            if (geometry := feature.get("geometry")) and geometry["type"] == "Point"
            else []
            for feature in features
        ]
        crs = (document.get("crs") or {}).get("properties", {}).get("name")
        points = [[*point, None, None, None][:3] for point in points]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{name} cannot be read as GeoJSON ({error}). Give a FeatureCollection of points."
        ) from None
    if not features:
        raise InputError(f"{name} has no features. Give a FeatureCollection of points.")
    for feature, own in zip(features, properties, strict=True):
        if "id" in feature:
            own.setdefault(
                "id" if own.get("id", feature["id"]) == feature["id"] else "feature_id",
                feature["id"],
            )
    header = list(dict.fromkeys(key for own in properties for key in own))
    rows = [
        [
            json.dumps(own[key]) if isinstance(own.get(key), dict | list) else own.get(key)
            for key in header
        ]
        for own in properties
    ]
    geometry_columns = {}
    for axis, role in enumerate(
        ("x", "y", "height")
        if crs and not re.search("CRS84|4326", crs)
        else ("lon", "lat", "height")
    ):
        values = [point[axis] for point in points]
        same = [place for place in range(len(header)) if [row[place] for row in rows] == values]
        if any(value is not None for value in values) and not (
            role == "height" and "height" in map(role_of, header)
        ):
            geometry_columns[role] = same[0] if same else len(header)
        if any(value is not None for value in values) and not same:
            header.append(
                f"point_{role}"
                if role in header or (role == "height" and role not in geometry_columns)
                else role
            )
            for row, value in zip(rows, values, strict=True):
                row.append(value)
    return Table(
        name, header, rows, range(1, len(rows) + 1), "feature", crs=crs, fixed=geometry_columns
    )
