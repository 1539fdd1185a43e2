"""Oracle calls per event as a sliding window grows, with a refresh after every single event.

python -m benchmarks.growth [--live 10000 100000 1000000] [--events 40000] [--k 100]
"""

import argparse

from benchmarks import streams
from benchmarks.quality import apply_step
from benchmarks.tables import print_table
from shortlist.engine.collection import Collection
from shortlist.engine.options import Options


def calls_per_event(live: int, events: int, k: int) -> float:
    """The window is filled first, and that is not counted. The bound's calls are."""
    nodes = live + max(live // 5, events)
    graph = streams.power_law_graph(nodes, 5 * nodes)
    collection = Collection("default", Options(k=k))
    for node in range(live):
        apply_step(collection, graph, node, inserted=True)
    collection.refresh()
    before = collection.selection.work.calls
    for node in range(live, live + events // 2):
        apply_step(collection, graph, node, inserted=True)
        collection.refresh()
        apply_step(collection, graph, node - live, inserted=False)
        collection.refresh()
    return (collection.selection.work.calls - before) / events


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
