"""What every map has: axes in a sensible unit, shaded relief, a scale bar and a north arrow."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.units import show_length
from tcgrid.mapping.frames import crs_name, metres_per_unit, rounded
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.figures import new_figure

_PIXELS = 700  # along the longer side of the shaded relief
_LAND, _SEA = (0.96, 0.96, 0.95), (0.84, 0.9, 0.96)
_KILOMETRES_FROM = 5000.0  # metres along a map
_GRATICULE_FROM = 250e3
_FLATTEST = 0.03  # gentler slopes than this are not exaggerated further
# The page, in inches: the largest map, and the margins at its left, right, top and bottom.
_WIDEST, _TALLEST, _NARROWEST = 6.0, 6.2, 2.0
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.95, 1.35, 0.3, 1.0
_TITLE_LINE, _CAPTION_LINE = 0.24, 0.15
_LETTERS_PER_INCH = {"title": 9.2, "caption": 16.5}


@dataclass(frozen=True)
class Extent:
    """The rectangle that a map shows, in the unit of its CRS."""

    crs: CRS
    west: float
    east: float
    south: float
    north: float

    @classmethod
    def around(
        cls, crs: CRS, x: np.ndarray, y: np.ndarray, margin: float, least: float = 0.0
    ) -> "Extent":
        """With a margin as a share of the longer side, which is at least ``least`` metres."""
        middle = np.array([x.min() + x.max(), y.min() + y.max()]) / 2
        scale = metres_per_unit(crs, *middle)
        sides = np.array([np.ptp(x), np.ptp(y)]) * scale
        longer = max(sides.max(), least, 1e-3)
        half = (np.maximum(sides, longer / 3 if margin else 0) / 2 + margin * longer) / scale
        (west, south), (east, north) = (middle - half).tolist(), (middle + half).tolist()
        return cls(crs, west, east, south, north)

    @property
    def edges(self) -> tuple[float, float, float, float]:
        return self.west, self.east, self.south, self.north

    @property
    def middle(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def sides(self) -> np.ndarray:
        """The width and the height on the ground, in metres."""
        scale = metres_per_unit(self.crs, *self.middle)
        return scale * [self.east - self.west, self.north - self.south]

    def pixels(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The centres of square pixels that fill it, as x and y, with the northern row first."""
        columns, rows = np.maximum(most * self.sides / self.sides.max(), 2).astype(int)
        across, down = ((np.arange(count) + 0.5) / count for count in (columns, rows))
        x, y = np.meshgrid(
            self.west + across * (self.east - self.west),
            self.north - down * (self.north - self.south),
        )
        return x, y


def light(heights: np.ndarray, cell: float, least_slope: float = 1e-12) -> np.ndarray:
    """Light from the north-west, as a picture of white and black that lets the colours through."""
    south, east = np.gradient(heights, cell)
    facing = np.nan_to_num(east + south) / math.sqrt(2)
    slopes = np.abs(facing[facing != 0])
    usual = max(np.percentile(slopes, 95) if len(slopes) else 0.0, least_slope)
    shade = np.tanh(facing / usual)
    picture = np.zeros((*heights.shape, 4), np.float32)
    picture[..., :3] = (shade > 0)[..., None]
    picture[..., 3] = np.abs(shade) * np.where(shade > 0, 0.2, 0.3)
    return picture


def draw_terrain(axes: Axes, extent: Extent, terrain: TerrainModel) -> bool:
    """Pale land and sea under the data, and light over them. Return whether a DEM is there."""
    x, y = extent.pixels(_PIXELS)
    lon, lat = geodesy.to_lonlat(extent.crs, x, y)
    heights = terrain.heights(np.where(np.abs(lat) <= 90, lon, np.nan), lat)
    if np.isnan(heights).all():
        return False
    is_sea = terrain.layers.sea & (heights <= 0)
    ground = np.where(is_sea[..., None], _SEA, _LAND)
    ground[np.isnan(heights)] = 1
    shaded = light(np.where(is_sea, 0, heights), extent.sides[0] / x.shape[1], _FLATTEST)
    axes.imshow(ground, extent=extent.edges, zorder=0, aspect="auto")
    axes.imshow(shaded, extent=extent.edges, zorder=2, aspect="auto", interpolation="bilinear")
    if 0.01 < is_sea.mean() < 0.99:
        axes.contour(x, y, is_sea, [0.5], colors="#35618f", linewidths=0.5, zorder=2)
    return True


