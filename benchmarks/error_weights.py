"""Print the margin of each fitted weight in the error estimates of the adaptive method.

    python benchmarks/error_weights.py [DEM ...]

The weights are those of kernels/correction/fitted.py and kernels/field/fitted.py. The jobs are on
seeded synthetic terrain, and each DEM that is named adds one more. An error is given as a share
of the default tolerance. It is the difference from a converged sum, which has the fitted weights
and tolerances that are 50 times smaller. That sum is quick enough for hundreds of stations. It
cannot show an error that no tolerance reduces, so tests/kernels/test_tolerance.py compares with
``method="exact"``.

Each weight is first set to zero, with the others as they are. If the tolerance then fails, the
weight is halved again and again, and the last factor that keeps the tolerance is its margin.

Numba would take the weights as constants, and compile again for each value. So this script makes
the kernels read them from an array, and compiles them once into a temporary cache.
"""

import argparse
import logging
import os
import sys
import tempfile
import warnings
from typing import NamedTuple

import numpy as np
import rasterio
from llvmlite import binding, ir
from numba import types
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
)
from pyproj import Transformer

import tcgrid

TOLERANCES = {"_mgal": 0.005, "_m2s2": 0.01, "_eotvos": 0.05}  # by column ending
CONVERGED = {"tolerance": 1e-4}
CONVERGED_FIELD = CONVERGED | {"potential_tolerance": 2e-4, "gradient_tolerance": 1e-3}
FACTORS = [2**n for n in range(1, 11)]
STATIONS = 300  # in each job

# ---- Weights that can change after compiling ----


class Weights:
    """Stands in for a module of weights. Compiled code reads each attribute from ``values``."""

    def __init__(self, module):
        self.names = [name for name in vars(module) if name.isupper()]
        self.fitted = np.array([getattr(module, name) for name in self.names], float)
        self.values = self.fitted.copy()
        self.symbol = module.__name__
        binding.add_symbol(self.symbol, self.values.ctypes.data)


class WeightsType(types.Dummy):
    def __init__(self, weights):
        self.weights = weights
        super().__init__(weights.symbol)


register_model(WeightsType)(models.OpaqueModel)
typeof_impl.register(Weights)(lambda weights, _: WeightsType(weights))
lower_constant(WeightsType)(lambda context, *_: context.get_dummy_value())


@infer_getattr
class WeightsAttributes(AttributeTemplate):
    key = WeightsType

    def generic_resolve(self, kind, name):
        return types.float64


@lower_getattr_generic(WeightsType)
def load_weight(context, builder, kind, value, name):
    symbol, names = kind.weights.symbol, kind.weights.names
    array = builder.module.globals.get(symbol)
    if array is None:
        array = ir.GlobalVariable(builder.module, ir.ArrayType(ir.DoubleType(), len(names)), symbol)
    index = ir.IntType(32)
    return builder.load(builder.gep(array, [index(0), index(names.index(name))]))


def replace_weights(package):
    """Give a ``Weights`` to each module of a package of kernels that uses its fitted.py."""
    prefix = f"tcgrid.kernels.{package}."
    __import__(prefix + "driver")
    fitted = sys.modules[prefix + "fitted"]
    weights = Weights(fitted)
    for name, module in list(sys.modules.items()):
        if name.startswith(prefix) and getattr(module, "fitted", None) is fitted:
            module.fitted = weights
    return weights


# ---- The jobs ----


class Job(NamedTuple):
    name: str
    stations: object
    terrain: object
    options: dict


def mountains(seed, size, relief):
    """Heights with relief at all scales, with a mean of 0 and this standard deviation."""
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=(size, size)))
    frequency = np.hypot(np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size))
    heights = np.fft.irfft2(noise * (frequency + 2 / size) ** -1.9, (size, size))
    return relief * (heights - heights.mean()) / heights.std()


