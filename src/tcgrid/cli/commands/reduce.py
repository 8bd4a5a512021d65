"""The command ``tcgrid reduce``: from observed gravity to anomalies."""

import time
from dataclasses import dataclass
from typing import Annotated, Any

from tcgrid.base.errors import routine
from tcgrid.cli import console
from tcgrid.cli.first_run import compile_early
from tcgrid.cli.groups import with_groups
from tcgrid.cli.options import (
    AsTyped,
    CapRadius,
    GroundColumn,
    IsostasyOptions,
    MethodName,
    MethodOptions,
    ModelOptions,
    ReportOutput,
    StationFile,
    StationOptions,
    TableOutput,
    TerrainOptions,
    Text,
    UncertaintyOptions,
    option,
)
from tcgrid.model.column_names import Anomaly


def _reduction(text: str, metavar: str | None = None, *names: str) -> Any:
    return option("Reductions", text, metavar, *names)


@dataclass
class ReductionOptions:
    preset: Annotated[
        str,
        _reduction(
            "Default: nagd2005, the 2005 North American standard.", "nagd2005|usgs|classical"
        ),
    ] = "nagd2005"
    normal_gravity: Annotated[
        Text, _reduction("Default: the preset's.", "grs80|wgs84|grs67|1930")
    ] = None
    atmosphere: Annotated[
        bool | None, _reduction("Default: the preset's.", None, "--atmosphere/--no-atmosphere")
    ] = None
    deep_valley: Annotated[
        bool | None, _reduction("Default: the preset's.", None, "--deep-valley/--no-deep-valley")
    ] = None
    potsdam_shift: Annotated[
        float, _reduction("Added to gravity on the Potsdam datum: about -14.", "MGAL")
    ] = 0.0
    gravity_offset: Annotated[
        float, _reduction("Added to every reading, in the readings' unit.", "VALUE")
    ] = 0.0
    disturbance: Annotated[
        bool,
        _reduction(
            "Add gravity disturbances. The file's heights must be ellipsoidal.",
            None,
            "--disturbance",
        ),
    ] = False
    faye: Annotated[
        bool, _reduction("Add the anomaly after Helmert's second condensation.", None, "--faye")
    ] = False
    rudzki: Annotated[
        bool, _reduction("Add Rudzki's inversion, in his form and in Helmert's.", None, "--rudzki")
    ] = False
    cap_radius: CapRadius = None
    gravity_column: Annotated[Text, _reduction("Observed gravity.", "NAME")] = None
    tc_column: Annotated[
        Text, _reduction("A terrain correction to use instead of a DEM's.", "NAME")
    ] = None
    ground_column: GroundColumn = None


@with_groups
def reduce(
    stations: StationFile,
    reductions: ReductionOptions,
    isostasy_options: IsostasyOptions,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    errors: UncertaintyOptions,
    output: TableOutput = None,
    report: ReportOutput = None,
    as_typed: AsTyped = False,
    method: MethodName = "adaptive",
    zones: Annotated[
        Text,
        option(
            "Correction",
            "Add a column for each ring; hayford splits isostasy too.",
            "hammer|hayford|R1,R2,...",
        ),
    ] = None,
) -> None:
    """From observed gravity to free-air, Bouguer and isostatic anomalies, with every term in its
    own column."""
    started = time.perf_counter()
    compile_early(model)
    settings = method_options.settings(
        method_options.methods([method])[0], model, zones=zones, uncertainty=errors.errors()
    )
    from tcgrid.cli import finish
    from tcgrid.cli.table_files import TableFiles
    from tcgrid.reductions.conventions import Conventions
    from tcgrid.workflows.reduce import run_reduce

    conventions = Conventions(
        **vars(reductions), isostasy=isostasy_options.model(reductions.preset)
    )
    files = TableFiles(stations, terrain_options, station_options, output, report, as_typed)
    routine("Normal gravity is subtracted from observed gravity, and every correction is added.")
    with console.progress_bars() as progress:
        result = run_reduce(
            files.read_with_optional_dem,
            settings,
            conventions,
            sea=not terrain_options.no_sea,
            runner=files.runner(progress),
            write=files.write,
        )
    shown = Anomaly.ISOSTATIC, Anomaly.COMPLETE, Anomaly.BOUGUER
    finish.sum_up(result, output, next(name for name in shown if name in result.columns), started)
