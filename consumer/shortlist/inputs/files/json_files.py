"""JSON Lines, a JSON array, and objects that each spread over several lines."""

import base64
import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import msgspec

from shortlist.events import Command, Event, InvalidEvent, format_time, parse_time
from shortlist.inputs.decoding import Decoder
from shortlist.inputs.files.text import (
    NOT_TEXT,
    Numbered,
    UnreadableFile,
    attempt,
    is_text,
    join_lines,
)
from shortlist.inputs.json_text import load_record
from shortlist.inputs.mapping.sightings import Sightings
from shortlist.settings.input import InputSettings

_REMARKS = ("//", "#", "```")
_BETWEEN_VALUES = re.compile(r"(?:[\s,]+|```.*)*")
# Only the extent of a value is wanted from it, and int() refuses very long numbers.
_SCANNER = json.JSONDecoder(parse_int=str, parse_float=str, strict=False)


def read_json(pieces: Iterator[str], settings: InputSettings, sightings: Sightings) -> Numbered:
    decoder, limit = Decoder(settings, sightings), settings.max_record_bytes
    start = 1
    for first in pieces:
        if not _is_blank(first):
            break
        start += 1
    else:
        return
    head = [first, *islice(pieces, first.lstrip().startswith("["))]
    if _spans_lines(*head):
        values = _Values(chain(head, pieces), start, limit).split()
        for entry, (number, text) in enumerate(values, 1):
            event = attempt(_decode, text, decoder)
            # A whole array may be on one line.
            if isinstance(event, InvalidEvent):
                event = InvalidEvent(f"entry {entry}: {event}", event.code)
            yield number, event
    else:
        for number, line in enumerate(join_lines(chain(head, pieces), limit), start):
            if line[0] == "{" or not _is_blank(line):
                yield number, attempt(_decode, line, decoder)


def _is_blank(line: str) -> bool:
    return not line.strip() or line.lstrip().startswith(_REMARKS)


def _spans_lines(first: str, second: str = "") -> bool:
    """False for JSON Lines, even if its first line is a bad one that starts like an array."""
    if not first.lstrip().startswith("["):
        return first.strip() == "{"
    is_a_line = first.endswith("\n") and not first.rstrip().endswith(("[", ",", "}"))
    return not (is_a_line and second.startswith("{"))


def _decode(text: str, decoder: Decoder) -> Event | Command:
    if not is_text(text):
        raise InvalidEvent(NOT_TEXT, "unreadable")
    value = text.removesuffix("\n").encode()
    if '"headers"' in text and _is_kafka_record(record := load_record(value)):
        return _decode_kafka_record(record, decoder)
    return decoder.decode_line(value)


def _is_kafka_record(record: Any) -> bool:
    """Whether the line holds a whole Kafka record, as `dead-letters --json` prints it."""
    return (
        isinstance(record, dict)
        and "headers" in record
        and "id" not in record
        and all(part in record or f"{part}_base64" in record for part in ("key", "value"))
    )


def _decode_kafka_record(record: dict[str, Any], decoder: Decoder) -> Event | Command:
    if record.get("truncated"):
        raise InvalidEvent("truncated: the dead letter lost its end; mend it and remove this field")
    try:
        listed = record["headers"] or []
        if isinstance(listed, dict):
            listed = [{"name": name, "value": value} for name, value in listed.items()]
        headers = [(str(header["name"]), _bytes_of(header, "value")) for header in listed]
        value, key = _bytes_of(record, "value"), _bytes_of(record, "key")
        milliseconds = record.get("origin", {}).get("timestamp")
        # Kafka takes any number as a timestamp. Writing it out keeps it within the calendar.
        timestamp = None if milliseconds is None else parse_time(format_time(milliseconds / 1000))
    except (
        AttributeError,
        KeyError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InvalidEvent(f"record: a damaged dead letter: {error!r:.200}", "unreadable") from None
    return decoder.decode_line(value, key, headers, timestamp)


def _bytes_of(record: dict[str, Any], field: str) -> bytes | None:
    if field not in record:
        return base64.b64decode(record[f"{field}_base64"], validate=True)
    value = record[field]
    if value is None:
        return None
    return value.encode() if isinstance(value, str) else msgspec.json.encode(value)


class _Values:
    """Cuts a text into its top-level values, and an array there into its entries."""

    def __init__(self, pieces: Iterator[str], line: int, limit: int) -> None:
        self._pieces, self._line, self._limit = pieces, line, limit
        self._text, self._at = "", 0

    def split(self) -> Iterator[tuple[int, str]]:
        in_array = False
        while self._skip_to_value():
            if self._text[self._at] == ("]" if in_array else "["):
                in_array = not in_array
                self._at += 1
            else:
                yield self._line, self._take(self._end_of_value())
        if in_array:
            raise UnreadableFile(f"line {self._line}: it is cut short: the array has no end")

    def _skip_to_value(self) -> bool:
        while True:
            gap = _BETWEEN_VALUES.match(self._text, self._at)
            self._take(gap.end() if gap else self._at)
            if self._at < len(self._text):
                return True
            if not self._read_more():
                return False

    def _end_of_value(self) -> int:
        while True:
            try:
                return _SCANNER.raw_decode(self._text, self._at)[1]
            except RecursionError:
                raise UnreadableFile(f"line {self._line}: nested far past --max-nesting") from None
            except json.JSONDecodeError as error:
                if len(self._text) - self._at > self._limit or not self._read_more():
                    line = self._line + self._text.count("\n", self._at, error.pos)
                    raise UnreadableFile(
                        f"line {line}: not JSON ({error.msg}), or an entry past"
                        " --max-record-bytes, so the rest cannot be read"
                    ) from None

    def _take(self, end: int) -> str:
        taken, self._at = self._text[self._at : end], end
        self._line += taken.count("\n")
        return taken

    def _read_more(self) -> bool:
        """Double what is in hand, so that a long value is not scanned again for every line."""
        parts = [self._text[self._at :]]
        wanted = len(parts[0])
        for piece in self._pieces:
            parts.append(piece)
            wanted -= len(piece)
            if wanted < 0:
                break
        self._text, self._at = "".join(parts), 0
        return len(parts) > 1
