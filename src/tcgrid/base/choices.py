"""One way to decide whatever the input leaves open: a column, a unit, a sign, a file, a value.

A reader lists every candidate with its evidence, and calls ``choose``:

1. Candidates that the evidence rules out are dropped. Values outrank names.
2. If one is left, or those left give the same result within the tolerance, the choice is settled.
3. Otherwise, if a release ran on such input, its choice is assumed, with a warning.
4. Otherwise the question is open, and the run stops. So does an assumed choice under --strict.

Inside ``collected``, the run stops only at the end of the block, so that one message asks every
open question. Each choice is also logged, and a command writes it to OUT.json.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from tcgrid.base.errors import InputError, log

Value = TypeVar("Value")

TOLERANCE = 0.005  # mGal; a choice that is worth less needs no answer


@dataclass(frozen=True)
class Candidate(Generic[Value]):
    """One way to read the input. The texts are for the user."""

    value: Value
    name: str  # such as "'altitude'" or "feet"
    option: str  # that selects it, such as "--height-column altitude"
    evidence: str = ""  # a clause, such as "it is 80 m above the DEM"
    ruled_out: bool = False  # by that evidence
    released: bool = False  # a release ran on such input, and took this candidate

    def __str__(self) -> str:
        return f"{self.name} ({self.evidence})" if self.evidence else self.name


@dataclass(frozen=True)
class Choice:
    """What was decided, and why."""

    subject: str  # such as "the column of heights in survey.csv"
    candidates: tuple[Candidate[Any], ...]
    chosen: Candidate[Any]
    status: Literal["settled", "assumed", "open"]
    mgal: float  # the largest effect of taking another candidate that was not ruled out

    @property
    def rivals(self) -> list[Candidate[Any]]:
        return [each for each in self.candidates if not each.ruled_out and each is not self.chosen]

    def _worth(self) -> str:
        if not math.isfinite(self.mgal):
            return "The choice can change the results completely."
        size = f"{self.mgal:.0f}" if self.mgal >= 10 else f"{self.mgal:.2g}"
        return f"The choice changes the results by up to {size} mGal."

    def _options(self) -> str:
        options = [each.option for each in (self.chosen, *self.rivals) if each.option]
        return f"Give {' or '.join(options)} to settle it."

    def question(self) -> str:
        possible = " or ".join(map(str, (self.chosen, *self.rivals)))
        return (
            f"{_capitalised(self.subject)} could be {possible}. {self._worth()} {self._options()}"
        )

    def __str__(self) -> str:
        if self.status == "open":
            return self.question()
        text = f"{_capitalised(self.subject)} was taken to be {self.chosen}."
        rivals = " or ".join(map(str, self.rivals))
        if self.status == "assumed":
            return f"{text} It could also be {rivals}. {self._worth()} {self._options()}"
        if rivals:
            text += f" The results would be the same with {rivals}."
        if others := [str(each) for each in self.candidates if each.ruled_out]:
            text += f" It is not {' or '.join(others)}."
        return text

    def record(self) -> dict[str, Any]:
        """The entry in OUT.json."""
        fields = "name", "option", "evidence", "ruled_out"
        return {
            "subject": self.subject,
            "chosen": self.chosen.name,
            "status": self.status,
            "mgal": self.mgal if math.isfinite(self.mgal) else None,
            "candidates": [{key: getattr(each, key) for key in fields} for each in self.candidates],
        }


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


_made: ContextVar[list[Choice] | None] = ContextVar("choices", default=None)


def refuse_unsettled(choices: Iterable[Choice], strict: bool) -> None:
    """Ask every open question in one error. Under --strict, an assumed choice is one too."""
    refused = ("open", "assumed") if strict else ("open",)
    asked = [choice for choice in choices if choice.status in refused]
    if not asked:
        return
    questions = list(dict.fromkeys(choice.question() for choice in asked))
    text = questions[0]
    if len(questions) > 1:
        text = "\n  - ".join([f"The input leaves {len(questions)} questions open:", *questions])
    if all(choice.status == "assumed" for choice in asked):
        text += " (--strict makes this an error.)"
    raise InputError(text)


def _report(choice: Choice) -> None:
    if choice.status == "assumed":
        log.warning(str(choice), extra={"choice": choice, "mgal": choice.mgal})
    else:
        log.info(str(choice), extra={"choice": choice, "routine": True})


@contextlib.contextmanager
def collected(strict: bool = False) -> Iterator[list[Choice]]:
    """Gather the choices that are made in the block.

    The outermost block reports them when it ends, or stops the run. Until then, an open question
    has its best candidate as a provisional answer. So do no long work inside.
    """
    made: list[Choice] = []
    outer, token = _made.get(), _made.set(made)
    try:
        yield made
    except InputError:
        if outer is None:  # a provisional answer may have caused the error
            refuse_unsettled(made, strict=False)
        raise
    finally:
        _made.reset(token)
        if outer is not None:
            outer.extend(made)
    if outer is None:
        refuse_unsettled(made, strict)
        for choice in made:
            _report(choice)


def choose(
    subject: str,
    candidates: Sequence[Candidate[Value]],
    worth: Callable[[Value, Value], float],
) -> Value | None:
    """The value to use, or None if every candidate is ruled out.

    ``candidates`` are in order, with the likeliest first. ``worth`` gives the largest difference in
    mGal between the results with two values, on a sample. It is infinite or NaN if that is unknown.
    """
    left = [each for each in candidates if not each.ruled_out]
    if not left:
        return None
    chosen = next((each for each in left if each.released), left[0])
    sizes = [abs(worth(chosen.value, each.value)) for each in left if each is not chosen]
    mgal = max((math.inf if math.isnan(size) else float(size) for size in sizes), default=0.0)
    status: Literal["settled", "assumed", "open"] = "settled"
    if mgal >= TOLERANCE:
        status = "assumed" if chosen.released else "open"
    with collected() as made:
        made.append(Choice(subject, tuple(candidates), chosen, status, mgal))
    return chosen.value
