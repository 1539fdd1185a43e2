"""The options that steer a maximizer."""

from dataclasses import dataclass

from shortlist.checks import check_integer, check_number

#: The least spacing of guesses and thresholds. It already makes thousands of them.
FINEST = 0.001


@dataclass(frozen=True, kw_only=True)
class MaximizerOptions:
    k: int = 10
    maximizer: str = "refined"
    #: The ε in the guarantee of 1/2 − ε.
    epsilon: float = 0.1
    seed: int = 0
    #: For `refined`: the share of value that may be given up to keep the members as they are.
    stability: float = 0.01
    #: The paper's ε: the share of a bucket's picks that may be deleted. By default ε/2.
    delta: float | None = None
    #: The paper's ε_1: thresholds lie a factor of 1 + ε_1 apart.
    epsilon_1: float = 1.0
    #: The paper's ε_p: the error of Peeling, and the spacing of the guesses. By default ε.
    epsilon_p: float | None = None
    #: Let Peeling ask Reduced-Mean before every pick, as the paper writes it.
    reduced_mean: bool = False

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
