"""Fills Numba's cache by putting every objective through every maximizer.

Numba learns a kernel's argument types only from a call, so there is no way to compile but to run.
"""

import importlib
import itertools
import pkgutil
import random
import sys

from numba.extending import is_jitted

import shortlist
from shortlist import kernels
from shortlist.maximizers.catalogue import WORKER_MAXIMIZERS
from shortlist.objectives.catalogue import OBJECTIVES

rng = random.Random(0)

PAYLOADS = [
    lambda: {"covers": rng.sample(range(500), 6)},
    lambda: {"covers": {f"item-{rng.randrange(500)}": rng.random() for _ in range(6)}},
    lambda: {"vector": [rng.random() ** 4 for _ in range(8)]},
]
RULES = [{"max_per": {"group": 1}}, {"min_per": {"group": 1}, "budget": 0.5, "cost": "cost"}]


def accepts(objective, payload):
    try:
        shortlist.Shortlist(objective=objective).insert(0, **payload())
    except ValueError:
        return False
    return True


def churn(best, payload, size):
    """Grow, lose members, and shrink to nothing, so that tables are resized and compacted."""
    for first in range(0, size, size // 4):
        for id in range(first, first + size // 4):
            best.insert(id, meta={"group": id % 7, "cost": rng.random()}, **payload())
        best.refresh()
        best.update(best.members[0].id, score=0.5)
        best.delete(best.members[-1].id)
        best.refresh()
    for id in range(size):
        best.delete(id)
        if id % (size // 4) == 0:
            best.refresh()
    best.refresh()


def cold_kernels():
    for module in pkgutil.iter_modules(kernels.__path__, "shortlist.kernels."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if is_jitted(value) and value.__module__ == module.name and not value.signatures:
                yield f"{module.name}.{name}"


def main():
    for objective, payload in itertools.product(OBJECTIVES, PAYLOADS):
        if accepts(objective, payload):
            churn(shortlist.Shortlist(k=5, objective=objective), payload, size=6000)
            for maximizer in WORKER_MAXIMIZERS:
                best = shortlist.Shortlist(k=5, objective=objective, maximizer=maximizer)
                churn(best, payload, size=100)
            for rules in RULES:
                churn(shortlist.Shortlist(k=5, objective=objective, **rules), payload, size=200)
    near = shortlist.Shortlist(k=5, objective="log-det", kernel="rbf")
    churn(near, PAYLOADS[-1], size=100)
    for payload in PAYLOADS:
        far = shortlist.Shortlist(k=5, objective="facility-location", metric="euclidean")
        churn(far, payload, size=100)
    if cold := ", ".join(cold_kernels()):
        sys.exit(f"error: docker/warm_up.py does not reach these kernels: {cold}")


if __name__ == "__main__":
    main()
