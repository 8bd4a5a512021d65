"""Refuses half-copied files of the formats whose libraries would read the rest as zeros."""

import contextlib
import math
import os
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from tcgrid.base.errors import InputError

# GDAL's drivers for files that hold every value, uncompressed.
_RAW = {
    "BT", "EHdr", "ENVI", "ERS", "GS7BG", "GSBG", "GTX", "GenBin", "ISCE", "LAN", "PAux",
    "PCRaster", "ROI_PAC", "RRASTER", "RST", "SAGA",
}  # fmt: skip
_HEADER_BYTES = {"PCRaster": 256}
_DEEPEST = 3  # VRTs within VRTs
_NETCDF_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)  # of each type, by its number


def _netcdf_size(file: BinaryIO) -> int:
    """By the header of a classic file: versions 1, 2 and 5."""
    version = file.read(4)[3]

    def number(size: int = 8 if version == 5 else 4) -> int:
        return int(struct.unpack(">Q" if size == 8 else ">I", file.read(size))[0])

    def skip(size: int) -> None:
        file.seek(size + -size % 4, os.SEEK_CUR)

    def named(read: Callable[[], Any]) -> list[Any]:
        number(4)
        found = []
        for _ in range(number()):
            skip(number())
            found.append(read())
        return found

    def attribute() -> None:
        skip(_NETCDF_BYTES[number(4)] * number())

    def variable() -> tuple[bool, int, int]:
        shape = [lengths[number()] for _ in range(number())]
        named(attribute)
        size = _NETCDF_BYTES[number(4)] * math.prod(filter(None, shape))
        number()
        return shape[:1] == [0], size, number(4 if version == 1 else 8)

    records, lengths = number(), named(number)
    named(attribute)
    variables = named(variable)
    records *= records < 2**32 - 1  # a stream does not count them
    sizes = [size for in_records, size, _ in variables if in_records]
    record = sum(size + -size % 4 for size in sizes) if len(sizes) > 1 else sum(sizes)
    return max(
        (
            start + size + (records - 1) * record * in_records
            for in_records, size, start in variables
            if records or not in_records
        ),
        default=0,
    )


def _sqlite_size(file: BinaryIO) -> int:
    page, changes, pages, valid_for = struct.unpack(">16xH6xII60xI", file.read(96))
    return (65536 if page == 1 else page) * pages * (changes == valid_for)


def _jpeg2000_size(file: BinaryIO) -> int:
    """By its boxes. One that runs to the file's end is the picture, which ends with a mark."""
    end, size = 0, os.fstat(file.fileno()).st_size
    while end + 16 <= size:
        file.seek(end)
        length, kind, longer = struct.unpack(">I4sQ", file.read(16))
        if length == 0:
            file.seek(-2, os.SEEK_END)
            return size + (kind == b"jp2c" and file.read() != b"\xff\xd9")
        end += max(longer if length == 1 else length, 8)
    return end


_SIZES = {
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): _netcdf_size,
    (b"SQLite format 3",): _sqlite_size,
    (b"\0\0\0\x0cjP  ",): _jpeg2000_size,
}


def _check(path: str | Path, name: str, needed: float) -> None:
    if (size := os.path.getsize(path)) < needed:
        what = name if Path(name).name == Path(path).name else f"{name}: {Path(path).name}"
        wanted = f"{needed:,}" if size + 1 < needed < math.inf else "more"
        raise InputError(
            f"{what} is cut short: it has {size:,} bytes, but according to its header it should "
            f"have {wanted}. Copy or download it again."
        )


def check_file(path: str, name: str) -> None:
    """For the formats that are known by their first bytes."""
    if not os.path.isfile(path):
        return
    with contextlib.suppress(OSError), open(path, "rb") as file:
        start, needed = file.read(16), 0.0
        for marks, size_of in _SIZES.items():
            if start.startswith(marks):
                file.seek(0)
                try:
                    needed = size_of(file)
                except struct.error:
                    needed = math.inf
                except (IndexError, OverflowError, ValueError):
                    pass  # it is damaged otherwise, which its library will say
        _check(path, name, needed)


def _check_raw_bands(vrt: Any, name: str) -> None:
    for band in ElementTree.fromstring(vrt.tags(ns="xml:VRT").get("xml:VRT", "<none/>")):
        source = band.find("SourceFilename")
        if band.get("subClass") == "VRTRawRasterBand" and source is not None:
            folder = Path(vrt.name).parent if source.get("relativeToVRT") == "1" else Path()
            start, step, line = (
                int(band.findtext(f"{part}Offset") or 0) for part in ("Image", "Pixel", "Line")
            )
            if (path := folder / (source.text or "")).is_file():
                _check(
                    path,
                    name,
                    start
                    + max(line, 0) * (vrt.height - 1)
                    + max(step, 0) * (vrt.width - 1)
                    + np.dtype(vrt.dtypes[0]).itemsize,
                )


def _is_translated(dataset: Any) -> bool:
    """Whether it is an ER Mapper header over a file of another format, which may be compressed."""
    if dataset.driver != "ERS" or not os.path.isfile(dataset.files[0]):
        return False
    header = Path(dataset.files[0]).read_bytes()
    return bool(re.search(rb'DataSetType\s*=\s*"?Translated', header, re.IGNORECASE))


def check_dataset(dataset: Any, name: str, depth: int = 0) -> None:
    """For what GDAL has opened, with any files that it refers to."""
    files = [file for file in dataset.files if os.path.isfile(file)]
    for file in files:
        check_file(file, name)
    envi = dataset.tags(ns="ENVI") if dataset.driver == "ENVI" else {}
    nbits = dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS")
    is_translated = _is_translated(dataset)
    is_packed = envi.get("file_compression", "0") != "0" or nbits or is_translated
    if dataset.driver in _RAW and files and not is_packed:
        values = dataset.width * dataset.height * (dataset.count if envi else 1)
        header = int(envi.get("header_offset", _HEADER_BYTES.get(dataset.driver, 0)))
        size = np.dtype(dataset.dtypes[0]).itemsize
        _check(max(files, key=os.path.getsize), name, header + values * size)
    if dataset.driver == "ILWIS" and (data := Path(dataset.name).with_suffix(".mp#")).is_file():
        nodes = dataset.width * dataset.height  # its values may be stored in fewer bytes
        _check(data, name, nodes * max(-(-data.stat().st_size // nodes), 1))
    if dataset.driver == "VRT":
        _check_raw_bands(dataset, name)
    if dataset.driver == "VRT" or is_translated:
        for file in files[1:]:
            if not file.lower().endswith((".tif", ".tiff")) and depth < _DEEPEST:  # libtiff tells
                with contextlib.suppress(RasterioError), rasterio.open(file) as source:
                    check_dataset(source, name, depth + 1)
