"""One survey and one terrain give one answer, in whatever form they are written."""

import bz2
import contextlib
import gzip
import logging
import struct
import tarfile
import tempfile
import zipfile
import zlib
from pathlib import Path

import geopandas
import harmonica
import netCDF4
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from support import centred, hill_stations, hills, sampled, write_tif

import tcgrid

UTM, SIZE, CELL = "EPSG:32636", 60, 100
GRID = centred(33.0, 39.0, CELL, SIZE, UTM)
HEIGHTS = np.round(sampled(hills, GRID, (SIZE, SIZE), UTM).astype(float), 1)
HEIGHTS[5:7, 8:11] = np.nan
X, Y = GRID.c + CELL * (np.arange(SIZE) + 0.5), GRID.f - CELL * (np.arange(SIZE) + 0.5)
STATIONS = (
    hill_stations(6, 0.008).round({"lon": 6, "lat": 6, "height": 1}).assign(id=list("ABCDEF"))
)
UNITS = {"m": 1, "ft": 0.3048, "dm": 0.1, "cm": 0.01, "fathoms": 1.8288, "metres": 1}
SEEDED = settings(
    max_examples=120,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)


def correct(stations, terrain):
    return tcgrid.correct(stations, terrain, radius=1500, station_height="blend")


@pytest.fixture(scope="module")
def expected():
    return correct(STATIONS, tcgrid.Dem(HEIGHTS, X, Y, UTM)).tc


def geosoft(values, compressed=False, by_columns=False, cell=(CELL, CELL), rotation=0):
    """The file's bytes, for rows from north to south and a cell of this width and height."""
    vectors = np.nan_to_num(values[::-1].T if by_columns else values[::-1], nan=-1e32).astype("<f4")
    # The header gives the spacing along a vector, and then that between vectors.
    numbers = *(cell[::-1] if by_columns else cell), X[0], Y[-1], rotation, 0, 1
    header = struct.pack(
        "<5i7d", 4 + 1024 * compressed, 2, *vectors.shape[::-1], 1 - 2 * by_columns, *numbers
    )
    body = vectors.tobytes()
    if compressed:
        block = bytes(16) + zlib.compress(body)
        body = struct.pack("<4iqi", -119023417, 2, 1, len(vectors), 540, len(block)) + block
    return header.ljust(512, b"\0") + body


def write_dem(folder, form, unit, down):
    """The file, and what it leaves for the user to say."""
    values = HEIGHTS / UNITS[unit] * (-1 if down else 1)
    said = {"crs": UTM, "units": unit, "positive": "down" if down else None}
    if form == "tif":
        path = write_tif(folder / "dem.tif", np.nan_to_num(values, nan=-5).astype("f4"), GRID, UTM)
        with rasterio.open(path, "r+") as file:
            file.units = [unit]
        return path, {"nodata_value": -5, "positive": said["positive"]}
    if form == "alpha":
        path = folder / "dem.tif"
        with rasterio.open(
            path, "w", "GTiff", SIZE, SIZE, 2, UTM, GRID, "float32", alpha="yes"
        ) as file:
            file.write(np.array([np.nan_to_num(values), 255 * np.isfinite(values)], "f4"))
        return path, said
    if form == "netcdf":
        with netCDF4.Dataset(path := folder / "dem.nc", "w", format="NETCDF3_CLASSIC") as file:
            for name, axis in (("x", X), ("y", Y)):
                file.createDimension(name, SIZE)
                file.createVariable(name, "f8", (name,))[:] = axis
            grid = file.createVariable("z", "i2", ("y", "x"))
            grid[:] = np.nan_to_num(np.round(HEIGHTS / 0.025), nan=3).astype("u2").view("i2")
            scale = 0.025 / UNITS[unit] * (-1 if down else 1)
            grid.setncatts(
                {
                    "scale_factor": scale,
                    "_Unsigned": "true",
                    "units": unit,
                    "valid_min": np.int16(10),
                }
            )
            grid.positive = "down" if down else "up"
        return path, {"crs": UTM}
    if form == "xyz":
        points = np.column_stack([each.ravel() for each in (*np.meshgrid(X, Y), values)])
        np.savetxt(path := folder / "dem.xyz", points[np.isfinite(points[:, 2])], "%.4f")
        return path, said
    (path := folder / "dem.grd").write_bytes(
        geosoft(values, form == "compressed", form == "columns")
    )
    return path, said


