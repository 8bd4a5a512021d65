"""The titles and the units of tcgrid's columns, for maps and reports."""

from typing import NamedTuple

from tcgrid.model import column_names as names
from tcgrid.model.column_names import Anomaly

_UNITS = {"mgal": "mGal", "m2s2": "m2/s2", "m": "m", "arcsec": "arcsec", "eotvos": "E"}
_SYMBOLS = {"m2/s2": "m²/s²", "arcsec": "″", "mGal/km2": "mGal/km²", "1": ""}

# The quantities of a field that a report shows, in its order.
OF_FIELDS = {
    names.POTENTIAL: "Potential",
    names.HEIGHT_ANOMALY: "Height anomaly",
    **{
        name: f"Attraction {way}"
        for name, way in zip(names.ATTRACTION, ("north", "east", "down"), strict=True)
    },
    names.GRAVITY_ANOMALY: "Gravity anomaly",
    names.XI: "Deflection ξ",
    names.ETA: "Deflection η",
    **{name: f"Gradient {name[2:4]}" for name in (*names.GRADIENTS, names.CURVATURE_GRADIENT)},
    names.HELMERT_DIRECT: "Helmert's direct effect",
    names.HELMERT_SECONDARY: "Helmert's secondary indirect effect",
    names.HELMERT_INDIRECT: "Helmert's primary indirect effect",
}
_TITLES = OF_FIELDS | {
    names.TC: "Terrain correction",
    names.TC_SIGMA: "Standard error of the terrain correction",
    names.DEM_HEIGHT: "Height of the DEM",
    Anomaly.FREE_AIR: "Free-air anomaly",
    Anomaly.BOUGUER: "Simple Bouguer anomaly",
    Anomaly.RUDZKI_HELMERT: "Rudzki anomaly, in Helmert's form",
}
# Zero separates two kinds of value in these. A Bouguer anomaly's level has no such meaning.
_SIGNED = {
    *OF_FIELDS,
    *(Anomaly.FREE_AIR, Anomaly.ISOSTATIC, Anomaly.FAYE, Anomaly.RUDZKI, Anomaly.RUDZKI_HELMERT),
    *(names.DISTURBANCE, names.GEOID_SEPARATION, "second_derivative", "curvature"),
}


class Quantity(NamedTuple):
    name: str  # of its column or band
    title: str
    units: str  # in plain letters, as a grid file has them; empty if they are not known
    is_signed: bool = False  # its colours diverge about zero

    @property
    def symbol(self) -> str:
        """The unit as it is printed."""
        return _SYMBOLS.get(self.units, self.units)

    @property
    def label(self) -> str:
        return f"{self.title} ({self.symbol})" if self.symbol else self.title


def quantity_of(column: str, units: str | None = None) -> Quantity:
    """For a column or a band that tcgrid named. Its ending gives the unit, unless that is given."""
    name = names.unfiltered(column)
    stem, _, ending = name.rpartition("_")
    words = (stem if ending in _UNITS else name).replace("_", " ").replace("bouguer", "Bouguer")
    title = _TITLES.get(name, words[:1].upper() + words[1:])
    title += "" if name == column else ", filtered along lines"
    known = _UNITS.get(ending, "") if stem else ""
    return Quantity(column, title, known if units is None else units, name in _SIGNED)
