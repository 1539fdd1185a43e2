"""Suggestions for a name that was mistyped."""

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


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence to append to an error, or nothing if no name is close."""
    match = closest(word, known)
    return f" Did you mean {match}?" if match else ""