def aseg(frame):
    fields = [
        f"DEFN {n} ST=RECD,RT=;{name}:F16.7:NULL=-1.5"
        for n, name in enumerate(frame.columns[1:], 1)
    ]
    rows = (
        f"{row[0]:<4}" + "".join(f"{value:16.7f}" for value in row[1:])
        for row in frame.itertuples(index=False)
    )
    return "\n".join(
        ["DEFN 0 ST=RECD,RT=;id:A4", *fields, "DEFN 9 ST=RECD,RT=;END DEFN"]
    ), "\n".join(rows)


def write_stations(folder, form, unit, crs):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(STATIONS.lon, STATIONS.lat)
    names = ("lon", "lat") if crs == "EPSG:4326" else ("x", "y")
    frame = pd.DataFrame(
        {"id": STATIONS.id, names[0]: x, names[1]: y, f"z_{unit}": STATIONS.height / UNITS[unit]}
    )
    path, said = folder / f"stations.{form}", {"crs": crs}
    if form in ("shp", "gpkg", "kml", "geojson"):
        points = geopandas.GeoDataFrame(
            frame.drop(columns=list(names)), geometry=geopandas.points_from_xy(x, y), crs=crs
        )
        points.rename(columns={"id": "station"}).to_file(
            path, driver="KML" if form == "kml" else None
        )
        return path, {}
    if form in ("xlsx", "ods"):
        frame.to_excel(path, index=False)
    elif form == "nc":
        frame.set_index("id").to_xarray().to_netcdf(path)
    elif form == "xyz":
        rows = frame.to_string(index=False, header=False, float_format="%.7f").splitlines()
        path.write_text(
            "\n".join(
                [
                    "/ XYZ EXPORT",
                    "/ " + " ".join(frame),
                    "/=== ===",
                    "Line 10",
                    *rows[:3],
                    "Tie 20",
                    *rows[3:],
                ]
            )
        )
    elif form == "dat":
        for each, text in zip((path.with_suffix(".dfn"), path), aseg(frame), strict=True):
            each.write_text(text)
    elif form == "tab":
        frame.insert(1, "note", ["Old Mill", "", "Ford", "the far gate", "A", "B"])
        path.write_text(frame.to_string(index=False, float_format="%.7f", justify="right"))
    elif form == "packed":
        numbers = np.round(frame.iloc[:, 1:].to_numpy() * 1e7).astype(int)
        path.write_text(
            "\n".join(
                f"{name}{a:15}{b:15}{c:15}"
                for name, (a, b, c) in zip(frame.id, numbers, strict=True)
            )
        )
        said["layout"] = f"id:1-1,{names[0]}:2-16:7,{names[1]}:17-31:7,z_{unit}:32-46:7"
    elif form == "dms":
        parts = {"id": frame.id, f"z_{unit}": frame.iloc[:, 3]}
        for name in ("lon", "lat"):
            minutes, seconds = np.divmod(STATIONS[name] * 3600, 60)
            parts |= {f"{name}_d": minutes // 60, f"{name}_m": minutes % 60, f"{name}_s": seconds}
        pd.DataFrame(parts).to_csv(path, index=False)
        return path, {}
    else:
        frame.to_csv(path, index=False, sep=";", decimal=",")
    return path, said


def packed(path, packing):
    """With its companions, where the packing can hold them."""
    files = sorted(path.parent.glob(f"{path.stem}.*"))
    if packing == "zip":
        with zipfile.ZipFile(target := path.with_name(f"{path.stem}_all.zip"), "w") as archive:
            for file in files:
                archive.write(file, f"data/{file.name}")
    elif packing == "tar":
        with tarfile.open(target := path.with_name(f"{path.stem}_all.tar.gz"), "w:gz") as tar:
            for file in files:
                tar.add(file, file.name)
    elif packing and len(files) == 1:
        target = Path(f"{path}.{packing}")
        target.write_bytes({"gz": gzip, "bz2": bz2}[packing].compress(path.read_bytes()))
    else:
        return path
    return target


STATION_FORMS = (
    "csv",
    "xlsx",
    "ods",
    "nc",
    "xyz",
    "dat",
    "tab",
    "packed",
    "dms",
    "shp",
    "gpkg",
    "kml",
    "geojson",
)
PACKINGS = st.sampled_from([None, None, "zip", "gz", "bz2", "tar"])


@pytest.mark.slow
@SEEDED
@given(
    st.sampled_from(STATION_FORMS), st.sampled_from(list(UNITS)), PACKINGS,
    st.sampled_from(["EPSG:4326", UTM, "EPSG:23036"]),
    st.sampled_from(["tif", "alpha", "netcdf", "xyz", "geosoft", "compressed", "columns"]),
    st.sampled_from(list(UNITS)), st.booleans(), PACKINGS,
)  # fmt: skip
def test_any_mix_of_forms_gives_the_same_corrections(
    expected, form, unit, packing, crs, dem_form, dem_unit, down, dem_packing
):
    with tempfile.TemporaryDirectory() as folder:
        stations, of_stations = write_stations(Path(folder), form, unit, crs)
        dem, of_dem = write_dem(Path(folder), dem_form, dem_unit, down)
        terrain = tcgrid.read_terrain(packed(dem, dem_packing), **of_dem)
        result = correct(tcgrid.read_stations(packed(stations, packing), **of_stations), terrain)
    np.testing.assert_allclose(result.tc, expected, atol=0.002)


DAMAGE = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 12),
        st.binary(max_size=4) | st.sampled_from([b"\n", b"-", b" ", b"/", b"9" * 12, b"nan"]),
    ),
    min_size=1,
    max_size=4,
)


