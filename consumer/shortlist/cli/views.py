"""Changes drawn for people.

Whatever came from an event goes through `_plain`, so that Rich reads no markup in it and the
terminal no escape code.
"""

import json
import time
from collections import deque
from collections.abc import Collection, Iterable
from typing import Any

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from shortlist.cli.terminal import counted, printable
from shortlist.formats.changes import ChangeRecord

FRAME_SECONDS = 0.15

_FRESH_SECONDS = 1.0
_LONGEST_META = 200
_UUID_LENGTH = 36
_MOST_UNMET = 3
# Wide enough that no id is cut from what a file or another program receives.
_PIPE_WIDTH = 10_000
_MOVE_STYLES = {
    "joined": "green",
    "updated": "cyan",
    "deleted": "red",
    "expired": "magenta",
    "banned": "red",
}


class Board:
    """The latest change of every collection, and what has lately moved."""

    def __init__(self) -> None:
        self.latest: dict[str, ChangeRecord] = {}
        self._moves: deque[tuple[ChangeRecord, str, str, float]] = deque(maxlen=200)

    def take(self, name: str, change: ChangeRecord | None, *, news: bool = True) -> None:
        """Take in a change, or None for a collection that was dropped."""
        if change is None:
            self.latest.pop(name, None)
            return
        self.latest[name] = change
        if news:
            moves = [(gone["id"], gone["reason"]) for gone in change["removed"]]
            moves += [(member, "updated") for member in change["updated"]]
            moves += [(member, "joined") for member in change["added"]]
            self._moves.extend((change, member, what, time.monotonic()) for member, what in moves)

    def draw(self, height: int, name: str | None = None) -> RenderableType:
        """Draw one collection, or else a line for each, within `height` lines."""
        if name is None and len(self.latest) == 1:
            (name,) = self.latest
        if name is not None and name in self.latest:
            above = 5 + len(_rules(self.latest[name]))
            rows = len(self.latest[name]["members"]) + above
            top = shortlist_view(self.latest[name], height - above, self._fresh(name))
        elif name is None and self.latest:
            rows = len(self.latest) + 2
            top = overview(self.latest.values(), height - 2)
        else:
            return _plain(f"Waiting for a change{f' of {name}' if name else ''}…", "dim")
        room = min(6, height - rows - 1)
        return Group(top, "", self._recent(room, name)) if room > 0 and self._moves else top

    def overview(self, height: int, without: str) -> RenderableType:
        """Draw a line for each collection but one."""
        return overview((it for name, it in self.latest.items() if name != without), height - 2)

    def _fresh(self, name: str) -> set[str]:
        since = time.monotonic() - _FRESH_SECONDS
        return {
            member
            for change, member, what, when in self._moves
            if when > since and what == "joined" and change["collection"] == name
        }

    def _recent(self, rows: int, name: str | None) -> Table:
        table = Table.grid(padding=(0, 2))
        moves = [move for move in self._moves if name in (None, move[0]["collection"])]
        for change, member, what, _ in reversed(moves[-rows:]):
            where = "" if name else f"  in {change['collection']}"
            table.add_row(
                _plain(change["time"][11:23], "dim"),
                _plain(f"{what:9}", _MOVE_STYLES.get(what, "yellow")),
                _plain(member + where),
            )
        return table


def print_changes(changes: list[ChangeRecord]) -> None:
    """Print one collection's shortlist, or a line for each of several."""
    console = Console()
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    with console.capture() as drawn:
        console.print(shortlist_view(changes[0]) if len(changes) == 1 else overview(changes))
    for line in drawn.get().splitlines():
        print(line.rstrip())


def shortlist_view(
    change: ChangeRecord, rows: int | None = None, fresh: Collection[str] = ()
) -> RenderableType:
    """A collection's figures and its members, of which those in `fresh` are lit up."""
    title = _plain(change["collection"], "bold cyan")
    counts = (
        f"  {len(change['members']):,} of {change['live']:,} live"
        f" · {counted(change['applied'], 'event')} · change {change['seq']:,}"
    )
    title.append(counts, "not bold default")
    figures = Text.assemble(
        "value ",
        (number(change["value"]), "bold"),
        " · upper bound ",
        (number(change["upper_bound"]), "bold"),
        " · at least ",
        (certified(change), "bold green"),
        " of the best",
        f" on a sample of {change['sample_size']:,}" if "sample_size" in change else "",
        no_wrap=rows is not None,
        overflow="ellipsis",
    )
    if change.get("degraded"):
        figures = _plain("Selection is failing: these are the members that survive.", "bold red")
    return Group(title, figures, *_rules(change), "", _members(change, rows, fresh))


