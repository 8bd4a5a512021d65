"""Half-copied files are refused, and whole ones are not."""

import os
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio.shutil
from support import hills, hills_file

import tcgrid

PLACES = np.meshgrid(np.linspace(32.96, 33.04, 9), np.linspace(38.959, 39.041, 9))


def refused_once_cut(name, file):
    assert np.abs(tcgrid.read_terrain(name).heights(*PLACES) - hills(*PLACES)).max() < 80
    size = os.path.getsize(file)
    for left in (size - 6, size * 2 // 3, size // 3):
        os.truncate(file, left)
        with pytest.raises(tcgrid.InputError, match="cut short"):
            tcgrid.read_terrain(name).heights(*PLACES)


@pytest.mark.parametrize(
    ("driver", "ending"),
    [
        ("GTiff", "tif"), ("ENVI", "img"), ("EHdr", "bil"), ("SAGA", "sdat"), ("GS7BG", "grd"),
        ("netCDF", "nc"), ("PCRaster", "map"), ("GPKG", "gpkg"), ("RST", "rst"),
        ("ILWIS", "mpr"),
    ],
)  # fmt: skip
def test_formats_of_gdal(tmp_path, driver, ending):
    path = tmp_path / f"cut.{ending}"
    rasterio.shutil.copy(hills_file(tmp_path / "dem.tif", size=100), path, driver=driver)
    refused_once_cut(path, path.with_suffix(".mp#") if driver == "ILWIS" else path)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("records", [False, True])
def test_classic_netcdf(tmp_path, form, records):
    path, steps = tmp_path / "dem.grd", np.arange(-50, 51) / 1200
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.title = "odd"
        for name, axis in (("lon", 33 + steps), ("lat", 39 + steps)):
            file.createDimension(name, None if records and name == "lat" else 101)
            file.createVariable(name, "f8", (name,))[:] = axis
        file.createVariable("z", "i2", ("lat", "lon"))[:] = hills(
            *np.meshgrid(33 + steps, 39 + steps)
        )
    refused_once_cut(path, path)


@pytest.mark.parametrize("raw", [False, True])
def test_the_source_of_a_vrt(tmp_path, raw):
    source, vrt = tmp_path / "dem.img", tmp_path / "dem.vrt"
    rasterio.shutil.copy(hills_file(tmp_path / "dem.tif", size=100), source, driver="ENVI")
    rasterio.shutil.copy(source, vrt, driver="VRT")
    if raw:
        Path(tmp_path, "dem.hdr").unlink()
        vrt.write_text(
            vrt.read_text().partition("<VRTRasterBand")[0]
            + '<VRTRasterBand dataType="Float32" band="1" subClass="VRTRawRasterBand">'
            '<SourceFilename relativeToVRT="1">dem.img</SourceFilename>'
            "</VRTRasterBand></VRTDataset>"
        )
    refused_once_cut(vrt, source)


def test_an_xyz_list(tmp_path):
    path = tmp_path / "dem.xyz"
    rasterio.shutil.copy(hills_file(tmp_path / "dem.tif", size=100), path, driver="XYZ")
    path.write_text("\n".join(path.read_text().splitlines()[:5030])[:-3])
    with pytest.raises(tcgrid.InputError, match="cut short"):
        tcgrid.read_terrain(path)
