"""What is selected and how, for all collections and for those that a pattern matches."""

import json
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from shortlist.engine.options import Options
from shortlist.settings.durations import Duration
from shortlist.settings.group import Group


class _Selection(Group):
    """The fields of `Options`, which has the defaults and judges the values."""

    k: int = Field(Options.k, description="The most members of a shortlist.")
    objective: str = Field(
        Options.objective,
        description="What makes a set good: `coverage`, `features`, `facility-location`, "
        "`log-det`, or `module:object` for your own. `auto` is `coverage` for `covers` and "
        "`facility-location` for `vector`.",
    )
    window: int | None = Field(
        Options.window, description="Keep only this many of a collection's latest arrivals."
    )
    ttl: Duration | None = Field(
        Options.ttl, gt=0, description="How long an element lives, counted from its `time`."
    )
    score_power: float = Field(
        Options.score_power,
        description="The power to which each `score` is raised. 0 ignores scores.",
    )
    item_weights: dict[str, float] | None = Field(
        None,
        description="What items weigh, if not 1: a JSON object, or the path of a file with one.",
    )
    saturation: str = Field(
        Options.saturation,
        description="For `features`: how an item's summed strength levels off. "
        "`sqrt`, `log1p` or `cap`.",
    )
    cap: float = Field(
        Options.cap, description="For `cap`: the summed strength past which an item adds nothing."
    )
    kernel: str = Field(Options.kernel, description="For `log-det`: `cosine` or `rbf`.")
    bandwidth: float = Field(
        Options.bandwidth, description="For `rbf`: the distance over which similarity fades."
    )
    sigma: float = Field(Options.sigma, description="For `log-det`: σ in log det(I + K/σ²).")
    maximizer: str = Field(
        Options.maximizer,
        description="The algorithm: `refined`, `leveled`, `leveled-simple` or `greedy`. `replay` "
        "also takes the baselines `sieve`, `sliding-window` and `random`.",
    )
    stability: float = Field(
        Options.stability,
        description="For `refined`: the share of value that may be given up to keep the members "
        "as they are.",
    )
    epsilon: float = Field(Options.epsilon, description="The ε in the guarantee of 1/2 − ε.")
    delta: float | None = Field(
        Options.delta,
        description="The share of a bucket's picks that may be deleted before it is rebuilt. "
        "Default: ε/2.",
    )
    epsilon_1: float = Field(
        Options.epsilon_1, description="The paper's ε₁: thresholds lie a factor of 1 + ε₁ apart."
    )
    epsilon_p: float | None = Field(
        Options.epsilon_p,
        description="The error of Peeling, and the spacing of the guesses. Default: ε.",
    )
    reduced_mean: bool = Field(
        Options.reduced_mean,
        description="Let Peeling ask Reduced-Mean before every pick, as the paper writes it.",
    )
    seed: int = Field(Options.seed, description="Seeds the maximizer's random choices.")
    max_live: int = Field(Options.max_live, description="The most live elements in a collection.")

    @field_validator("window", "ttl", "item_weights", mode="before")
    @classmethod
    def _none_lifts_it(cls, value: Any) -> Any:
        # TOML has no null, and a flag or a table must be able to undo a wider setting.
        return None if value == "none" else value

    @field_validator("item_weights", mode="before")
    @classmethod
    def _read_weights(cls, value: Any) -> Any:
        if not isinstance(value, str) or value == "none":
            return value
        try:
            return json.loads(value if value.lstrip().startswith("{") else Path(value).read_bytes())
        except OSError as error:
            raise ValueError(f"cannot read the file: {error.strerror}") from None
        except ValueError as error:
            raise ValueError(f"expected a JSON object of item to weight ({error})") from None

    @field_validator("*")
    @classmethod
    def _check_option(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name and info.field_name in _Selection.model_fields:
            Options(**{info.field_name: value})
        return value

    def _given(self) -> dict[str, Any]:
        names = self.model_fields_set & _Selection.model_fields.keys()
        return {name: getattr(self, name) for name in names}


class CollectionSettings(_Selection):
    """One `[[collections]]` table. What it leaves out comes from the global settings."""

    match: str = Field(min_length=1, description="A name, in which `*`, `?` and `[a-z]` are wild.")


class SelectionSettings(_Selection):
    """The options of every collection."""

    max_collections: int = Field(
        100_000, ge=1, description="The most collections in one slot, or in a replay."
    )
    collections: tuple[CollectionSettings, ...] = Field(
        (), description="Options for the collections that a pattern matches. The first match wins."
    )

    @cached_property
    def all_options(self) -> tuple[Options, ...]:
        """Each table's options, and last the global ones."""
        tables = [table._given() for table in self.collections]
        return tuple(Options(**self._given() | table) for table in [*tables, {}])

    def options_for(self, name: str) -> Options:
        """Return the options of the collection with this name."""
        for table, options in zip(self.collections, self.all_options, strict=False):
            if fnmatchcase(name, table.match):
                return options
        return self.all_options[-1]

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        self.options_for("")
        return self
