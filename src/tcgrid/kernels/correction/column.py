"""The integrand of the correction (eq. 1): a thin column from the Bouguer body to the terrain."""

from typing import NamedTuple

from tcgrid.kernels.correction.context import Context
from tcgrid.kernels.formulas.column import column
from tcgrid.kernels.pyramid.station import Station
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, inverse_sqrt, splat


class Column(NamedTuple):
    value: Lanes  # the upward attraction, for a unit of G, density and area
    d_drise: Lanes  # its change with the height of the top
    inv_slant: Lanes  # 1/L, for the distance L from the station to the top


@inline
def ellipsoid_term(context: Context, z: Lanes, inv_d: Lanes, sine: Lanes) -> Lanes:
    """What the ellipsoid adds to F, because its curvature depends on direction (eq. 7).

    z is the column's offset along the Earth's axis, and ``sine`` is t of formulas/column.py.
    """
    return sine * (context.axial - context.oblateness * (z * inv_d) * (z * inv_d))


@inline
def thin_column(
    station: Station, context: Context, chord2: Lanes, inv_chord: Lanes, z: Lanes, rise: Lanes
) -> Column:
    """The columns from ``station.base`` up to ``rise``: F(d, rise) - F(d, base)."""
    k = station.curvature
    q = chord2 * station.stretch**2  # d², at the station's height
    inv_d = inv_chord * (1 / station.stretch)
    inv_slant = inverse_sqrt(q + rise * rise)
    value = column(q, rise, inv_d, inv_slant, k)[0]
    sine = rise * inv_slant
    if station.base != 0:  # the station is not on the surface of the Bouguer body
        inv_base_slant = inverse_sqrt(q + station.base**2)
        value -= column(q, splat(station.base), inv_d, inv_base_slant, k)[0]
        sine -= station.base * inv_base_slant
    d_drise = (rise - (0.5 * k) * q) * inv_slant * (inv_slant * inv_slant)  # eq. 8
    return Column(value + ellipsoid_term(context, z, inv_d, sine), d_drise, inv_slant)
