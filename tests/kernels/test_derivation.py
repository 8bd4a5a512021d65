"""The coefficients in the kernels are those that docs/derive_series.py derives."""

import runpy

import pytest
from support import ROOT


@pytest.mark.slow
def test_the_script_confirms_every_coefficient(capsys):
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(ROOT / "docs/derive_series.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert stop.value.code == 0, printed
    assert (printed.count(" rounded "), printed.count(" adjusted ")) == (6, 5)
