"""The report of a correction, a reduction or a comparison."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid._version import __version__
from tcgrid.base.flags import MEANINGS, Flag, has, tally
from tcgrid.base.units import show_length
from tcgrid.io.dems.fetch import credits
from tcgrid.io.kinds import FilePath
from tcgrid.io.write import targets
from tcgrid.io.write.record import describe_file
from tcgrid.model import column_names
from tcgrid.model.column_names import Anomaly
from tcgrid.model.table import as_text
from tcgrid.report import result_figures
from tcgrid.report.html import render
from tcgrid.workflows.checks.fit import findings
from tcgrid.workflows.results.advice import advice
from tcgrid.workflows.results.outcome import Outcome

_MAPPED = (Anomaly.ISOSTATIC, Anomaly.COMPLETE, column_names.TC, column_names.TC_SIGMA)
_METHODS = {
    "adaptive": (
        "a bicubic surface through the DEM's nodes near each station, and as thin columns "
        "farther away. Distant columns were summed in blocks, using the moments of each block's "
        "relief, to a numerical tolerance of {tolerance:g} mGal"
    ),
    "exact": (
        "a bicubic surface through the DEM's nodes near each station, and as one thin column for "
        "every node farther away"
    ),
    "prism": "three zones of rectangular prisms (Ayhan and Kahveci; Nagy 1966; MacMillan 1958)",
    "sector": "ring compartments at their mean heights (Hayford and Bowie 1912; Hammer 1939)",
    "cone": "conical shells (Mathisen 1976)",
    "triangle": "triangular prisms with sloping tops",
    "fft": "a regular grid, and summed by FFT convolution (Sideris 1985)",
}
_POLICIES = {
    "auto": (
        "Each DEM was fitted to the stations. Within one cell of each station, the DEM was then "
        "adjusted by the part of the height difference (station minus DEM) that the survey "
        "showed to be real relief."
    ),
    "blend": "Within one cell of each station, the DEM was adjusted to the station's height.",
    "dem": "Each station was placed on the DEM.",
    "free": "The stations and the DEM kept their own heights.",
}


def _methods_paragraph(result: Outcome) -> str:
    settings, terrain, given = result.settings, result.terrain, result.conventions
    sentences = []
    if terrain and not (given and given.tc_column is not None):
        dems = ", ".join(
            f"{Path(each.name).name} (cells of {show_length(float(f'{each.cell:.3g}'))})"
            for each in terrain.surface.chain()
        )
        start = f"from {show_length(settings.inner_radius)} " if settings.inner_radius else ""
        earth = "on a flat Earth" if settings.flat_earth else "with the Earth's curvature"
        names = terrain.layers.names
        densities = ", ".join(
            f"{name} {density:g}"
            for name, density in zip(names, settings.densities(names), strict=True)
        )
        subject = "The terrain's field was" if result.request else "Terrain corrections were"
        sentences += [
            f"{subject} computed with tcgrid {__version__} {start}to "
            f"{show_length(settings.radius)}, {earth}, from {dems}.",
            "The terrain was modelled as "
            f"{_METHODS[settings.method.name].format(tolerance=settings.tolerance)}.",
            f"Densities in kg/m³ were {densities}"
            + (
                ". The rock's density was read from a grid wherever that had a value."
                if terrain.layers.density
                else "."
            ),
            _POLICIES[settings.station_height],
        ]
        if result.stations.measured is not None:
            sentences.append(
                "Terrain measured in the field replaced the DEM near the stations that had it."
            )
    if result.request and result.request.reference is not None:
        sentences.append(
            "The field of a reference surface "
            f"({Path(result.request.record()['reference']).name}) was subtracted."
        )
    if given:
        reach = (
            f"and radius {show_length(float(given.cap_radius))}"
            if given.cap_radius
            else "as an infinite slab"
        )
        air = "with" if given.atmosphere else "without"
        sentences.append(
            f"Gravity was reduced with tcgrid {__version__}, using "
            f"{given.normal_gravity.upper()} normal gravity {air} an atmospheric correction, a "
            f"second-order free-air term, and a Bouguer body of {settings.density:g} kg/m³ {reach}."
        )
    if model := (given and given.isostasy) or (result.request and result.request.isostasy):
        name = {"airy": "Airy–Heiskanen", "pratt": "Pratt–Hayford", "regional": "Vening Meinesz"}[
            model.model
        ]
        contrast = (
            "" if model.model == "pratt" else f" and a density contrast of {model.contrast:g} kg/m³"
        )
        sentences.append(
            f"Isostatic compensation followed {name}, with a depth of "
            f"{show_length(model.depth)}{contrast}."
        )
    return " ".join(sentences)


def _flagged(result: Outcome) -> dict[str, Any]:
    stations, rows = result.stations, np.flatnonzero(result.bits)
    table = stations.as_table()
    numbers = {
        table.line_word.capitalize(): np.array(table.lines, float),
        "Longitude": stations.lon,
        "Latitude": stations.lat,
    }
    if column_names.DEM_HEIGHT in result.columns:
        numbers |= {
            "Station minus DEM (m)": (result.mismatch).round(1),
            "Coverage": result.columns[column_names.COVERAGE].round(4),
        }
    numbers |= {
        title: result.columns[name].round(3)
        for title, name in (("TC (mGal)", column_names.TC), ("σ (mGal)", column_names.TC_SIGMA))
        if name in result.columns
    }
    names = [
        as_text(table.rows[int(row)][stations.roles["id"]]) if "id" in stations.roles else ""
        for row in rows
    ]
    values = np.column_stack(list(numbers.values()))[rows].round(6)
    cells = np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
    return {
        "header": ["Station", "Flags", *numbers],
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


def write(path: FilePath, result: Outcome, comparison: Any = None) -> None:
    targets.check_page_target(path, result.files)
    mapped = [name for name in _MAPPED if name in result.columns] or [Anomaly.BOUGUER]
    on_terrain = result.terrain is not None and bool(result.on_terrain.any())
    summed = [name for name in result.columns if name.endswith("anomaly_mgal") or name in _MAPPED]
    title = "Gravity anomalies" if result.conventions else "Terrain corrections"
    if result.request:
        title, summed = (
            "The field of the terrain",
            [name for name in result.columns if name in result_figures.OF_FIELDS],
        )
    ranges = [
        (result_figures.label(name), *np.nanpercentile(result.columns[name], [0, 50, 100]))
        for name in summed
        if np.isfinite(result.columns[name]).any()
    ]
    sources = [
        {**describe_file(file), "path": Path(file).name} for file in dict.fromkeys(result.files)
    ]
    page = render(
        "report.html",
        title=f"{title}: {Path(result.stations.name).name}",
        date=datetime.date.today().isoformat(),
        stations=len(result.stations),
        ranges=ranges,
        advice=advice(result),
        maps=result_figures.field_maps(result)
        if result.request
        else [
            (result_figures.label(name), result_figures.figure(result, "map", name))
            for name in mapped
        ],
        convergence=result_figures.figure(result, "convergence")
        if on_terrain and not result.request
        else None,
        mismatch=result_figures.figure(result, "mismatch") if on_terrain else None,
        fit=_fit(result) if on_terrain else None,
        comparison=comparison
        and {"figure": comparison.figure(), "rows": comparison.table.to_dict("records")},
        flags=[(name, number, MEANINGS[name]) for name, number in tally(result.bits).items()],
        flagged=_flagged(result),
        settings={
            name: value
            for name, value in result.recorded_settings().items()
            if value is not None and value is not False
        },
        sources=sources,
        methods=_methods_paragraph(result),
        credits=credits(result.files),
    )
    targets.write_text(path, page)
