"""Stations as users hold them. The rest of the package works on the Survey inside."""

from dataclasses import dataclass, replace

import numpy as np

from tcgrid.model.survey import Survey


@dataclass(frozen=True, repr=False)
class Stations:
    """Stations that were read and checked. Make them with ``read_stations``.

    Attributes
    ----------
    lon, lat
        The positions in WGS84 degrees. They are NaN where a row could not be read.
    height
        The heights above sea level in metres. It is NaN where a row has no height.
    """

    lon: np.ndarray
    lat: np.ndarray
    height: np.ndarray
    _survey: Survey | None = None

    def __len__(self) -> int:
        return len(self.lon)

    def __repr__(self) -> str:
        return f"<Stations: {len(self)} from {survey_of(self).name}>"


def stations_of(survey: Survey) -> Stations:
    return Stations(survey.lon, survey.lat, survey.height, survey)


def survey_of(stations: Stations) -> Survey:
    lon, lat, height, survey = stations.lon, stations.lat, stations.height, stations._survey  # noqa: SLF001
    if survey is None:
        return Survey(lon, lat, height)
    if lon is survey.lon and lat is survey.lat and height is survey.height:
        return survey
    return replace(survey, lon=lon, lat=lat, height=height)
