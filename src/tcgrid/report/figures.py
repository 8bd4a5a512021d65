"""Makes and saves figures."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from tcgrid.base.errors import InputError
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.targets import atomic, check_target


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only after pyplot was imported."""
        return as_png(self, dpi=100)


def new_figure(
    width: float = 7.5,
    height: float = 4.5,
    dpi: int = 110,
    layout: Literal["constrained"] | None = "constrained",
) -> Figure:
    """A figure that needs no screen, and leaves pyplot's state alone."""
    return _Figure(figsize=(width, height), dpi=dpi, layout=layout)


def as_png(figure: Figure, dpi: float | None = None) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi or figure.dpi)
    return buffer.getvalue()


def check_figure(path: Path | None, inputs: Iterable[str]) -> None:
    if path:
        check_target(path, inputs, "--figure")
        if path.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"--figure {path}: give a name that ends in .png, .pdf or .svg.")


def save(figure: Figure, path: FilePath) -> None:
    with atomic(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower())