def overview(changes: Iterable[ChangeRecord], rows: int | None = None) -> RenderableType:
    """A line for each collection, by name."""
    table = _table()
    table.add_column("collection")
    for heading in ("members", "live", "value", "bound", "at least", "events"):
        table.add_column(heading, justify="right", no_wrap=True)
    shown, rest = _fitting(sorted(changes, key=lambda change: change["collection"]), rows)
    for change in shown:
        table.add_row(
            _plain(change["collection"], "cyan"),
            f"{len(change['members']):,}",
            f"{change['live']:,}",
            number(change["value"]),
            Text("failing", "red") if change.get("degraded") else number(change["upper_bound"]),
            Text(certified(change), "green"),
            f"{change['applied']:,}",
        )
    return Group(table, *rest)


def number(value: float) -> str:
    """
    >>> number(2498.0), number(1234.567), number(0.012345)
    ('2,498', '1,234.6', '0.01235')
    """
    if 1000 <= value < 1e15:
        return f"{value:,.1f}".removesuffix(".0")
    return f"{value:.4g}"


def certified(change: ChangeRecord) -> str:
    """The share of the optimum that is proven, rounded down so that it stays true."""
    bound = change["upper_bound"]
    share = min(1.0, change["value"] / bound + 1e-9) if bound else 1.0
    return f"{int(share * 1000) / 10:.1f}%"


def _rules(change: ChangeRecord) -> list[Text]:
    """A line on how the members stand with the rules, if there is anything to say."""
    parts = [f"spent {change['spent']:,.10g}"] if "spent" in change else []
    if ineligible := change.get("ineligible"):
        parts.append(f"{ineligible:,} ineligible")
    unmet = change.get("unmet", [])
    parts += [
        f"no place for the pin {each['id']}"
        if each["rule"] == "pinned"
        else f"{each['key']}={each['value']} has {each['members']} of {each['wanted']}"
        for each in unmet[:_MOST_UNMET]
    ]
    if rest := len(unmet[_MOST_UNMET:]) + change.get("unmet_omitted", 0):
        parts.append(f"{rest:,} more unmet")
    return [_plain(" · ".join(parts), "yellow" if unmet or ineligible else "")] if parts else []


def _members(change: ChangeRecord, rows: int | None, fresh: Collection[str]) -> RenderableType:
    members = change["members"]
    shares = any("share" in member for member in members)
    metas = any("meta" in member for member in members)
    table = _table()
    table.add_column("#", justify="right", style="dim", no_wrap=True)
    # In a live view, columns that followed their contents would jump with every change.
    table.expand = live = rows is not None
    table.add_column("id", min_width=18, max_width=_UUID_LENGTH if live and metas else None)
    table.add_column("gain", justify="right", min_width=6, no_wrap=True)
    table.add_column(width=16)
    if shares:
        table.add_column("share", justify="right", no_wrap=True)
    table.add_column("meta" if metas else "", ratio=1)
    largest = max((member["gain"] for member in members), default=0) or 1
    shown, rest = _fitting(members, rows)
    for rank, member in enumerate(shown, 1):
        new = member["id"] in fresh
        table.add_row(
            str(rank),
            _plain(member["id"], "bold green" if new else "").append(
                " (pinned)" if member.get("pinned") else "", "yellow"
            ),
            number(member["gain"]),
            _Bar(member["gain"] / largest, "green" if new else "blue"),
            *([f"{member.get('share', 0):.1%}"] if shares else []),
            _plain(_meta(member.get("meta", "")), "dim"),
        )
    return Group(table, *rest)


class _Bar:
    def __init__(self, share: float, style: str) -> None:
        self._share = share
        self._style = style

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        length = round(self._share * options.max_width)
        yield Text(("-" if options.ascii_only else "━") * length, self._style)


def _table() -> Table:
    return Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="", border_style="dim"
    )


def _fitting(items: list[Any], rows: int | None) -> tuple[list[Any], list[Text]]:
    """The items that fit in `rows` lines, and a line for the rest if there are any."""
    if rows is None or len(items) <= rows:
        return items, []
    shown = items[: max(1, rows - 1)]
    return shown, [Text(f"and {len(items) - len(shown):,} more", "dim")]


def _meta(meta: object) -> str:
    def text(value: object) -> str:
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    if isinstance(meta, dict):
        meta = "  ".join(f"{key}={text(value)}" for key, value in meta.items())
    whole = text(meta)
    return whole if len(whole) <= _LONGEST_META else whole[:_LONGEST_META] + "…"


def _plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style, no_wrap=True, overflow="ellipsis")