def damaged(data, edits, cut, within=None):
    for share, length, new in edits:
        at = int(share * min(len(data), within or len(data)))
        data = data[:at] + new + data[at + (len(new) if within else length) :]
    return data[: int(cut * len(data))]


@pytest.mark.slow
@settings(SEEDED, max_examples=400)
@given(
    st.sampled_from(["csv", "xyz", "dat", "dfn", "tab", "packed", "dms", "geojson"]),
    PACKINGS,
    DAMAGE,
    st.sampled_from([1, 1, 1, 0.7, 0.1]),
)
def test_a_damaged_table_gives_a_result_or_an_input_error(form, packing, edits, cut):
    with tempfile.TemporaryDirectory() as folder:
        path, said = write_stations(Path(folder), form.replace("dfn", "dat"), "m", "EPSG:4326")
        path = (
            path.with_suffix(".dfn")
            if form == "dfn"
            else packed(path, packing if cut < 1 else None)
        )
        path.write_bytes(damaged(path.read_bytes(), edits, cut))
        terrain = tcgrid.read_terrain(tcgrid.Dem(HEIGHTS, X, Y, UTM))
        with contextlib.suppress(tcgrid.InputError):
            assert len(correct(tcgrid.read_stations(path, terrain=terrain, **said), terrain)) > 0


@pytest.mark.slow
@settings(SEEDED, max_examples=300)
@given(
    st.sampled_from(["xyz", "geosoft", "compressed"]),
    PACKINGS,
    DAMAGE,
    st.sampled_from([1, 1, 1, 0.7]),
)
def test_a_damaged_grid_gives_a_result_or_an_input_error(form, packing, edits, cut):
    with tempfile.TemporaryDirectory() as folder:
        path, said = write_dem(Path(folder), form, "m", False)
        path = packed(path, packing if cut < 1 else None)
        path.write_bytes(
            damaged(
                path.read_bytes(),
                edits,
                cut,
                None if form == "xyz" else 76 if form == "geosoft" else 560,
            )
        )
        with contextlib.suppress(tcgrid.InputError):
            assert len(correct(STATIONS, tcgrid.read_terrain(path, **said))) == 6


@pytest.mark.parametrize("rotation", [0, 25])
@pytest.mark.parametrize("by_columns", [False, True], ids=["rows", "columns"])
def test_a_geosoft_grid_of_oblong_cells_lies_where_harmonica_puts_it(
    tmp_path, by_columns, rotation
):
    heights = np.random.default_rng(0).uniform(500, 600, (14, 20))
    path = tmp_path / "dem.grd"
    path.write_bytes(geosoft(heights, False, by_columns, (100, 70), rotation))
    nodes = harmonica.load_oasis_montaj_grid(path).to_dataframe("height").reset_index()
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(
        nodes.easting, nodes.northing
    )
    found = tcgrid.read_terrain(path, crs=UTM).heights(lon, lat)
    np.testing.assert_allclose(found, nodes.height, rtol=0, atol=0.01)


def test_a_geopackage_keeps_text_numbers_and_places(tmp_path, expected, caplog):
    caplog.set_level(logging.ERROR)
    stations = STATIONS.assign(id=["007", "=1+1", "Çay", "D", "E", "F"], fid=3, ID="x")
    stations.loc[5, "lon"] = np.nan
    correct(stations, tcgrid.Dem(HEIGHTS, X, Y, UTM)).write(tmp_path / "out.gpkg")
    back = pyogrio.read_dataframe(tmp_path / "out.gpkg")
    assert list(back.id) == list(stations.id)
    np.testing.assert_allclose(back.tc_mgal[:5], expected[:5])
    np.testing.assert_allclose(back.geometry.x, stations.lon)
    assert (back.crs.to_epsg(), back["flags"][5], back.fid[0]) == (4326, "bad_row", 3)
