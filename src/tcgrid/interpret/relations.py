"""Yaşar's depths from a few measured numbers, with their errors propagated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public

Observed = float | tuple[float, float]


class Estimate(NamedTuple):
    """A value with its standard error.

    Attributes
    ----------
    value, error
        The value and its standard error, both in the quantity's own unit.
    """

    value: float
    error: float


def _propagate(
    formula: Callable[..., dict[str, float]], needs: str, *given: Observed
) -> dict[str, Estimate]:
    values, errors = np.array(
        [each if isinstance(each, tuple) else (each, 0.0) for each in given], float
    ).T
    with np.errstate(all="ignore"):
        found = formula(*values)
        centre = np.array(list(found.values()))
        changes = [
            (np.array(list(formula(*(values + 1e-5 * step)).values())) - centre) / 1e-5
            for step in np.diag(errors)
        ]
    if not (np.isfinite(centre).all() and centre[0] > 0):
        raise InputError(
            f"No such body gives {', '.join(f'{value:g}' for value in values)}. {needs}"
        )
    spread = np.linalg.norm(changes, axis=0)
    return {
        name: Estimate(float(found[name]), float(error))
        for name, error in zip(found, spread, strict=True)
    }


@public()
def sphere_from_second_derivative(
    zero_distance: Observed, peak: Observed, contrast: Observed
) -> dict[str, Estimate]:
    """Find the depth and size of a buried sphere from its second vertical derivative.

    Each argument is a number, or a tuple of a number and its standard error.

    Parameters
    ----------
    zero_distance
        The horizontal distance from the derivative's peak to where it is zero, in metres.
    peak
        The derivative's value at its peak, in mGal/km².
    contrast
        The sphere's density contrast, in kg/m³.

    Returns
    -------
    dict of str to Estimate
        The 'depth' of the centre, the 'radius', and the depth of the 'top', all in metres.
    """

    def formula(distance: float, peak: float, contrast: float) -> dict[str, float]:
        depth = np.sqrt(1.5) * distance
        radius = (peak * 1e-6 * depth**4 / (8 * np.pi * G * MGAL * contrast)) ** (1 / 3)
        return {"depth": depth, "radius": radius, "top": depth - radius}

    return _propagate(
        formula,
        "The distance must be positive, and the peak must have the same sign as the contrast.",
        zero_distance,
        peak,
        contrast,
    )


@public()
def sphere_from_curvature(
    curvature: Observed, gradient: Observed, second_derivative: Observed
) -> dict[str, Estimate]:
    """Find the depth of a buried sphere from three values at one point on the anomaly's flank.

    Each argument is a number, or a tuple of a number and its standard error.

    Parameters
    ----------
    curvature
        The curvature of the anomaly's contour through the point, in 1/km.
    gradient
        The horizontal gradient, in mGal/km.
    second_derivative
        The second vertical derivative, in mGal/km².

    Returns
    -------
    dict of str to Estimate
        The 'depth' of the centre in metres, and the 'dip' in degrees of the line from the point to
        the centre.
    """

    def formula(curvature: float, gradient: float, second: float) -> dict[str, float]:
        cosine2 = (2 - second / (curvature * abs(gradient))) / 5
        slope = np.sqrt(1 / cosine2 - 1)
        return {"depth": 1000 * slope / abs(curvature), "dip": np.degrees(np.arctan(slope))}

    needs = "The second derivative must lie between -3 and 2 times curvature times gradient."
    return _propagate(formula, needs, curvature, gradient, second_derivative)


@public()
def fault_depths(
    gradient: Observed, half_width: Observed, contrast: Observed
) -> dict[str, Estimate]:
    """Find the depths of a vertical fault's step from the anomaly's horizontal gradient.

    Each argument is a number, or a tuple of a number and its standard error.

    Parameters
    ----------
    gradient
        The steepest horizontal gradient, in mGal/km.
    half_width
        The distance from the steepest point to where the gradient is half as large, in metres.
    contrast
        The density contrast across the fault, in kg/m³.

    Returns
    -------
    dict of str to Estimate
        The depths of the step's 'top' and 'bottom', in metres.
    """

    def formula(gradient: float, width: float, contrast: float) -> dict[str, float]:
        ratio = np.exp(abs(gradient) / 1000 / (4 * G * MGAL * abs(contrast)))
        return {"top": width / ratio, "bottom": width * ratio}

    return _propagate(
        formula,
        "The width must be positive, and the contrast must not be zero.",
        gradient,
        half_width,
        contrast,
    )
