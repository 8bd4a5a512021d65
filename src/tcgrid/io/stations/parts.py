"""Chooses the part of a file that has the stations: a sheet, a layer, or a file in an archive."""

import math
import shlex
from collections.abc import Callable, Mapping

from tcgrid.base.choices import Candidate, choose


def choose_part(
    subject: str,
    objections: Mapping[str, str],
    released: str | None,
    are_same: Callable[[str, str], bool] = lambda _first, _second: False,
) -> str | None:
    """The name of the part to read, or None if every part is ruled out.

    ``objections`` gives for each part the reason that rules it out, or an empty text.
    ``released`` is the part to assume if several are left, and None makes that an open question.
    """
    candidates = [
        Candidate(
            part,
            repr(part),
            f"--sheet {shlex.quote(part)}",
            objection,
            ruled_out=bool(objection),
            released=part == released,
        )
        for part, objection in objections.items()
    ]
    return choose(subject, candidates, lambda one, other: 0.0 if are_same(one, other) else math.inf)
