"""Which lines of an edge list are edges, and which two of their cells are the nodes."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from shortlist.events import shown
from shortlist.inputs.files.cells import SPREADSHEET_ERROR
from shortlist.inputs.files.text import (
    HEADER_WITHIN,
    NOT_TEXT,
    UnreadableFile,
    is_text,
    join_lines,
)

log = logging.getLogger(__name__)

COMMENTS = ("#", "%", "//", "```", "sep=")
#: The first line of a Matrix Market file, or of one from the KONECT collection.
BANNER = re.compile(r"%+\s*(?:(?P<matrix>MatrixMarket)\b|(?P<bip>bip)\b)", re.IGNORECASE)

_LONGEST_LINE = 1 << 16
_MOST_LEADING_COMMENTS = 1000
_NODE = r"[ _]?(node)?[ _]?(id)?"
_SOURCE = re.compile(rf"(source|src|from|start|head){_NODE}", re.IGNORECASE)
_TARGET = re.compile(rf"(target|dst|dest|destination|to|end|tail){_NODE}", re.IGNORECASE)
_PAIR = re.compile(
    r"u,v|v,u|(?P<word>node|id|vertex|user)[ _]?[12ab],(?P=word)[ _]?[12ab]", re.IGNORECASE
)
# What pandas and R call the column of row numbers.
_INDEX = re.compile(r"|index|Unnamed: \d+")
# As pandas and NumPy's savetxt write a whole number. But 1.000 may be a thousand.
_WHOLE_FLOAT = re.compile(r"[0-9]{1,15}\.(?!000$)0+|[0-9](\.[0-9]+)?[eE]\+0[0-9]")
_FRACTION = re.compile(r"-?[0-9]*\.[0-9]+([eE][-+]?[0-9]+)?")
# NetworkX ends each edge with a dict of its attributes.
_ATTRIBUTES = re.compile(r"""[\s,;]\{(?:['"]|\}$)""")
_HASHTAG = re.compile(r"[#%]\w[^\s,;]*(?:[,;\t]|\s+\S+$)")


class _Line(NamedTuple):
    number: int
    text: str
    #: The space or tab that the line starts with, if any.
    indent: str

    @property
    def cells(self) -> list[str]:
        text = _before_remark(self.text)
        return _split(text, _delimiter(text))

    @property
    def shape(self) -> tuple[str | None, int]:
        return _delimiter(_before_remark(self.text)), len(self.cells)

    @property
    def is_marked(self) -> bool:
        return self.text.startswith(COMMENTS) and not SPREADSHEET_ERROR.match(self.text)


class EdgeLines:
    """Reads the first lines to learn the layout. Iterating gives each edge, or why it is none."""

    def __init__(self, pieces: Iterable[str]) -> None:
        #: Whether the two columns number different things, such as users and films.
        self.is_bipartite = False
        self._is_matrix = self._has_header = False
        self._warned_of_comment = self._warned_of_remark = False
        self._promised: int | None = None
        self._columns = (0, 1)
        self._lines = _content(pieces)
        self._head = self._read_head()
        rows = [line for line in self._head if not line.is_marked]
        self._titles = rows[: _count_titles(rows)]
        rows = rows[len(self._titles) :]
        # If every edge starts with a hashtag, only the header shows the delimiter.
        top = rows[0].shape if rows else (None, 2)
        header = self._take_header(rows)
        if not header and rows and self._is_size_line(rows):
            self._take_size_line(rows.pop(0))
        self._delimiter, width = rows[0].shape if rows else top
        self._is_numeric = bool(rows) and _are_numbers(self._nodes(rows[0].cells))
        self._width = max(width, self._columns[1] + 1)
        self._widths = range(self._width, self._width + 1)
        if header and self._delimiter:
            # The last cells of a row may be empty.
            self._width = max(self._width, len(header))
            self._widths = range(self._columns[1] + 1, self._width + 1)
        # A table of vectors has row numbers and unknown names too, but is wider or has fractions.
        nodes = self._nodes(rows[0].cells) if rows else []
        has_fractions = any(_FRACTION.fullmatch(node) and not is_number(node) for node in nodes)
        is_unnamed = bool(header) and not _named_columns(header)
        self._may_be_measurements = is_unnamed and (self._width > 3 or has_fractions)
        self._has_index = self._columns[0] > 0 and bool(_INDEX.fullmatch(header[0]))

    @property
    def is_plain(self) -> bool:
        """Whether the first lines could hardly be anything but an edge list's."""
        if self._may_be_measurements:
            return False
        if self._has_header:
            return self._columns == (self._has_index, self._has_index + 1)
        unlike = all(title.shape != (self._delimiter, 2) for title in self._titles)
        return self._is_numeric and self._width == 2 and unlike

    def __iter__(self) -> Iterator[tuple[int, list[str] | str]]:
        self._warn_of_layout()
        count = 0
        for line in chain(self._head, self._lines):
            if line.is_marked and not self._is_hashtag_edge(line):
                continue
            count += 1
            cells = _split(self._edge_of(line) if "#" in line.text else line.text, self._delimiter)
            nodes = self._nodes(cells)
            yield line.number, self._fault(cells, nodes) or nodes
        if self._promised not in (None, count):
            log.warning("The size line promises %d edges, but there are %d", self._promised, count)

    def _edge_of(self, line: _Line) -> str:
        among_names = self._delimiter is not None and not self._is_numeric
        edge = _before_remark(line.text, among_names)
        is_doubtful = among_names and line.text[len(edge) :].lstrip()[1:2].isalpha()
        if is_doubtful and not self._warned_of_remark:
            self._warned_of_remark = True
            log.warning(
                "Line %d is read as %s: the rest is taken for a comment", line.number, shown(edge)
            )
        return edge

    def _read_head(self) -> list[_Line]:
        head: list[_Line] = []
        rows = 0
        for line in self._lines:
            if not rows and (banner := BANNER.match(line.text)):
                self.is_bipartite |= bool(banner["bip"])
                self._is_matrix |= bool(banner["matrix"])
                if banner["matrix"] and "array" in line.text.lower().split():
                    raise UnreadableFile(
                        "it is a dense Matrix Market array, which lists no edges; save it in the"
                        " coordinate format, or as .npy if its rows are vectors"
                    )
            if not line.is_marked or _HASHTAG.match(line.text):
                head.append(line)
                rows += not line.is_marked
            if rows > HEADER_WITHIN or len(head) > _MOST_LEADING_COMMENTS:
                break
        return head

    def _take_header(self, rows: list[_Line]) -> list[str]:
        """Remove the header from the rows, and return its cells."""
        if self._titles:
            self._drop_through(self._titles[-1])
        if not rows:
            return []
        cells, below = rows[0].cells, rows[:2][-1]
        # The name of the row numbers is blank, or in R's write.table left out.
        is_blank = bool(rows[0].indent) and not below.indent
        is_blank &= rows[0].indent == "\t" or below.cells[:1] == ["0"]
        is_shifted = is_blank or below.text.startswith('"1"')
        if is_shifted and len(below.cells) == len(cells) + 1:
            cells = ["", *cells]
        if columns := _named_columns(cells):
            self._columns, self._has_header = columns, True
        elif _heads_row_numbers(cells, below.cells):
            self._columns, self._has_header = (1, 2), True
        elif _are_numbers(below.cells) and not any(map(is_number, cells[:2])):
            self._titles.append(rows[0])
        else:
            return []
        self._drop_through(rows.pop(0))
        return cells

    def _is_size_line(self, rows: list[_Line]) -> bool:
        cells = rows[0].cells
        if len(cells) != 3 or not all(cell.isascii() and cell.isdigit() for cell in cells):
            return False
        is_square = cells[0] == cells[1] and len(rows) > 1 and len(rows[1].cells) == 2
        return max(map(len, cells)) < 20 and (self._is_matrix or is_square)

    def _take_size_line(self, line: _Line) -> None:
        height, width, self._promised = map(int, line.cells)
        self.is_bipartite |= height != width
        self._drop_through(line)

    def _drop_through(self, last: _Line) -> None:
        self._head = [line for line in self._head if line.number > last.number]

    def _warn_of_layout(self) -> None:
        if self._titles:
            first, last = self._titles[0], self._titles[-1]
            log.warning(
                "The edges start below line %d: what stands above, such as %s, is skipped",
                last.number,
                shown(first.text),
            )
        if self._width - self._has_index > 2:
            which = "the first two" if self._columns == (0, 1) else "the two of the nodes"
            log.warning("The edge list has %d columns: only %s are read", self._width, which)
        if self.is_bipartite:
            log.warning("The graph is bipartite: the first column's nodes cover the second's")

    def _is_hashtag_edge(self, line: _Line) -> bool:
        """Below a header, `#python,alice` is an edge. `# a remark` and `#1,2` are comments."""
        if not line.text[1:2].isalnum() or not line.text.startswith(("#", "%")):
            return False
        cells = _split(line.text[1:], self._delimiter or _delimiter(line.text))
        if len(cells) not in self._widths or _named_columns(cells):
            return False
        if self._is_numeric and _are_numbers(self._nodes(cells)):
            return False
        if not self._has_header and not self._warned_of_comment:
            self._warned_of_comment = True
            log.warning(
                "Line %d, %s, is skipped as a comment. If such lines are edges, put a header such"
                " as source,target above them",
                line.number,
                shown(line.text),
            )
        return self._has_header

    def _nodes(self, cells: list[str]) -> list[str]:
        one, other = self._columns
        return [cells[one], cells[other]] if len(cells) > other else []

    def _fault(self, cells: list[str], nodes: list[str]) -> str | None:
        if len(cells) not in self._widths or not all(nodes):
            width = self._width
            shape = "two nodes" if width == 2 else f"{width} columns, as on the first line"
            return f"expected {shape}, got {shown(cells)}"
        names = nodes[0] + nodes[1]
        if "#" in names and (error := SPREADSHEET_ERROR.search(names)):
            return f"{error[0]} is a spreadsheet's error"
        if nodes[0][0] == "(" and ")" not in nodes[0] and ")" in nodes[1]:
            return f"a node in brackets is cut in two, in {shown(cells)}; put quotes around it"
        return None if is_text(names) else NOT_TEXT


def starts_edge_list(line: str) -> bool:
    """Whether a first line can only be that of an edge list: two numbers, or a usual header."""
    cells = next(_content([line]), _Line(0, "", "")).cells
    return _named_columns(cells) == (0, 1) or (len(cells) == 2 and _are_numbers(cells))


def is_number(cell: str) -> bool:
    if cell.isdigit():
        return cell.isascii()
    return _WHOLE_FLOAT.fullmatch(cell) is not None and float(cell).is_integer()


def _content(pieces: Iterable[str]) -> Iterator[_Line]:
    for number, raw in enumerate(join_lines(pieces, _LONGEST_LINE), 1):
        text = raw.strip()
        if text.endswith("}") and (attributes := _ATTRIBUTES.search(text)):
            text = text[: attributes.start()].rstrip()
        if text.strip(",;"):
            yield _Line(number, text, raw[0] if raw[0] in " \t" else "")


def _count_titles(rows: list[_Line]) -> int:
    """How many of the first rows stand above the header, or above the edges if there is none."""
    shapes = Counter(row.shape for row in reversed(rows) if len(row.cells) > 1)
    usual = max(shapes, key=lambda shape: (shapes[shape], shape[1] == 2), default=None)
    alike = 0
    for place, row in enumerate(rows):
        cells, below = row.cells, rows[place + 1 :]
        if _are_numbers(cells) or (len(cells) > 2 and _INDEX.fullmatch(cells[0])):
            break
        if _named_columns(cells):
            # Among names, `u v` and `start end` may be edges like those above them.
            is_sure = {"source", "target"} <= set(map(str.lower, cells))
            is_sure |= any(_are_numbers(each.cells) for each in below[:1])
            if not alike or is_sure:
                return place
        alike += row.shape == usual
    for place, row in enumerate(rows):
        cells = row.cells
        if row.shape == usual or _are_numbers(cells) or (cells and _INDEX.fullmatch(cells[0])):
            return place
        if row.indent and place + 1 < len(rows) and not rows[place + 1].indent:
            return place
    return 0


def _heads_row_numbers(cells: list[str], below: list[str]) -> bool:
    """A node may be called `index` too, but then no row numbers stand below it."""
    if len(cells) < 3 or len(below) != len(cells) or not _INDEX.fullmatch(cells[0]):
        return False
    return cells[0] != "index" or below[0] == "0"


def _named_columns(cells: list[str]) -> tuple[int, int] | None:
    """The places of the two columns whose names say that they hold the nodes, the lower first."""
    if len(cells) > 1 and _PAIR.fullmatch(f"{cells[0]},{cells[1]}"):
        return 0, 1
    sources = [place for place, cell in enumerate(cells) if _SOURCE.fullmatch(cell)]
    targets = [place for place, cell in enumerate(cells) if _TARGET.fullmatch(cell)]
    if sources and targets:
        return min(sources[0], targets[0]), max(sources[0], targets[0])
    pairs = (n for n in range(1, len(cells) - 1) if _PAIR.fullmatch(",".join(cells[n : n + 2])))
    return next(((place, place + 1) for place in pairs), None)


def _before_remark(text: str, among_names: bool = False) -> str:
    """A remark may follow an edge. But `alice #python` and `alice,bus #4` are whole edges."""
    if "#" not in text:
        return text
    edge, *remark = re.split(r"\s#(?!\d)" if among_names else r"\s#", text, maxsplit=1)
    return edge.rstrip() if remark and len(_split(edge, _delimiter(edge))) > 1 else text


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


def _are_numbers(cells: list[str]) -> bool:
    return len(cells) >= 2 and all(map(is_number, cells[:2]))
