"""Maps of stations on shaded relief."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap
from matplotlib.figure import Figure

from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.base.geodesy import mean_longitude
from tcgrid.model import column_names
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.figures import new_figure

_PIXELS, _ARROWS = 600, 28  # across a map
_GROUND = LinearSegmentedColormap.from_list("ground", ["#8a8a8a", "#ffffff"])


def unwrapped(lon: np.ndarray) -> np.ndarray:
    """Longitudes on one turn about their circular mean, so that a survey across 180° stays
    together."""
    middle = mean_longitude(lon)
    return (lon - middle + 180) % 360 + middle - 180


def shade(
    axes: Axes,
    heights: np.ndarray,
    extent: tuple[float, float, float, float],
    cell: tuple[float, float],
    sea: bool,
) -> None:
    """Draw heights, north row first, as grey relief with pale blue sea."""
    known = np.nan_to_num(np.maximum(heights, 0) if sea else heights, nan=0.0)
    slope = np.percentile(np.hypot(*np.gradient(known, cell[1], cell[0])), 98)
    picture = _GROUND(
        LightSource(315, 45).hillshade(
            known, vert_exag=0.6 / max(slope, 1e-3), dx=cell[0], dy=cell[1]
        )
    )
    if sea:
        picture[heights <= 0] = 0.84, 0.9, 0.96, 1
    picture[np.isnan(heights)] = 0
    axes.imshow(picture, extent=extent, interpolation="bilinear")


def draw_stations(
    axes: Axes,
    terrain: TerrainModel | None,
    lon: np.ndarray,
    lat: np.ndarray,
    values: np.ndarray,
    label: str,
    few: bool = False,
) -> None:
    """Stations coloured by a value; those that have none are crosses.

    Where only a ``few`` are meant to have one, it has a sign, and the others are small dots.
    """
    placed = np.isfinite(lon)
    lon, lat, values = unwrapped(lon[placed]), lat[placed], values[placed]
    squeeze = max(np.cos(np.radians(lat.mean())), 0.05)
    span = max(
        np.ptp(lon) * squeeze,
        np.ptp(lat),
        np.degrees(40 * (terrain.surface.cell if terrain else 10) / MEAN_RADIUS),
    )
    half_x, half_y = (
        max(size, 0.5 * span) / 2 + 0.08 * span for size in (np.ptp(lon) * squeeze, np.ptp(lat))
    )
    x, y = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    extent = x - half_x / squeeze, x + half_x / squeeze, max(y - half_y, -90), min(y + half_y, 90)
    if terrain:
        heights = terrain.heights(
            *np.meshgrid(
                np.linspace(*extent[:2], _PIXELS), np.linspace(extent[3], extent[2], _PIXELS)
            )
        )
        cell = np.radians([2 * half_x, 2 * half_y]) * MEAN_RADIUS / _PIXELS
        shade(axes, heights, extent, (cell[0], cell[1]), terrain.layers.sea)
    known = np.isfinite(values)
    size = float(np.clip(9000 / (max(known.sum(), 1) if few else len(lon)), 1.5, 40))
    if known.any():
        low, high = np.percentile(values[known], [1, 99])
        low, high = (-max(-low, high), max(-low, high)) if few else (low, high)
        dots = axes.scatter(
            lon[known],
            lat[known],
            size,
            values[known],
            vmin=low,
            vmax=high,
            linewidths=0.3 * (size > 8),
            edgecolors="black",
            cmap="RdBu_r" if few else None,
            zorder=3 if few else 1,
        )
        axes.figure.colorbar(
            dots, cax=axes.inset_axes((1.03, 0.05, 0.035, 0.9)), label=label, extend="both"
        )
    marker, colour, width = (".", "black", 1.5) if few else ("x", "crimson", 4)
    axes.plot(lon[~known], lat[~known], marker, color=colour, markersize=width)
    axes.set(
        xlim=extent[:2],
        ylim=extent[2:],
        aspect=1 / squeeze,
        xlabel="Longitude (°)",
        ylabel="Latitude (°)",
    )
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=6)


def station_map(
    terrain: TerrainModel | None,
    lon: np.ndarray,
    lat: np.ndarray,
    values: np.ndarray,
    label: str,
    title: str = "",
    few: bool = False,
) -> Figure:
    figure = new_figure(7.5, 6)
    axes = figure.add_subplot(title=title)
    draw_stations(axes, terrain, lon, lat, values, label, few)
    return figure


def arrow_map(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, east: np.ndarray, north: np.ndarray
) -> Figure:
    """Deflections in arcseconds, by colour, and as arrows at no more than one station in a
    square."""
    size = np.hypot(east, north)
    figure = station_map(terrain, lon, lat, size, "Deflection (″); arrows point away from mass")
    known = np.flatnonzero(np.isfinite(size))
    x, y, axes = unwrapped(lon[np.isfinite(lon)]), lat[np.isfinite(lon)], figure.axes[0]
    x, y = (each[np.isfinite(size[np.isfinite(lon)])] for each in (x, y))
    squares = [
        np.floor(_ARROWS * (each - low) / (high - low))
        for each, (low, high) in ((x, axes.get_xlim()), (y, axes.get_ylim()))
    ]
    some = np.unique(squares[0] * (_ARROWS + 1) + squares[1], return_index=True)[1]
    usual = float(f"{max(np.percentile(size[known], 90), 1e-3):.1g}")
    arrows = axes.quiver(
        x[some],
        y[some],
        east[known[some]],
        north[known[some]],
        scale=usual * _ARROWS / 1.5,
        width=0.003,
        color="crimson",
    )
    axes.quiverkey(arrows, 0.88, 1.02, usual, f"{usual:g}″", labelpos="E")
    axes.set_title(" ")  # room for the key
    return figure


def grid_figure(values: np.ndarray, lattice: Lattice, name: str, units: str) -> Figure:
    """A grid, in colours that turn at zero if it has both signs."""
    step = max(values.shape) // 1000 + 1
    values, (rows, columns) = values[::step, ::step], lattice.window.shape
    x, y = lattice.coordinates(*np.meshgrid(np.arange(0, columns, step), np.arange(0, rows, step)))
    figure, unit = new_figure(7.5, 6), lattice.crs.axis_info[0].unit_conversion_factor / 1000
    axes = figure.add_subplot(aspect="equal", xlabel="x (km)", ylabel="y (km)", facecolor="0.85")
    if lattice.turn:
        unit = 360 / lattice.turn
        squeeze = max(np.cos(np.radians(unit * y.mean())), 0.05)
        axes.set(aspect=1 / squeeze, xlabel="Longitude (°)", ylabel="Latitude (°)")
    top, signed = np.nanpercentile(np.abs(values), 99), np.nanmin(values) < 0
    colours = "RdBu_r" if signed else "viridis"
    mesh = axes.pcolormesh(
        x * unit, y * unit, values, cmap=colours, vmin=-top * signed, vmax=top, rasterized=True
    )
    title = "Terrain correction" if name == column_names.TC else name.replace("_", " ").capitalize()
    label = f"{title} ({units.replace('2', '²').replace('3', '³')})".removesuffix(" (1)")
    figure.colorbar(mesh, label=label, extend="both" if signed else "max", shrink=0.8)
    return figure
