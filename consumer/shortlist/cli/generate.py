"""`shortlist generate`."""

from collections.abc import Iterator
from itertools import islice

import click
import orjson

from shortlist.cli import streams
from shortlist.cli.command import command, edges_encoding, positive_number
from shortlist.cli.terminal import write_lines
from shortlist.errors import UsageError
from shortlist.inputs.files import read_graph

_TRAFFIC_EVENTS = 100_000
_GENERATED_NODES = 40_000
_WINDOW = 30_000
_LIVE = 5000

_COUNT = click.IntRange(min=1)


@command
@click.option(
    "--edges", metavar="FILE", help="A graph: each node covers itself and its neighbours."
)
@edges_encoding
@click.option(
    "--stream",
    type=click.Choice(["insert", "window", "largest-first"]),
    help="Insert every node (the default with --edges); slide a window over them; or insert them "
    "all and delete the largest first. Without --edges the graph is made up.",
)
@click.option(
    "--window", type=_COUNT, metavar="N", help=f"Nodes in the window.  [default: {_WINDOW}]"
)
@click.option(
    "--seed",
    type=int,
    metavar="N",
    help="Gives other traffic, or shuffles a graph's nodes, which otherwise come in rising order.",
)
@click.option(
    "--events",
    type=_COUNT,
    metavar="N",
    help=f"Stop after this many. Traffic ends at {_TRAFFIC_EVENTS}, or with --rate never.",
)
@click.option("--rate", type=positive_number, metavar="N", help="Events a second.")
@click.option(
    "--live",
    type=_COUNT,
    metavar="N",
    help=f"About how many elements traffic keeps in a collection.  [default: {_LIVE}]",
)
@click.option(
    "--collections", type=_COUNT, metavar="N", help="Spread traffic over feed-1 to feed-N."
)
def generate(
    edges: str | None,
    encoding: str | None,
    stream: str | None,
    window: int | None,
    seed: int | None,
    events: int | None,
    rate: float | None,
    live: int | None,
    collections: int | None,
) -> None:
    """Print events as JSON Lines: made-up traffic, or one of the paper's streams over a graph.

    \b
    Examples:
      shortlist generate | shortlist replay -
      shortlist generate --rate 500 | shortlist produce -
      shortlist generate --edges email-Enron.txt.gz --stream window
    """
    if window and stream != "window":
        raise UsageError("--window needs --stream window")
    if encoding and not edges:
        raise UsageError("--encoding needs --edges")
    if edges or stream:
        if live or collections:
            raise UsageError("--live and --collections shape traffic, not a stream over a graph")
        graph = (
            read_graph(edges, encoding)
            if edges
            else streams.Accounts(seed or 0).graph(_GENERATED_NODES)
        )
        records = _over_graph(graph, stream, window or _WINDOW, seed)
    else:
        records = streams.Accounts(seed or 0).traffic(live or _LIVE, collections or 1)
        if not events and not rate:
            events = _TRAFFIC_EVENTS
    for batch in streams.paced(islice(records, events), rate):
        write_lines(map(orjson.dumps, batch))


def _over_graph(
    graph: streams.Graph, stream: str | None, window: int, seed: int | None
) -> Iterator[streams.Record]:
    nodes = streams.arrival_order(graph, seed)
    if stream == "window":
        return streams.sliding_window(graph, nodes, window)
    if stream == "largest-first":
        return streams.largest_first(graph, nodes)
    return streams.inserts(graph, nodes)