def site_terrain(heights, cell, sea=False):
    axis = cell * (np.arange(len(heights)) - len(heights) // 2)
    return tcgrid.read_terrain(tcgrid.Dem(heights, axis, axis, "local"), sea=sea)


def site_stations(terrain, spread, above=0.0, scatter=0.0, lowest=-np.inf):
    """Stations within ``spread`` of the origin on each axis, about so far above the ground."""
    random = np.random.default_rng(1)
    x, y = random.uniform(-1, 1, (2, STATIONS)) * np.reshape(spread, (-1, 1))
    places = tcgrid.read_stations((x, y, 0 * x), terrain=terrain)
    ground = np.maximum(terrain.heights(places.lon, places.lat), lowest)
    height = ground + above + random.normal(0, scatter, STATIONS)
    return tcgrid.read_stations((x, y, height), terrain=terrain)


def synthetic_jobs():
    size = 401
    east = np.arange(size) - size // 2
    fine = site_terrain(2500 + mountains(1, size, 450), 50)
    coarse = site_terrain(4000 + mountains(2, size, 900), 450)
    wall = 300 * np.tanh(east + 0.3 * east[:, None])  # 600 m high, and about two cells wide
    cliff = site_terrain(1500 + wall + mountains(3, size, 60), 30)
    shore = 900 * np.tanh(east / 20) + mountains(4, size, 150)
    coast = site_terrain(shore, 200, sea=True)
    spikes = site_terrain(1000 + 900 * (np.random.default_rng(5).random((size, size)) < 0.003), 30)
    on_dem, free, blend = ({"station_height": rule} for rule in ("dem", "free", "blend"))
    on_fine, on_coarse = site_stations(fine, 1900), site_stations(coarse, 18000)
    return [
        Job("mountains", on_fine, fine, on_dem | {"radius": 8000}),
        Job("coarse", on_coarse, coarse, on_dem | {"radius": 70000}),
        Job("cliff", site_stations(cliff, (400, 900)), cliff, on_dem | {"radius": 5000}),
        Job("coast", site_stations(coast, 3000, 1, lowest=0), coast, free | {"radius": 35000}),
        Job("2 m up", site_stations(fine, 1900, 2), fine, free | {"radius": 8000}),
        Job("150 m up", site_stations(fine, 1900, 150), fine, free | {"radius": 8000}),
        Job("spikes, 1 m up", site_stations(spikes, 1200, 1), spikes, free | {"radius": 4500}),
        Job("blend", site_stations(coarse, 18000, 0, 40), coarse, blend | {"radius": 70000}),
        Job("ring", on_fine, fine, on_dem | {"inner_radius": 900, "radius": 2600}),
    ]


def real_job(path):
    """Stations on the middle fifth of a DEM, with a radius of 150 cells or less."""
    with rasterio.open(path) as file:
        row, column = (
            np.random.default_rng(1).uniform(0.4, 0.6, (2, STATIONS)) * np.c_[[*file.shape]]
        )
        to_degrees = Transformer.from_crs(file.crs or 4326, 4326, always_xy=True)
        lon, lat = to_degrees.transform(*(file.transform * (column, row)))
        next_lat = to_degrees.transform(*(file.transform * (column, row + 1)))[1]
        radius = min(150, 0.25 * min(file.shape)) * 111e3 * np.abs(next_lat - lat).mean()
    terrain = tcgrid.read_terrain(path)
    stations = tcgrid.read_stations((lon, lat, terrain.heights(lon, lat)))
    options = {"station_height": "dem", "radius": radius}
    return Job(os.path.basename(path), stations, terrain, options)


# ---- The margins ----


class Case:
    """One job for one quantity, with its converged sum."""

    def __init__(self, job, function, **more):
        self.name = ", ".join([job.name, *more.values()])
        # With one thread, no other process compiles kernels that have the weights as constants.
        self.run = lambda **tolerances: function(
            job.stations, job.terrain, threads=1, **job.options, **more, **tolerances
        )
        result = self.run(**(CONVERGED_FIELD if function is tcgrid.field else CONVERGED))
        self.converged = {
            (column, tolerance): np.asarray(result[column])
            for column in result.columns
            for ending, tolerance in TOLERANCES.items()
            if column.endswith(ending)
        }

    def error(self):
        """The largest, as a share of the tolerance."""
        found = self.run()
        return np.max(
            [
                np.abs(np.asarray(found[column]) - values)[np.isfinite(values)].max() / tolerance
                for (column, tolerance), values in self.converged.items()
            ]
        )


def margin(weights, n, cases):
    """The last factor by which weight n can be lowered before one of the cases fails."""
    kept = 1
    for factor in FACTORS:
        weights.values[n] = weights.fitted[n] / factor
        if not all(case.error() <= 1 for case in cases):
            return f"{kept} (fails at {factor})"
        kept = factor
    return f"over {kept}"


def report(title, weights, cases):
    print(f"\n{title}: the largest error as a share of the tolerance")
    for case in cases:
        print(f"  {case.name:40} {case.error():6.2f}")

    print(f"\n  {'weight':18} {'value':>8}  {'can be lowered by':22} {'error at 0':>10}  in")
    for n, name in enumerate(weights.names):
        weights.values[n] = 0
        errors = np.array([case.error() for case in cases])
        failed = [case for case, error in zip(cases, errors, strict=True) if not error <= 1]
        lowered = margin(weights, n, failed) if failed else "not needed alone here"
        weights.values[n] = weights.fitted[n]
        worst = cases[errors.argmax()].name
        print(f"  {name:18} {weights.fitted[n]:8.2g}  {lowered:22} {errors.max():10.2f}  {worst}")


def print_margins(paths):
    weights_of_correction, weights_of_field = map(replace_weights, ("correction", "field"))
    jobs = synthetic_jobs() + [real_job(path) for path in paths]
    cases = [Case(job, tcgrid.correct) for job in jobs]
    with_rings = "coarse", "spikes, 1 m up"
    cases += [Case(job, tcgrid.correct, zones="hammer") for job in jobs if job.name in with_rings]
    report("Correction", weights_of_correction, cases)

    # The strictest field that is asked for decides each step, so the gradients are run apart. They
    # have no value on the ground.
    cases = [Case(job, tcgrid.field, fields="potential,attraction") for job in jobs]
    cases += [Case(job, tcgrid.field, fields="potential") for job in jobs if job.name == "coarse"]
    cases += [Case(job, tcgrid.field, fields="gradients") for job in jobs if "m up" in job.name]
    report("Field", weights_of_field, cases)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("dems", nargs="*", metavar="DEM", help="a raster that adds one more job")
    paths = parser.parse_args().dems
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        if "tcgrid.kernels.runtime.jit" in sys.modules:
            sys.exit("The kernels were imported before their temporary cache was set.")
        print_margins(paths)


if __name__ == "__main__":
    main()
