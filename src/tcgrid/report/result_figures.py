"""Draws the figures of a result: maps, convergence, height differences and one station's zones."""

import dataclasses

import numpy as np
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError
from tcgrid.base.units import show_length
from tcgrid.forward import engine
from tcgrid.forward.job import job_for
from tcgrid.forward.methods import sector
from tcgrid.model import column_names
from tcgrid.model.method_options import Adaptive, Sector
from tcgrid.model.table import as_text
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.figures import new_figure
from tcgrid.report.fit_figures import fit_figure, outlier_map
from tcgrid.report.maps import arrow_map, station_map
from tcgrid.workflows.results.outcome import Outcome

_SAMPLE = 200  # stations whose convergence is drawn


OF_FIELDS = {
    column_names.POTENTIAL: "Potential (m²/s²)",
    column_names.HEIGHT_ANOMALY: "Height anomaly (m)",
    **{
        name: f"Attraction {way} (mGal)"
        for name, way in zip(column_names.ATTRACTION, ("north", "east", "down"), strict=True)
    },
    column_names.GRAVITY_ANOMALY: "Gravity anomaly (mGal)",
    column_names.XI: "Deflection ξ (″)",
    column_names.ETA: "Deflection η (″)",
    **{
        name: f"Gradient {name[2:4]} (E)"
        for name in (*column_names.GRADIENTS, column_names.CURVATURE_GRADIENT)
    },
    column_names.HELMERT_DIRECT: "Helmert's direct effect (mGal)",
    column_names.HELMERT_SECONDARY: "Helmert's secondary indirect effect (mGal)",
    column_names.HELMERT_INDIRECT: "Helmert's primary indirect effect (m)",
}


def field_maps(result: Outcome) -> list[tuple[str, Figure]]:
    """One for each of a field's columns, with the horizontal attraction as arrows."""
    by_arrows = (
        *column_names.ATTRACTION[:2],
        column_names.XI,
        column_names.ETA,
        column_names.POTENTIAL,
    )
    shown = [name for name in OF_FIELDS if name in result.columns and name not in by_arrows]
    maps = [
        (label(name), figure(result, "map", name))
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
    stations = result.stations
    return arrow_map(
        _terrain(result),
        stations.lon,
        stations.lat,
        result.columns[column_names.ETA],
        result.columns[column_names.XI],
    )


def label(column: str) -> str:
    if column in OF_FIELDS:
        return OF_FIELDS[column]
    words = {
        column_names.TC: "terrain correction",
        column_names.TC_SIGMA: "standard error of the correction",
    }.get(column, column.removesuffix("_mgal").replace("_", " ").replace("bouguer", "Bouguer"))
    return words[0].upper() + words[1:] + (" (mGal)" if column.endswith("_mgal") else "")


def _terrain(result: Outcome) -> TerrainModel:
    if result.terrain is None or not result.on_terrain.any():
        raise InputError("This figure needs stations on a DEM. Give a terrain that covers them.")
    return result.terrain


def _convergence(result: Outcome) -> Figure:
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
    ringed = dataclasses.replace(
        settings, method=Adaptive(), zones=radii.tolist(), uncertainty=False, tolerance=0.005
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
        sums[part.rows] = part.solution.values.cumsum(axis=1)
    figure = new_figure(9.5, 3.8)
    inside, beyond = figure.subplots(1, 2, subplot_kw={"xscale": "log", "xlabel": "Distance (km)"})
    rest = np.abs(sums[:, -1:] - sums)
    for axes, values in ((inside, sums), (beyond, np.maximum(rest[:, :-1], 1e-4))):
        low, middle, high = np.percentile(values, [5, 50, 95], axis=0)
        axes.fill_between(radii[: len(low)] / 1000, low, high, alpha=0.25, label="90% of stations")
        axes.plot(radii[: len(low)] / 1000, middle, label="Median")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.grid(alpha=0.3)
    settled = radii[np.flatnonzero(np.append(True, np.percentile(rest, 95, axis=0) > 0.1))[-1]]
    beyond.axhline(0.1, color="crimson", linewidth=1)
    beyond.set(
        yscale="log",
        ylabel="Correction beyond this distance (mGal)",
        title=f"95% of stations: under 0.1 mGal past {show_length(float(f'{settled:.3g}'))}"
        if settled < radii[-1]
        else "The outermost terrain still adds over 0.1 mGal",
    )
    inside.set(
        ylabel="Correction within this distance (mGal)",
        title=f"Correction against distance, {len(rows)} stations",
    )
    inside.legend()
    return figure


def _mismatch(result: Outcome) -> Figure:
    _terrain(result)
    mismatch = result.mismatch
    known = np.isfinite(mismatch)
    figure = new_figure(9.5, 3.4)
    counts, against = figure.subplots(1, 2)
    name = "Station minus DEM (m)"
    if known.any():
        counts.hist(mismatch[known], 60, log=known.sum() > 200)
        counts.set_title(
            f"Median {np.median(mismatch[known]):.1f} m, RMS "
            f"{np.sqrt(np.mean(mismatch[known] ** 2)):.1f} m"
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
        kind, ("map", "convergence", "mismatch", "fit", "outliers", "deflections"), "kind"
    )
    if kind == "deflections":
        return _deflections(result)
    if kind in ("fit", "outliers"):
        return (fit_figure if kind == "fit" else outlier_map)(result, _terrain(result))
    if kind != "map":
        return _convergence(result) if kind == "convergence" else _mismatch(result)
    column = next(iter(result.columns)) if result.request and column == column_names.TC else column
    column = choice(column, result.columns.keys() - {column_names.DEM_FILE}, "column")
    return station_map(
        result.terrain,
        result.stations.lon,
        result.stations.lat,
        result.columns[column],
        label(column),
    )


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
