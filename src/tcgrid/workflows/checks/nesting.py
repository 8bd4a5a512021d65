"""Judges the coarser DEMs around the DEM that the stations are on, from a sample of stations."""

import numpy as np

from tcgrid.base.errors import warn
from tcgrid.base.units import show_length
from tcgrid.forward.job import job_for
from tcgrid.forward.uncertainty import coarser_dems
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel

_SAMPLE = 64  # stations
# A DEM draws a warning if it is close, and both of these are true, at this fraction of stations.
_FRACTION = 0.25
_MUCH_COARSER = 4.0  # its cells are this many times as large as those under the station
_LEAST_ERROR = 0.05  # mGal; it causes this standard error


def _about(length: float) -> str:
    return show_length(float(f"{length:.2g}"))


def tell_coarse_surroundings(
    stations: Survey, terrain: TerrainModel, settings: Settings, placed: np.ndarray
) -> None:
    """Warn of each much coarser DEM that begins close to the ``placed`` stations."""
    if not terrain.surface.coarser or not placed.any():
        return
    rows = np.flatnonzero(placed)
    rows = rows[np.argsort(stations.lon[rows])][:: len(rows) // _SAMPLE + 1]
    job = job_for(terrain, stations, rows, settings)
    points = coarser_dems.points_around(job)
    for number, surface in enumerate(terrain.surface.chain()):
        cell, begins = coarser_dems.given_cell(surface), points.begins(number)
        close = (begins < coarser_dems.CLOSE * cell) & (cell > _MUCH_COARSER * job.sites.cell)
        if close.mean() < _FRACTION:
            continue
        error = coarser_dems.error_of(job, points, number)
        if (affected := close & (error > _LEAST_ERROR)).mean() >= _FRACTION:
            typical = float(np.median(error[affected]))
            warn(
                f"{surface.name} has cells of {_about(cell)}, but it is used from about "
                f"{_about(np.median(begins[affected]))} away at {affected.mean():.0%} of the "
                f"stations. The relief that it does not show causes an error of about "
                f"{typical:.2f} mGal there. Add a finer DEM of the surroundings with another "
                "--dem.",
                mgal=typical,
            )
