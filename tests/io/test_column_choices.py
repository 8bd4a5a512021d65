"""The choices about a station table's columns, units, signs and no-data values."""

import re

import numpy as np
import pandas as pd
import pytest
from support import hill_stations, hills_file, table

import tcgrid
from tcgrid.reductions import normal_gravity

ANOMALY = "bouguer_anomaly_mgal"


@pytest.fixture
def survey():
    stations = hill_stations(30)[["lon", "lat", "height"]]
    return stations.assign(gravity=normal_gravity(stations.lat) - 0.1967 * stations.height - 40)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return hills_file(tmp_path_factory.mktemp("choices") / "dem.tif")


def decoys(job, random):
    """Plausible names, and the values that would stand under them."""
    gamma, noise = normal_gravity(job.lat), random.uniform(0.01, 0.05, len(job))
    return [
        ("g0|g_norm|Gravity_GRS80|Gravedad teorica|gravite theorique|GN|g", gamma),
        ("Corrected gravity|g_red|Schwere|gravity_fa", job.gravity + 0.3086 * job.height),
        ("base gravity|g_ref|grav", 979900.0),
        ("gravity_potsdam|raw gravity|pesanteur", job.gravity + 14),
        ("ground elevation|dem_z|Kot|cota terreno|elev", job.height + 100 * noise - 3),
        ("Ellipsoidal height|h|GRS80HTM|altura elipsoidal|gps_alt", job.height + 36.5),
        ("Base elevation|ref height|Hoehe Basis|z", 950.0),
        ("Elevation RMS|height_err|dz|Hoehe Fehler|ht", noise),
        ("LATD|lat_deg|Enlem|lat", np.floor(job.lat)),
        ("LOND|Boylam|long", np.floor(job.lon)),
        ("lat_ed50|Breite", job.lat + 0.001),
        ("easting|x|utm_e|Rechtswert", 500000 + 86600 * (job.lon - 33)),
        ("LAT (mgal)|latitude correction", gamma),
    ]


@pytest.mark.slow
def test_a_decoy_column_changes_nothing_or_is_named(survey, caplog):
    random, expected = np.random.default_rng(24), tcgrid.reduce(survey).to_frame()[ANOMALY]
    true_names = {
        "lat": ["lat", "Latitude WGS84"],
        "height": ["height", "station elevation", "Yükseklik (m)"],
        "gravity": ["gravity", "Obs. gravity", "gravedad observada"],
    }
    for names, values in decoys(survey, random) * 3:
        for name in names.split("|"):
            job = survey.rename(columns={k: str(random.choice(v)) for k, v in true_names.items()})
            if name in job:
                continue
            job.insert(int(random.integers(len(job.columns) + 1)), name, values)
            caplog.clear()
            try:
                found = tcgrid.reduce(job).to_frame()[ANOMALY]
                is_same = np.allclose(found, expected, rtol=0, atol=0.005)
                said = " ".join(r.message for r in caplog.records if r.levelname == "WARNING")
            except tcgrid.InputError as error:
                is_same, said = False, str(error)
            assert is_same or repr(name) in said, list(job.columns)


def test_normal_gravity_is_no_observation(survey):
    job = survey.assign(gravity=survey.gravity - 979000, g0=normal_gravity(survey.lat))
    with pytest.raises(tcgrid.InputError, match="gravity_offset"):
        tcgrid.reduce(job)


def test_one_message_asks_about_position_height_and_gravity(survey):
    job = survey.assign(latitude=survey.lat + 0.001, z=survey.height + 9, g=survey.gravity + 14)
    with pytest.raises(tcgrid.InputError, match=r"(?s)3 questions.*'latitude'.*'z'.*'g'"):
        tcgrid.reduce(job)


def test_strict_stops_on_an_assumed_column_of_gravity(survey):
    with pytest.raises(tcgrid.InputError, match="'gravity' or 'g_potsdam'"):
        tcgrid.reduce(survey.assign(g_potsdam=survey.gravity + 14), strict=True)


@pytest.mark.slow
def test_the_ground_under_a_flight_is_not_its_height(survey, dem):
    job = survey.rename(columns={"height": "elevation"}).assign(gps_altitude=survey.height + 80)
    with pytest.raises(tcgrid.InputError, match=r"could be 'gps_altitude' .* or 'elevation'"):
        tcgrid.check(job, dem, radius=500, station_height="free")


def test_a_ground_survey_with_a_second_datum_still_runs_as_free(survey, dem):
    job = survey.assign(z_gps=survey.height + 36)
    found = tcgrid.check(job, dem, radius=500, station_height="free")
    assert "was taken to be 'height'" in " ".join(found.doubts)


