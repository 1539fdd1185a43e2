"""Every option of one collection, checked."""

import hashlib
import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import orjson

from shortlist.checks import check_choice, check_integer, check_number
from shortlist.constraints.options import RuleOptions
from shortlist.maximizers.catalogue import MAXIMIZERS, RULE_MAXIMIZERS
from shortlist.maximizers.options import MaximizerOptions
from shortlist.objectives.catalogue import check_objective_option
from shortlist.objectives.options import ObjectiveOptions

#: The options that are lengths of time, in seconds.
DURATIONS = ("ttl", "half_life")


@dataclass(frozen=True, kw_only=True)
class Options(RuleOptions, ObjectiveOptions, MaximizerOptions):
    window: int | None = field(
        default=None, metadata={"help": "Keep only the latest N elements of each collection."}
    )
    #: In seconds.
    ttl: float | None = field(
        default=None, metadata={"help": "How long an element lives, counted from its `time`."}
    )
    max_live: int = field(
        default=20_000_000, metadata={"help": "The limit on live elements in a collection."}
    )

    def __post_init__(self) -> None:
        ObjectiveOptions.__post_init__(self)
        MaximizerOptions.__post_init__(self)
        check_objective_option(self.objective)
        check_choice("maximizer", self.maximizer, MAXIMIZERS)
        check_integer("max_live", self.max_live, 1)
        if self.window is not None:
            check_integer("window", self.window, 1)
        if self.ttl is not None:
            check_number("ttl", self.ttl, 0, strict=True)
        RuleOptions.__post_init__(self)
        self.check_combination()
        if self.has_rules and self.maximizer not in RULE_MAXIMIZERS:
            raise ValueError(
                f"the maximizer {self.maximizer} knows no rule but k, so it cannot take caps,"
                f" minimums or a budget. Use {' or '.join(RULE_MAXIMIZERS)}"
            )

    def check_successor(self, options: "Options", *, allow_expiry: bool) -> None:
        """Raise `ValueError` if a change to these options could delete elements unasked."""
        for name in () if allow_expiry else ("window", "ttl"):
            if (getattr(options, name) or math.inf) < (getattr(self, name) or math.inf):
                raise ValueError(
                    f"a tighter {name} can delete elements for good, so it needs allow_expiry"
                )

    def check_storable(self) -> None:
        """Raise `ValueError` for options that the library takes, but a task cannot store."""
        try:
            _ = self.digest
        except TypeError:
            raise ValueError(
                "an option has an integer of more than 64 bits, or text that is no valid Unicode"
            ) from None

    @cached_property
    def meta_keys(self) -> tuple[str, ...]:
        """The keys of `meta` that these options read."""
        return tuple(dict.fromkeys(filter(None, (*self.group_keys, self.cost, self.weight))))

    @property
    def chosen(self) -> dict[str, Any]:
        """The options that steer the choice of members, and differ from their defaults."""
        return {
            option.name: getattr(self, option.name)
            for option in fields(self)
            if option.name not in ("window", "ttl", "max_live")
            and getattr(self, option.name) != option.default
        }

    @cached_property
    def digest(self) -> str:
        """It leaves defaults out, so a release that adds an option makes nobody choose again."""
        text = orjson.dumps(self.chosen, default=repr, option=orjson.OPT_SORT_KEYS)
        return hashlib.sha256(text).hexdigest()[:16]
