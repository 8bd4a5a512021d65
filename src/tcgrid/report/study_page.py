"""The page of the Ankara and Afyon study."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tcgrid.base.units import show_length
from tcgrid.io.dems.fetch import credits
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.report.figures import new_figure
from tcgrid.report.html import render
from tcgrid.report.maps import draw_stations
from tcgrid.workflows.reproduce import Study


def _maps(study: Study, terrain: TerrainModel) -> Figure:
    figure = new_figure(10, 4.6)
    regions = study.stations.groupby("region", sort=False)
    for axes, (region, here) in zip(
        figure.subplots(1, len(regions), squeeze=False)[0], regions, strict=True
    ):
        lon, lat, values = here[["lon", "lat", "option_IV_2670_mgal"]].to_numpy().T
        stations = Survey(lon, lat, np.zeros(len(lon)))
        draw_stations(axes, terrain, stations, values, "Option IV (mGal)")
        axes.set_title(region)
    return figure


def _spread(study: Study, others: pd.DataFrame) -> Figure:
    figure = new_figure(9, 3.2)
    regions = study.table7.groupby("region", sort=False)
    for axes, (region, table) in zip(
        figure.subplots(1, len(regions), squeeze=False)[0], regions, strict=True
    ):
        draws = others[others.region == region]
        rows = {ring: row for row, ring in enumerate(table.ring_km)}
        axes.plot(
            draws.mean_mgal,
            draws.ring_km.map(rows),
            "|",
            color="0.6",
            markersize=14,
            label="Other draws",
        )
        axes.plot(table.mean_mgal, np.arange(len(rows)), "o", label="These stations")
        axes.plot(table.paper_mean_mgal, np.arange(len(rows)), "D", label="Paper")
        axes.set(
            title=region,
            xlabel="Mean difference (mGal)",
            yticks=list(rows.values()),
            yticklabels=[f"{ring} km" for ring in rows],
            ylim=(2.5, -0.5),
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def page(study: Study, terrain: TerrainModel, others: pd.DataFrame, seed: int | None) -> str:
    surface = terrain.surface
    return render(
        "study.html",
        maps=_maps(study, terrain),
        spread=_spread(study, others),
        seed=seed,
        draws=others.index.nunique(),
        dem=", ".join(Path(each.name).name for each in surface.chain()),
        cell=show_length(round(surface.cell)),
        credits=credits(terrain.files),
        **{
            name: getattr(study, name).to_dict("records") for name in ("table4", "table6", "table7")
        },
    )
