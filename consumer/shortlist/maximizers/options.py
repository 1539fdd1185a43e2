"""The options that steer a maximizer."""

from dataclasses import dataclass, field

from shortlist.checks import check_integer, check_number

#: The least spacing of guesses and thresholds. It already makes thousands of them.
FINEST = 0.001


@dataclass(frozen=True, kw_only=True)
class MaximizerOptions:
    k: int = field(default=10, metadata={"help": "The maximum number of members in a shortlist."})
    maximizer: str = field(
        default="refined",
        metadata={
            "help": "The algorithm: `refined`, `leveled`, `leveled-simple` or `greedy`. `replay` "
            "also takes the baselines `sieve`, `sliding-window` and `random`."
        },
    )
    stability: float = field(
        default=0.01,
        metadata={
            "help": "For `refined`: the fraction of value that may be given up to keep the members"
            " unchanged."
        },
    )
    epsilon: float = field(default=0.1, metadata={"help": "The ε in the guarantee of 1/2 − ε."})
    delta: float | None = field(
        default=None,
        metadata={
            "help": "For the paper's maximizers: the fraction of a bucket's picks that may be "
            "deleted before it is rebuilt. Default: ε/2."
        },
    )
    epsilon_1: float = field(
        default=1.0, metadata={"help": "The paper's ε₁: thresholds lie a factor of 1 + ε₁ apart."}
    )
    epsilon_p: float | None = field(
        default=None,
        metadata={"help": "The paper's error of Peeling, and spacing of guesses. Default: ε."},
    )
    reduced_mean: bool = field(
        default=False,
        metadata={"help": "Run the paper's slow Reduced-Mean test before every pick."},
    )
    seed: int = field(default=0, metadata={"help": "Seeds the maximizer's random choices."})

    def __post_init__(self) -> None:
        check_integer("k", self.k, 1)
        check_integer("seed", self.seed, 0)
        check_number("epsilon", self.epsilon, 0, 0.5, strict=True)
        check_number("epsilon", self.epsilon, FINEST)
        check_number("stability", self.stability, 0, 0.25)
        check_number("epsilon_1", self.epsilon_1, FINEST, 100)
        if self.delta is not None:
            check_number("delta", self.delta, 0, 0.9)
        if self.epsilon_p is not None:
            check_number("epsilon_p", self.epsilon_p, 0, 1, strict=True)
            check_number("epsilon_p", self.epsilon_p, FINEST)
        if not isinstance(self.reduced_mean, bool):
            raise ValueError(f"reduced_mean must be True or False, not {self.reduced_mean!r}")
