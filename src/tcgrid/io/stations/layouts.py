"""Tables whose columns lie at stated places in each line: a user's layout, or ASEG-GDF2."""

import re
from decimal import Decimal
from typing import NamedTuple

from tcgrid.base.errors import InputError, count, log
from tcgrid.model.table import Table

PRESETS = {
    "usgs": (
        "id:1-8,lat_deg:9-11,lat_min:12-15:2,lon_deg:16-19,lon_min:20-23:2,height_ft:24-29:1,"
        "gravity:30-36:2+900000"
    )
}
# The datum of the positions, as the description of each format gives it.
_CRS_OF_PRESETS = {"usgs": "EPSG:4267"}  # NAD27
_FIELD = re.compile(r"\s*([^:]+?)\s*:\s*(\d{1,5})-(\d{1,5})(?::(\d))?(?:\+(\d{1,9}))?\s*")
_NUMBER = re.compile(r"[-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})")
_DEFINITION = re.compile(
    r"\s*([^:;]+?)\s*:\s*(\d{0,4})([AIFEDL])(\d{1,4})(?:\.\d+)?\s*(.*)", re.IGNORECASE
)


class _Slot(NamedTuple):
    name: str
    start: int
    end: int
    decimals: int = 0  # implied, where a cell has no point
    added: int = 0
    is_text: bool = False
    unit: str = ""
    null: float | None = None

    def cell(self, line: str) -> str:
        text = line[self.start : self.end].strip()
        if not ((self.decimals or self.added) and _NUMBER.fullmatch(text)):
            return text
        value = Decimal(text) if "." in text else Decimal(text).scaleb(-self.decimals)
        return f"{value + self.added if self.added else value:f}"


def _slots(layout: str) -> list[_Slot]:
    slots = []
    for part in PRESETS.get(layout.lower(), layout).split(","):
        found = _FIELD.fullmatch(part)
        if not found or not 0 < int(found[2]) <= int(found[3]):
            raise InputError(
                f"--layout: cannot read {part!r}. Give {' or '.join(PRESETS)}, or give "
                "NAME:FIRST-LAST for each column, where FIRST and LAST are character positions. "
                "Add :DECIMALS if the decimal point is implied. An example is id:1-8,lat:9-15:4."
            )
        first, last, decimals, added = (int(each or 0) for each in found.groups()[1:])
        slots.append(_Slot(found[1], first - 1, last, decimals, added))
    return slots


def from_layout(name: str, lines: list[str], layout: str) -> Table:
    slots = _slots(layout)
    kept = [
        (n, line) for n, line in enumerate(lines, 1) if line.strip() and not line.startswith("# ")
    ]
    rows = [[slot.cell(line) for slot in slots] for _, line in kept]
    titles = next((n for n, row in enumerate(rows) if any(map(_NUMBER.fullmatch, row))), None)
    if titles is None:
        raise InputError(
            f"{name} has no numbers at the character positions that --layout gives. Check those "
            "positions."
        )
    if titles:
        log.info(f"{name}: skipped {count(titles, 'title row')} at the top.")
    kept, rows, header = kept[titles:], rows[titles:], [slot.name for slot in slots]
    end = max(slot.end for slot in slots)
    if any(line[end:].strip() for _, line in kept):
        header.append("rest")
        rows = [[*row, line[end:].strip()] for row, (_, line) in zip(rows, kept, strict=True)]
    return Table(name, header, rows, [n for n, _ in kept], crs=_CRS_OF_PRESETS.get(layout.lower()))


def _defined(name: str, definitions: str) -> list[_Slot]:
    """The fields of the data records in a .dfn file."""
    slots, at = [], 0
    for line in definitions.splitlines():
        record, *fields = line.split(";")
        if not record.strip().upper().startswith("DEFN") or re.search(
            r"RT=\s*(COMM|PROJ|TRNS)", record
        ):
            continue
        for found in filter(None, map(_DEFINITION.fullmatch, fields)):
            about = dict(re.findall(r"(UNITS?|NULL)\s*=\s*([^:,]*)", found[5]))
            unit, null = (
                about.get("UNIT") or about.get("UNITS") or "",
                about.get("NULL", "").strip(),
            )
            times, width = int(found[2] or 1), int(found[4])
            for n in range(times):
                label = found[1] if times == 1 else f"{found[1]}[{n}]"
                mark = (
                    float(null)
                    if re.fullmatch(_NUMBER.pattern + r"([eE][-+]?\d+)?", null)
                    else None
                )
                slots.append(
                    _Slot(label, at, at + width, 0, 0, found[3] in "AaLl", unit.strip(), mark)
                )
                at += width
    if len(slots) < 3:
        raise InputError(
            f"{name} defines fewer than three data fields. Give the .dfn file that came with the "
            ".dat file."
        )
    return slots


def _record(line: str, slots: list[_Slot], skipped: int) -> list[str] | None:
    """A line's cells: by their widths, with or without the record type, or else by separators."""

    def fits(cells: list[str]) -> bool:
        numbers = (
            cell for cell, slot in zip(cells, slots, strict=True) if cell and not slot.is_text
        )
        return all(re.fullmatch(_NUMBER.pattern + r"([eEdD][-+]?\d+)?", cell) for cell in numbers)

    if "\t" not in line:
        first = re.match(r"\s*\S+", line)
        for pad in (0, skipped, slots[0].end - (first.end() if first else 0)):
            padded = " " * pad + line
            # A number ends at its field's end.
            flush = all(
                padded[slot.end - 1 : slot.end].strip() or not slot.cell(padded)
                for slot in slots
                if not slot.is_text
            )
            if flush and fits(cells := [slot.cell(padded) for slot in slots]):
                return cells
    cells = [cell.strip() for cell in line.split("\t" if "\t" in line else None, len(slots) - 1)]
    return cells if len(cells) == len(slots) and fits(cells) else None


def from_aseg(name: str, lines: list[str], definitions: str, their_name: str) -> Table:
    slots = _defined(their_name, definitions)
    skipped = slots.pop(0).end if slots[0].name.upper() == "RT" else 0
    kept = [
        (n, line)
        for n, line in enumerate(lines, 1)
        if line.strip() and not line.startswith(("COMM", "PROJ"))
    ]
    if not kept:
        raise InputError(
            f"{name} has no rows of data. Give the .dat file that {their_name} describes."
        )
    records = [_record(line, slots, skipped) for _, line in kept]
    rows = [
        row or [line.strip(), *[""] * (len(slots) - 1)]
        for row, (_, line) in zip(records, kept, strict=True)
    ]
    return Table(
        name, [slot.name for slot in slots], rows, [n for n, _ in kept],
        units=[slot.unit for slot in slots],
        misshapen={n for n, row in enumerate(records) if not row},
        nulls={place: slot.null for place, slot in enumerate(slots) if slot.null is not None},
    )  # fmt: skip
