"""How results show themselves in a notebook, and become the objects of other libraries."""

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
from support import hill_stations, hills_file

import tcgrid

pytestmark = pytest.mark.slow
PNG = b"\x89PNG"


@pytest.fixture
def dem(tmp_path):
    hills_file(tmp_path / "dem.tif", size=120)
    return tmp_path / "dem.tif"


def test_a_result_and_a_check_show_their_text_escaped(dem):
    stations = hill_stations(30)
    stations.loc[0, ["id", "height"]] = "<img src=x>", 9000
    result = tcgrid.correct(stations, dem, radius="1km")
    page = result._repr_html_()
    assert "&lt;img src=x&gt;" in page
    assert f"{result.tc[-1]:.4f}" in page
    checked = tcgrid.check(stations, dem, radius="1km")._repr_html_()
    assert "&lt;img src=x&gt;" in checked
    assert "<img" not in page + checked
    assert result.figure("stations")._repr_png_().startswith(PNG)


def test_a_grid_shows_its_map_and_has_the_place_of_its_file_in_xarray(dem, tmp_path):
    grid = tcgrid.correction_grid(dem, radius="500m", step=4)[0]
    assert grid._repr_png_().startswith(PNG)
    grid.write(tmp_path / "grid.tif")
    array = grid.to_xarray().rio.set_spatial_dims("lon", "lat")
    with rasterio.open(tmp_path / "grid.tif") as file:
        assert array.rio.crs == file.crs
        assert array.rio.bounds() == pytest.approx(tuple(file.bounds))
        assert array.values == pytest.approx(file.read(1), nan_ok=True)


def test_a_geodataframe_has_a_point_for_each_placed_station(dem):
    stations = hill_stations(5)
    stations.loc[2, "lon"] = np.nan
    frame = tcgrid.correct(stations, dem, radius="1km").to_geodataframe()
    assert frame.crs.to_epsg() == 4326
    assert frame.geometry.x.to_numpy() == pytest.approx(stations.lon.to_numpy(), nan_ok=True)
    assert frame.tc_mgal.isna().tolist() == [False, False, True, False, False]
