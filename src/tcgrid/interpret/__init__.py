"""From a corrected survey to a first interpretation. Lengths are in metres, gravity in mGal, densities in kg/m³."""

from .density import Density, density
from .depth import Depth, depth
from .derivative import derivative
from .markers import Interpolation, adjust, interpolate
from .relations import Estimate, fault_depths, sphere_from_curvature, sphere_from_second_derivative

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
