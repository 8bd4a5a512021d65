"""Raw readings of a gravimeter draw a warning, and finished tables do not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import hills, hills_file

WARNING = "Drift and the base tie have not been applied"
VISITS = np.array([0, 1, 2, 0, 3, 1, 4, 0])  # station 0 is the base
DRIFT = 0.012 * np.arange(len(VISITS))
OFFSET = "--gravity-offset", 977000


def loop(**columns):
    lon, lat = 33 + 0.003 * VISITS, 39 + 0.002 * VISITS
    times = [f"{9 + n // 2:02}:{30 * (n % 2):02}:00" for n in range(len(VISITS))]
    known = {"station": [f"S{n}" for n in VISITS], "lon": lon, "lat": lat, "time": times}
    return pd.DataFrame({**known, "height": hills(lon, lat).round(2), **columns})


RELATIVE = 2900 + 1.5 * VISITS
ABSOLUTE = 977000 + RELATIVE
RAW = loop(gravity=RELATIVE + DRIFT)


def cg5():
    header = "/\tCG-5 SURVEY\n/-------LAT--------LONG-----ALT.------GRAV.---SD.-----TIME----DATE\n"
    line = "{0.lat:.7f} {0.lon:.7f} {0.height:.4f} {0.gravity:.3f} 0.010 {0.time} 2020/01/02\n"
    return header + "".join(2 * line.format(row) for row in RAW.itertuples())


def cg6():
    header = (
        "/\t\tCG-6 Survey\n/Station\tDate\tTime\tCorrGrav\tRawGrav\tLatUser\tLonUser\tElevUser\n"
    )
    rows = RAW.assign(date="2020-01-02", raw=RAW.gravity - 5, lat=RAW.lat + DRIFT / 5000)
    names = ["station", "date", "time", "gravity", "raw", "lat", "lon", "height"]
    return header + rows[names].to_csv(sep="\t", header=False, index=False)


def printed(command, source, *options, code=0):
    text = source if isinstance(source, str) else source.to_csv(index=False)
    Path("in.txt").write_text(text)
    return command("reduce", "in.txt", *options, code=code).err


@pytest.mark.parametrize(
    "source", [cg5(), cg6(), RAW.drop(columns="time")], ids=["CG-5", "CG-6", "no times"]
)
def test_a_meters_file_draws_the_warning_with_or_without_an_offset(command, source):
    for text in (printed(command, source, *OFFSET), printed(command, source, code=2)):
        assert WARNING in text
        assert "gsolve or GSadjust" in text


def test_a_field_book_that_gives_each_position_once(command):
    book = RAW.rename(columns={"gravity": "Dial reading"})
    book.loc[book.station.duplicated(), ["lon", "lat", "height"]] = np.nan
    assert WARNING in printed(command, book, code=2)


def test_absolute_values_that_drift(command):
    text = printed(command, loop(gravity=ABSOLUTE + DRIFT), "--strict")
    assert WARNING in text
    assert "differ by 0.048 mGal" in text


@pytest.mark.slow
def test_check_gives_the_warning(command):
    hills_file("dem.tif", size=80)
    Path("in.txt").write_text(cg6())
    assert WARNING in command("check", "in.txt", "--dem", "dem.tif", "--radius", 500).out


FINISHED = {
    "repeated base": loop(gravity=ABSOLUTE),
    "relative": loop(gravity=RELATIVE),
    "beside the readings": loop(reading=RELATIVE + DRIFT, gravity=ABSOLUTE),
    "relative, beside the readings": loop(reading=RELATIVE + DRIFT, gravity=RELATIVE),
    "residuals": loop(gravity=ABSOLUTE + 0.008 * np.cos(np.arange(8))),
    "a repeat as a check": loop(gravity=ABSOLUTE + 0.05 * (np.arange(8) == 5)),
    "compilation": loop(gravity=ABSOLUTE + 9 * DRIFT).drop(columns="time").assign(day="1974-05-02"),
    "borehole": loop(gravity=ABSOLUTE + DRIFT, height=1200 - np.arange(8)),
    "names repeat on each line": loop(
        gravity=RELATIVE + DRIFT, station=[1, 2, 3, 4] * 2,
        lon=33 + np.arange(8) % 4 / 1e4, lat=39 + np.arange(8) // 4 / 1e4,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_table_draws_no_warning(command, name):
    options = OFFSET if FINISHED[name].gravity[0] < 1e4 else ()
    assert WARNING not in printed(command, FINISHED[name], *options)
