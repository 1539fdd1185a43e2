"""A test for an objective of your own."""

import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from shortlist.checks import check_integer
from shortlist.objectives.custom import BatchedObjective, batched_form, checked_gains

__all__ = ["check_objective"]

#: What rounding may explain, as a share of the numbers compared. It allows for sums in float32.
_TOLERANCE = 1e-5
_CANDIDATES = 8


def check_objective(
    objective: Any, data: Iterable[Any], *, k: int = 10, trials: int = 100, seed: int = 0
) -> None:
    """Raise `AssertionError`, with an example, if the objective breaks what Shortlist relies on.

    `objective` is anything of your own that `Shortlist` takes, and `data` holds some typical
    values for it. Each trial builds a random set of up to `k` of them. Adding an element must
    never lower the value (monotone), nor add more to a set than to a part of that set
    (submodular), and the value must depend on the set alone. Passing is evidence, and no proof.

    >>> def words(texts):
    ...     return len({word for text in texts for word in text.split()})
    >>> texts = ["to be", "or not", "to be or", "that is"]
    >>> check_objective(words, texts)
    >>> check_objective(lambda texts: words(texts) ** 2, texts)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: not submodular: ...
    """
    check_integer("k", k, 1)
    check_integer("trials", trials, 1)
    check_integer("seed", seed, 0)
    values = list(data)
    if len(values) < 2:
        raise ValueError(f"data must hold at least 2 values, not {len(values)}")
    batched, random = batched_form(objective), np.random.default_rng(seed)
    for _ in range(trials):
        size = int(random.integers(1, min(k, len(values) - 1) + 1))
        drawn = random.choice(len(values), min(size + _CANDIDATES, len(values)), replace=False)
        chosen = [values[place] for place in drawn]
        _check_chain(batched, chosen[:size], chosen[size:])
        _check_order(batched, chosen[: size + 1])


def _check_chain(objective: BatchedObjective, members: list[Any], candidates: list[Any]) -> None:
    """Follow the candidates' gains while the members are added one by one."""
    state, value = objective.empty(), 0.0
    earlier = np.full(len(candidates), np.inf)
    for size in range(len(members) + 1):
        gains = checked_gains(objective, state, candidates[:])
        slack = _TOLERANCE * (abs(value) + float(np.abs(gains).max()))
        for candidate, gain, before in zip(candidates, gains, earlier, strict=True):
            alone = _gain(objective, state, candidate)
            if abs(alone - gain) > slack:
                fault, more = "not repeatable", f", but {alone:g} when asked again by itself"
            elif gain < -slack:
                fault, more = "not monotone", ""
            elif gain > before + slack:
                fault = "not submodular"
                more = f", but only {before:g} to {_shown(members[: size - 1])}"
            else:
                continue
            raise AssertionError(
                f"{fault}: {_shown(candidate)} adds {gain:g} to {_shown(members[:size])}{more}"
            )
        if size < len(members):
            value += _gain(objective, state, members[size])
            larger = objective.add(state, members[size])
            if np.abs(checked_gains(objective, state, candidates[:]) - gains).max() > slack:
                raise AssertionError("add changed the state that it was given; return a new one")
            state, earlier = larger, gains


def _check_order(objective: BatchedObjective, members: list[Any]) -> None:
    forward, backward = _value(objective, members), _value(objective, members[::-1])
    if abs(forward - backward) > _TOLERANCE * max(abs(forward), abs(backward)):
        raise AssertionError(
            f"not a function of the set: {_shown(members)} is worth {forward:g},"
            f" but {backward:g} in reverse order"
        )


def _value(objective: BatchedObjective, members: list[Any]) -> float:
    state, value = objective.empty(), 0.0
    for data in members:
        value += _gain(objective, state, data)
        state = objective.add(state, data)
    return value


def _gain(objective: BatchedObjective, state: Any, data: Any) -> float:
    return float(checked_gains(objective, state, [data])[0])


def _shown(value: Any) -> str:
    brief = reprlib.Repr()
    brief.maxlist, brief.maxstring, brief.maxother = 12, 60, 60
    return brief.repr(value)
