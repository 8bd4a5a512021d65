"""One smooth terrain in every form that a DEM comes in, and DEMs nested in each other."""

import gzip
import zipfile

import numpy as np
import pytest
import rasterio
import xarray as xr
from rasterio import Affine
from support import centred, hill_stations, hills, hills_file, sampled, table, write_tif

import tcgrid

STATIONS = hill_stations()
TRANSFORM = centred(33, 39, 1 / 1200, 300)
HEIGHTS = sampled(hills, TRANSFORM, (300, 300))
LON, LAT = TRANSFORM.c + (np.arange(300) + 0.5) / 1200, TRANSFORM.f - (np.arange(300) + 0.5) / 1200


def corrections(dem, stations=STATIONS, **options):
    return tcgrid.correct(stations, tcgrid.read_terrain(dem, **options), radius=8000)


@pytest.fixture(scope="module")
def expected():
    return tcgrid.correct(STATIONS, tcgrid.Dem(HEIGHTS, LON, LAT), radius=8000, method="exact").tc


def same(result, expected, atol=0.01):
    np.testing.assert_allclose(result.tc, expected, rtol=0, atol=atol)
    assert (result["coverage"] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "cell"), [("EPSG:32636", 70), ("EPSG:3857", 100), ("EPSG:3035", 80), ("EPSG:23036", 70)]
)
def test_projections(tmp_path, expected, crs, cell):
    same(corrections(hills_file(tmp_path / "dem.tif", cell, 350, crs)), expected)


@pytest.mark.slow
def test_south_up_and_rotated(tmp_path, expected):
    flipped = Affine(TRANSFORM.a, 0, TRANSFORM.c, 0, -TRANSFORM.e, TRANSFORM.f + 300 * TRANSFORM.e)
    same(corrections(write_tif(tmp_path / "south.tif", HEIGHTS[::-1], flipped)), expected)
    turned = (
        centred(33, 39, 70, 0, "EPSG:32636") @ Affine.rotation(25) @ Affine.translation(-200, -200)
    )
    same(
        corrections(
            write_tif(
                tmp_path / "turned.tif",
                sampled(hills, turned, (400, 400), "EPSG:32636"),
                turned,
                "EPSG:32636",
            )
        ),
        expected,
    )


def test_feet_scale_and_offset(tmp_path, expected):
    path = write_tif(tmp_path / "feet.tif", HEIGHTS / np.float32(0.3048), TRANSFORM)
    same(corrections(path, units="ft"), expected)
    path = write_tif(
        tmp_path / "packed.tif", np.round((HEIGHTS / 0.3048 - 1000) / 0.1).astype("u2"), TRANSFORM
    )
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = [0.1], [1000], ["ft"]
    same(corrections(path), expected)


def test_tiles_from_a_folder_a_glob_and_the_shell(tmp_path, expected, command):
    (tmp_path / "tiles").mkdir()
    for top in (0, 149):
        for left in (0, 149):
            write_tif(
                tmp_path / f"tiles/{top}_{left}.tif",
                HEIGHTS[top : top + 151, left : left + 151],
                TRANSFORM @ Affine.translation(left, top),
            )
    whole = corrections(write_tif(tmp_path / "whole.tif", HEIGHTS, TRANSFORM))
    same(corrections(tmp_path / "tiles"), whole.tc, 1e-6)
    same(corrections(str(tmp_path / "tiles/*.tif")), expected)
    STATIONS.to_csv("in.csv", index=False)
    run = command(
        "correct", "in.csv", "--dem", *sorted((tmp_path / "tiles").iterdir()), "--radius", "8km"
    )
    np.testing.assert_allclose(table(run).tc_mgal, whole.tc, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "size", "crs"),
    [
        (2, 600, "EPSG:32636"),
        (15, 200, "EPSG:32636"),
        (1 / 3600, 100, "EPSG:4326"),
        (60, 60, "EPSG:3857"),
    ],
)
def test_a_fine_patch_in_a_coarse_grid(tmp_path, expected, cell, size, crs):
    patch = hills_file(
        tmp_path / "patch.tif", cell, size, crs, at=(STATIONS.lon[0] + 0.004, STATIONS.lat[0])
    )
    same(corrections([tcgrid.Dem(HEIGHTS, LON, LAT), patch]), expected)


@pytest.mark.slow
def test_three_grids_and_stations_along_the_seams(tmp_path):
    stations = hill_stations(60, 0.015, seed=8)
    dems = [
        hills_file(tmp_path / "a.tif", 1 / 480, 130),
        hills_file(tmp_path / "b.tif", 40, 70, "EPSG:32636"),
        hills_file(tmp_path / "c.tif", 5, 200, "EPSG:3857", at=(33.014, 39.0)),
    ]
    nested = corrections(dems, stations)
    same(nested, corrections(hills_file(tmp_path / "fine.tif", 25, 900, "EPSG:32636"), stations).tc)
    exact = tcgrid.correct(stations[:6], dems, radius=8000, method="exact")
    np.testing.assert_allclose(nested.tc[:6], exact.tc, atol=0.005)


