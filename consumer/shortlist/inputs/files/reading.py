"""Telling what kind of file this is, and reading its events."""

import io
import shutil
from collections.abc import Iterator
from itertools import chain
from pathlib import Path, PurePath
from tempfile import TemporaryFile

from shortlist.events import InvalidEvent, parse_event, shown
from shortlist.inputs.files.arrays import NPY_MAGIC, read_array
from shortlist.inputs.files.edge_lines import BANNER, COMMENTS, EdgeLines, starts_edge_list
from shortlist.inputs.files.edges import NO_EDGE_LIST, gather
from shortlist.inputs.files.json_files import read_json
from shortlist.inputs.files.screening import screened
from shortlist.inputs.files.tables import Table
from shortlist.inputs.files.text import (
    HEADER_WITHIN,
    MOST_IDLE_LINES,
    PARQUET_MAGIC,
    Numbered,
    Progress,
    Source,
    UnreadableFile,
    attempt,
    only_blanks,
    open_bytes,
    read_pieces,
)
from shortlist.inputs.interpreter import Interpreter
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.settings.input import InputSettings

# .csv, .tsv and .txt are missing because edge lists have those names too.
_FORMATS = {
    ".json": "json",
    ".jsonl": "json",
    ".ndjson": "json",
    ".edges": "edges",
    ".edgelist": "edges",
    ".mtx": "edges",
    ".parquet": "parquet",
}


def read_events(
    source: Source, settings: InputSettings, progress: Progress | None = None
) -> Numbered:
    """Yield each line's number with its event, or with the reason why it is none.

    `source` is a path, or `-` for stdin. `progress` is told how many of its bytes have been read.
    A fault that leaves the rest of the file unreadable raises `UnreadableFile`.
    """
    sightings = Sightings(settings)
    events = _read(source, settings, sightings, progress)
    return screened(events, sightings, is_pipe=not _is_file(source))


def _is_file(source: Source) -> bool:
    return str(source) != "-" and Path(source).is_file()


def _read(
    source: Source, settings: InputSettings, sightings: Sightings, progress: Progress | None
) -> Numbered:
    with open_bytes(source, progress) as stream:
        if stream.peek().startswith(NPY_MAGIC):
            yield from read_array(stream, Interpreter(settings).limits)
            return
        if stream.peek().startswith(PARQUET_MAGIC):
            yield from _read_parquet(source, stream, settings, sightings, progress)
            return
        pieces = read_pieces(stream, settings.encoding)
        table = Table(settings, sightings)
        kind: str | None = settings.file_format
        if kind == "auto":
            kind = _FORMATS.get(PurePath(str(source).lower().removesuffix(".gz")).suffix)
        if kind == "parquet":
            raise UnreadableFile("it does not start as Parquet does: it is damaged or encrypted")
        if kind is None:
            kind, pieces = _recognise(pieces, table)
        if kind == "json":
            yield from read_json(pieces, settings, sightings)
        elif kind == "csv":
            yield from table.read(pieces)
        else:
            yield from _read_edges(pieces, settings)


def _read_parquet(
    source: Source,
    stream: io.BufferedReader,
    settings: InputSettings,
    sightings: Sightings,
    progress: Progress | None,
) -> Numbered:
    if settings.file_format == "edges":
        raise UnreadableFile(NO_EDGE_LIST)
    try:
        from shortlist.inputs.files.parquet import read_parquet
    except ImportError as error:
        raise UnreadableFile(
            f"a Parquet file needs Shortlist's `parquet` extra, and {error.name} is missing:"
            " install Shortlist again with [parquet] after its path"
        ) from None
    if _is_file(source):
        with Path(source).open("rb") as file:
            if file.peek().startswith(PARQUET_MAGIC):
                yield from read_parquet(file, settings, sightings, progress)
                return
    # Parquet's index is at its end, so what comes from a pipe or through gzip is saved first.
    with TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        yield from read_parquet(copy, settings, sightings)


def _recognise(pieces: Iterator[str], table: Table) -> tuple[str, Iterator[str]]:
    """Read no further than to the first line that settles it, so that a slow pipe flows."""
    seen: list[str] = []
    content: list[str] = []
    for piece in pieces:
        seen.append(piece)
        if len(seen) > MOST_IDLE_LINES:
            raise only_blanks()
        line = piece.strip()
        if not line:
            continue
        if line.startswith(("{", "[", '"{')):
            return "json", chain(seen, pieces)
        if table.delimiter_of(line):
            return "csv", chain(seen, pieces)
        if not content and BANNER.match(line):
            return "edges", chain(seen, pieces)
        if line.startswith(COMMENTS):
            continue
        if not content and starts_edge_list(line):
            return "edges", chain(seen, pieces)
        content.append(line)
        if len(content) > HEADER_WITHIN:
            break
    # Only now is it clear that the first lines are no title above a table.
    if not content or EdgeLines(seen).is_plain:
        return "edges", chain(seen, pieces)
    raise UnreadableFile(
        f"it starts with {shown(content[0])}, which is not JSON, two node numbers, or a header with"
        f" the column {table.id_column!r}. For a table, name its id's column with --id-field; for"
        " a graph, use --file-format edges"
    )


def _read_edges(pieces: Iterator[str], settings: InputSettings) -> Numbered:
    interpreter = Interpreter(settings)
    graph, first_lines, faults = gather(pieces)
    if interpreter.fields.flags and (graph or faults):
        flag = next(iter(interpreter.fields.flags.values()))
        raise UnreadableFile(f"it reads as an edge list, which has no fields for {flag}")
    for number, reason in faults:
        yield number, InvalidEvent(reason, "unreadable")
    for node, covers in graph.items():
        event = attempt(parse_event, {"id": node, "covers": covers}, interpreter.limits)
        yield first_lines[node], event
