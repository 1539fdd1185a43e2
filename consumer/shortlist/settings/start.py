"""The syntax of `--start-from`."""

from contextlib import suppress
from pathlib import Path
from typing import Literal

from shortlist.events import InvalidEvent, parse_time
from shortlist.formats.positions import TopicPositions, decode_positions

#: An end of the topic, a time, or the positions of each topic in a file.
Start = Literal["earliest", "latest"] | float | dict[str, TopicPositions]


def parse_start(text: str) -> Start:
    """
    >>> parse_start("latest"), parse_start("2027-01-01")
    ('latest', 1798761600.0)
    """
    match text:
        case "earliest" | "latest":
            return text
    with suppress(InvalidEvent):
        return parse_time(text)
    try:
        return decode_positions(Path(text).read_bytes())
    except OSError as error:
        raise ValueError(
            "expected earliest, latest, a time like 2027-01-31T12:00:00Z, or a file of positions "
            f"({error.strerror})"
        ) from None
    except ValueError as error:
        raise ValueError(
            f"the file is not one that `shortlist export --positions` has finished ({error})"
        ) from None
