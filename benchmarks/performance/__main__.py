"""Measure speed and memory, and print one table. Run it on a quiet machine."""

import argparse
import os
import subprocess
import sys
import tempfile
import time

# Before NumPy loads: threads that spin while they wait would be counted as CPU time.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = "1"

from collections.abc import Iterator

from benchmarks.performance import library, memory, peaks, server, worker
from benchmarks.performance.results import Result, Scale
from benchmarks.tables import print_table

_FIRST_USE = """
from benchmarks.performance.library import generated
from benchmarks.performance.windows import Window, as_matrix
import time
covers, start = as_matrix(generated(2000)), time.process_time()
Window(covers, 2000, k=100).slide(1000)
print(time.process_time() - start)
"""


def compilation(scale: Scale) -> Iterator[Result]:
    """The first use of `coverage` in a process, with an empty cache and with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", _FIRST_USE], os.environ | {"NUMBA_CACHE_DIR": cache}
        cold, warm = (float(subprocess.check_output(command, env=env)) for _ in range(2))
    yield Result("Compilation, left out above", f"{cold:.1f} s", f"from the cache {warm:.1f} s")


MEASURES = {
    "enron": library.enron,
    "million": library.million,
    "banking": library.banking,
    "growth": library.growth,
    "collections": library.collections,
    "memory": memory.measure,
    "worker": worker.measure,
    "peaks": peaks.measure,
    "server": server.measure,
    "compilation": compilation,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument("--large", type=int, default=Scale().large, help="the largest collection")
    parser.add_argument("--repeats", type=int, default=Scale().repeats)
    given = parser.parse_args()
    start, rows = time.monotonic(), []
    for name in given.only:
        for result in MEASURES[name](Scale(given.large, given.repeats)):
            print(
                f"{time.monotonic() - start:4.0f} s  {result.measure} {result.ratio}",
                file=sys.stderr,
            )
            met = {None: "", True: "yes", False: "**no**"}[result.met]
            rows.append(
                {key.title(): value for key, value in (result._asdict() | {"met": met}).items()}
            )
    print_table(rows)


if __name__ == "__main__":
    main()
