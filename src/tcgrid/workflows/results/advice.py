"""The worst stations of a result, and what would help most."""

import numpy as np

from tcgrid.base.flags import Flag, has
from tcgrid.forward.job import job_for
from tcgrid.forward.sites import GEOID_RANGE
from tcgrid.forward.uncertainty import coarser_dems
from tcgrid.model import column_names
from tcgrid.workflows.results.outcome import Outcome

_SAMPLE = 500  # stations, from which the DEM that limits the result is found
_REMEDIES = {
    "relief": "a finer DEM near the stations, or terrain that is measured there (--near-points)",
    "dem": "a DEM with more accurate heights",
    "position": "more accurate station positions",
    "height": "more accurate station heights",
    "density": "a better density, which tcgrid density can estimate",
    "coverage": "a wider DEM, which may be coarse",
}


def _worst(result: Outcome, badness: np.ndarray, values: np.ndarray, unit: str) -> str:
    """The three worst stations, as in '0.52 mGal at station A7 (line 9)'."""
    rows = [row for row in np.argsort(-np.nan_to_num(badness))[:3].tolist() if badness[row] > 0]
    decimals = 2 if unit != " m" else int((np.abs(values[rows]) < 10).any())
    return ", ".join(
        f"{values[row]:.{decimals}f}{unit} at {result.stations.mention(row)}" for row in rows
    )


def _finer_dem(result: Outcome, relief: np.ndarray) -> str:
    """The remedy for the error from relief, with the name of the DEM that causes most of it."""
    terrain, stations = result.terrain, result.stations
    if terrain is None or terrain.surface.coarser is None:
        return _REMEDIES["relief"]
    rows = np.flatnonzero(np.isfinite(relief))
    rows = rows[np.argsort(relief[rows])][:: -(len(rows) // _SAMPLE + 1)]
    job, surfaces = job_for(terrain, stations, rows, result.settings), terrain.surface.chain()
    # Variances, for each DEM: from around the stations, and from under them.
    of_coarser = coarser_dems.errors(job) ** 2
    of_own = np.maximum(relief[rows] ** 2 - of_coarser.sum(axis=0), 0)
    own = terrain.surface.owners(job.sites.lon, job.sites.lat)[1]
    around, under = of_coarser.sum(axis=1), np.bincount(own, of_own, len(surfaces))
    worst = int(np.argmax(around + under))
    if around[worst] > under[worst]:
        return f"a finer DEM than {surfaces[worst].name} for the surroundings of the stations"
    return (
        f"a finer DEM than {surfaces[worst].name} near the stations, or terrain that is measured "
        "there (--near-points)"
    )


def advice(result: Outcome) -> list[str]:
    """One line for each subject. Stations that are flagged come before the general statistics."""
    lines = []
    if (off := has(result.bits, Flag.HEIGHT_MISMATCH)).any():
        after_fit = result.mismatch_after_fit  # NaN on the sea floor, which is not fitted
        mismatch = np.where(np.isnan(after_fit), result.mismatch, after_fit)
        # An offset that no geoid explains flags every station, and is then what they share.
        shared = any(abs(fit.move[2]) > GEOID_RANGE for fit in result.settings.fitted)
        if shared and np.nanmedian(np.abs(mismatch[off])) <= 10:
            mismatch = result.mismatch
        lines.append(
            "Largest height differences (station minus DEM): "
            f"{_worst(result, off * np.abs(mismatch), mismatch, ' m')}. "
            "Check the heights and positions of these stations."
        )
    if (short := has(result.bits, Flag.LOW_COVERAGE)).any():
        coverage = result.columns[column_names.COVERAGE]
        lowest = _worst(result, short * (1 - coverage), np.minimum(coverage, 0.99), "")
        lines.append(f"Lowest coverage of the circle by the DEMs: {lowest}.")
    if (
        column_names.TC_SIGMA in result.columns
        and np.isfinite(sigma := result.columns[column_names.TC_SIGMA]).any()
    ):
        part = max(
            _REMEDIES,
            key=lambda name: np.nansum(result.columns[column_names.tc_sigma_of(name)] ** 2),
        )
        remedy = _REMEDIES[part]
        if part == "relief":
            remedy = _finer_dem(result, result.columns[column_names.tc_sigma_of(part)])
        line = (
            f"The median standard error of the terrain correction is {np.nanmedian(sigma):.3f} "
            f"mGal. Largest: {_worst(result, sigma, sigma, ' mGal')}. "
            f"What would help most: {remedy}."
        )
        of_anomaly = result.columns.get(column_names.Sigma.COMPLETE, np.array([]))
        if np.isfinite(of_anomaly).any():
            line += (
                " For the complete Bouguer anomaly, the median standard error is "
                f"{np.nanmedian(of_anomaly):.3f} mGal."
            )
        lines.append(line)
    if misfit := result.misfit:
        lines.append(
            "Each Bouguer anomaly was predicted from its neighbours, at the "
            f"{misfit.stations:,} most closely spaced stations. This leave-one-out misfit is "
            f"{misfit.before_mgal:.3f} mGal without the terrain correction, and "
            f"{misfit.after_mgal:.3f} mGal with it."
        )
    return lines
