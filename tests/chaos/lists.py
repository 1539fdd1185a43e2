"""Judges one change's list, given the options, marks and elements of which it should be true."""

import math
from collections import Counter

import numpy as np

from tests.chaos.values import OBJECTIVES


def check_list(change, members, options, marks, live=None):
    """`members` are the elements that the change names. `live` is None where it is not known.

    Values are looked at only if all else is right, since they take the most time.
    """
    found = [*_check_marks(change, marks, live), *_check_rules(change, members, options, marks)]
    if live is not None:
        if change["live"] != len(live):
            found.append(f"live is {change['live']}, not {len(live)}")
        if dead := [each.id for each in members if live.get(each.id) != each]:
            found.append(f"members are not live: {dead}")
    if found:
        return found
    if change["upper_bound"] < change["value"] - 1e-6:
        return [f"upper_bound is {change['upper_bound']}, which the members exceed"]
    if live is None:
        return list(_check_unplaced(change, members, options, marks))
    return list(_check_choice(change, members, Choice(live, options, marks)))


def _check_marks(change, marks, live):
    listed = {member["id"]: member.get("pinned", False) for member in change["members"]}
    for id, pinned in listed.items():
        if marks.get(id) in ("banned", "given"):
            yield f"{id} is a member, though it is {marks[id]}"
        elif pinned != (marks.get(id) == "pinned"):
            yield f"{id} has pinned={pinned}"
    for id, mark in marks.items():
        if mark == "pinned" and id in (live or ()) and id not in listed:
            yield f"{id} is no member, though it is pinned"


def _check_rules(change, members, options, marks):
    """Pins count toward every limit, and only they may pass one."""
    chosen = [each for each in members if each.id not in marks]
    if change["k"] != options["k"]:
        yield f"k is {change['k']}, not {options['k']}"
    if len(members) > options["k"]:
        yield f"has {len(members)} members, which is more than k"
    if len({each.id for each in members}) < len(members):
        yield "members repeat"
    for key, cap in options.get("max_per", {}).items():
        counts = Counter(each.meta[key] for each in members)
        if over := {each.meta[key] for each in chosen if counts[each.meta[key]] > cap}:
            yield f"more than {cap} members have the {key} {min(over)}"
    if "budget" in options:
        spent = sum(each.meta.get(options["cost"], 0) for each in members)
        if change.get("spent") != spent:
            yield f"spent is {change.get('spent')}, not {spent}"
        if chosen and spent > options["budget"]:
            yield f"spends {spent}, which is over the budget"
        if priceless := [each.id for each in chosen if options["cost"] not in each.meta]:
            yield f"members are ineligible: {priceless}"


def _check_unplaced(change, members, options, marks):
    """What can be told from the members alone."""
    is_free = not (marks.keys() & {each.id for each in members} or "max_per" in options)
    if is_free and "budget" not in options and len(members) < min(options["k"], change["live"]):
        yield f"has {len(members)} members, though more fit"
    if options["objective"] != "facility-location" and members:
        function = OBJECTIVES[options["objective"]]([each.payload for each in members])
        yield from _check_value(change, sum(map(function.add, range(len(members)))), function)


def _check_value(change, value, function):
    if abs(change["value"] - value) > function.tolerance:
        yield f"value is {change['value']}, but the members are worth {value}"
    if abs(change["value"] - sum(member["gain"] for member in change["members"])) > 1e-4:
        yield "the gains do not sum to the value"


def _check_choice(change, members, choice):
    if change.get("ineligible", 0) != choice.ineligible:
        yield f"ineligible is {change.get('ineligible')}, not {choice.ineligible}"
    if not choice.places:
        return
    choice.begin()
    for member in members:
        if choice.allowed[place := choice.places[member.id]]:
            choice.add(place)
    yield from _check_value(change, choice.value, choice.function)
    if len(members) < choice.k and choice.allowed.any():
        yield f"has {len(members)} members, though more fit"
    unmet = {(each.get("value"), each.get("members")) for each in change.get("unmet", ())}
    if unmet != (missed := choice.unmet()):
        yield f"unmet is {unmet}, not {missed}"
    if choice.wanted().any():
        yield f"misses a minimum that can be met: {missed}"
    choice.begin()
    choice.fill()
    if change["upper_bound"] < choice.value - choice.function.tolerance:
        yield f"upper_bound is {change['upper_bound']}, but an allowed list has {choice.value}"


class Choice:
    """A list of live elements that grows within the rules. k has room for the pins and minimums."""

    def __init__(self, live, options, marks):
        metas = [each.meta for each in live.values()]
        self.k, self.places = options["k"], {id: place for place, id in enumerate(live)}
        self._marks = {self.places[id]: mark for id, mark in marks.items() if id in live}
        self._budget, self._costs = options.get("budget", math.inf), np.zeros(len(live))
        if "budget" in options:
            self._costs = np.array([meta.get(options["cost"], np.nan) for meta in metas])
        self._is_ordinary = np.ones(len(live), bool)
        self._is_ordinary[list(self._marks)] = False
        self.ineligible = (np.isnan(self._costs) & self._is_ordinary).sum()
        self._caps, self._minimums = (
            [
                (*np.unique([meta[key] for meta in metas], return_inverse=True), limit)
                for key, limit in options.get(rule, {}).items()
            ]
            for rule in ("max_per", "min_per")
        )
        if live:
            self.function = OBJECTIVES[options["objective"]]([it.payload for it in live.values()])

    def begin(self):
        """Start again, from the given elements and the pins."""
        self.function.clear()
        self._members, self._spent, self.value = [], 0.0, 0.0
        self.allowed = self._is_ordinary & (self._costs <= self._budget)
        for place, mark in self._marks.items():
            if mark == "given":
                self.function.add(place)
        for place, mark in self._marks.items():
            if mark == "pinned":
                self.add(place)

    def add(self, place):
        self.value += self.function.add(place)
        self._members.append(place)
        self.allowed[place] = False
        if self._budget < math.inf:
            self._spent += np.nan_to_num(self._costs[place])
            self.allowed &= self._costs <= self._budget - self._spent
        for _, groups, cap in self._caps:
            if (groups[self._members] == groups[place]).sum() >= cap:
                self.allowed &= groups != groups[place]

    def fill(self):
        """Greedy: the minimums first, and under a budget by gain for the money."""
        share = 0 if self._budget == math.inf else 0.5
        prices = np.maximum(np.nan_to_num(self._costs), 1) ** share
        while len(self._members) < self.k and self.allowed.any():
            pool = wanted if self._minimums and (wanted := self.wanted()).any() else self.allowed
            self.add(np.where(pool, self.function.gains() / prices, -1).argmax())

    def wanted(self):
        """Which elements are allowed, and of a group that is short of its minimum."""
        wanted = np.zeros_like(self.allowed)
        for _, groups, least, counts in self._counted():
            wanted |= (counts < least)[groups]
        return wanted & self.allowed

    def unmet(self):
        return {
            (name, count)
            for names, _, least, counts in self._counted()
            for name, count in zip(names.tolist(), counts.tolist(), strict=True)
            if count < least
        }

    def _counted(self):
        for names, groups, least in self._minimums:
            yield names, groups, least, np.bincount(groups[self._members], minlength=len(names))
