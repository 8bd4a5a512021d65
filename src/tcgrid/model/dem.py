"""A DEM that the user holds in memory."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Dem:
    """A DEM in memory: ``heights[row, column]`` in metres, at evenly spaced node coordinates ``x``
    and ``y``.

    NaN is a void. ``crs`` is anything that pyproj reads, or 'local' for a site grid in metres.
    """

    heights: Any
    x: Any
    y: Any
    crs: Any = "EPSG:4326"
