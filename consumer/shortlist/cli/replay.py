"""`shortlist replay`."""

import sys
from collections import Counter
from itertools import takewhile

import click

from shortlist.cli.command import command
from shortlist.cli.event_file import EventFile
from shortlist.cli.terminal import counted, note, write_lines
from shortlist.engine.commands import execute
from shortlist.engine.task import Task, TaskOptions
from shortlist.errors import Failure
from shortlist.events import NEVER, Command, EventBatch, InvalidEvent, Mark
from shortlist.settings.input import InputSettings
from shortlist.settings.overrides import overridden
from shortlist.settings.selection import SelectionSettings

_WITHOUT_EFFECT = {
    "ignored": "found no live element to update or delete",
    "expired": "had expired on arrival",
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
    with EventFile(file, reading, bar=not sys.stdout.isatty()) as source:
        count = 0
        for lines, events in source.batches(batch):
            if not isinstance(events, EventBatch):
                if reason := run.execute(events):
                    source.refuse(reason, lines[0], is_command=True)
                elif batch == 1:
                    run.print_changes()
                continue
            for place, reason in run.apply(events):
                source.refuse(reason, lines[place])
            count += len(events)
            if count % batch == 0:
                run.print_changes()
        run.finish()
    run.remark()
    note(source.summary("Replayed"))
    return source.exit_code


class _Replay:
    def __init__(self, selection: SelectionSettings) -> None:
        self._troubles: dict[str, BaseException] = {}
        self._task = Task(
            TaskOptions(
                options_for=selection.options_for,
                overridden=overridden,
                max_collections=selection.max_collections,
                on_trouble=self._troubles.__setitem__,
            )
        )
        self._clock = 0.0
        self._has_times = False
        self._needs_times = any(options.ttl for options in selection.all_options)
        self._fades = any(options.half_life for options in selection.all_options)
        self._outcomes: Counter[str] = Counter()

    def apply(self, events: EventBatch) -> list[tuple[int, str]]:
        """Return the place of each event that was refused, with the reason."""
        sources, events = events.spread()
        clocks, stop = list(map(self._tick, events.time)), 0
        refusals: dict[int, str] = {}
        self._needs_times |= not {None, NEVER}.issuperset(events.expires_at)
        while stop < len(events):
            stop, refused = self._task.apply(events, clocks, stop)
            refusals |= {sources[place]: str(error) for place, error in refused}
        return list(refusals.items())

    def execute(self, command: Command) -> str | None:
        """Return the reason if the command was refused."""
        self._needs_times |= isinstance(command, Mark) and command.expires_at < NEVER
        try:
            execute(self._task, command, self._tick(command.time))
        except InvalidEvent as error:
            return str(error)
        return None

    def print_changes(self) -> None:
        """A change for each collection whose members moved."""
        commit = self._task.commit(self._clock)
        self._outcomes.update(commit.tally.events)
        failed = next(iter(self._troubles), None)
        sound = takewhile(lambda record: record[0].decode() != failed, commit.changes)
        for name, change in sound:
            if change is None:
                note(f"Dropped {name.decode()}.")
            else:
                write_lines([change])
        if failed is not None:
            _stop(failed, self._troubles[failed])

    def finish(self) -> None:
        """The last refresh, then a heartbeat for each collection whose last counts are stale."""
        self.print_changes()
        self._task.report_counts()
        self.print_changes()

    def remark(self) -> None:
        """Say what the changes do not show."""
        if self._needs_times and not self._has_times:
            note("warning: no event has a `time`, so the clock stood still and nothing expired")
        if self._fades and not self._has_times:
            note("warning: no event has a `time`, so all are of one age, and none has faded")
        for outcome, words in _WITHOUT_EFFECT.items():
            if count := self._outcomes[outcome]:
                note(f"{counted(count, 'event')} {words}.")

    def _tick(self, time: float | None) -> float:
        if time is not None:
            self._clock = max(self._clock, time) if self._has_times else time
            self._has_times = True
        return self._clock


def _stop(name: str, error: BaseException) -> None:
    """A worker goes on without such a collection, but a replay's answer would be wrong."""
    if isinstance(error, ValueError):
        raise Failure(f"cannot select from the collection '{name}': {error}") from None
    raise error
