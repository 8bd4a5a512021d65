"""The sector, cone, triangle and FFT methods, measured near terrain, compare and the study."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import (
    REFERENCE,
    ROOT,
    G,
    hill_stations,
    hills_file,
    inclined_plane,
    level,
    reference_table,
    rough,
    round_hill,
    scattered,
    site_dem,
    table,
)

import tcgrid
from tcgrid import Cone, Fft, Prism, Sector, Triangle

HILL = lambda r: 1500 * np.exp(-((r / 2000) ** 2))
CONE = lambda r: 3000 - 0.4 * r
REFINED = {
    "sector": lambda n: Sector(template="hayford", refine=2 * n),
    "sloping sector": lambda n: Sector(template="hayford", refine=n, tops="sloping"),
    "cone": lambda n: Cone(rays=16 * n, rings=n),
    "triangle": lambda n: Triangle(rays=16 * n, rings=2 * n),
    "sloping prism": lambda n: Prism(tops="sloping", middle_cell=f"{12 / n}s"),
}
ALL = ["adaptive", "prism", "sector", "cone", "triangle", "fft", "exact"]


def on_axis(profile, dem, method, **settings):
    return tcgrid.correct(
        ([0], [0], [profile(0)]), dem, method=method, radius=4000, flat_earth=True, **settings
    ).tc[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", REFINED)
@pytest.mark.parametrize(("profile", "inner"), [(HILL, 0), (CONE, 50)], ids=["hill", "cone"])
def test_methods_converge_on_closed_forms(name, profile, inner):
    terrain = tcgrid.read_terrain(site_dem(lambda x, y: profile(np.hypot(x, y)), 5000, 10))
    expected = round_hill(profile, 4000) - round_hill(profile, inner)
    coarse, fine = (
        abs(on_axis(profile, terrain, REFINED[name](n), inner_radius=inner) - expected)
        for n in (1, 12)
    )
    assert fine < max(coarse / 8, 0.001)
    assert fine < 0.01


@pytest.mark.parametrize("slope", [0.05, 0.7])
def test_triangle_is_exact_on_an_inclined_plane(slope):
    dem = site_dem(lambda x, y: 4000 + slope * (0.8 * x - 0.6 * y), 4500, 100)
    assert on_axis(lambda r: 4000, dem, "triangle") == pytest.approx(
        inclined_plane(slope, 4000), abs=1e-4
    )


def test_table_vi():
    for row in pd.read_csv(ROOT / "data/table_vi.csv").to_dict("records"):
        rise = row.pop("dh")
        sheet = tcgrid.sector_sheet({zone: [2000 + rise] * 8 for zone in row}, 2000)
        assert {zone: values[0] for zone, values in sheet.corrections.items()} == pytest.approx(
            row, abs=0.02
        )


def test_pikes_peak_sheet(command):
    lines = command("sheet", ROOT / "data/pikes_peak_sheet.csv", "--height", 4293).out.splitlines()
    assert lines[2].split() == ["1", "2650", "2760", "2620", "2180", "1900", "1600"]
    assert list(map(float, lines[-2].split()[1:])) == pytest.approx(
        [4.37, 3.92, 3.70, 5.05, 2.45, 2.23], abs=0.15
    )


def test_sea_compartments_match_table_vii():
    sheet = tcgrid.sector_sheet({zone: [-2000] * 8 for zone in "JKLMNO"}, 0)
    assert [values[0] for values in sheet.corrections.values()] == pytest.approx(
        [0.64, 0.47, 0.33, 0.34, 0.17, 0.16], abs=0.02
    )


def test_compartment_means_are_true_means(command):
    hills_file("dem.tif", surface=lambda lon, lat: 2000 + 0.1 * 111015 * (lat - 39))
    Path("in.csv").write_text("lon,lat,height\n33,39,2000\n")
    lines = command(
        "sheet", "in.csv", "--dem", "dem.tif", "--template", "20m:4,6km:4"
    ).out.splitlines()
    # The centroid of a quarter disc lies 4R/3π along each axis.
    assert [float(line.split()[2]) for line in lines[2:6]] == pytest.approx(
        2000 + 0.1 * 8000 / np.pi * np.array([1, -1, -1, 1]), abs=1
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["turkey", "whitney"])
def test_fft_against_the_reference(data, name):
    stations = reference_table(name)
    dem, radius = REFERENCE[name]
    error = (
        tcgrid.correct(stations, data / dem, radius=radius, method="fft", station_height="blend").tc
        - stations.expected_blend
    )
    assert np.sqrt(np.mean(error**2)) < 0.1


def test_linear_fft_is_the_first_term_and_warns_on_steep_ground(caplog):
    for slope, warned in ((0.1, False), (0.8, True)):
        value = on_axis(
            lambda r: 9000,
            site_dem(lambda x, y, s=slope: 9000 + s * x, 10000, 100),
            Fft(linear=True),
            station_height="dem",
        )
        assert value == pytest.approx(np.pi / 2 * G * 2670 * slope**2 * 4000, rel=0.002)
        assert ("slopes over" in caplog.text) == warned
    with pytest.raises(tcgrid.InputError, match="cannot be used with"):
        on_axis(HILL, level(0), Fft(linear=True), station_height="free")


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        Prism(middle_cell="dem", tops="sloping"),
        Sector(refine=4, tops="sloping"),
        "cone",
        "triangle",
        "fft",
    ],
    ids=str,
)
@pytest.mark.parametrize("policy", ["blend", "free"])
def test_every_method_takes_sea_layers_rings_and_policies(method, policy):
    bed = lambda x, y: 500 * np.exp(-(x**2 + y**2) / 3000**2) + 0.02 * x - 150
    terrain = tcgrid.read_terrain(
        site_dem(bed, 22000, 100),
        ice_surface=site_dem(
            lambda x, y: bed(x, y) + 200 * np.exp(-((x - 900) ** 2 + y**2) / 700**2) - 1, 22000, 100
        ),
        density_grid=site_dem(lambda x, y: 2500 + 0.02 * y, 22000, 500),
    )
    stations = {
        "x": [0, 900, -1500],
        "y": [0, 100, 1000],
        "height": [395, 520, 170] if policy == "blend" else [900, 700, 100],
    }
    settings = {"radius": 9000, "inner_radius": 30, "zones": "500,4000", "station_height": policy}
    found, expected = (
        tcgrid.correct(stations, terrain, method=each, **settings) for each in (method, "exact")
    )
    for name in ("tc_mgal", "tc_30_500m_mgal", "tc_4000_9000m_mgal"):
        np.testing.assert_allclose(found[name], expected[name], atol=0.08)


@pytest.mark.parametrize("method", ["sector", "cone", "triangle", "fft"])
def test_a_station_does_not_depend_on_its_company(method):
    terrain = tcgrid.read_terrain(rough(5))
    stations = pd.DataFrame(scattered(terrain, 6, 1500))
    together = tcgrid.correct(stations, terrain, radius=3000, method=method).tc
    np.testing.assert_array_equal(
        tcgrid.correct(stations[::-2], terrain, radius=3000, method=method, threads=1).tc,
        together[::-2],
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL)
def test_surveyed_points_replace_the_dem(method):
    terrain, random = tcgrid.read_terrain(level(100, 3000, 100)), np.random.default_rng(1)
    x, y = random.uniform(-150, 150, (2, 200))
    stations = {"id": ["a", "b"], "x": [0, 900], "y": [0, 0], "height": [100, 100]}
    for points in (
        {"x": x, "y": y, "z": 100 + 0.3 * x},
        {"id": ["a"] * 200, "dx": x, "dy": y, "dh": 0.3 * x},
    ):
        read = tcgrid.read_stations(
            stations, terrain=terrain, near_points=points, near_radius="100m"
        )
        result = tcgrid.correct(
            read, terrain, radius=1000, method=method, flat_earth=True, zones=[40]
        )
        np.testing.assert_allclose(result.tc, [inclined_plane(0.3, 100), 0], atol=1e-4)
        assert result["tc_0_40m_mgal"][0] == pytest.approx(inclined_plane(0.3, 40), abs=1e-4)
        assert list(result["near_radius_m"]) == [100, 0]


def test_field_estimates_replace_the_dem(command):
    hills_file("dem.tif")
    hill_stations(2).to_csv("in.csv", index=False)
    rows = ["id,zone,dh", *(f"001,B,{dh}" for dh in (2, -2, 2, 2)), *["001,C,10"] * 6]
    run = lambda *more, code=0: command(
        "correct", "in.csv", "--dem", "dem.tif", "--radius", "5km", *more, code=code
    )
    Path("near.csv").write_text("\n".join(rows))
    ring = lambda inner, outer, h: (
        2 * np.pi * G * 2670 * (outer - inner + np.hypot(inner, h) - np.hypot(outer, h))
    )
    expected = [
        table(run()).tc_mgal[0],
        table(run("--inner-radius", 53.3)).tc_mgal[1] + ring(2, 16.6, 2) + ring(16.6, 53.3, 10),
    ]
    np.testing.assert_allclose(table(run("--near-zones", "near.csv")).tc_mgal, expected, atol=2e-4)
    for broken, message in (
        (rows[:-1], "all 6 compartments"),
        ([rows[0], *rows[5:]], "skip"),
        ([*rows, "1,B,3"], "no station '1'"),
        ([*rows, "001,D,x"], "line 12"),
    ):
        Path("near.csv").write_text("\n".join(broken))
        assert message in run("--near-zones", "near.csv", code=2).err


@pytest.mark.slow
def test_compare(command):
    hills_file("dem.tif")
    hill_stations(5).to_csv("in.csv", index=False)
    words = "compare", "in.csv", "--dem", "dem.tif", "--radius", "5km"
    command(*words, "-o", "out.csv", "--per-station", "each.csv")
    summary, each = pd.read_csv("out.csv", index_col="method"), pd.read_csv("each.csv")
    assert list(summary.index) == ALL[:-1]
    assert summary.mean_mgal["sector"] == pytest.approx(
        (each.tc_sector_mgal - each.tc_reference_mgal).mean(), abs=2e-5
    )
    assert summary.rms_mgal["adaptive"] < 0.005
    assert Path("out.png").stat().st_size > 10000
    refused = table(
        command(*words, "--methods", "cone,fft", "--linear", "--station-height", "free")
    )
    assert "cannot be used with" in refused.note[1]


@pytest.mark.slow
def test_the_study(data, command):
    command(
        "reproduce",
        "--dem",
        data / "turkey/central_turkey_dted0_30s.tif",
        "-o",
        "study",
        "--draws",
        3,
    )
    table7 = pd.read_csv("study/table7.csv")
    assert list(table7.paper_mean_mgal) == [-0.20, -0.38, -0.18, -1.19, -1.51, -0.45]
    assert (abs(table7.mean_mgal - table7.paper_mean_mgal) < [0.1] * 3 + [0.5] * 3).all()
    assert (
        len(pd.read_csv("study/table6.csv")),
        list(pd.read_csv("study/table4.csv").stations),
    ) == (38, [109, 109])
    assert "What differs from the original" in Path("study/study.html").read_text(encoding="utf-8")
    pd.read_csv("study/stations.csv")[:109].to_csv("study/stations.csv", index=False)
    own = tcgrid.reproduce(
        data / "turkey/central_turkey_dted0_30s.tif",
        "study/stations.csv",
        draws=2,
    )
    with pytest.raises(tcgrid.InputError, match="stations.csv is one of the inputs"):
        own.write("study")
    np.testing.assert_allclose(own.table7.mean_mgal, table7.mean_mgal[:3], atol=1e-3)
