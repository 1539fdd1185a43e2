"""Measure speed and memory, and print one table. Run it on a quiet machine."""

import argparse
import os
import sys
import time

# Before NumPy loads: threads that spin while they wait would be counted as CPU time.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["NUMBA_NUM_THREADS"] = "1"

from benchmarks.performance import compilation, library, memory, peaks, server, worker
from benchmarks.performance.results import Scale
from benchmarks.tables import print_table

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
    "compilation": compilation.measure,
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
            # In full, so that a part that fails later does not take these figures with it.
            print(f"{time.monotonic() - start:4.0f} s", *result[:4], sep=" | ", file=sys.stderr)
            met = {None: "", True: "yes", False: "**no**"}[result.met]
            rows.append(
                {key.title(): value for key, value in (result._asdict() | {"met": met}).items()}
            )
    print_table(rows)


if __name__ == "__main__":
    main()
