"""`shortlist replay`."""

import sys
from collections import Counter
from collections.abc import Iterator

import click

from shortlist.cli.command import command
from shortlist.cli.event_file import EventFile
from shortlist.cli.terminal import counted, note, write_lines
from shortlist.engine import Change, Collection, Collections, Outcome
from shortlist.errors import Failure
from shortlist.events import NEVER, Event, InvalidEvent
from shortlist.formats.changes import encode_change
from shortlist.settings.input import InputSettings
from shortlist.settings.selection import SelectionSettings

_WITHOUT_EFFECT = {
    Outcome.UNKNOWN: "found no live element to update or delete",
    Outcome.EXPIRED: "had expired on arrival",
}


@command
@click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option(
    "--batch",
    type=click.IntRange(min=1),
    default=1000,
    metavar="N",
    help="Refresh after every N events, and at the end.  [default: 1000]",
)
def replay(selection: SelectionSettings, reading: InputSettings, file: str, batch: int) -> int:
    """Select from FILE, or - for stdin, with no Kafka, and print the changes as JSON Lines.

    FILE is anything that `produce` reads. The clock is the greatest `time` so far. Each bad line
    is reported by number and skipped, and the exit code is then 1.
    """
    run = _Replay(selection)
    # Changes that scroll by on the terminal would tear a bar, and show progress anyway.
    with EventFile(file, reading, bar=not sys.stdout.isatty()) as events:
        for count, event in enumerate(events, 1):
            try:
                run.apply(event)
            except InvalidEvent as error:
                events.refuse(str(error))
            if count % batch == 0:
                write_lines(run.refresh())
        write_lines(run.finish())
    for remark in run.remarks():
        note(remark)
    note(events.summary("Replayed"))
    return events.exit_code


class _Replay:
    def __init__(self, selection: SelectionSettings) -> None:
        self._collections = Collections(
            selection.options_for, max_collections=selection.max_collections
        )
        self._clock = 0.0
        self._has_times = False
        self._needs_times = any(options.ttl for options in selection.all_options)
        self._outcomes: Counter[Outcome] = Counter()
        self._printed_counts: dict[str, tuple[int, int]] = {}

    def apply(self, event: Event) -> None:
        if event.time is not None:
            self._clock = max(self._clock, event.time) if self._has_times else event.time
            self._has_times = True
        self._outcomes[self._collections.apply(event, self._clock)] += 1
        self._needs_times |= getattr(event, "expires_at", None) not in (None, NEVER)

    def refresh(self) -> Iterator[bytes]:
        """A change for each collection whose members moved."""
        self._collections.expire(self._clock)
        for collection in self._collections.take_touched():
            if change := _refresh(collection):
                yield self._encode(collection, change)

    def finish(self) -> Iterator[bytes]:
        """The last refresh, then a heartbeat for each collection whose last counts are stale."""
        yield from self.refresh()
        for collection in self._collections:
            if self._printed_counts.get(collection.name) != (collection.applied, len(collection)):
                yield self._encode(collection, collection.report())

    def remarks(self) -> Iterator[str]:
        """What the changes do not show."""
        if self._needs_times and not self._has_times:
            yield "warning: no event has a `time`, so the clock stood still and nothing expired"
        for outcome, words in _WITHOUT_EFFECT.items():
            if count := self._outcomes[outcome]:
                yield f"{counted(count, 'event')} {words}."

    def _encode(self, collection: Collection, change: Change) -> bytes:
        self._printed_counts[collection.name] = change.applied, change.live
        return encode_change(collection.name, change, self._clock)


def _refresh(collection: Collection) -> Change | None:
    try:
        return collection.refresh()
    except ValueError as error:
        raise Failure(f"cannot select from the collection '{collection.name}': {error}") from None
