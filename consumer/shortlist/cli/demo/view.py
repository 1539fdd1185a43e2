"""What the demo shows: a live panel on a terminal, and otherwise a line a second."""

import math
import sys
import time
from collections import Counter, deque
from collections.abc import Collection
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from shortlist.cli.terminal import counted, printable
from shortlist.cli.views import FRAME_SECONDS, Board, certified, number, print_changes
from shortlist.events import DEFAULT_COLLECTION
from shortlist.formats.changes import ChangeRecord

_RATE_SECONDS = 2.0
_WIDTH = 100


class DemoView:
    """Follows the collection that the demo feeds, and lists any that outside events create."""

    def __init__(self, subject: str, seconds: float, aside: Collection[str]) -> None:
        """The collections `aside` are for the page, and are neither shown nor counted here."""
        self.board = Board()
        self.moves_aside: Counter[str] = Counter()
        self._applied_aside = dict.fromkeys(aside, 0)
        self._subject = subject
        self._seconds = seconds
        self._started = self._heard = time.monotonic()
        self._counts = deque([(self._started, 0)])
        self._refused = 0
        self._console = console = Console()
        on_terminal = sys.stdout.isatty() and console.is_interactive
        self._live = Live(console=console, auto_refresh=False) if on_terminal else None

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._live.stop()
        elif self.board.latest:
            print_changes(list(self.board.latest.values()))

    @property
    def is_due(self) -> bool:
        shown, _ = self._counts[-1]
        return time.monotonic() - shown >= (FRAME_SECONDS if self._live else 1.0)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def silence(self) -> float:
        """The seconds since the last change."""
        return time.monotonic() - self._heard

    @property
    def applied(self) -> int:
        return sum(change["applied"] for change in self.board.latest.values())

    @property
    def events_aside(self) -> int:
        return sum(self._applied_aside.values())

    def take(self, name: str, change: ChangeRecord | None) -> None:
        self._heard = time.monotonic()
        if name not in self._applied_aside:
            self.board.take(name, change)
        elif change is not None:
            self._applied_aside[name] = change["applied"]
            self.moves_aside.update(removal["reason"] for removal in change["removed"])
            self.moves_aside.update(added=len(change["added"]))

    def show(self, events: int, refused: int) -> None:
        """Draw, given how many events the worker has handled and how many of them were bad."""
        now = time.monotonic()
        self._counts.append((now, events - self.events_aside))
        self._refused = refused
        while self._counts[1][0] < now - _RATE_SECONDS:
            self._counts.popleft()
        if self._live:
            # The four lines above the panel, and the cursor's, stay on the screen.
            self._live.update(self.panel(self._console.height - 5), refresh=True)
        else:
            print(self.line(), flush=True)

    def panel(self, height: int) -> RenderableType:
        pace = Text.assemble((f"{self._rate():,.0f}", "bold yellow"), " events/s, paced")
        end = "s · Ctrl-C ends it" if self._seconds == math.inf else f"of {self._seconds:g} s"
        pace.append(f" · {min(self.elapsed, self._seconds):.0f} {end}", "default")
        if self._refused:
            pace.append(f" · {counted(self._refused, 'dead letter')}", "red")
        others = len(self.board.latest) - 1 if DEFAULT_COLLECTION in self.board.latest else 0
        if others:
            listed = min(others, 3) + 3
            body: RenderableType = Group(
                self.board.draw(height - listed - 3, DEFAULT_COLLECTION),
                "",
                self.board.overview(listed, without=DEFAULT_COLLECTION),
            )
        else:
            body = self.board.draw(height - 2)
        return Panel(
            body,
            title=Text(printable(self._subject), "bold"),
            title_align="left",
            subtitle=pace,
            subtitle_align="right",
            border_style="blue",
            width=min(self._console.width, _WIDTH),
        )

    def line(self) -> str:
        text = f"{self.elapsed:3.0f} s  {self._rate():6,.0f} events/s"
        change = self.board.latest.get(DEFAULT_COLLECTION)
        if change is None:
            return text
        leaders = ", ".join(member["id"] for member in change["members"][:3])
        return printable(
            f"{text}  {change['live']:,} live  value {number(change['value'])}  "
            f"bound {number(change['upper_bound'])} ({certified(change)})  first {leaders}"
        )

    def _rate(self) -> float:
        (then, before), (now, after) = self._counts[0], self._counts[-1]
        return (after - before) / max(now - then, 0.5)
