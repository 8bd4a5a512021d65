"""Draws the figures of a result: maps, convergence, height differences and one station's zones."""

import contextlib
import dataclasses

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError, quietly
from tcgrid.base.flags import Flag, has
from tcgrid.base.units import show_length
from tcgrid.forward import engine
from tcgrid.forward.job import job_for
from tcgrid.forward.methods import sector
from tcgrid.mapping.anomaly_map import MapOptions, column_of_outcome, mapped_of, run_map
from tcgrid.mapping.inputs import depends_on_gravity
from tcgrid.model import column_names
from tcgrid.model.method_options import Adaptive, Sector
from tcgrid.model.quantities import OF_FIELDS, quantity_of
from tcgrid.model.table import as_text
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.display import MILLIGAL, Shown
from tcgrid.report.figures import new_figure
from tcgrid.report.fit_figures import fit_figure, outlier_map
from tcgrid.report.maps import anomaly_figure, arrow_map, station_map
from tcgrid.workflows.results.outcome import Outcome

_SAMPLE = 200  # stations whose convergence is drawn
_PLAIN = "{x:g}"  # 0.1 and 100 on a logarithmic axis, and not powers of ten
_MOST_ACROSS = 200  # merged stations along a map, which is all the detail that a page can show
# A quantity is contoured only if its cross-validation error is under this share of its standard
# deviation. A terrain correction, for example, often changes too quickly between the stations.
_SMOOTH = 0.35


def column_map(result: Outcome, name: str, shown: Shown | None = None) -> Figure:
    """Contours if the stations cover an area and the quantity is smooth, and otherwise dots."""
    column = column_of_outcome(result, name)
    options = MapOptions()
    with contextlib.suppress(InputError), quietly():
        found = run_map(result.stations, result.terrain, column, options, _MOST_ACROSS)
        is_smooth = found.cross_validation_error < _SMOOTH * np.nanstd(column.values)
        if is_smooth or depends_on_gravity(name):
            return anomaly_figure(found.values, column.quantity, mapped_of(found), shown=shown)
    return station_map(result.terrain, result.stations, column.values, column.quantity, shown=shown)


def field_maps(result: Outcome, unit: Shown) -> list[tuple[str, Figure]]:
    """One for each of a field's columns, with the horizontal attraction as arrows."""
    by_arrows = (
        *column_names.ATTRACTION[:2],
        column_names.XI,
        column_names.ETA,
        column_names.POTENTIAL,
    )
    shown = [name for name in OF_FIELDS if name in result.columns and name not in by_arrows]
    filtered = {name: column_names.filtered(name) for name in shown if result.filtering}
    maps = [
        (quantity_of(name).title, column_map(result, filtered.get(name, name), unit))
        for name in shown
        if np.isfinite(result.columns[name]).any()
    ]
    if column_names.XI in result.columns and result.on_terrain.any():
        maps.insert(
            ("potential" in result.request.fields) + 1 if result.request else 0,
            ("Deflection of the vertical", figure(result, "deflections")),
        )
    return maps


def _deflections(result: Outcome) -> Figure:
    if column_names.XI not in result.columns:
        raise InputError(
            "This figure needs deflections. Give the result of field, with its attraction."
        )
    return arrow_map(
        _terrain(result),
        result.stations,
        result.columns[column_names.ETA],
        result.columns[column_names.XI],
    )


def _terrain(result: Outcome) -> TerrainModel:
    if result.terrain is None or not result.on_terrain.any():
        raise InputError("This figure needs stations on a DEM. Give a terrain that covers them.")
    return result.terrain


def convergence(result: Outcome, unit: Shown) -> Figure:
    terrain, stations, settings = _terrain(result), result.stations, result.settings
    rows = np.flatnonzero(result.on_terrain)
    rows = np.random.default_rng(0).choice(rows, min(_SAMPLE, len(rows)), replace=False)
    assert result.solution
    radii = np.geomspace(
        max(
            settings.inner_radius,
            min(np.nanmedian(result.solution.cell) / 4, settings.radius / 100),
        ),
        settings.radius,
        25,
    )[1:]
    # The correction has converged where less than this remains.
    enough = 0.1 if unit is MILLIGAL else 1.0
    tolerance = min(0.005, 0.2 * enough / unit.factor)
    ringed = dataclasses.replace(
        settings, method=Adaptive(), zones=radii.tolist(), uncertainty=False, tolerance=tolerance
    )
    measured = None if stations.measured is None else stations.measured[rows]
    sums = np.empty((len(rows), len(radii)))
    for part in engine.parts(
        terrain,
        stations.lon[rows],
        stations.lat[rows],
        stations.height[rows],
        ringed,
        measured,
        result.placed_stations.setups[rows],
    ):
        sums[part.rows] = unit.factor * part.solution.values.cumsum(axis=1)
    figure = new_figure(9.5, 3.8)
    metres, symbol = (1000, "km") if settings.radius >= 2000 else (1, "m")
    distance = {"xscale": "log", "xlabel": f"Distance ({symbol})"}
    inside, beyond = figure.subplots(1, 2, subplot_kw=distance)
    rest = np.abs(sums[:, -1:] - sums)
    for axes, values in ((inside, sums), (beyond, np.maximum(rest[:, :-1], enough / 1000))):
        low, middle, high = np.percentile(values, [5, 50, 95], axis=0)
        axes.fill_between(
            radii[: len(low)] / metres, low, high, alpha=0.25, label="90% of stations"
        )
        axes.plot(radii[: len(low)] / metres, middle, label="Median")
        axes.xaxis.set_major_formatter(_PLAIN)
        axes.grid(alpha=0.3)
    settled = radii[np.flatnonzero(np.append(True, np.percentile(rest, 95, axis=0) > enough))[-1]]
    beyond.axhline(enough, color="crimson", linewidth=1)
    beyond.set(
        yscale="log",
        ylabel=f"Correction beyond this distance ({unit.symbol})",
        title=f"95% of stations: under {enough:g} {unit.symbol} past "
        f"{show_length(float(f'{settled:.3g}'))}"
        if settled < radii[-1]
        else f"The outermost terrain still adds over {enough:g} {unit.symbol}",
    )
    beyond.set_ylim(top=max(beyond.get_ylim()[1], 3 * enough), bottom=enough / 100)
    beyond.yaxis.set_major_formatter(_PLAIN)
    inside.set(
        ylabel=f"Correction within this distance ({unit.symbol})",
        title=f"Correction against distance, {len(rows)} stations",
    )
    inside.legend()
    return figure


