"""The shares of blocks and cells that lie inside a circle, against dense sampling."""

import numpy as np
import pytest
from columns import lanes, probe

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.cuts import (
    block_sides,
    cell_share_inside,
    part_inside,
    rough_cell_share,
    rounded_part_inside,
)
from tcgrid.kernels.pyramid.geometry import place_nodes
from tcgrid.kernels.runtime.jit import address
from tcgrid.kernels.runtime.simd import load, splat, store

# Points that fill a square of side 1 evenly. Steps of the golden ratio keep them from lining up.
_COUNT = 100_000
S = (np.arange(_COUNT) + 0.5) / _COUNT - 0.5
W = np.arange(_COUNT) * (np.sqrt(5) - 1) / 2 % 1 - 0.5
SAMPLING = 5e-4  # the error of a share that is found from them

# The steps to the next column and to the next row, in metres.
CELLS = {
    "square": ((30, 0), (0, -30)),
    "oblong": ((12, 0), (0, -30)),
    "skewed": ((30, 0), (18, -24)),
}
EACH_CELL = pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
SIDES = pytest.mark.parametrize(("a", "b"), [(40, 40), (40, 13), (5, 40), (40, 0), (0, 40)])
# A turn that leaves no axis of the plane along an Earth-centred one.
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0][:2]


@probe
def parts_probe(given, out):
    first = address(given)
    gap, a, b, deviation = load(first), load(first + 64), load(first + 128), load(first + 192)
    results = part_inside(gap, a, b) + rounded_part_inside(gap, 1 / deviation, deviation)
    for n in range(4):
        store(address(out) + 64 * n, results[n])


@probe
def sides_probe(group, given, out):
    first = address(given)
    x, y, z, variance = load(first), load(first + 64), load(first + 128), load(first + 192)
    sides = block_sides(address(group), x, y, z, splat(1.0), variance)
    store(address(out), sides[0])
    store(address(out) + 64, sides[1])


@probe
def cells_probe(leaf, block, x, y, z, radius, out):
    nodes = place_nodes(address(leaf), block, (splat(x), splat(y), splat(z)), 1.0)
    store(address(out), cell_share_inside(address(leaf), nodes, radius))
    store(address(out) + 64, rough_cell_share(address(leaf), nodes, radius))


def group_of(cell, nodes):
    """A group that has only its shape and the width of its blocks."""
    group = np.zeros(at.GROUP_BYTES // 4, np.float32)
    for offset, steps in zip((at.SHAPE_X, at.SHAPE_Y, at.SHAPE_Z), (cell @ TURN).T, strict=True):
        group[offset // 4 : offset // 4 + 2] = steps
    group[at.NODES // 4] = nodes
    return group


def parts(a, b):
    """The share and the moment for sixteen gaps: sampled, by the trapezium and by the parabola."""
    gap = np.linspace(-0.6, 0.6, 16) * (a + b)
    place = a * S + b * W
    inside = place < gap[:, None]
    out = lanes(0, 0, 0, 0)
    parts_probe(lanes(gap, a, b, place.std()), out)
    return (inside.mean(axis=1), (inside * place).mean(axis=1)), out[:2], out[2:]


@SIDES
def test_the_part_of_a_parallelogram(a, b):
    (share, moment), found, _ = parts(a, b)
    np.testing.assert_allclose(found[0], share, atol=SAMPLING)
    np.testing.assert_allclose(found[1], moment, atol=SAMPLING * max(a, b))


@SIDES
def test_the_rounded_part_is_within_its_stated_error(a, b):
    (share, moment), _, found = parts(a, b)
    np.testing.assert_allclose(found[0], share, atol=0.04)
    np.testing.assert_allclose(found[1], moment, atol=0.06 * np.hypot(a, b) / np.sqrt(12))


def test_the_rounded_part_is_that_of_a_parabola():
    half_width = 20
    place, weight = 2 * half_width * S, 1.5 * (1 - 4 * S**2)
    gap = np.linspace(-1.2, 1.2, 16) * half_width
    inside = weight * (place < gap[:, None])
    out = lanes(0, 0, 0, 0)
    parts_probe(lanes(gap, 1, 1, np.sqrt(np.mean(weight * place**2))), out)
    np.testing.assert_allclose(out[2], inside.mean(axis=1), atol=SAMPLING)
    np.testing.assert_allclose(out[3], (inside * place).mean(axis=1), atol=SAMPLING * half_width)


@EACH_CELL
def test_the_sides_of_a_block_along_the_radius(cell):
    azimuth = np.arange(16) * 0.39 + 0.1
    direction = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    sides = 16 * np.array(cell) @ direction.T
    variance = (np.outer(S, sides[0]) + np.outer(W, sides[1])).var(axis=0)
    out = lanes(0, 0)
    sides_probe(group_of(cell, 16), lanes(*(direction @ TURN).T, variance), out)
    np.testing.assert_allclose(out, np.abs(sides), atol=1.0)  # of sides that are 480 m long


def cell_shares(cell, radius):
    """The sampled, the careful and the rough shares of cells all around a circle."""
    cell, block = np.array(cell, float), 9
    row, column = np.divmod(np.arange(16), 4)
    nodes = np.column_stack([4 + column - 7.5, 8 + row - 7.5]) @ cell  # from the leaf's centre
    points = np.column_stack([S, W]) @ cell
    sampled, found = [], []
    for azimuth in np.arange(9) * 0.7:
        origin = radius * np.array([np.cos(azimuth), np.sin(azimuth)]) - nodes.mean(axis=0)
        x, y = (np.add.outer(origin[n] + nodes[:, n], points[:, n]) for n in range(2))
        sampled.append((x * x + y * y < radius**2).mean(axis=1))
        found.append(lanes(0, 0))
        cells_probe(group_of(cell, 4), block, *origin @ TURN, radius, found[-1])
    return np.concatenate(sampled), *np.hstack(found)


@EACH_CELL
@pytest.mark.parametrize("radius", [180.0, 600.0, 5000.0])  # columns count fully from six cells
@pytest.mark.slow
def test_the_shares_of_cells(cell, radius):
    sampled, careful, rough = cell_shares(cell, radius)
    assert ((sampled > 0.05) & (sampled < 0.95)).sum() > 25
    # In one cell, the careful share allows for the circle's curve to first order in this ratio.
    ratio = np.linalg.norm(np.sum(cell, axis=0)) / radius  # of the longer diagonal
    np.testing.assert_allclose(careful, sampled, atol=SAMPLING + 0.15 * ratio**2)
    np.testing.assert_allclose(rough, sampled, atol=SAMPLING + 0.1 * ratio)
    # Both allow for it in the sum, which straight cuts would make too large by about the ratio.
    for share in (careful, rough):
        assert abs((share - sampled).sum()) < 4 * SAMPLING + 0.3 * ratio
