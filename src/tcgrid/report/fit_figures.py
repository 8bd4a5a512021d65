"""Figures of how a survey sits on its DEMs."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tcgrid.base.errors import count
from tcgrid.base.flags import Flag, has
from tcgrid.forward.fitting.spreads import spread_of
from tcgrid.forward.fitting.survey_fit import footprint
from tcgrid.forward.sites import fits_of
from tcgrid.model.quantities import Quantity
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.figures import new_figure
from tcgrid.report.maps import station_map
from tcgrid.workflows.results.outcome import Outcome

_MOST_DRAWN = 20_000
_SECTORS = 12


class _Standing(NamedTuple):
    """One value for each station that is drawn."""

    before: np.ndarray  # its height above the DEM as given
    after: np.ndarray  # and above the moved one
    slope: np.ndarray
    aspect: np.ndarray  # the way that the ground faces, in degrees from north


def _standing(result: Outcome, terrain: TerrainModel) -> _Standing:
    after = result.mismatch_after_fit
    rows = np.flatnonzero(result.on_terrain & np.isfinite(after))
    rows = rows[:: len(rows) // _MOST_DRAWN + 1]
    lon, lat, height = (each[rows] for each in (*result.stations.lonlat.T, result.stations.height))
    dem, owner = terrain.surface.owners(lon, lat)
    gradient = np.zeros((2, len(rows)))
    for number in np.unique(owner):
        here = owner == number
        stations = footprint(terrain.surface.chain()[number], lon[here], lat[here], height[here])
        shift = fits_of(terrain, result.settings)[number].move[:2]
        gradient[:, here] = stations.gradient(stations.ground(np.array(shift)))
    tops = np.asarray(terrain.layers.tops(dem, lambda: (lon, lat)))
    before, aspect = (
        height - terrain.layers.footing(tops, height),
        np.degrees(np.arctan2(*-gradient)),
    )
    known = np.isfinite(before + aspect)
    return _Standing(
        *(each[known] for each in (before, after[rows], np.hypot(*gradient), aspect % 360))
    )


def _against_aspect(axes: Axes, aspect: np.ndarray, mismatch: np.ndarray, title: str) -> None:
    axes.plot(aspect, mismatch, ".", markersize=2 if len(aspect) > 200 else 6, alpha=0.5)
    sector = (aspect * _SECTORS // 360).astype(int)
    full = [number for number in range(_SECTORS) if (sector == number).sum() >= 3]
    medians = [np.median(mismatch[sector == number]) for number in full]
    axes.plot((np.array(full) + 0.5) * 360 / _SECTORS, medians, "o-", color="crimson", markersize=4)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_xticks(range(0, 361, 90), list("NESWN"))
    axes.set(xlabel="Aspect (direction that the slope faces)", title=title, xlim=(0, 360))


def fit_figure(result: Outcome, terrain: TerrainModel) -> Figure:
    """A shift shows as a wave in the mismatch against aspect, and an offset as its level."""
    found, figure = _standing(result, terrain), new_figure(9.5, 3.6)
    before, after, counts = figure.subplots(1, 3, sharey=True, width_ratios=[3, 3, 2])
    before.set_ylabel("Station minus DEM (m)")
    if not len(found.slope):
        return figure
    steep = found.slope >= np.median(found.slope)
    _against_aspect(
        before,
        found.aspect[steep],
        found.before[steep],
        "Before the fit (steeper half of stations)",
    )
    _against_aspect(after, found.aspect[steep], found.after[steep], "After the fit")
    low, high = np.percentile([found.before[steep], found.after[steep]], [1, 99])
    bins = np.linspace(min(1.2 * low, -1), max(1.2 * high, 1), 61)
    for name, values in (("Before", found.before), ("After", found.after)):
        label = f"{name}: ±{spread_of(values):.1f} m"
        counts.hist(values, bins, orientation="horizontal", histtype="step", label=label)
    counts.set(xlabel="Stations", title="All stations", ylim=(bins[0], bins[-1]))
    counts.legend(fontsize=8)
    return figure


def outlier_map(result: Outcome, terrain: TerrainModel) -> Figure:
    """The stations flagged height_mismatch, among the others."""
    stations, off = result.stations, has(result.bits, Flag.HEIGHT_MISMATCH)
    values = np.where(off, result.mismatch_after_fit, np.nan)
    return station_map(
        terrain,
        stations,
        values,
        Quantity("mismatch", "Station minus DEM", "m", is_signed=True),
        f"{count(int(off.sum()), 'station')} flagged height_mismatch",
        few=True,
    )
