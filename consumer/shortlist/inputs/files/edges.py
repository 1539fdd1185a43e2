"""Edge lists. Each node is an element that covers itself and its neighbours, either way."""

import csv
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeAlias

from shortlist.events import shown
from shortlist.inputs.files.cells import SPREADSHEET_ERROR
from shortlist.inputs.files.text import (
    NOT_TEXT,
    Source,
    UnreadableFile,
    is_text,
    join_lines,
    open_bytes,
    read_pieces,
)

log = logging.getLogger(__name__)

Graph: TypeAlias = dict[str, list[str]]

COMMENTS = ("#", "%", "//", "```", "sep=")

_LONGEST_LINE = 1 << 16
_NODE = r"[ _]?(node)?[ _]?(id)?"
_HEADER = re.compile(
    rf"(source|src|from|start|head){_NODE},(target|dst|dest|destination|to|end|tail){_NODE}"
    r"|u,v|(?P<word>node|id|vertex|user)[ _]?[1a],(?P=word)[ _]?[2b]",
    re.IGNORECASE,
)
# As pandas and NumPy's savetxt write a whole number. But 1.000 may be a thousand.
_WHOLE_FLOAT = re.compile(r"[0-9]{1,15}\.(?!000$)0+|[0-9](\.[0-9]+)?[eE]\+0[0-9]")


def read_graph(source: Source) -> Graph:
    """Read an edge list as what each node covers, itself first, in order of first mention.

    Any bad line raises UnreadableFile.
    """
    with open_bytes(source) as stream:
        graph, _, faults = gather(read_pieces(stream))
        if faults:
            raise UnreadableFile("line {}: {}".format(*faults[0]))
        if not graph:
            raise UnreadableFile("it holds no edges")
        return graph


def starts_edge_list(line: str) -> bool:
    """Whether a first line can only be that of an edge list: two numbers, or a usual header."""
    cells = _split(line, _delimiter(line))
    return _is_header(cells) or (len(cells) == 2 and _are_numbers(cells))


def gather(pieces: Iterable[str]) -> tuple[Graph, dict[str, int], list[tuple[int, str]]]:
    """Return the graph, the line that first names each node, and the bad lines with reasons."""
    graph: Graph = {}
    first_lines: dict[str, int] = {}
    faults: list[tuple[int, str]] = []
    rows, width = _edge_rows(pieces)
    for number, cells in rows:
        if fault := _fault(cells, width):
            faults.append((number, fault))
            continue
        for node in cells[:2]:
            if node not in graph:
                graph[node], first_lines[node] = [node], number
        # A list's own first entry is the one copy of that name, which all edges share.
        one, other = graph[cells[0]], graph[cells[1]]
        one.append(other[0])
        other.append(one[0])
    odd = [node for node in graph if not _is_number(node)]
    if not odd and not all(map(str.isdigit, graph)):
        graph, first_lines = _without_float_notation(graph, first_lines)
    elif 0 < 2 * len(odd) <= len(graph):
        where = shown(odd[0]), first_lines[odd[0]]
        log.warning("Most nodes are numbers, but %s on line %d is read as a name", *where)
    for node, covered in graph.items():
        graph[node] = list(dict.fromkeys(covered))
    return graph, first_lines, faults


def _fault(cells: list[str], width: int) -> str | None:
    if len(cells) != width or not (cells[0] and cells[1]):
        shape = "two nodes" if width == 2 else f"{width} columns, as on the first line"
        return f"expected {shape}, got {shown(cells)}"
    nodes = cells[0] + cells[1]
    if "#" in nodes and (error := SPREADSHEET_ERROR.search(nodes)):
        return f"{error[0]} is a spreadsheet's error"
    return None if is_text(nodes) else NOT_TEXT


def _without_float_notation(
    graph: Graph, first_lines: dict[str, int]
) -> tuple[Graph, dict[str, int]]:
    """Where every node is a whole number, `1.0` and `1E+00` are the node 1."""
    names = {node: node if node.isdigit() else str(int(float(node))) for node in graph}
    renamed: Graph = {}
    lines: dict[str, int] = {}
    for node, covered in graph.items():
        renamed.setdefault(names[node], []).extend(map(names.__getitem__, covered))
        lines.setdefault(names[node], first_lines[node])
    return renamed, lines


def _edge_rows(pieces: Iterable[str]) -> tuple[Iterator[tuple[int, list[str]]], int]:
    """Return the numbered rows below any header, and how many columns they must have."""
    lines = _content(pieces)
    head = list(islice(lines, 2))
    if not head:
        return iter(()), 2
    first, last = (_split(line, _delimiter(line)) for _, line in (head[0], head[-1]))
    if _is_header(first) or (_are_numbers(last) and not any(map(_is_number, first[:2]))):
        del head[0]
        first = last
    width = max(2, len(first))
    if width > 2:
        log.warning("The edge list has %d columns: only the first two are read", width)
    delimiter = _delimiter(head[0][1]) if head else None
    return ((number, _split(line, delimiter)) for number, line in chain(head, lines)), width


def _content(pieces: Iterable[str]) -> Iterator[tuple[int, str]]:
    size_line_follows = False
    for number, raw in enumerate(join_lines(pieces, _LONGEST_LINE), 1):
        line = raw.strip()
        if line.startswith(COMMENTS) and not SPREADSHEET_ERROR.match(line):
            size_line_follows |= line.startswith("%%MatrixMarket")
        elif size_line_follows and line:
            size_line_follows = False
        elif line.strip(",;"):
            yield number, line.partition(" #")[0].partition("\t#")[0]


def _delimiter(line: str) -> str | None:
    return next((mark for mark in "\t;," if mark in line), None)


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            return [line]
    elif delimiter is None or delimiter not in line:
        return line.split()
    else:
        cells = line.rstrip(delimiter).split(delimiter)
    return [cell.strip() for cell in cells]


def _is_header(cells: list[str]) -> bool:
    return any(_HEADER.fullmatch(",".join(pair)) for pair in (cells[:2], cells[1::-1]))


def _are_numbers(cells: list[str]) -> bool:
    return len(cells) >= 2 and all(map(_is_number, cells[:2]))


def _is_number(cell: str) -> bool:
    if cell.isdigit():
        return cell.isascii()
    return _WHOLE_FLOAT.fullmatch(cell) is not None and float(cell).is_integer()