def test_ellipsoidal_heights(survey, caplog):
    job = survey.drop(columns="height").assign(height_above_ellipsoid=survey.height + 36)
    both = tcgrid.read_stations(job.assign(height_above_geoid=survey.height))
    np.testing.assert_allclose(both.height, survey.height)
    tcgrid.read_stations(job, height_offset=-36)
    assert "are ellipsoidal" not in caplog.text
    tcgrid.read_stations(job)
    assert "are ellipsoidal" in caplog.text


@pytest.mark.parametrize(("unit", "is_doubted"), [(1, False), (0.3048, True)])
def test_gravity_shows_heights_in_feet(survey, caplog, unit, is_doubted):
    tcgrid.reduce(survey.assign(height=survey.height / unit))
    assert ("could also be feet" in caplog.text) == is_doubted


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        *((f"Lon {end}", 1) for end in ("(+E/-W)", "E/W", "(west negative)", "W84")),
        *((f"Lon {end}", -1) for end in ("(W)", "(+W/-E)", "(west positive)", "- West")),
    ],
)
def test_a_hemisphere_in_a_header(name, sign):
    stations = tcgrid.read_stations({name: [33.5], "Lat (d m s)": ["39 45 00"], "ele": [7]})
    assert (stations.lon[0], stations.lat[0], stations.height[0]) == (sign * 33.5, 39.75, 7)


@pytest.mark.parametrize(
    ("form", "number"), [("dd.mmss", 39.453), ("ddmmss", 394530), ("ddmm", 3945.5)]
)
def test_packed_angles(command, tmp_path, form, number):
    (tmp_path / "in.csv").write_text(f"lon,lat,height,gravity\n{-number},{number},0,980000\n")
    found = table(command("reduce", "in.csv", "--angles", form))
    assert found.normal_gravity_mgal[0] == pytest.approx(normal_gravity(39 + 45.5 / 60), abs=1e-3)


def test_packed_angles_are_noticed_and_small_surveys_are_not_troubled(caplog):
    random = np.random.default_rng(1)
    for width in (0.003, 0.0059, 0.015, 0.05):
        for size in (3, 12, 300):
            lon, lat = 39.1 + width * random.random((2, size))
            tcgrid.read_stations({"lon": lon, "lat": lat, "height": lat})
    assert "DD.MMSS" not in caplog.text
    lon, lat = 39 + random.integers(9, size=(2, 30)) / 100 + 0.006 * random.random((2, 30))
    tcgrid.read_stations({"lon": lon, "lat": lat, "height": lat})
    assert "could also be DD.MMSS" in caplog.text


def test_numbers_made_of_nines(caplog):
    land = pd.DataFrame({"lon": 7.5, "lat": 43.6, "height": [200, 230, 250, 270, 300, 999.9]})
    assert tcgrid.read_stations(land).height[-1] == 999.9
    assert "999.9 in the column 'height'" in caplog.text
    sea = land[:3].assign(height=[-35.2, -99.9, -160.4])
    assert np.isnan(tcgrid.read_stations(sea).height[1])
    assert "was taken to be a no-data value" in caplog.text
    assert tcgrid.read_stations(sea, dummies="none").height[1] == -99.9


def test_zero_minutes_are_not_a_no_data_value():
    columns = {"lon_deg": [33], "lon_min": [0], "lon_sec": [36], "lat": [39.5], "height": [5]}
    assert tcgrid.read_stations(columns, dummies=0).lon[0] == pytest.approx(33.01)


def id_used(job, caplog):
    caplog.clear()
    with caplog.at_level("INFO", "tcgrid"):
        tcgrid.read_stations(job)
    return re.findall(r"'(\w+)' as id", caplog.text)


def test_the_name_of_a_survey_gives_way_to_those_of_its_stations(survey, caplog):
    job = survey.assign(SURVEY_ID=201980)
    assert id_used(job.assign(STATION_NO=range(30)), caplog) == ["STATION_NO"]
    assert id_used(job, caplog) == []
    repeated = pd.concat([survey.assign(station=range(30))] * 4, ignore_index=True)
    assert id_used(repeated.assign(no=range(120)), caplog) == ["station"]


