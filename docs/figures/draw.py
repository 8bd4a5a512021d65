"""Draws the manual's diagrams as SVG files beside this script.

    python docs/figures/draw.py [FOLDER_FOR_PNG_PREVIEWS]

With the same version of matplotlib, each run writes the same bytes.
"""

import io
import itertools
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, PathPatch, Rectangle
from matplotlib.path import Path as Outline

from tcgrid import reductions

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, bottom, right, top

WIDTH = 8.0  # inches
INK, GREY, ROCK, BROWN = "#222222", "#777777", "#e6dccb", "#7a5c36"
RED, BLUE = "#c2410c", "#1d5f9e"
LIGHT_RED, LIGHT_BLUE, LIGHT_GREEN, LIGHT_YELLOW = "#f6b99a", "#c3dcf1", "#cfe6c8", "#fbeab8"
STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.1,
    "figure.constrained_layout.w_pad": 0.1,
    "svg.hashsalt": "tcgrid",
}


def label(
    axes: Axes, text: str, at: Point, target: Point | None = None, align: str = "center"
) -> None:
    """Write a text, with a thin line to what it names."""
    line = {"arrowstyle": "-", "color": INK, "linewidth": 0.7, "shrinkA": 2, "shrinkB": 0}
    axes.annotate(
        text, target or at, at, ha=align, va="center", arrowprops=line if target else None, zorder=9
    )


def arrow(axes: Axes, start: Point, end: Point, heads: str = "<->", colour: str = INK) -> None:
    style = {"arrowstyle": heads, "color": colour, "linewidth": 1, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=style, zorder=8)


def station(axes: Axes, x: float, y: float, filled: bool = True) -> None:
    face = RED if filled else "white"
    axes.plot(x, y, "o", markersize=7, markerfacecolor=face, markeredgecolor=RED, zorder=10)


def circle(axes: Axes, radius: float, style: str = "-", colour: str = INK) -> None:
    axes.add_patch(Circle((0, 0), radius, fill=False, color=colour, linestyle=style, zorder=5))


def boxes(axes: Axes, cells: list[Box], face: str, width: float = 0.5) -> None:
    """Draw many rectangles as one path, which keeps the file small."""
    corners = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)] for x0, y0, x1, y1 in cells]
    path = Outline.make_compound_path(*(Outline(each, closed=True) for each in corners))
    axes.add_patch(PathPatch(path, facecolor=face, edgecolor=GREY, linewidth=width))


def grid_lines(axes: Axes, x: np.ndarray, y: np.ndarray, width: float, colour: str = GREY) -> None:
    ends = [[(at, y[0]), (at, y[-1])] for at in x] + [[(x[0], at), (x[-1], at)] for at in y]
    path = Outline.make_compound_path(*map(Outline, ends))
    axes.add_patch(PathPatch(path, fill=False, edgecolor=colour, linewidth=width))


def map_view(axes: Axes, half_width: float, title: str) -> None:
    limits = -half_width, half_width
    axes.set(xlim=limits, ylim=limits, aspect="equal", title=title)


def smooth_step(t: np.ndarray) -> np.ndarray:
    """10t³ − 15t⁴ + 6t⁵, which rises from 0 to 1 as t does."""
    t = np.clip(t, 0, 1)
    return 10 * t**3 - 15 * t**4 + 6 * t**5


def bell(x: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-(((x - centre) / width) ** 2))


