"""Errors at coastal stations when a land DEM borrows its sea floor from a coarser grid.

    python benchmarks/coast.py DATA_FOLDER

The truth is a real grid with its sea floor. The land DEM is that grid with its sea at zero, and the
coarse one is that grid averaged. It prints the table of docs/accuracy.md.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from calibrate import rms
from scipy import ndimage

import tcgrid

GRID, RADIUS = "rugged/coastal_france_italy_2m.nc", "50km"


def errors(data: Path, factor: int) -> dict[str, float]:
    """RMS errors at the land nodes next to the sea, over every placing of the coarse cells."""
    with rasterio.open(data / GRID) as file:
        heights, t = file.read(1).astype(float), file.transform
    x = t.c + t.a * (np.arange(heights.shape[1]) + 0.5)
    y = t.f + t.e * (np.arange(heights.shape[0]) + 0.5)
    shore = (heights > 0) & ndimage.binary_dilation(heights < 0)
    row, column = (index + 20 for index in np.nonzero(shore[20:-20, 20:-20]))
    stations, land = (x[column], y[row], heights[row, column]), np.maximum(heights, 0)

    def correct(*dems: tcgrid.Dem) -> np.ndarray:
        return tcgrid.correct(stations, list(dems), radius=RADIUS, station_height="blend").tc

    truth, borrowed, cliff = correct(tcgrid.Dem(heights, x, y)), [], []
    for start in range(factor):
        rows, columns = ((size - start) // factor for size in heights.shape)
        down, across = (slice(start, start + size * factor) for size in (rows, columns))
        coarse = tcgrid.Dem(
            heights[down, across].reshape(rows, factor, columns, factor).mean(axis=(1, 3)),
            *(axis.reshape(-1, factor).mean(axis=1) for axis in (x[across], y[down])),
        )
        depth = np.fmin(tcgrid.read_terrain(coarse).heights(x, y[:, None]), 0)
        borrowed.append(correct(tcgrid.Dem(land, x, y), coarse) - truth)
        cliff.append(correct(tcgrid.Dem(np.where(land > 0, land, depth), x, y)) - truth)
    return {
        "factor": factor,
        "no sea floor": rms(correct(tcgrid.Dem(land, x, y)) - truth),
        "full depth at the shore": rms(np.array(cliff)),
        "falling from the coast": rms(np.array(borrowed)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    logging.disable(logging.WARNING)
    table = pd.DataFrame([errors(data, factor) for factor in (3, 5, 8, 12)])
    print(table.to_string(index=False, float_format="{:.2f}".format))
