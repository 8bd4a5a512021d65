"""Reads a few stations before the DEMs are opened, to help in choosing among the files."""

import contextlib
import os
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base.errors import attempt
from tcgrid.io.dems import ground_truth
from tcgrid.io.stations.reader import Reading, read_survey
from tcgrid.model.stations import Stations, survey_of
from tcgrid.model.survey import Survey

_STATIONS = 40  # each is read from each grid


def _survey(source: Any, reading: Reading, crs: CRS | None) -> Survey | None:
    if isinstance(source, Survey | Stations):
        return source if isinstance(source, Survey) else survey_of(source)
    if isinstance(source, str | os.PathLike) and not os.path.isfile(source):
        return None  # a pipe can be read only once
    survey = attempt(read_survey, source, reading)
    if survey is None and reading.crs is None and crs is not None:
        survey = attempt(read_survey, source, replace(reading, crs=crs))
    return survey


def as_ground_truth(source: Any, reading: Reading) -> contextlib.AbstractContextManager[None]:
    """Offer these stations as evidence about the DEMs that are opened in the block."""

    def read(crs: CRS | None) -> ground_truth.Points | None:
        if (survey := _survey(source, reading, crs)) is None:
            return None
        rows = np.flatnonzero(np.isfinite(survey.lon + survey.height))
        rows = rows[:: len(rows) // _STATIONS + 1]
        return [each[rows].tolist() for each in (survey.lon, survey.lat, survey.height)]

    return ground_truth.given_by(read)