def bouguer_body() -> Figure:
    figure, (near, far) = plt.subplots(2, 1, figsize=(WIDTH, 6.2))
    x = np.linspace(-10, 10, 201)

    top = 2.0
    ground = top + 2.2 * bell(x, -5, 2) - 1.5 * bell(x, 4.6, 1.9)
    near.fill_between(x, 0, np.minimum(ground, top), color=ROCK, linewidth=0)
    near.fill_between(x, top, np.maximum(ground, top), color=LIGHT_RED, linewidth=0)
    near.fill_between(
        x,
        np.minimum(ground, top),
        top,
        facecolor="white",
        edgecolor=LIGHT_RED,
        hatch="///",
        linewidth=0,
    )
    near.plot(x, ground, color=BROWN)
    near.plot([-10, 10], [top, top], "--", [-10, 10], [0, 0], "-", color=BLUE)
    station(near, 0, top)
    arrow(near, (-9.3, 0), (-9.3, top), colour=BLUE)
    label(
        near,
        "Bouguer body: rock from sea level\nup to the station's height",
        (-8.9, 1),
        align="left",
    )
    label(near, "Station", (0, 2.45))
    label(near, "Terrain", (-8.7, 3.4), (-6.9, 2.9))
    label(
        near,
        "A hill pulls the station up.\nIts correction is positive.",
        (-2.6, 4.5),
        (-4.6, 3.1),
        "left",
    )
    label(
        near,
        "A valley lacks rock that would\npull the station down. Its\ncorrection is also positive.",
        (6.6, 3.3),
        (4.7, 1.4),
    )
    label(near, "Sea level", (10, -0.35), align="right")
    near.set(xlim=(-10, 10), ylim=(-0.7, 5.2), title="Near the station")

    sea_level = -0.034 * x**2  # a sphere falls by r²/2R below its tangent plane
    body_top = sea_level + 1.3
    ground = body_top + 1.35 * bell(x, 7.7, 0.85)
    far.fill_between(x, sea_level, body_top, color=ROCK, linewidth=0)
    far.fill_between(x, body_top, ground, color=LIGHT_RED, linewidth=0)
    far.plot(x, ground, color=BROWN)
    far.plot(x, body_top, "--", x, sea_level, "-", color=BLUE)
    far.plot([-10, 10], [1.3, 1.3], ":", color=INK, linewidth=1)
    station(far, 0, 1.3)
    arrow(far, (0, -3.9), (-10, -3.9), "->")
    far.plot([0, 0], [-4.1, 1.3], color=GREY, linewidth=0.6)
    label(far, "Radius (166.735 km by default)", (-4.6, -3.5))
    label(far, "Station", (0, 1.85))
    label(far, "The station's horizon", (-10, 1.7), align="left")
    label(far, "Bouguer body", (-2.3, 0.42))
    label(far, "Sea level", (-4, -1.35))
    label(
        far,
        "A distant hill below the horizon pulls the\nstation down. Its correction is negative.",
        (6, 2.5),
        (7.7, 0),
    )
    far.set(xlim=(-10, 10), ylim=(-4.2, 3.4), title="Far from the station (curvature exaggerated)")
    for axes in (near, far):
        axes.set_axis_off()
    return figure


