"""Text tables whose columns a separator alone does not give."""

import itertools
import re
from collections.abc import Callable, Iterator

from tcgrid.base import memory
from tcgrid.io.stations.headers import role_of
from tcgrid.io.stations.numbers import looks_numeric

TextRecord = tuple[int, list[str]]  # each with its line number
COMMENT_MARKS = ("#", "%", "//", "!")
SPACED_NAME = re.compile(r"[^\s(\[]+(?: ?[(\[].*?[)\]])?")  # "height (m)" is one name
_GROUP_KIND = r"\s*(line|tie|base|trend|random|test|special)[\s,]+"
_GROUP = re.compile(rf"{_GROUP_KIND}([-\w.:]+)\s*", re.IGNORECASE)
# In a file without Geosoft's comments, a name with no digit could be part of a title.
_NUMBERED_GROUP = re.compile(rf"{_GROUP_KIND}[-\w.:]*\d[-\w.:]*\s*", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)")


def _names(comment: str) -> str:
    """A comment as a header. A CG-5 joins its names with dashes."""
    text = comment.lstrip().lstrip("/")
    return text.replace("-", " ") if "---" in text and "\t" not in text else text.strip(" ")


def without_slashes(lines: list[str]) -> dict[int, str]:
    """Make the lines of a Geosoft XYZ file, or of a CG-5 or CG-6 export, those of a plain table.

    It gives the group, such as 'Line 10', that each line's number belongs to.
    """
    top = [line for line in lines[:400] if line.strip()]
    opening = itertools.takewhile(lambda line: line.lstrip().startswith(("/", "#")), top)
    if not (
        any(re.match(r"\s*/(?!/)", line) for line in opening)
        or any(map(_NUMBERED_GROUP.fullmatch, top))
    ):
        return {}
    is_comment = [line.lstrip().startswith("/") for line in lines]
    groups, group = {}, ""
    for n, line in enumerate(lines):
        if found := _GROUP.fullmatch(line):
            group, lines[n] = f"{found[1]} {found[2]}", ""
        elif group:
            groups[n + 1] = group
    first = next((n for n, line in enumerate(lines) if line.strip() and not is_comment[n]), 0)
    separator = next((mark for mark in "\t," if lines[first].count(mark) > 1), None)
    cells = lines[first].split(separator)

    def fitness(n: int) -> tuple[bool, bool, int]:
        names = _names(lines[n]).split(separator if separator and separator in lines[n] else None)
        known = len({role_of(name) for name in names} - {None})
        return known > 1 and not any(map(looks_numeric, names)), len(names) == len(cells), n

    head = max(
        (n for n in range(first) if is_comment[n] and re.search("[A-Za-z]", lines[n])),
        key=fitness,
        default=None,
    )
    values = sum(looks_numeric(cell) or cell.strip() == "*" for cell in cells)  # * is a missing one
    if head is not None and not (any(fitness(head)[:2]) and values > 1):
        head = None
    for n in (n for n, comment in enumerate(is_comment) if comment):
        # A row that was commented out keeps a mark, so that the user is told of it.
        is_row = n > first and sum(map(looks_numeric, lines[n].split(separator))) > 2
        lines[n] = _names(lines[n]) if n == head else f"#{_names(lines[n])}" * is_row
    if head is not None and separator and separator not in lines[head]:
        lines[head] = separator.join(lines[head].split())
    return groups


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """The runs of character columns that some line writes in."""
    used = bytearray(max(map(len, lines)))
    for shape in {re.sub(r"\S", "x", line) for line in lines}:
        for word in re.finditer("x+", shape):
            used[word.start() : word.end()] = b"x" * len(word[0])
    return [run.span() for run in re.finditer(rb"x+", used)]


def _under_names(spans: list[tuple[int, int]], header: str) -> list[tuple[int, int]]:
    """With each run that has no name over it joined to the one before."""
    joined: list[tuple[int, int]] = []
    for start, end in spans:
        if joined and not header[start:end].strip():
            joined[-1] = joined[-1][0], end
        else:
            joined.append((start, end))
    return joined


def _by_position(
    lines: list[str], rows: list[int], head: int | None
) -> dict[int, list[str]] | None:
    """The cells of these lines, if they stand in fixed columns."""
    chosen = rows if head is None else [head, *rows]
    if (
        any("\t" in lines[n] or '"' in lines[n] or len(lines[n]) > 2000 for n in chosen)
        or len(rows) < 2
    ):
        return None
    spans = _spans([lines[n] for n in chosen])
    spans = spans if head is None else _under_names(spans, lines[head])
    cells = {n: [lines[n][start:end].strip() for start, end in spans] for n in chosen}
    numeric = 0
    for place in range(len(spans)):
        column = [cells[n][place].split() for n in rows[:200]]
        several = sum(len(words) > 1 and all(map(_NUMBER.fullmatch, words)) for words in column)
        is_angle = head is not None and role_of(cells[head][place]) in ("lon", "lat")
        if several > len(column) / 4 and not is_angle:
            return None
        numeric += (
            is_angle
            or sum(len(words) == 1 and looks_numeric(words[0]) for words in column)
            > len(column) / 2
        )
    return cells if numeric > 2 else None


def _with_angles_joined(header: list[str], row: list[str]) -> list[str]:
    """A row whose degrees, minutes and seconds stand apart under one name each."""
    each, odd = divmod(len(row) - len(header), 2)
    if odd or not 0 < each < 4 or sum(role_of(name) in ("lon", "lat") for name in header) != 2:
        return row
    joined, at = [], 0
    for name in header:
        size = 1 + each * (role_of(name) in ("lon", "lat"))
        parts = row[at : at + size]
        if size > 1 and not all(_NUMBER.fullmatch(part) or part in "NSEW" for part in parts):
            return row
        joined.append(" ".join(parts))
        at += size
    return joined


def _mended(lines: list[str], cells: Callable[[str], list[str]]) -> dict[int, list[str]]:
    def filled() -> Iterator[tuple[int, list[str]]]:
        rows = enumerate(map(cells, lines))
        return ((n, row) for n, row in rows if row and not row[0].startswith(COMMENT_MARKS))

    top = list(itertools.islice(filled(), 400))
    is_row = [sum(map(looks_numeric, row)) > 1 for _, row in top]
    if not any(is_row):
        return {}
    start = is_row.index(True)
    named = [n for n, row in top[:start] if len({role_of(cell) for cell in row} - {None}) > 1]
    head, widths = (
        named[-1] if named else None,
        {len(row) for n, row in filled() if n >= top[start][0]},
    )
    header = [] if head is None else SPACED_NAME.findall(lines[head])
    if len(widths) == 1 and (head is None or len(header) in widths):
        return {}
    rows = [n for n, _ in filled()][start:]
    memory.admit(
        "A table whose columns must be lined up",
        len(rows),
        reading=len(rows) * (300 + 90 * max(widths)),
    )
    mended = _by_position(lines, rows, head)
    if mended and head is not None:  # a name with a space in it must stay one name
        mended[head] = [re.sub(r"\s+(?![(\[])", "_", name) for name in mended[head]]
    return mended or {n: _with_angles_joined(header, cells(lines[n])) for n in rows}


def realigned(lines: list[str], cells: Callable[[str], list[str]]) -> Iterator[TextRecord]:
    """Records that are split at white space, mended where that gives rows of several widths."""
    mended = _mended(lines, cells)
    return ((n + 1, mended[n] if n in mended else cells(line)) for n, line in enumerate(lines))
