"""The whole field of the terrain, against closed forms, Harmonica and a slow integration."""

import json
from pathlib import Path

import harmonica
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import integrate, ndimage
from support import (
    RADIUS_AT_45,
    hill_stations,
    hills_file,
    level,
    reference_table,
    rough,
    scattered,
    site_dem,
    table,
)

import tcgrid

G_RHO = 6.6743e-11 * 2670
V, ATTRACTION = "potential_m2s2", ["g_n_mgal", "g_e_mgal", "g_d_mgal"]
GRADIENTS = [f"g_{axes}_eotvos" for axes in ("nn", "ee", "dd", "ne", "nd", "ed")]
TOLERANCES = {V: 0.01, **dict.fromkeys(ATTRACTION, 0.005), **dict.fromkeys(GRADIENTS, 0.05)}
EVERY = {"fields": "potential,attraction,gradients", "station_height": "free"}
METHODS = pytest.mark.parametrize("method", ["adaptive", "exact"])


def assert_close(found, expected, times=1):
    for name, tolerance in TOLERANCES.items():
        if name in (expected.columns if hasattr(expected, "columns") else expected):
            np.testing.assert_allclose(
                found[name], expected[name], rtol=0, atol=times * tolerance, err_msg=name
            )


def at(*heights, x=0.0, y=0.0):
    return {"x": x, "y": y, "height": np.array(heights, float)}


@pytest.mark.slow
@METHODS
@pytest.mark.parametrize("name", ["full", "residual", "air"])
def test_the_references(data, name, method):
    stations = reference_table(f"field_{name}")[:: 1 if method == "adaptive" else 5]
    dem, more = data / "rugged/N36W119.hgt", {"radius": 21900}
    if name == "full":
        dem, more = data / "everest/everest_15s.grd", {}
    elif name == "residual":
        with rasterio.open(dem) as file:
            smooth = ndimage.gaussian_filter(file.read(1).astype(float), 30, mode="nearest")
        more["reference"] = tcgrid.Dem(
            smooth, np.linspace(-119, -118, 1201), np.linspace(37, 36, 1201)
        )
    found = tcgrid.field(
        stations, tcgrid.read_terrain(dem, sea=False), method=method, **EVERY, **more
    )
    assert_close(found, stations.rename(columns=lambda column: column.removeprefix("expected_")))


def cap_potential(station, top, radius):
    centre, cosine = RADIUS_AT_45 + station, np.cos(radius / RADIUS_AT_45)

    def shell(height):
        r = RADIUS_AT_45 + height
        return (
            r
            / centre
            * (np.sqrt((r - centre) ** 2 + 2 * r * centre * (1 - cosine)) - abs(r - centre))
        )

    return (
        2
        * np.pi
        * G_RHO
        * integrate.quad(shell, 0, top, points=[min(station, top)], epsrel=1e-13)[0]
    )


@pytest.mark.parametrize("height", [1500, 400])
def test_a_cap_above_and_inside(height):
    below, here, above = (cap_potential(height + step, 1000, 1e4) for step in (-20, 0, 20))
    dd, trace = (below - 2 * here + above) / 400 * 1e9, -4e9 * np.pi * G_RHO * (height < 1000)
    expected = {
        V: here,
        "g_d_mgal": (below - above) / 40 * 1e5,
        "g_dd_eotvos": dd,
        "g_nn_eotvos": (trace - dd) / 2,
    }
    assert_close(
        tcgrid.field(at(height), level(1000), radius=1e4, **EVERY),
        expected | {"g_n_mgal": 0, "g_ed_eotvos": 0},
    )


