"""One module for each method. Each has ``rings(job)``, which gives the correction ring by ring."""

import importlib

from tcgrid.forward.job import Job, RingSums


def run(job: Job) -> RingSums:
    return importlib.import_module(f"{__name__}.{job.settings.method.name}").rings(job)
