"""Edge lists. Each node is an element that covers itself and its neighbours, either way.

In a bipartite graph, only the first column's nodes are elements, and they cover the second's.
"""

import logging
from collections.abc import Iterable
from typing import TypeAlias

from shortlist.events import shown
from shortlist.inputs.files.arrays import NPY_MAGIC
from shortlist.inputs.files.edge_lines import EdgeLines, is_number
from shortlist.inputs.files.text import (
    PARQUET_MAGIC,
    Source,
    UnreadableFile,
    open_bytes,
    read_pieces,
)

log = logging.getLogger(__name__)

Graph: TypeAlias = dict[str, list[str]]

NO_EDGE_LIST = "an edge list must be text, and this is Parquet or .npy; save the edges as CSV"


def read_graph(source: Source, encoding: str | None = None) -> Graph:
    """Read an edge list as what each element covers, in order of first mention.

    Any bad line raises UnreadableFile.
    """
    with open_bytes(source) as stream:
        if stream.peek().startswith((NPY_MAGIC, PARQUET_MAGIC)):
            raise UnreadableFile(NO_EDGE_LIST)
        graph, _, faults = gather(read_pieces(stream, encoding))
        if faults:
            raise UnreadableFile("line {}: {}".format(*faults[0]))
        if not graph:
            raise UnreadableFile("it holds no edges")
        return graph


def gather(pieces: Iterable[str]) -> tuple[Graph, dict[str, int], list[tuple[int, str]]]:
    """Return the graph, the line that first names each node, and the bad lines with reasons."""
    graph: Graph = {}
    # The one copy of each name, which all edges share.
    names: dict[str, str] = {}
    first_lines: dict[str, int] = {}
    faults: list[tuple[int, str]] = []
    edges = EdgeLines(pieces)
    for number, nodes in edges:
        if isinstance(nodes, str):
            faults.append((number, nodes))
            continue
        for node in nodes:
            if node not in names:
                names[node], first_lines[node] = node, number
                if not edges.is_bipartite:
                    graph[node] = [node]
        one, other = nodes
        if edges.is_bipartite:
            graph.setdefault(one, []).append(names[other])
        else:
            graph[one].append(names[other])
            graph[other].append(names[one])
    odd = [node for node in names if not is_number(node)]
    if not odd and not all(map(str.isdigit, names)):
        graph, first_lines = _without_float_notation(graph, first_lines)
    elif 0 < 2 * len(odd) <= len(names):
        where = shown(odd[0]), first_lines[odd[0]]
        log.warning("Most nodes are numbers, but %s on line %d is read as a name", *where)
    for node, covered in graph.items():
        graph[node] = list(dict.fromkeys(covered))
    return graph, first_lines, faults


def _without_float_notation(
    graph: Graph, first_lines: dict[str, int]
) -> tuple[Graph, dict[str, int]]:
    """Where every node is a whole number, `1.0` and `1E+00` are the node 1."""
    names = {node: node if node.isdigit() else str(int(float(node))) for node in first_lines}
    renamed: Graph = {}
    lines: dict[str, int] = {}
    for node, covered in graph.items():
        renamed.setdefault(names[node], []).extend(map(names.__getitem__, covered))
        lines.setdefault(names[node], first_lines[node])
    return renamed, lines
