"""The files of a folder are chosen by their values, and ICGEM's grids are read."""

import logging

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import ndimage
from support import rough, write_tif

import tcgrid
from tcgrid.io.dems.opening import reopened

NAMES = [
    "a", "zz_final", "dem_v2", "elevation", "County_QL2_dem_6529", "north_slope_dtm", "hillshade",
    "dem_extract_by_mask", "HS2_dtm_1m", "Mad_River", "mnt_QC_2021", "tile_01",
]  # fmt: skip
LON, LAT = np.meshgrid(np.linspace(32.95, 33.05, 23), np.linspace(38.95, 39.05, 23))
CELL = 1 / 1800


def write(folder, name, values, cell=CELL):
    half = cell * len(values) / 2
    transform = rasterio.Affine(cell, 0, 33 - half, 0, -cell, 39 + half)
    values = values if values.dtype.kind in "iu" else values.astype("f4")
    return write_tif(folder / f"{name}.tif", values, transform)


def clean_folder(folder, seed, name, level=1500):
    """A fine DEM inside a wide one. Return the fine one's heights."""
    ground = rough(seed, relief=level / 5).heights[:240, :240] - 1500 + level
    write(folder, "regional", ground.reshape(30, 8, 30, 8).mean(axis=(1, 3)), 8 * CELL)
    write(folder, name, ground[72:168, 72:168])
    return ground[72:168, 72:168]


def decoys(ground, random):
    south, east = np.gradient(ground, 55)
    shade = 255 * np.clip((1 + 0.7 * (east + south)) / np.sqrt(2 + 2 * (east**2 + south**2)), 0, 1)
    forest = ndimage.gaussian_filter(random.normal(size=ground.shape), 4) > 0.02
    return {
        "hillshade": (shade.astype("u1"), CELL),
        "hillshade in floats": (shade, CELL),
        "slope": (np.degrees(np.arctan(np.hypot(east, south))), CELL),
        "aspect": (np.degrees(np.arctan2(east, south)) % 360, CELL),
        "count": (random.integers(1, 12, ground.shape).astype("i2"), CELL),
        "mask": (forest.astype("u1"), CELL),
        "errors": (random.gamma(2, 1, ground.shape), CELL),
        "surface model": (ground + 18 * forest, CELL),
        "finer surface model": (np.kron(ground + 18 * forest, np.ones((2, 2))), CELL / 2),
        "feet": (ground / 0.3048, CELL),
        "old version": (ground + random.normal(0, 2, ground.shape), CELL),
        "geoid": (36 + random.normal(0, 0.3, (20, 20)), 0.1),
    }


def heights_and_warnings(source, caplog):
    caplog.clear()
    heights = tcgrid.read_terrain(source).heights([*LON.flat, 33.5], [*LAT.flat, 39])
    return heights, [each.message for each in caplog.records if each.levelno >= logging.WARNING]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_a_decoy_changes_nothing_or_a_warning_names_it(tmp_path, caplog, seed):
    random = np.random.default_rng(seed)
    name, *others = random.permutation(NAMES)
    ground = clean_folder(tmp_path, seed, name, level=(1500, 200, 40)[seed % 3])
    expected, warnings = heights_and_warnings(tmp_path, caplog)
    assert not warnings
    for kind, (values, cell) in decoys(ground, random).items():
        decoy = write(tmp_path, random.choice(others), values, cell)
        found, warnings = heights_and_warnings(tmp_path, caplog)
        is_named = any(decoy.name in warning for warning in warnings)
        assert is_named or np.array_equal(found, expected, equal_nan=True), kind
        if seed % 3 == 0 and kind in ("hillshade", "slope", "aspect", "count", "mask", "geoid"):
            assert not warnings, kind
        decoy.unlink()


@pytest.mark.parametrize("name", NAMES[4:11])
def test_a_dem_is_used_whatever_its_name(tmp_path, caplog, name):
    clean_folder(tmp_path, 0, name)
    expected, _ = heights_and_warnings(sorted(tmp_path.glob("*.tif")), caplog)
    found, warnings = heights_and_warnings(tmp_path, caplog)
    np.testing.assert_array_equal(found, expected)
    assert not warnings


def test_a_lowland_dem_in_bytes_is_not_an_image(tmp_path, caplog):
    write(tmp_path, "fine", clean_folder(tmp_path, 0, "fine", level=40).round().astype("u1"))
    assert "fine.tif" in repr(tcgrid.read_terrain(tmp_path))


def stations_on(ground, above=0):
    """At the centres of 30 cells."""
    row, column = np.random.default_rng(5).integers(20, 76, (2, 30))
    lon, lat = 33 + (column - 47.5) * CELL, 39 - (row - 47.5) * CELL
    return pd.DataFrame({"lon": lon, "lat": lat, "height": ground[row, column] + above})


