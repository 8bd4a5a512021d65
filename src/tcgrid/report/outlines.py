"""A map of the stations over the outlines of their DEMs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tcgrid.base.geodesy import mean_longitude
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.figures import new_figure
from tcgrid.report.maps import unwrapped

_MOST_GRIDS, _MOST_TILES = 10, 400


def _outline(lattice: Lattice, middle: float) -> tuple[np.ndarray, np.ndarray]:
    along = np.linspace(0, 4, 161)
    column, row = (
        np.interp(along, range(5), corners) for corners in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])
    )
    lon, lat = lattice.lonlat(column * lattice.columns - 0.5, row * lattice.rows - 0.5)
    known = np.isfinite(lon)
    lon, lat = np.unwrap(lon[known], period=360), np.clip(lat[known], -90, 90)
    return lon - 360 * np.round((lon.mean() - middle) / 360), lat


def outline_figure(stations: Survey, terrain: TerrainModel, flagged: np.ndarray) -> Figure:
    """Everything on the left, and the survey's own surroundings on the right."""
    middle, figure = mean_longitude(stations.lon), new_figure(10, 6)
    lon, lat = unwrapped(stations.lon), stations.lat
    squeeze = max(np.cos(np.radians(np.nanmean(lat))), 0.2)
    whole, close = figure.subplots(
        1, 2, subplot_kw={"xlabel": "Longitude (°)", "ylabel": "Latitude (°)"}
    )
    surfaces = [*terrain.surface.chain()[:_MOST_GRIDS], *terrain.layers.surfaces]
    for axes in (whole, close):
        for number, surface in enumerate(surfaces):
            for place, raster in enumerate(surface.mosaic.rasters[:_MOST_TILES]):
                label = f" {Path(surface.name).name}".replace("$", r"\$") if place == 0 else None
                axes.plot(
                    *_outline(raster.lattice, middle),
                    color=f"C{number}",
                    linewidth=1.2,
                    label=label,
                )
        size = 2 if len(lon) > 500 else 5
        axes.plot(
            lon[~flagged], lat[~flagged], ".", color="black", markersize=size, label="Stations"
        )
        if flagged.any():
            axes.plot(
                lon[flagged], lat[flagged], "x", color="crimson", markersize=5, label="Flagged"
            )
        axes.set_aspect(1 / squeeze, adjustable="datalim" if axes is whole else "box")
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=5)
    west, east, south, north = np.nanmin(lon), np.nanmax(lon), np.nanmin(lat), np.nanmax(lat)
    half = 0.75 * max((east - west) * squeeze, north - south, 0.01)
    x, y = (west + east) / 2, (south + north) / 2
    close.set(
        xlim=(x - half / squeeze, x + half / squeeze), ylim=(y - half, y + half), title="The survey"
    )
    whole.set_title("All inputs")
    figure.legend(
        *whole.get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=8
    )
    return figure
