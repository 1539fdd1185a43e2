"""The options that say which sets may be a shortlist."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from shortlist.checks import LARGEST, check_integer, check_key, check_number

#: In a limit that differs by value, the entry for all values that are not named.
OTHERS = "*"
#: For each key of `meta`: one limit for all its values, or a limit for each.
Limits = Mapping[str, int | Mapping[Any, int]]


@dataclass(frozen=True, kw_only=True)
class RuleOptions:
    max_per: Limits | None = field(
        default=None,
        metadata={"help": "At most N members share a value of this key of `meta`: `brand=2`."},
    )
    min_per: Limits | None = field(
        default=None,
        metadata={"help": "At least N members for each value of this key of `meta`: `label=1`."},
    )
    budget: float | None = field(
        default=None, metadata={"help": "The maximum total cost of the members."}
    )
    cost: str | None = field(
        default=None, metadata={"help": "The key of `meta` that holds an element's cost."}
    )

    def __post_init__(self) -> None:
        for name in ("max_per", "min_per"):
            object.__setattr__(self, name, checked_limits(name, getattr(self, name)))
        if self.budget is not None:
            check_number("budget", self.budget, 1 / LARGEST, LARGEST)
            object.__setattr__(self, "budget", float(self.budget))
        if self.cost is not None:
            check_key("cost", self.cost)

    def check_combination(self) -> None:
        """Raise `ValueError` for rules that make sense one by one, but are not offered together."""
        if (self.budget is None) != (self.cost is None):
            raise ValueError(
                "budget and cost go together: the most to spend, and the key of meta with the costs"
            )
        if self.min_per and len(keys := self.group_keys) > 1:
            raise ValueError(
                f"minimums on {keys[0]!r} cannot be combined with a cap or a minimum on"
                f" {keys[1]!r}: a list that obeys both can be too hard to find."
                " Use one key for both"
            )
        for key, minimum in (self.min_per or {}).items():
            cap = (self.max_per or {}).get(key, {})
            for value in by_value(minimum) | by_value(cap):
                least, most = limit_for(minimum, value), limit_for(cap, value)
                if least is not None and most is not None and least > most:
                    group = key if value == OTHERS else f"{key} {value!r}"
                    raise ValueError(f"the minimum for {group}, {least}, is above its cap, {most}")

    @property
    def has_rules(self) -> bool:
        return bool(self.max_per or self.min_per or self.budget)

    @property
    def group_keys(self) -> list[str]:
        """The keys that have caps or minimums. One with minimums comes first."""
        return list(dict.fromkeys([*(self.min_per or ()), *(self.max_per or ())]))


def group_name(value: object) -> str | None:
    """The group that a value stands for, or None if it cannot stand for one.

    >>> [group_name(each) for each in ("7", 7, 7.0, 0.5, True, [7])]
    ['7', '7', '7', '0.5', 'true', None]
    """
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value) if isinstance(value, str | int | float) else None


def by_value(limit: int | Mapping[str, int]) -> dict[str, int]:
    return dict(limit) if isinstance(limit, Mapping) else {OTHERS: limit}


def limit_for(limit: int | Mapping[str, int], value: str) -> int | None:
    return limit.get(value, limit.get(OTHERS)) if isinstance(limit, Mapping) else limit


def checked_limits(name: str, limits: object) -> Limits | None:
    """A plain copy, in which each value has its group's name."""
    if limits is None:
        return None
    if not isinstance(limits, Mapping):
        raise ValueError(f"{name} must map a key of meta to a limit, as in {{'brand': 2}}")
    for key in limits:
        check_key(name, key)
    return {key: _checked_limit(f"{name} of {key!r}", limits[key]) for key in limits} or None


def _checked_limit(what: str, limit: Any) -> int | dict[str, int]:
    if not isinstance(limit, Mapping):
        check_integer(what, limit, 0)
        return int(limit)
    checked = {}
    for value, number in limit.items():
        if (name := group_name(value.item() if hasattr(value, "item") else value)) is None:
            raise ValueError(f"{what} must name values that are text or numbers, not {value!r}")
        check_integer(f"{what} for {name!r}", number, 0)
        checked[name] = int(number)
    return checked
