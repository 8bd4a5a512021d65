"""Geosoft (Oasis montaj) binary grids: a 512-byte header, and vectors that may be compressed."""

import math
import os
import re
import struct
import zlib
from pathlib import Path

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from tcgrid.base import units
from tcgrid.base.errors import InputError
from tcgrid.io.dems.stored import StoredGrid, check_size
from tcgrid.model.terrain.raster import window_reader

_HEADER, _COMPRESSED, _BLOCK_HEADER = 512, 1024, 16
# By the size of an element and its sign flag: the type and its dummy.
_TYPES = {
    (1, 0): ("u1", 255), (1, 1): ("i1", -127), (2, 0): ("<u2", 65535), (2, 1): ("<i2", -32767),
    (4, 0): ("<u4", 4294967295), (4, 1): ("<i4", -2147483647), (4, 2): ("<f4", -1e32),
    (8, 2): ("<f8", -1e32),
}  # fmt: skip
_CONVERT = "Export it again from Oasis montaj, uncompressed or as GXF or GeoTIFF."


def is_geosoft(start: bytes) -> bool:
    if len(start) < _HEADER:
        return False
    size, sign, elements, vectors, order = struct.unpack_from("<5i", start)
    plain = size - _COMPRESSED * (size > _COMPRESSED)
    return (
        plain in (1, 2, 4, 8)
        and sign in range(4)
        and min(elements, vectors) > 0
        and abs(order) == 1
    )


def _inflated(data: bytes, wanted: int) -> bytes:
    blocks = struct.unpack_from("<i", data, _HEADER + 8)[0]
    starts = struct.unpack_from(f"<{blocks}q", data, _HEADER + 16)
    parts, left = [], wanted
    for start in starts:
        if left > 0:
            parts.append(
                zlib.decompressobj().decompress(memoryview(data)[start + _BLOCK_HEADER :], left)
            )
            left -= len(parts[-1])
    return b"".join(parts)


def _described(path: str) -> tuple[CRS | None, float | None]:
    """The CRS and the unit of height in the file beside the grid."""
    if not os.path.isfile(path + ".xml"):
        return None, None
    text = Path(path + ".xml").read_text("utf-8", "replace")
    named = re.search(r"<geo:(?:uom|unitofmeasurement)\b[^>]*[^/]>([^<]+)<", text)
    unit = units.unit_named(named and named[1])
    for key in ("wellknown_epsg", "name"):
        if found := re.search(rf'<projection\b[^>]*\b{key}="([^"*]+)"', text):
            try:
                crs = CRS.from_user_input(int(found[1]) if found[1].isdigit() else found[1])
            except CRSError:
                continue
            if key != "name" or crs.name == found[1]:  # PROJ takes a name that is merely alike
                return crs, unit
    return None, unit


def open_grid(path: str, name: str) -> StoredGrid:
    data = Path(path).read_bytes()
    size, sign, elements, vectors, order, *numbers = struct.unpack_from("<5i7d", data)
    along, between, x, y, rotation, base, multiplier = numbers
    if sign == 3:
        raise InputError(
            f"{name} is a Geosoft picture, not a grid of heights. Give the DEM that it was made "
            "from."
        )
    check_size(name, vectors, elements)
    try:
        kind, dummy = _TYPES[size % _COMPRESSED, sign]
        wanted = vectors * elements * (size % _COMPRESSED)
        body = _inflated(data, wanted) if size > _COMPRESSED else data[_HEADER : _HEADER + wanted]
        values = np.frombuffer(body, kind).reshape(vectors, elements)
        cos, sin, scale = (
            math.cos(math.radians(rotation)),
            math.sin(math.radians(rotation)),
            1 / multiplier,
        )
    except (KeyError, ValueError, ZeroDivisionError, struct.error, zlib.error):
        raise InputError(
            f"{name} is a Geosoft grid that cannot be read. It is cut short or damaged, or it "
            f"uses the compression for speed (LZRW1), which tcgrid does not support. {_CONVERT}"
        ) from None
    if order == -1:  # the vectors run northwards
        values, along, between = values.T, between, along
    crs, unit = _described(path)
    return StoredGrid(
        name, values.shape, (x, y), (along * cos, along * sin), (-between * sin, between * cos),
        window_reader(values), crs, nodata=(dummy,), scale=scale, offset=base, unit=unit,
        files=tuple(filter(os.path.isfile, (path, path + ".xml"))),
    )  # fmt: skip