@pytest.mark.slow
@METHODS
def test_an_inclined_plane(method):
    """Each ray's wedge pulls sideways by R sin(elevation), and up by R (1 - cos(elevation))."""
    slope, radius = 0.4, 2000
    dem = site_dem(lambda x, y: 1500 + slope * (0.6 * x + 0.8 * y), 3000, 50)
    found = tcgrid.field(
        at(1500), dem, radius=radius, flat_earth=True, method=method, reference=level(1500)
    )
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    elevation, whole = np.arctan(slope * np.cos(angle)), 2e5 * np.pi * G_RHO * radius
    uphill, up = (
        whole * np.mean(np.sin(elevation) * np.cos(angle)),
        whole * np.mean(1 - np.cos(elevation)),
    )
    assert_close(found, {V: 0, "g_e_mgal": 0.6 * uphill, "g_n_mgal": 0.8 * uphill, "g_d_mgal": -up})
    gamma = 9.8062 - 1500 * 3.086e-6
    assert found["xi_arcsec"][0] == pytest.approx(
        -np.degrees(0.8e-5 * uphill / gamma) * 3600, rel=2e-4
    )


@pytest.mark.slow
def test_each_field_is_the_derivative_of_the_one_before_and_the_trace_is_poissons():
    terrain, step = (
        tcgrid.read_terrain(
            site_dem(lambda x, y: 900 * np.exp(-(x**2 + 2 * y**2) / 1200**2), 9000, 60)
        ),
        4.0,
    )
    moves = (
        np.array([[0, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, -1], [0, -1, 0], [-1, 0, 0], [0, 0, 1]])
        * step
    )
    for height, inside in ((1000, 0), (250, 1)):
        x, y, z = (moves + [500, 300, height]).T
        found = tcgrid.field(
            {"x": x, "y": y, "height": z},
            terrain,
            radius=8000,
            flat_earth=True,
            method="exact",
            **EVERY,
        )
        slopes = lambda name, found=found: (found[name][1:4] - found[name][4:]) / (2 * step)
        np.testing.assert_allclose(
            1e5 * slopes(V), [found[name][0] for name in ATTRACTION], atol=0.1
        )
        tensor = np.array([found[name][0] for name in GRADIENTS])[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
        np.testing.assert_allclose(
            1e4 * np.array([slopes(name) for name in ATTRACTION]), tensor, atol=0.5
        )
        assert np.trace(tensor) == pytest.approx(-4e9 * np.pi * G_RHO * inside, abs=0.01)


@pytest.mark.slow
def test_signs_and_sizes_agree_with_harmonica():
    dem = site_dem(
        lambda x, y: 700 * np.exp(-((x - 1500) ** 2 + (y + 900) ** 2) / 600**2), 6000, 40
    )
    found = tcgrid.field(at(900), dem, radius=5500, flat_earth=True, **EVERY)
    x, y = np.meshgrid(dem.x, dem.y)
    prisms = np.stack([x - 20, x + 20, y - 20, y + 20, 0 * x, dem.heights], axis=-1)[
        dem.heights > 1e-3
    ]
    theirs = "potential", "g_n", "g_e", "g_z", "g_nn", "g_ee", "g_zz", "g_en", "g_nz", "g_ez"
    density = np.full(len(prisms), 2670)
    assert_close(
        found,
        {
            name: harmonica.prism_gravity(([0], [0], [900]), prisms, density, each)
            for name, each in zip(TOLERANCES, theirs, strict=True)
        },
    )


def cases():
    coast = rough(5, 9000, 100, relief=500)
    coast = tcgrid.Dem(coast.heights - 1400, coast.x, coast.y, "local")
    fine, hill = rough(5, 1500, 25), rough(6, 9000, 100)
    return {
        "sea": ({"dem": coast}, {}),
        "nested": ({"dem": [fine, hill]}, {}),
        "ice": ({"dem": hill, "ice_surface": level(1700)}, {}),
        "density": (
            {"dem": hill, "density_grid": site_dem(lambda x, y: 2500 + x / 30, 9000, 500)},
            {},
        ),
        "ring": ({"dem": hill}, {"inner_radius": 250}),
        "residual": ({"dem": coast}, {"reference": "3km"}),
        "airy": ({"dem": coast}, {"isostasy": "airy"}),
        "pratt": ({"dem": coast}, {"isostasy": "pratt"}),
    }


@pytest.mark.slow
@pytest.mark.parametrize("case", cases())
def test_adaptive_keeps_its_tolerances_and_gives_corrects_topographic_effect(case):
    layers, options = cases()[case]
    terrain = tcgrid.read_terrain(**layers)
    stations = pd.DataFrame(scattered(terrain, 5, 1200, noise=8))
    for policy, rise in (("blend", 0), ("free", 90)):
        more = {"radius": 6000, "station_height": policy, **options}
        raised = stations.assign(height=stations.height + rise)
        found, plain = (
            tcgrid.field(raised, terrain, fields=EVERY["fields"], method=each, **more)
            for each in ("adaptive", "exact")
        )
        assert_close(found, plain)
        if not {"reference", "isostasy"} & set(options):
            effect = tcgrid.correct(raised, terrain, topographic_effect=True, **more)[
                "topographic_effect_mgal"
            ]
            np.testing.assert_allclose(found["g_d_mgal"], effect, atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["airy", "pratt", "regional"])
def test_isostasy_adds_what_reduce_takes_away(model):
    dem = site_dem(lambda x, y: 2000 * np.exp(-(x**2 + y**2) / 30e3**2), 120e3, 2000)
    options = {"radius": 100e3, "station_height": "free"}
    plain, whole = (
        tcgrid.field(at(2500, x=9000.0), dem, isostasy=each, **options)["g_d_mgal"]
        for each in (None, model)
    )
    reduced = tcgrid.reduce(
        {**at(2500, x=9000.0), "gravity": 980000},
        dem,
        isostasy=tcgrid.Isostasy(model, radius=100e3),
        **options,
    )
    assert whole - plain == pytest.approx(-reduced["compensation_correction_mgal"], abs=0.01)


def test_residual_terrain_and_its_harmonic_correction():
    """A level DEM under a level reference, seen from the ground: a disc of missing rock above."""
    found = tcgrid.field(at(1000), level(1000), radius=5000, flat_earth=True, reference=level(1300))
    disc = 2e5 * np.pi * G_RHO * (300 + 5000 - np.hypot(5000, 300))
    assert_close(found, {"g_d_mgal": disc})
    assert found["harmonic_correction_mgal"][0] == pytest.approx(-4e5 * np.pi * G_RHO * 300)
    assert found["harmonic_correction_m2s2"][0] == pytest.approx(-2 * np.pi * G_RHO * 300**2)
    assert (
        tcgrid.field(at(1400), level(1000), radius=5000, reference=level(1300), **EVERY)[
            "harmonic_correction_mgal"
        ][0]
        == 0
    )
    # Past the DEM there is no residual, so a wider radius adds nothing.
    near, far = (
        tcgrid.field(at(1000), level(1000, 4000), radius=each, reference=level(1300))
        for each in (6000, 30000)
    )
    assert_close(far, near)


def test_a_length_smooths_as_a_gaussian_of_the_moving_averages_width():
    dem = site_dem(lambda x, y: 1000 + 200 * np.cos(2 * np.pi * x / 8000), 20000, 100)
    found = tcgrid.field(at(1200), dem, radius=3000, reference="4km")["reference_height_m"][0]
    assert found == pytest.approx(
        1000 + 200 * np.exp(-2 * (np.pi * 4000 / 8000) ** 2 / 12), abs=0.5
    )


def test_gradients_are_left_empty_at_the_ground_and_flagged_on_a_coarse_dem(caplog):
    found = tcgrid.field(at(1000, 1000.09, 1000.11, 1150, 1250), level(1000), radius=5000, **EVERY)
    assert list(found.flags) == ["on_surface"] * 2 + ["low_clearance"] * 2 + [""]
    assert np.isnan(found["g_uv_eotvos"]).tolist() == [True, True, False, False, False]
    assert np.isfinite(found["g_d_mgal"]).all()
    tcgrid.field(at(1100), level(1000), radius=5000, fields="gradients")
    assert "station_height='free'" in caplog.text


@pytest.mark.slow
def test_new_mexico_is_as_smooth_as_with_gravsoft(data, command):
    folder = data / "new_mexico"
    words = (
        "--dem",
        folder / "dem_30s.tif",
        "--dem",
        folder / "dem_5m.tif",
        "--reference",
        folder / "reference_30s.tif",
        "--radius",
        "99km",
    )
    gravity, deflections = (
        table(command("field", folder / f"{name}.csv", *words))
        for name in ("gravity", "deflections")
    )
    assert (
        gravity.eval("minus_egm96_mgal - g_d_mgal - harmonic_correction_mgal").std() < 13.3 * 1.03
    )
    for name, spread in (("xi", 1.78), ("eta", 3.20)):
        left = deflections.eval(f"{name}_arcsec_input - egm96_{name}_arcsec - {name}_arcsec")
        assert left.std() < spread * 1.03


@pytest.fixture
def job(command):
    hills_file("dem.tif", size=200)
    hill_stations(12).to_csv("in.csv", index=False)
    return "--dem", "dem.tif", "--radius", "4km"


@pytest.mark.slow
def test_a_saved_reference_gives_the_same_residual(job, command):
    command(
        "field",
        "in.csv",
        *job,
        "--reference",
        "3km",
        "--save-reference",
        "smooth.tif",
        "-o",
        "out.csv",
        "--report",
        "out.html",
    )
    assert_close(
        table(command("field", "in.csv", *job, "--reference", "smooth.tif")), table("out.csv")
    )
    assert json.loads(Path("out.csv.json").read_text())["settings"]["reference"] == "3km"
    assert "Deflection of the vertical" in Path("out.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--fields geoid", "potential, attraction, gradients"),
        ("--method prism", "adaptive or --method exact"),
        ("--reference 5", "shorter than a cell"),
        ("--reference absent.tif", "absent.tif"),
        ("--reference 3km --isostasy airy", "one or the other"),
        ("--save-reference smooth.tif", "needs --reference"),
        ("--gradient-tolerance 0", "between"),
    ],
)
def test_what_cannot_be_honoured_is_refused(job, command, words, said):
    assert said in command("field", "in.csv", *job, *words.split(), code=2).err


