from pathlib import Path

import boule
import harmonica
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import quad
from support import ROOT, G, cap, hill_stations, hills_file, level, site_dem, table

import tcgrid
from tcgrid import Isostasy, reductions

EARTH = 6371e3
LATITUDES = np.linspace(-90, 90, 37)


@pytest.mark.parametrize(("system", "ellipsoid"), [("grs80", boule.GRS80), ("wgs84", boule.WGS84)])
@pytest.mark.parametrize("height", [0, 4000])
def test_normal_gravity_matches_boule(system, ellipsoid, height):
    expected = ellipsoid.normal_gravity((None, LATITUDES, height + 0 * LATITUDES))
    np.testing.assert_allclose(
        reductions.normal_gravity(LATITUDES, height, system), expected, rtol=0, atol=0.001
    )


def test_older_normal_gravity():
    grs67 = boule.Ellipsoid("GRS67", 6378160, 1 / 298.247167427, 3.98603e14, 7.2921151467e-5)
    np.testing.assert_allclose(
        reductions.normal_gravity(LATITUDES, system="grs67"),
        grs67.normal_gravity((None, LATITUDES, 0 * LATITUDES)),
        atol=0.01,  # the formula is a series with rounded coefficients
        rtol=0,
    )
    assert reductions.normal_gravity(36 + 6.96 / 60, system="1930") == pytest.approx(
        979840.7, abs=0.1
    )  # the Twin sheet


def test_free_air_follows_the_closed_form():
    drop = boule.GRS80.normal_gravity(
        (None, LATITUDES, 0 * LATITUDES)
    ) - boule.GRS80.normal_gravity((None, LATITUDES, 0 * LATITUDES + 2000))
    np.testing.assert_allclose(reductions.free_air_correction(2000, LATITUDES), drop, atol=0.02)


def test_bullard_b():
    heights = [100, 1000, 2000, 3000, 5000]
    np.testing.assert_allclose(
        -reductions.curvature_correction(heights),
        [0.1430, 1.1117, 1.5170, 1.2166, -1.4981],
        atol=0.001,
    )


@pytest.mark.parametrize("factor", [1, 1e-3, 1e-5, 10, 1000])
def test_gravity_is_recognised_by_size(factor):
    np.testing.assert_allclose(
        reductions.to_mgal(np.array([979123.4, 980001, 12]) * factor), [979123.4, 980001, np.nan]
    )


def test_bouguer_on_and_under_the_sea_is_equation_25():
    stations = {
        "lon": [0, 0, 0],
        "lat": [45, 45, 45],
        "height": [0, -60, -3000],
        "gravity": [980600] * 3,
        "bed": [-3000] * 3,
    }
    result = tcgrid.reduce(stations, preset="classical", ground_column="bed", station_height="free")
    total = (
        result["bouguer_anomaly_mgal"]
        - 980600
        + result["normal_gravity_mgal"]
        + 0.07254e-6 * np.square(stations["height"])
    )
    # Its rounding.
    np.testing.assert_allclose(
        total, 0.0689 * 3000 + 0.2225 * np.array(stations["height"]), atol=0.15
    )
    assert result["free_air_anomaly_mgal"][1] - result["free_air_anomaly_mgal"][0] == pytest.approx(
        -0.2225 * 60, abs=0.01
    )


def test_dry_land_below_sea_level_and_aircraft():
    slab = 2 * np.pi * G * 2670
    np.testing.assert_allclose(
        reductions.bouguer_correction([-400, 3000, 200], [-400, 500, 500], water_density=0),
        slab * np.array([400, -500, 100]),
    )