def _draw_graticule(axes: Axes, extent: Extent) -> None:
    x, y = extent.pixels(120)
    lon, lat = geodesy.to_lonlat(extent.crs, x, y)
    if not np.isfinite(lon).all():
        return
    middle = geodesy.mean_longitude(lon)
    lon = (lon - middle + 180) % 360 + middle - 180
    step = rounded(np.ptp(lat) / 2.5, (1, 2, 5))
    for angles, letters in ((lon, "EW"), (lat, "NS")):
        if np.ptp(angles) > 300:  # a pole is on the map, and its meridians would be torn
            continue
        levels = step * np.arange(math.ceil(angles.min() / step), angles.max() / step)
        lines = axes.contour(x, y, angles, levels, colors="0.35", linewidths=0.4, linestyles=":")
        wrapped = {level: (level + 180) % 360 - 180 for level in levels}
        names = {level: f"{abs(at):g}°{letters[int(at < 0)]}" for level, at in wrapped.items()}
        edge = (angles[-3], x[-3], y[-3]) if letters == "EW" else (angles[:, 3], x[:, 3], y[:, 3])
        for level in lines.levels:
            n = np.argmin(np.abs(edge[0] - level))
            if 2 < n < len(edge[0]) - 3:
                place = edge[1][n], edge[2][n]
                axes.text(
                    *place,
                    names[level],
                    fontsize=6.5,
                    color="0.25",
                    ha="center",
                    va="center",
                    zorder=6,
                )


def set_axes(axes: Axes, extent: Extent) -> None:
    """Limits, ticks and titles, in degrees, metres, kilometres or the CRS's own unit."""
    crs, unit = extent.crs, extent.crs.axis_info[0]
    names = ("x", "y") if geodesy.is_local(crs) else ("Easting", "Northing")
    factor, symbol = 1.0, "m" if unit.unit_conversion_factor == 1 else unit.unit_name
    if crs.is_geographic:
        names, factor, symbol = (
            ("Longitude", "Latitude"),
            math.degrees(unit.unit_conversion_factor),
            "°",
        )
    elif symbol == "m" and extent.sides.max() >= _KILOMETRES_FROM:
        factor, symbol = 0.001, "km"
    axes.set(xlim=extent.edges[:2], ylim=extent.edges[2:])
    axes.set_box_aspect(extent.sides[1] / extent.sides[0])
    for axis, name, side in zip((axes.xaxis, axes.yaxis), names, extent.sides, strict=True):
        axis.set_label_text(f"{name} ({symbol})", fontsize=9)
        ticks = max(round(6 * side / extent.sides.max()), 2)
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(
            FuncFormatter(lambda at, _: f"{at * factor:.10g}".replace("-", "−"))
        )
    axes.tick_params(labelsize=8)
    if not crs.is_geographic and extent.sides.max() > _GRATICULE_FROM:
        _draw_graticule(axes, extent)


def _north(extent: Extent) -> float:
    """The angle in radians from the top of the map to true north, clockwise, at its middle."""
    if extent.crs.is_geographic or geodesy.is_local(extent.crs):
        return 0.0
    lon, lat = geodesy.to_lonlat(extent.crs, *np.array(extent.middle)[:, None])
    x, y = geodesy.from_lonlat(extent.crs, np.repeat(lon, 2), np.minimum(lat, 89.9) + [0, 0.001])
    return math.atan2(x[1] - x[0], y[1] - y[0])


