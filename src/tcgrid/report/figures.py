"""Makes and saves figures."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.figure import Figure

from tcgrid.base.errors import InputError
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.targets import atomic, check_target


def new_figure(width: float = 7.5, height: float = 4.5) -> Figure:
    """A figure that needs no screen, and leaves pyplot's state alone."""
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def check_figure(path: Path | None, inputs: Iterable[str]) -> None:
    if path:
        check_target(path, inputs, "--figure")
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--figure {path}: give a name that ends in .png, .pdf or .svg.")


def save(figure: Figure, path: FilePath) -> None:
    with atomic(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower())
