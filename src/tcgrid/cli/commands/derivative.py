"""The command ``tcgrid derivative``: maps a derivative of an anomaly."""

from pathlib import Path
from typing import Annotated

import typer

from tcgrid.cli.help import help_page
from tcgrid.cli.options import AnomalyColumn, FigureOutput, Text, option


@help_page(
    example="""
    tcgrid reduce tcgrid-demo/gravity.csv --dem tcgrid-demo/dem.tif --radius 8km -o anomalies.csv
    tcgrid derivative anomalies.csv --quantity gradient -o gradient.tif
    """,
    common="--output --quantity --operator --spacing --column --crs --figure",
)
def derivative(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="ANOMALY", help="The anomaly in mGal, as a grid or as a table of stations."
        ),
    ],
    output: Annotated[
        Path, option(None, "Write the map to this .tif or .nc grid.", "GRID", "--output", "-o")
    ],
    quantity: Annotated[
        str,
        option(
            None,
            "Map the second vertical derivative (mGal/km²), the horizontal gradient (mGal/km) or "
            "the curvature of the contours (1/km). Default: second-derivative.",
            "second-derivative|gradient|curvature",
        ),
    ] = "second-derivative",
    operator: Annotated[
        Text,
        option(
            None,
            "Compute the second derivative with this formula. Default: yasar.",
            "yasar|haalck|elkins|rosenbach|fft",
        ),
    ] = None,
    spacing: Annotated[
        Text,
        option(
            None,
            "Set the distance between the map's nodes. A wider spacing gives less noise. Default: "
            "that of the grid or the stations.",
            "LENGTH",
        ),
    ] = None,
    gridder: Annotated[
        Text,
        option(
            None,
            "Grid the stations by kriging, or on triangles with no smoothing. Default: kriging.",
            "kriging|triangles",
        ),
    ] = None,
    column: AnomalyColumn = None,
    crs: Annotated[
        Text,
        option(
            None,
            "Set the coordinate reference system of an input that states none, such as EPSG:32636.",
            "CRS",
            "--crs",
        ),
    ] = None,
    figure: FigureOutput = None,
) -> None:
    """Map the second derivative, gradient or curvature of an anomaly.

    These maps make shallow bodies and the edges of bodies easier to see. The command reads a grid
    or a table of stations, and writes a grid and a figure.
    """
    import numpy as np

    from tcgrid import interpret
    from tcgrid.cli import console, finish
    from tcgrid.io.write import targets
    from tcgrid.report import figures

    inputs, figure = [str(source)], figure or output.with_suffix(".png")
    targets.check_target(output, inputs)
    figures.check_figure(figure, inputs)
    finish.check_distinct(output, figure)
    grid = interpret.derivative(
        source,
        quantity=quantity,
        operator=operator,
        spacing=spacing,
        column=column,
        crs=crs,
        gridder=gridder,
    )
    with targets.together():
        grid.write(output)
        figures.save(grid.figure(), figure)
        finish.record(
            output,
            inputs,
            settings={
                "quantity": quantity,
                "operator": operator,
                "spacing": spacing,
                "column": column,
                "gridder": gridder,
            },
        )
    console.say(
        f"Wrote {output} and {figure}: {grid.values.shape[0]} x {grid.values.shape[1]} nodes, "
        f"{np.nanmin(grid.values):.4g} to {np.nanmax(grid.values):.4g} {grid.units}."
    )
