"""The unit and the colours in which a quantity is shown."""

from typing import NamedTuple

import numpy as np

from tcgrid.model.quantities import Quantity

_MICROGAL_UNDER = 1.0  # mGal, from the lowest value of a survey to its highest


class Shown(NamedTuple):
    """A unit for people. Files keep mGal."""

    factor: float = 1.0
    symbol: str = "mGal"

    def of(self, quantity: Quantity) -> tuple[float, Quantity]:
        """The factor for a quantity's values, and the quantity in this unit."""
        if quantity.units != "mGal":
            return 1.0, quantity
        return self.factor, quantity._replace(units=self.symbol)


MILLIGAL, MICROGAL = Shown(), Shown(1000.0, "µGal")


def unit_for(values: np.ndarray) -> Shown:
    """µGal for values in mGal that differ by little."""
    known = values[np.isfinite(values)]
    span = np.ptp(np.percentile(known, [1, 99])) if len(known) else 0.0
    # One station, or a few that happen to agree, do not make a survey small.
    is_small = span < _MICROGAL_UNDER and (
        len(known) >= 10 or np.abs(known).sum() < _MICROGAL_UNDER
    )
    return MICROGAL if len(known) and is_small else MILLIGAL


def colours_for(values: np.ndarray, is_signed: bool) -> dict[str, object]:
    """Matplotlib's keywords. A signed quantity with both signs turns from blue to red at zero."""
    low, high = np.percentile(values[np.isfinite(values)], [0.5, 99.5]).tolist()
    if is_signed and min(-low, high) > 0.05 * max(-low, high):
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    slack = 0.0 if high - low > 1e-7 * max(abs(low), abs(high), 1e-3) else max(1e-3 * abs(low), 1)
    return {"cmap": "viridis", "vmin": low - slack, "vmax": high + slack}