@pytest.mark.slow
def test_grids_side_by_side_in_two_zones(tmp_path, expected):
    west = hills_file(tmp_path / "w.tif", 70, 300, "EPSG:32635", at=(32.895, 39))
    east = hills_file(tmp_path / "e.tif", 70, 300, "EPSG:32636", at=(33.105, 39))
    stations = STATIONS[abs(STATIONS.lat - 39) < 0.008]
    same(corrections([west, east], stations), expected[stations.index])


def test_the_finest_grid_wins_whatever_lies_under_it(tmp_path, expected):
    spoiled = HEIGHTS.copy()
    spoiled[125:175, 125:175] += 700
    same(
        corrections(
            [
                tcgrid.Dem(spoiled, LON, LAT),
                hills_file(tmp_path / "patch.tif", 20, 300, "EPSG:32636"),
            ]
        ),
        expected,
    )


@pytest.mark.slow
@pytest.mark.parametrize("centre", [(180.0, -17.0), (-110.0, 70.0)])
def test_the_180th_meridian_and_longitudes_to_360(tmp_path, centre):
    surface = lambda lon, lat: hills(lon, lat, centre)
    stations = hill_stations(centre=centre).assign(lon=lambda rows: (rows.lon + 180) % 360 - 180)
    local = f"+proj=tmerc +lon_0={centre[0]} +lat_0={centre[1]} +datum=WGS84"
    expected = corrections(
        hills_file(tmp_path / "local.tif", 60, 400, local, centre, surface), stations
    ).tc
    halves = []
    for name, west in (("west", centre[0] % 360 - 0.3), ("east", (centre[0] + 180) % 360 - 180)):
        transform = Affine(1 / 1200, 0, west, 0, -1 / 1200, centre[1] + 0.125)
        halves.append(
            write_tif(tmp_path / f"{name}.tif", sampled(surface, transform, (300, 360)), transform)
        )
    same(corrections(halves, stations), expected)


def test_a_polar_grid_with_a_station_at_the_pole(tmp_path):
    def corrected(centre, crs):
        surface = lambda lon, lat: (
            1000 * np.exp(-((GEOD.inv(*np.broadcast_arrays(*centre, lon, lat))[2] / 2500) ** 2))
        )
        return corrections(
            hills_file(tmp_path / "dem.tif", 60, 400, crs, centre, surface),
            ([centre[0]], [centre[1]], [1000]),
        )

    from support import GEOD

    same(corrected((0.0, -90.0), "EPSG:3031"), corrected((33.0, 39.0), "EPSG:32636").tc)


@pytest.mark.slow
def test_a_global_grid_has_no_seam(data):
    path = data / "global/earth-topography-10arcmin.nc"
    grid = xr.load_dataarray(path)[:, :-1]
    turned = grid.assign_coords(longitude=grid.longitude % 360).sortby("longitude")
    stations = ([179.95, -179.9, 0.02, -0.03, 10], [66.5, -16.8, 42.7, 42.7, 89.9], [0] * 5)
    first, second = (tcgrid.correct(stations, dem, station_height="dem") for dem in (path, turned))
    np.testing.assert_allclose(first.tc, second.tc, atol=0.005)
    assert (first["coverage"][:4] == 1).all()
    assert first.flags[4] == "near_pole"


@pytest.mark.parametrize("mark", [-32768, -9999, 1.7e38, np.nan])
def test_small_undeclared_voids_are_interpolated_and_flagged(tmp_path, expected, mark):
    holed = HEIGHTS.copy()
    holed[149:151, 149:152] = mark
    result = corrections(write_tif(tmp_path / "dem.tif", holed, TRANSFORM))
    same(result, expected)
    assert "void_nearby" in set(result.flags)


def test_a_large_void_takes_the_coarser_grid_or_lowers_the_coverage(tmp_path, expected):
    holed = HEIGHTS.copy()
    holed[110:150, 90:130] = -9999
    path = write_tif(tmp_path / "dem.tif", holed, TRANSFORM, nodata=-9999)
    same(corrections([path, hills_file(tmp_path / "coarse.tif", 1 / 600, 160)]), expected)
    assert (corrections(path)["coverage"] < 1).all()


@pytest.mark.parametrize(("sea", "nodata"), [(0, "fill"), (np.nan, "fill"), (np.nan, "sea")])
def test_a_coarser_grid_gives_the_depths(sea, nodata, caplog):
    caplog.set_level("INFO")
    relief = HEIGHTS - 500
    land, coarse = (
        tcgrid.Dem(np.where(relief > 0, relief, sea), LON, LAT),
        tcgrid.Dem(relief[::2, ::2], LON[::2], LAT[::2]),
    )
    stations = STATIONS.assign(height=STATIONS.height - 500).query("height > 100")
    same(
        corrections([land, coarse], stations, nodata=nodata),
        corrections(tcgrid.Dem(relief, LON, LAT), stations).tc,
    )
    assert "depths from a coarser grid" in caplog.text


