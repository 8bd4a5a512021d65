"""Derivatives of values on a square grid. A node whose operator lacks a value is NaN."""

import numpy as np
from scipy import fft, ndimage

from tcgrid.mapping.regional import filled

# The weights of the nodes at squared distances of 0, 1, 2 and 5 steps, and their divisor.
RINGS = {
    "yasar": ((4, -1, 0, 0), 1),
    "haalck": ((12, -2, -1, 0), 4),
    "elkins": ((64, -2, -4, -5), 60),
    "rosenbach": ((96, -18, -8, 1), 24),
}


def by_rings(values: np.ndarray, step: float, operator: str) -> np.ndarray:
    """The second vertical derivative."""
    weights, divisor = RINGS[operator]
    squared = ((np.indices((5, 5)) - 2) ** 2).sum(axis=0)
    kernel = sum(
        weight * (squared == ring) for weight, ring in zip(weights, (0, 1, 2, 5), strict=True)
    )
    return ndimage.correlate(values, kernel / (divisor * step**2), mode="constant", cval=np.nan)


def by_fft(values: np.ndarray, step: float) -> np.ndarray:
    """The same from the spectrum. The grid is continued by point reflection and faded out, so that
    it does not ring."""
    missing = np.isnan(values)
    rows, columns = np.indices(values.shape)
    design = np.stack([np.ones(values.shape), rows, columns], axis=-1)
    known = values - design @ np.linalg.lstsq(design[~missing], values[~missing], rcond=None)[0]
    known = filled(known)
    margin = min(min(values.shape) - 1, 64)
    wide = np.pad(known, margin, mode="reflect", reflect_type="odd")
    ramp = np.sin(np.linspace(0, np.pi / 2, margin, endpoint=False)) ** 2
    fades = [np.concatenate([ramp, np.ones(size), ramp[::-1]]) for size in values.shape]
    wide *= np.outer(*fades)
    wave2 = (2 * np.pi) ** 2 * (
        fft.fftfreq(len(wide), step)[:, None] ** 2 + fft.rfftfreq(wide.shape[1], step) ** 2
    )
    found = fft.irfft2(fft.rfft2(wide) * wave2, wide.shape)[margin:-margin, margin:-margin]
    return np.where(ndimage.binary_dilation(missing, iterations=2, border_value=1), np.nan, found)


def _differences(values: np.ndarray, step: float) -> tuple[np.ndarray, ...]:
    """By x, y, xx, yy and xy."""
    v = np.pad(values, 1, constant_values=np.nan)
    east, west, north, south = v[1:-1, 2:], v[1:-1, :-2], v[:-2, 1:-1], v[2:, 1:-1]
    twist = (v[:-2, 2:] - v[:-2, :-2] - v[2:, 2:] + v[2:, :-2]) / 4
    seconds = (east + west - 2 * values, north + south - 2 * values, twist)
    return (
        (east - west) / (2 * step),
        (north - south) / (2 * step),
        *(second / step**2 for second in seconds),
    )


def gradient(values: np.ndarray, step: float) -> np.ndarray:
    return np.hypot(*_differences(values, step)[:2]) + 0 * values


def curvature(values: np.ndarray, step: float) -> np.ndarray:
    """One over the contour's radius: positive around a high, and NaN where the field is level."""
    x, y, xx, yy, xy = _differences(values, step)
    slope = np.hypot(x, y)
    return -(xx * y**2 - 2 * xy * x * y + yy * x**2) / np.where(slope > 0, slope, np.nan) ** 3
