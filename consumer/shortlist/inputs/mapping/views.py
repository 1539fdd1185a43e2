"""The collections that the templates of `--view` give for a record."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

from shortlist.constraints.options import group_name
from shortlist.events import MAX_VIEWS, InvalidEvent, shown
from shortlist.inputs.json_text import decoded_again
from shortlist.settings.templates import Template, parse_template


class Views:
    def __init__(self, templates: tuple[str, ...]) -> None:
        self._templates = list(map(parse_template, templates))
        self.paths = list(dict.fromkeys(p for each in self._templates for _, p in each if p))

    def __bool__(self) -> bool:
        return bool(self._templates)

    def names(self, value_at: Callable[[str], Any]) -> list[str]:
        """A template whose field is null or empty gives no name, and a list one for each entry."""
        words = {path: _words(path, value_at(path)) for path in self.paths}
        return list(dict.fromkeys(name for each in self._templates for name in _fill(each, words)))


def _fill(template: Template, words: dict[str, list[str]]) -> list[str]:
    choices = [words[path] if path else [""] for _, path in template]
    if math.prod(map(len, choices)) > MAX_VIEWS:
        raise InvalidEvent(f"collection: more than the limit of {MAX_VIEWS} views", "limit")
    return [
        "".join(fixed + word for (fixed, _), word in zip(template, chosen, strict=True))
        for chosen in product(*choices)
    ]


def _words(path: str, value: Any) -> list[str]:
    value = decoded_again(value)
    words = []
    for entry in value if isinstance(value, list) else [value]:
        if (word := group_name(entry)) is None and entry is not None:
            raise InvalidEvent(f"{path}: --view needs text, a number or a list, got {shown(entry)}")
        if word:
            words.append(word)
    return words