@pytest.mark.slow
@pytest.mark.parametrize(("level", "above"), [(1500, 0), (1500, 300), (100, 0)])
def test_the_stations_show_which_grid_is_the_dem(command, tmp_path, level, above):
    (folder := tmp_path / "dems").mkdir()
    ground = rough(0, relief=level / 5).heights[:96, :96] - 1500 + level
    write(folder, "z", ground)
    for seed, name in enumerate(("distance", "length")):
        write(folder, name, np.random.default_rng(seed).uniform(400, 6000, ground.shape))
    stations_on(ground, above).to_csv("in.csv", index=False)
    said = command("check", "in.csv", "--dem", "dems", "--radius", 500, "--threads", 1).out
    said = " ".join(said.replace("\\", "/").split())
    assert "under 30 stations: dems/z.tif:" in said
    assert "skipped dems/distance.tif" in said
    assert "the same is true of dems/length.tif" in said
    assert "could also be" not in said
    # A cluster's worker must open the same file.
    terrain = tcgrid.check("in.csv", "dems", radius=500)._terrain
    assert reopened(terrain.reopen).surface.name == str(folder / "z.tif")


@pytest.mark.slow
def test_stations_do_not_choose_between_units(tmp_path):
    ground = rough(0).heights[:96, :96]
    write(tmp_path, "a", ground)
    write(tmp_path, "b", ground / 0.3048)
    found = tcgrid.check(stations_on(ground / 0.3048), tmp_path, radius=500)
    assert "contains no heights" not in str(found)
    assert "could also be" in " ".join(found.doubts)
    assert "a.tif (with b.tif)" in str(found)


@pytest.mark.parametrize("level", [100, 1500, 9000])  # the last is in feet
def test_impossible_heights_rule_a_grid_out(tmp_path, caplog, level):
    ground = rough(0, relief=level / 5).heights[:96, :96] - 1500 + level
    write(tmp_path, "flowacc", np.random.default_rng(0).lognormal(3, 2.2, ground.shape))
    expected, _ = heights_and_warnings(write(tmp_path, "z", ground), caplog)
    found, warnings = heights_and_warnings(tmp_path, caplog)
    np.testing.assert_array_equal(found, expected)
    assert not warnings


def gdf(path, functional, unit, value, with_heights=True):
    lon, lat = (each.ravel() for each in np.meshgrid(np.arange(30, 37.0), np.arange(42, 35.0, -1)))
    values = np.where((lon == 36) & (lat == 36), 9999999, value(lon, lat))
    header = (
        f"generating_institute gfz-potsdam\n functional {functional}\n unit {unit}\n"
        " number_of_gridpoints 49\n gapvalue 9999999.0000\n\n"
        f" longitude latitude {'h_over_geoid' * with_heights} {functional}\nend_of_head ======"
    )
    columns = [lon, lat, *[100 * lon - 50 * lat] * with_heights, values]
    np.savetxt(path, np.column_stack(columns), "%12.4f", header=header, comments="")
    return path


def test_an_icgem_grid_gives_its_heights_as_a_dem_and_its_values_as_a_geoid(tmp_path):
    path = gdf(tmp_path / "zeta.gdf", "height_anomaly", "meter", lambda lon, lat: lon + lat / 10)
    assert tcgrid.read_terrain(path).heights(33, 39) == pytest.approx(1350, abs=0.01)
    stations = tcgrid.read_stations(([33.0], [39.0], [1000.0]), geoid=path)
    assert stations.height == pytest.approx([1000 - 36.9], abs=1e-3)


def test_an_icgem_grid_that_does_not_fit_is_refused(tmp_path):
    path = gdf(tmp_path / "g.gdf", "gravity_anomaly", "mgal", lambda lon, lat: lon)
    with pytest.raises(tcgrid.InputError, match="gravity_anomaly in mgal, not heights"):
        tcgrid.read_stations(([33.0], [39.0], [1000.0]), geoid=path)
    path.write_text("\n".join(path.read_text().splitlines()[:-7]))
    with pytest.raises(tcgrid.InputError, match="cut short"):
        tcgrid.read_terrain(path)


def test_the_gap_value_of_an_icgem_grid_is_a_void(tmp_path):
    path = gdf(tmp_path / "n.gdf", "geoid", "meter", lambda lon, lat: lon, with_heights=False)
    path.write_text(path.read_text().replace("9999999.0000", "99.0000"))
    stations = tcgrid.read_stations(([32.0, 36.0], [40.0, 36.0], [100.0, 100.0]), geoid=path)
    np.testing.assert_allclose(stations.height, [68, np.nan])