@pytest.mark.parametrize(("ground", "height"), [(800, 800), (800, 2500), (-1500, 0)])
@pytest.mark.parametrize("radius", [5000, 10000])
def test_the_complete_anomaly_removes_just_the_terrain(ground, height, radius):
    stations = {"x": [0], "y": [0], "height": [height], "gravity": [980000]}
    result = tcgrid.reduce(
        stations, level(ground), radius=radius, cap_radius=radius, station_height="free"
    )
    expected = (2670 - 1027 * (ground < 0)) * cap(radius, height, 0, ground)
    assert result["free_air_anomaly_mgal"] - result[
        "complete_bouguer_anomaly_mgal"
    ] == pytest.approx(expected, abs=0.002)


@pytest.mark.slow
def test_the_classical_sheets(data):
    canyon = {
        "lon": [-112 - 6.8 / 60],
        "lat": [36 + 5.3 / 60],
        "height": [847],
        "gravity": [979466],
    }
    peak = {
        "lon": [-105 - 2.5 / 60],
        "lat": [38 + 50.4 / 60],
        "height": [4293],
        "gravity": [978957],
    }
    canyon = tcgrid.reduce(
        canyon, data / "rugged/grand_canyon_far_dted0_30s.tif", preset="classical"
    )
    peak = tcgrid.reduce(peak, data / "rugged/pikes_peak_dted0_30s.tif", preset="classical")
    assert canyon["free_air_anomaly_mgal"][0] == pytest.approx(-90, abs=1.5)
    assert peak["complete_bouguer_anomaly_mgal"][0] == pytest.approx(-224, abs=1.5)
    assert peak["deep_valley_correction_mgal"][0] == 0


def airy_sheets():
    """The sheets' compensation terms, each recomputed from level ground of the listed height."""
    radii = dict(
        zip(["A-I", *"JKLMNO"], [8440, 12400, 18800, 28800, 58800, 99000, 166700], strict=True)
    )
    sheets = pd.read_csv(ROOT / "data/airy_sheets.csv")
    for row in sheets.itertuples():
        outer = radii[row.zone]
        inner = max([1, *(radius for radius in radii.values() if radius < outer)])
        dem = tcgrid.read_terrain(level(row.height, 172e3, 1000))
        within = [
            reductions.isostatic_effect(
                [0], [0], [row.station_height], dem, Isostasy(radius=radius)
            )[0]
            for radius in (inner, outer)
        ]
        sheets.loc[row.Index, "computed"] = (within[0] - within[1]) * row.compartments / row.of
    return sheets


@pytest.mark.slow
def test_the_airy_sheets_zone_by_zone():
    sheets = airy_sheets()
    # The Pacific sheet's zone M is misprinted: its column total of -93.0 asks for -27.2, not -21.0.
    sheets.loc[(sheets.station == "Pacific") & (sheets.zone == "M"), "printed"] = -27.2
    np.testing.assert_allclose(sheets.computed, sheets.printed, atol=0.3)


def globe(height):
    lon, lat = np.arange(-179.5, 180), np.arange(-89.5, 90)
    return tcgrid.read_terrain(tcgrid.Dem(np.full((180, 360), height), lon, lat))


@pytest.mark.slow
@pytest.mark.parametrize("height", [1500, -4000])
@pytest.mark.parametrize(
    ("model", "balance"),
    [
        ("airy", "mass"),
        ("airy", "pressure"),
        ("pratt", "mass"),
        ("pratt", "pressure"),
        ("regional", "mass"),
    ],
)
def test_a_compensated_global_shell(height, model, balance):
    density, station = 2670 - 1027 * (height < 0), max(height, 0)
    shell = lambda bottom, top: (
        4 / 3 * np.pi * G * ((EARTH + top) ** 3 - (EARTH + bottom) ** 3) / (EARTH + station) ** 2
    )
    if model == "pratt":
        compensation = -density * height / 113.7e3 * shell(height - 113.7e3, height)
    else:
        compensation = -600 * shell(-30e3 - density * height / 600, -30e3)
    expected = 0 if balance == "mass" else density * shell(0, height) + compensation
    stations = {
        "lon": [20.3, -179.9],
        "lat": [35.2, -60],
        "height": [station] * 2,
        "gravity": [980000] * 2,
    }
    result = tcgrid.reduce(
        stations, globe(height), isostasy=Isostasy(model, balance=balance), station_height="free"
    )
    np.testing.assert_allclose(
        result["free_air_anomaly_mgal"] - result["isostatic_anomaly_mgal"], expected, atol=0.05
    )


