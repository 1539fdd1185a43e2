"""Opening a file as people saved it: gzipped or not, in whichever encoding, a piece at a time."""

import gzip
import io
import json
import logging
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TypeAlias, cast

from shortlist.errors import Failure
from shortlist.events import Command, Event, InvalidEvent

log = logging.getLogger(__name__)

Source: TypeAlias = str | Path
Progress: TypeAlias = Callable[[int], None]
Line: TypeAlias = tuple[int, Event | Command | InvalidEvent]
Numbered: TypeAlias = Iterator[Line]

NOT_TEXT = "the line is not in the file's encoding; name the right one with --encoding"

PARQUET_MAGIC = b"PAR1\x15"
#: How many lines of title and remarks may stand above a header.
HEADER_WITHIN = 30
#: How many lines in a row may hold no data. A spreadsheet may save 1,048,576 empty rows.
MOST_IDLE_LINES = 1_100_000
#: How much text in a row may be passed over, as blank or as the rest of a line that is too long.
MOST_SKIPPED = 100_000_000

_PIECE = 1 << 16
_IDLE = re.compile(r"[\s,;|]*+$|\s*+(?:[#%]++|//)\s")
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    b"ARROW1\0\0": "an Arrow or Feather file; save it as Parquet",
    b"Obj\x01": "an Avro container; convert it to JSON Lines",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it in through zstdcat",
    b"\xfd7zXZ": "compressed with xz; pipe it in through xzcat",
    b"BZh91AY": "compressed with bzip2; pipe it in through bzcat",
}
# Bytes that were not valid in the encoding, as the surrogateescape handler keeps them.
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western European words hardly have three accented letters in a row. Other scripts always do.
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")


class UnreadableFile(Failure):
    """The file as a whole, or the rest of it, cannot be read. The message says why."""


def attempt(
    read: Callable[..., Event | Command], *arguments: object
) -> Event | Command | InvalidEvent:
    """One bad line does not end a file, so its refusal is a result like any other."""
    try:
        return read(*arguments)
    except InvalidEvent as error:
        return error


def name_of(source: Source) -> str:
    return "stdin" if str(source) == "-" else str(source)


@contextmanager
def open_bytes(source: Source, progress: Progress | None = None) -> Iterator[io.BufferedReader]:
    """Open a path or `-`, unzip it if need be, and put its name on every failure."""
    try:
        with ExitStack() as stack:
            if str(source) == "-":
                raw = sys.stdin.buffer
            else:
                raw = stack.enter_context(Path(source).open("rb"))
            stream: io.BufferedReader = io.BufferedReader(_Borrowed(raw, progress), _PIECE)
            # xopen would tell gzip too, but its reader waits for 512 KB from a pipe, and drops the
            # last good lines of a file that is cut short.
            if stream.peek().startswith(b"\x1f\x8b"):
                unzipped = cast(IO[bytes], gzip.GzipFile(fileobj=stream))
                stream = io.BufferedReader(_Borrowed(unzipped), _PIECE)
            for magic, what in _OTHER_FORMATS.items():
                if stream.peek().startswith(magic):
                    raise UnreadableFile(f"it is {what}")
            yield stream
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise UnreadableFile(f"{name_of(source)}: the gzip data is damaged: {error}") from None
    except UnreadableFile as error:
        raise UnreadableFile(f"{name_of(source)}: {error}") from None


class _Borrowed(io.RawIOBase):
    """Reads what a stream has ready, so that a slow pipe flows, and never closes it."""

    def __init__(self, stream: IO[bytes], progress: Progress | None = None) -> None:
        self._progress = progress
        self._position = 0
        self._read = stream.read1 if isinstance(stream, io.BufferedIOBase) else stream.read

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        if self._progress:
            self._progress(self._position)
        return len(data)


def read_pieces(stream: io.BufferedReader, encoding: str | None = None) -> Iterator[str]:
    """Yield the text line by line, a long line in several pieces, with `\\n` for any line end.

    Bytes that cannot be decoded stay in their line, which `is_text` then rejects.
    """
    # This goes by the byte-order mark or the zero bytes at the start, so it suits any text. It says
    # utf-8 when it finds neither, and utf-32-be for the zeros that start a log truncated in place.
    found = json.detect_encoding(stream.peek())
    # Zero bytes can mislead, as in `一`, so a byte order that the user names stands.
    if found not in ("utf-8", "utf-32-be") and not str(encoding).lower().endswith(("le", "be")):
        encoding = found
    text = io.TextIOWrapper(stream, encoding or "utf-8", errors="surrogateescape")
    # Files joined with cat have a byte-order mark in the middle too.
    pieces = (piece.removeprefix("\ufeff") for piece in iter(lambda: text.readline(_PIECE), ""))
    try:
        yield from _within_limits(pieces if encoding else _or_windows_1252(pieces))
    except UnicodeError as error:
        raise UnreadableFile(f"it is cut short, or not {encoding}: {error}") from None


def _within_limits(pieces: Iterator[str]) -> Iterator[str]:
    """A small gzip file can hold gigabytes of nothing."""
    lines = size = 0
    for piece in pieces:
        if not _IDLE.match(piece):
            lines = size = 0
        elif (lines := lines + 1) > MOST_IDLE_LINES or (size := size + len(piece)) > MOST_SKIPPED:
            raise only_blanks()
        yield piece


def only_blanks() -> UnreadableFile:
    return UnreadableFile(
        f"it has more than the limit of {MOST_IDLE_LINES:,} lines, or {MOST_SKIPPED:,} characters,"
        " in a row with only blanks and comments"
    )


def join_lines(pieces: Iterable[str], limit: int) -> Iterator[str]:
    """Yield whole lines. One longer than `limit` is cut just past it, to be refused for that."""
    start, skipped = "", 0
    for piece in pieces:
        if piece.endswith("\n"):
            yield start + piece
            start, skipped = "", 0
        elif len(start) <= limit:
            start += piece
        elif (skipped := skipped + len(piece)) > MOST_SKIPPED:
            raise UnreadableFile(
                f"a line has no end within {MOST_SKIPPED:,} characters past its limit of {limit:,}"
            )
    if start:
        yield start


def is_text(line: str) -> bool:
    return line.isascii() or not _UNDECODED.search(line)


def _or_windows_1252(pieces: Iterator[str]) -> Iterator[str]:
    """Read what is not UTF-8 as Excel's default, unless the file has shown itself to be otherwise.

    A stream's first accent can come on any line, and one line is too little for a statistical
    detector: charset-normalizer refuses `20°C` in Windows-1252, and takes `шарф` in cp1251 for it.
    chardet takes `é` and `£5` in Windows-1252 for cp1251.
    """
    warned = False
    for piece in pieces:
        if piece.isascii():
            yield piece
        elif is_text(piece):
            yield piece
            yield from pieces
        elif _ANOTHER_SCRIPT.search(raw := piece.encode(errors="surrogateescape")):
            yield piece
            if not warned:  # The short words of that script would pass for accents.
                yield from pieces
        else:
            if not warned:
                log.warning("The file is not UTF-8: reading it as Windows-1252 (see --encoding)")
                warned = True
            yield raw.decode("cp1252", errors="surrogateescape")
