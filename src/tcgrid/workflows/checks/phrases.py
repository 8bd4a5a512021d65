"""Parts of sentences that several checks use."""

import numpy as np

from tcgrid.base.errors import count
from tcgrid.model.survey import Survey

CHECK_POSITIONS = "check the stations' CRS, and the order and signs of their coordinates"


def name_first(stations: Survey, which: np.ndarray) -> str:
    """A sentence that names the first of the chosen stations."""
    label = stations.mention(int(np.argmax(which)))
    return f"It is {label}." if which.sum() == 1 else f"The first is {label}."


def how_many(which: np.ndarray) -> str:
    return count(int(which.sum()), "station")


def advice_for(stations: Survey, kind: str, platform: str) -> str:
    """How to say that stations are not on the ground."""
    if "platform" in stations.roles:
        return f"For {kind}, write '{platform}' in the column of platforms."
    return f"For {kind}, give --station-height free, or --platform-column if the table is mixed."
