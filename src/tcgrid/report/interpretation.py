"""Figures of the companion methods."""

from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.figure import Figure

from tcgrid.base.geodesy import on_long_axis
from tcgrid.interpret.body_depth import Depth
from tcgrid.interpret.profile import Profile
from tcgrid.interpret.reduction_density import Density, Sample
from tcgrid.report.figures import new_figure


def density_figure(found: Density, sample: Sample) -> Figure:
    x, y, height, free, effect = sample
    figure = new_figure(11, 7)
    axes = figure.subplot_mosaic([["parasnis", "jung"], ["curves", "curves"]])
    best = found.parasnis.value
    axes["parasnis"].plot(1000 * effect, free, ".", markersize=3, alpha=0.6, rasterized=True)
    axes["parasnis"].axline((0, 0), slope=best / 1000, color="C3")
    axes["parasnis"].set(
        xlabel="Terrain's attraction at 1000 kg/m³ (mGal)", ylabel="Free-air anomaly (mGal)"
    )
    trials = np.linspace(found.jung.value - 800, found.jung.value + 800, 81)
    axes["jung"].plot(
        trials, [np.corrcoef(free - trial * effect, height)[0, 1] for trial in trials]
    )
    axes["jung"].plot(found.jung.value, 0, "o", color="C3")
    axes["jung"].set(xlabel="Density (kg/m³)", ylabel="Correlation of anomaly and height")
    axes["jung"].grid(alpha=0.3)
    places = on_long_axis(x, y) / 1000
    rows = np.argsort(np.abs(places.imag))[: max(int(3 * np.sqrt(len(x))), 40)]
    rows = rows[np.argsort(places.real[rows])]
    for step in (-400, -200, 0, 200, 400):
        trial = found.nettleton.value + step
        style = {"color": "k", "linewidth": 2} if step == 0 else {"linewidth": 1}
        axes["curves"].plot(
            places.real[rows], (free - trial * effect)[rows], label=f"{trial:.0f}", **style
        )
    axes["curves"].legend(title="kg/m³", loc="center left", bbox_to_anchor=(1, 0.5))
    axes["curves"].set(
        xlabel="Distance along the survey's long axis (km)", ylabel="Bouguer anomaly (mGal)"
    )
    for name, title in (("parasnis", "Parasnis"), ("jung", "Jung"), ("curves", "Nettleton")):
        estimate = getattr(found, title.lower())
        axes[name].set_title(f"{title}: {estimate.value:.0f} ± {estimate.error:.0f} kg/m³")
    figure.suptitle("Reduction density, with the regional trend removed")
    return figure


def depth_figure(
    found: Depth,
    profile: Profile,
    curve: Callable[[np.ndarray], np.ndarray] | None,
    surface: Iterable[np.ndarray],
) -> Figure:
    _, x, gravity, _ = profile
    figure = new_figure(7.5, 6)
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    above.plot(x, gravity, "o", markersize=4, label="Observed")
    low, high = found.interval
    if curve:
        even = np.linspace(x[0], x[-1], 400)
        above.plot(even, curve(even), color="C3", label="Fit")
        centre, bottom = found.estimates["centre"].value, min(high, 4 * found.depth)
        below.errorbar(
            centre,
            found.depth,
            [[found.depth - low], [bottom - found.depth]],
            fmt="o",
            color="C3",
            capsize=4,
        )
    else:
        depths, errors = surface
        below.plot(x, depths, color="C3")
        below.fill_between(x, depths - 2 * errors, depths + 2 * errors, color="C3", alpha=0.25)
        bottom = depths.max()
    above.legend()
    name = "fitted shape" if found.shape == "auto" else found.shape.replace("-", " ")
    title = (
        f"{name.capitalize()}: depth {found.depth:.5g} m ({found.confidence:.0%}: {low:.5g} to "
        f"{high:.5g})"
    )
    above.set(ylabel="Anomaly (mGal)", title=title)
    below.set(xlabel="Distance (m)", ylabel="Depth (m)", ylim=(1.3 * bottom, 0))
    return figure