def test_hayford_zones_reach_the_antipode_and_the_indirect_effect_is_the_dipoles():
    stations = {"lon": [20.3], "lat": [35.2], "height": [1000], "gravity": [980000]}
    result = tcgrid.reduce(
        stations, globe(1000), isostasy="airy", preset="classical", zones="hayford"
    )
    zones = [name for name in result.columns if name.startswith("isostatic_zone")]
    assert (len(zones), zones[-1]) == (33, "isostatic_zone_1_mgal")
    assert sum(result[name] for name in zones) == pytest.approx(
        result["compensation_correction_mgal"] + result["distant_terrain_correction_mgal"]
    )
    # Outside two shells of equal mass the potential is zero; inside the upper one it is GM(1/r -
    # 1/R).
    assert result["indirect_correction_mgal"][0] == pytest.approx(
        -4 * np.pi * G * 2670 * 1000**2 / EARTH, abs=0.002
    )
    plateau = tcgrid.reduce(
        {"x": [0], "y": [0], "height": [1000], "gravity": [980000]},
        level(1000, 200e3, 2000),
        preset="classical",
        isostasy=Isostasy(radius=166.7e3, indirect=True),
    )
    assert plateau["indirect_correction_mgal"][0] == pytest.approx(
        0.1 * (2.4 + 1.0 + 1.3 + 1.4 + 2.2 + 1.1 + 0.7), abs=0.1
    )  # table X


@pytest.mark.slow
@pytest.mark.parametrize("model", ["airy", "pratt"])
def test_real_topography_matches_harmonicas_tesseroids(data, model):
    grid = (
        xr.load_dataarray(data / "global/earth-topography-10arcmin.nc")
        .sel(longitude=slice(10, 40), latitude=slice(-42, -15))
        .astype(float)
    )
    lon, lat = (each.ravel() for each in np.meshgrid(grid.longitude, grid.latitude))
    h = grid.values.ravel()
    load = np.where(h > 0, 2670, 2670 - 1027) * h
    if model == "airy":
        bottom, top, density = (
            np.minimum(-30e3, -30e3 - load / 600),
            np.maximum(-30e3, -30e3 - load / 600),
            -600 * np.sign(load),
        )
    else:
        bottom, top, density = h - 113.7e3, h, -load / 113.7e3
    points = np.array([20.0, 28, 31, 18.5]), np.array([-30.0, -26, -30, -34]), np.full(4, 3000.0)
    expected = []
    for x, y, z in zip(*points, strict=True):
        # Harmonica's sphere is given the ellipsoid's radius at the station.
        radius = boule.WGS84.semiminor_axis / (
            1 - boule.WGS84.first_eccentricity**2 * np.sin(np.radians(y)) ** 2
        )
        tesseroids = np.column_stack(
            [lon - 1 / 12, lon + 1 / 12, lat - 1 / 12, lat + 1 / 12, radius + bottom, radius + top]
        )
        expected.append(
            harmonica.tesseroid_gravity(
                (x, y, radius + z), tesseroids, density, "g_z", parallel=False
            )
        )
    found = reductions.isostatic_effect(
        *points, grid, Isostasy(model, balance="pressure"), radius="20040km"
    )
    np.testing.assert_allclose(found, expected, atol=0.3)


