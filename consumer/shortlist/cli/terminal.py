"""Writing to stdout and stderr, so that users' text stays text."""

import logging
import os
import re
import select
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

log = logging.getLogger(__name__)

# JSON may hold these unescaped, yet terminals obey them: C1 controls, line separators, and the
# marks that reverse the direction of text.
_OBEYED = re.compile(rb"\xc2[\x80-\x9f]|\xe2\x80[\xa8-\xae]|\xe2\x81[\xa6-\xa9]")


def printable(text: str) -> str:
    r"""Spell out each character that a terminal would obey or hide.

    >>> print(printable("red\x1b[31m\nnaïve"))
    red\x1b[31m\nnaïve
    """
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def note(text: str) -> None:
    """Write one line to stderr. The work goes on if nobody reads it, as after `2>&1 | head`."""
    try:
        print(printable(text), file=sys.stderr, flush=True)
    except OSError:  # A terminal that has hung up gives EIO.
        discard(sys.stderr)


class NoteHandler(logging.Handler):
    """Shows what is logged as a command's own warnings are shown."""

    def emit(self, record: logging.LogRecord) -> None:
        note(f"{record.levelname.lower()}: {record.getMessage()}")


def discard(stream: TextIO) -> None:
    """Point a broken pipe at nothing, or Python would fail again when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def write_lines(lines: Iterable[bytes]) -> int:
    """Write JSON Lines to stdout, flush them for the next command in a pipe, and count them."""
    count = 0
    for line in lines:
        count += 1
        sys.stdout.buffer.write((line if line.isascii() else _OBEYED.sub(_escape, line)) + b"\n")
    sys.stdout.buffer.flush()
    return count


def _escape(match: re.Match[bytes]) -> bytes:
    return b"\\u%04x" % ord(match[0].decode())


def reader_has_left() -> bool:
    """Whether stdout is a pipe that nobody reads, which otherwise only the next write reveals."""
    if sys.platform == "win32":
        return False
    poll = select.poll()
    poll.register(sys.stdout, select.POLLERR)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))


@contextmanager
def interruptible() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind like Ctrl-C, which flushes records and resets the terminal."""
    interrupted = False

    def interrupt() -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    try:
        # A background job ignores SIGINT.
        with _on_signals(interrupt, signal.SIGTERM, *_unless_ignored("SIGINT")):
            yield
    except SystemError:
        # Kafka's client loses an exception that is raised in one of its callbacks.
        if interrupted:
            raise KeyboardInterrupt from None
        raise


@contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Within the block, Ctrl-C, SIGTERM and SIGHUP only set this event."""
    stop, requested = threading.Event(), threading.Lock()

    def request() -> None:
        # A second signal can interrupt this handler while `set` holds the event's lock.
        if requested.acquire(blocking=False):
            stop.set()

    with _on_signals(request, signal.SIGTERM, signal.SIGINT):
        yield stop


@contextmanager
def _on_signals(react: Callable[[], None], *numbers: int) -> Iterator[None]:
    """React to these signals and to SIGHUP, unless `nohup` has said to ignore that."""
    hangups, received = _unless_ignored("SIGHUP"), set()

    def handle(number: int, _frame: object) -> None:
        received.add(number)
        react()

    previous = {number: signal.signal(number, handle) for number in (*numbers, *hangups)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        # Not in the handler, which may have interrupted a write to the same stream.
        if received.intersection(hangups):
            log.warning(
                "stopping on SIGHUP, which reloads no settings. To outlive the terminal, use nohup"
            )


def _unless_ignored(name: str) -> list[int]:
    number = getattr(signal, name, None)  # Windows has no SIGHUP.
    return [] if number is None or signal.getsignal(number) is signal.SIG_IGN else [number]


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "event"), counted(1200, "event")
    ('1 event', '1,200 events')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
