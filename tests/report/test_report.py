"""The report, in headless Chromium."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import hill_stations, hills_file, table

import tcgrid

HOSTILE = "<script>alert(1)</script>$\\x$"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = (
        shutil.which("chromium") or shutil.which("google-chrome"),
        shutil.which("chromedriver"),
    )
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
        "disable-component-update",
        "disable-sync",
    ]
    flags += [
        f"user-data-dir={tmp_path_factory.mktemp('browser')}",
        "host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
    ]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def survey(command):
    hills_file("dem.tif")
    stations = hill_stations(6).assign(gravity=979900)
    stations.loc[1, ["id", "height"]] = HOSTILE, stations.height[1] + 900
    stations.loc[2, "height"] += 200
    stations.loc[4, "id"] = "003"
    stations.to_csv("in.csv", index=False)
    return "in.csv", "--dem", "dem.tif", "--radius", "5km"


@pytest.mark.slow
@pytest.mark.parametrize(
    "words", ["correct --uncertainty", "reduce --isostasy airy", "compare --methods adaptive,cone"]
)
def test_the_page_is_offline_sortable_and_keeps_text_as_text(browser, survey, command, words):
    command(*words.split(), *survey, "--report", "report.html")
    page = Path("report.html").resolve().as_uri()
    browser.get(page)
    column = lambda n: [
        cell.text for cell in browser.find_elements("css selector", f"#flagged td:nth-child({n})")
    ]
    assert column(1) == [HOSTILE, "002", "003", "003"]
    heading = browser.find_element("xpath", "//th/button[text()='Station minus DEM (m)']")
    heading.click()
    assert list(map(float, column(6))) == [0, 0, 200, 900]
    heading.click()
    assert column(1)[:2] == [HOSTILE, "002"]
    assert (
        browser.execute_script(
            "return [...document.images].filter(image => image.naturalWidth > 300).length"
        )
        >= 3
    )
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    assert {each["request"]["url"][:5] for each in sent if each["documentURL"] == page} == {
        "file:",
        "data:",
    }


def test_flags_and_the_closing_summary(survey, command):
    run = command("correct", *survey, "--uncertainty")
    assert list(table(run)["flags"][2:]) == ["height_mismatch", "duplicate", "duplicate", ""]
    assert f"(station minus DEM): 900 m at station {HOSTILE} (line 3)" in run.err
    assert "What would help most: a wider DEM" not in run.err
    assert (
        "What would help most: a better density"
        in command("correct", *survey, "--density-error", 900, "--station-height", "blend").err
    )


def test_the_figures_from_python(survey):
    result = tcgrid.correct("in.csv", "dem.tif", radius=5000)
    assert result.figure("convergence").axes[0].lines[0].get_ydata()[-1] == pytest.approx(
        np.median(result.tc), abs=0.01
    )
    assert sum(
        bar.get_width() for bar in result.station_figure("005").axes[1].patches
    ) == pytest.approx(result.tc[5], rel=0.02)
    with pytest.raises(tcgrid.InputError, match="no station"):
        result.station_figure("999")
