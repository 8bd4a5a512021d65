"""--max-memory and the stated limits refuse early. benchmarks/limits.py measures the peaks."""

import re
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from support import hill_stations, hills_file

import tcgrid
from tcgrid.io.stations import records, tables
from tcgrid.model.terrain.nesting import WeightedGrid

WORDS = "correct", "in.csv", "--dem", "dem.tif", "--radius", "300m", "-o", "out.csv"


@pytest.mark.slow
def test_a_table_that_cannot_fit_is_refused_unread_with_a_figure_that_will_do(command, monkeypatch):
    hills_file("dem.tif")
    hill_stations(1000).assign(note="x" * 40_000).to_csv("in.csv", index=False)
    with monkeypatch.context() as patch:
        patch.delattr(tables.textfile, "decode")
        said = command(*WORDS, "--max-memory", "400MB", code=2).err
    command(*WORDS, "--max-memory", re.search(r"in.csv \(1,000 rows\).* at least (\d+MB)", said)[1])


def test_arrays_are_counted_too(tmp_path):
    with pytest.raises(tcgrid.InputError, match="1,000,000 rows.*max_memory"):
        tcgrid.correct(
            (np.full(10**6, 33.0), 39, 500), hills_file(tmp_path / "dem.tif"), max_memory="400MB"
        )


@pytest.mark.parametrize(
    ("separator", "name"),
    [(",", "A {}"), (";", '"A; {}"'), (" ", "A{}")],
    ids=["plain", "quoted", "spaced"],
)
def test_a_long_table_reads_as_a_short_one_does(tmp_path, monkeypatch, separator, name):
    rows = [[name.format(n % 4990), f"{33 + n / 1e5:.5f}", "39.0", f"{n}.5"] for n in range(5000)]
    lines = [separator.join(row) for row in [["id", "lon", "lat", "height"], *rows]]
    lines[3000:3000] = ["", "# a remark"]
    if separator != " ":
        lines[4000] += f"{separator}note"
    (tmp_path / "in.txt").write_text("\n".join(lines))
    short = tables.read_table(tmp_path / "in.txt")
    monkeypatch.setattr(records, "LEAST_PACKED", 300)
    long = tables.read_table(tmp_path / "in.txt")
    assert not isinstance(long.rows, list)
    assert [row[:4] for row in long.rows] == [[row[0].strip('"'), *row[1:]] for row in rows]
    assert (list(long.rows), long.rows[4090::7], long.rows[-1]) == (
        short.rows,
        short.rows[4090::7],
        short.rows[-1],
    )
    assert (long.header, long.lines[2999], long.misshapen) == (
        short.header,
        5000 - 1997,
        short.misshapen,
    )


def test_duplicates_are_those_that_pandas_finds(tmp_path):
    random = np.random.default_rng(0)
    lon, lat = random.integers(0, 30, (2, 300)) / 1e3 + [[33], [39]]
    names = random.integers(0, 900, 300).astype(str)
    frame = pd.DataFrame({"id": names, "lon": lon, "lat": lat, "height": 500.0})
    found = tcgrid.correct(frame, hills_file(tmp_path / "dem.tif"), radius=200)
    expected = frame.duplicated("id", keep=False) | frame.duplicated(["lon", "lat"], keep=False)
    assert Counter(expected).keys() == {True, False}
    assert ["duplicate" in flags for flags in found.flags] == expected.tolist()


def test_too_many_nodes_are_refused_from_the_header(command, monkeypatch):
    with open("big.vrt", "w") as file:
        file.write(
            '<VRTDataset rasterXSize="900000" rasterYSize="900000"><SRS>EPSG:32636</SRS>'
            "<GeoTransform>368000,.3,0,4452000,0,-.3</GeoTransform>"
            '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
        )
    hill_stations(1).to_csv("in.csv", index=False)
    monkeypatch.delattr(WeightedGrid, "keys")
    assert "the limit is 2e+10" in command("correct", "in.csv", "--dem", "big.vrt", code=2).err


def test_an_archive_is_refused_by_what_it_promises(command, monkeypatch):
    with zipfile.ZipFile("in.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("in.csv", "0" * 10**6)
    monkeypatch.setattr(tables, "MOST_BYTES", 10**5)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(tcgrid.InputError, match="unpacks to more than the limit"):
        tcgrid.read_stations("in.zip")


def test_the_planes_of_fft_are_counted(tmp_path):
    with pytest.raises(tcgrid.InputError, match="method='fft' does not fit"):
        tcgrid.correct(
            hill_stations(1), hills_file(tmp_path / "dem.tif"), method="fft", max_memory="420MB"
        )
