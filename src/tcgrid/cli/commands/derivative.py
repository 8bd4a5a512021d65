"""The command ``tcgrid derivative``: maps a derivative of an anomaly."""

from pathlib import Path
from typing import Annotated

import typer

from tcgrid.cli.options import AnomalyColumn, FigureOutput, Text, option


def derivative(
    source: Annotated[
        Path, typer.Argument(metavar="ANOMALY", help="A grid, or a table of stations.")
    ],
    output: Annotated[Path, option(None, "A .tif or .nc file.", "GRID", "--output", "-o")],
    quantity: Annotated[
        str, option(None, "Default: second-derivative.", "second-derivative|gradient|curvature")
    ] = "second-derivative",
    operator: Annotated[
        Text, option(None, "Default: yasar.", "yasar|haalck|elkins|rosenbach|fft")
    ] = None,
    spacing: Annotated[
        Text, option(None, "Default: that of the grid or the stations.", "LENGTH")
    ] = None,
    column: AnomalyColumn = None,
    crs: Annotated[Text, option(None, "Of an input that has none.", "CRS", "--crs")] = None,
    figure: FigureOutput = None,
) -> None:
    """Map an anomaly's second vertical derivative, horizontal gradient or contour curvature."""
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
        source, quantity=quantity, operator=operator, spacing=spacing, column=column, crs=crs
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
            },
        )
    console.say(
        f"Wrote {output} and {figure}: {grid.values.shape[0]} x {grid.values.shape[1]} nodes, "
        f"{np.nanmin(grid.values):.4g} to {np.nanmax(grid.values):.4g} {grid.units}."
    )
