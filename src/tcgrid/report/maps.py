"""Maps of grids with contours, and maps of stations."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from tcgrid.base import geodesy
from tcgrid.base.errors import count
from tcgrid.base.units import show_length
from tcgrid.io.dems.fetch import credits
from tcgrid.mapping import frames
from tcgrid.mapping.anomaly_map import Mapped
from tcgrid.mapping.inputs import has_terrain
from tcgrid.model.quantities import Quantity
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.basemap import Extent, Page, draw_terrain, light, set_axes
from tcgrid.report.display import Shown, colours_for, unit_for

_MOST_DRAWN, _MOST_CONTOURED = 1200, 500  # nodes along a side
_CONTOURS = 11  # at least, across the range of the colours
_ARROWS = 28  # across a map
_HALO: list[Any] = [patheffects.withStroke(linewidth=1.6, foreground="white", alpha=0.85)]


def unwrapped(lon: np.ndarray) -> np.ndarray:
    """Longitudes on one turn about their circular mean, so that a survey across 180° stays
    together."""
    middle = geodesy.mean_longitude(lon)
    return (lon - middle + 180) % 360 + middle - 180


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}".replace("-", "−")


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, 2, unique=False, fractional=False).rstrip(".")


def _contour_interval(colours: dict[str, Any]) -> float:
    return frames.rounded((colours["vmax"] - colours["vmin"]) / _CONTOURS, (1, 2, 5))


def _thinned(values: np.ndarray, lattice: Lattice, most: int) -> tuple[np.ndarray, Lattice]:
    step = max(values.shape) // most + 1
    values = np.asarray(values[::step, ::step], float)
    return values, lattice.regridded(0, 0, (step, step), (len(values), values.shape[1]))


def _draw_contours(
    axes: Axes, values: np.ndarray, lattice: Lattice, colours: dict[str, Any]
) -> None:
    """Every second line is heavier, and has labels."""
    values, lattice = _thinned(values, lattice, _MOST_CONTOURED)
    interval, span = _contour_interval(colours), colours["vmax"] - colours["vmin"]
    low = max(np.nanmin(values), colours["vmin"] - span)
    high = min(np.nanmax(values), colours["vmax"] + span)
    numbers = np.arange(np.floor(low / interval) + 1, np.ceil(high / interval))
    x, y = lattice.coordinates(*lattice.window.nodes())
    for is_heavy in (False, True):
        levels = interval * numbers[(numbers % 2 == 0) == is_heavy]
        if not len(levels) or min(values.shape) < 2:
            continue
        style: dict[str, Any] = {
            "linewidths": 0.6 if is_heavy else 0.3,
            "linestyles": "solid",
            "zorder": 3,
        }
        lines = axes.contour(x, y, values, levels, colors="0.1", **style)
        for label in axes.clabel(lines, fmt=_number, fontsize=6.5, zorder=5) if is_heavy else ():
            label.set_path_effects(_HALO)
    _thin_labels(axes)


def _thin_labels(axes: Axes) -> None:
    """Remove each label that would crowd an earlier one, or cross the frame."""
    kept = np.empty((0, 2))
    for label in [each for each in axes.texts if each.get_path_effects()]:
        place = axes.transData.transform(label.get_position()) / axes.figure.dpi  # in inches
        inside = axes.transLimits.transform(label.get_position())
        if (np.linalg.norm(kept - place, axis=1) < 0.42).any() or np.abs(inside - 0.5).max() > 0.48:
            label.remove()
        else:
            kept = np.vstack([kept, place])


def _draw_grid(
    page: Page, values: np.ndarray, lattice: Lattice, colours: dict[str, Any], is_shaded: bool
) -> Any:
    values, lattice = _thinned(values, lattice, _MOST_DRAWN)
    (x, y), (xu, yu), (xv, yv) = lattice.origin, lattice.across, lattice.down
    placing: dict[str, Any] = {
        "transform": Affine2D.from_values(xu, yu, xv, yv, x, y) + page.axes.transData,
        "interpolation": "bilinear",
        "aspect": "auto",
    }
    image = page.axes.imshow(values, zorder=1, **placing, **colours)
    if is_shaded and min(values.shape) > 1:
        page.axes.imshow(light(values, 1.0), zorder=2, **placing)
    return image


def _extent_of(lattice: Lattice, margin: float) -> Extent:
    columns, rows = np.meshgrid([-0.5, lattice.columns - 0.5], [-0.5, lattice.rows - 0.5])
    return Extent.around(lattice.crs, *lattice.coordinates(columns, rows), margin)


def _terrain_credits(terrain: TerrainModel | None) -> list[str]:
    return [f"Terrain data: {credit}." for credit in credits(terrain.files if terrain else ())]


def _about(mapped: Mapped, quantity: Quantity, factor: float, interval: float) -> list[str]:
    """The sentences under an anomaly map."""
    gridding, symbol = mapped.gridding, f" {quantity.symbol}".rstrip()
    left_out = int((mapped.column.is_outlier & ~mapped.used).sum())
    error = _two_digits(factor * gridding.surface.error) + symbol
    if gaps := gridding.surface.between_lines:
        error += f" along the lines, and {_two_digits(factor * gaps.error)}{symbol} across gaps"
    sentences = [
        f"Contour interval: {_number(interval)}{symbol}.",
        f"The dots are {count(int(mapped.used.sum()), 'station')}"
        + (
            f", and the crosses are {count(left_out, 'outlier')} that the grid leaves out."
            if left_out
            else "."
        ),
        f"The stations were gridded every {show_length(float(f'{gridding.step:.3g}'))} by kriging, "
        f"with a cross-validation error of {error}.",
        f"The map is blank beyond {show_length(gridding.reach)} from a station.",
    ]
    if mapped.options.separation and quantity.name.startswith(("regional_", "residual_")):
        sentences.append(f"The regional field is {mapped.options.separation}.")
    return sentences


def anomaly_figure(
    values: np.ndarray,
    quantity: Quantity,
    mapped: Mapped,
    title: str | None = None,
    shown: Shown | None = None,
) -> Figure:
    """A grid that was made from stations, with those stations."""
    lattice, terrain, stations = mapped.gridding.lattice, mapped.terrain, mapped.stations
    factor, quantity = (shown or unit_for(mapped.column.values[mapped.used])).of(quantity)
    values = factor * values
    colours, extent = colours_for(values, quantity.is_signed), _extent_of(lattice, 0.02)
    lon, lat = stations.lon[mapped.used], stations.lat[mapped.used]
    if terrain and not has_terrain(terrain, lon, lat):
        terrain = None
    sentences = _about(mapped, quantity, factor, _contour_interval(colours))
    sentences.append(f"The shading shows the {'terrain' if terrain else 'mapped surface'}.")
    if title is None:
        title = mapped.options.title or quantity.title
        if mapped.options.title and quantity.name.startswith(("regional_", "standard_error_")):
            title += f". {quantity.title}"
    page = Page(extent, title, " ".join([*sentences, *_terrain_credits(terrain)]))
    if terrain:
        draw_terrain(page.axes, extent, terrain)
    image = _draw_grid(page, values, lattice, colours, is_shaded=not terrain)
    set_axes(page.axes, extent)
    _draw_contours(page.axes, values, lattice, colours)

    size = float(np.clip(90 / np.sqrt(len(lon)), 0.5, 4.0))
    opacity = float(np.clip(40 / np.sqrt(len(lon)), 0.15, 0.7))  # many dots would hide the colours
    dots: dict[str, Any] = {
        "markersize": size,
        "markeredgewidth": 0,
        "rasterized": len(lon) > 20_000,
    }
    places = mapped.gridding.frame.coordinates
    page.axes.plot(*places(lon, lat).T, "o", color="black", alpha=opacity, zorder=4, **dots)
    out = mapped.column.is_outlier & ~mapped.used
    crosses: dict[str, Any] = {
        "markersize": 3.5,
        "markeredgewidth": 0.7,
        "scalex": False,
        "scaley": False,
    }
    page.axes.plot(
        *places(stations.lon[out], stations.lat[out]).T, "x", color="#e8118a", zorder=4, **crosses
    )
    page.add_colour_bar(image, quantity.label)
    return page.figure


def grid_figure(values: np.ndarray, lattice: Lattice, quantity: Quantity) -> Figure:
    """Any grid. It has contours only if it is smooth enough for them to be read."""
    values, lattice = _thinned(values, lattice, _MOST_DRAWN)
    extent = _extent_of(lattice, 0.0)
    if np.isnan(values).all():
        page = Page(extent, quantity.title, "The grid has no values.")
        set_axes(page.axes, extent)
        return page.figure
    factor, quantity = unit_for(values).of(quantity)
    values = factor * values
    colours = colours_for(values, quantity.is_signed)
    interval = _contour_interval(colours)
    # Contours that are closer than a hundredth of the map would fill it.
    crossed = np.abs(np.diff(values, axis=1)) / interval
    has_contours = np.isfinite(crossed).any() and np.nanmean(crossed) * max(values.shape) < 60
    caption = f"Contour interval: {_number(interval)} {quantity.symbol}".rstrip() + "."
    page = Page(extent, quantity.title, caption if has_contours else "")
    page.axes.set_facecolor("0.9")
    image = _draw_grid(page, values, lattice, colours, is_shaded=bool(has_contours))
    set_axes(page.axes, extent)
    if has_contours:
        _draw_contours(page.axes, values, lattice, colours)
    page.add_colour_bar(image, quantity.label)
    return page.figure


def _placed(stations: Survey, terrain: TerrainModel | None) -> tuple[Extent, np.ndarray]:
    """A map's extent for stations, and their coordinates on it as [x or y, station]."""
    known = np.isfinite(stations.lon)
    places = np.full((2, len(stations)), np.nan)
    if frames.is_worldwide(stations):
        crs, places[:] = geodesy.WGS84, (unwrapped(stations.lon), stations.lat)
    else:
        frame = frames.frame_for(stations)
        crs, places[:, known] = frame.crs, frame.coordinates(*stations.lonlat[known].T).T
    least = 20 * (terrain.surface.cell if terrain else 1.0)
    extent = Extent.around(crs, places[0, known], places[1, known], 0.05, least)
    if crs.is_geographic:
        extent = replace(extent, south=max(extent.south, -90), north=min(extent.north, 90))
    return extent, places


