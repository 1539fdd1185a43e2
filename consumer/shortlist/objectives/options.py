"""The options that shape f."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from shortlist.checks import LARGEST, check_choice, check_integer, check_key, check_number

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
    score_weight: float = field(
        default=0.0,
        metadata={"help": "Add each member's `score`, times this number, to the value."},
    )
    #: In seconds.
    half_life: float | None = field(
        default=None,
        metadata={"help": "The age, counted from its `time`, at which an element counts half."},
    )
    weight: str | None = field(
        default=None,
        metadata={
            "help": "For `facility-location`: the key of `meta` that holds how important an "
            "element is to represent."
        },
    )
    metric: str = field(
        default="cosine",
        metadata={
            "help": "For `facility-location`: `cosine` for embeddings, or `euclidean` for "
            "coordinates and measurements."
        },
    )
    sample_size: int | None = field(
        default=None,
        metadata={
            "help": "For `facility-location`: how many elements the value is measured on. Each "
            "live element takes N bytes. Default: the larger of 2,048 and 8 × k."
        },
    )
    item_weights: Mapping[str, float] | None = field(
        default=None,
        metadata={
            "help": "Weights of items, as a JSON object or a file with one. Other items weigh 1."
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
        check_number("score_weight", self.score_weight, 0, LARGEST)
        check_choice("saturation", self.saturation, SATURATIONS)
        check_choice("kernel", self.kernel, ("cosine", "rbf"))
        check_choice("metric", self.metric, ("cosine", "euclidean"))
        if self.sample_size is not None:
            check_integer("sample_size", self.sample_size, 1)
            object.__setattr__(self, "sample_size", int(self.sample_size))
        for name in ("cap", "bandwidth", "sigma"):
            check_number(name, getattr(self, name), 1 / LARGEST, LARGEST)
        if self.half_life is not None:
            self._check_half_life()
        if self.weight is not None:
            self._check_weight()
        if self.item_weights is not None:
            if not isinstance(self.item_weights, Mapping):
                raise ValueError("item_weights must map each item to its weight")
            for item, weight in self.item_weights.items():
                check_number(f"the weight of item {item!r}", weight, 0, LARGEST)
            weights = {str(item): float(weight) for item, weight in self.item_weights.items()}
            object.__setattr__(self, "item_weights", weights)

    def _check_half_life(self) -> None:
        """It is offered where time shrinks the values of all sets alike, so no choice changes."""
        check_number("half_life", self.half_life, 1 / LARGEST, LARGEST)
        if self.objective in ("auto", "coverage", "facility-location"):
            return
        if self.objective != "features":
            name = "log-det" if self.objective == "log-det" else "an objective of your own"
            raise ValueError(
                f"half_life is not offered with {name}, whose best set could change as time passes"
                " with no event; use ttl or window, or coverage, features or facility-location"
            )
        if self.saturation != "sqrt":
            raise ValueError(
                f"half_life is not offered with the saturation {self.saturation}, whose best set"
                " could change as time passes with no event; use the saturation sqrt"
            )
        if self.score_weight:
            raise ValueError(
                "half_life and score_weight are not offered together with features, because scores"
                " would fade faster than the square roots do; use score_power, or coverage"
            )

    def _check_weight(self) -> None:
        check_key("weight", self.weight)
        if self.objective not in ("auto", "facility-location"):
            raise ValueError(
                "weight applies only to facility-location, where it says how much it matters that"
                " an element is represented; to favour an element as a member, give it a score"
            )
