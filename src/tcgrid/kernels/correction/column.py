"""A station as the correction's kernels see it, and one thin column seen from there."""

from typing import NamedTuple

from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.kernels.formulas.column import column
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, get64, inverse_sqrt, splat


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
def bump_of(station: int) -> tuple[float, float]:
    """The height and radius of the bump on the grid that is being summed."""
    radius, level = get64(station + 8 * at.S_BUMP_RADIUS), get64(station + 8 * at.S_LEVEL)
    if radius > 0 and level != level:
        return get64(station + 8 * at.S_GRID_BUMP), radius
    return 0.0, 1e-9


@inline
def view_of(station: int, allowed: float) -> View:
    """From the address of a row of the station table."""
    x, y = get64(station + 8 * at.S_X), get64(station + 8 * at.S_Y)
    z, height = get64(station + 8 * at.S_Z), get64(station + 8 * at.S_HEIGHT)
    stretch = 1 + height * get64(station + 8 * at.S_CURVATURE)
    curvature = get64(station + 8 * at.S_CURVATURE) / stretch
    oblateness = 0.5 * curvature * ECCENTRICITY2 / (1 - ECCENTRICITY2)
    axial = 0.5 * oblateness * (x * x + y * y) / (x * x + y * y + z * z)
    bump, bump_radius = bump_of(station)
    return View(
        x, y, z, height, curvature, oblateness, axial, stretch,
        get64(station + 8 * at.S_BASE) - height, get64(station + 8 * at.S_LEVEL) - height, bump,
        bump_radius, get64(station + 8 * at.S_CELL), allowed,
    )  # fmt: skip


@inline
def thin_column(
    view: View, chord2: Lanes, by_chord: Lanes, z: Lanes, rise: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """F of columns from the Bouguer body's surface to a height, 1/L at that height, and F's change
    with that height."""
    q, by_d, k = chord2 * view.stretch**2, by_chord * (1 / view.stretch), view.curvature
    by_slant = inverse_sqrt(q + rise * rise)
    value, sine = column(q, rise, by_d, by_slant, k)[0], rise * by_slant
    if view.base != 0:
        by_base = inverse_sqrt(q + view.base**2)
        value, sine = (
            value - column(q, splat(view.base), by_d, by_base, k)[0],
            sine - view.base * by_base,
        )
    by_rise = (rise - (0.5 * k) * q) * by_slant * (by_slant * by_slant)
    return value + off_sphere(view, z, by_d, sine), by_slant, by_rise
