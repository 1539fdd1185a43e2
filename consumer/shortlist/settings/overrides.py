"""The options of a `configure` command, which are written as the config file writes them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from shortlist.engine.options import DURATIONS, Options
from shortlist.events import shown
from shortlist.objectives.catalogue import OBJECTIVES
from shortlist.settings.fields import settings_of
from shortlist.settings.selection import OptionSettings
from shortlist.settings.sources import Sources, reason_of
from shortlist.suggestions import did_you_mean


def overridden(options: Options, overrides: Mapping[str, Any]) -> Options:
    """The options with the overrides in their place. Raises `ValueError` with the cause."""
    return replace(options, **read_overrides(overrides))


def as_overrides(flags: Mapping[str, Any]) -> dict[str, Any]:
    """What a command says for these flags. A file of weights is read here, and not by a worker."""
    values = Sources([OptionSettings], flags, {}).load(OptionSettings).given()
    return {
        name: "none" if value is None else flags[name] if name in DURATIONS else value
        for name, value in values.items()
    }


def read_overrides(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Check each by itself, and return the values of those that are not None."""
    known = settings_of(OptionSettings)
    for name in overrides.keys() - known.keys():
        raise ValueError(f"there is no option {shown(name)}.{did_you_mean(name[:100], known)}")
    given = {name: value for name, value in overrides.items() if value is not None}
    for name, value in given.items():
        if isinstance(value, bool) and known[name].kind != "switch":
            raise ValueError(f"{name} takes a value, not true or false")
    # Whoever may write to the control topic must not make a worker run code or read a file.
    if given.get("objective", "auto") not in ("auto", *OBJECTIVES):
        raise ValueError(
            f"objective must be auto or one of {', '.join(OBJECTIVES)}, not"
            f" {shown(given['objective'])}: only the config file may name a module"
        )
    if isinstance(weights := given.get("item_weights"), str) and weights != "none":
        raise ValueError("item_weights must be an object: only the config file may name a path")
    try:
        return OptionSettings.model_validate(given).given()
    except ValidationError as failure:
        error = failure.errors()[0]
        name, reason = str(error["loc"][0]), reason_of(error)
        raise ValueError(reason if reason.startswith(name) else f"{name}: {reason}") from None
