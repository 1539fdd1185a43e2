"""Judges a deployment by its topics alone. It imports nothing of the product.

The output is given as records of (collection, timestamp, change), in which a drop's change is None.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from datetime import datetime
from operator import attrgetter

from tests.chaos.lists import check_list
from tests.chaos.model import Contents, Element

_NO_CHANGE = {"seq": 0, "applied": 0, "members": []}


def violations(truth, output, dead_letters, exported):
    """Every way in which the finished output and the export depart from the truth."""
    chains, lasts, wrong = _review(truth, output)
    return [
        *wrong,
        *(f"{name}: a drop took no effect" for name in chains if chains[name].misses_a_drop),
        *check_ends(truth, lasts),
        *_check_dead_letters(truth, dead_letters),
        *_check_export(truth, lasts, exported),
    ]


def check_changes(truth, output):
    """What must hold of every change at any time, even while the workers are behind."""
    return _review(truth, output)[2]


def check_ends(truth, lasts):
    """What is missing if these, by collection, are the last changes that will come."""
    return [
        f"{name}, in the end: {problem}"
        for name, history in truth.collections.items()
        for problem in _check_end(history, lasts.get(name), truth.settled)
    ]


def _review(truth, output):
    chains = {name: Chain(history) for name, history in truth.collections.items()}
    lasts, wrong = {}, []
    for name, timestamp, change in output:
        if name not in chains:
            wrong.append(f"{name}: no such collection")
        elif change is None:
            wrong += [f"{name}: {each}" for each in chains[name].drop(timestamp)]
        else:
            wrong += [f"{name}, seq {change['seq']}: {each}" for each in chains[name].add(change)]
        lasts[name] = change
    return chains, lasts, wrong


class Chain:
    """One collection's changes, each judged against the one before and against its history.

    Kafka keeps no order between events and commands. So a change must be true after some number
    of the commands sent before it, and that number never falls.
    """

    def __init__(self, history):
        self._history, self._last, self._contents = history, _NO_CHANGE, Contents(history)
        # The least numbers of commands that fit the changes so far: one between each two drops.
        self._obeyed = {0}
        # By id, the position up to which the changes have shown its events to be applied.
        self._shown = defaultdict(int)

    @property
    def misses_a_drop(self):
        drops = self._history.drops
        return bool(drops) and self._last is not _NO_CHANGE and max(self._obeyed) <= drops[-1]

    def drop(self, timestamp):
        drops = [at for at in self._history.drops if at < self._sent(timestamp)]
        following = {bisect_left(drops, count) for count in self._obeyed} - {len(drops)}
        self._obeyed, self._last = {drops[n] + 1 for n in following} or self._obeyed, _NO_CHANGE
        return [] if following else ["was dropped, and no command said so"]

    def add(self, change):
        before, self._last = self._last, change
        found = list(_check_step(before, change))
        if None in (members := _members(self._history, change)):
            return [*found, "members were never sent"]
        if change.get("degraded"):
            return [*found, "is degraded"]
        time = _time(change)
        if late := [each.id for each in members if each.deadline <= time]:
            found.append(f"members have expired: {late}")
        if before is _NO_CHANGE and self._history.drops:
            found += self._begin_anew(change, members)
        found += self._check_versions(change, before, members)
        contents = self._contents
        if self._history.is_ordered:
            contents.fates.clear()
            contents.play(change["applied"])
        else:
            contents = self._history.whole
        if change["applied"] > contents.applied:
            return [*found, f"applied is {change['applied']}, but only {contents.applied} count"]
        live = contents.live(time) if change["applied"] == contents.applied else None
        return found + self._obey(change, before, members, live)

    def _sent(self, time):
        return bisect_right(self._history.commands, time, key=attrgetter("timestamp"))

    def _begin_anew(self, change, members):
        """A drop that finds nothing to remove publishes nothing, so more than one may have come."""
        least, sent = min(self._obeyed), self._sent(_time(change))
        self._obeyed |= {at + 1 for at in self._history.drops if least <= at < sent}
        start, reached = _start(change, members), self._contents.position
        self._contents = Contents(self._history, max(0, start))
        if start < reached:
            yield "events from before the drop were applied again"
        elif start and not max(self._obeyed):
            yield "events are missing, and no drop explains it"

    def _obey(self, change, before, members, live):
        history, time, failures, obeyed = self._history, _time(change), [], set()
        for least in self._obeyed:
            most = min([max(least, self._sent(time)), *(at for at in history.drops if at >= least)])
            for count in range(least, most + 1):
                steering = history.steerings[count]
                options, marks = history.options | steering.overrides, steering.marks_at(time)
                problems = list(self._check_reasons(change, before, marks, live))
                if not (problems := problems or check_list(change, members, options, marks, live)):
                    obeyed.add(count)
                    break
                failures.append(problems)
        self._obeyed = obeyed or self._obeyed
        return [] if obeyed else min(reversed(failures), key=len)

    def _check_versions(self, change, before, members):
        """One id's events have one order, however the ids are spread over partitions."""
        shown, old = self._shown, _versions(before)
        for gone in change["removed"]:
            member = self._history.versions.get((gone["id"], old.get(gone["id"])))
            if member and gone["reason"] in ("deleted", "expired"):
                shown[member.id] = max(shown[member.id], member.written + 1)
        for member in members:
            if member.written < shown[member.id]:
                yield f"{member.id} came back in a version that was removed or replaced"
            shown[member.id] = max(shown[member.id], member.written)

    def _check_reasons(self, change, before, marks, live):
        old, time = _versions(before), _time(change)
        for gone in change["removed"]:
            id, reason = gone["id"], gone["reason"]
            if (member := self._history.versions.get((id, old.get(id)))) is None:
                continue  # Another check has reported that.
            if reason in ("displaced", "banned"):
                is_true = (live is None or id in live) and (
                    (reason == "banned") == (marks.get(id) == "banned")
                )
            else:
                is_true = id not in (live or ()) and any(
                    fate == reason
                    or (reason == "expired" and isinstance(fate, Element) and fate.deadline <= time)
                    for fate in self._fates_since(member)
                )
            if not is_true:
                yield f"{id} was not {reason}"

    def _fates_since(self, member):
        if self._history.is_ordered:
            return [member, *self._contents.fates[member.id]]
        fates = self._history.whole.fates[member.id]
        return fates[fates.index(member) :]


