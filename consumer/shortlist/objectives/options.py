"""The options that shape f."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from shortlist.checks import LARGEST, check_choice, check_number

SATURATIONS = ("sqrt", "log1p", "cap")


@dataclass(frozen=True, kw_only=True)
class ObjectiveOptions:
    #: A name from the catalogue, `auto`, `module:object`, or a user's own objective.
    objective: Any = "auto"
    #: The power to which each element's score is raised.
    score_power: float = 1.0
    #: The weight of each item; an item that is not listed weighs 1.
    item_weights: Mapping[str, float] | None = None
    #: For `features`: how an item's summed strength saturates. `sqrt`, `log1p` or `cap`.
    saturation: str = "sqrt"
    #: For `features` with `cap`: the summed strength beyond which an item adds nothing.
    cap: float = 1.0
    #: For `log-det`: `cosine` or `rbf`.
    kernel: str = "cosine"
    #: For `log-det` with `rbf`: the distance over which similarity fades.
    bandwidth: float = 1.0
    #: For `log-det`: σ in log det(I + K/σ²).
    sigma: float = 1.0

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
