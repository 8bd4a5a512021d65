"""Station files as people save them."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import hill_stations, hills_file, level, table, write_tif

import tcgrid

PLAIN = "id,lon,lat,height\n007,32.5,39.25,1200.5\nÇığ,-0.125,-8.5,7\n"
EXPECTED = [[32.5, -0.125], [39.25, -8.5], [1200.5, 7]]
SAVINGS = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf16-no-bom": PLAIN.encode("utf-16-le"),
    "windows-turkish": PLAIN.replace("\n", "\r\n").encode("cp1254"),
    "dos-turkish": PLAIN.encode("cp857"),
    "old-mac": PLAIN.replace("\n", "\r"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "declared": "sep=|\n" + PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "titles": "Survey 12, spring 1987\n\n# by theodolite\n"
    + PLAIN.replace("\nÇ", "\n,,,\n# a note\nÇ"),
    "commented-header": "# " + PLAIN.replace(",", " "),
    "turkish": "İSTASYON;Enlem;Boylam;Yükseklik (m)\n007;39,25;32,5;1.200,5\nÇığ;-8,5;-0,125;7\n",
    "quoted": '"Station","Long","Lat","Elev"\n'
    '"007","32.5","39.25","1,200.5"\n"Çığ","−0.125","-8.5","7.0E+00"\n',
    "dms": "id;lon;lat;height\n007;32°30'00\"E;39 15 0 N;1200.5\nÇığ;-0°07.5';S8:30:00;7 m\n",
    # The hemispheres in Turkish: doğu (east), kuzey (north), batı (west) and güney (south).
    "dms-turkish": "id;lon;lat;height\n007;32°30'D;39°15'K;1200.5\nÇığ;0°07.5'B;8°30'G;7\n",
    "dms-columns": "id,lon_deg,lon_min,lat_deg,lat_min,z\n"
    "007,32,30,39,15,1200.5\nÇığ,-0,7.5,-8,30,7\n",
    "feet": "id,lon,lat,Elevation_ft\n"
    f"007,32.5,39.25,{1200.5 / 0.3048}\nÇığ,-0.125,-8.5,{7 / 0.3048}\n",
    "units-row": "id,lon,lat,h\n,deg,deg,ft\n"
    f"007,32.5,39.25,{1200.5 / 0.3048}\nÇığ,-0.125,-8.5,{7 / 0.3048}\n",
    "gravsoft": "007 39.25 32.5 1200.5 1.5\nÇığ -8.5 -0.125 7 2.5\n",
    "geojson": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {
                    "type": "Feature",
                    "properties": {"id": name},
                    "geometry": {"type": "Point", "coordinates": point},
                }
                for name, *point in zip(["007", "Çığ"], *EXPECTED, strict=True)
            ],
        }
    ),
}


def read(tmp_path, content, **options):
    path = tmp_path / "stations.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return tcgrid.read_stations(path, **options)


@pytest.mark.parametrize("name", SAVINGS)
def test_every_saving_gives_the_same_stations(tmp_path, name):
    stations = read(tmp_path, SAVINGS[name])
    np.testing.assert_allclose([stations.lon, stations.lat, stations.height], EXPECTED, atol=1e-9)
    assert list(tcgrid.correct(stations, level(0), radius=100).to_frame().iloc[:, 0]) == [
        "007",
        "Çığ",
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("id,lon,lat,height\n", "no rows"),
        ("a,b,c\n1,2,3\n", "lon_column"),
        ("1,32.5,39.2,100\n", "no header"),
        ("lon,lat,height,elevation\n1,2,3,4\n", "'height' or 'elevation'.*height_column"),
        ("x,y,z\n500000,4300000,3\n", "line 2.*crs="),
        ("lon;lat;height\n32;39;1,200\n", "'1,200'.*decimal="),
        (b"\xd0\xcf\x11\xe0\x00\x01" + b"x" * 50, "xlsx"),
        ('{"type": "FeatureCollection"}', "GeoJSON"),
        (b"PK\x03\x04broken", "xlsx"),
    ],
)
def test_unsafe_guesses_are_errors(tmp_path, content, message):
    with pytest.raises(tcgrid.InputError, match=f"stations.txt.*{message}"):
        read(tmp_path, content)


def test_options_name_the_columns_and_the_crs(tmp_path):
    stations = read(
        tmp_path,
        "a,b,c\n500000,0,3\n",
        lon_column="a",
        lat_column=2,
        height_column="C",
        crs=32636,
        height_units="us-ft",
    )
    np.testing.assert_allclose(
        [stations.lon[0], stations.lat[0], stations.height[0]], [33, 0, 3 * 1200 / 3937], atol=1e-9
    )


@pytest.fixture
def survey(tmp_path, command):
    hills_file(tmp_path / "dem.tif")

    def run(stations, *more, code=0):
        if not isinstance(stations, str):
            stations = stations.to_csv(index=False)
        (tmp_path / "in.csv").write_text(stations, encoding="utf-8")
        return command("correct", "in.csv", "--dem", "dem.tif", "--radius", "5km", *more, code=code)

    return run


def test_bad_rows_are_flagged_and_kept(survey):
    text = "id,lon,lat,height\na,33,39,1212\nb,33,n/a,5\nc,33,39,\nd,33,39,1212,5\ne,33,139,5\n"
    text += '"f,33,39,1212\ng,33,39,1212\n'
    run = survey(text)
    assert list(table(run)["flags"]) == ["duplicate", *["bad_row"] * 4, "duplicate", "duplicate"]
    assert table(run).tc_mgal.nunique() == 1
    assert "b (line 3): lat 'n/a'" in run.err
    assert "line 3" in survey(text, "--strict", code=2).err


@pytest.mark.slow
def test_likely_causes_are_named(survey):
    good = hill_stations()
    assert "warning" not in survey(good).err
    assert "swapped" in survey(good.rename(columns={"lon": "lat", "lat": "lon"})).err
    assert "wrong sign" in survey(good.assign(lon=-good.lon)).err
    assert "--height-units ft" in survey(good.assign(height=good.height / 0.3048)).err
    assert (
        "ellipsoidal, give --geoid GRID or --height-offset -36.0"
        in survey(good.assign(height=good.height + 36)).err
    )


def test_height_offset_and_geoid(survey):
    from rasterio import Affine

    good = hill_stations()
    expected, raised = table(survey(good)).tc_mgal, good.assign(height=good.height + 36)
    write_tif("geoid.tif", np.full((10, 10), 36, "f4"), Affine(1, 0, 28, 0, -1, 44))
    for option in (("--height-offset", "-36"), ("--geoid", "geoid.tif")):
        result = table(survey(raised, *option))
        np.testing.assert_allclose(result.tc_mgal, expected, atol=2e-5)
        np.testing.assert_allclose(result.height_used_m, good.height, atol=1e-3)


@pytest.mark.slow
def test_text_stays_text_in_workbooks_and_geojson(survey, command, tmp_path):
    text = 'id,lon,lat,height,note\n007,33.0,39.00,1190,=1+1\n12,33.01,39,1300.50,"two\nlines"\n'
    expected = table(survey(text)).tc_mgal
    survey(text, "-o", "out.xlsx")
    first = next(openpyxl.load_workbook("out.xlsx").active.iter_rows(min_row=2))
    assert [(cell.value, cell.data_type) for cell in first[:5]] == [
        ("007", "s"),
        (33, "n"),
        (39, "n"),
        (1190, "n"),
        ("=1+1", "s"),
    ]
    survey(text, "-o", "out.geojson")
    feature = json.loads((tmp_path / "out.geojson").read_text())["features"][0]
    assert (feature["properties"]["id"], feature["geometry"]["coordinates"]) == ("007", [33, 39])
    for name in ("out.xlsx", "out.geojson"):
        again = table(command("correct", name, "--dem", "dem.tif", "--radius", "5km"))
        assert list(again.tc_mgal) == list(again.tc_mgal_input) == list(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        (
            "clear_lake/groundGrav_Combined_zEllipsoid_Full.csv",
            2929,
            (-122.9476299037, 38.4104214534, 137.03739),
        ),
        ("formats/GravityDGPS.csv", 26, (28.36018922, -25.62180278, 1244.059)),
        ("formats/cameroon_stations.xlsx", 1991, (9.3017, 3.5442, 0)),
        ("formats/nmfa", 2920, (-107.7366, 34.8053, 2385)),
        ("formats/testpois.lfH", 101, (86.5638626631, 28.3055415148, 5464.7)),
        ("southern_africa/southern-africa-gravity.csv", 14359, (18.34444, -34.12971, 32.2)),
        ("wellington/RIG_Terrain160_2610.xlsx", 86, (174.7868918, -41.3214288, 69.001)),
    ],
)
def test_shared_station_files(data, name, count, first):
    stations = tcgrid.read_stations(data / name)
    assert (
        np.isfinite(stations.lon + stations.lat + stations.height).sum() == len(stations) == count
    )
    assert (stations.lon[0], stations.lat[0], stations.height[0]) == pytest.approx(first)


@pytest.mark.parametrize(
    ("start", "missing"),
    [("Line North\n", 0), ("Tie 1\n* * * *\n", 1)],
)
def test_geosoft_lines_may_have_names_and_start_with_missing_values(tmp_path, start, missing):
    head = "/ XYZ EXPORT\n/ Station Longitude Latitude Elevation\n"
    (tmp_path / "a.xyz").write_text(f"{head}{start}1 30.05 39.95 900\nBase 30.06 39.95 900\n")
    stations = tcgrid.read_stations(tmp_path / "a.xyz")
    np.testing.assert_array_equal(stations.lon, [np.nan] * missing + [30.05, 30.06])


def test_whole_numbers_beside_a_null_stay_whole(command):
    import geopandas

    points = geopandas.points_from_xy([33, 33.001], [39, 39])
    fields = {"id": pd.array([1, None], "Int64"), "height": 900.0}
    geopandas.GeoDataFrame(fields, geometry=points, crs=4326).to_file("in.gpkg")
    hills_file("dem.tif", size=40)
    lines = command("correct", "in.gpkg", "--dem", "dem.tif", "--radius", 200).out.splitlines()
    assert [line.split(",")[0] for line in lines] == ["id", "1", ""]