def _draw_dots(
    axes: Axes, places: np.ndarray, values: np.ndarray, is_signed: bool, few: bool
) -> Any:
    """Stations coloured by a value; those that have none are crosses.

    Where only a ``few`` are meant to have one, the others are small dots.
    """
    known, dots = np.isfinite(values), None
    size = float(np.clip(9000 / (max(known.sum(), 1) if few else len(values)), 1.5, 40))
    if known.any():
        colours: dict[str, Any] = colours_for(
            np.append(values, -values) if few else values, is_signed
        )
        edges: dict[str, Any] = {"linewidths": 0.3 * (size > 8), "edgecolors": "black"}
        x, y = places[:, known]
        dots = axes.scatter(
            x, y, size, values[known], zorder=4, rasterized=True, **edges, **colours
        )
    marker, colour, width = (".", "0.55", 1.2) if few else ("x", "crimson", 4)
    axes.plot(*places[:, ~known], marker, color=colour, markersize=width, zorder=3)
    return dots


def draw_stations(
    axes: Axes, terrain: TerrainModel, stations: Survey, values: np.ndarray, label: str
) -> None:
    """A small map of stations, as one panel of another figure."""
    extent, places = _placed(stations, terrain)
    draw_terrain(axes, extent, terrain)
    dots = _draw_dots(axes, places, values, False, False)
    set_axes(axes, extent)
    if dots:
        bar = axes.inset_axes((1.03, 0.05, 0.035, 0.9))
        axes.figure.colorbar(dots, cax=bar, label=label, extend="both")


