"""The pyramid's moments against NumPy, and the series for a block against the sum over its nodes.

Most of a block's field is that of its mean column, which would hide a wrong term of the series. So
an error is measured against the *excess*: the sum over the nodes, minus that column. Each kind of
block here has an excess in which different terms lead.
"""

from typing import NamedTuple

import numpy as np
import pytest
from columns import (
    PARTS,
    UP,
    FieldSums,
    column_fields,
    lanes,
    on_sphere,
    probe,
    size,
    station_on_sphere,
)
from support import rough

from tcgrid.kernels.correction.context import Context
from tcgrid.kernels.correction.series import (
    blocks_seen,
    estimate_error,
    general_series,
    shallow_series,
)
from tcgrid.kernels.field import far as field_far
from tcgrid.kernels.field.points import point_field
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import blocks_from, spread_of
from tcgrid.kernels.pyramid.lists import LISTS_BYTES, Listed, append, clear_list
from tcgrid.kernels.pyramid.rings import Rings
from tcgrid.kernels.pyramid.tree import page_blocks
from tcgrid.kernels.runtime.addresses import ALL_LANES
from tcgrid.kernels.runtime.jit import address
from tcgrid.kernels.runtime.simd import load, splat, sqrt, store

HEIGHT = 1500.0  # of the station
SPHERE = Context(allowed=1.0, oblateness=0.0, axial=0.0, sums=0)
MEANS = at.X, at.Y, at.Z, at.HEIGHT
COVARIANCES = {
    at.XX: (0, 0), at.YY: (1, 1), at.ZZ: (2, 2), at.XY: (0, 1), at.XZ: (0, 2), at.YZ: (1, 2),
    at.XH: (0, 3), at.YH: (1, 3), at.ZH: (2, 3), at.HH: (3, 3),
}  # fmt: skip


def moments(points, areas):
    """Eq. 9 for ``points[block, node]``, each of which is x, y, z and h. The keys are offsets."""
    means = [np.average(p, axis=0, weights=a) for p, a in zip(points, areas, strict=True)]
    matrices = [np.cov(p.T, aweights=a, bias=True) for p, a in zip(points, areas, strict=True)]
    found = dict(zip(MEANS, np.transpose(means), strict=True))
    found |= {offset: np.array(matrices)[:, i, j] for offset, (i, j) in COVARIANCES.items()}
    return found | {at.AREA: areas.sum(axis=1)}


# ---- The pyramid ----


@pytest.fixture(scope="module")
def page():
    """A page on a curved and skewed grid, with voids and weights: its groups, points and areas."""
    random = np.random.default_rng(0)
    heights = np.array(rough(0, half_width=6400).heights[:256, :256], np.float32)
    heights[random.random(heights.shape) < 0.05] = np.nan
    weights = random.uniform(0.2, 1, heights.shape).astype(np.float32)

    # The map is a quadratic, as [axis, power of the row, power of the column].
    terms = np.zeros((3, 3, 3))
    terms[:, 0, 0] = 4e6, 1e6, 4.8e6
    terms[:, 0, 1], terms[:, 1, 0] = (-10, 38, 3), (35, 25, -30)
    terms[:, [0, 1, 2], [2, 1, 0]] = random.normal(0, 3e-4, (3, 3))
    page_map = np.concatenate([[3, 0, 1, 0, 1], terms.ravel()])
    polynomial = np.polynomial.polynomial
    place = lambda terms: np.stack([polynomial.polygrid2d(*[np.arange(256)] * 2, c) for c in terms])
    per_row, per_column = (place(polynomial.polyder(terms, axis=axis)) for axis in (1, 2))
    areas = np.linalg.norm(np.cross(per_row, per_column, axis=0), axis=0) * weights

    groups = page_blocks(heights, weights, page_map, 35.0, 3).groups
    points = np.stack([*place(terms), np.nan_to_num(heights)], axis=-1)
    return groups, points, np.where(np.isnan(heights), 0, areas)


