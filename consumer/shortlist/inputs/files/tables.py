"""CSV and TSV, as spreadsheets save them."""

import csv
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

from shortlist.events import Command, Event, InvalidEvent, past_limit, shown
from shortlist.inputs.files.cells import (
    SAMPLE_ROWS,
    SpreadsheetHabits,
    check_one_row_each,
    check_separator,
)
from shortlist.inputs.files.text import (
    HEADER_WITHIN,
    NOT_TEXT,
    Numbered,
    UnreadableFile,
    attempt,
    is_text,
    join_lines,
)
from shortlist.inputs.interpreter import Interpreter
from shortlist.inputs.mapping.fields import EVENT_FIELDS, has_column
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.settings.input import InputSettings

log = logging.getLogger(__name__)

_DELIMITERS = ",\t;|"
# Around a table that was copied from Markdown.
_FENCE = re.compile(r"```\w*")

Rows = Iterator[tuple[int, list[str] | InvalidEvent]]


class Table:
    """The header is the first row that has the id's column, in any letter case."""

    def __init__(self, settings: InputSettings, sightings: Sightings) -> None:
        self._interpreter = Interpreter(settings, sightings, cells=True)
        self._fields = self._interpreter.fields
        self._limit = settings.max_record_bytes
        self._rows_are_edits = settings.rows
        self.id_column = self._fields.paths["id"]
        # Looking for this first spares most lines the parsing.
        self._id_word = re.split(r"[\W_]", self.id_column.casefold())[0]
        self._wanted = {
            _plain(name): name
            for path in (*EVENT_FIELDS, *self._fields.flags, *self._fields.rule_keys)
            for name in (path.partition(".")[0], path)
        }

    def delimiter_of(self, line: str) -> str | None:
        """The delimiter, if this line is the header."""
        if self._id_word not in line.casefold():
            return None
        headers = {mark: self._names(line, mark) for mark in _DELIMITERS}
        fitting = [mark for mark, names in headers.items() if has_column(names, self.id_column)]
        # Between equals the comma wins, and a lone column is a header as well.
        return max(fitting, key=lambda mark: len(headers[mark]), default=None)

    def read(self, pieces: Iterator[str]) -> Numbered:
        lines = join_lines(pieces, self._limit)
        start, header = self._find_header(lines)
        if not header:
            return
        delimiter = self.delimiter_of(header) or ","
        names = self._names(header, delimiter)
        self._check_columns(names)
        rows = self._rows(lines, delimiter, start)
        sample = list(islice(rows, SAMPLE_ROWS))
        whole = [row for _, row in sample if isinstance(row, list) and len(row) >= len(names)]
        columns = dict(zip(names, zip(*whole, strict=False), strict=False))
        if "covers" in self._fields.payloads:
            self._check_covers(columns)
        habits = SpreadsheetHabits(self._fields, delimiter, columns)
        for number, row in chain(sample, rows):
            if isinstance(row, InvalidEvent):
                yield number, row
            elif list(map(_plain, row[:1])) != [_plain(names[0])] or self._named(row) != names:
                yield number, attempt(self._event, row, names, habits)

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str]:
        above: list[str] = []
        for number, line in enumerate(lines, 1):
            if self.delimiter_of(line):
                if above:
                    log.warning("The header is on line %d: what stands above is skipped", number)
                return number, line
            if line.strip(_DELIMITERS + " \n") and not line.startswith(("sep=", "#", "```")):
                above.append(line.strip())
            if len(above) > HEADER_WITHIN:
                break
        if not above:
            return 0, ""
        raise UnreadableFile(
            f"no header has the column {self.id_column!r}: the first line is {shown(above[0])}."
            " Name the id's column with --id-field"
        )

    def _names(self, line: str, delimiter: str) -> list[str]:
        try:
            return self._named(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
        except csv.Error:
            return []

    def _named(self, cells: list[str]) -> list[str]:
        """A header's names, spelled as the settings spell them, with no empty ones at the end."""
        names = [cell.strip() for cell in cells]
        while names and not names[-1]:
            names.pop()
        for place, name in enumerate(names):
            wanted = self._wanted.get(_plain(name), name)
            names[place] = name if wanted in names else wanted
        return names

    def _check_columns(self, names: list[str]) -> None:
        for name in self._wanted.values():
            if names.count(name) > 1:
                raise UnreadableFile(f"the header has the column {name!r} twice")
        if fault := self._fields.check_columns(names):
            advice = "" if self._fields.flags else "; for a graph, use --file-format edges"
            raise UnreadableFile(f"the header {fault}{advice}")

    def _check_covers(self, sample: Mapping[str, Sequence[str]]) -> None:
        for path in self._fields.covers_paths:
            check_separator(path, sample.get(path, ()), self._fields.separator or ",")
        if not self._rows_are_edits:
            check_one_row_each(self._fields, sample)

    def _rows(self, lines: Iterator[str], delimiter: str, header_line: int) -> Rows:
        csv.field_size_limit(max(csv.field_size_limit(), self._limit))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        while True:
            number = header_line + reader.line_num + 1
            try:
                row = [cell.strip() for cell in next(reader)]
            except StopIteration:
                return
            except csv.Error as error:
                if "field limit" in str(error):
                    yield number, self._too_large()
                    continue
                last = header_line + reader.line_num
                reason = f"row: a quote is out of place, here or up to line {last} ({error})"
                yield number, InvalidEvent(reason, "unreadable")
            else:
                if any(row) and not (_FENCE.fullmatch(row[0]) and len(row) == 1):
                    yield number, row

    def _event(
        self, row: list[str], names: list[str], habits: SpreadsheetHabits
    ) -> Event | Command:
        text = " ".join(row)
        if len(text) > self._limit:
            raise self._too_large()
        if not is_text(text):
            raise InvalidEvent(NOT_TEXT, "unreadable")
        if len(row) < len(names) or any(row[len(names) :]):
            advice = "; put quotes around a cell with commas" if len(row) > len(names) else ""
            raise InvalidEvent(
                f"row: {len(row)} cells, but the header has {len(names)}{advice}", "unreadable"
            )
        record = {name: cell or None for name, cell in zip(names, row, strict=False)}
        record = habits.undo(record)
        return self._interpreter.command(record) or self._interpreter.event(record)

    def _too_large(self) -> InvalidEvent:
        return past_limit("row", self._limit, "bytes", "--max-record-bytes")


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())
