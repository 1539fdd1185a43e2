"""Suggestions for a name that was mistyped."""

import re
from collections.abc import Iterable
from difflib import get_close_matches


def closest(word: str, known: Iterable[str]) -> str | None:
    """Return the known name that was most likely meant, whatever the letter case.

    >>> closest("windw", ["k", "window"]), closest("bootstrap", ["bootstrap_servers"])
    ('window', 'bootstrap_servers')
    """
    names = {name.lower(): name for name in known}
    word = word.lower()
    matches = get_close_matches(word, names, n=1, cutoff=0.7)
    if not matches and len(word) > 2:
        matches = [name for name in names if word in name]
    return names[matches[0]] if matches else None


def is_slip(word: str, name: str) -> bool:
    """Whether one is the other with a letter dropped, two swapped, or in another style.

    A letter in place of another is not enough, since `date` and `rate` are both words.

    >>> [is_slip(word, "in_stock") for word in ("in_stok", "in_stcok", "inStock", "in_stock2")]
    [True, True, True, False]
    """
    short, long = sorted((re.sub(r"[_-]", "", each).casefold() for each in (word, name)), key=len)
    if short == long:
        return word != name
    if len(long) < 4 or len(long) > len(short) + 1:
        return False
    at = next((at for at, letter in enumerate(short) if letter != long[at]), len(short))
    swapped = long[:at] + long[at : at + 2][::-1] + long[at + 2 :]
    return long[at].isalpha() and short in (long[:at] + long[at + 1 :], swapped)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence to append to an error, or nothing if no name is close."""
    match = closest(word, known)
    return f" Did you mean {match}?" if match else ""
