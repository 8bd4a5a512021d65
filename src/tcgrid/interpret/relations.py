"""Yaşar's depths from a few measured numbers, with their errors propagated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public

Observed = float | tuple[float, float]


class Estimate(NamedTuple):
    """A value and its standard error.

    Parameters
    ----------
    value, error
        In the quantity's own unit.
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
    """'depth' of the centre, 'radius' and 'top' in metres, from the second vertical derivative.

    Each argument is a number, or a pair of a number and its standard error.

    Parameters
    ----------
    zero_distance
        From the derivative's peak to where it is zero, in metres.
    peak
        In mGal/km².
    contrast
        Of density, in kg/m³.
    """

    def formula(distance: float, peak: float, contrast: float) -> dict[str, float]:
        depth = np.sqrt(1.5) * distance
        radius = (peak * 1e-6 * depth**4 / (8 * np.pi * G * MGAL * contrast)) ** (1 / 3)
        return {"depth": depth, "radius": radius, "top": depth - radius}

    return _propagate(
        formula,
        "The distance must be positive, and the peak have the contrast's sign.",
        zero_distance,
        peak,
        contrast,
    )


@public()
def sphere_from_curvature(
    curvature: Observed, gradient: Observed, second_derivative: Observed
) -> dict[str, Estimate]:
    """'depth' of the centre in metres, and 'dip' of the line to it in degrees, from one place.

    Each argument is a number, or a pair of a number and its standard error.

    Parameters
    ----------
    curvature
        Of the contour on the flank, in 1/km.
    gradient
        Horizontal, in mGal/km.
    second_derivative
        Vertical, in mGal/km².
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
    """'top' and 'bottom' of a vertical step, in metres.

    Each argument is a number, or a pair of a number and its standard error.

    Parameters
    ----------
    gradient
        The steepest, in mGal/km.
    half_width
        The distance at which it has halved, in metres.
    contrast
        Of density, in kg/m³.
    """

    def formula(gradient: float, width: float, contrast: float) -> dict[str, float]:
        ratio = np.exp(abs(gradient) / 1000 / (4 * G * MGAL * abs(contrast)))
        return {"top": width / ratio, "bottom": width * ratio}

    return _propagate(
        formula,
        "The width must be positive, and the contrast not zero.",
        gradient,
        half_width,
        contrast,
    )
