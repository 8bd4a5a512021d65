"""A DEM that the user holds in memory."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public


@public()
@dataclass(frozen=True)
class Dem:
    """A DEM in memory.

    Parameters
    ----------
    heights
        In metres, as [row, column]. NaN is a void.
    x, y
        The evenly spaced coordinates of the columns' and the rows' nodes, in the units of ``crs``.
    crs
        Anything that pyproj reads, or 'local' for a site grid in metres.
    """

    heights: ArrayLike
    x: ArrayLike
    y: ArrayLike
    crs: CrsLike = "EPSG:4326"
