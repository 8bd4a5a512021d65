"""Reads the records of a workbook."""

import math
import warnings
import zipfile
from typing import Any

from tcgrid.base.errors import InputError, log, warn
from tcgrid.io.stations.headers import role_of
from tcgrid.io.stations.records import TITLE_ROWS, Records, is_data
from tcgrid.model.table import MOST_BYTES


def _cell_value(cell: Any) -> Any:
    """A cell's value; a whole number shown with leading zeros is the text that is shown."""
    shown = getattr(cell, "number_format", None) or ""
    padded = isinstance(cell.value, int) and len(shown) > 1 and set(shown) == {"0"}
    return f"{cell.value:0{len(shown)}d}" if padded else cell.value


def _older_sheets(path: str, name: str) -> dict[str, Records]:
    """Those of an .xls, .xlsb or .ods workbook."""
    from python_calamine import CalamineWorkbook

    try:
        with open(path, "rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        pages = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in book.sheet_names
        }
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in the reader is no Exception
        raise InputError(
            f"{name} cannot be read as an .xls or .ods workbook ({error}). Save it again as xlsx "
            "or CSV."
        ) from None

    def plain(cell: Any) -> Any:
        return int(cell) if isinstance(cell, float) and cell.is_integer() else cell

    return {
        title: [(n, list(map(plain, row))) for n, row in enumerate(rows, 1)]
        for title, rows in pages.items()
    }


def _sheets(path: str, name: str) -> dict[str, Records]:
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            return _older_sheets(path, name)
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {MOST_BYTES / 1e9:g} GB. Save it "
                    "as CSV."
                )
            if "xl/workbook.xml" not in archive.namelist():
                return _older_sheets(path, name)
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets: dict[str, Records] = {}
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
    return sheets


def workbook_records(path: str, name: str, sheet: str | None) -> Records:
    if not (sheets := _sheets(path, name)):
        raise InputError(f"{name} has no worksheet. Give a workbook with a table of stations.")
    if sheet is not None and sheet not in sheets:
        raise InputError(
            f"--sheet: {name} has no sheet {sheet!r}. It has {', '.join(map(repr, sheets))}."
        )
    filled = [
        title
        for title, records in sheets.items()
        if any(is_data(row) for _, row in records[:TITLE_ROWS])
    ]
    placed = [
        title
        for title in filled
        if any({"lat", "y"} & set(map(role_of, row)) for _, row in sheets[title][:20])
    ]
    title = sheet or (placed or filled or list(sheets))[0]
    if sheet is None and len(filled) > 1:
        text = (
            f"{name} has several sheets with data, and only the sheet {title!r} was read. To read "
            "another, name it with --sheet."
        )
        if len(placed) > 1:  # another sheet has stations too
            warn(text, mgal=math.inf)
        else:
            log.info(text)
    return sheets[title]
