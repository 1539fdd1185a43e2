"""The options as keyword arguments: checked, and named for editors and for `help`."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from datetime import timedelta
from typing import Any, TypedDict, TypeVar

from shortlist.constraints.options import Limits
from shortlist.engine.options import DURATIONS, Options
from shortlist.suggestions import did_you_mean

_F = TypeVar("_F", bound=Callable[..., Any])

DEFAULTS = {option.name: option.default for option in fields(Options)}


class OptionArguments(TypedDict, total=False):
    """The fields of `Options` but `k`, for type checkers, which cannot derive this from those."""

    objective: Any
    window: int | None
    ttl: timedelta | float | None
    max_per: Limits | None
    min_per: Limits | None
    budget: float | None
    cost: str | None
    half_life: timedelta | float | None
    weight: str | None
    score_power: float
    score_weight: float
    item_weights: Mapping[Any, float] | None
    saturation: str
    cap: float
    metric: str
    sample_size: int | None
    kernel: str
    bandwidth: float
    sigma: float
    maximizer: str
    stability: float
    epsilon: float
    seed: int
    max_live: int
    delta: float | None
    epsilon_1: float
    epsilon_p: float | None
    reduced_mean: bool


def naming_options(function: _F) -> _F:
    """Show each option, with its type and default, in place of the function's `**options`."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    options = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[name], annotation=kind
        )
        for name, kind in OptionArguments.__annotations__.items()
    ]
    function.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    return function


def checked(options: Mapping[str, Any]) -> dict[str, Any]:
    """Known options only, with each length of time in seconds."""
    for name in sorted(options.keys() - DEFAULTS.keys()):
        raise ValueError(f"there is no option called {name!r}.{did_you_mean(name, DEFAULTS)}")
    return {
        name: value.total_seconds() if isinstance(value, timedelta) and name in DURATIONS else value
        for name, value in options.items()
    }
