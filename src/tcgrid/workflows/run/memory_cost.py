"""The memory that each kind of run needs, besides its table and its terrain.

The figures are those of lines through the peaks of 40,000 and 200,000 stations, rounded up. A
comparison is given those of a reduction, with room for its figure.
"""

from pathlib import Path

from tcgrid.base.memory import MemoryCost
from tcgrid.model.settings import Settings

CORRECTION, FIELD = MemoryCost(0, 195), MemoryCost(0, 400)
REDUCTION, COMPARISON = MemoryCost(40e6, 1150), MemoryCost(90e6, 1150)
_ERRORS, _REPORT, _PER_RING = MemoryCost(25e6, 200), MemoryCost(80e6, 200), 12
_OUTPUTS = {
    ".gpkg": MemoryCost(70e6, 300),
    ".geojson": MemoryCost(0, 200),
    ".json": MemoryCost(0, 200),
    ".xlsx": MemoryCost(10e6, 60),
}


def of_run(
    kind: MemoryCost, settings: Settings, output: Path | None = None, report: Path | None = None
) -> MemoryCost:
    parts = [kind, MemoryCost(0, _PER_RING * (len(settings.rings()[1]) - 2))]
    parts += [_ERRORS] * bool(settings.uncertainty) + [_REPORT] * bool(report)
    parts.append(_OUTPUTS.get(output.suffix.lower() if output else "", MemoryCost()))
    return MemoryCost(*map(sum, zip(*parts, strict=True)))
