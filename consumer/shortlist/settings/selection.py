"""What is selected and how, for all collections and for those that a pattern matches."""

import json
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, ValidationInfo, create_model, field_validator, model_validator

from shortlist.constraints.options import RuleOptions
from shortlist.engine.options import DURATIONS, Options
from shortlist.objectives.options import ObjectiveOptions
from shortlist.settings.durations import Duration
from shortlist.settings.group import Group
from shortlist.settings.limits import KeyLimits

#: The most used options, which come first in help.
_FIRST = ("k", "objective", "window", "ttl", *RuleOptions.__dataclass_fields__)
#: Where a setting's type is not that of its option.
_TYPES: dict[str, Any] = {
    "objective": str,
    **dict.fromkeys(DURATIONS, Annotated[Duration | None, Field(gt=0)]),
    "max_per": KeyLimits,
    "min_per": KeyLimits,
    "item_weights": dict[str, float] | None,
}


def _option_fields() -> dict[str, Any]:
    """The type, default and description of each field of `Options`, as pydantic takes them."""
    options = Options.__dataclass_fields__
    names = dict.fromkeys([*_FIRST, *ObjectiveOptions.__dataclass_fields__, *options])
    return {
        each.name: (
            _TYPES.get(each.name, each.type),
            Field(each.default, description=each.metadata["help"]),
        )
        for each in (options[name] for name in names)
    }


if TYPE_CHECKING:  # mypy cannot follow a base class that is made at run time.
    _OptionFields = Group
else:
    _OptionFields = create_model("_OptionFields", __base__=Group, **_option_fields())


class OptionSettings(_OptionFields):
    """A setting for each field of `Options`, which declares it and judges its value."""

    @field_validator(
        *("window", "ttl", "half_life", "budget", "cost", "weight", "sample_size", "item_weights"),
        mode="before",
    )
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
        if info.field_name and info.field_name in OptionSettings.model_fields:
            # Rules go together in ways that no single one of them can be blamed for.
            kind = RuleOptions if info.field_name in RuleOptions.__dataclass_fields__ else Options
            kind(**{info.field_name: value})
        return value

    def given(self) -> dict[str, Any]:
        names = self.model_fields_set & OptionSettings.model_fields.keys()
        return {name: getattr(self, name) for name in names}


class CollectionSettings(OptionSettings):
    """One `[[collections]]` table. What it leaves out comes from the global settings."""

    match: str = Field(min_length=1, description="A name, in which `*`, `?` and `[a-z]` are wild.")


class SelectionSettings(OptionSettings):
    """The options of every collection."""

    max_collections: int = Field(
        100_000, ge=1, description="The limit on collections in one slot, or in a replay."
    )
    collections: tuple[CollectionSettings, ...] = Field(
        (), description="Options for the collections that a pattern matches. The first match wins."
    )

    @cached_property
    def all_options(self) -> tuple[Options, ...]:
        """Each table's options, and last the global ones."""
        tables = [table.given() for table in self.collections]
        return tuple(Options(**self.given() | table) for table in [*tables, {}])

    def options_for(self, name: str) -> Options:
        """Return the options of the collection with this name."""
        for table, options in zip(self.collections, self.all_options, strict=False):
            if fnmatchcase(name, table.match):
                return options
        return self.all_options[-1]

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        for options in self.all_options:
            options.check_storable()
        return self
