"""Charts that are not maps."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tcgrid.report.figures import new_figure


def error_against_time(table: Any) -> Figure:
    figure = new_figure()
    axes = figure.add_subplot(
        xscale="log",
        yscale="log",
        xlabel="Computing time (s)",
        ylabel="Difference from the reference (mGal)",
    )
    axes.set_title("RMS (dot) and largest (bar) difference, against time")
    for row in table.dropna().itertuples():
        rms, largest = np.maximum([row.rms_mgal, max(-row.min_mgal, row.max_mgal)], 1e-6)
        axes.errorbar(
            row.seconds,
            rms,
            [[0], [largest - rms]],
            marker="o",
            capsize=4,
            linestyle="none",
            label=row.method,
        )
    axes.grid(alpha=0.3)
    axes.margins(0.12)
    if axes.containers:
        figure.legend(loc="outside right center")
    return figure
