"""The filter of the computed columns along survey lines."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from scipy.ndimage import gaussian_filter1d
from support import hills_file, table

import tcgrid
from tcgrid.workflows.results.line_filter import low_pass


@pytest.mark.parametrize("wavelength", [1500, 3000, 9000])
def test_the_response_is_a_gaussian_that_halves_its_length(wavelength):
    distance = np.cumsum(np.random.default_rng(0).uniform(5, 40, 2000))
    wave = np.sin(2 * np.pi * distance / wavelength)
    expected = 0.5 ** ((3000 / wavelength) ** 2) * wave
    assert low_pass(distance, wave, 3000)[200:-200] == pytest.approx(expected[200:-200], abs=0.002)


def test_a_slope_is_kept_to_the_ends_and_across_a_missing_value():
    distance = np.arange(50) * 100.0
    values = np.where(distance == 1000, np.nan, 3 + distance / 500)
    assert low_pass(distance, values, 2000) == pytest.approx(values, nan_ok=True)


def flight():
    """Three lines, flown in turn to the east and to the west, about three samples apart."""
    lon = np.linspace(32.96, 33.04, 81)
    lines = [
        pd.DataFrame({"line": f"L{n}", "lon": lon[:: (-1) ** n], "lat": 39 + n / 400})
        for n in range(3)
    ]
    return pd.concat(lines, ignore_index=True).assign(height=2500.0, gravity=979_400.0)


@pytest.mark.slow
@pytest.mark.parametrize("lines", [[], ["--line-column", "line"]])
def test_each_line_is_filtered_by_itself_and_the_gravity_is_not(command, lines):
    hills_file("dem.tif")
    survey = flight()
    survey["gravity"] += np.random.default_rng(0).normal(0, 1, len(survey))
    survey.to_csv("in.csv", index=False)
    job = "in.csv", "--dem", "dem.tif", "--radius", "5km", "--station-height", "free"
    said = command("reduce", *job, "--filter-length", "2km", *lines, "-o", "out.csv").err
    assert "along 3 lines" in said
    step = Geod(ellps="WGS84").inv(33, 39, 33.001, 39)[2]
    for _, line in table("out.csv").groupby("line"):
        terms = (line.complete_bouguer_anomaly_mgal - line.free_air_anomaly_mgal).to_numpy()
        expected = line.free_air_anomaly_mgal + gaussian_filter1d(terms, 2000 / 5.3365 / step)
        found = line.complete_bouguer_anomaly_filtered_mgal
        assert np.abs(found - expected).to_numpy()[18:-18].max() < 0.02
        assert np.abs(found - line.complete_bouguer_anomaly_mgal).max() > 0.1
    said = command("derivative", "out.csv", "--spacing", "50m", "-o", "second.tif").err
    assert "anomaly_filtered_mgal" in said


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (pd.DataFrame, {"filter_length": 100}, "multiply it by the speed"),
        (pd.DataFrame, {"line_column": "line"}, "filter_length"),
        (lambda rows: rows.sample(frac=1, random_state=0), {"filter_length": "9km"}, "Sort the"),
    ],
)
def test_refusals(change, options, words):
    with pytest.raises(tcgrid.InputError, match=words):
        tcgrid.reduce(change(flight()), **options)
