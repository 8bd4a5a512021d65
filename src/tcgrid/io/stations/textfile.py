"""Decodes a text table and splits it into cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from tcgrid.base.errors import InputError, warn
from tcgrid.io.stations.dialects import COMMENT_MARKS, SPACED_NAME, TextRecord, realigned
from tcgrid.io.stations.headers import role_of
from tcgrid.io.stations.numbers import looks_numeric

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_USUAL_LETTERS = set("çğıöşüÇĞİÖŞÜâîûéèêàáíóúñäßãõôåøæÉÄ°ºµ²³–—’”\xa0")


def _guess_encoding(data: bytes, name: str) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if head.count(0) > len(head) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    if 0 in head:
        raise InputError(
            f"{name} is neither a text table nor another format that tcgrid reads. Export it as "
            "CSV."
        )
    try:
        data.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        high = b"".join(re.findall(rb"[\x80-\xff]+", data[: 1 << 22]))
    # Windows Turkish differs from Windows Western only in six Icelandic letters, so it stands for
    # both.
    encoding = max(
        ("cp1254", "cp857", "mac-roman"),
        key=lambda page: sum(letter in _USUAL_LETTERS for letter in high.decode(page, "replace")),
    )
    if sum(map(len, re.findall(rb"[\xc0-\xff]{4,}", data[: 1 << 22]))) > len(high) / 2:
        encoding = "cp1251"
    encoding = "latin-1" if "�" in high.decode(encoding, "replace") else encoding
    warn(
        f"{name} is not in UTF-8, and its encoding was guessed to be {encoding}. If names look "
        "wrong, give the right encoding, such as --encoding cp1250.",
        mgal=0,
    )
    return encoding


def decode(data: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or _guess_encoding(data, name)
    try:
        return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\x00")
    except LookupError:
        raise InputError(
            f"--encoding: {encoding!r} is not known. Give a name such as utf-8, cp1254 or cp1250."
        ) from None
    except UnicodeError as error:
        raise InputError(
            f"{name} cannot be read as {encoding} ({error}). Give the right encoding with "
            "--encoding."
        ) from None


def _split_line(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return (
            [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
            if '"' in line
            else line.split()
        )
    try:
        return next(
            csv.reader([line], delimiter=separator, strict=True, skipinitialspace=', "' in line), []
        )
    except csv.Error:
        return line.split(separator)


def _score(lines: list[str], separator: str | None) -> int:
    """How many numbers a separator yields in rows of the commonest width."""
    rows = [_split_line(line, separator) for line in lines]
    numbers: Counter[int] = Counter()
    for row in rows:
        numbers[len(row)] += sum(map(looks_numeric, row)) * (len(row) > 1)
    return max(numbers.values(), default=0)


def _has_spaced_header(lines: list[str]) -> bool:
    """Whether names that white space separates stand over as many cells in the next rows.

    Commas in those rows are then decimal marks.
    """
    for n, line in enumerate(lines[:-1]):
        names = SPACED_NAME.findall(line)
        if len({role_of(name) for name in names} - {None}) > 2 and "," not in line:
            rows = [_split_line(below, None) for below in lines[n + 1 : n + 4]]
            if any(len(row) == len(names) and sum(map(looks_numeric, row)) > 2 for row in rows):
                return True
    return False


def lines_of(text: str) -> list[str]:
    returns = text.count("\r")
    if not returns:
        return text.split("\n")
    if returns == text.count("\r\n") == text.count("\n"):
        return text.split("\r\n")
    return re.split(r"\r+\n|\n|\r", text)


def split(lines: list[str]) -> tuple[Iterable[TextRecord], bool]:
    """The records of a table, and whether white space separates their cells."""
    if lines[0].startswith("```"):  # the table was copied from Markdown with its fence
        lines[:] = ["" if line.startswith("```") else line for line in lines]
    quoted = any('"' in line for line in lines)
    separator: str | None
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        sample = [
            line[:5000]
            for line in lines[:400]
            if line.strip() and not line.lstrip().startswith(COMMENT_MARKS)
        ][:60]
        scores = {
            mark: _score(sample, mark)
            for mark in ("\t", ";", "|", ",")
            if any(mark in line for line in sample)
        }
        separator = max(scores, key=lambda mark: scores[mark], default=None)
        # Degrees, minutes and seconds make more numbers when split at spaces, so a separator needs
        # less.
        if (
            separator
            and 3 * scores[separator] < _score(sample, None)
            and not all(line.count(separator) >= 2 for line in sample[-3:])
        ):
            separator = None
        if separator == "," and (
            (scores[","] < _score(sample, None) and "," not in sample[0])
            or _has_spaced_header(sample)
        ):
            separator = None
    if separator and quoted and all(_quoted(lines, separator)):
        return filter(None, _quoted(lines, separator)), False
    if separator and not quoted:
        return ((number, line.split(separator)) for number, line in enumerate(lines, 1)), False
    if separator:
        return (
            (number, _split_line(line, separator)) for number, line in enumerate(lines, 1)
        ), False
    return realigned(lines, lambda line: _split_line(line, None)), True


def _quoted(lines: list[str], separator: str) -> Iterator[TextRecord | None]:
    """Records whose quoted cells may span lines. They end with None if a stray quote would swallow
    other rows."""
    spaced, start = any(f'{separator} "' in line for line in lines), 1
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=separator, strict=True, skipinitialspace=spaced
    )
    try:
        for row in reader:
            if reader.line_num > start and any(
                "\n" in cell and cell.count(separator) >= max(len(row) - 1, 2) for cell in row
            ):
                yield None
                return
            yield start, row
            start = reader.line_num + 1
    except csv.Error:
        yield None
