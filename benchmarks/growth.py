"""Oracle calls per event as a sliding window grows, with a refresh after every single event.

python -m benchmarks.growth [--live 10000 100000 1000000] [--events 40000] [--k 100]
"""

import argparse

from benchmarks import streams
from benchmarks.tables import print_table
from shortlist.engine import Collection, Options
from shortlist.events import Delete, Insert


def calls_per_event(live: int, events: int, k: int) -> float:
    """The window is filled first, and that is not counted. The bound's calls are."""
    nodes = live + max(live // 5, events)
    covers = streams.power_law_graph(nodes, 5 * nodes).covers
    collection = Collection("default", Options(k=k))
    for node in range(live):
        collection.apply(Insert("default", str(node), covers[node]), 0.0)
    collection.refresh()
    before = collection.oracle_calls + collection.reporting_calls
    for node in range(live, live + events // 2):
        collection.apply(Insert("default", str(node), covers[node]), 0.0)
        collection.refresh()
        collection.apply(Delete("default", str(node - live)), 0.0)
        collection.refresh()
    return (collection.oracle_calls + collection.reporting_calls - before) / events


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--live", nargs="+", type=int, default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--events", type=int, default=40_000)
    parser.add_argument("--k", type=int, default=100)
    given = parser.parse_args()
    calls = {live: calls_per_event(live, given.events, given.k) for live in given.live}
    print_table([{"Live": live, "Calls per event": f"{each:.1f}"} for live, each in calls.items()])


if __name__ == "__main__":
    main()
