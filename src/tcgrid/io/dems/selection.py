"""Chooses which of the grids in a folder, a pattern or an archive to use.

A DEM is often delivered with other layers of the same place: a hillshade, slopes, masks and counts.
So wherever two grids overlap, their values are compared:

1. A grid is left out if its values, or the stations' heights, show that it is such a layer.
2. Grids whose heights agree are both DEMs, whatever their names.
3. Otherwise the choice is unsettled, and draws a warning. Only then does a name decide.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import listed, log
from tcgrid.io.dems import ground_truth
from tcgrid.io.dems.overlaps import LEAST_POINTS, Overlap, Sample, correlation, overlaps, samples
from tcgrid.io.dems.stored import StoredGrid
from tcgrid.model.terrain.surface import HIGHEST_GROUND

# Words in the names of the layers that DEMs are delivered with. Many DEMs have them too.
_LAYER_WORDS = {
    "edm", "flm", "hem", "wbm", "acm", "src", "num", "count", "cnt", "msk", "mask", "bitmask",
    "stk", "qa", "qc", "quality", "err", "error", "uncertainty", "std", "stddev", "mad",
    "hillshade", "shade", "hs", "slope", "aspect", "preview", "browse", "thumb", "thumbnail", "ql",
    "quicklook", "matchtag", "mindate", "maxdate", "tid", "sid", "swb", "att", "intensity", "ortho",
    "amp", "cov", "lsm", "wam",
}  # fmt: skip
_MGAL_PER_METRE = 0.11  # the attraction of a plate of rock
_MANY_PAIRS = 50  # with more, each pair is compared in one patch, and not in nine
_DATUMS = 30.0  # metres by which two DEMs of flat ground may differ
_SAME_SURFACE = 1.0  # metres by which two DEMs of one surface differ on average, at most
_LAYER_RANGE = -110, 360  # contains geoid heights, angles, shades and errors
_AGREE = "their heights agree"
_MOST_CLASSES = 32  # of a mask or a count


class _Verdict(NamedTuple):
    """On two grids. ``mgal`` is what the choice between them is worth."""

    evidence: str
    not_heights: int | None = None  # 0 for the smaller grid, or 1 for the larger
    mgal: float = 0.0
    unrelated: bool = False  # so at most one is a DEM, and the stations may show which


def _is_small(values: np.ndarray) -> bool:
    return bool(values.min() >= _LAYER_RANGE[0] and values.max() <= _LAYER_RANGE[1])


def _is_classes(values: np.ndarray) -> bool:
    distinct = np.unique(values)
    return len(distinct) <= _MOST_CLASSES and bool(np.isin(distinct, np.arange(256)).all())


def _is_impossible(values: np.ndarray) -> bool:
    """Whether some values are above all ground, although most are far lower.

    That is not true of heights in feet. Nor is it of a no-data value, which is a single number.
    """
    too_high = np.unique(values[values > HIGHEST_GROUND])
    return len(too_high) > 2 and bool(np.median(np.abs(values)) < HIGHEST_GROUND / 20)


def _only(first: bool, second: bool) -> int | None:
    """Which of two is true, if exactly one is."""
    return None if first == second else int(second)


def _compared(pair: Overlap, first: Sample, second: Sample) -> _Verdict:
    in_bytes = _only(first.is_bytes, second.is_bytes)
    # Grids of land and of sea are padded with zeros.
    both = np.isfinite(first.values + second.values) & (first.values != 0) & (second.values != 0)
    if both.sum() < LEAST_POINTS:
        if pair.same_area and in_bytes is not None:
            return _Verdict("it is an 8-bit mask", in_bytes)
        return _Verdict("they have too few values in common to be compared")
    a, b = first.values[both], second.values[both]
    follows = abs(correlation(a, b))
    as_slopes = correlation(a, second.slopes[both]), correlation(b, first.slopes[both])
    if max(as_slopes) > max(0.9, follows) and _is_small((a, b)[np.argmax(as_slopes)]):
        return _Verdict("its values are the other grid's slopes", int(np.argmax(as_slopes)))

    gap = float(np.median(np.abs(a - b)))
    # A coarse grid misses the relief inside its cells, and may then correlate with nothing.
    is_coarse = not pair.same_area and pair.cell_ratio > 2
    allowed = _DATUMS + (first.relief / 2 + 2 * second.relief) * is_coarse
    if (follows > 0.8 and gap < allowed + first.relief / 10) or gap < _SAME_SURFACE:
        return _Verdict(_AGREE, mgal=_between_versions(pair, a - b))
    if in_bytes is not None and (pair.same_area or gap > _DATUMS):
        return _Verdict("it has 8-bit values, as an image or a mask has", in_bytes)
    if gap < allowed and not pair.same_area:
        if is_coarse and _is_small(b) and 0 < second.relief < first.relief / 5:
            return _Verdict("the wider grid is as smooth as a geoid", mgal=1)  # distant terrain
        return _Verdict(_AGREE)
    # Heights in another unit, or depths, follow the DEM. Other checks give the remedy for them.
    unrelated = follows < 0.8
    if (unrelated or is_coarse) and (which := _only(_is_classes(a), _is_classes(b))) is not None:
        return _Verdict("it has only a few whole numbers, as a mask or a count has", which)
    impossible = _only(_is_impossible(a), _is_impossible(b))
    if unrelated and pair.same_area and gap > _DATUMS and impossible is not None:
        evidence = f"some of its values are above {HIGHEST_GROUND:,.0f} m"
        return _Verdict(evidence, impossible, unrelated=True)
    if unrelated and (which := _only(_is_small(a), _is_small(b))) is not None:
        evidence = "its values are small, and do not follow the other grid's"
        return _Verdict(evidence, which, unrelated=True)
    return _Verdict(f"the two differ by about {gap:.0f} m", None, _MGAL_PER_METRE * gap, unrelated)


def _by_stations(verdict: _Verdict, pair: Overlap, grids: list[StoredGrid]) -> _Verdict:
    """The stations' heights outrank what the grids alone suggest."""
    if not (verdict.unrelated and (truth := ground_truth.current())):
        return verdict
    found = truth.misfitting([grids[number] for number in pair[:2]], pair.same_area)
    if found is None or found[0] == verdict.not_heights:
        return verdict
    truth.decisive = truth.read(grids[pair.smaller].crs)
    return _Verdict(found[1], found[0])


