"""Compares an output that a page shows with the real one, and renews a shown output.

The two may differ in elapsed times and rates, in absolute paths, in white space, and by one in the
last digit of a number with two or more decimals, since processors round differently. The page may
wrap a long line. A line of three dots stands for any number of lines that are left out.
"""

import difflib
import functools
import itertools
import re
import textwrap
from decimal import Decimal

ELISION = "..."
WIDTH = 110  # of a renewed line
ANY_NUMBER = "\0"  # stands in the real output for a time or a rate
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
PATH = r"""(?<![^\s'"(=])~?(?:/[\w.@+-]*[\w@+-]){2,}"""
TOKEN = re.compile(rf"{PATH}|{NUMBER}|\w+|\S")
TIME_OR_RATE = re.compile(
    rf"(?:(?<=\bin )|(?<=\()){NUMBER}(?= (?:s|ms|seconds?)\b)"
    rf"|{NUMBER}(?=(?: \w+)? (?:a|per) second\b)"
)
GROUPED_RATE = re.compile(r"\d[\d,]*(?=(?: \w+)? (?:a|per) second\b)")
TIME_COLUMN = re.compile(r"(?:^|(?<=[, ]))(?:seconds|\w+_per_second)(?=$|[, ])")


def _time_columns(line):
    """The headers of times and rates, if the line is the header of a table."""
    is_header = re.fullmatch(r"\w+(,\w+)+|[\w ]+", line) and not re.search(r"\b\d", line)
    return list(TIME_COLUMN.finditer(line)) if is_header else []


def _mask_cells(row, header, columns):
    """A row of a table in CSV, or with columns aligned on the right, without its times."""
    if "," in header:
        cells = row.split(",")
        for index in (header.count(",", 0, column.start()) for column in columns):
            if index < len(cells) and re.fullmatch(NUMBER, cells[index]):
                cells[index] = ANY_NUMBER
        return ",".join(cells)
    ends = {column.end() for column in columns}
    return re.sub(NUMBER, lambda cell: ANY_NUMBER if cell.end() in ends else cell[0], row)


def _tokens(line):
    return TOKEN.findall(GROUPED_RATE.sub(lambda rate: rate[0].replace(",", ""), line))


def _real_tokens(lines):
    """The tokens of each line, with ANY_NUMBER for each time and rate."""
    header, columns, tokens = "", [], []
    for line in lines:
        if found := _time_columns(line):
            header, columns = line, found
        else:
            line = _mask_cells(line, header, columns)
        line = GROUPED_RATE.sub("0", line)
        tokens.append(_tokens(TIME_OR_RATE.sub(ANY_NUMBER, line)))
    return tokens


def _same_token(shown, real):
    if shown == real or (re.fullmatch(PATH, shown) and re.fullmatch(PATH, real)):
        return True
    if not re.fullmatch(NUMBER, shown):
        return False
    if real == ANY_NUMBER:
        return True
    if not (re.fullmatch(NUMBER, real) and "." in shown and "." in real):
        return False
    last_place = Decimal(real).as_tuple().exponent
    allowed = Decimal(10) ** last_place if last_place <= -2 else 0
    same_places = Decimal(shown).as_tuple().exponent == last_place
    return same_places and abs(Decimal(shown) - Decimal(real)) <= allowed


def _not_blank(lines):
    return [line for line in lines if line.strip() not in ("", "<BLANKLINE>")]


def agree(shown, real):
    """Whether the shown lines are a true picture of the real lines."""
    shown, real = _not_blank(shown), _real_tokens(_not_blank(real))

    @functools.cache
    def rest_agrees(i, j):
        """Whether shown[i:] agrees with real[j:]."""
        while i < len(shown) and shown[i].strip() != ELISION:
            if j == len(real):
                return False
            tokens = []
            while i < len(shown) and len(tokens) < len(real[j]):  # join a wrapped line
                tokens += _tokens(shown[i])
                i += 1
            if len(tokens) != len(real[j]) or not all(map(_same_token, tokens, real[j])):
                return False
            j += 1
        if i == len(shown):
            return j == len(real)
        return any(rest_agrees(i + 1, later) for later in range(j, len(real) + 1))

    return rest_agrees(0, 0)


def _for_the_page(lines):
    """Real lines without this machine's paths, and wrapped unless they belong to a table."""
    written = []
    for line in lines:
        line = re.sub(PATH, lambda path: "/path/to/" + path[0].rpartition("/")[2], line.rstrip())
        if len(line) <= WIDTH or "  " in line.strip():
            written.append(line)
        else:
            written += textwrap.wrap(
                line,
                WIDTH,
                subsequent_indent="    ",
                break_long_words=False,
                break_on_hyphens=False,
            )
    return written


def _most_similar(passage, real, earliest, is_first, is_last):
    """The start and end of the real lines that are most like a shown passage, or None."""
    matcher = difflib.SequenceMatcher(b=_tokens(" ".join(passage)), autojunk=False)

    def similarity(span):
        matcher.set_seq1(_tokens(" ".join(real[slice(*span)])))
        return matcher.ratio(), -abs(span[1] - span[0] - len(passage))

    spans = [
        (start, end)
        for start in ([0] if is_first else range(earliest, len(real)))
        for end in range(start + 1, min(start + len(passage) + 2, len(real)) + 1)
        if end == len(real) or not is_last
    ]
    return max(spans, key=similarity, default=None)


def renewed(shown, real):
    """The real lines as the page should show them, leaving out about what it left out before."""
    runs = [
        (is_elision, list(lines))
        for is_elision, lines in itertools.groupby(shown, lambda line: line.strip() == ELISION)
    ]
    if not any(is_elision for is_elision, _ in runs):
        return _for_the_page(real)
    written, done = [], 0
    for index, (is_elision, passage) in enumerate(runs):
        if is_elision:
            continue
        if span := _most_similar(passage, real, done, index == 0, index == len(runs) - 1):
            start, end = span
            written += [ELISION] * (start > done) + _for_the_page(real[start:end])
            done = end
    return written + [ELISION] * (done < len(real))
