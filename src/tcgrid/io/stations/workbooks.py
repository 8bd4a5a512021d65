"""Reads the records of a workbook."""

import warnings
import zipfile
from typing import Any, NamedTuple

from tcgrid.base.errors import InputError, log
from tcgrid.io.stations.headers import role_of
from tcgrid.io.stations.parts import choose_part
from tcgrid.io.stations.records import TITLE_ROWS, Records, is_data
from tcgrid.model.table import MOST_BYTES


class _Sheet(NamedTuple):
    records: Records
    is_hidden: bool

    @property
    def has_numbers(self) -> bool:
        return any(is_data(row) for _, row in self.records[:TITLE_ROWS])

    @property
    def has_positions(self) -> bool:
        names = (cell for _, row in self.records[:20] for cell in row)
        return self.has_numbers and any(role_of(cell) in ("lat", "y") for cell in names)


def _cell_value(cell: Any) -> Any:
    """A cell's value; a whole number shown with leading zeros is the text that is shown."""
    shown = getattr(cell, "number_format", None) or ""
    padded = isinstance(cell.value, int) and len(shown) > 1 and set(shown) == {"0"}
    return f"{cell.value:0{len(shown)}d}" if padded else cell.value


def _older_sheets(path: str, name: str) -> dict[str, _Sheet]:
    """Those of an .xls, .xlsb or .ods workbook."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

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

    shown = {each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible}
    sheets = {}
    for title, rows in pages.items():
        records = [(n, list(map(plain, row))) for n, row in enumerate(rows, 1)]
        sheets[title] = _Sheet(records, is_hidden=title not in shown)
    return sheets


def _sheets(path: str, name: str) -> dict[str, _Sheet]:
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
            sheets: dict[str, _Sheet] = {}
            for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()
                records = [
                    (n, [_cell_value(cell) for cell in row])
                    for n, row in enumerate(page.iter_rows(), 1)
                ]
                sheets[page.title] = _Sheet(records, page.sheet_state != "visible")
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{name} cannot be read as an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None
    return sheets


def _station_sheet(name: str, sheets: dict[str, _Sheet]) -> str:
    left, objections = list(sheets), dict.fromkeys(sheets, "")
    for objection, passing in (
        ("it has no table of numbers", {title for title in left if sheets[title].has_numbers}),
        ("it has no coordinates", {title for title in left if sheets[title].has_positions}),
        ("it is hidden", {title for title in left if not sheets[title].is_hidden}),
    ):
        if passing.intersection(left):  # a test that every sheet fails decides nothing
            objections |= {title: objection for title in left if title not in passing}
            left = [title for title in left if title in passing]
    chosen = choose_part(
        f"the sheet of stations in {name}",
        objections,
        released=left[0],
        are_same=lambda one, other: sheets[one].records == sheets[other].records,
    )
    assert chosen is not None
    others = [
        f"{title!r} ({objection})"
        for title, objection in objections.items()
        if objection and sheets[title].has_numbers
    ]
    if others:
        log.info(
            f"{name}: the sheet {chosen!r} was read, and not {' or '.join(others)}. To read "
            "another sheet, name it with --sheet."
        )
    return chosen


def workbook_records(path: str, name: str, sheet: str | None) -> Records:
    if not (sheets := _sheets(path, name)):
        raise InputError(f"{name} has no worksheet. Give a workbook with a table of stations.")
    if sheet is not None and sheet not in sheets:
        raise InputError(
            f"--sheet: {name} has no sheet {sheet!r}. It has {', '.join(map(repr, sheets))}."
        )
    if sheet is None:
        sheet = _station_sheet(name, sheets) if len(sheets) > 1 else next(iter(sheets))
    return sheets[sheet].records