def _between_versions(pair: Overlap, differences: np.ndarray) -> float:
    """What the choice between two DEMs that agree is worth, in mGal.

    A fine DEM inside a wide one is no choice. Nor is a copy with larger cells, if it has no bias.
    """
    if not pair.same_area:
        return 0.0
    if abs(pair.cell_ratio - 1) < 0.01:
        return _MGAL_PER_METRE * float(np.abs(differences).mean())
    bias = abs(float(differences.mean()))
    return _MGAL_PER_METRE * bias * (bias > max(_SAME_SURFACE, 0.2 * float(differences.std())))


def _layer_words(grid: StoredGrid) -> set[str]:
    return set(re.findall("[a-z]+", Path(grid.name).stem.lower())) & _LAYER_WORDS


class _Decision(NamedTuple):
    used: StoredGrid
    other: StoredGrid
    verdict: _Verdict
    by_name: bool = False


def _record(decisions: Sequence[_Decision], whole: str, option: str) -> None:
    """Make one choice stand for all the pairs that were decided in the same way."""
    used, other, verdict, by_name = max(decisions, key=lambda each: each.verdict.mgal)
    ruled_out, evidence = verdict.not_heights is not None, verdict.evidence
    if not ruled_out and evidence == _AGREE:
        evidence = "it covers the same area, with slightly different heights"
    if by_name:
        evidence += "; it was left out because its name suggests another kind of layer"
    if alike := sorted({each.other.name for each in decisions} - {other.name}):
        evidence += f"; the same is true of {listed(alike)}"
    choose(
        f"the grid to use where the files of {whole} overlap",
        [
            Candidate(used, used.name, f"{option} {used.name}", released=True),
            Candidate(other, other.name, f"{option} {other.name}", evidence, ruled_out),
        ],
        lambda *_: verdict.mgal,
    )
    if ruled_out:
        log.info(f"{whole}: skipped {other.name}, which contains no heights: {evidence}.")


def selected(grids: list[StoredGrid], whole: str, option: str) -> list[StoredGrid]:
    """The grids to use, out of those that the user named together as ``whole``."""
    results = [grid.name for grid in grids if grid.is_gravity]
    if option == "--dem" and 0 < len(results) < len(grids):
        log.info(f"{whole}: skipped {listed(results)}, whose values are stated to be gravity.")
        grids = [grid for grid in grids if not grid.is_gravity]
    pairs = list(overlaps(grids)) if len(grids) > 1 else []
    shares = [0.5] if len(pairs) > _MANY_PAIRS else [0.1, 0.5, 0.9]
    verdicts: dict[Overlap, _Verdict] = {}
    left_out: set[int] = set()
    losses: dict[int, tuple[int, _Verdict]] = {}  # for each layer, the grid that ruled it out
    decisions: dict[object, list[_Decision]] = defaultdict(list)
    for pair in sorted(pairs, key=lambda pair: not pair.same_area):
        if left_out.intersection(pair[:2]):
            continue
        # The values of the other grids, such as a sea mask, need not look like heights.
        found = (
            samples(grids[pair.smaller], grids[pair.larger], shares) if option == "--dem" else []
        )
        verdict = _compared(pair, *found) if found else _Verdict("their values were not compared")
        verdict = _by_stations(verdict, pair, grids)
        if verdict.not_heights is None:
            verdicts[pair] = verdict
            continue
        other, used = pair[1::-1] if verdict.not_heights else pair[:2]
        left_out.add(other)
        losses[other] = used, verdict
    for other, (used, verdict) in losses.items():
        while used in losses:  # it was itself ruled out later
            used = losses[used][0]
        decisions[verdict.evidence].append(_Decision(grids[used], grids[other], verdict))

    for pair, verdict in verdicts.items():
        agree = verdict.evidence == _AGREE
        if left_out.intersection(pair[:2]) or (agree and not verdict.mgal):
            continue
        # The finer grid is used where both have values, or else the first.
        first, second = sorted(pair[:2])
        if abs(pair.cell_ratio - 1) > 0.01:
            first, second = pair[:2] if pair.cell_ratio > 1 else pair[1::-1]
        words = _layer_words(grids[first]), _layer_words(grids[second])
        named = None if agree else _only(words[0] > words[1], words[1] > words[0])
        if named is not None:
            first, second = (first, second) if named else (second, first)
            left_out.add(second)
            verdict = verdict._replace(mgal=verdict.mgal or math.inf)
        if verdict.mgal:
            decision = _Decision(grids[first], grids[second], verdict, named is not None)
            decisions[agree, decision.by_name].append(decision)
    for alike in decisions.values():
        _record(alike, whole, option)
    return [grid for number, grid in enumerate(grids) if number not in left_out]
