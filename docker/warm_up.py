"""Fills Numba's cache for every setting of a worker, and fails if that leaves a kernel out."""

import importlib
import itertools
import pkgutil
import sys

from numba.extending import is_jitted

from shortlist import kernels
from shortlist.engine.options import Options
from shortlist.engine.rehearsal import rehearse
from shortlist.maximizers.catalogue import WORKER_MAXIMIZERS
from shortlist.objectives.catalogue import OBJECTIVES

FUNCTIONS = [
    *({"objective": name} for name in OBJECTIVES),
    {"objective": "log-det", "kernel": "rbf"},
    {"objective": "facility-location", "metric": "euclidean"},
]
VARIANTS = [
    *({"maximizer": name} for name in WORKER_MAXIMIZERS),
    {"score_weight": 1.0},
    {"max_per": {"group": 1}},
    {"min_per": {"group": 1}, "budget": 1.0, "cost": "cost"},
]


def cold_kernels():
    for module in pkgutil.iter_modules(kernels.__path__, "shortlist.kernels."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if is_jitted(value) and value.__module__ == module.name and not value.signatures:
                yield f"{module.name}.{name}"


def main():
    rehearse(Options(**f, **variant) for f, variant in itertools.product(FUNCTIONS, VARIANTS))
    if cold := ", ".join(cold_kernels()):
        sys.exit(f"error: docker/warm_up.py does not reach these kernels: {cold}")


if __name__ == "__main__":
    main()
