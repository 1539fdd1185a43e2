"""CPU time from the import to a first answer, with nothing compiled yet."""

import subprocess
import tempfile
from collections.abc import Iterator
from statistics import median

from benchmarks.performance.results import Result, Scale, at_most, spread
from tests.released.releases import CURRENT, RELEASES, Version, install
from tests.support.processes import environment

RELEASE = "0.1.0"
_FIRST_ANSWER = """
import time
start = time.process_time()
from shortlist import Shortlist
best = Shortlist(k=2)
best.insert("alice", {0}={1})
best.insert("bob", {0}={2})
best.insert("carol", {0}={3})
assert len(best.members) == 2 and best.upper_bound >= best.value > 0
print(time.process_time() - start)
"""
_PAYLOADS = {
    "covers": ("covers", ["ann", "ben", "cy"], ["ann", "ben"], ["dee"]),
    "vectors": ("vector", [1.0, 0.1, 0.0], [1.0, 0.2, 0.0], [0.0, 0.1, 1.0]),
}


def _seconds(version: Version, script: str, runs: int) -> list[float]:
    """The first run finds the cache empty, and fills it for the others."""
    with tempfile.TemporaryDirectory() as cache:
        command, env = [*version.python, "-c", script], environment({"NUMBA_CACHE_DIR": cache})
        return [float(subprocess.check_output(command, env=env)) for _ in range(runs)]


def measure(scale: Scale) -> Iterator[Result]:
    released = install(RELEASES[RELEASE])
    for kind, payloads in _PAYLOADS.items():
        script, cold, warm, earlier = _FIRST_ANSWER.format(*payloads), [], [], []
        for _ in range(scale.repeats):
            first, second = _seconds(CURRENT, script, 2)
            cold.append(first)
            warm.append(second)
            earlier += _seconds(released, script, 1)
        ours = f"{spread(cold, 's')}; from the cache {spread(warm, 's')}"
        against, ratio = f"{RELEASE}: {spread(earlier, 's')}", median(cold) / median(earlier)
        row = at_most(f"A first answer, {kind}", ours, against, ratio, 0.5)
        yield row if kind == "covers" else row._replace(target="", met=None)
