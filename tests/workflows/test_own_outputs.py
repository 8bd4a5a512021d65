"""Every output is a correct input: feeding it to a command gives that command's direct result."""

import json
import random
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import rasterio
from pyproj import CRS, Transformer
from support import centred, hill_stations, hills_file, sampled, write_tif

import tcgrid

pytestmark = pytest.mark.slow

FORMATS = "csv", "tsv", "xlsx", "geojson", "gpkg"
DEM = "--dem dem.tif --radius 600 --threads 1 --station-height blend"
ANOMALY = "complete_bouguer_anomaly_mgal"
FOOT = 0.3048


def run(command, line, code=0):
    return command(*line.split(), code=code)


def geoid(lon, lat):
    return 36 + 40 * (lon - 33) + 25 * (lat - 39)


def projected(clean, crs):
    return Transformer.from_crs(4326, crs, always_xy=True).transform(clean.lon, clean.lat)


@pytest.fixture
def clean(command):
    """A survey in WGS84 degrees, metres and mGal, which is in clean.csv."""
    hills_file("dem.tif", cell=1 / 600, size=80)
    frame = centred(33, 39, 0.05, 12)
    write_tif("geoid.tif", sampled(geoid, frame, (12, 12)), frame)
    table = hill_stations(16, spread=0.012).round({"lon": 7, "lat": 7, "height": 2})
    table["id"] = ["007", "-A1", "=x", *(f"S{n}" for n in range(13))]
    bump = 40 / (1 + ((table.lon - table.lon.median()) / 0.004) ** 2) ** 1.5
    table["gravity"] = (980050 - 0.2 * table.height + bump).round(3)
    table.to_csv("clean.csv", index=False)
    return table


def write_as(form, clean):
    """Write the survey to in.csv in another form. Return the options that read it."""
    table, written, options = clean, {}, ""
    if form == "feet":
        table = clean.assign(height=(clean.height - 12) / FOOT)
        options = "--height-units ft --height-offset 12"
    elif form == "geoid":
        table = clean.assign(height=clean.height + geoid(clean.lon, clean.lat))
        options = "--geoid geoid.tif"
    elif form == "down":
        table, options = clean.assign(height=-clean.height), "--height-positive down"
    elif form == "comma":
        written, options = {"sep": ";", "decimal": ","}, "--decimal comma --encoding cp1254"
    elif form == "west":
        table, options = clean.assign(lon=-clean.lon), "--west-positive"
    elif form == "utm":
        x, y = projected(clean, 32636)
        table = clean.assign(lon=x, lat=y).rename(columns={"lon": "x", "lat": "y"})
        options = "--crs EPSG:32636"
    elif form == "named":
        table = clean.set_axis(list("abcde"), axis=1).assign(elevation=5.0)
        options = "--id-column a --lon-column 2 --lat-column c --height-column d"
    elif form == "layout":
        rows = clean.itertuples(index=False)
        lines = (f"{i:4}{x * 1e7:9.0f}{y * 1e7:9.0f}{h:8.2f}{g:10.3f}\n" for i, x, y, h, g in rows)
        Path("in.csv").write_text("".join(lines))
        return "--layout id:1-4,lon:5-13:7,lat:14-22:7,height:23-30,gravity:31-40"
    table.to_csv("in.csv", index=False, **written)
    return options


# The table alone shows how these forms were read. The others need the options or OUT.json.
SHOWN_BY_THE_TABLE = "clean", "feet", "geoid", "down", "layout"
FORMS = *SHOWN_BY_THE_TABLE, "comma", "west", "utm", "named"
WRITERS = {
    "correct": f"correct {{}} {DEM} -o",
    "reduce": f"reduce {{}} {DEM} -o",
    "field": f"field {{}} {DEM} --fields potential -o",
    "compare": f"compare {{}} {DEM} --methods adaptive --per-station",
    "interpolate": "interpolate {} --markers markers.csv --method height -o",
}


def columns(line, *names):
    def result(command, source):
        run(command, f"{line.format(source)} next.csv")
        table = pd.read_csv("next.csv", dtype={0: str})
        assert list(table.iloc[:3, 0]) == ["007", "'-A1", "'=x"]
        return table[list(names)].to_numpy()

    return result


