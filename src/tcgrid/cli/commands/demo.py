"""The command ``tcgrid demo``: a small example that needs no network."""

import time
from pathlib import Path
from typing import Annotated

import tcgrid
from tcgrid.base.errors import quietly
from tcgrid.cli import console
from tcgrid.cli.help import help_page
from tcgrid.cli.options import option
from tcgrid.model import column_names
from tcgrid.model.quantities import quantity_of


@help_page(
    example="""
    tcgrid demo
    """,
    common="--output",
)
def demo(
    output: Annotated[
        Path,
        option(
            None, "Write the files to this folder. Default: tcgrid-demo.", "DIR", "--output", "-o"
        ),
    ] = Path("tcgrid-demo"),
) -> None:
    """Write example files, and compute their terrain corrections.

    The demo needs no network. It writes a real DEM, simulated stations and simulated gravity, then
    the stations' corrections and two maps. The examples of the other commands use these files.
    """
    started = time.perf_counter()
    from tcgrid.cli import finish
    from tcgrid.report import figures, maps
    from tcgrid.workflows.demo import DEMO_FILES, DEMO_RADIUS, GRAVITY_FILE
    from tcgrid.workflows.results.table import outcome_of

    with console.progress_bars() as progress:
        result = outcome_of(tcgrid.demo(output, progress=progress))
    dem, stations, corrections, picture = (output / name for name in (*DEMO_FILES, "map.png"))
    radius, place = DEMO_RADIUS, "Jacksboro fault, Tennessee"
    title = f"{place}: terrain corrections to {radius[:-2]} km"
    values, quantity = result.columns[column_names.TC], quantity_of(column_names.TC)
    figures.save(
        maps.station_map(result.terrain, result.stations, values, quantity, title), picture
    )
    gravity, anomaly = output / GRAVITY_FILE, output / "anomaly.png"
    if is_simulated := gravity.read_bytes().rstrip().endswith(b",simulated"):  # not the user's own
        with quietly():
            anomalies = tcgrid.reduce(gravity, dem, radius=radius)
            title = f"{place}: complete Bouguer anomaly of a simulated survey"
            tcgrid.anomaly_map(anomalies, title=title).write(anomaly)
    finish.record(corrections, result.files, **result.record())
    finish.sum_up(result, corrections, column_names.TC, started)
    console.suggest(f"The map of the corrections is {picture}.")
    if is_simulated:
        console.suggest(
            f"To try tcgrid reduce, use {gravity}, which has simulated gravity at the same "
            f"stations. The map of its anomaly is {anomaly}."
        )
    console.suggest("This command computes the terrain corrections again:")
    console.suggest(
        f"  tcgrid correct {stations} --dem {dem} --radius {radius} -o {corrections}", wrap=False
    )
