"""Missing data that GDAL reads as zeros: the gaps of a VRT, and the asterisks of a GRASS grid."""

import os
from xml.etree import ElementTree

import numpy as np

from tcgrid.model.terrain.lattice import Window

_DEEPEST = 8  # VRTs inside VRTs


def _rectangle(element: ElementTree.Element) -> tuple[np.ndarray, np.ndarray]:
    """Its first column and row, and its width and height."""
    x, y, width, height = (float(element.get(key, 0)) for key in ("xOff", "yOff", "xSize", "ySize"))
    return np.array([x, y]), np.array([width, height])


def vrt_sources(path: str, depth: int = 0) -> np.ndarray | None:
    """Where a VRT's first band has data, as [source, start or end, column or row].

    The answer is None if the file is no mosaic, or if it does not say where a source lies.
    """
    if depth > _DEEPEST or (depth and not path.lower().endswith(".vrt")):
        return None
    try:
        band = ElementTree.parse(path).find("VRTRasterBand")
    except (OSError, ElementTree.ParseError):
        return None
    boxes = []
    for source in () if band is None else band:
        if not source.tag.endswith("Source"):
            continue
        taken, placed, file = map(source.find, ("SrcRect", "DstRect", "SourceFilename"))
        if placed is None or file is None:
            return None
        start, size = _rectangle(placed)
        folder = os.path.dirname(path) if file.get("relativeToVRT") == "1" else ""
        inner = vrt_sources(os.path.join(folder, file.text or ""), depth + 1)
        if inner is None or taken is None:
            boxes.append(np.array([[start, start + size]]))
        else:
            inner_start, inner_size = _rectangle(taken)
            boxes.append(start + np.clip((inner - inner_start) / inner_size, 0, 1) * size)
    return np.concatenate(boxes) if boxes else None


def vrt_gaps(sources: np.ndarray, window: Window) -> np.ndarray:
    """Which cells of a window have their centres in no source."""
    gaps = np.ones(window.shape, bool)
    # Rounding outwards at a half keeps a cell that two sources share.
    edges = np.stack([np.ceil(sources[:, 0] - 0.5), np.floor(sources[:, 1] + 0.5)], axis=1)
    edges = np.clip(edges - (window.left, window.top), 0, window.shape[::-1]).astype(int)
    for (left, top), (right, bottom) in edges[(edges[:, 1] > edges[:, 0]).all(axis=1)]:
        gaps[top:bottom, left:right] = False
    return gaps


def leaves_gaps(sources: np.ndarray, shape: tuple[int, int]) -> bool:
    """Whether the sources' areas add up to less than the whole. Overlaps can hide a gap."""
    sizes = np.diff(np.clip(sources, 0, shape[::-1]), axis=1)
    return bool(sizes.prod(axis=2).sum() < shape[0] * shape[1] - 1)


def grass_nulls(path: str, shape: tuple[int, int]) -> np.ndarray | None:
    """Which cells of a GRASS text grid are asterisks; None if there are none."""
    with open(path, "rb") as file:
        rows = [line for line in file if b":" not in line]
    if not any(b"*" in row for row in rows):
        return None
    words = (word == b"*" for row in rows for word in row.split())
    nulls = np.fromiter(words, bool)[: shape[0] * shape[1]]
    return nulls.reshape(shape) if nulls.size == shape[0] * shape[1] else None
