"""The command ``tcgrid reduce``: from observed gravity to anomalies."""

import time
from dataclasses import dataclass
from typing import Annotated, Any

from tcgrid.base.errors import routine
from tcgrid.cli import console
from tcgrid.cli.first_run import compile_early
from tcgrid.cli.groups import with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.cli.model_options import (
    FilterOptions,
    IsostasyOptions,
    LongRunOptions,
    MethodOptions,
    ModelOptions,
    UncertaintyOptions,
)
from tcgrid.cli.options import (
    AsTyped,
    CapRadius,
    GroundColumn,
    KeepCrs,
    MethodName,
    ReportOutput,
    ReportTitle,
    StationFile,
    TableOutput,
    Text,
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
            "Follow this standard: the North American one of 2005, that of the US Geological "
            "Survey, or the classical formulas of 1930. With usgs, the default crust is 25km "
            "thick and its density contrast is 400 kg/m³. Default: nagd2005.",
            "nagd2005|usgs|classical",
        ),
    ] = "nagd2005"
    normal_gravity: Annotated[
        Text,
        _reduction(
            "Use this formula for normal gravity. Default: grs80, or grs67 with --preset usgs, or "
            "1930 with --preset classical.",
            "grs80|wgs84|grs67|1930",
        ),
    ] = None
    atmosphere: Annotated[
        bool | None,
        _reduction(
            "Include or leave out the atmospheric correction. Default: included only with "
            "--preset nagd2005.",
            None,
            "--atmosphere/--no-atmosphere",
        ),
    ] = None
    deep_valley: Annotated[
        bool | None,
        _reduction(
            "Include or leave out the correction for rock above a station in a deep valley. "
            "Default: included only with --preset classical.",
            None,
            "--deep-valley/--no-deep-valley",
        ),
    ] = None
    potsdam_shift: Annotated[
        float,
        _reduction(
            "Add this many mGal to gravity that is on the old Potsdam datum. The usual value is "
            "about -14. Default: 0.",
            "MGAL",
        ),
    ] = 0.0
    gravity_offset: Annotated[
        float,
        _reduction(
            "Add this value to every gravity reading, in the unit of the readings. For relative "
            "gravity, give the gravity at the base station minus your reading there. Default: 0.",
            "VALUE",
        ),
    ] = 0.0
    disturbance: Annotated[
        bool,
        _reduction(
            "Add the gravity disturbance, in mGal. The heights in the table must be ellipsoidal.",
            None,
            "--disturbance",
        ),
    ] = False
    faye: Annotated[
        bool,
        _reduction(
            "Add the Faye anomaly, in mGal: the free-air anomaly plus the terrain correction.",
            None,
            "--faye",
        ),
    ] = False
    rudzki: Annotated[
        bool,
        _reduction(
            "Add the correction and anomaly of Rudzki's inversion, in his form and in Helmert's, "
            "in mGal.",
            None,
            "--rudzki",
        ),
    ] = False
    geoid_separation: Annotated[
        bool,
        _reduction(
            "Add the height of the geoid above the quasigeoid, in metres, and mean gravity along "
            "the plumb line, in mGal.",
            None,
            "--geoid-separation",
        ),
    ] = False
    cap_radius: CapRadius = None
    gravity_column: Annotated[
        Text,
        _reduction(
            "Read the observed gravity from this column. Its unit is recognised from the size of "
            "the values. Default: found by its name.",
            "NAME",
        ),
    ] = None
    tc_column: Annotated[
        Text,
        _reduction(
            "Read terrain corrections, in mGal, from this column. By default they are computed "
            "from the DEM.",
            "NAME",
        ),
    ] = None
    ground_column: GroundColumn = None


@help_page(
    example="""
    tcgrid reduce tcgrid-demo/gravity.csv --dem tcgrid-demo/dem.tif --radius 8km -o anomalies.csv
    """,
    common="--dem --output --radius --density --gravity-column --preset --isostasy "
    "--station-height --crs --uncertainty --report",
)
@with_groups
def reduce(
    stations: StationFile,
    reductions: ReductionOptions,
    isostasy_options: IsostasyOptions,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    long_run: LongRunOptions,
    filter_options: FilterOptions,
    errors: UncertaintyOptions,
    output: TableOutput = None,
    report: ReportOutput = None,
    title: ReportTitle = None,
    as_typed: AsTyped = False,
    keep_crs: KeepCrs = False,
    method: MethodName = "adaptive",
    zones: Annotated[
        Text,
        option(
            "Correction",
            "Add a column with the terrain correction from each ring around the station, in mGal. "
            "'hayford' also divides the isostatic correction into zones.",
            "hammer|hayford|R1,R2,...",
        ),
    ] = None,
) -> None:
    """Compute free-air, Bouguer and isostatic anomalies from observed gravity.

    The stations need a position, a height and absolute gravity. The output is your table with every
    term in its own column, in mGal. Normal gravity is subtracted, and every correction is added.
    With --dem, the result includes the terrain correction and the complete Bouguer anomaly.
    """
    started = time.perf_counter()
    compile_early(model)
    from tcgrid.cli import finish
    from tcgrid.cli.table_files import TableFiles
    from tcgrid.io.journal import defaults_for, folder_beside
    from tcgrid.reductions.conventions import Conventions
    from tcgrid.workflows.reduce import run_reduce

    settings = method_options.settings(
        method_options.methods([method])[0],
        model,
        defaults_for(folder_beside(output), long_run.restart),
        zones=zones,
        uncertainty=errors.errors(),
    )
    conventions = Conventions(
        **vars(reductions), isostasy=isostasy_options.model(reductions.preset)
    )
    files = TableFiles(
        stations, terrain_options, station_options, output, report, as_typed, keep_crs, title
    )
    routine("Normal gravity is subtracted from observed gravity, and every correction is added.")
    with console.progress_bars() as progress:
        result = run_reduce(
            lambda radius: files.read_with_optional_dem(radius, settings.strict),
            settings,
            conventions,
            sea=not terrain_options.no_sea,
            runner=files.runner(progress, long_run),
            write=files.write,
            line_filter=filter_options.line_filter(),
        )
    shown = Anomaly.ISOSTATIC, Anomaly.COMPLETE, Anomaly.BOUGUER
    finish.sum_up(result, output, next(name for name in shown if name in result.columns), started)