def square_of_blocks(row, column, width):
    return [(row + width * (lane // 4), column + width * (lane % 4)) for lane in range(16)]


# A group's index in the page, the first node of each of its blocks, and their width.
GROUPS = {
    "top": (0, square_of_blocks(0, 0, 64), 64),
    "middle": (1 + 6, square_of_blocks(64, 128, 16), 16),
    "leaf": (1 + at.FAMILY * (1 + 6) + 13, square_of_blocks(64 + 48, 128 + 16, 4), 4),
    "quarters": (
        1 + at.FIRST_QUARTERS + 1,
        [
            (64 * (block // 4) + row, 64 * (block % 4) + column)
            for block in (2, 3, 6, 7)
            for row in (0, 32)
            for column in (0, 32)
        ],
        32,
    ),
}


@pytest.mark.parametrize(("index", "corners", "width"), GROUPS.values(), ids=GROUPS)
def test_the_pyramids_moments(page, index, corners, width):
    groups, points, areas = page
    stored = lambda offset: groups[index, offset : offset + 64].view(np.float32)
    origin = groups[index, at.ORIGIN : at.ORIGIN + 24].view(float)
    points, areas = (
        np.array([np.concatenate(each[i : i + width, j : j + width]) for i, j in corners])
        for each in (points - [*origin, 0], areas)
    )
    expected = moments(points, areas)

    np.testing.assert_allclose(stored(at.AREA), expected[at.AREA], rtol=2e-6)
    for offset in MEANS:
        np.testing.assert_allclose(stored(offset), expected[offset], rtol=0, atol=2e-3)
    deviations = np.sqrt([expected[offset] for offset in (at.XX, at.YY, at.ZZ, at.HH)])
    for offset, (i, j) in COVARIANCES.items():
        error = (stored(offset) - expected[offset]) / (deviations[i] * deviations[j])
        assert np.abs(error).max() < 5e-5, offset

    centroids = np.column_stack([expected[offset] for offset in MEANS[:3]])
    distances = np.linalg.norm(points[..., :3] - centroids[:, None], axis=-1)
    farthest = np.where(areas > 0, distances, 0).max(axis=1)
    assert np.all(farthest < stored(at.BOUND))
    assert np.all(stored(at.BOUND) < 1.1 * farthest + 80)  # a cell's long diagonal is 74 m


# ---- Sixteen blocks on a sphere, in sixteen directions from the station ----


class Blocks(NamedTuple):
    group: np.ndarray  # as the pyramid would store them
    foot: np.ndarray  # as [block, node, axis]
    normal: np.ndarray
    top: np.ndarray


def make_blocks(distance, rise, width, oblong=1.0, slope=(0, 0), relief=0.0, turn=None):
    """Blocks of 8 x 8 nodes. ``slope`` is along the line from the station and across it.

    ``relief`` is added to the heights; a number gives a chequerboard, which has no third moments.
    ``turn`` is the angle from that line to the blocks' rows. By default it covers all directions.
    """
    row, column = np.divmod(np.arange(64), 8)
    turn = (np.arange(16) + 0.5) * np.pi / 16 if turn is None else np.full(16, turn)
    # Places are complex numbers, whose real axis first points away from the station.
    place = np.exp(1j * turn)[:, None] * (column - 3.5 + 1j * (row - 3.5) / oblong) * width / 8
    top = HEIGHT + rise + slope[0] * place.real + slope[1] * place.imag
    top += relief if np.ndim(relief) else relief * np.where((row + column) % 2, 1, -1)
    place = (distance + place) * np.exp(2.4j * np.arange(16))[:, None]
    foot, normal = on_sphere(place.real, place.imag)

    group = np.zeros(at.GROUP_BYTES // 4, np.float32)
    stored = moments(np.dstack([foot, top]), np.full(top.shape, 1 / 64))
    stored[at.BOUND] = width / 2 * np.hypot(1, 1 / oblong)
    for offset, values in stored.items():
        group[offset // 4 : offset // 4 + 16] = values
    group[at.NODES // 4] = 8
    return Blocks(group, foot, normal, top)


def sum_of_nodes(blocks, bottom):
    """The mean field of each block's columns."""
    fields = column_fields(blocks.foot, blocks.normal, HEIGHT, bottom, blocks.top, points=12)
    return fields.mean(axis=1)


def mean_column(blocks, bottom):
    """The field of one column, in each block's mean direction and at its mean height."""
    foot, normal = on_sphere(*blocks.foot[..., :2].mean(axis=1).T / arc_factor(blocks))
    return column_fields(foot, normal, HEIGHT, bottom, blocks.top.mean(axis=1))


def arc_factor(blocks):
    """The horizontal offset of each block's centre, over its distance along the sphere."""
    normal = blocks.normal.mean(axis=1)
    return np.sinc(np.arctan2(np.hypot(*normal.T[:2]), normal[:, 2]) / np.pi)


# ---- The correction ----


@probe
def correction_probe(station, context, group, out):
    blocks = blocks_seen(address(group), station)
    general = general_series(station, context, address(group), blocks)
    shallow = shallow_series(station, context, address(group), blocks)
    estimate = estimate_error(station, context, address(group), blocks).whole
    results = (
        general.value, general.d_ddistance, general.d_drise,
        shallow.value, shallow.d_ddistance, shallow.d_drise, estimate,
    )  # fmt: skip
    for n in range(7):
        store(address(out) + 64 * n, results[n] * station.stretch**2)


def correction_series(blocks, base=0.0):
    """Each series as its value and two derivatives, and the estimated error."""
    out = np.zeros((7, 16), np.float32)
    correction_probe(station_on_sphere(HEIGHT, base), SPHERE, blocks.group, out)
    return {"general": out[:3], "shallow": out[3:6], "estimate": out[6]}


SHALLOW_BLOCKS = {
    "rr": {"distance": 3000, "rise": 300, "width": 200},
    "rr, higher": {"distance": 3000, "rise": -780, "width": 200},
    "hh": {"distance": 3000, "rise": 100, "width": 20, "relief": 40},
    "hh, higher": {"distance": 3000, "rise": -850, "width": 20, "relief": 120},
    "rh": {"distance": 3000, "rise": 300, "width": 200, "slope": (-0.2, 0.1)},
    "rh, higher": {"distance": 3000, "rise": -750, "width": 200, "slope": (0.3, 0)},
    "oblong": {"distance": 3000, "rise": 300, "width": 200, "oblong": 2, "turn": 0.3},
    "k rr": {"distance": 2e5, "rise": -200, "width": 3e4},
    "k rh": {"distance": 2e5, "rise": 0, "width": 1e4, "slope": (0.004, 0)},
    "k² hh": {"distance": 3e6, "rise": 0, "width": 100, "relief": 3000},
}
STEEP_BLOCKS = {
    "steep rr": {"distance": 1000, "rise": 1200, "width": 70},
    "steep hh": {"distance": 1000, "rise": -1400, "width": 5, "relief": 30},
    "steep rh": {"distance": 1000, "rise": 800, "width": 60, "slope": (-0.8, 0.3)},
}


@pytest.mark.parametrize(
    ("series", "kind"),
    [("shallow", kind) for kind in SHALLOW_BLOCKS]
    + [("general", kind) for kind in SHALLOW_BLOCKS | STEEP_BLOCKS],
)
def test_the_corrections_second_order(series, kind):
    blocks = make_blocks(**(SHALLOW_BLOCKS | STEEP_BLOCKS)[kind])
    expected = sum_of_nodes(blocks, HEIGHT)[:, UP]
    excess = expected - mean_column(blocks, HEIGHT)[:, UP]
    error = correction_series(blocks)[series][0] - expected
    assert np.abs(error / excess).max() < 0.02


def test_the_general_series_from_another_base():
    blocks = make_blocks(distance=1000, rise=-300, width=70, slope=(-0.3, 0), relief=3)
    expected = sum_of_nodes(blocks, HEIGHT - 700)[:, UP]
    excess = expected - mean_column(blocks, HEIGHT - 700)[:, UP]
    error = correction_series(blocks, base=-700)["general"][0] - expected
    assert np.abs(error / excess).max() < 0.02


@pytest.mark.parametrize("series", ["general", "shallow"])
@pytest.mark.parametrize(
    ("shape", "limit"),
    [
        ({"distance": 3000, "rise": 200}, 0.01),
        ({"distance": 3000, "rise": 0, "slope": (0.1, 0)}, 0.01),
        ({"distance": 3000, "rise": 0, "slope": (0, 0.1)}, 0.003),
        ({"distance": 3000, "rise": 0, "slope": (0, 1)}, 0.003),
        ({"distance": 3000, "rise": 100, "slope": (-0.05, 0)}, 0.007),
        ({"distance": 2e5, "rise": -50}, 0.01),
    ],
    ids=str,
)
def test_the_corrections_fourth_order(series, shape, limit):
    """In the mean over directions, the error of a wide square is of a higher order still."""
    blocks = make_blocks(**shape, width=0.3 * shape["distance"])
    expected = sum_of_nodes(blocks, HEIGHT)[:, UP].mean()
    excess = expected - mean_column(blocks, HEIGHT)[:, UP].mean()
    error = correction_series(blocks)[series][0].mean() - expected
    assert abs(error / excess) < limit  # the fourth order is a few hundredths of the excess


@pytest.mark.parametrize(("series", "rise"), [("general", -1400), ("shallow", 200)])
@pytest.mark.parametrize("distance", [3000, 1e5])
def test_the_corrections_derivatives(series, rise, distance):
    pull = lambda d, u: sum_of_nodes(make_blocks(d, u, width=10), HEIGHT)[:, UP]
    _, d_ddistance, d_drise = correction_series(make_blocks(distance, rise, width=10))[series]
    expected = (pull(distance + 1, rise) - pull(distance - 1, rise)) / 2
    np.testing.assert_allclose(d_ddistance, expected, rtol=0.01)
    expected = (pull(distance, rise + 1) - pull(distance, rise - 1)) / 2
    np.testing.assert_allclose(d_drise, expected, rtol=0.01)


def mountain_blocks(count):
    """Blocks of rough terrain, up to the widest that the opening rule accepts."""
    random = np.random.default_rng(2)
    heights = np.asarray(rough(3, relief=500).heights)  # with cells of 50 m
    for _ in range(count):
        step = random.choice([1, 4])
        corners = random.integers(0, len(heights) - 8 * step, (16, 2))
        relief = np.array([heights[i::step, j::step][:8, :8].ravel() for i, j in corners])
        width = 400 * step
        distance = width / np.sqrt(2) / random.uniform(0.05, 0.4)
        yield make_blocks(distance, -1500, width, relief=relief)


def assert_estimates(ratios):
    """Check each block's error over its estimate.

    The estimate is fitted, and is not a strict bound. A block is allowed only a few hundredths of
    the tolerance, so it is enough that most are under their estimate and none is far above it.
    """
    assert np.percentile(ratios, 85) < 1
    assert np.max(ratios) < 3
    assert np.median(ratios) > 0.05  # an estimate that is far too large would waste time


def test_the_corrections_error_estimate():
    ratios = []
    for blocks in mountain_blocks(20):
        found = correction_series(blocks)
        error = found["general"][0] - sum_of_nodes(blocks, HEIGHT)[:, UP]
        ratios.append(np.abs(error) / found["estimate"])
    assert_estimates(ratios)


# ---- The field ----


@probe
def field_probe(station, context, group, queue, out):
    """Add the blocks' series to the sums. ``out`` takes their point masses, and the estimate."""
    first = address(group)
    clear_list(address(queue))
    append(address(queue), Listed(first, ALL_LANES, 0, 0, 0, False))
    field_far._sum_general(station, context, Rings(0, 1, False, 0.0), address(queue))

    x, y, z = foot = blocks_from(first, 0.0, 0.0, 0.0)
    length = load(first + at.HEIGHT) - station.height - station.base
    field, tensor = point_field(station, context, first, foot, length, splat(1.0), True)
    chord2 = x * x + y * y + z * z + spread_of(first)
    estimate = field_far._estimate_error(station, context, first, chord2, sqrt(chord2), False)
    results = field[:1] + field[2:] + tensor + (estimate.whole,)
    for n in range(10):
        store(address(out) + 64 * n, results[n])


def field_series(blocks, bottom, strictness=(0.0, 0.0, 0.0)):
    station = station_on_sphere(HEIGHT, bottom - HEIGHT)
    sums, out = FieldSums(strictness), lanes(*[0] * 10)
    field_probe(station, sums.context, blocks.group, np.zeros(LISTS_BYTES, np.uint8), out)
    return {"series": sums.by_lane(), "points": out[:9].T, "estimate": out[9]}


# These blocks stand on sea level.
SHORT_BLOCKS = {
    "round": {"distance": 5000, "rise": -1400, "width": 400},
    "oblong": {"distance": 5000, "rise": -1400, "width": 400, "oblong": 3},
    "relief": {"distance": 5000, "rise": -1400, "width": 20, "relief": 60},
    "tilt": {"distance": 5000, "rise": -1450, "width": 300, "slope": (0.3, -0.4)},
    "far": {"distance": 2e5, "rise": 500, "width": 1.5e4, "oblong": 2, "slope": (0.05, 0.1)},
    "longer": {"distance": 2e4, "rise": 0, "width": 1000, "slope": (0.1, 0.6)},
    "longer with relief": {"distance": 8000, "rise": -1000, "width": 40, "relief": 250},
    "very far": {"distance": 1e6, "rise": 4000, "width": 8e4, "slope": (0.05, 0.03)},
    "far and level": {"distance": 5e5, "rise": 1000, "width": 4e4},
    "from above": {"distance": 800, "rise": -1390, "width": 100},
    "from above with tilt": {"distance": 800, "rise": -1390, "width": 80, "slope": (-0.6, 0.4)},
    "below its base": {"distance": 5000, "rise": -1600, "width": 400, "oblong": 2, "relief": 30},
}
TALL_BLOCKS = {
    "tall and round": {"distance": 800, "rise": 600, "width": 60},
    "tall with relief": {"distance": 800, "rise": -500, "width": 5, "relief": 25},
    "tall with tilt": {"distance": 800, "rise": 400, "width": 50, "slope": (-0.8, 0.6)},
}


@pytest.mark.parametrize(
    ("series", "kind"),
    [("points", kind) for kind in SHORT_BLOCKS]
    + [("series", kind) for kind in SHORT_BLOCKS | TALL_BLOCKS],
)
@pytest.mark.slow
def test_the_fields_second_order(series, kind):
    blocks = make_blocks(**(SHORT_BLOCKS | TALL_BLOCKS)[kind])
    expected = sum_of_nodes(blocks, 0)
    excess = expected - mean_column(blocks, 0)
    error = field_series(blocks, 0)[series] - expected
    for part in PARTS:
        assert size(error, part).max() < 0.02 * size(excess, part).max(), part


@pytest.mark.parametrize("series", ["series", "points"])
def test_the_fields_fourth_order(series):
    """In the mean over directions, the error of a wide square is of a higher order still."""
    blocks = make_blocks(distance=5000, rise=20, width=2000)
    expected = sum_of_nodes(blocks, HEIGHT)
    excess = expected - mean_column(blocks, HEIGHT)
    error = field_series(blocks, HEIGHT)[series] - expected
    outwards = lambda field: (field[:, 1:3] * blocks.foot[..., :2].mean(axis=1)).sum()
    assert abs(error[:, 0].sum() / excess[:, 0].sum()) < 0.003
    assert abs(outwards(error) / outwards(excess)) < 0.003


@pytest.mark.parametrize("part", PARTS)
def test_the_fields_error_estimate(part):
    strictness = tuple(float(each == part) for each in PARTS)
    ratios = []
    for blocks in mountain_blocks(20):
        found = field_series(blocks, 0, strictness)
        error = (found["series"] - sum_of_nodes(blocks, 0))[:, PARTS[part]]
        ratios.append(np.abs(error).max(axis=1) / found["estimate"])
    assert_estimates(ratios)
