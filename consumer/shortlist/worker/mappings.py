"""The mappings under which a slot has read its input, so that a change does not go unnoticed."""

import hashlib

from shortlist.formats.state import FieldMapping, Position
from shortlist.inputs.mapping.fields import FieldMap
from shortlist.settings.input import InputSettings

#: With the paths of the fields, these settings decide which element a record becomes.
_SETTINGS = ("view", "keep_if", "collection_header", "rows", "separator", "embedder")
#: Every checkpoint stores the mapping, so a longer value is cut, and ends in a digest.
_LONGEST = 100


def mapping_of(input: InputSettings) -> FieldMapping:
    """By flag, those that differ from their defaults. Order and spacing make no difference.

    >>> mapping_of(InputSettings(keep_if=("stock > 0", "kind==hat"), id_field="sku", max_items=9))
    {'--id-field': 'sku', '--keep-if': 'kind=hat, stock>0'}
    >>> mapping_of(InputSettings(optional_field=("featured",)))
    {}
    """
    fields = FieldMap(input)
    given = input.model_dump(exclude_defaults=True, exclude={"optional_field"}) | {
        "keep_if": [
            each.path + each.operator + "|".join(sorted(each.operands))
            for each in fields.conditions
        ],
        "meta_fields": [*input.meta_fields, *fields.rule_keys],
    }
    return {
        "--" + name.replace("_", "-"): _as_text(value)
        for name, value in given.items()
        if value and (name in _SETTINGS or name.endswith(("_field", "_fields")))
    }


class Mappings:
    """A slot's record. Only `shortlist reset` takes a mapping out of it."""

    def __init__(self, topic: str, current: FieldMapping) -> None:
        self._topic, self._current = topic, current
        #: By topic, the last two that records were read under. No setting can agree with both.
        self.used: dict[str, list[FieldMapping]] = {}

    def resume(self, position: Position) -> None:
        self.used = dict(position.mappings)
        # Release 0.1.0 stored none, and the first start after an upgrade is taken on trust.
        has_read = any(offset for _, offset in position.inputs.get(self._topic, ()))
        if has_read and self._topic not in self.used:
            self.note(self._topic)

    def note(self, topic: str) -> None:
        """Records of this topic have been read."""
        if topic == self._topic and self._current not in (used := self.used.get(topic, [])):
            self.used[topic] = [*used[-1:], self._current]

    def differences(self) -> list[str]:
        """How the mappings that the input topic was read under differ from today's."""
        now = self._current
        return [
            f"{flag} was {_shown(then.get(flag))} and is now {_shown(now.get(flag))}"
            for then in self.used.get(self._topic, [])
            for flag in sorted(then | now)
            if then.get(flag) != now.get(flag)
        ]


def _as_text(value: object) -> str:
    text = ", ".join(sorted(set(value))) if isinstance(value, list | tuple) else str(value)
    if len(text) <= _LONGEST:
        return text
    return f"{text[:_LONGEST]}… ({hashlib.sha256(text.encode()).hexdigest()[:12]})"


def _shown(value: str | None) -> str:
    return "not set" if value is None else repr(value)
