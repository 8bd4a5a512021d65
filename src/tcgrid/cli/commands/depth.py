"""The command ``tcgrid depth``: estimates the depth of a body under a profile."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from tcgrid.cli import console
from tcgrid.cli.help import help_page
from tcgrid.cli.options import AnomalyColumn, FigureOutput, JsonOutput, Text, option

_UNITS = {"amplitude": " mGal", "base_level": " mGal", "shape_factor": ""}


@help_page(
    example="""
    tcgrid reduce tcgrid-demo/gravity.csv --dem tcgrid-demo/dem.tif --radius 8km -o anomalies.csv
    tcgrid depth anomalies.csv --line -84.31,36.58,-84.17,36.58 --shape sphere
    """,
    common="--shape --line --width --column --contrast --base-level --output --figure --json",
)
def depth(
    profile: Annotated[
        Path,
        typer.Argument(
            metavar="PROFILE",
            help="A table with the columns distance and gravity, a table of stations, or a grid.",
        ),
    ],
    shape: Annotated[
        str,
        option(
            None,
            "Fit this body: sphere, horizontal-cylinder, vertical-cylinder, fault, or surface "
            "(the top of a dense layer). Default: auto, which also fits the shape factor of the "
            "first three.",
            "SHAPE",
        ),
    ] = "auto",
    base_level: Annotated[
        float | None,
        option(None, "Set the anomaly far from the body, in mGal. Default: fitted.", "MGAL"),
    ] = None,
    smooth: Annotated[
        bool,
        option(
            None,
            "Average each three neighbouring points for the normalised depth. The fit itself is "
            "not smoothed.",
            None,
            "--smooth",
        ),
    ] = False,
    confidence: Annotated[
        float,
        option(
            None,
            "Set the probability of the depth's confidence interval, between 0 and 1. Default: "
            "0.95.",
            "SHARE",
        ),
    ] = 0.95,
    contrast: Annotated[
        float | None,
        option(
            None,
            "Set the body's density contrast, in kg/m³. A value under 20 is read as g/cm³. A "
            "fault and a surface need it.",
            "RHO",
        ),
    ] = None,
    contrast_error: Annotated[
        float,
        option(None, "Set the standard error of --contrast, in the same unit. Default: 0.", "RHO"),
    ] = 0.0,
    surface_depth: Annotated[
        Text,
        option(
            None,
            "For --shape surface, set its depth under the first point of the profile.",
            "LENGTH",
        ),
    ] = None,
    line: Annotated[
        Text,
        option(
            None,
            "Take the profile along the line between these two points, in the coordinates of the "
            "grid or the stations.",
            "X1,Y1,X2,Y2",
        ),
    ] = None,
    width: Annotated[
        Text,
        option(
            None,
            "Use the stations in a band of this width along --line. Default for --gridder "
            "band: a tenth of the line's length.",
            "LENGTH",
        ),
    ] = None,
    gridder: Annotated[
        Text,
        option(
            None,
            "Interpolate the stations along --line by kriging, or use those in a band along it. "
            "Default: kriging, unless --width is given.",
            "kriging|band",
        ),
    ] = None,
    column: AnomalyColumn = None,
    distance_column: Annotated[
        Text,
        option(
            None,
            "Read the distance from this column. It is in metres unless the header names a unit. "
            "Default: found by its name.",
            "NAME",
        ),
    ] = None,
    crs: Annotated[
        Text,
        option(
            None,
            "Set the coordinate reference system of an input that states none, such as EPSG:32636.",
            "CRS",
            "--crs",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            None,
            "Write a table of the fitted profile and the directions of attraction to this file.",
            "FILE",
            "--output",
            "-o",
        ),
    ] = None,
    figure: FigureOutput = None,
    as_json: JsonOutput = False,
) -> None:
    """Estimate the depth of a simple body under a gravity profile.

    It fits the anomaly of a sphere, a cylinder, a fault or a dense layer to the profile. It prints
    the depth in metres, with a confidence interval that is valid if the shape is right.
    """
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
        "gridder": gridder,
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
        f"The depth is {found.depth:.5g} m. Its {confidence:.0%} confidence interval is "
        f"{found.interval[0]:.5g} to {found.interval[1]:.5g} m."
    )
    for name, (value, error) in found.estimates.items():
        rounded = float(f"{error:.2g}")
        spread = f" ± {rounded:g}" if error > 0 else ""
        console.answer(f"  {name.replace('_', ' ')}: {value:.5g}{spread}{_UNITS.get(name, ' m')}")