def sheet_of(command, source):
    text = run(command, f"sheet {source} {DEM} --template 200m:4,600m:4").out
    return [float(mgal) for mgal in re.findall(r"\d+\.\d{3}\b(?!\d)", text)]


def check_of(command, source):
    """The extent of the stations."""
    done = run(command, f"check {source} --dem dem.tif --radius 600")
    assert "warning" not in done.err
    ranges = re.search(r"longitude .* m\b", done.out)[0]
    west, east, south, north, low, high = map(float, re.findall(r"\d+\.\d+", ranges)[:6])
    return [west, east, south, north, low / 100, high / 100]  # heights have one decimal


def density_of(command, source):
    return [json.loads(run(command, f"density {source} {DEM} --json").out)["density"] / 1000]


READERS = {
    "correct": columns(WRITERS["correct"], "tc_mgal", "dem_height_m"),
    "reduce": columns(WRITERS["reduce"], ANOMALY),
    "reduce without a DEM": columns("reduce {} -o", "bouguer_anomaly_mgal"),
    "field": columns(WRITERS["field"], "potential_m2s2"),
    "compare": columns(WRITERS["compare"], "tc_reference_mgal"),
    "interpolate": columns(WRITERS["interpolate"], "tc_mgal"),
    "sheet": sheet_of,
    "check": check_of,
    "density": density_of,
}


@pytest.mark.parametrize("writer", WRITERS)
def test_each_output_in_each_format_gives_the_direct_result(command, clean, writer):
    chance = random.Random(writer)
    run(command, f"correct clean.csv {DEM} -o markers.csv")
    direct = {name: read(command, "clean.csv") for name, read in READERS.items()}
    # The options of interpolate also apply to its markers, so it gets only the plain form.
    forms = ["clean"] if writer == "interpolate" else FORMS
    for ending in FORMATS:
        form, output = chance.choice(forms), f"out.{ending}"
        options = write_as(form, clean)
        gravity = " --gravity-column e" * (form == "named")
        of_writer = options + gravity * (writer == "reduce")
        run(command, f"{WRITERS[writer].format(f'in.csv {of_writer}')} {output}")
        record = Path(f"{output}.json").read_text()
        for name, read in READERS.items():
            repeated = name != "interpolate" and chance.random() < 0.5
            Path(f"{output}.json").write_text(record)
            if (repeated or form in SHOWN_BY_THE_TABLE) and chance.random() < 0.5:
                Path(f"{output}.json").unlink()
            source = f"{output} {options * repeated}"
            source += gravity * name.startswith(("reduce", "density"))
            case = f"{form}: {name} {source}, record {Path(f'{output}.json').exists()}"
            np.testing.assert_allclose(read(command, source), direct[name], atol=2e-3, err_msg=case)


@pytest.mark.parametrize("form", FORMS)
def test_correct_and_then_reduce_with_any_options_repeated(command, clean, form):
    direct = READERS["reduce"](command, "clean.csv")
    options = write_as(form, clean)
    read = columns("reduce {} --tc-column tc_mgal -o", ANOMALY)
    for ending in FORMATS:
        run(command, f"correct in.csv {options} {DEM} -o out.{ending}")
        source = f"out.{ending}" + " --gravity-column e" * (form == "named")
        found = [read(command, source), read(command, f"{source} {options}")]
        Path(f"out.{ending}.json").unlink()
        found.append(read(command, f"{source} {options}"))
        if form in SHOWN_BY_THE_TABLE:
            found.append(read(command, source))
        np.testing.assert_allclose(found, [direct] * len(found), atol=1e-3, err_msg=ending)