def cubic_convolution(nodes: np.ndarray, heights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Keys' interpolation with a = −0.5. Along a row of nodes, it is the bicubic surface."""
    s = np.abs(x[:, None] - nodes)
    inner = 1.5 * s**3 - 2.5 * s**2 + 1
    outer = -0.5 * s**3 + 2.5 * s**2 - 4 * s + 2
    return np.select([s <= 1, s < 2], [inner, outer]) @ heights


def station_height() -> Figure:
    nodes = np.arange(-4.4, 5)  # in cells from the station
    heights = np.array([4, 6, 5, 9, 15, 17, 15, 19, 24, 26.0])
    x = np.linspace(-2.5, 2.5, 101)
    dem = cubic_convolution(nodes, heights, x)
    under_station = dem[len(x) // 2]
    difference, offset = 12.0, 8.0  # the offset is the part that the whole survey shares
    given = under_station + difference
    adjustment = np.clip(1 - x**2, 0, None) ** 2  # (1 − r²/c²)² within one cell

    cases = {
        "auto (default)": (
            dem + offset + (difference - offset) * adjustment,
            given,
            "The DEM is moved to fit the whole survey,\nand then adjusted by what remains.",
        ),
        "blend": (
            dem + difference * adjustment,
            given,
            "The DEM is adjusted within one cell\nby the whole height difference.",
        ),
        "dem": (dem, under_station, "The station is put on the DEM."),
        "free": (dem, given, "Neither the station nor the DEM moves."),
    }
    figure, panels = plt.subplots(2, 2, figsize=(WIDTH, 5.8))
    for axes, (name, (ground, used, text)) in zip(panels.flat, cases.items(), strict=True):
        axes.fill_between(x, 0, ground, color=ROCK, linewidth=0)
        axes.plot(x, ground, color=BROWN, label="Ground that is used")
        axes.plot(x, dem, "--", color=BLUE, linewidth=1.2, label="DEM as given")
        axes.plot(nodes, heights, "s", color=BLUE, markersize=4, label="Node of the DEM")
        station(axes, 0, used)
        axes.text(-2.5, 40, text, va="top")
        axes.set(xlim=(-2.5, 2.5), ylim=(0, 41), title=name)
        axes.set_axis_off()

    auto, blend, on_dem, free = panels.flat
    at_offset = np.interp(1.2, x, dem)
    arrow(auto, (1.2, at_offset), (1.2, at_offset + offset), "->")
    label(auto, "Offset", (1.3, at_offset + 4.7), align="left")
    arrow(blend, (0, 5), (1, 5))
    label(blend, "One cell", (0.5, 2.5))
    for edge in (0, 1):
        blend.plot(
            [edge, edge], [4, np.interp(edge, x, cases["blend"][0])], color=GREY, linewidth=0.6
        )
    station(on_dem, 0, given, filled=False)
    arrow(on_dem, (0, given - 1), (0, under_station + 1), "->")
    label(on_dem, "Height in the table", (0.15, given), align="left")
    arrow(free, (0, given - 1), (0, under_station))
    label(free, "Height difference", (-0.15, given - 6), align="right")
    free.plot([], [], "o", color=RED, markersize=7, label="Station")
    figure.legend(*free.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def distance_to(cell: Box) -> float:
    """From the station, at the origin, to the nearest point of a cell."""
    left, bottom, right, top = cell
    return float(np.hypot(max(left, -right, 0), max(bottom, -top, 0)))


def three_zones() -> Figure:
    """Option IV of Ayhan and Kahveci, in km, at the latitude of Ankara."""
    middle_radius, radius = 21.9, 166.7
    middle_cell = np.array([0.476, 0.463])  # 20″ east by 15″ north
    split = np.array([15, 20])  # a 5′ cell has so many middle cells
    place = np.array([0.4, 0.55])  # of the station in its middle cell
    corner = -(np.array([6, 9]) + place) * middle_cell  # of the station's outer cell

    figure, (outer, middle, inner) = plt.subplots(1, 3, figsize=(WIDTH, 3.5))
    x, y = (corner + np.arange(-25, 26)[:, None] * split * middle_cell).T
    cells = [(x[i], y[j], x[i + 1], y[j + 1]) for i, j in itertools.product(range(50), repeat=2)]
    divided = [cell for cell in cells if distance_to(cell) < middle_radius]
    for axes in (outer, middle):
        disc = axes.add_patch(Circle((0, 0), radius, color=LIGHT_BLUE, linewidth=0))
        grid_lines(axes, x, y, 0.3 if axes is outer else 0.6)
        if axes is outer:
            axes.patches[-1].set_clip_path(disc)
        boxes(axes, divided, LIGHT_YELLOW, 0.3 if axes is outer else 0.6)
        circle(axes, middle_radius)
    circle(outer, radius)
    map_view(outer, 170, "Outer zone")

    for left, bottom, right, top in divided:
        edges = np.linspace(left, right, split[0] + 1), np.linspace(bottom, top, split[1] + 1)
        grid_lines(middle, *edges, 0.12)
    low, high = -(1 + place) * middle_cell, (2 - place) * middle_cell
    middle.add_patch(Rectangle(low, *(high - low), color=RED, zorder=6))
    map_view(middle, 33, "Middle zone (enlarged)")

    # The edges of the 23 × 23 prisms are at t|t| times the distance to the zone's border.
    t = np.linspace(-1, 1, 24)[:, None]
    inner.add_patch(Rectangle(low, *(high - low), color=LIGHT_RED, linewidth=0))
    grid_lines(inner, *(t**2 * np.where(t > 0, high, low)).T, 0.4)
    nodes = np.linspace(low, high, 4).T
    inner.plot(*np.meshgrid(*nodes), "s", color=BLUE, markersize=4, clip_on=False)
    station(inner, 0, 0)
    inner.set(xlim=(low[0] - 0.02, high[0] + 0.02), ylim=(low[1] - 0.04, high[1] + 0.04))
    inner.set(aspect="equal", title="Inner zone (enlarged)")

    captions = (
        "Mean heights of 5′ × 5′ cells,\nout to 166.7 km.",
        "Cells of 15″ × 20″. They replace\nevery 5′ cell that comes\nwithin 21.9 km (circle).",
        "Nine cells, cut into 529 prisms.\nHeights are interpolated\nfrom 16 nodes (squares).",
    )
    for axes, caption in zip((outer, middle, inner), captions, strict=True):
        axes.text(0, -0.04, caption, va="top", transform=axes.transAxes, fontsize=9.5)
        axes.set_axis_off()
    return figure


def kept_blocks(left: float, bottom: float, side: int) -> Iterator[tuple[int, Box]]:
    """The blocks and cells that are left when a block is opened as far as its distance requires.

    These are the two geometric conditions of the opening rule, in cells from the station.
    """
    distance = np.hypot(left + side / 2, bottom + side / 2)
    bound = side / np.sqrt(2)
    if side > 1 and (bound > 0.4 * distance or distance - bound < 6.1):
        part = side // 4
        for i, j in itertools.product(range(4), repeat=2):
            yield from kept_blocks(left + i * part, bottom + j * part, part)
    else:
        yield side, (left, bottom, left + side, bottom + side)


def pyramid() -> Figure:
    figure, panels = plt.subplot_mosaic(
        [["far", "near"], ["key", "weight"]], figsize=(WIDTH, 6.1), height_ratios=[3, 1]
    )
    far, near, key, weight = (panels[name] for name in ("far", "near", "key", "weight"))
    blocks = list(kept_blocks(-470.3, -550.6, 1024))
    kinds = {
        64: (LIGHT_BLUE, "Block of 64 × 64 nodes"),
        16: (LIGHT_GREEN, "Block of 16 × 16 nodes"),
        4: (LIGHT_YELLOW, "Block of 4 × 4 nodes"),
        1: ("white", "Single node, as a thin column"),
    }
    for axes, half_width, title in (
        (far, 140, "Far zone, on smooth terrain"),
        (near, 15, "Near zone (enlarged)"),
    ):
        shown = [(side, box) for side, box in blocks if distance_to(box) < 1.42 * half_width]
        for size, (colour, _) in kinds.items():
            width = 0.15 if axes is far and size == 1 else 0.5
            if cells := [box for side, box in shown if side == size]:
                boxes(axes, cells, colour, width)
        map_view(axes, half_width, title)
        axes.set_yticks([])
        axes.spines[["left", "top", "right"]].set_visible(True)
    far.add_patch(Rectangle((-15, -15), 30, 30, fill=False, color=INK))
    far.set_xticks([-100, -50, 0, 50, 100])
    far.set_xlabel("Distance from the station, in cells")

    near.add_patch(Circle((0, 0), 6, color=LIGHT_RED, alpha=0.45, linewidth=0))
    near.add_patch(Circle((0, 0), 3, color=LIGHT_RED, linewidth=0))
    circle(near, 3, colour=RED)
    circle(near, 6, "--", RED)
    station(near, 0, 0)

    r = np.linspace(-15, 15, 301)
    columns = smooth_step(np.abs(r) / 3 - 1)
    weight.plot(r, 1 - columns, color=RED)
    weight.plot(r, columns, color=BLUE)
    weight.text(0, 1.08, "Bicubic surface", color=RED, ha="center")
    weight.text(11, 1.08, "Columns", color=BLUE, ha="center")
    weight.set(xlim=(-15, 15), ylim=(-0.05, 1.35), yticks=[0, 1], ylabel="Weight")
    weight.set_xlabel("Distance from the station, in cells")
    for axes in (near, weight):
        axes.set_xticks([-12, -6, -3, 0, 3, 6, 12])

    patches = [
        Patch(facecolor=colour, edgecolor=GREY, label=text) for colour, text in kinds.values()
    ]
    key.legend(
        handles=[*patches, Patch(color=LIGHT_RED, label="Bicubic surface")],
        loc="upper left",
        borderaxespad=0,
    )
    key.set_axis_off()
    return figure


def nested_dems() -> Figure:
    """Three DEMs with cells of 1, 3 and 9 units, centred on the station."""
    radius, fine_edge, medium_edge = 240, 32, 105
    cells = {"Fine": 1, "Medium": 3, "Coarse": 9}
    colours = {"Fine": LIGHT_RED, "Medium": LIGHT_YELLOW, "Coarse": LIGHT_BLUE}
    figure, (plan, weight) = plt.subplots(1, 2, figsize=(WIDTH, 3.7), width_ratios=[1, 1.3])

    for name, edge in (("Coarse", 260), ("Medium", medium_edge), ("Fine", fine_edge)):
        boxes(plan, [(-edge, -edge, edge, edge)], colours[name], 1)
    circle(plan, radius)
    station(plan, 0, 0)
    plan.plot([0, radius], [0, 0], "--", color=INK, linewidth=1)
    label(plan, "Coarse DEM", (0, 170))
    label(plan, "Medium DEM", (0, 72))
    label(plan, "Fine DEM", (0, -72), (0, -22))
    label(plan, "Radius", (172, 20))
    map_view(plan, 262, "Map")
    plan.set_axis_off()

    # Outside a DEM, its share stays 1 for 2 cells of the next DEM, and falls to 0 over 8 more.
    r = np.linspace(0, radius, 241)
    fine = 1 - smooth_step((r - fine_edge - 2 * cells["Medium"]) / (8 * cells["Medium"]))
    not_coarse = 1 - smooth_step((r - medium_edge - 2 * cells["Coarse"]) / (8 * cells["Coarse"]))
    weight.stackplot(r, fine, not_coarse - fine, 1 - not_coarse, colors=colours.values())
    weight.plot(r, fine, r, not_coarse, color=GREY, linewidth=1)
    for name, at in zip(cells, (20, 100, 205), strict=True):
        label(weight, f"{name}\nDEM", (at, 0.5))
    for edge, cell in ((fine_edge, cells["Medium"]), (medium_edge, cells["Coarse"])):
        arrow(weight, (edge, 1.04), (edge + 10 * cell, 1.04))
        label(weight, "Transition zone", (edge + 5 * cell, 1.11))
    names = ["Edge of the\nfine DEM", "Edge of the\nmedium DEM", "Radius"]
    weight.set_xticks([fine_edge, medium_edge, radius], names, fontsize=9)
    weight.set(xlim=(0, radius), ylim=(0, 1.18), yticks=[0, 0.5, 1], ylabel="Share of the weight")
    weight.set_title("Along the dashed line")
    return figure


def isostasy() -> Figure:
    """Both models with their default constants. Lengths are in km."""
    heights = np.array([0.0, 2.0, 4.0, 1.0, -4.0])
    crust, compensation_depth, bottom = 30.0, 113.7, -132.0
    roots = reductions.airy_root(1000 * heights) / 1000
    added = reductions.pratt_density(1000 * heights)

    def stretched(z: np.ndarray | float) -> np.ndarray:
        """Heights within 5 km of sea level are drawn four times as large."""
        return z + 3 * np.clip(z, -5, 5)

    figure, (airy, pratt) = plt.subplots(1, 2, figsize=(WIDTH, 5.0), sharey=True)
    left = np.arange(len(heights))
    shades = plt.get_cmap("YlOrBr")(0.3 + added / 450)
    bases = {airy: -crust - roots, pratt: heights - compensation_depth}
    for axes, base in bases.items():
        axes.axhspan(stretched(bottom), stretched(-5), color=LIGHT_GREEN, linewidth=0)
        boxes(axes, [(4, stretched(heights[4]), 5, 0)], LIGHT_BLUE)
        for i, shade in zip(left, shades, strict=True):
            column = i, stretched(base[i]), i + 1, stretched(heights[i])
            boxes(axes, [column], ROCK if axes is airy else shade)
        axes.axhline(0, color=BLUE, linewidth=1)
        label(axes, "Sea", (4.5, -8))
        axes.set(xlim=(0, 5), ylim=(stretched(bottom), 24), xticks=[])
        axes.spines["bottom"].set_visible(False)

    airy.axhline(stretched(-crust), color=INK, linestyle="--", linewidth=1)
    label(airy, "Crust\n2670", (2.5, -22))
    label(airy, "Root", (2.5, stretched(-crust - roots[2] / 2)))
    label(airy, "Antiroot", (4.3, -68), (4.5, stretched(-crust - roots[4] / 2)))
    label(airy, "Base of the\nnormal crust", (0.8, -76), (0.5, stretched(-crust)))
    label(airy, "Mantle\n3270", (2.5, -108))
    airy.set_title("Airy: the thickness varies")
    airy.set_xlabel("Densities are in kg/m³.")
    ticks = np.array([4, 0, -4, -30, -60, -90, -120])
    airy.set_yticks(stretched(ticks), [f"{tick}".replace("-", "−") for tick in ticks])
    airy.set_ylabel("Height in km (enlarged near sea level)")

    for i in left:
        label(pratt, f"{2670 + added[i]:.0f}", (i + 0.5, -62))
    label(pratt, "Depth of compensation:\n113.7 km below the surface", (2.5, -139.5))
    pratt.set_title("Pratt: the density varies")
    pratt.set_xlabel("High ground stands on lighter rock.")
    return figure


def as_svg(figure: Figure) -> str:
    """The figure without a date, and with its coordinates cut to two decimals to save space."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", bbox_inches="tight", metadata={"Date": None, "Creator": None}
    )
    short = re.sub(r"(?<![\d.])([1-9]\d*\.\d\d)\d+", r"\1", text.getvalue())
    return re.sub(r" *\n\s*", "\n", short)


def main() -> None:
    previews = Path(sys.argv[1]) if len(sys.argv) > 1 else None
    plt.style.use(["default", STYLE])
    for draw in (bouguer_body, station_height, three_zones, pyramid, nested_dems, isostasy):
        figure, name = draw(), draw.__name__.replace("_", "-")
        Path(__file__).with_name(f"{name}.svg").write_text(as_svg(figure), "utf-8")
        if previews:
            figure.savefig(previews / f"{name}.png", dpi=110)
        plt.close(figure)


if __name__ == "__main__":
    main()
