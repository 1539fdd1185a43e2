"""The options that shape f."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from shortlist.checks import LARGEST, check_choice, check_number

SATURATIONS = ("sqrt", "log1p", "cap")


@dataclass(frozen=True, kw_only=True)
class ObjectiveOptions:
    #: The library also takes a user's own objective itself.
    objective: Any = field(
        default="auto",
        metadata={
            "help": "What makes a set good: `coverage`, `features`, `facility-location`, "
            "`log-det`, or `module:object` for your own. `auto` is `coverage` for "
            "`covers` and `facility-location` for `vector`."
        },
    )
    score_power: float = field(
        default=1.0,
        metadata={"help": "The power to which each `score` is raised. 0 ignores scores."},
    )
    #: In seconds.
    half_life: float | None = field(
        default=None,
        metadata={"help": "The age, counted from its `time`, at which an element counts half."},
    )
    weight: str | None = field(
        default=None,
        metadata={
            "help": "For `facility-location`: the key of `meta` that says how much it matters that"
            " an element is represented."
        },
    )
    item_weights: Mapping[str, float] | None = field(
        default=None,
        metadata={
            "help": "What items weigh, if not 1: a JSON object, or the path of a file with one."
        },
    )
    saturation: str = field(
        default="sqrt",
        metadata={
            "help": "For `features`: how an item's summed strength levels off. `sqrt`, `log1p` or"
            " `cap`."
        },
    )
    cap: float = field(
        default=1.0,
        metadata={"help": "For `cap`: the summed strength past which an item adds nothing."},
    )
    kernel: str = field(default="cosine", metadata={"help": "For `log-det`: `cosine` or `rbf`."})
    bandwidth: float = field(
        default=1.0, metadata={"help": "For `rbf`: the distance over which similarity fades."}
    )
    sigma: float = field(default=1.0, metadata={"help": "For `log-det`: σ in log det(I + K/σ²)."})

    def __post_init__(self) -> None:
        check_number("score_power", self.score_power, 0)
        check_choice("saturation", self.saturation, SATURATIONS)
        check_choice("kernel", self.kernel, ("cosine", "rbf"))
        for name in ("cap", "bandwidth", "sigma"):
            check_number(name, getattr(self, name), 1 / LARGEST, LARGEST)
        if self.item_weights is not None:
            if not isinstance(self.item_weights, Mapping):
                raise ValueError("item_weights must map each item to its weight")
            for item, weight in self.item_weights.items():
                check_number(f"the weight of item {item!r}", weight, 0, LARGEST)
            weights = {str(item): float(weight) for item, weight in self.item_weights.items()}
            object.__setattr__(self, "item_weights", weights)
