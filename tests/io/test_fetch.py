"""Downloads, against a server on loopback that is laid out like the real services."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from rasterio import Affine
from support import files_up_to, hill_stations, hills, hills_file, sampled, table, write_tif

import tcgrid
from tcgrid.io.dems import download

WEST, EAST = "Copernicus_DSM_COG_10_N39_00_E032_00_DEM", "Copernicus_DSM_COG_30_N39_00_E033_00_DEM"
WEST_PATH, ETOPO_PATH = f"/30/{WEST}/{WEST}.tif", "/etopo/ETOPO_2022_v1_15s_N45E030_surface.tif"
CENTRE = (33.0, 39.5)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    def tile(west, north, cell, size, shift):
        transform = Affine(cell, 0, west - shift * cell, 0, -cell, north + shift * cell)
        heights = sampled(lambda lon, lat: hills(lon, lat, CENTRE), transform, (size, size))
        return write_tif(
            tmp_path_factory.mktemp("tile") / "tile.tif", heights, transform, compress="deflate"
        ).read_bytes()

    return {
        "/30/tileList.txt": f"{WEST}\nCopernicus_DSM_COG_10_S01_00_W001_00_DEM\n".encode(),
        "/90/tileList.txt": f"{WEST.replace('_10_', '_30_')}\r\n{EAST}\r\n".encode(),
        WEST_PATH: tile(32, 40, 1 / 720, 720, 0.5),
        f"/90/{EAST}/{EAST}.tif": tile(33, 40, 1 / 600, 600, 0.5),
        ETOPO_PATH: tile(30, 45, 1 / 30, 450, 0),
    }


@pytest.fixture
def service(files, monkeypatch, command):
    state = SimpleNamespace(requests=[], faults={}, waits=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append((self.command, self.path))
            body, status = files.get(self.path, b""), 200 if self.path in files else 404
            fault = (
                state.faults[self.path].pop(0)
                if self.command == "GET" and state.faults.get(self.path)
                else None
            )
            body = {
                "page": b"<html>Try later</html>",
                "half": body[: len(body) // 2],
                "other": files[ETOPO_PATH],
            }.get(fault, body)
            self.send_response(fault if isinstance(fault, int) else status)
            if fault == 429:
                self.send_header("Retry-After", self.date_time_string(time.time() + 30))
            self.send_header("Content-Length", str(len(body) + (fault == "cut")))
            self.end_headers()
            self.wfile.write(body if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for name, folder in (("COPERNICUS_30", "30"), ("COPERNICUS_90", "90"), ("ETOPO", "etopo")):
        monkeypatch.setenv(f"TCGRID_{name}_URL", f"http://127.0.0.1:{server.server_port}/{folder}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("TCGRID_OFFLINE")
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=state.waits.append))
    hill_stations(centre=CENTRE).to_csv("in.csv", index=False)
    yield state
    server.shutdown()
    server.server_close()


def cached():
    return sorted(path.name for path in Path("cache").iterdir() if path.suffix != ".txt")


def test_fetch_states_the_size_falls_back_credits_and_then_needs_no_network(
    service, files, command
):
    run = command("fetch", "in.csv")
    size = sum(len(body) for path, body in files.items() if path.endswith(".tif"))
    assert f"3 tiles, {size / 1e6:.1f} MB" in run.err
    assert f"90 m data are used instead: {EAST}" in run.err
    assert "Airbus Defence and Space" in run.err
    assert "10.25921/fd45-gt74" in run.err
    assert sorted(Path(line).name for line in run.out.splitlines()) == cached()
    service.requests.clear()
    result = table(command("correct", "in.csv", "--dem", "auto", "--radius", "8km"))
    assert not service.requests
    dem = hills_file("dem.tif", at=CENTRE, surface=lambda lon, lat: hills(lon, lat, CENTRE))
    np.testing.assert_allclose(
        result.tc_mgal, tcgrid.correct("in.csv", dem, radius=8000).tc, atol=0.01
    )


def test_faults_are_retried_with_back_off(service, command):
    service.faults = {WEST_PATH: [503, "cut", "page", "half"], "/30/tileList.txt": ["page"]}
    command("fetch", "in.csv")
    assert service.waits == [1, 1, 2, 4, 8]
    assert len(cached()) == 3


@pytest.mark.parametrize("faults", [[404], [403], [500] * 5, ["page"] * 5, ["other"] * 5])
def test_a_failed_tile_is_never_sea_and_never_cached(service, command, faults):
    service.faults = {WEST_PATH: list(faults)}
    assert WEST in command("correct", "in.csv", "--dem", "auto", code=2).err
    assert cached() == []
    assert service.requests.count(("GET", WEST_PATH)) == len(faults)


def test_open_sea_needs_only_etopo(service):
    assert [path.name for path in tcgrid.fetch(([34], [35], [0]))] == [Path(ETOPO_PATH).name]


def test_names_in_the_south_and_across_180(service):
    names = {path.name.split("_")[4] for path in tcgrid.fetch(([179.9], [-0.2], [0]), dry_run=True)}
    assert names == {"N00E165", "N00W180", "N15E165", "N15W180"}


def test_limits_and_offline(service, command):
    assert "--offline" in command("fetch", "in.csv", "--offline", code=2).err
    assert not service.requests
    assert "--max-size" in command("fetch", "in.csv", "--max-size", "0.01MB", code=2).err
    assert cached() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "density in.csv --radius 3km --trend 0",
        "interpolate in.csv --markers in.csv -o out.csv",
        "grid --bounds 32.98,32.99,39.49,39.5 --radius 3km -o out.tif",
        "grid --dem own.tif --step 30 --radius 3km --strict -o out.tif",
    ],
)
def test_every_command_that_offers_dem_auto_fetches(service, command, words):
    stations = hill_stations(centre=CENTRE)
    stations.assign(gravity=980000 - 0.2 * stations.height, tc=1.0).to_csv("in.csv", index=False)
    hills_file("own.tif", at=CENTRE, surface=lambda lon, lat: hills(lon, lat, CENTRE))
    assert "does not cover the whole" not in command(*words.split(), "--dem", "auto").err
    assert ETOPO_PATH.split("/")[-1] in cached()


def test_retry_after_may_be_a_date(service, command):
    service.faults = {WEST_PATH: [429]}
    command("fetch", "in.csv")
    assert service.waits == [pytest.approx(30, abs=1)]


def test_a_full_cache_is_not_blamed_on_the_connection(service, command):
    with files_up_to(20_000):
        said = command("fetch", "in.csv", code=2).err.splitlines()[-1]
    assert "the disk is full" in said
    assert (service.waits, cached()) == ([], [])


def test_the_offline_variable_is_named(service, command, monkeypatch):
    monkeypatch.setenv("TCGRID_OFFLINE", "1")
    said = command("correct", "in.csv", "--dem", "auto", code=2).err
    assert "TCGRID_OFFLINE prevents" in said
    assert "--offline" not in said
    assert not service.requests