def _mismatch(result: Outcome) -> Figure:
    _terrain(result)
    # The height of a ship above the sea floor would dwarf the rest.
    mismatch = np.where(has(result.bits, Flag.OVER_WATER), np.nan, result.mismatch)
    known = np.isfinite(mismatch)
    figure = new_figure(9.5, 3.4)
    counts, against = figure.subplots(1, 2)
    name = "Station minus DEM (m)"
    if known.any():
        numbers = counts.hist(mismatch[known], 60)[0]
        if np.max(numbers) > 50:  # a few outliers must still be seen
            counts.set_yscale("log")
            counts.yaxis.set_major_formatter(_PLAIN)
        rms = np.sqrt(np.mean(mismatch[known] ** 2))
        decimals = 1 if rms >= 1 else 3
        counts.set_title(
            f"Median {np.median(mismatch[known]):z.{decimals}f} m, RMS {rms:.{decimals}f} m"
        )
        against.plot(
            result.columns[column_names.DEM_HEIGHT],
            mismatch,
            ".",
            markersize=2 if known.sum() > 200 else 6,
        )
    counts.set(xlabel=name, ylabel="Stations")
    against.set(xlabel="DEM height (m)", ylabel=name)
    return figure


def figure(result: Outcome, kind: str, column: str = "tc_mgal") -> Figure:
    kind = choice(
        kind,
        ("map", "stations", "convergence", "mismatch", "fit", "outliers", "deflections"),
        "kind",
    )
    if kind == "deflections":
        return _deflections(result)
    if kind in ("fit", "outliers"):
        return (fit_figure if kind == "fit" else outlier_map)(result, _terrain(result))
    if kind in ("convergence", "mismatch"):
        return convergence(result, MILLIGAL) if kind == "convergence" else _mismatch(result)
    column = next(iter(result.columns)) if result.request and column == column_names.TC else column
    column = choice(column, result.columns.keys() - {column_names.DEM_FILE}, "column")
    if kind == "map":
        return column_map(result, column)
    values, quantity = result.columns[column], quantity_of(column)
    return station_map(result.terrain, result.stations, values, quantity)


def station_figure(result: Outcome, station: int | str) -> Figure:
    terrain, stations = _terrain(result), result.stations
    if result.request:
        raise InputError("This figure shows a terrain correction. Give the result of correct.")
    names = (
        [as_text(name).strip() for name in stations.as_table().column(stations.roles["id"])]
        if "id" in stations.roles
        else []
    )
    row = (
        (names.index(station) if station in names else -1) if isinstance(station, str) else station
    )
    if not (0 <= row < len(result.stations) and result.on_terrain[row]):
        raise InputError(
            f"{stations.name} has no station {station!r} with a correction. Give an identifier "
            "as text, or a row from 0."
        )
    settings = dataclasses.replace(
        result.settings, method=Sector(template="hayford", refine=2, tops="sloping"), zones=None
    )
    job = job_for(terrain, stations, slice(row, row + 1), settings)
    bands = sector.bands(job)
    rings = np.split(
        sector.compartments(job, bands, 0)[1][0],
        np.cumsum([band.compartments for band in bands])[:-1],
    )
    figure = new_figure(10, 4.8)
    wheel, bars = (
        figure.add_subplot(121, projection="polar", theta_offset=np.pi / 2, theta_direction=-1),
        figure.add_subplot(122),
    )
    # Colour is the whole ring's correction if all of it were like the compartment, so rings can be
    # compared.
    most = max(max(np.abs(values).max() * len(values) for values in rings), 1e-6)
    for place_, values in enumerate(rings):
        mesh = wheel.pcolormesh(
            np.linspace(0, 2 * np.pi, 16 * len(values) + 1),
            [place_, place_ + 1],
            [np.repeat(values * len(values), 16)],
            cmap="RdBu_r",
            norm=TwoSlopeNorm(0, -most, most),
        )
    ticks = range(len(bands) - 1, 1, -max(len(bands) // 5, 1))
    wheel.set_yticks(
        [tick + 1 for tick in ticks],
        [show_length(float(f"{bands[tick].outer:.2g}")) for tick in ticks],
        fontsize=8,
    )
    wheel.set_xticks(np.arange(4) * np.pi / 2, list("NESW"))
    figure.colorbar(
        mesh, ax=wheel, shrink=0.8, label="Correction × compartments in the ring (mGal)"
    )
    bars.barh(range(len(bands)), [values.sum() for values in rings])
    bars.set_yticks(
        range(1, len(bands), 2),
        [show_length(float(f"{band.outer:.3g}")) for band in bands[1::2]],
        fontsize=8,
    )
    bars.set(xlabel="Correction in each ring (mGal)", ylabel="Outer radius")
    figure.suptitle(
        f"Station {stations.label(row)}: {result.columns[column_names.TC][row]:.2f} mGal",
        parse_math=False,
    )
    return figure
