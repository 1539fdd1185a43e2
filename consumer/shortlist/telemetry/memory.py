"""The container's memory and its limit, from Linux's control groups of either version."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from shortlist.telemetry.catalogue import Metric, Sample

# Version 1 has no word for "no limit", and gives a number just below 2**63.
_NO_LIMIT = 2**62


class _Layout(NamedTuple):
    mount: str
    limit: str
    usage: str
    idle_cache: str


#: By the controller that /proc/self/cgroup names, which in version 2 is none.
_LAYOUTS = {
    "memory": _Layout(
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
    "": _Layout("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
}


class _Memory(NamedTuple):
    used: int
    limit: float


def memory_samples(root: Path = Path("/")) -> Iterator[Sample]:
    """Of the group with the lowest limit, since a limit binds all groups below it too."""
    groups = []
    for folder, layout in _own_groups(root):
        with suppress(OSError, ValueError, KeyError):
            groups.append(_read(folder, layout))
    if groups:
        used, limit = min(groups, key=lambda group: group.limit)
        yield Metric.MEMORY_USED, used
        yield Metric.MEMORY_LIMIT, limit


def _own_groups(root: Path) -> Iterator[tuple[Path, _Layout]]:
    """The folders of this process's group and of those above it, nearest first.

    A container may be told the host's path while its own group is mounted at the top. Then only
    the last folder exists.
    """
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            for controller in _LAYOUTS.keys() & controllers.split(","):
                layout = _LAYOUTS[controller]
                yield from (
                    (root / layout.mount / each, layout) for each in (group, *group.parents)
                )


def _read(folder: Path, layout: _Layout) -> _Memory:
    text = (folder / layout.limit).read_text().strip()
    limit = math.inf if text == "max" or int(text) >= _NO_LIMIT else int(text)
    statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    used = int((folder / layout.usage).read_text()) - int(statistics[layout.idle_cache])
    return _Memory(max(used, 0), limit)