@pytest.mark.parametrize(
    "words", ["--fields potential,attraction", "--fields gradients --clearance 150", "--level 2km"]
)
def test_a_grid_has_the_stations_values_as_named_bands(job, command, words):
    for name in ("out.tif", "out.nc"):
        command(
            "grid",
            *job,
            "--step",
            40,
            "--bounds",
            "32.96,33.04,38.96,39.04",
            *words.split(),
            "-o",
            name,
        )
    with rasterio.open("out.tif") as file, netCDF4.Dataset("out.nc") as other:
        bands, (lon, lat) = (
            dict(zip(file.descriptions, file.read()[:, 1, 2], strict=True)),
            file.xy(1, 2),
        )
        assert all(other[name][1, 2] == value for name, value in bands.items())
    height = (
        2000
        if "level" in words
        else tcgrid.read_terrain("dem.tif").heights(lon, lat) + 150 * ("clear" in words)
    )
    expected = tcgrid.field(([lon], [lat], [height]), "dem.tif", radius="4km", **EVERY)
    assert len(bands) == (7 if "gradients" in words else 8)
    assert_close(expected, bands)


def test_a_field_resumes_and_runs_on_a_cluster(job, tmp_path, monkeypatch):
    from distributed import Client

    options = {"radius": "4km", "reference": "3km"}
    whole = tcgrid.field("in.csv", "dem.tif", **options)
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert_close(tcgrid.field("in.csv", "dem.tif", scheduler=client, **options), whole, 1e-6)
        grids = tcgrid.field_grid("dem.tif", step=80, scheduler=client, **options)
    assert grids["g_d_mgal"].values.shape == (3, 3)

    def stop(stage, done, total):
        if stage == "Summing the field":
            raise KeyboardInterrupt

    monkeypatch.setattr("tcgrid.io.journal._PATIENCE", 0)
    with pytest.raises(KeyboardInterrupt):
        tcgrid.field("in.csv", "dem.tif", resume="saved", progress=stop, **options)
    monkeypatch.setattr("tcgrid.workflows.field.field_parts", None)
    assert_close(tcgrid.field("in.csv", "dem.tif", resume="saved", **options), whole, 0)
