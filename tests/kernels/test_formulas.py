"""The closed formulas of kernels/formulas and the bicubic, each against an independent answer.

A helper cannot be called from Python, so ``compiled`` wraps it in a function that can.
"""

import itertools

import numba
import numpy as np
import pytest
import support
from numpy.polynomial import polynomial
from pyproj import Geod, Transformer
from scipy import integrate, spatial

from tcgrid.kernels.formulas import (
    circle,
    elementary,
    gauss,
    geodesy,
    pagemap,
    polyhedron,
    polynomials,
    prism,
)
from tcgrid.kernels.formulas.cap import cap
from tcgrid.kernels.surface import bicubic

EPSILON = np.finfo(float).eps


def compiled(helper):
    return numba.njit(lambda *arguments: helper(*arguments))


@pytest.fixture
def random():
    return np.random.default_rng(21)


def gauss_grid(*ranges, order=24):
    """The points and the weights of Gauss's product rule over a box."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    points = np.meshgrid(*(a + (b - a) * (nodes + 1) / 2 for a, b in ranges))
    factors = np.meshgrid(*((b - a) * weights / 2 for a, b in ranges))
    return *points, np.prod(factors, axis=0)


# ---- elementary.py, gauss.py and polynomials.py


def test_the_logarithm_is_good_to_a_few_units_in_the_last_place(random):
    near_one = 1 + random.uniform(-1, 1, 500) * 10 ** random.uniform(-15, -0.1, 500)
    x = np.concatenate([10 ** random.uniform(-300, 300, 2000), near_one, [1, 2**0.5, 0.5**0.5]])
    found = np.vectorize(compiled(elementary.log))(x)
    np.testing.assert_allclose(found, np.log(x), rtol=4 * EPSILON)


def test_the_angle_is_atan2_in_every_quadrant_and_on_the_axes(random):
    y, x = random.normal(size=(2, 3000)) * 10 ** random.uniform(-6, 6, (2, 3000))
    y, x = np.append(y, [0, 1, 0, -1, 0]), np.append(x, [1, 0, -1, 0, 0])
    found = np.vectorize(compiled(elementary.angle))(y, x)
    np.testing.assert_allclose(found, np.arctan2(y, x), rtol=4 * EPSILON)


def test_gauss_rule_integrates_powers_up_to_the_seventh():
    powers = np.arange(8)
    found = gauss.GAUSS_NODES ** powers[:, None] @ gauss.GAUSS_WEIGHTS
    np.testing.assert_allclose(found, 1 / (powers + 1), rtol=1e-14)


def test_polynomials_take_their_terms_in_the_stated_order(random):
    x, y = random.uniform(-2, 2, (2, 37))
    terms = random.normal(size=(3, 21))
    expected = terms @ [x**i * y**j for i, j in polynomials.POWERS]
    np.testing.assert_allclose(polynomials.evaluate(terms, x, y), expected, atol=1e-12)


# ---- circle.py


@pytest.fixture(scope="module")
def share_inside():
    return compiled(circle.share_inside)


@pytest.mark.parametrize(
    ("centre", "radius", "share"),
    [
        ((0, 0), 0.5, np.pi / 16),  # the whole circle
        ((1, 1), 1.5, np.pi * 1.5**2 / 16),  # a quarter of it, about a corner
        ((1.5, 0), 1, (np.pi / 3 - 3**0.5 / 4) / 4),  # a segment
        ((0, 0), 1.5, 1),
        ((3, 0), 1.9, 0),
        ((0, 0), 0, 0),
    ],
)
def test_the_share_of_a_square_of_side_two(share_inside, centre, radius, share):
    found = share_inside(*map(float, (*centre, 2, 0, 0, 2, radius)))
    assert found == pytest.approx(share, abs=1e-14)


def test_the_share_of_any_parallelogram_agrees_with_sampling(share_inside, random):
    s, t = np.meshgrid(*[(np.arange(500) + 0.5) / 500 - 0.5] * 2)
    for x, y, ux, uy, vx, vy in random.normal(size=(40, 6)):
        distances = np.hypot(x + s * ux + t * vx, y + s * uy + t * vy)
        radius = random.uniform(distances.min(), distances.max())
        found = share_inside(x, y, ux, uy, vx, vy, radius)
        assert found == pytest.approx((distances < radius).mean(), abs=1e-3)


# ---- cap.py


@pytest.mark.parametrize("station", [-500, 0, 300, 1000, 4000])
@pytest.mark.parametrize("radius", [2e3, 166735, 5e6])
def test_a_cap_and_a_disc_agree_with_quadrature(station, radius):
    earth = support.RADIUS_AT_45
    expected = support.cap(radius, station, 0, 1000) / support.G
    assert cap(station, 0, 1000, radius, earth) == pytest.approx(expected, rel=1e-7)

    # A flat sheet at a depth attracts with 2π (sign(depth) - depth / distance to its rim).
    sheet = lambda depth: 2 * np.pi * (np.sign(depth) - depth / np.hypot(radius, depth))
    expected = integrate.quad(sheet, station - 1000, station, points=[0])[0]
    assert cap(station, 0, 1000, radius, None) == pytest.approx(expected, rel=1e-7)


def test_the_limits_of_a_cap_are_a_shell_a_slab_and_nothing():
    earth = 6371e3
    volume = 4 / 3 * np.pi * ((earth + 1000) ** 3 - earth**3)
    assert cap(2500, 0, 1000, 3e7, earth) == pytest.approx(volume / (earth + 2500) ** 2, rel=1e-9)
    assert cap(-10, 0, 1000, 3e7, earth) == pytest.approx(0, abs=1e-6)
    assert cap(2500, 0, 1000, np.inf, None) == pytest.approx(2 * np.pi * 1000)
    assert cap(1000, 0, 1000, 0, earth) == 0


# ---- pagemap.py


def test_a_page_map_gives_numpys_derivatives_and_the_area_of_a_cell(random):
    terms = random.normal(size=(3, 4, 4))  # [axis, power of the row, power of the column]
    page_map = np.concatenate([[4, 120, 1 / 130, 100, 1 / 110], terms.ravel()])

    def derivative(column, row, by_column, by_row):
        found = polynomial.polyder(terms, by_row, 1 / 110, axis=1)
        found = polynomial.polyder(found, by_column, 1 / 130, axis=2)
        return polynomial.polyval2d(
            (row - 100) / 110, (column - 120) / 130, found.transpose(1, 2, 0)
        )

    def area(column, row):
        return np.linalg.norm(
            np.cross(derivative(column, row, 1, 0), derivative(column, row, 0, 1))
        )

    taylor = compiled(pagemap.taylor)
    series = [taylor(page_map.ctypes.data, axis, 31.5, 200.25) for axis in range(3)]
    orders = (0, 0, 1), (1, 0, 1), (0, 1, 1), (2, 0, 2), (1, 1, 1), (0, 2, 2)
    expected = [derivative(31.5, 200.25, i, j) / factorial for i, j, factorial in orders]
    np.testing.assert_allclose(np.transpose(series), expected, rtol=1e-11)

    step = 0.01
    expected = (
        area(31.5, 200.25),
        (area(31.5 + step, 200.25) - area(31.5 - step, 200.25)) / (2 * step),
        (area(31.5, 200.25 + step) - area(31.5, 200.25 - step)) / (2 * step),
    )
    np.testing.assert_allclose(compiled(pagemap.cell_area)(*series), expected, rtol=1e-6)


# ---- polyhedron.py and prism.py


def test_a_face_is_the_integral_of_the_inverse_distance_over_its_plan(random):
    face = compiled(polyhedron.face)
    s, t, weights = gauss_grid((0, 1), (0, 1), order=60)
    for a, b, c in random.uniform(-1, 1, (10, 3, 3)) + [0.5, 0, 1.5]:
        points = a + s[..., None] * (b - a) + (s * t)[..., None] * (c - b)
        twice_plan = abs(np.cross(b - a, c - a)[2])
        expected = twice_plan * np.sum(weights * s / np.linalg.norm(points, axis=-1))
        assert face(tuple(a), tuple(b), tuple(c)) == pytest.approx(expected, rel=1e-9)
        assert face(tuple(a), tuple(c), tuple(b)) == pytest.approx(expected, rel=1e-9)
    # With the station on a corner, the integral is that of sec θ from 0 to π/4.
    assert face((0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (1.0, 1.0, 0.0)) == pytest.approx(np.arcsinh(1))
    assert face((1.0, 0.0, 0.0), (1.0, 1.0, 0.0), (1.0, 1.0, 1.0)) == 0  # a vertical face


def test_a_sloping_prism_agrees_with_quadrature():
    x, y, weights = gauss_grid((20, 50), (-10, 30))
    top = 25 + 12 * (x - 35) / 30 - 8 * (y - 10) / 40
    inverse = lambda z: 1 / np.sqrt(x * x + y * y + z * z)
    found = compiled(polyhedron.sloping_prism)(20.0, 50.0, -10.0, 30.0, -5.0, 25.0, 12.0, -8.0)
    assert found == pytest.approx(np.sum(weights * (inverse(-5) - inverse(top))), rel=1e-10)


@pytest.mark.slow
def test_the_exact_prism_agrees_with_choclo_inside_outside_and_on_its_faces():
    choclo = pytest.importorskip("choclo.prism")  # Harmonica's kernels
    box = np.array([-1.0, 2, -3, 1, -2, 0.5])
    places = (-4, -1, 0.3, 2), (-3, 0.2, 1, 5), (-6, -2, -1, 0.5, 0.6)
    stations = np.array(list(itertools.product(*places)), float)
    expected = [-choclo.gravity_u(*station, *box, 1.0) / 6.6743e-11 for station in stations]
    found = prism.attractions(box - np.repeat(stations, 2, axis=1), prism.EXACT)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "order"), [(prism.POINT, 2), (prism.LINE, 2), (prism.MACMILLAN, 4)]
)
def test_the_error_of_an_approximate_prism_falls_with_its_order(formula, order):
    errors = []
    for distance in (20, 40):
        faces = distance * np.array([[0.8], [0.3], [-0.5]]) + [[-1, 1], [-0.5, 0.5], [-1.5, 1.5]]
        x, y, z, weights = gauss_grid(*faces, order=8)
        expected = np.sum(weights * -z / (x * x + y * y + z * z) ** 1.5)
        errors.append(prism.attractions(faces.reshape(1, 6), formula)[0] / expected - 1)
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.05)


# ---- geodesy.py


def test_earth_centred_positions_agree_with_proj(random):
    lon, lat = random.uniform(-180, 180, 200), np.append(random.uniform(-90, 90, 198), [90, -90])
    expected = Transformer.from_crs(4979, 4978, always_xy=True).transform(lon, lat, 0 * lon)
    np.testing.assert_allclose(geodesy.earth_centred(lon, lat).T, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("lat", [-89.9, -45.0, 0.0, 30.0, 70.0])
@pytest.mark.parametrize(("distance", "allowed"), [(0, 1e-6), (20e3, 1e-3), (166735, 0.5)])
def test_destinations_agree_with_geodesics(lat, distance, allowed):
    geod, azimuth, ones = Geod(ellps="WGS84"), np.arange(0, 360, 15.0), np.ones(24)
    east, north = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
    expected = geod.fwd(179.5 * ones, lat * ones, azimuth, distance * ones)[:2]
    assert geod.inv(*geodesy.destinations(179.5, lat, east, north), *expected)[2].max() < allowed


@pytest.mark.parametrize("limit", [np.inf, 6.0])
def test_the_nearest_point_agrees_with_a_k_d_tree(random, limit):
    # Random walks, so that neighbours in the arrays are close and runs are skipped.
    points, queries = (random.normal(size=(count, 3)).cumsum(axis=0) for count in (1000, 333))
    expected = spatial.KDTree(points).query(queries, distance_upper_bound=limit)[0]
    np.testing.assert_allclose(geodesy.nearest(queries, points, limit, 0), expected, rtol=1e-14)

    found, is_near = geodesy.nearest(queries, points, limit, 4), expected < 4
    assert is_near.any() and (found[is_near] < 4).all()
    np.testing.assert_allclose(found[~is_near], expected[~is_near], rtol=1e-14)


def test_curve_keys_interleave_the_bits_of_longitude_and_latitude(random):
    column, row = random.integers(0, 2**30, 50), random.integers(0, 2**29, 50)
    expected = [
        int("".join(a + b for a, b in zip(f"{i:030b}", f"{j:030b}", strict=True)), 2)
        for i, j in zip(row, column, strict=True)
    ]
    lon, lat = (column + 0.5) * 360 / 2**30 - 360, (row + 0.5) * 360 / 2**30 - 90
    assert geodesy.curve_keys(lon, lat).tolist() == expected


# ---- surface/bicubic.py


def test_keys_weights_are_the_published_kernel():
    t, keys = np.linspace(0, 1, 11), compiled(bicubic.keys)
    s = abs(t[:, None] - [-1, 0, 1, 2])
    expected = np.where(s <= 1, 1.5 * s**3 - 2.5 * s**2 + 1, -0.5 * s**3 + 2.5 * s**2 - 4 * s + 2)
    np.testing.assert_allclose([keys(each) for each in t], expected, atol=1e-14)


def test_the_bicubic_reproduces_a_quadratic(random):
    surface = lambda u, v: 7 + 3 * u - 2 * v + u * u - 4 * u * v + 5 * v * v
    nodes = surface(*np.meshgrid(np.arange(-1, 6), np.arange(-1, 3))).astype(np.float32)
    interpolate = compiled(bicubic.bicubic)
    for u, v in random.random((20, 2)):
        found = interpolate(nodes.ctypes.data, nodes.strides[0], u, v)
        assert found == pytest.approx(surface(u, v), abs=1e-12)


def test_nodes_are_copied_across_pages_gaps_and_the_period(random):
    grid = random.normal(size=(512, 512)).astype(np.float32)
    pages = np.ascontiguousarray(grid.reshape(2, 256, 2, 256).swapaxes(1, 2))
    table = np.array([[page.ctypes.data for page in row] for row in pages])
    table[1, 0], grid[256:, :256] = 0, -9  # a page that is not held
    copy_nodes = compiled(bicubic.copy_nodes)
    for period, top, left in itertools.product((0, 300), (-3, 250, 508), (-20, 5, 235, 290, 500)):
        out = np.zeros((9, 41), np.float32)
        copy_nodes(table, period, top, left, *out.shape, out.ctypes.data, -9.0)
        rows, columns = top + np.arange(9), left + np.arange(41)
        columns = columns % period if period else columns
        expected = np.pad(grid, 50, constant_values=-9)[np.ix_(rows + 50, columns + 50)]
        np.testing.assert_array_equal(out, expected)


def test_edges_are_extended_along_a_plane_by_two_nodes():
    row, column = np.indices((11, 12))
    plane = (100 + 3 * row - 7 * column).astype(np.float32)
    nodes, expected = np.full((2, *plane.shape), np.nan, np.float32)
    nodes[3:7, 4:9] = plane[3:7, 4:9]
    expected[1:9, 2:11] = plane[1:9, 2:11]
    compiled(bicubic.extend_edges)(nodes.ctypes.data, *nodes.shape)
    np.testing.assert_array_equal(nodes, expected)
