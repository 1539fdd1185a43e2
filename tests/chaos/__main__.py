"""Inject faults into real workers on real Kafka, and check that nothing is lost or doubled."""

import argparse
import gc
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

from tests.chaos.faults import schedule
from tests.chaos.fleet import Fleet
from tests.chaos.trial import cluster_behind_proxy, run_trial

#: Commands and bad records are part of the load, and do not count as events.
HEADROOM = 1.05


def announce(text):
    print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)


def row(cells):
    print("|", " | ".join(f"{c:,}" if isinstance(c, int) else c for c in cells), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--faults", type=int, default=60, help="for each seed")
    parser.add_argument("--brokers", type=int, default=3)
    parser.add_argument("--rate", type=int, default=2000, help="the least events a second")
    parser.add_argument("--sabotage", choices=["fencing", "restore", "renewals"], default="")
    options = parser.parse_args()
    # The checker holds millions of small objects, which the collector would walk again and again.
    gc.set_threshold(1_000_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    directory = Path(tempfile.mkdtemp(prefix="shortlist-chaos-"))
    announce(f"Logs are in {directory}, and stay there if anything fails.")
    failed = False
    with cluster_behind_proxy(directory, options.brokers) as (cluster, proxy):
        for seed in options.seeds:
            name, faults = f"chaos-{seed}", schedule(seed, options.faults)
            fleet = Fleet(cluster, name, directory, via=proxy.address, sabotage=options.sabotage)
            with fleet:
                rate = options.rate * HEADROOM
                found, figures = run_trial(fleet, proxy, seed, faults, rate, announce)
            if seed == options.seeds[0]:
                row(figures)
                row("---" for _ in figures)
            row(figures.values())
            if figures["Events a second"] < options.rate:
                found.append("the load fell short of --rate")
            (directory / f"{name}.violations").write_text("\n".join(found))
            for violation in found[:20]:
                announce(f"VIOLATION {violation}")
            failed |= bool(found)
            cluster.delete_topics(f"{name}.")
    if failed:
        sys.exit(1)
    shutil.rmtree(directory)


if __name__ == "__main__":
    main()
