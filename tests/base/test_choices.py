"""The rules by which an ambiguous input is settled, assumed or asked about."""

import pytest

from tcgrid.base.choices import Candidate, choose, collected
from tcgrid.base.errors import InputError


def column(name, value, **facts):
    return Candidate(value, repr(name), f"--height-column {name}", **facts)


def difference(first, second):
    return first - second


def test_evidence_that_leaves_one_candidate_settles_the_choice():
    constant = column("base", 9.0, evidence="it is constant", ruled_out=True, released=True)
    with collected(strict=True) as made:
        assert choose("the height", [constant, column("z", 1.0)], difference) == 1.0
    assert str(made[0]) == "The height was taken to be 'z'. It is not 'base' (it is constant)."


def test_candidates_that_agree_within_the_tolerance_need_no_answer():
    assert choose("the height", [column("a", 1.0), column("b", 1.004)], difference) == 1.0


def test_nothing_is_chosen_if_all_are_ruled_out():
    assert choose("the height", [column("a", 1.0, ruled_out=True)], difference) is None


def test_a_released_choice_is_kept_with_a_warning_unless_strict(caplog):
    candidates = [column("a", 1.0), column("b", 29.0, released=True)]
    assert choose("the height", candidates, difference) == 29.0
    assert caplog.records[-1].levelname == "WARNING"
    assert "It could also be 'a'. The choice changes the results by up to 28 mGal." in caplog.text
    with pytest.raises(InputError, match="could be 'b' or 'a'"), collected(strict=True):
        choose("the height", candidates, difference)


@pytest.mark.parametrize("later_error", [False, True])
def test_every_open_question_is_asked_in_one_message(later_error):
    def read():
        with collected():
            choose("the height", [column("a", 1.0), column("b", 2.0)], difference)
        choose("the depth", [column("c", 1.0), column("d", float("nan"))], difference)
        if later_error:
            raise InputError("A result of the provisional answers.")

    with pytest.raises(InputError, match=r"(?s)2 questions.*The height.*The depth"), collected():
        read()
