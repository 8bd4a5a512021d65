"""Estimates the depth of a simple body by fitting its anomaly to a profile."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.stats import norm

from tcgrid.base import units
from tcgrid.base.arguments import choice, warn_unused
from tcgrid.base.errors import InputError, warn
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public
from tcgrid.interpret import fits, section
from tcgrid.interpret.profile import Profile, read_profile
from tcgrid.interpret.relations import Estimate
from tcgrid.io.kinds import GridSource, StationSource

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SHAPES = (*fits.FACTORS, "auto", "fault", "surface")


@dataclass(frozen=True)
class Depth:
    """The body that ``depth`` fitted to a profile.

    Attributes
    ----------
    shape
        The shape that was asked for.
    depth
        The depth in metres. It is that of the centre of a sphere or horizontal cylinder, the top of
        a vertical cylinder or fault, or the shallowest point of a surface.
    interval
        The confidence interval of the depth, in metres.
    confidence
        The probability that goes with that interval, such as 0.95.
    estimates
        The other fitted quantities by name, with their standard errors, in metres or mGal.
    """

    shape: str
    depth: float
    interval: tuple[float, float]
    confidence: float
    estimates: dict[str, Estimate]
    _profile: Profile
    _curve: Callable[[np.ndarray], np.ndarray] | None
    _columns: dict[str, np.ndarray]

    def to_frame(self) -> "pd.DataFrame":
        """Return the profile as a table, with the fitted model and the directions of attraction."""
        import pandas as pd

        _, distance, gravity, _ = self._profile
        fitted = {"fitted_mgal": self._curve(distance)} if self._curve else {}
        sign = np.sign(self.estimates["amplitude"].value) if "amplitude" in self.estimates else 1.0
        names = ("direction_deg", "direction_sigma_deg")
        directions = dict(zip(names, section.directions(self._profile, sign), strict=True))
        return pd.DataFrame(
            {
                "distance_m": distance,
                "anomaly_mgal": gravity,
                **fitted,
                **self._columns,
                **directions,
            }
        )

    def figure(self) -> "Figure":
        """Return a figure of the profile and its fit, above a cross-section of the body."""
        from tcgrid.report.interpretation import depth_figure

        return depth_figure(self, self._profile, self._curve, self._columns.values())


def _contrast(value: float | None, error: float) -> tuple[float, float] | None:
    if value is None:
        return None
    if not (0 < abs(value) < 25000 and error >= 0):
        raise InputError(
            "--contrast must be a density difference, such as 400 or -0.3, and --contrast-error "
            "must not be negative."
        )
    scale = 1000 if abs(value) < 20 else 1
    return value * scale, error * scale


def _length(fit: fits.Fit, place: int) -> Estimate:
    value = float(np.exp(fit.values[place]))
    return Estimate(value, value * float(fit.errors[place]))


def _bell_estimates(profile: Profile, fit: fits.Fit, smooth: bool) -> dict[str, Estimate]:
    names = ("centre", "amplitude", "base_level", "shape_factor")
    found = {
        name: Estimate(float(fit.values[n]), float(fit.errors[n]))
        for n, name in enumerate(names, 1)
    }
    _, x, gravity, _ = profile
    if smooth:
        x, gravity = x[1:-1], np.convolve(gravity, np.ones(3) / 3, "valid")
    _, centre, amplitude, base, factor = fit.values
    normalised = fits.normalised_depth(x - centre, (gravity - base) / amplitude, factor)
    return {"normalised_depth": Estimate(normalised, np.nan), **found}


@public()
def depth(
    source: StationSource | GridSource,
    shape: str = "auto",
    *,
    base_level: float | None = None,
    smooth: bool = False,
    confidence: float = 0.95,
    contrast: float | None = None,
    contrast_error: float = 0.0,
    surface_depth: float | str | None = None,
    column: str | None = None,
    distance_column: str | None = None,
    line: str | Sequence[float] | None = None,
    width: float | str | None = None,
    crs: CrsLike | None = None,
    gridder: str | None = None,
) -> Depth:
    """Estimate the depth of a simple body by fitting its anomaly to a profile.

    Parameters
    ----------
    source
        The profile, as a table or as arrays ``(distance, gravity)`` in metres and mGal. With
        ``line``, it may also be a table of stations or a grid.
    shape
        'sphere', 'horizontal-cylinder', 'vertical-cylinder', 'fault', or 'surface' for the top of a
        dense layer. 'auto' also fits the shape factor, which distinguishes the first three.
    base_level
        The anomaly far from the body, in mGal. By default it is fitted.
    smooth
        If True, average each three neighbouring points for the estimate 'normalised_depth'. The fit
        itself needs no smoothing.
    confidence
        The probability for the depth's confidence interval, between 0 and 1.
    contrast, contrast_error
        The body's density contrast and its standard error, in kg/m³. If the contrast is under 20,
        both are read as g/cm³. A fault and a surface need the contrast. For a sphere it adds
        Yaşar's estimates of the depth.
    surface_depth
        For the shape 'surface': its depth under the profile's first point, in metres or as text
        with a unit.
    column
        The table's column with the anomaly, in mGal.
    distance_column
        The table's column with the distance. It is in metres unless the header names a unit.
    line
        The ends of the profile, as x1, y1, x2, y2 in the source's coordinates.
    width
        The width of the band along the line for ``gridder='band'``, in metres or as text with a
        unit. The default is a tenth of the line's length.
    crs
        The coordinate reference system of a source that states none.
    gridder
        How stations give the profile along ``line``. 'kriging' interpolates them as
        ``tcgrid.anomaly_map`` does. 'band' uses the stations near the line as they are. The default
        is 'kriging', unless ``width`` is given or the stations are too few for it.

    Returns
    -------
    Depth
        The depth in metres, its confidence interval, and the other fitted quantities.
    """
    shape, rock = choice(shape, SHAPES, "--shape"), _contrast(contrast, contrast_error)
    if not 0 < confidence < 1:
        raise InputError(f"--confidence must lie between 0 and 1, such as 0.95, not {confidence}.")
    if base_level is not None and not np.isfinite(base_level):
        raise InputError(f"--base-level must be a number of mGal, not {base_level}.")
    if (shape == "surface") != (surface_depth is not None):
        raise InputError(
            "--shape surface and --surface-depth go together. Give both. The second is the depth "
            "of the surface under the first point of the profile."
        )
    if rock and shape not in ("sphere", "fault", "surface"):
        raise InputError("--contrast is for --shape sphere, fault or surface. Leave it out.")
    unused = {
        "--smooth": smooth and shape in ("fault", "surface"),
        "--base-level": base_level is not None and shape == "surface",
    }
    warn_unused(unused, f"on --shape {shape}")
    warn_unused({"--contrast-error": contrast_error and not rock}, "without --contrast")
    profile = read_profile(source, column, distance_column, line, width, crs, gridder)
    if shape not in ("fault", "surface"):
        fit = fits.fit_bell(profile, fits.FACTORS.get(shape), base_level)
        estimates = _bell_estimates(profile, fit, smooth)
        estimates |= section.sphere_depths(profile, fit.values[1], rock) if rock else {}
    elif rock is None:
        raise InputError(
            f"--shape {shape} needs the density contrast. Give --contrast, such as 400."
        )
    elif surface_depth is not None:
        depths, errors = section.dense_surface(
            profile, units.positive_length(surface_depth, "--surface-depth"), rock
        )
        top, half = (
            float(depths.min()),
            float(norm.ppf((1 + confidence) / 2) * errors[np.argmin(depths)]),
        )
        added = {"surface_depth_m": depths, "surface_depth_sigma_m": errors}
        return Depth(shape, top, (top - half, top + half), confidence, {}, profile, None, added)
    else:
        fit = fits.fit_fault(profile, rock[0], base_level)
        shifted = fits.fit_fault(profile, rock[0] * 1.001, base_level)
        fit = fit._replace(
            errors=np.hypot(fit.errors, (shifted.values - fit.values) * rock[1] / (0.001 * rock[0]))
        )
        named = {
            name: Estimate(float(fit.values[n]), float(fit.errors[n]))
            for n, name in ((2, "centre"), (3, "base_level"))
        }
        estimates = {"thickness": _length(fit, 1), **named}
    found, interval = _length(fit, 0).value, fit.interval(0, confidence)
    if interval[1] > 3 * interval[0] or found > np.ptp(profile.distance):
        warn(
            f"{profile.name} constrains the depth poorly. Give a longer profile, a --shape, or a "
            "known --base-level.",
            mgal=math.inf,
        )
    return Depth(shape, found, interval, confidence, estimates, profile, fit.curve, {})