def test_text_grids_and_netcdf(tmp_path, expected):
    with open(tmp_path / "dem.gri", "w") as file:
        file.write(
            f"{LAT[-1]:.8f} {LAT[0]:.8f} {LON[0]:.8f}\n{LON[-1]:.8f} 0.00083333 0.00083333\n"
        )
        np.savetxt(file, HEIGHTS.reshape(-1, 10), "%.3f")
    lon, lat = np.meshgrid(LON, LAT)
    np.savetxt(
        tmp_path / "dem.xyz",
        np.column_stack([lat.ravel(), lon.ravel(), HEIGHTS.ravel()]),
        "%.7f",
        ",",
        header="A title\nlat,lon,z",
    )
    array = xr.DataArray(HEIGHTS[::-1].T, {"lon": LON, "lat": LAT[::-1]}, name="z")
    array.to_netcdf(tmp_path / "dem.nc")
    write_tif(tmp_path / "dem.asc", HEIGHTS, TRANSFORM, None, "AAIGrid")
    for dem in (*(tmp_path / f"dem.{ending}" for ending in ("gri", "xyz", "nc", "asc")), array):
        same(corrections(dem), expected)


def test_zipped_hgt(tmp_path):
    heights = (np.add.outer(np.arange(1201), 2 * np.arange(1201))).astype(">i2").tobytes()
    with zipfile.ZipFile(tmp_path / "tile.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("J36/N39E032.hgt", heights)
    (tmp_path / "N39E032.hgt.gz").write_bytes(gzip.compress(heights, 1))
    for name in ("tile.zip", "N39E032.hgt.gz"):
        assert tcgrid.read_terrain(tmp_path / name).heights([32.25], [39.5]) == pytest.approx(
            600 + 2 * 300
        )


def test_a_missing_crs_is_asked_for(tmp_path, expected):
    transform = centred(33, 39, 70, 350, "EPSG:32636")
    path = write_tif(
        tmp_path / "dem.tif", sampled(hills, transform, (350, 350), "EPSG:32636"), transform, None
    )
    with pytest.raises(tcgrid.InputError, match=r"dem\.tif has no CRS.*(`crs`|crs=)"):
        tcgrid.read_terrain(path)
    same(corrections(path, crs="EPSG:32636"), expected)


def test_damaged_and_oversized_grids_are_refused(tmp_path):
    path = write_tif(tmp_path / "dem.tif", HEIGHTS, TRANSFORM)
    path.write_bytes(path.read_bytes()[:100000])
    (tmp_path / "page.tif").write_text("<html>Not found</html>")
    (tmp_path / "huge.gri").write_text("-80 80 0 350 0.00001 0.00001\n1 2 3")
    (tmp_path / "huge.vrt").write_text(
        '<VRTDataset rasterXSize="3000000" rasterYSize="3000000"><SRS>EPSG:4326</SRS>'
        "<GeoTransform>32,1e-6,0,40,0,-1e-6"
        '</GeoTransform><VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    for name, message in (
        ("dem.tif", "cut short"),
        ("page.tif", "not a grid"),
        ("huge.gri", "limit"),
        ("huge.vrt", "limit"),
        ("none.tif", "no such file"),
    ):
        with pytest.raises(tcgrid.InputError, match=f"{name}.*{message}"):
            corrections(tmp_path / name)


@pytest.mark.slow
def test_every_shared_raster_gives_gdals_heights(data):
    # tcgrid has its own readers for these.
    not_gdals = ("bushveld_topography.nc", "geosoft_test.grd", "wittichica_dem.grd")
    rasters = (".tif", ".nc", ".grd", ".hgt", ".dt0", ".ers")
    paths = [
        path
        for path in data.glob("*/*")
        if path.suffix.lower() in rasters and path.name not in not_gdals
    ]
    assert len(paths) > 20
    for path in paths:
        with rasterio.open(path) as file:
            values, crs = (
                file.read(1, masked=True),
                file.crs or ("EPSG:28354" if "surfer" in path.name else "EPSG:4326"),
            )
            row, column = np.argwhere(~np.ma.getmaskarray(values))[
                [values.count() // 3, values.count() // 2]
            ].T
            x, y = file.xy(row, column)
        placed = tcgrid.read_stations((x, y, [0, 0]), crs=crs)
        terrain = tcgrid.read_terrain(path, crs=crs if "surfer" in path.name else None)
        np.testing.assert_allclose(
            terrain.heights(placed.lon, placed.lat),
            values[row, column],
            atol=0.05,
            err_msg=path.name,
        )


@pytest.mark.slow
def test_the_shared_grids_that_gdal_misreads(data):
    bushveld = xr.load_dataarray(data / "southern_africa/bushveld_topography.nc").sel(
        longitude=28, latitude=-25, method="nearest"
    )
    for name, lon, lat, height in (
        ("southern_africa/bushveld_topography.nc", 28, -25, float(bushveld)),
        ("formats/brasil_dem.xyz", -64.5, -10, 197),  # the file's fourth point
        ("formats/nmdtm", -107.975, 34.98333333, 2330),  # its third value
    ):
        assert tcgrid.read_terrain(data / name).heights([lon], [lat]) == pytest.approx(
            height, abs=0.1
        )