@pytest.mark.slow
def test_regional_compensation_tends_to_airy_and_follows_the_plate(caplog):
    from scipy.special import j0

    width = 40e3
    terrain = tcgrid.read_terrain(
        site_dem(lambda x, y: 2000 * np.exp(-(x**2 + y**2) / width**2), 900e3, 3000)
    )
    effect = lambda **model: reductions.isostatic_effect(
        [0], [0], [2000], terrain, Isostasy(**model, balance="pressure"), radius="20000km"
    )[0]
    airy = effect(model="airy")
    gaps = [
        abs(effect(model="regional", rigidity=rigidity) - airy)
        for rigidity in (1e21, 1e19, 1e17, 0)
    ]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[2] < 0.01
    assert "stops at the edge of the DEM" in caplog.text
    # A stiff plate's root is thin, so the linear theory on a plane nearly holds.
    spectrum = lambda k: (
        2000 * width**2 / 2 * np.exp(-((k * width) ** 2) / 4) / (1 + 1e23 * k**4 / (9.81 * 600))
    )
    expected = (
        -2
        * np.pi
        * G
        * 2670
        * quad(lambda k: k * j0(0) * spectrum(k) * np.exp(-k * 32.2e3), 0, 3e-4)[0]
    )
    assert effect(model="regional", rigidity=1e23) == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_the_indirect_effect_of_regional_compensation_follows_a_hankel_transform():
    """The hill is low, so it and its root act as thin sheets. On the axis their potential is
    V = 2πGρ ∫ H(k) (1 - F(k) exp(-k depth)) dk, where H is the hill's Hankel transform and F the
    plate's filter. Removing both lowers the geoid by V/g, which adds 2V/R to the anomaly."""
    height, width, depth, contrast, rigidity = 300, 40e3, 30e3, 600, 1e23
    terrain = tcgrid.read_terrain(
        site_dem(lambda x, y: height * np.exp(-(x**2 + y**2) / width**2), 900e3, 3000)
    )

    def effect(indirect):
        model = Isostasy(
            "regional",
            depth=depth,
            contrast=contrast,
            rigidity=rigidity,
            balance="pressure",
            indirect=indirect,
        )
        return reductions.isostatic_effect([0], [0], [height], terrain, model)[0]

    def integrand(k):
        hill = height * width**2 / 2 * np.exp(-((k * width) ** 2) / 4)
        plate = 1 / (1 + rigidity * k**4 / (9.81 * contrast))
        return hill * (1 - plate * np.exp(-k * depth))

    potential = 2 * np.pi * G * 2670 * quad(integrand, 0, 3e-4)[0]
    # The effect is subtracted from the anomaly.
    assert effect(True) - effect(False) == pytest.approx(-2 * potential / EARTH, rel=0.02)


def test_rudzkis_image_keeps_the_potential_on_the_geoid():
    def potential(top, angle):
        return quad(
            lambda h: (
                (EARTH + h) ** 2 / np.sqrt(h**2 + 4 * EARTH * (EARTH + h) * np.sin(angle / 2) ** 2)
            ),
            *sorted((0, top)),
        )[0]

    for height in (300, 3000):
        for distance in (1e3, 2e4, 1e6, 1.9e7):
            ratio = potential(float(reductions.rudzki_image(height)), distance / EARTH) / potential(
                height, distance / EARTH
            )
            assert ratio == pytest.approx(1, abs=5e-4 if distance < height * 3 else 2e-5)


