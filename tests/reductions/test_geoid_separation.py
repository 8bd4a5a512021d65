"""The geoid minus the quasigeoid, and mean gravity, against closed forms and quadrature."""

import boule
import numpy as np
import pandas as pd
import pytest
from scipy import integrate
from smooth_terrain import G_RHO, STATIONS, mountains, potential_of_columns
from support import cap, level, site_dem

import tcgrid

GRAVITY, SEPARATION, MEAN = 980000.0, "geoid_separation_m", "mean_gravity_mgal"
SLAB = 2e5 * np.pi * G_RHO  # mGal/m


def reduced(height, dem, x=0.0, y=0.0, **more):
    stations = pd.DataFrame({"x": x, "y": y, "height": np.atleast_1d(height), "gravity": GRAVITY})
    return tcgrid.reduce(stations, dem, geoid_separation=True, **{"radius": 8000} | more)


def mean_normal(height):
    return boule.GRS80.normal_gravity((None, 45 + 0 * height, np.maximum(height, 0) / 2))


@pytest.mark.parametrize("height", [2000.0, 0.5, 0.0])
def test_a_plateau_has_helmerts_mean_gravity(height):
    found = reduced(height, level(height), flat_earth=True)
    assert found[MEAN] == pytest.approx(GRAVITY + 0.0424 * height, abs=1e-4 * height + 1e-4)
    assert found[MEAN] == pytest.approx(GRAVITY + (0.1543 - SLAB) * height, abs=1e-3)


@pytest.mark.parametrize("radius", [166735, 8000])
def test_the_bouguer_body_ends_at_the_cap_radius(radius):
    found = reduced(2000.0, level(2000.0), cap_radius=radius)
    inside = integrate.quad(lambda z: 2670 * cap(radius, z, 0, 2000), 0, 2000, epsabs=0.1)[0] / 2000
    expected = GRAVITY - 2670 * cap(radius, 2000, 0, 2000) + 0.1543 * 2000 + inside
    assert found[MEAN] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("preset", ["nagd2005", "usgs", "classical"])
def test_on_a_slab_the_separation_is_the_bouguer_term(preset):
    found = reduced(2000.0, level(2000.0), flat_earth=True, preset=preset)
    expected = found["complete_bouguer_anomaly_mgal"] * 2000 / mean_normal(np.array(2000.0))
    assert found[SEPARATION] == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("lift", "inner", "outer"), [(0, 0, 8000), (0, 500, 3e4), (300, 0, 5000)])
def test_rough_terrain_against_quadrature(lift, inner, outer):
    x, y = STATIONS
    ground = mountains(x, y)
    height = ground + lift
    more = {"station_height": "free", "inner_radius": inner, "cap_radius": outer}
    found = reduced(height, site_dem(mountains, 11000, 40), x, y, flat_earth=True, **more)
    difference = np.zeros(len(x))  # V₀ - V_P
    for n in range(len(x)):
        for sign, at in ((1, 0.0), (-1, height[n])):
            relief = potential_of_columns(x[n], y[n], at, ground[n], mountains, inner, 8000)
            body = potential_of_columns(x[n], y[n], at, 0.0, ground[n], 0, outer)
            difference[n] += sign * (relief + body)
    bouguer = found["complete_bouguer_anomaly_mgal"]
    expected = (bouguer * height + 1e5 * difference) / mean_normal(height)
    assert np.abs(difference).max() > 0.5
    assert found[SEPARATION] == pytest.approx(expected, abs=2e-4)
    upward = found["bouguer_correction_mgal"] + found["curvature_correction_mgal"]
    mean = GRAVITY + upward + found["tc_mgal"] + 0.1543 * height + 1e5 * difference / height
    assert found[MEAN] == pytest.approx(mean, abs=0.01)


def test_below_sea_level_the_plumb_line_is_in_air_or_in_water():
    dry = reduced(-400.0, level(-400.0), flat_earth=True, sea=False)
    assert dry[MEAN] == pytest.approx(GRAVITY - 0.1543 * 400, abs=0.005)
    assert dry[SEPARATION] == pytest.approx(-400 * dry["free_air_anomaly_mgal"] / 980620, abs=1e-4)
    wet = reduced(-400.0, level(-400.0), flat_earth=True)
    assert wet[MEAN] == pytest.approx(GRAVITY - (0.1543 - SLAB * 1027 / 2670) * 400, abs=0.005)


@pytest.mark.slow
def test_an_offset_of_the_dem_changes_nothing():
    x, y = STATIONS
    right = reduced(mountains(x, y), site_dem(mountains, 11000, 100), x, y, fit=(0, 0, 0))
    low = site_dem(lambda x, y: mountains(x, y) - 40, 11000, 100)
    found = reduced(mountains(x, y), low, x, y, fit=(0, 0, 40))
    assert found[MEAN] == pytest.approx(right[MEAN], abs=0.005)


def test_it_needs_a_dem():
    with pytest.raises(tcgrid.InputError, match="geoid_separation.* needs terrain"):
        tcgrid.reduce(
            {"lon": [10], "lat": [45], "height": [9], "gravity": [GRAVITY]}, geoid_separation=True
        )
