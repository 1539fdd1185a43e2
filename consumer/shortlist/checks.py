"""Checks that the options of every layer share."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real

#: The greatest score, strength or weight. Their products and sums then stay finite.
LARGEST = 1e50
#: Each dot in a key of `meta` is a step of recursion.
LONGEST_KEY = 200


def check_number(
    name: str, value: object, low: float, high: float = math.inf, *, strict: bool = False
) -> None:
    """Require a finite number from `low` to `high`; with `strict`, the ends are left out."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return
    limits = f"above {low:g}" if strict else f"at least {low:g}"
    if high < math.inf:
        limits += f" and below {high:g}" if strict else f" and at most {high:g}"
    raise ValueError(f"{name} must be a number {limits}, not {value!r}")


def check_integer(name: str, value: object, low: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(f"{name} must be a whole number, at least {low}, not {value!r}")


def check_key(name: str, key: object) -> None:
    if not isinstance(key, str) or not 0 < len(key) <= LONGEST_KEY:
        raise ValueError(
            f"{name} must name a key of meta, in up to {LONGEST_KEY} characters, not {key!r:.80}"
        )


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if isinstance(value, str) and value in choices:
        return
    close = difflib.get_close_matches(str(value), choices, n=1)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")
