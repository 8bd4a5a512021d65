"""A DEM that the user holds in memory."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public


@public()
@dataclass(frozen=True)
class Dem:
    """A digital elevation model (DEM) given as arrays.

    Parameters
    ----------
    heights
        The heights above sea level in metres, as [row, column]. NaN marks a missing value.
    x, y
        The coordinates of the columns and of the rows, in the unit of ``crs``. They must be evenly
        spaced.
    crs
        The coordinate reference system: anything that pyproj reads, or 'local' for a local grid in
        metres.
    """

    heights: ArrayLike
    x: ArrayLike
    y: ArrayLike
    crs: CrsLike = "EPSG:4326"