class Page:
    """A figure for one map. The scale bar, the north arrow and the texts lie outside the map."""

    def __init__(self, extent: Extent, title: str, caption: str) -> None:
        self.extent = extent
        width, height = extent.sides * min(np.array([_WIDEST, _TALLEST]) / extent.sides)
        whole = _LEFT + _WIDEST + _RIGHT
        titles = textwrap.wrap(title, int(_LETTERS_PER_INCH["title"] * (whole - 0.4)))
        caption = f"Coordinates: {crs_name(extent.crs)}. {caption}"
        captions = textwrap.wrap(caption, int(_LETTERS_PER_INCH["caption"] * (whole - _LEFT - 0.2)))
        room = max(height, _NARROWEST)  # for the colour bar
        bottom = _BOTTOM + _CAPTION_LINE * len(captions)
        tall = bottom + room + _TOP + _TITLE_LINE * len(titles)

        self.figure: Figure = new_figure(whole, tall, dpi=180, layout=None)
        self._inches = self.figure.dpi_scale_trans
        left = _LEFT + (_WIDEST - width) / 2
        self.axes = self._add_axes(left, bottom + (room - height) / 2, width, height)
        self._bar_place = left + width + 0.22, bottom, 0.17, room - 0.75
        self._text(left + width / 2, tall - 0.15, "\n".join(titles), size=13, ha="center", va="top")
        self._text(_LEFT, 0.1, "\n".join(captions), size=7.5, color="0.25", va="bottom")
        self._scale_bar(left, bottom - 0.78, width)
        self._north_arrow(left + width + 0.32, bottom + room - 0.42)

    def _add_axes(self, left: float, bottom: float, width: float, height: float) -> Axes:
        across, up = self.figure.get_size_inches()
        return self.figure.add_axes((left / across, bottom / up, width / across, height / up))

    def _text(self, x: float, y: float, text: str, **style: Any) -> None:
        """At so many inches from the corner. A dollar sign does not start a formula."""
        across, up = self.figure.get_size_inches()
        self.figure.text(x / across, y / up, text, parse_math=False, usetex=False, **style)

    def _scale_bar(self, left: float, bottom: float, map_width: float) -> None:
        per_inch = self.extent.sides[0] / map_width
        length = rounded(2.0 * per_inch, (1, 2, 4, 5))
        part = length / per_inch / 4
        for n in range(4):
            colours: dict[str, Any] = {
                "facecolor": "white" if n % 2 else "black",
                "edgecolor": "black",
            }
            box = Rectangle((left + n * part, bottom), part, 0.06, linewidth=0.6, **colours)
            box.set_transform(self._inches)
            self.figure.add_artist(box)
        unit = 1000 if length >= 1000 else 1
        for share, text in ((0, "0"), (2, f"{length / unit / 2:g}"), (4, show_length(length))):
            self._text(left + share * part, bottom + 0.09, text, size=7.5, ha="center")

    def _north_arrow(self, x: float, y: float) -> None:
        angle = _north(self.extent)
        turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
        for side, colour in ((-1, "black"), (1, "white")):
            corners = np.array([[0, 0.19], [0.075 * side, -0.17], [0, -0.09]]) @ turn + [x, y]
            half = Polygon(corners, facecolor=colour, edgecolor="black", linewidth=0.6)
            half.set_transform(self._inches)
            self.figure.add_artist(half)
        name = "Grid N" if geodesy.is_local(self.extent.crs) else "N"
        tip_x, tip_y = np.array([0, 0.3]) @ turn + [x, y]
        self._text(tip_x, tip_y, name, size=9, ha="center", va="center")

    def add_colour_bar(self, colours: Any, label: str, extend: str = "both") -> None:
        bar = self.figure.colorbar(colours, cax=self._add_axes(*self._bar_place), extend=extend)
        bar.formatter.set_useOffset(False)  # type: ignore[attr-defined]
        bar.formatter.set_scientific(False)  # type: ignore[attr-defined]
        bar.ax.tick_params(labelsize=8)
        lines = textwrap.wrap(
            label, int(14 * (self._bar_place[3] + 1)), max_lines=2, placeholder="…"
        )
        bar.set_label("\n".join(lines), fontsize=9, parse_math=False)