def test_rudzki_is_equations_17_and_18():
    profile = lambda r: 200 + 1000 * np.exp(-((r / 2000) ** 2))
    dem = site_dem(lambda x, y: profile(np.hypot(x, y)), 9000, 60)
    f = lambda height: (
        2 * np.pi * G * 2670 * quad(lambda r: 1 - r / np.hypot(r, height(r)), 0, 8000)[0]
    )
    result = tcgrid.reduce(
        {"x": [0], "y": [0], "height": [1200], "gravity": [980000]},
        dem,
        radius=8000,
        flat_earth=True,
        rudzki=True,
        faye=True,
    )
    terrain, whole = f(lambda r: 1200 - profile(r)), f(lambda r: 1200)
    # The paper's image is a plane mirror's, which is thinner by a part in 3000.
    assert result["rudzki_correction_mgal"][0] == pytest.approx(
        f(lambda r: 1200 + profile(r)) - 2 * whole + terrain, abs=0.03
    )
    assert result["rudzki_helmert_correction_mgal"][0] == pytest.approx(
        f(profile) + terrain - whole, abs=0.03
    )
    assert result["faye_anomaly_mgal"] - result["free_air_anomaly_mgal"] == pytest.approx(
        terrain, abs=0.005
    )


@pytest.mark.slow
def test_clear_lake_with_the_usgs_preset(data, command):
    run = command(
        "reduce", data / "clear_lake/groundGrav_Combined_zEllipsoid_Full.csv", "--dem",
        data / "clear_lake", "--dem", data / "global", "--height-offset", 30.2, "--preset", "usgs",
    )  # fmt: skip
    assert table(run).eval("complete_bouguer_anomaly_mgal - CBA").abs().median() < 0.3
    assert table(run).eval("bouguer_anomaly_mgal - SBA").abs().median() < 0.3


def test_the_columns_add_up_and_a_table_can_stand_in_for_the_dem(command):
    hills_file("dem.tif")
    stations = hill_stations(5).assign(gravity=[979.8, 979.81, "x", 979.83, 979.84])
    stations.loc[4, "lon"] = 50
    stations.to_csv("in.csv", index=False)
    command(
        "reduce",
        "in.csv",
        "--dem",
        "dem.tif",
        "--radius",
        "5km",
        "--isostasy",
        "airy",
        "--potsdam-shift",
        -14,
        "--disturbance",
        "-o",
        "out.csv",
    )
    result = table("out.csv")
    assert list(result["flags"]) == ["", "", "bad_value", "", "outside_dem"]
    assert result.observed_gravity_mgal[0] == 979786
    assert result.bouguer_anomaly_mgal.notna().sum() == 4
    added = result.filter(like="_correction_mgal").sum(axis=1) + result.eval(
        "observed_gravity_mgal + tc_mgal - normal_gravity_mgal"
    )
    np.testing.assert_allclose(result.isostatic_anomaly_mgal, added, atol=1e-4)
    np.testing.assert_allclose(
        result.gravity_disturbance_mgal, result.free_air_anomaly_mgal, atol=0.02
    )
    stations.assign(old=result.tc_mgal).to_csv("in.csv", index=False)
    again = table(
        command("reduce", "in.csv", "--radius", "5km", "--tc-column", "old", "--potsdam-shift", -14)
    )
    np.testing.assert_allclose(
        again.complete_bouguer_anomaly_mgal, result.complete_bouguer_anomaly_mgal, atol=1e-4
    )


@pytest.mark.parametrize(
    ("gravity", "words", "message"),
    [
        ("g", "--isostasy airy", "--dem"),
        ("normal", "", "--gravity-column"),
        ("g", "--gravity-offset -900000", "absolute gravity"),
        ("g", "--rigidity 5", "--isostasy"),
    ],
)
def test_reduce_names_what_is_missing(command, gravity, words, message):
    Path("in.csv").write_text(f"lon,lat,height,{gravity}\n33,39,100,980000\n")
    assert message in command("reduce", "in.csv", *words.split(), code=2).err


def test_the_atmospheric_correction_follows_the_standard_atmosphere():
    """It is the attraction of the air above the station, which is proportional to the pressure."""
    height = np.linspace(0, 6000, 13)
    pressure_ratio = (1 - 0.0065 * height / 288.15) ** 5.25588  # US Standard Atmosphere, 1976
    np.testing.assert_allclose(
        reductions.atmospheric_correction(height), 0.874 * pressure_ratio, rtol=0, atol=0.005
    )
