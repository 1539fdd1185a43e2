"""How `refined` compares with recomputed greedy: value, bound, steadiness and oracle calls.

python -m benchmarks.quality [--graphs Enron ...] [--k 10 ...] [--batch 1000] [--stability 0.01]
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean

from benchmarks import streams
from benchmarks.tables import print_table
from shortlist.engine.collection import Collection
from shortlist.engine.options import Options
from shortlist.events import NEVER, NO_META
from shortlist.events.payloads import dump_covers

WINDOW = 30_000


@dataclass
class Run:
    """One maximizer on one stream, with a reading at each refresh."""

    values: list[float] = field(default_factory=list)
    bounds: list[float] = field(default_factory=list)
    displaced: int = 0
    calls_per_event: float = 0.0
    wakes: int = 0


def graph_streams(graph: streams.Graph) -> Iterator[tuple[str, list[streams.Step]]]:
    nodes = list(graph.covers)
    yield "window", streams.window_stream(nodes, WINDOW)
    yield "largest first", streams.largest_first_stream(graph, nodes)
    yield "random order", streams.random_deletion_stream(nodes)


def apply_step(collection: Collection, graph: streams.Graph, node: int, inserted: bool) -> None:
    if inserted:
        collection.insert(str(node), dump_covers(graph.covers[node]), 1.0, NO_META, NEVER, 0.0, 0.0)
    else:
        collection.delete(str(node), 0.0)


def follow(graph: streams.Graph, steps: list[streams.Step], options: Options, batch: int) -> Run:
    collection, run, members = Collection("default", options), Run(), set[str]()
    selection = collection.selection
    for start in range(0, len(steps), batch):
        for node, inserted in steps[start : start + batch]:
            apply_step(collection, graph, node, inserted)
        before, members = members, {member.id for member in selection.members()}
        run.displaced += sum(id in collection.table for id in before - members)
        if len(collection):
            run.values.append(selection.value())
            if options.maximizer == "refined":
                run.bounds.append(selection.upper_bound())
    run.calls_per_event = selection.work.calls / len(steps)
    run.wakes = selection.work.floor_wakes
    return run


def compare(ours: Run, greedy: Run) -> dict[str, object]:
    ratios = [mine / theirs for mine, theirs in zip(ours.values, greedy.values, strict=True)]
    proven = [value / bound for value, bound in zip(ours.values, ours.bounds, strict=True)]
    return {
        "Value / greedy, mean": f"{fmean(ratios):.4f}",
        "Least": f"{min(ratios):.3f}",
        "Value / bound, mean": f"{fmean(proven):.3f}",
        "Displaced": ours.displaced,
        "By greedy": greedy.displaced,
        "Calls per event": f"{ours.calls_per_event:.1f}",
        "Wakes": ours.wakes,
    }


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="+", choices=streams.GRAPHS, default=streams.GRAPHS)
    parser.add_argument("--k", nargs="+", type=int, default=[10, 100, 500])
    parser.add_argument("--batch", type=int, default=1000, help="events for each refresh")
    parser.add_argument("--stability", type=float, default=Options.stability)
    given = parser.parse_args(arguments)
    rows, displaced, displaced_by_greedy = [], 0, 0
    for graph in map(streams.load_graph, given.graphs):
        for stream, steps in graph_streams(graph):
            for k in given.k:
                print(f"{graph.name}, {stream}, k = {k}", file=sys.stderr)
                ours = follow(graph, steps, Options(k=k, stability=given.stability), given.batch)
                greedy = follow(graph, steps, Options(k=k, maximizer="greedy"), given.batch)
                rows.append({"Graph": graph.name, "Stream": stream, "k": k} | compare(ours, greedy))
                displaced += ours.displaced
                displaced_by_greedy += greedy.displaced
    print_table(rows)
    share = displaced / max(1, displaced_by_greedy)
    print(f"\nDisplaced in all: {displaced:,}, or {share:.2f} of greedy's {displaced_by_greedy:,}.")


if __name__ == "__main__":
    main()
