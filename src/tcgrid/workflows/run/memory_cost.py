"""The memory that each kind of run needs, besides its input table and its terrain.

Most costs are a straight line through the peak memory of runs with 40,000 and 200,000 stations,
rounded up. A comparison has the cost of a reduction, plus room for its figure.
"""

from pathlib import Path

from tcgrid.base.memory import MemoryCost
from tcgrid.model.settings import Settings

CORRECTION = MemoryCost(0, 195)
FIELD = MemoryCost(0, 400)
REDUCTION = MemoryCost(40e6, 1150)
COMPARISON = MemoryCost(90e6, 1150)
TERM = MemoryCost(0, 600)  # one function of tcgrid.reductions that needs terrain
SHEETS = MemoryCost(0, 8000)  # the size of one sheet with all of Hayford's zones
GRID = MemoryCost()  # it has no stations, and its blocks are small

_ERRORS = MemoryCost(25e6, 200)
_REPORT = MemoryCost(80e6, 200)
_PER_RING = 12  # bytes for each station
_OUTPUTS = {
    ".gpkg": MemoryCost(70e6, 300),
    ".geojson": MemoryCost(0, 200),
    ".json": MemoryCost(0, 200),
    ".xlsx": MemoryCost(10e6, 60),
}


def of_run(
    kind: MemoryCost, settings: Settings, output: Path | None = None, report: Path | None = None
) -> MemoryCost:
    """The cost of a kind of run, plus that of its rings, uncertainties and output files."""
    further_rings = len(settings.rings()[1]) - 2
    parts = [kind, MemoryCost(0, _PER_RING * further_rings)]
    if settings.uncertainty:
        parts.append(_ERRORS)
    if report:
        parts.append(_REPORT)
    if output:
        parts.append(_OUTPUTS.get(output.suffix.lower(), MemoryCost()))
    return MemoryCost(sum(part.fixed for part in parts), sum(part.per_station for part in parts))