@pytest.mark.parametrize(
    ("above", "first"), [("Station,WGS84,,Level", "Station"), ("Survey,,,", ""), ("By:,AB,,", "")]
)
def test_a_heading_that_spans_two_rows(command, tmp_path, above, first):
    (tmp_path / "in.csv").write_text(f"{above}\n,Lat,Lon,NAVD88,g\nA,39,33,5,980000\n")
    assert command("reduce", "in.csv").out.startswith(f"{first},Lat,Lon,NAVD88,g,")


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Longitud": ["3°30' O", "1°15' O"]}, [-3.5, -1.25]),
        ({"Länge": ["3°30' O", "1°15' O"]}, [3.5, 1.25]),
        ({"lon": ["3.5 O", "1.25 E"]}, [-3.5, 1.25]),
        ({"lon": ["3.5 O", "1.25 W"]}, [3.5, -1.25]),
        ({"lon": [3.5, 1.25], "hem": ["O", "E"]}, [-3.5, 1.25]),
        ({"Longitud": ["3.5O", "1.25"]}, [np.nan, 1.25]),  # a mistyped zero
    ],
)
def test_the_letter_o(columns, expected):
    stations = tcgrid.read_stations({**columns, "lat": [43, 44], "height": [5, 6]})
    np.testing.assert_allclose(stations.lon, expected)


def test_only_the_dem_settles_a_bare_letter_o(survey, dem):
    job = survey.assign(lon=survey.lon.map("{:.7f} O".format))
    with pytest.raises(tcgrid.InputError, match=r"letter O .* W in place of each O"):
        tcgrid.read_stations(job)
    found = tcgrid.read_stations(job.rename(columns={"lon": "longitud"}), terrain=dem)
    np.testing.assert_allclose(found.lon, survey.lon)


def test_a_column_of_geoid_heights_shows_which_height_is_ellipsoidal(survey, caplog):
    job = survey.drop(columns="height").assign(h=survey.height + 36.5, N=36.5, H=survey.height)
    np.testing.assert_allclose(tcgrid.read_stations(job).height, survey.height)
    assert "could also be" not in caplog.text
    with pytest.raises(tcgrid.InputError, match="could be 'h' or 'H'"):
        tcgrid.read_stations(job.assign(N=3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "above", "is_doubted"),
    [("z", -33, False), ("z", 36, False), ("altitude", 36, True), ("z", np.arange(30, 60), True)],
)
def test_the_dem_rules_out_another_datum_but_not_a_flight(survey, dem, name, above, is_doubted):
    found = tcgrid.check(survey.assign(**{name: survey.height + above}), dem, radius=500)
    assert ("could also be" in " ".join(found.doubts)) == is_doubted


@pytest.mark.parametrize(("name", "is_doubted"), [("Gravità (mGal)", False), ("valore", True)])
def test_a_unit_confirms_gravity_in_any_language(survey, caplog, name, is_doubted):
    tcgrid.reduce(survey.rename(columns={"gravity": name}))
    assert ("was used as observed gravity" in caplog.text) == is_doubted


@pytest.mark.parametrize(
    ("last", "gravity", "options"),
    [
        ("Elevasi", 980000, "--lon-column, --lat-column and --height-column."),
        ("Elevasi", 3370, "--lon-column, --lat-column, --height-column and --gravity-column."),
        ("height", 980000, "with --lon-column and --lat-column."),
    ],
)
def test_one_message_asks_for_every_missing_column(command, tmp_path, last, gravity, options):
    (tmp_path / "in.csv").write_text(f"Bujur,Lintang,{last},Bacaan\n33,39,5,{gravity}\n")
    assert options in command("reduce", "in.csv", code=2).err


def packed(degrees):
    """As DD.MMSS."""
    minutes, seconds = np.divmod(degrees % 1 * 3600, 60)
    return degrees // 1 + minutes / 100 + seconds / 10000


@pytest.mark.parametrize("is_packed", [True, False])
def test_the_dem_shows_whether_angles_are_packed(tmp_path, caplog, is_packed):
    lon, lat = np.random.default_rng(2).uniform(-0.03, 0.03, (2, 60)) + np.array([[33.7], [39.7]])
    job = {"lon": packed(lon), "lat": packed(lat), "height": lat}
    expected = (lon, lat) if is_packed else (job["lon"], job["lat"])
    dem = hills_file(tmp_path / "dem.tif", 1 / 300, 40, at=tuple(map(np.mean, expected)))
    found = tcgrid.read_stations(job, terrain=dem)
    np.testing.assert_allclose((found.lon, found.lat), expected, rtol=0, atol=1e-8)
    assert "could also be" not in caplog.text


@pytest.mark.parametrize("order", ["lon lat height", "height lat lon", "gravity lat lon height"])
def test_the_dem_confirms_the_order_of_bare_columns(survey, dem, tmp_path, caplog, order):
    survey[order.split()].to_csv(tmp_path / "in.csv", header=False, index=False)
    found = tcgrid.read_stations(tmp_path / "in.csv", terrain=dem)
    np.testing.assert_allclose([found.lon, found.lat, found.height], survey.T[:3])
    assert not [each for each in caplog.records if each.levelname == "WARNING"]
