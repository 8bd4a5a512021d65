"""The worst stations of a result, and what would help most."""

import numpy as np

from tcgrid.base.flags import Flag, has
from tcgrid.model import column_names
from tcgrid.workflows.results.outcome import Outcome

_REMEDIES = {
    "relief": "a finer DEM near the stations, or measured near terrain (--near-points)",
    "dem": "a DEM with more accurate heights",
    "position": "better station positions",
    "height": "better station heights",
    "density": "a better density (tcgrid density)",
    "coverage": "a wider DEM; a coarse one will do",
}


def _worst(result: Outcome, badness: np.ndarray, values: np.ndarray, unit: str) -> str:
    rows = [row for row in np.argsort(-np.nan_to_num(badness))[:3].tolist() if badness[row] > 0]
    return ", ".join(
        f"{result.stations.label(row)} {values[row]:.{0 if unit == ' m' else 2}f}{unit}"
        for row in rows
    )


def advice(result: Outcome) -> list[str]:
    lines = []
    if misfit := result.misfit:
        lines.append(
            f"Leave-one-out misfit of the Bouguer anomaly, at the {misfit.stations:,} most closely "
            f"spaced stations: {misfit.before_mgal:.3f} mGal before the terrain correction, "
            f"{misfit.after_mgal:.3f} after."
        )
    if (
        column_names.TC_SIGMA in result.columns
        and np.isfinite(sigma := result.columns[column_names.TC_SIGMA]).any()
    ):
        part = max(
            _REMEDIES,
            key=lambda name: np.nansum(result.columns[column_names.tc_sigma_of(name)] ** 2),
        )
        lines.append(
            f"Standard error: median {np.nanmedian(sigma):.3f} mGal; worst "
            f"{_worst(result, sigma, sigma, ' mGal')}. What would help most: {_REMEDIES[part]}."
        )
    if (off := has(result.bits, Flag.HEIGHT_MISMATCH)).any():
        mismatch = result.mismatch_after_fit
        mismatch = mismatch if np.nanmedian(np.abs(mismatch[off])) > 10 else result.mismatch
        lines.append(
            f"Farthest from the DEM: {_worst(result, off * np.abs(mismatch), mismatch, ' m')}. "
            "Check their heights and positions."
        )
    if (short := has(result.bits, Flag.LOW_COVERAGE)).any():
        coverage = result.columns[column_names.COVERAGE]
        lowest = _worst(result, short * (1 - coverage), coverage, "")
        lines.append(f"Lowest coverage: {lowest}. A wider DEM would help.")
    return lines
