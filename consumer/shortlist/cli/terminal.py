"""Writing to stdout and stderr, so that users' text stays text."""

import logging
import os
import re
import select
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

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
    except BrokenPipeError:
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
    """Let SIGTERM unwind like Ctrl-C, so that records are flushed and the terminal is put right."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    previous = {signal.SIGTERM: signal.signal(signal.SIGTERM, interrupt)}
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # A background job ignores it.
        previous[signal.SIGINT] = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except SystemError:
        # Kafka's client loses an exception that is raised in one of its callbacks.
        if interrupted:
            raise KeyboardInterrupt from None
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Within the block, Ctrl-C and SIGTERM only set this event."""
    stop = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "event"), counted(1200, "event")
    ('1 event', '1,200 events')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
