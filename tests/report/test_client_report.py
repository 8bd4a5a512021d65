"""What a report tells its reader about the work."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from support import hill_stations, hills_file

import tcgrid

pytestmark = pytest.mark.slow


def words_of(path):
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", Path(path).read_text("utf-8"))
    page = re.sub(r"</?span[^>]*>", "", page)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_the_map_comes_first_and_the_table_has_each_choice(command):
    hills_file("dem.tif")
    stations = hill_stations(40).assign(gravity=979_900)
    stations.assign(height=(stations.height - 31.5) / 0.3048).to_csv("in.csv", index=False)
    title = "<i>Lot 7</i> & $x^2$"
    command(
        *("reduce", "in.csv", "--dem", "dem.tif", "--radius", "4km", "--density", "2.45"),
        *("--height-units", "ft", "--height-offset", "31.5", "--normal-gravity", "grs67"),
        *("-o", "out.csv", "--report", "out.html", "--title", title),
    )
    page, words = Path("out.html").read_text("utf-8"), words_of("out.html")
    assert page.index('alt="Map: Complete Bouguer anomaly"') < page.index("<table")
    assert "<i>" not in page
    done = words[words.index("What was done") : words.index("Further maps")]
    assert title in words
    for fact in ("EPSG:4326", "in ft", "+31.5 m", "2450 kg/m³", "4 km", "dem.tif", "1967", "cap"):
        assert fact in done


def test_each_kind_of_report_has_its_heading(command):
    hills_file("dem.tif")
    hill_stations(3).to_csv("in.csv", index=False)
    job = "in.csv", "--dem", "dem.tif", "--radius", "1km", "--report", "out.html"
    for words, heading, fact in (
        (
            ["field", "--reference", "3km"],
            "The field of the residual terrain",
            "smoothed over 3 km",
        ),
        (["compare", "--methods", "sector"], "Comparison of terrain-correction methods", "1 km"),
        (["correct", "--uncertainty", "--dem-error", "3"], "Terrain corrections", "heights 3 m"),
    ):
        command(*words, *job)
        assert f"<h1>{heading}</h1>" in Path("out.html").read_text("utf-8")
        assert fact in words_of("out.html")


def test_a_small_survey_is_shown_in_microgal(tmp_path):
    stations = hill_stations(40, spread=0.0002).assign(height=0.0)
    anomaly = 0.04 * np.cos(5000 * (stations.lon - 33))
    stations["gravity"] = 980_000.0
    stations["gravity"] += anomaly - tcgrid.reduce(stations)["bouguer_anomaly_mgal"]
    tcgrid.reduce(stations).write_report(tmp_path / "out.html")
    figures = (f"{1000 * each:.1f}" for each in np.percentile(anomaly, [0, 50, 100]))
    assert f"Simple Bouguer anomaly (µGal) {' '.join(figures)}" in words_of(tmp_path / "out.html")
