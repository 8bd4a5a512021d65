"""The prism formulas, for use from Python."""

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import units
from tcgrid.base.arguments import choice
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public
from tcgrid.kernels.formulas import prism

_FORMULAS = {
    "exact": prism.EXACT,
    "macmillan": prism.MACMILLAN,
    "point": prism.POINT,
    "line": prism.LINE,
}


@public()
def prism_attraction(
    prisms: ArrayLike,
    points: ArrayLike = (0, 0, 0),
    density: float = ROCK_DENSITY,
    formula: str = "exact",
) -> np.ndarray:
    """Compute the downward attraction of rectangular prisms at points.

    The prisms and the points are broadcast against each other, apart from their last axes.

    Parameters
    ----------
    prisms
        The positions of the west, east, south, north, bottom and top faces in metres, along the
        last axis.
    points
        The east, north and up coordinates in metres, along the last axis.
    density
        The prisms' density, in kg/m³. A value under 20 is read as g/cm³. It may be negative.
    formula
        'exact' is Nagy's closed form, which is also valid on and inside the prism. The
        approximations are 'macmillan' (MacMillan's series), 'point' (a point mass) and 'line' (a
        vertical line mass).

    Returns
    -------
    numpy.ndarray
        The attraction of each prism at its point, in mGal.
    """
    prisms, points = np.asarray(prisms, float), np.asarray(points, float)
    if (
        prisms.shape[-1:] != (6,)
        or points.shape[-1:] != (3,)
        or (prisms[..., ::2] > prisms[..., 1::2]).any()
    ):
        raise InputError(
            "Give each prism as west, east, south, north, bottom, top, with the smaller value of "
            "each pair first. Give each point as east, north, up."
        )
    faces = prisms - np.repeat(points, 2, axis=-1)
    values = prism.attractions(
        np.ascontiguousarray(faces.reshape(-1, 6)), _FORMULAS[choice(formula, _FORMULAS, "formula")]
    )
    return (
        G
        * MGAL
        * np.sign(density)
        * units.density(abs(density), "density")
        * values.reshape(faces.shape[:-1])
    )
