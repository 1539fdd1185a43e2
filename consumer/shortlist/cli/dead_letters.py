"""`shortlist dead-letters`."""

import heapq
import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator

import click
import orjson

from shortlist.cli.command import command
from shortlist.cli.terminal import counted, note, printable, write_lines
from shortlist.errors import Failure
from shortlist.events import CODES, format_time
from shortlist.formats.dead_letters import DeadLetter, decode_dead_letter
from shortlist.inputs.json_text import load_json, within_64_bits
from shortlist.kafka.clients import Clients
from shortlist.kafka.reading import read_topic
from shortlist.settings.durations import parse_duration
from shortlist.settings.kafka import KafkaSettings

_SHOWN_BYTES = 200


@command
@click.option("--reason", type=click.Choice(CODES), help="Only those of one reason.")
@click.option(
    "--since", type=parse_duration, metavar="DURATION", help="Only those of the last 2h, say."
)
@click.option(
    "--last",
    type=click.IntRange(min=0),
    default=20,
    metavar="N",
    help="How many of the latest to list above the counts.  [default: 20]",
)
@click.option(
    "--json", "as_json", is_flag=True, help="Print all of them whole, to mend and `produce` again."
)
def dead_letters(
    kafka: KafkaSettings, reason: str | None, since: float | None, last: int, as_json: bool
) -> None:
    """List the records that were refused, and count them by reason."""
    earliest = -math.inf if since is None else time.time() - since
    chosen = (
        (letter, record)
        for letter, record in _read(kafka)
        if reason in (None, letter.reason) and letter.time >= earliest
    )
    if as_json:
        write_lines(_mendable(record) for _, record in chosen)
    elif lines := list(_report((letter for letter, _ in chosen), last)):
        write_lines(printable(line).encode() for line in lines)
    else:
        which = "" if reason is None and since is None else " that match"
        note(f"{kafka.topics.dead_letters} has no dead letters{which}.")


def _read(kafka: KafkaSettings) -> Iterator[tuple[DeadLetter, bytes]]:
    topic = kafka.topics.dead_letters
    for message in read_topic(Clients(kafka), topic):
        if message is not None and (record := message.value()):
            try:
                yield decode_dead_letter(record), record
            except ValueError:
                raise Failure(
                    f"offset {message.offset()} of {topic} is no dead letter: check --name"
                ) from None


def _mendable(record: bytes) -> bytes:
    """The letter with its value as JSON, not as text full of backslashes, where that is exact."""
    fields = orjson.loads(record)
    try:
        # Mending tools such as jq would round a longer integer.
        value = within_64_bits(load_json(fields.get("value") or ""))
        return orjson.dumps(fields | {"value": value}) if isinstance(value, dict) else record
    except (ValueError, TypeError, RecursionError):
        return record


def _report(letters: Iterable[DeadLetter], last: int) -> Iterator[str]:
    counts: Counter[str] = Counter()
    latest: list[tuple[float, int, DeadLetter]] = []
    for place, letter in enumerate(letters):
        counts[letter.reason] += 1
        heapq.heappush(latest, (letter.time, place, letter))
        if len(latest) > last:
            heapq.heappop(latest)
    for _, _, letter in sorted(latest):
        topic, partition, offset = letter.origin
        when = format_time(int(letter.time))
        yield f"{when}  {topic}[{partition}]@{offset}  {letter.reason}: {letter.message}"
        yield f"    {_start_of(letter.value)}"
    if latest:
        yield ""
    for reason, count in counts.most_common():
        yield f"{count:>9,}  {reason}"
    if counts:
        yield f"{counted(counts.total(), 'dead letter')} in all."


def _start_of(value: bytes | None) -> str:
    if value is None:
        return "(a tombstone)"
    text = value[:_SHOWN_BYTES].decode(errors="backslashreplace")
    return text if len(value) <= _SHOWN_BYTES else f"{text}..."
