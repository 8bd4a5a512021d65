"""The gridder, against SciPy's spline, against solving again, and against known fields."""

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator

from tcgrid.mapping import regional
from tcgrid.mapping.spline import EXPONENTS, Points, Spline, Variogram, misses_for
from tcgrid.mapping.surface import Surface


def field(places):
    return np.sin(places[:, 0] / 900) * np.cos(places[:, 1] / 1300)


def patch(seed):
    rng = np.random.default_rng(seed)
    return Points(rng.uniform(0, 6, (40, 2)), rng.normal(size=40), rng.integers(1, 4, 40) * 1.0)


def test_the_exponent_2_is_the_thin_plate_spline():
    points, places = patch(0), np.random.default_rng(1).uniform(0, 6, (30, 2))
    expected = RBFInterpolator(points.places, points.values, smoothing=0.3 / points.counts)(places)
    assert Spline(points, Variogram(2.0, 0.3)).values_at(places) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("exponent", EXPONENTS)
def test_the_misses_are_those_of_solving_without_each_point(exponent):
    points, variogram = patch(2), Variogram(exponent, 0.1)
    expected = [
        value - Spline(points.only(np.arange(40) != row), variogram).values_at(place[None])[0]
        for row, (place, value) in enumerate(zip(points.places, points.values, strict=True))
    ]
    assert Spline(points, variogram).left_out()[0] == pytest.approx(expected, abs=1e-5)
    assert misses_for(points, exponent, np.array([0.1]))[0] == pytest.approx(expected, abs=1e-5)


def test_a_plane_is_reproduced_between_all_the_patches():
    rng = np.random.default_rng(3)
    places, others = rng.uniform(0, 5000, (2, 300, 2))
    plane = lambda at: 5 + at @ [0.002, -0.001]
    found = Surface(places, plane(places), "plane").values_at(others)
    assert found == pytest.approx(plane(others), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.003, 0.1])
def test_noise_is_smoothed_and_new_stations_are_within_two_sigma(noise):
    rng = np.random.default_rng(4)
    places, new = rng.uniform(0, 10_000, (2, 1000, 2))
    values = field(places) + rng.normal(0, noise, 1000)
    surface = Surface(places, values, "noisy")
    errors = surface.values_at(new) - field(new)
    unsmoothed = RBFInterpolator(places, values)(new) - field(new)
    assert np.std(errors) < 0.8 * np.std(unsmoothed)
    misses = errors + rng.normal(0, noise, 1000)
    assert 0.9 < np.mean(np.abs(misses) < 2 * surface.errors_at(new)) < 0.98


@pytest.mark.slow
def test_the_field_between_flight_lines_is_found():
    rng = np.random.default_rng(5)
    x, y = np.meshgrid(np.arange(0, 8000, 10.0), np.arange(0, 8001, 500.0))
    places = np.column_stack([x.ravel(), y.ravel()]) + rng.normal(0, 2, (x.size, 2))
    surface = Surface(places, field(places) + rng.normal(0, 0.02, x.size), "lines")
    between = rng.uniform(500, 7500, (500, 2))
    assert surface.spacing.usual == pytest.approx(500, rel=0.03)
    assert np.abs(surface.values_at(between) - field(between)).max() < 0.03


@pytest.mark.slow
def test_a_detailed_site_keeps_its_detail_among_regional_stations():
    rng = np.random.default_rng(7)
    places = np.vstack([rng.uniform(0, 100, (500, 2)), rng.uniform(-5000, 5000, (100, 2))])
    cavity = lambda at: field(at) - 0.05 * np.exp(-((at - 50) ** 2).sum(axis=1) / 15**2)
    site = rng.uniform(20, 80, (100, 2))
    found = Surface(places, cavity(places), "nested").values_at(site)
    assert found == pytest.approx(cavity(site), abs=0.002)


@pytest.mark.slow
def test_repeats_are_averaged_in_any_order_of_the_rows():
    rng = np.random.default_rng(6)
    places, others = rng.uniform(0, 5000, (2, 150, 2))
    twice = np.vstack([places, places])
    values = np.concatenate([field(places) + 0.5, field(places) - 0.5])
    found = Surface(twice, values, "repeats").values_at(others)
    assert np.median(np.abs(found - field(others))) < 0.005
    order = rng.permutation(300)
    assert np.array_equal(Surface(twice[order], values[order], "shuffled").values_at(others), found)


def test_upward_continuation_of_a_point_mass_on_a_slope():
    x, y = np.meshgrid(np.arange(-100, 101) * 100.0, np.arange(-60, 61) * 150.0)
    at_depth = lambda z: 1e6 * z / (x**2 + y**2 + z**2) ** 1.5 + 30 + x / 1000
    found = regional.continued(at_depth(1000), np.array([100.0, 150.0]), 500)
    assert np.abs(found - at_depth(1500)).max() < 0.002  # the peak falls from 1 to 0.44


def test_a_polynomial_is_its_own_regional_field_around_a_gap():
    x, y = np.meshgrid(np.linspace(0, 3, 40), np.linspace(0, 2, 30))
    values = np.where(np.hypot(x - 1, y - 1) < 0.5, np.nan, 4 + x * y - 2 * y**2)
    assert regional.polynomial(values, 2) == pytest.approx(values, nan_ok=True)
    assert np.nanmax(np.abs(regional.polynomial(values, 1) - values)) > 1
