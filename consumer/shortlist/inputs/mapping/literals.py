"""Lists as Python and NumPy print them, which is how pandas saves a column of lists as text."""

import ast
import re
from typing import Any

import orjson

from shortlist.inputs.json_text import load_json

_CONTAINER = r"(?:np\.)?(?:array|tensor|list|set|frozenset|dict_keys|Counter)"
#: The start of a call that can only be a printed list, such as `array([` or R's `c("`.
CALL = re.compile(rf'{_CONTAINER}\([\[{{]|(?:frozen)?set\(\)$|c\("')

# A string is matched first, so that nothing inside it is rewritten.
_NOTATION = re.compile(
    rf"""(?P<string>'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?)
    |(?P<gap>(?<=[\w.'")])\s++(?=[-\w.'"]))
    |,\s*+(?:dtype|device)=[^,)]*+
    |\b(?:{_CONTAINER}|np\.(?:str_|u?int\d+|float\d+)|Decimal|c)(?=\()
    |(?P<omission>\.\.\.)""",
    re.VERBOSE | re.DOTALL,
)


class Abridged(ValueError):
    """The list was printed with `...` in place of some entries."""


def load_literal(text: str) -> Any:
    """The value as JSON would hold it, or raise ValueError. Nothing in the text is run.

    >>> load_literal("('a', np.int64(7))"), load_literal("['a b' 'c']"), load_literal("{7: 0.5}")
    (['a', 7], ['a b', 'c'], {'7': 0.5})
    """
    try:
        value = ast.literal_eval(_NOTATION.sub(_as_literal, text))
        return load_json(orjson.dumps(value, _sorted_set, orjson.OPT_NON_STR_KEYS))
    except (TypeError, SyntaxError, RecursionError, MemoryError) as error:
        raise ValueError(str(error)) from None


def _as_literal(match: re.Match[str]) -> str:
    """NumPy leaves out the commas, and a call without its name is its argument in brackets."""
    if match["omission"]:
        raise Abridged("it was printed with ... in place of some entries; save it as JSON instead")
    return "," if match["gap"] else match["string"] or ""


def _sorted_set(value: object) -> list[Any]:
    if not isinstance(value, set):
        raise TypeError
    return sorted(value, key=str)
