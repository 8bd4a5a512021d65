"""Tools for a first interpretation of a gravity survey: density, derivatives and depth.

Lengths are in metres, gravity in mGal and densities in kg/m³.
"""

from tcgrid.interpret.body_depth import Depth, depth
from tcgrid.interpret.derivative_maps import derivative
from tcgrid.interpret.markers import Interpolation, adjust, interpolate
from tcgrid.interpret.reduction_density import Density, density
from tcgrid.interpret.relations import (
    Estimate,
    fault_depths,
    sphere_from_curvature,
    sphere_from_second_derivative,
)

__all__ = [
    "Density",
    "Depth",
    "Estimate",
    "Interpolation",
    "adjust",
    "density",
    "depth",
    "derivative",
    "fault_depths",
    "interpolate",
    "sphere_from_curvature",
    "sphere_from_second_derivative",
]
