"""Finds the files behind GDAL's virtual datasets (VRTs), which may name further VRTs."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.etree import ElementTree

from tcgrid.io.kinds import FilePath

_SOURCE_TAGS = ("sourcefilename", "sourcedataset", "srcdatasource")
_ARCHIVE_PREFIX = re.compile(r"^(/vsi(zip|gzip|tar)/\{?)+")
# Grids whose heights are in the named file itself, so that GDAL need not be asked for others.
_SINGLE_FILES = (".tif", ".tiff", ".hgt", ".nc", ".xyz", ".zip", ".gz", ".tar", ".tgz")


def _is_vrt(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return re.search(rb"<VRTDataset|<OGRVRTDataSource", file.read(1024)) is not None
    return False


def _file_of(source: str, folder: str) -> str | None:
    """The local file that a source names. For a member of an archive, it is the archive."""
    from tcgrid.io.dems.sources import SUBDATASET

    if named := SUBDATASET.fullmatch(source):
        source = named[2]
    elif source.startswith("vrt://"):
        source = source.removeprefix("vrt://").partition("?")[0]
    path = Path(folder, _ARCHIVE_PREFIX.sub("", source))
    candidates = (str(each).removesuffix("}") for each in (path, *path.parents))
    return next(filter(os.path.isfile, candidates), None)


def _sources(vrt: str) -> Iterator[str]:
    try:
        root = ElementTree.parse(vrt)
    except (OSError, ValueError, ElementTree.ParseError):
        # GDAL accepts some files that are not valid XML.
        yield from _listed_by_gdal(vrt)
        return
    home = os.path.dirname(os.path.realpath(vrt) if os.path.islink(vrt) else vrt)
    for element in root.iter():
        if element.tag.lower() in _SOURCE_TAGS and element.text:
            attributes = {name.lower(): value for name, value in element.items()}
            is_relative = attributes.get("relativetovrt", "0") != "0"
            if file := _file_of(element.text.strip(), home if is_relative else ""):
                yield file


def _listed_by_gdal(path: str) -> list[str]:
    """The files that make up one grid, such as a header and its heights."""
    import rasterio

    with (
        contextlib.suppress(rasterio.errors.RasterioError, UnicodeError),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        with rasterio.open(path) as dataset:
            return [file for file in dataset.files if os.path.isfile(file)]
    return []


def files_behind(inputs: Iterable[FilePath]) -> list[str]:
    """The further files that are read through the VRTs among these inputs, at any depth."""
    paths = list(dict.fromkeys(os.fspath(path) for path in inputs))
    waiting = list(filter(_is_vrt, paths))
    seen = set(map(os.path.realpath, paths)) if waiting else set()  # this also ends a cycle
    found = []
    while waiting:
        path = waiting.pop()
        for file in _sources(path) if _is_vrt(path) else _listed_by_gdal(path):
            if (real := os.path.realpath(file)) not in seen:
                seen.add(real)
                found.append(file)
                if not file.lower().endswith(_SINGLE_FILES):
                    waiting.append(file)
    return found
