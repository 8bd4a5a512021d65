"""The memory that each kind of run needs, besides its table and its terrain.

The figures are those of lines through the peaks of 40,000 and 200,000 stations, rounded up. A
comparison is given those of a reduction, with room for its figure.
"""

from pathlib import Path

from tcgrid.base.memory import Appetite
from tcgrid.model.settings import Settings

CORRECTION, FIELD = Appetite(0, 195), Appetite(0, 400)
REDUCTION, COMPARISON = Appetite(40e6, 1150), Appetite(90e6, 1150)
_ERRORS, _REPORT, _PER_RING = Appetite(25e6, 200), Appetite(80e6, 200), 12
_OUTPUTS = {
    ".gpkg": Appetite(70e6, 300),
    ".geojson": Appetite(0, 200),
    ".json": Appetite(0, 200),
    ".xlsx": Appetite(10e6, 60),
}


def of_run(
    kind: Appetite, settings: Settings, output: Path | None = None, report: Path | None = None
) -> Appetite:
    parts = [kind, Appetite(0, _PER_RING * (len(settings.rings()[1]) - 2))]
    parts += [_ERRORS] * bool(settings.uncertainty) + [_REPORT] * bool(report)
    parts.append(_OUTPUTS.get(output.suffix.lower() if output else "", Appetite()))
    return Appetite(*map(sum, zip(*parts, strict=True)))
