"""A station as the correction's kernels see it, and one thin column seen from there."""

from typing import NamedTuple

from tcgrid.kernels.column import column
from tcgrid.kernels.jit import inline
from tcgrid.kernels.lanes import Lanes, like


class View(NamedTuple):
    """A station, and what is asked of it. Heights are relative to the station's."""

    x: float
    y: float
    z: float
    height: float
    curvature: float  # of the sphere through the station; 0 on a flat Earth
    # With ``axial``, how the curvature changes with direction; see ``off_sphere``.
    oblateness: float
    axial: float
    stretch: float  # lengths at the station's level over lengths on the ellipsoid
    base: float  # the Bouguer body's surface
    level: float  # a height that replaces the terrain's, or NaN
    bump: float
    bump_radius: float
    cell: float  # the longer side of a cell at the station
    allowed: float  # the error allowed to one block, per unit of G and density


@inline
def off_sphere(view: View, z: Lanes, by_d: Lanes, sine: Lanes) -> Lanes:
    """What the ellipsoid adds to F, for a column at z along the Earth's axis and at this sine of
    elevation."""
    return sine * (view.axial - view.oblateness * (z * by_d) * (z * by_d))


@inline
def thin_column(
    view: View, chord2: Lanes, chord: Lanes, z: Lanes, rise: Lanes
) -> tuple[Lanes, Lanes]:
    """F of columns from the Bouguer body's surface to a height, and 1/L at that height."""
    q, d = chord2 * view.stretch**2, chord * view.stretch
    value, _, by_d, by_slant = column(q, d, rise, view.curvature)
    sine = rise * by_slant
    if view.base != 0:
        body = column(q, d, like(q, view.base), view.curvature)
        value, sine = value - body[0], sine - view.base * body[3]
    return value + off_sphere(view, z, by_d, sine), by_slant
