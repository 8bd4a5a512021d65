"""The table of a report that says what was done, in enough detail to repeat it."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tcgrid._version import __version__
from tcgrid.base import geodesy, units
from tcgrid.base.errors import InputError
from tcgrid.base.units import show_length
from tcgrid.io.dems.fetch import credits
from tcgrid.io.stations.own_record import spelled
from tcgrid.mapping.frames import crs_name
from tcgrid.model import column_names
from tcgrid.model.column_names import Correction
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.input_errors import Uncertainty, is_stated
from tcgrid.model.method_options import Method
from tcgrid.model.platforms import Platform
from tcgrid.model.terrain.surface import Surface
from tcgrid.reductions.conventions import PRESETS, Conventions
from tcgrid.workflows.results.outcome import Outcome

Rows = Iterator[tuple[str, str]]

_METHODS = {
    "adaptive": (
        "A bicubic surface through the DEM's nodes near each station, and thin columns farther "
        "away. Distant columns were summed in blocks, to a numerical tolerance of {tolerance:g} "
        "mGal"
    ),
    "exact": (
        "A bicubic surface through the DEM's nodes near each station, and one thin column for "
        "every node farther away"
    ),
    "prism": "Three zones of rectangular prisms (Ayhan and Kahveci; Nagy 1966; MacMillan 1958)",
    "sector": "Compartments of rings (Hayford and Bowie 1912; Hammer 1939)",
    "cone": "Conical shells (Mathisen 1976)",
    "triangle": "Triangular prisms with sloping tops",
    "fft": "A regular grid, summed by FFT convolution (Sideris 1985)",
}
_POLICIES = {
    "auto": (
        "Each DEM was fitted to the stations. Within one cell of each station, the DEM was then "
        "adjusted by the part of the height difference that the survey showed to be real relief"
    ),
    "blend": "Within one cell of each station, the DEM was adjusted to the station's height",
    "dem": "Each station was placed on the DEM, and its own height was not used",
    "free": "The stations and the DEM kept their own heights",
}
_NORMAL = {
    "grs80": "GRS80 (Moritz 1980), by Somigliana's closed formula",
    "wgs84": "WGS84, by Somigliana's closed formula",
    "grs67": "The 1967 formula (GRS67)",
    "1930": "The International Formula of 1930",
}
_ISOSTASY = {"airy": "Airy–Heiskanen", "pratt": "Pratt–Hayford", "regional": "Vening Meinesz"}
_REPAIRS = {
    "depth": "Its sea was given depths from a coarser grid.",
    "sea": "Its no-data cells were treated as sea.",
    "patched": "Its voids were filled from a coarser grid.",
    "bridged": "Its small voids were filled by interpolation.",
}


def _name(path: object) -> str:
    return Path(path).name if isinstance(path, str | Path) else "a grid in memory"


def _column(result: Outcome, place: int) -> str:
    return f"the column {result.stations.as_table().header[place]!r}"


def _heights(result: Outcome) -> str:
    stations, options = result.stations, result.stations.options
    if stations.table and "height" not in stations.roles:
        return "The table has no heights"
    source = _column(result, stations.roles["height"]) if stations.table else "arrays"
    unit = units.unit_name(stations.unit) + ("" if stations.unit > 0 else ", positive downwards")
    steps = [f"From {source}, in {unit}"]
    if offset := units.length(options.get("height_offset", 0.0), "--height-offset"):
        steps.append(f"An offset of {offset:+g} m was added to every height")
    if options.get("geoid") is not None:
        steps.append(f"The height of the geoid was subtracted, from {_name(options['geoid'])}")
    if len(steps) == 1:
        steps.append("No offset and no geoid were applied")
    return ". ".join([*steps, "The results treat these as heights above sea level"])


def _survey(result: Outcome) -> Rows:
    stations = result.stations
    yield "Stations", f"{len(stations):,}, from {Path(stations.name).name}"
    crs = stations.coordinates.crs if stations.coordinates else geodesy.WGS84
    west = ", with longitudes counted to the west" if stations.options.get("west_positive") else ""
    yield "Coordinates", crs_name(crs) + west
    yield "Heights and their datum", _heights(result)
    stands = stations.setups.instrument_height
    if np.nanmax(np.abs(stands), initial=0) > 0:
        low, high = np.nanmin(stands), np.nanmax(stands)
        size = f"{low:g} m" if low == high else f"{low:g} to {high:g} m"
        yield "Instrument height", f"{size} above the station's height"
    platforms = (result.solution or stations.setups).platform
    kinds = {each.name.lower(): int((platforms == each).sum()) for each in Platform}
    if any(number for name, number in kinds.items() if name not in ("unstated", "ground")):
        kinds["ground"] += kinds.pop("unstated")
        yield (
            "Platforms",
            ", ".join(f"{name} {number:,}" for name, number in kinds.items() if number),
        )
    if given := {name: each for name, each in stations.options.items() if name != "geoid"}:
        files = {
            name: _name(given[name]) for name in ("near_points", "near_zones") if name in given
        }
        yield "Options for reading the table", spelled(given | files)


def _dem(surface: Surface) -> str:
    about = surface.mosaic.rasters[0].provenance
    cell = show_length(float(f"{surface.cell:.3g}"))
    sentences = [
        f"{Path(surface.name).name}, with cells of {cell}, in {crs_name(surface.lattice.crs)}."
    ]
    if about and about.unit != 1:
        way = " downwards" * (about.unit < 0)
        sentences.append(f"Its heights were read in {units.unit_name(about.unit)}{way}.")
    if about and about.shift:
        sentences.append(f"{about.shift:+g} m was added to its heights.")
    if about and "--dem-geoid" in about.stated:
        sentences.append("The height of the geoid was subtracted from its heights.")
    return " ".join(
        [*sentences, *(text for name, text in _REPAIRS.items() if name in surface.events)]
    )


def _fit(fit: DemFit) -> str:
    east, north, up = fit.move
    moves = [f"{east:.1f} m east and {north:.1f} m north"] * fit.shift_used
    moves += [f"{abs(up):.2f} m {'up' if up > 0 else 'down'}"] * fit.offset_used
    if not moves:
        return f"{fit.dem} was not moved"
    source = "as given" if fit.given else f"as estimated from {fit.stations:,} stations"
    return f"{fit.dem} was moved {', and '.join(moves)}, {source}"


def _options(method: Method) -> str:
    """Such as the template of the zones, and the shape of the tops."""
    values = {field.name: getattr(method, field.name) for field in dataclasses.fields(method)}
    return "; ".join(
        f"{name.replace('_', ' ')}: {_name(value) if name == 'template' else value}"
        for name, value in values.items()
        if isinstance(value, str | Path | int | float)
    )


def _reference(given: str) -> str:
    try:
        source = f"The DEM, smoothed over {show_length(units.length(given, '--reference'))}"
    except InputError:
        source = f"From {Path(given).name}"
    return f"{source}. Its field was subtracted. The harmonic corrections have their own columns"


def _input_errors(given: Uncertainty) -> str:
    lengths = {
        "DEM heights": given.dem_error,
        "their correlation length": given.dem_correlation,
        "station heights": given.height_error,
        "station positions": given.position_error if is_stated(given.position_error) else None,
    }
    parts = [
        f"{name} {show_length(float(size))}" for name, size in lengths.items() if size is not None
    ]
    parts.append(f"density {float(given.density_error):g} kg/m³")
    return f"Assumed: {', '.join(parts)}. Any others were estimated from the survey or the DEM"


def _terrain(result: Outcome) -> Rows:
    terrain, settings = result.terrain, result.settings
    assert terrain
    surfaces, layers = terrain.surface.chain(), terrain.layers
    for number, surface in enumerate(surfaces, 1):
        yield f"DEM {number}" if len(surfaces) > 1 else "DEM", _dem(surface)
    if layers.surfaces:
        yield "Other grids", ", ".join(Path(each.name).name for each in layers.surfaces)
    flooded = "Sea floor, except where the sea mask is 0" if layers.sea_mask else "Sea floor"
    yield "Ground below sea level", flooded if layers.sea else "Dry land"
    start = show_length(settings.inner_radius) if settings.inner_radius else "the station"
    earth = "on a flat Earth" if settings.flat_earth else "with the Earth's curvature (WGS84)"
    yield "Radius", f"From {start} to {show_length(settings.radius)}, {earth}"
    yield "Terrain model", _METHODS[settings.method.name].format(tolerance=settings.tolerance)
    if options := _options(settings.method):
        yield "Options of the method", options
    yield "Stations and the DEM", _POLICIES[settings.station_height]
    if settings.fitted:
        yield "The fit", ". ".join(map(_fit, settings.fitted))
    if result.stations.measured is not None:
        yield "Measured terrain", "It replaced the DEM near the stations that had it"
    if result.request and result.request.reference is not None:
        yield "Reference surface", _reference(result.request.record()["reference"])
    if settings.uncertainty:
        yield "Errors of the inputs", _input_errors(settings.uncertainty)


def _densities(result: Outcome) -> str:
    names = result.terrain.layers.names if result.terrain else ["rock", "sea"]
    pairs = zip(names, result.settings.densities(names), strict=True)
    text = ", ".join(f"{name} {density:g} kg/m³" for name, density in pairs).capitalize()
    if result.terrain and result.terrain.layers.density:
        text += ". The rock's density was read from a grid, wherever that has a value"
    return text


def _gravity(result: Outcome, given: Conventions) -> str:
    place = result.stations.gravity_column
    named = f"the column {given.gravity_column!r}" if given.gravity_column else "the table"
    steps = [f"From {named if place is None else _column(result, place)}"]
    if np.any(given.gravity_offset):
        size = (
            "A value for each station"
            if np.size(given.gravity_offset) > 1
            else f"{given.gravity_offset:+.10g}"
        )
        steps.append(f"{size} was added to the readings, in their own unit")
    if given.potsdam_shift:
        steps.append(f"{given.potsdam_shift:+g} mGal was added for the Potsdam datum")
    return ". ".join(steps)


def _reduction(result: Outcome, given: Conventions) -> Rows:
    preset, columns = PRESETS[given.preset], result.columns
    yield "Observed gravity", _gravity(result, given)
    yield "Normal gravity", _NORMAL[given.normal_gravity]
    free_air = (
        "The International formula" if preset.classical else "The formula of Hinze et al. (2005)"
    )
    extras = {
        Correction.ATMOSPHERE: "the atmospheric correction",
        Correction.WATER: "the correction for water above a station",
        Correction.DEEP_VALLEY: "the deep-valley correction",
    }
    added = [text for name, text in extras.items() if name in columns]
    included = (
        f"The free-air anomaly also has {' and '.join(added)}"
        if added
        else "No atmospheric correction"
    )
    yield "Free-air correction", f"{free_air}, to second order in height. {included}"
    body = "An infinite slab"
    if given.cap_radius:
        shape = "disc" if result.settings.flat_earth else "spherical cap"
        body = f"A {shape} with a radius of {show_length(float(given.cap_radius))}"
        body += "" if preset.cap_in_simple else ". The simple Bouguer anomaly uses an infinite slab"
    yield "Bouguer correction", body
    if given.tc_column is not None:
        yield "Terrain correction", f"From the column {given.tc_column!r}"
    formula = "Observed gravity, minus normal gravity, plus the free-air and Bouguer corrections"
    if column_names.TC in columns:
        yield "Complete Bouguer anomaly", f"{formula}, plus the terrain correction"
    else:
        yield "Simple Bouguer anomaly", f"{formula}. There is no terrain correction"


def _isostasy(result: Outcome) -> Rows:
    given, request = result.conventions, result.request
    if model := (given and given.isostasy) or (request and request.isostasy):
        parts = [f"{_ISOSTASY[model.model]}, with a depth of {show_length(model.depth)}"]
        parts += [f"a density contrast of {model.contrast:g} kg/m³"] * (model.model != "pratt")
        parts += [f"a rigidity of {model.rigidity:g} N·m"] * (model.model == "regional")
        reach = "as far as the DEMs reach" if given else "within the radius"
        reach = f"to {show_length(model.radius)}" if model.radius else reach
        indirect = ", with the indirect effect" if Correction.INDIRECT in result.columns else ""
        yield "Isostasy", f"{' and '.join(parts)}. It was summed {reach}{indirect}"


def work_done(result: Outcome) -> list[tuple[str, str]]:
    """Each row is a subject, and what was done about it."""
    rows = [*_survey(result), *(_terrain(result) if result.terrain else ())]
    rows.append(("Densities", _densities(result)))
    if result.conventions:
        rows += _reduction(result, result.conventions)
    rows += _isostasy(result)
    if result.filtering:
        rows.append(("Filter along lines", result.filtering.description))
    rows.append(("Program", f"tcgrid {__version__}, with G = 6.6743 × 10⁻¹¹ m³/(kg s²)"))
    rows += [("Terrain data", credit) for credit in credits(result.files)]
    return [(subject, text.rstrip(".") + ".") for subject, text in rows]
