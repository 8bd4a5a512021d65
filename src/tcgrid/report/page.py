"""The report of a correction, a reduction, a field or a comparison."""

import datetime
import re
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid.base.errors import count
from tcgrid.base.flags import MEANINGS, Flag, has, tally
from tcgrid.io.dems.fetch import credits
from tcgrid.io.kinds import FilePath
from tcgrid.io.write import targets
from tcgrid.io.write.record import describe_file
from tcgrid.mapping.columns import most_complete
from tcgrid.model import column_names
from tcgrid.model.column_names import Anomaly
from tcgrid.model.quantities import OF_FIELDS, Quantity, quantity_of
from tcgrid.model.table import as_text
from tcgrid.report import result_figures
from tcgrid.report.display import MICROGAL, MILLIGAL, Shown, unit_for
from tcgrid.report.html import render
from tcgrid.report.work_done import work_done
from tcgrid.workflows.checks.fit import findings
from tcgrid.workflows.results.advice import advice
from tcgrid.workflows.results.outcome import Outcome

_MAPPED = (Anomaly.ISOSTATIC, Anomaly.COMPLETE, column_names.TC, column_names.TC_SIGMA)
_MILLIGALS = re.compile(r"(-?\d+\.\d+) mGal")


def _heading(result: Outcome, comparison: Any) -> str:
    if comparison:
        return "Comparison of terrain-correction methods"
    if result.request:
        is_residual = result.request.reference is not None
        return "The field of the residual terrain" if is_residual else "The field of the terrain"
    return "Gravity anomalies" if result.conventions else "Terrain corrections"


def _number(value: float, quantity: Quantity) -> str:
    decimals = 1 if quantity.units == MICROGAL.symbol else 3
    return f"{value:z,.{decimals}f}".replace("-", "−")


def _ranges(result: Outcome, unit: Shown) -> list[list[str]]:
    """The least, the median and the greatest value of each main column."""
    rows = []
    for name, values in result.columns.items():
        own = column_names.unfiltered(name)
        is_main = (
            own in OF_FIELDS if result.request else own.endswith("anomaly_mgal") or own in _MAPPED
        )
        if is_main and np.isfinite(values).any():
            factor, quantity = unit.of(quantity_of(name))
            figures = factor * np.nanpercentile(values, [0, 50, 100])
            rows.append([quantity.label, *(_number(each, quantity) for each in figures)])
    return rows


def _advice(result: Outcome, unit: Shown) -> list[str]:
    def in_microgal(found: re.Match[str]) -> str:
        return f"{float(found[1]) * MICROGAL.factor:.0f} {MICROGAL.symbol}"

    lines = advice(result)
    return [_MILLIGALS.sub(in_microgal, line) for line in lines] if unit is MICROGAL else lines


def _flagged(result: Outcome, unit: Shown) -> dict[str, Any]:
    """The table of flagged stations. A flag that nearly all of them have must not hide the rest."""
    stations, rows = result.stations, np.flatnonzero(result.bits)
    _, kind, counts = np.unique(result.bits[rows], return_inverse=True, return_counts=True)
    rows = rows[np.argsort(counts[kind], kind="stable")]
    table = stations.as_table()
    # Each column's values, and its number of decimals.
    numbers = {table.line_word.capitalize(): (np.array(table.lines, float), 0)}
    if (own := stations.coordinates) and own.crs.is_projected:
        numbers |= {"x": (own.x, 2), "y": (own.y, 2)}
    else:
        numbers |= {"Longitude": (stations.lon, 6), "Latitude": (stations.lat, 6)}
    if column_names.DEM_HEIGHT in result.columns:
        numbers["Station minus DEM (m)"] = result.mismatch, 1
        numbers["Coverage"] = result.columns[column_names.COVERAGE], 4
    for title, name in (("TC", column_names.TC), ("σ", column_names.TC_SIGMA)):
        if name in result.columns:
            decimals = 3 if unit is MILLIGAL else 1
            numbers[f"{title} ({unit.symbol})"] = unit.factor * result.columns[name], decimals
    names = [
        as_text(table.rows[int(row)][stations.roles["id"]]) if "id" in stations.roles else ""
        for row in rows
    ]
    values = np.column_stack([each[rows].round(places) for each, places in numbers.values()])
    cells = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
    return {
        "header": ["Station", "Flags", *numbers],
        "decimals": [places for _, places in numbers.values()],
        "has_names": "id" in stations.roles,
        "rows": [
            [name, flags.replace(";", ", "), *row]
            for name, flags, row in zip(
                names, result.added[column_names.FLAGS][rows], cells, strict=True
            )
        ],
    }


def _fit(result: Outcome) -> dict[str, Any] | None:
    if not (result.terrain and result.settings.fitted):
        return None
    outliers = has(result.bits, Flag.HEIGHT_MISMATCH).any()
    return {
        "findings": [
            text for _, text in findings(result.terrain, result.settings, result.stations.stated)
        ],
        "figure": result_figures.figure(result, "fit"),
        "outliers": result_figures.figure(result, "outliers") if outliers else None,
    }


def write(
    path: FilePath, result: Outcome, comparison: Any = None, title: str | None = None
) -> None:
    targets.check_page_target(path, result.files)
    mapped = [name for name in _MAPPED if name in result.columns] or [Anomaly.BOUGUER]
    mapped = [
        column_names.filtered(name) if column_names.filtered(name) in result.columns else name
        for name in mapped
    ]
    main = most_complete(list(result.columns))
    unit = unit_for(result.columns[main]) if main else MILLIGAL
    if result.request:
        maps = result_figures.field_maps(result, unit)
    else:
        maps = [
            (quantity_of(name).title, result_figures.column_map(result, name, unit))
            for name in mapped
        ]
    on_terrain = result.terrain is not None and bool(result.on_terrain.any())
    sources = [
        {**describe_file(file), "path": Path(file).name} for file in dict.fromkeys(result.files)
    ]
    page = render(
        "report.html",
        title=title or _heading(result, comparison),
        subject=_heading(result, comparison) if title else "",
        name=Path(result.stations.name).name,
        date=datetime.date.today().isoformat(),
        stations=count(len(result.stations), "station"),
        ranges=_ranges(result, unit),
        advice=_advice(result, unit),
        maps=maps,
        work=work_done(result),
        convergence=result_figures.convergence(result, unit)
        if on_terrain and not result.request
        else None,
        mismatch=result_figures.figure(result, "mismatch") if on_terrain else None,
        fit=_fit(result) if on_terrain else None,
        comparison=comparison
        and {"figure": comparison.figure(), "rows": comparison.table.to_dict("records")},
        flags=[(name, number, MEANINGS[name]) for name, number in tally(result.bits).items()],
        flagged=_flagged(result, unit),
        settings={
            name: value
            for name, value in result.recorded_settings().items()
            if value is not None and value is not False
        },
        sources=sources,
        credits=credits(result.files),
    )
    targets.write_text(path, page)
