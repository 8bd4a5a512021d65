"""Marker stations, density, derivatives and depth, against the papers' values and closed forms."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from scipy.integrate import quad
from support import G, hills, hills_file, write_tif

import tcgrid
from tcgrid import interpret
from tcgrid.interpret import markers, operators

SHAPES = {"sphere": 1.5, "horizontal-cylinder": 1.0, "vertical-cylinder": 0.5}
X = np.arange(-75, 76, 5.0)


def bell(x, shape, depth=50.0):
    """A body of radius 20 m and 2500 kg/m³."""
    size = {
        "sphere": 4 / 3 * 20**3 * depth,
        "horizontal-cylinder": 2 * 20**2 * depth,
        "vertical-cylinder": 20**2,
    }
    return np.pi * G * 2500 * size[shape] / (x**2 + depth**2) ** SHAPES[shape]


def test_the_marker_papers_examples():
    # The paper rounds its slopes.
    assert markers.by_slope(1.04, 2.56) == pytest.approx(2.19, abs=0.011)
    mean, single, of_mean = interpret.adjust([2.27, 2.16, 2.26, 1.85, 2.20, 2.04, 2.35, 2.18])
    assert (round(mean, 3), round(single, 3), round(of_mean, 2)) == (2.164, 0.156, 0.06)


def test_the_height_method_is_exact_for_corrections_linear_in_height():
    known = {
        "lon": [33.0, 33.01, 33.02],
        "lat": [39.0] * 3,
        "height": [100, 300, 500],
        "tc": [1.0, 2.0, 3.0],
    }
    found = interpret.interpolate(([33.004], [39.0], [180.0]), known, method="height")
    assert found.result.tc == pytest.approx([1.4])


def test_interpolation_keeps_an_old_surveys_offset(command):
    hills_file("dem.tif")
    lon, lat = np.random.default_rng(5).uniform(-0.03, 0.03, (2, 260)) + [[33], [39]]
    height = hills(lon, lat)
    direct = tcgrid.correct((lon, lat, height), "dem.tif", radius=5000).tc
    frame = pd.DataFrame({"lon": lon, "lat": lat, "height": height})
    frame[60:].assign(tc=direct[60:] + 7).to_csv("old.csv", index=False)
    frame[:60].to_csv("new.csv", index=False)
    run = command(
        "interpolate", "new.csv", "--markers", "old.csv", "--dem", "dem.tif", "-o", "out.csv"
    )
    error = pd.read_csv("out.csv").tc_mgal - 7 - direct[:60]
    assert np.sqrt((error**2).mean()) < direct.std() / 2
    assert "Leave-one-out" in run.err
    assert "needs a DEM" in command("interpolate", "new.csv", "--markers", "old.csv", code=2).err


@pytest.mark.slow
def test_a_known_density_over_real_terrain(data, command):
    dem, rng = data / "rugged/N36W119.hgt", np.random.default_rng(4)
    lon, lat = rng.uniform(-118.6, -118.4, 300), rng.uniform(36.4, 36.6, 300)
    survey = pd.DataFrame(
        {"lon": lon, "lat": lat, "height": tcgrid.read_terrain(dem).heights(lon, lat)}
    )
    empty = tcgrid.reduce(survey.assign(gravity=979000.0), dem, radius="20km", density=2430)
    regional = -200 + 90 * (lon + 118.5) - 60 * (lat - 36.5) + rng.normal(0, 0.3, 300)
    survey.assign(gravity=979000 - empty["complete_bouguer_anomaly_mgal"] + regional).to_csv(
        "in.csv", index=False
    )
    command("reduce", "in.csv", "--dem", dem, "--radius", "20km", "-o", "reduced.csv")
    for words in (["reduced.csv"], ["reduced.csv", "--dem", dem, "--radius", "20km"]):
        found = json.loads(
            command("density", *words, "--json", "--block", "8km", "-o", "rho.tif").out
        )
        assert [
            found[name]["value"] for name in ("jung", "nettleton", "parasnis")
        ] == pytest.approx([2430] * 3, abs=20)
    by_grid = tcgrid.correct(
        survey[:5], tcgrid.read_terrain(dem, density_grid="rho.tif"), radius="20km", density=2430
    )
    with rasterio.open("rho.tif") as file:
        blocks = file.read(1)
    assert blocks == pytest.approx(2430, abs=20)
    # Differences between blocks act from the ground down to sea level.
    assert (
        0
        < np.abs(by_grid.tc - empty.tc[:5]).max()
        < 2 * np.pi * G * np.ptp(blocks) * survey.height.max()
    )


def test_low_relief_is_a_warning(caplog):
    rng = np.random.default_rng(1)
    places = {
        "lon": rng.uniform(33, 33.1, 50),
        "lat": rng.uniform(39, 39.1, 50),
        "height": rng.normal(100, 1, 50),
    }
    interpret.density(places | {"gravity": rng.normal(980050, 0.5, 50)})
    assert "relief is too small" in caplog.text


@pytest.mark.parametrize(
    ("centre", "south", "north", "east", "west", "printed"),
    [
        (12.1, 15.0, 9.4, 11.4, 12.0, 0.6),
        (15.0, 16.8, 12.1, 13.7, 14.6, 2.8),
        (16.8, 19.0, 15.0, 14.9, 16.7, 1.6),
        (19.0, 21.0, 16.8, 19.2, 18.8, 0.2),
        (21.0, 22.5, 19.0, 21.0, 21.0, 0.5),
        (10.9, 13.9, 8.6, 9.8, 11.2, 0.1),
    ],
)
def test_yasars_first_sheet(centre, south, north, east, west, printed):
    values = np.array([[0, north, 0], [west, centre, east], [0, south, 0]])
    assert operators.by_rings(values, 1.0, "yasar")[1, 1] == pytest.approx(printed)


@pytest.mark.parametrize(
    ("centre", "sides", "corners", "printed"),
    [(12.1, 47.8, 46.9, 0.68), (16.8, 66.1, 65.3, 1.02), (21.0, 83.5, 83.5, 0.38)],
)
def test_yasars_second_sheet(centre, sides, corners, printed):
    """Points 2 and 4 of the sheet do not follow from its own sums."""
    values = (
        np.array([[corners, sides, corners], [sides, 4 * centre, sides], [corners, sides, corners]])
        / 4
    )
    assert operators.by_rings(values, 1.0, "haalck")[1, 1] == pytest.approx(printed, abs=0.0051)


def sphere(step, half=8.0):
    """Gravity over a sphere 1 km deep, with a peak of 1, and the distance from the peak."""
    axis = np.arange(-half, half + step / 2, step)
    r = np.hypot(*np.meshgrid(axis, axis))
    return (1 + r**2) ** -1.5, r


# At the peak g is 1 - 3r²/2 + 15r⁴/8, so an operator errs by 15/8 of its weights' fourth moment,
# times the step squared.
@pytest.mark.parametrize(
    ("name", "moment"),
    [("yasar", -4), ("haalck", -6), ("elkins", -1072 / 60), ("rosenbach", 0), ("fft", 0)],
)
def test_each_operator_converges_as_its_weights_say(name, moment):
    errors = []
    for step in (0.05, 0.025):
        values, r = sphere(step)
        found = (
            operators.by_fft(values, step)
            if name == "fft"
            else operators.by_rings(values, step, name)
        )
        error = found - (6 - 9 * r**2) * (1 + r**2) ** -3.5
        errors.append(np.abs(error[r < 4]).max())
    assert error.flat[np.argmin(r)] / step**2 == pytest.approx(15 / 8 * moment, rel=0.01, abs=0.1)
    assert errors[1] < (1e-5 if name == "fft" else errors[0] / (14 if name == "rosenbach" else 3.8))


@pytest.mark.slow
def test_derivatives_and_depth_from_a_grid_file(command):
    values, r = sphere(0.05, 4)
    write_tif("g.tif", values, Affine(50, 0, 495975, 0, -50, 4304025), "EPSG:32636")
    flank = (r > 0.3) & (r < 3)
    expected = {
        "second-derivative": (6 - 9 * r**2) * (1 + r**2) ** -3.5,
        "gradient": 3 * r * (1 + r**2) ** -2.5,
        "curvature": 1 / np.maximum(r, 0.01),
    }
    for quantity, truth in expected.items():
        command("derivative", "g.tif", "--quantity", quantity, "-o", "d.tif")
        with rasterio.open("d.tif") as file:
            assert file.read(1)[flank] == pytest.approx(truth[flank], abs=0.02)
    run = command("depth", "g.tif", "--line", "497000,4297000,503000,4303000", "--json")
    found = json.loads(run.out)
    assert (found["depth"], found["shape_factor"]["value"]) == pytest.approx((1000, 1.5), rel=0.005)


@pytest.mark.slow
def test_derivatives_and_depth_from_stations():
    x, y = np.random.default_rng(2).uniform(-4000, 4000, (2, 8000))
    table = {
        "x": x + 5e5,
        "y": y + 43e5,
        "complete_bouguer_anomaly_mgal": (1 + (x**2 + y**2) / 1e6) ** -1.5,
    }
    assert np.nanmax(interpret.derivative(table, crs=32636).values) == pytest.approx(6, rel=0.1)
    found = interpret.depth(table, "sphere", line=(496e3, 43e5, 504e3, 43e5), width=150, crs=32636)
    assert found.depth == pytest.approx(1000, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_the_depth_papers_check(shape, command):
    pd.DataFrame({"distance": X, "gravity": bell(X, shape)}).to_csv("p.csv", index=False)
    found = json.loads(command("depth", "p.csv", "--shape", shape, "--json", "-o", "fit.csv").out)
    assert (found["depth"], found["normalised_depth"]["value"]) == pytest.approx((50, 50), abs=1e-3)
    uneven = np.random.default_rng(0).uniform(1000, 1300, 25)
    free = interpret.depth((uneven, 12 - bell(uneven - 1120, shape)))
    assert (free.depth, free.estimates["shape_factor"].value) == pytest.approx(
        (50, SHAPES[shape]), rel=1e-4
    )


@functools.cache
def noisy_fits(shape, of_each_value):
    """Noise of 5% of each value on the paper's profile, or of 5% of the peak on one twice as
    long."""
    rng, x = np.random.default_rng(7), X if of_each_value else 2 * X
    clean = bell(x, shape)
    noise = 0.05 * (clean if of_each_value else clean.max()) * rng.standard_normal((150, len(x)))
    return [interpret.depth((x, clean + each + rng.uniform(-5, 5)), shape) for each in noise]


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("of_each_value", [True, False])
def test_intervals_cover_the_truth(shape, of_each_value):
    assert (
        0.9
        <= np.mean(
            [fit.interval[0] < 50 < fit.interval[1] for fit in noisy_fits(shape, of_each_value)]
        )
        <= 0.99
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("of_each_value", [True, False])
def test_noisy_depths(shape, of_each_value, request):
    if shape == "vertical-cylinder" and of_each_value:
        reason = (
            "The profile ends at 55% of the peak and hardly fixes a base level; see "
            "docs/interpretation.md."
        )
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    assert np.median([abs(fit.depth / 50 - 1) for fit in noisy_fits(shape, of_each_value)]) < 0.1


def test_yasars_relations_recover_their_models():
    found = interpret.depth((X, bell(X, "sphere")), "sphere", contrast=2.5).estimates
    names = ("second_derivative_depth", "second_derivative_radius", "curvature_depth")
    assert [found[name].value for name in names] == pytest.approx([50, 20, 50], rel=0.02)
    r = 1.7  # km from a sphere 1 km deep
    flank = interpret.sphere_from_curvature(
        1 / r, 3 * r * (1 + r**2) ** -2.5, (6 - 9 * r**2) * (1 + r**2) ** -3.5
    )
    assert (flank["depth"].value, flank["dip"].value) == pytest.approx(
        (1000, np.degrees(np.arctan(1 / r)))
    )
    fault = interpret.fault_depths(0.5, (1060, 25), 400)
    # The paper's example.
    assert (fault["top"].value, fault["bottom"].value) == pytest.approx((1020, 1110), abs=10)
    assert fault["top"].error == pytest.approx(25 / 1060 * fault["top"].value, rel=1e-4)


@pytest.mark.slow
def test_a_fault_a_surface_and_directions():
    x = np.linspace(-6000, 6000, 61)
    step = [
        2 * G * 400 * quad(lambda z, at=at: np.pi / 2 + np.arctan(at / z), 600, 1100)[0] for at in x
    ]
    fault = interpret.depth((x, 3 + np.array(step)), "fault", contrast=400)
    assert (fault.depth, fault.estimates["thickness"].value) == pytest.approx((600, 500), rel=1e-4)
    top = lambda at: 800 - 300 * np.exp(-((at / 1500) ** 2))
    strip = lambda s, at: np.log(((s - at) ** 2 + 800**2) / ((s - at) ** 2 + top(s) ** 2))
    ridge = [G * 400 * quad(strip, -9000, 9000, (at,), points=[at])[0] for at in x]
    surface = interpret.depth((x, ridge), "surface", contrast=400, surface_depth=800).to_frame()
    assert surface.surface_depth_m.to_numpy() == pytest.approx(top(x), abs=5)
    line = interpret.depth(
        (x, bell(x, "horizontal-cylinder", 900)), "horizontal-cylinder"
    ).to_frame()
    assert line.direction_deg[20:41].to_numpy() == pytest.approx(
        np.degrees(np.arctan(-x / 900))[20:41], abs=1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.arange(20.0), "no peak"),
        (np.ones(20), "no peak"),
        (np.arctan(np.linspace(-7, 7, 61)), "no peak"),
        (np.tanh(np.linspace(-3, 9, 40)), "no peak"),
        (np.arange(20.0) ** 2, "no peak"),
        (np.random.default_rng(3).normal(size=30), "no peak"),
        ([1, 2, 1], "too few points"),
        ([1, 2, 3, "n/a?", 3, 2, 1, 0], "line 5, column 'gravity': 'n/a?' is not a number"),
    ],
)
def test_a_profile_that_cannot_be_used(values, words, command):
    pd.DataFrame({"distance": range(len(values)), "gravity": values}).to_csv("p.csv", index=False)
    error = command("depth", "p.csv", "--shape", "sphere", code=2).err
    assert "p.csv" in error
    assert words in error