def station_map(
    terrain: TerrainModel | None,
    stations: Survey,
    values: np.ndarray,
    quantity: Quantity,
    title: str | None = None,
    few: bool = False,
    shown: Shown | None = None,
) -> Figure:
    """Each station as a coloured dot, for a quantity that cannot be interpolated between them."""
    extent, places = _placed(stations, terrain)
    factor, quantity = (shown or unit_for(values)).of(quantity)
    has_crosses = not few and (np.isnan(values) & np.isfinite(stations.lon)).any()
    sentences = ["Each dot is a station.", *["A cross has no value."] * bool(has_crosses)]
    caption = " ".join([*sentences, *_terrain_credits(terrain)])
    page = Page(extent, quantity.title if title is None else title, caption)
    if terrain:
        draw_terrain(page.axes, extent, terrain)
    dots = _draw_dots(page.axes, places, factor * values, quantity.is_signed, few)
    set_axes(page.axes, extent)
    if dots:
        page.add_colour_bar(dots, quantity.label)
    return page.figure


def arrow_map(
    terrain: TerrainModel, stations: Survey, east: np.ndarray, north: np.ndarray
) -> Figure:
    """Deflections in arcseconds, by colour, and as arrows at no more than one station in a
    square."""
    size = np.hypot(east, north)
    quantity = Quantity("deflection", "Deflection of the vertical", "arcsec")
    title = "Deflection of the vertical; the arrows point away from mass"
    figure = station_map(terrain, stations, size, quantity, title)
    extent, places = _placed(stations, terrain)
    known = np.flatnonzero(np.isfinite(size))
    x, y = places[:, known]
    column = np.floor(_ARROWS * (x - extent.west) / (extent.east - extent.west))
    row = np.floor(_ARROWS * (y - extent.south) / (extent.north - extent.south))
    some = known[np.unique(column * (_ARROWS + 1) + row, return_index=True)[1]]

    # True north is not the top of the map everywhere.
    ways = east[some] + 1j * north[some]
    if not extent.crs.is_geographic:
        ahead = stations.lon[some], np.minimum(stations.lat[some] + 1e-4, 90)
        across, up = np.array(geodesy.from_lonlat(extent.crs, *ahead)) - places[:, some]
        ways = ways * np.exp(-1j * np.arctan2(across, up))
    usual = float(f"{max(np.percentile(size[known], 90), 1e-3):.1g}")
    style: dict[str, Any] = {
        "scale": usual * _ARROWS / 1.5,
        "width": 0.003,
        "color": "crimson",
        "zorder": 5,
    }
    arrows = figure.axes[0].quiver(*places[:, some], ways.real, ways.imag, **style)
    figure.axes[0].quiverkey(arrows, 0.92, -0.1, usual, f"{usual:g}″", labelpos="E")
    return figure
