"""The command ``tcgrid depth``: estimates the depth of a body under a profile."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from tcgrid.cli import console
from tcgrid.cli.options import AnomalyColumn, FigureOutput, JsonOutput, Text, option

_UNITS = {"amplitude": " mGal", "base_level": " mGal", "shape_factor": ""}


def depth(
    profile: Annotated[
        Path,
        typer.Argument(
            metavar="PROFILE", help="A table of distance and gravity, stations, or a grid."
        ),
    ],
    shape: Annotated[
        str,
        option(
            None,
            "sphere, horizontal-cylinder, vertical-cylinder, fault, surface, or auto (default).",
            "SHAPE",
        ),
    ] = "auto",
    base_level: Annotated[
        float | None, option(None, "The anomaly far away. Default: fitted.", "MGAL")
    ] = None,
    smooth: Annotated[
        bool, option(None, "Average three points for the normalised depth.", None, "--smooth")
    ] = False,
    confidence: Annotated[float, option(None, "Of the interval. Default: 0.95.", "SHARE")] = 0.95,
    contrast: Annotated[
        float | None, option(None, "Density contrast, in kg/m³ or g/cm³.", "RHO")
    ] = None,
    contrast_error: Annotated[
        float, option(None, "Its standard error, in the same unit.", "RHO")
    ] = 0.0,
    surface_depth: Annotated[
        Text, option(None, "The dense surface's depth under the first point.", "LENGTH")
    ] = None,
    line: Annotated[
        Text, option(None, "The ends of a line across a grid or survey.", "X1,Y1,X2,Y2")
    ] = None,
    width: Annotated[
        Text, option(None, "Of the band of stations. Default: a tenth of the line.", "LENGTH")
    ] = None,
    column: AnomalyColumn = None,
    distance_column: Annotated[
        Text, option(None, "In metres, unless its header names a unit.", "NAME")
    ] = None,
    crs: Annotated[Text, option(None, "Of an input that has none.", "CRS", "--crs")] = None,
    output: Annotated[
        Path | None,
        option(
            None, "A table of the fit and the directions of attraction.", "FILE", "--output", "-o"
        ),
    ] = None,
    figure: FigureOutput = None,
    as_json: JsonOutput = False,
) -> None:
    """Find the depth of a sphere, cylinder, fault or dense surface under a profile."""
    from tcgrid import interpret
    from tcgrid.cli import finish
    from tcgrid.io.write import targets
    from tcgrid.io.write.destinations import check_outputs
    from tcgrid.report import figures

    inputs, figure = [str(profile)], figure or finish.figure_beside(output)
    check_outputs(output, inputs, 0)
    figures.check_figure(figure, inputs)
    finish.check_distinct(output, figure)
    settings: dict[str, Any] = {
        "shape": shape,
        "base_level": base_level,
        "smooth": smooth,
        "confidence": confidence,
        "contrast": contrast,
        "contrast_error": contrast_error,
        "surface_depth": surface_depth,
        "line": line,
        "width": width,
        "column": column,
        "distance_column": distance_column,
        "crs": crs,
    }
    found = interpret.depth(profile, **settings)
    summary = {
        "shape": found.shape,
        "depth": found.depth,
        "interval": found.interval,
        "confidence": found.confidence,
    }
    summary = finish.plain(
        summary | {name: estimate._asdict() for name, estimate in found.estimates.items()}
    )
    with targets.together():
        if output:
            finish.deliver_frame(
                found.to_frame(), output, inputs, settings=settings, result=summary
            )
        if figure:
            figures.save(found.figure(), figure)
    if as_json:
        console.answer(json.dumps(summary))
        return
    console.answer(
        f"Depth {found.depth:.5g} m; {confidence:.0%} interval {found.interval[0]:.5g} to "
        f"{found.interval[1]:.5g} m"
    )
    for name, (value, error) in found.estimates.items():
        rounded = float(f"{error:.2g}")
        spread = f" ± {rounded:g}" if error > 0 else ""
        console.answer(f"  {name.replace('_', ' ')}: {value:.5g}{spread}{_UNITS.get(name, ' m')}")
