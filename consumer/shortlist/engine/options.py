"""Every option of one collection, checked."""

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property

import orjson

from shortlist.checks import check_choice, check_integer, check_number
from shortlist.maximizers.catalogue import MAXIMIZERS
from shortlist.maximizers.options import MaximizerOptions
from shortlist.objectives.catalogue import check_objective_option
from shortlist.objectives.options import ObjectiveOptions


@dataclass(frozen=True, kw_only=True)
class Options(ObjectiveOptions, MaximizerOptions):
    window: int | None = field(
        default=None, metadata={"help": "Keep only this many of a collection's latest arrivals."}
    )
    #: In seconds.
    ttl: float | None = field(
        default=None, metadata={"help": "How long an element lives, counted from its `time`."}
    )
    max_live: int = field(
        default=20_000_000, metadata={"help": "The most live elements in a collection."}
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

    @cached_property
    def digest(self) -> str:
        """Changes when an option that steers the choice of members does.

        Defaults are left out, so that a release which adds an option makes nobody choose again.
        """
        chosen = {
            option.name: getattr(self, option.name)
            for option in fields(self)
            if option.name not in ("window", "ttl", "max_live")
            and getattr(self, option.name) != option.default
        }
        text = orjson.dumps(chosen, default=repr, option=orjson.OPT_SORT_KEYS)
        return hashlib.sha256(text).hexdigest()[:16]
