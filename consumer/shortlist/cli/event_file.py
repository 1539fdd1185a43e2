"""The file that `produce` or `replay` reads, with a progress bar and its bad lines reported."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from shortlist.cli.terminal import counted, note
from shortlist.embedding.embedder import BATCH, EmbedderDown
from shortlist.events import Command, Event, EventBatch, InvalidEvent
from shortlist.inputs.embedding import embedded, embedder_for
from shortlist.inputs.files import UnreadableFile, read_events
from shortlist.settings.input import InputSettings

# Each may take as much as --max-record-bytes.
_MOST_EVENTS = 128

_Line = Event | Command | InvalidEvent | UnreadableFile


class EventFile:
    """Gives the good events, inside a `with` block. The bar shows only on a terminal."""

    def __init__(self, path: str, settings: InputSettings, *, bar: bool = True) -> None:
        self._path = path
        self._settings = settings
        self._embedder = embedder_for(settings)
        self._started = time.monotonic()
        self._line = 0
        self._read = 0
        self._refused = self._commands = 0
        self._broke_off = False
        self._progress = Progress(
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[events]:,} events"),
            TimeElapsedColumn(),
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=False,
            disable=not (bar and sys.stderr.isatty()),
        )
        self._size = Path(path).stat().st_size if path != "-" and Path(path).is_file() else None
        self._task = self._progress.add_task("", total=self._size, events=0)

    def __enter__(self) -> Self:
        if not self._progress.disable:
            self._progress.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._progress.disable:
            self._progress.stop()

    def __iter__(self) -> Iterator[Event | Command]:
        for event in self._lines():
            if isinstance(event, Exception):
                self._report(event)
            else:
                yield event

    def batches(self, multiple: int) -> Iterator[tuple[list[int], EventBatch | Command]]:
        """The events with their lines' numbers. A batch ends at every `multiple` of events.

        It also ends before a command or a bad line, so that all happens in the order of the file.
        """
        lines: list[int] = []
        events: list[Event] = []
        count = 0
        for event in self._lines():
            if isinstance(event, Event):
                lines.append(self._line)
                events.append(event)
                count += 1
                if count % multiple and len(events) < _MOST_EVENTS:
                    continue
            if events:
                yield lines, EventBatch.of(events)
                lines, events = [], []
            if isinstance(event, Exception):
                self._report(event)
            elif not isinstance(event, Event):
                yield [self._line], event
        if events:
            yield lines, EventBatch.of(events)

    def refuse(self, reason: str, line: int | None = None, *, is_command: bool = False) -> None:
        """Report a line, by default the one that was read last."""
        self._commands -= is_command
        self._refused += 1
        note(f"line {self._line if line is None else line}: {reason}")

    @property
    def exit_code(self) -> int:
        return 1 if self._refused or self._broke_off else 0

    def summary(self, verb: str, where: str = "") -> str:
        text = f"{verb} {counted(self._read - self._refused - self._commands, 'event')}{where}"
        text += f" and {counted(self._commands, 'command')}" if self._commands else ""
        text += f" in {time.monotonic() - self._started:.1f} s"
        return f"{text}; refused {counted(self._refused, 'line')}." if self._refused else f"{text}."

    def _lines(self) -> Iterator[_Line]:
        lines: Iterator[tuple[int, _Line]] = self._numbered()
        if self._embedder is not None:
            # A line from a pipe must not wait for others.
            lines = embedded(lines, self._embedder, 1 if self._size is None else BATCH)
        try:
            for self._line, event in lines:
                if not isinstance(event, UnreadableFile):
                    self._read += 1
                    self._commands += not isinstance(event, (Event, InvalidEvent))
                elif not self._read:
                    raise event
                yield event
        except EmbedderDown as error:
            yield UnreadableFile(f"{error}, so nothing from line {self._line + 1} on was taken")

    def _numbered(self) -> Iterator[tuple[int, _Line]]:
        try:
            yield from read_events(self._path, self._settings, self._advance)
        except UnreadableFile as error:
            yield self._line, error

    def _report(self, fault: InvalidEvent | UnreadableFile) -> None:
        if isinstance(fault, InvalidEvent):
            self.refuse(str(fault))
        else:
            # What came before has been sent or applied, so the command finishes and says how much.
            self._broke_off = True
            note(f"error: {fault}")

    def _advance(self, position: int) -> None:
        self._progress.update(self._task, completed=position, events=self._read)