def _versions(change):
    return {member["id"]: member["meta"]["version"] for member in change["members"]}


def _members(history, change):
    return [history.versions.get((it["id"], it["meta"]["version"])) for it in change["members"]]


def _time(change):
    return round(datetime.fromisoformat(change["time"]).timestamp() * 1000)


def _start(change, members):
    """Where in its events a dropped collection began again.

    The load drops only collections in which every event counts and every element is a member.
    """
    return max((each.written for each in members), default=0) - change["applied"]


def _check_step(before, change):
    if change["seq"] != before["seq"] + 1:
        yield f"follows seq {before['seq']}"
    if change["applied"] < before["applied"]:
        yield f"applied fell from {before['applied']} to {change['applied']}"
    old, new = _versions(before), _versions(change)
    removed = {gone["id"] for gone in change["removed"]}
    stayed = old.keys() - removed
    if removed - old.keys() or sorted([*stayed, *change["added"]]) != sorted(new):
        yield "added and removed do not lead here from the change before"
    elif unreported := {i for i in stayed if old[i] != new[i]} - set(change["updated"]):
        yield f"{sorted(unreported)} changed, but are not listed as updated"


def _final_contents(history, last):
    if not history.drops:
        return history.whole
    members = [] if last is None else _members(history, last)
    start = _start(last, members) if members and None not in members else len(history.events)
    return Contents(history, max(0, start)).play()


def _check_end(history, last, time):
    contents = _final_contents(history, last)
    if (applied := (last or _NO_CHANGE)["applied"]) != contents.applied:
        return [f"applied is {applied}, not {contents.applied}"]
    if last is None or None in (members := _members(history, last)):
        return []
    live, steering = contents.live(time), history.steerings[-1]
    if not live:  # An empty collection does not publish its new options.
        return [f"live is {last['live']}, not 0"] if last["live"] else []
    options = history.options | steering.overrides
    return check_list(last, members, options, steering.marks_at(time), live)


def _check_dead_letters(truth, dead_letters):
    origins = (letter["origin"] for letter in dead_letters)
    seen = Counter((each["topic"], each["partition"], each["offset"]) for each in origins)
    expected = Counter(truth.bad)
    for origin in sorted(seen | expected):
        if seen[origin] != expected[origin]:
            yield f"record {origin} was dead-lettered {seen[origin]} times, not {expected[origin]}"


def _check_export(truth, lasts, exported):
    elements, marks, overrides, due_marks = defaultdict(list), {}, {}, {}
    for line in exported:
        name = line["collection"]
        if line["op"] == "mark":
            marks[name, line["id"]] = line["mark"]
        elif line["op"] == "configure":
            overrides[name] = line["options"]
        else:
            payload = sorted(map(int, line["covers"])) if "covers" in line else line["vector"]
            elements[name].append((line["id"], line["meta"]["version"], payload))
    for name in elements.keys() - truth.collections.keys():
        yield f"{name}: the export has a collection that was never sent"
    for name, history in truth.collections.items():
        live = _final_contents(history, lasts.get(name)).live(truth.settled).values()
        form = sorted if history.options["objective"] == "coverage" else list
        due = [(each.id, each.meta["version"], form(each.payload)) for each in live]
        arrange = list if history.is_ordered else sorted
        if arrange(elements[name]) != arrange(due):
            yield f"{name}: the export differs from the live elements"
        if overrides.get(name, {}) != history.steerings[-1].overrides:
            yield f"{name}: the export differs from the configured options"
        due_marks |= history.steerings[-1].lasting(truth.settled)
    if marks != due_marks:
        yield f"the export differs from the marks: {sorted(marks.items() ^ due_marks.items())}"