@pytest.mark.parametrize("ending", FORMATS)
def test_anomalies_are_interpreted_alike_in_each_format(command, clean, ending):
    def interpreted(source, crs=4326):
        ends = projected(pd.DataFrame({"lon": [32.988, 33.012], "lat": 39.0}), crs)
        line = ",".join(map(str, np.column_stack(ends).ravel()))
        grid = tcgrid.interpret.derivative(source, spacing=400).values
        depth = run(command, f"depth {source} --line {line} --width 3km --shape sphere --json").out
        density = json.loads(run(command, f"density {source} --json").out)["density"]
        return grid, json.loads(depth)["depth"], density

    run(command, f"reduce clean.csv {DEM} -o direct.csv")
    form = dict(zip(FORMATS, ("west", "feet", "comma", "geoid", "utm"), strict=True))[ending]
    run(command, f"reduce in.csv {write_as(form, clean)} {DEM} -o out.{ending}")
    results = interpreted(f"out.{ending}", 32636 if form == "utm" else 4326)
    for found, direct in zip(results, interpreted("direct.csv"), strict=True):
        np.testing.assert_allclose(found, direct, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("has_record", [True, False])
def test_shifts_of_gravity_are_applied_once(command, clean, has_record):
    read = columns("reduce {} -o", "bouguer_anomaly_mgal")
    direct = read(command, "clean.csv")
    clean.assign(gravity=clean.gravity - 979000 + 14).to_csv("in.csv", index=False)
    shifts = "--gravity-offset 979000 --potsdam-shift -14"
    run(command, f"reduce in.csv {shifts} -o out.csv")
    if not has_record:
        Path("out.csv.json").unlink()
    converted = "--gravity-column observed_gravity_mgal"
    for options in ("", shifts, converted, f"{converted} {shifts}"):
        np.testing.assert_allclose(read(command, f"out.csv {options}"), direct, atol=1e-4)


@pytest.mark.parametrize("has_record", [True, False])
def test_an_instrument_height_is_applied_once(command, clean, has_record):
    read = columns("reduce {} -o", "free_air_anomaly_mgal")
    at_mark = read(command, "clean.csv")
    run(command, f"correct clean.csv {DEM} --instrument-height 1 -o out.csv")
    if not has_record:
        Path("out.csv.json").unlink()
    for options in ("", "--instrument-height 1"):
        np.testing.assert_allclose(read(command, f"out.csv {options}") - at_mark, 0.3086, atol=1e-3)


def test_converted_heights_that_are_named_are_not_converted_again(command, clean):
    options = write_as("feet", clean)
    run(command, f"reduce in.csv {options} -o out.csv")
    run(command, f"reduce out.csv {options} --height-column height_used_m -o next.csv")
    np.testing.assert_allclose(pd.read_csv("next.csv").height_used_m, clean.height, atol=1e-3)
    run(command, "reduce out.csv --height-offset 15 -o next.csv")
    np.testing.assert_allclose(pd.read_csv("next.csv").height_used_m, clean.height + 3, atol=1e-3)


@pytest.mark.parametrize("has_record", [True, False])
def test_an_edited_height_is_used_with_a_warning(command, clean, has_record):
    run(command, f"reduce in.csv {write_as('feet', clean)} -o out.csv")
    table = pd.read_csv("out.csv", dtype={"id": str})
    table.loc[5, "height"] += 100
    table[3:].to_csv("out.csv", index=False)
    if not has_record:
        Path("out.csv.json").unlink()
    assert "station S2" in run(command, "reduce out.csv -o next.csv").err
    change = pd.read_csv("next.csv").height_used_m - clean.height[3:].to_numpy()
    np.testing.assert_allclose(change, 100 * FOOT * (np.arange(13) == 2), atol=1e-3)
    assert "--height-column height_used_m" in run(command, "reduce out.csv --strict", code=2).err


def test_a_stale_record_is_not_used(command, clean):
    run(command, f"correct in.csv {write_as('feet', clean)} {DEM} -o out.csv")
    Path("out.csv").write_text(run(command, f"correct clean.csv {DEM}").out)
    done = run(command, "reduce out.csv -o next.csv")
    assert "out.csv.json does not match" in done.err
    assert "height_used_m" not in pd.read_csv("next.csv")


def test_the_record_of_an_earlier_release_is_used(command, clean):
    run(command, f"correct in.csv {write_as('utm', clean)} {DEM} -o out.csv")
    old = {"stations": 16, "station_options": {"crs": "EPSG:32636"}}
    Path("out.csv.json").write_text(json.dumps(old))
    np.testing.assert_allclose(tcgrid.read_stations("out.csv").lon, clean.lon, atol=1e-7)


def test_an_old_reduction_without_a_record_draws_a_warning(command, clean):
    write_as("feet", clean)
    old = tcgrid.reduce(tcgrid.read_stations("in.csv", height_units="ft")).to_frame()
    old.drop(columns="height_used_m").to_csv("old.csv", index=False)
    assert "Repeat its options" in run(command, "reduce old.csv").err
    assert "Repeat its options" not in run(command, "reduce old.csv --height-units ft").err


def test_a_forgotten_datum_draws_a_note(command, clean):
    lon, lat = projected(clean, 4230)
    clean.assign(lon=lon, lat=lat).to_csv("in.csv", index=False)
    Path("out.csv").write_text(run(command, f"correct in.csv --crs EPSG:4230 {DEM}").out)
    assert "--crs or --west-positive" in run(command, f"correct out.csv {DEM}").err
    assert "--west-positive" not in run(command, f"correct out.csv --crs EPSG:4230 {DEM}").err


@pytest.mark.parametrize("dropped", [[], ["height"]])
def test_stations_that_were_put_on_the_dem_stay_there(command, clean, dropped):
    clean.assign(height=clean.height + 9).drop(columns=dropped).to_csv("in.csv", index=False)
    on_dem = DEM.replace("blend", "dem")
    direct = columns(f"reduce {{}} {on_dem} -o", ANOMALY)(command, "in.csv")
    run(command, f"correct in.csv {on_dem} -o out.csv")
    read = columns("reduce {} --tc-column tc_mgal -o", ANOMALY)
    for options in ("", "--station-height dem"):
        np.testing.assert_allclose(read(command, f"out.csv {options}"), direct, atol=1e-3)


def test_corrections_for_another_density_draw_a_warning(command, clean):
    run(command, f"correct clean.csv {DEM} --density 2200 -o out.csv")
    assert "--density 2200" in run(command, "reduce out.csv --tc-column tc_mgal").err
    assert "warning" not in run(command, "reduce out.csv --tc-column tc_mgal --density 2.2").err


def test_only_the_apostrophes_that_were_added_are_removed(command, clean):
    names = ["'=mine", "-A1", "'plain", *clean.id[3:]]
    clean.assign(id=names).to_csv("in.csv", index=False)
    for options in ("", "--csv-as-typed"):
        run(command, f"reduce in.csv {options} -o out.csv")
        assert list(tcgrid.reduce("out.csv").to_frame().id) == names
    assert list(tcgrid.reduce("in.csv").to_frame().id) == names


def test_columns_that_were_read_as_numbers_are_numbers(command, clean):
    table = clean.assign(lon=[f"+0{each}".replace(".", ",") for each in clean.lon], line="010")
    table.to_csv("in.csv", index=False, sep=";", decimal=",")
    result = tcgrid.reduce("in.csv")
    for ending in FORMATS[2:]:
        result.write(f"out.{ending}")
    header, *rows = openpyxl.load_workbook("out.xlsx").active.values
    about, _, _, fields = pyogrio.raw.read("out.gpkg")
    features = json.loads(Path("out.geojson").read_text())["features"]
    for found in (
        result.to_frame(),
        pd.DataFrame(rows, columns=header),
        pd.DataFrame(dict(zip(about["fields"], fields, strict=True))),
        pd.DataFrame([each["properties"] for each in features]),
    ):
        for name in ("id", "lon", "lat", "height", "gravity"):
            assert list(found[name]) == list(clean[name])
        assert set(found.line) == {"010"}


def test_a_result_keeps_its_name_in_a_geopackage(command, clean):
    clean.assign(TC_mGal=-1.0).to_csv("in.csv", index=False)
    assert "'TC_mGal_input'" in run(command, f"correct in.csv {DEM} -o out.gpkg").err
    about, _, _, fields = pyogrio.raw.read("out.gpkg")
    found = dict(zip(about["fields"], fields, strict=True))
    assert (found["TC_mGal_input"] == -1).all()
    assert (found["tc_mgal"] > 0).all()


@pytest.mark.parametrize("ending", ["gpkg", "geojson"])
def test_a_gis_file_keeps_the_crs_on_request(command, clean, ending):
    options = write_as("utm", clean)
    run(command, f"reduce in.csv {options} --keep-crs -o out.{ending}")
    about = pyogrio.read_info(f"out.{ending}", force_total_bounds=True)
    x, y = projected(clean, 32636)
    assert CRS(about["crs"]).to_epsg() == 32636
    np.testing.assert_allclose(about["total_bounds"], [min(x), min(y), max(x), max(y)], atol=1e-3)
    stations = tcgrid.read_stations(f"out.{ending}", crs="EPSG:32636")
    np.testing.assert_allclose(stations.lon, clean.lon, atol=1e-7)


def test_a_point_that_was_moved_in_a_gis_file_is_read_where_it_is(command, clean):
    options = write_as("utm", clean)
    run(command, f"reduce in.csv {options} -o out.geojson")
    document = json.loads(Path("out.geojson").read_text())
    document["features"][0]["geometry"]["coordinates"] = [33.001, 39.002]
    Path("out.geojson").write_text(json.dumps(document))
    stations = tcgrid.read_stations("out.geojson", crs="EPSG:32636")
    np.testing.assert_allclose(stations.lon, [33.001, *clean.lon[1:]], atol=1e-7)


@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_a_grid_is_read_back_with_its_values_and_places(command, clean, ending):
    run(command, f"reduce clean.csv {DEM} -o out.csv")
    first = tcgrid.interpret.derivative("out.csv", quantity="gradient", spacing=200)
    first.write(f"first.{ending}")
    run(command, f"derivative first.{ending} --quantity gradient -o second.tif")
    north, east = np.gradient(first.values.astype(float), 0.2)
    with rasterio.open("second.tif") as file:
        found = file.read(1, masked=True).filled(np.nan)
    expected = np.hypot(north, east)[1:-1, 1:-1]
    assert np.nanmax(found[1:-1, 1:-1]) == pytest.approx(np.nanmax(expected), rel=1e-3)


@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_a_saved_reference_gives_the_same_field(command, clean, ending):
    read = columns(WRITERS["field"], "potential_m2s2")
    direct = read(command, f"clean.csv --reference 2km --save-reference smooth.{ending}")
    found = read(command, f"clean.csv --reference smooth.{ending}")
    np.testing.assert_allclose(found, direct, atol=1e-4)


def test_markers_at_the_edge_of_the_dem_are_not_called_missing(command, clean):
    hills_file("small.tif", cell=1 / 600, size=42)
    run(command, f"correct clean.csv {DEM} -o markers.csv")
    done = run(command, "interpolate clean.csv --markers markers.csv --dem small.tif")
    assert "because the DEM does not reach 2.6 km" in done.err
    assert "missing value" not in done.err


@pytest.mark.parametrize(
    ("first", "line"),
    [("reduce", "as in the run that wrote"), ("correct", "'gravity' would be used")],
)
def test_check_does_not_offer_results_as_gravity(command, clean, first, line):
    run(command, f"{first} clean.csv {DEM} -o out.csv")
    facts = tcgrid.check("out.csv", "dem.tif", radius=600).facts
    (said,) = (fact for fact in facts if fact.startswith("For reduce"))
    assert line in said


@pytest.mark.parametrize("ending", ["csv", "gpkg"])
def test_the_platforms_of_an_output_are_recalled(command, clean, ending):
    in_air = np.arange(len(clean)) % 3 == 0
    mixed = clean.assign(height=clean.height + 150 * in_air, kind=np.where(in_air, "air", "ground"))
    mixed.to_csv("in.csv", index=False)
    run(command, f"reduce in.csv {DEM} --platform-column kind -o direct.csv")
    run(command, f"correct in.csv {DEM} --platform-column kind -o first.{ending}")
    run(command, f"reduce first.{ending} {DEM} -o again.csv")
    direct, again = (pd.read_csv(f"{name}.csv")[ANOMALY] for name in ("direct", "again"))
    assert direct.notna().all()
    np.testing.assert_allclose(again, direct, rtol=0, atol=1e-3)


@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_a_grid_of_corrections_is_no_dem(command, clean, caplog, ending):
    Path("dems").mkdir()
    hills_file("dems/z.tif", cell=1 / 600, size=80)
    run(command, f"grid --dem dem.tif --radius 300 --spacing 900 --threads 1 -o dems/g.{ending}")
    caplog.clear()
    found = tcgrid.read_terrain("dems").heights([33, 33.06], [39, 39.06])
    expected = tcgrid.read_terrain("dem.tif").heights([33, 33.06], [39, 39.06])
    np.testing.assert_array_equal(found, expected)
    assert not [each for each in caplog.records if each.levelname == "WARNING"]
    tcgrid.read_terrain(f"dems/g.{ending}")
    assert "states that its values are gravity" in caplog.text
