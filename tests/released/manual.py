"""What a version tells its users about its commands and settings."""

import re
from functools import cache
from typing import NamedTuple

from tests.released.calls import Call, call_all


class Flag(NamedTuple):
    #: Such as --tls and --no-tls.
    spellings: frozenset[str]
    takes_value: bool
    default: str | None
    choices: frozenset[str]


@cache
def commands(version):
    """By command, its flags as `--help` lists them. The program's own are under ""."""
    [overview] = call_all(version, [Call(["--help"])])
    names = re.findall(r"(?m)^  ([a-z-]+)  ", overview.stdout.partition("Commands:")[2])
    pages = call_all(version, [Call([name, "--help"]) for name in names])
    return {
        name: dict(_flags(page.stdout))
        for name, page in zip(["", *names], [overview, *pages], strict=True)
    }


def settings(version):
    """The flags that are also variables and keys of the file, from the page on settings."""
    return re.findall(r"(?m)^\| `(--[a-z0-9-]+)", version.read("docs/settings.md"))


def _flags(page):
    for head, text in re.findall(r"(?m)^  (-\S+(?: \S+)*)(.*(?:\n {3,}.*)*)", page):
        text = " ".join(re.sub(r"(?<=\w-)\n +", "", text).split())
        spellings = re.findall(r"(?<!\S)-[\w-]+", head)
        default = re.search(r"\[default: (.*?)\]", text)
        choices = re.search(r"\[(.*\|.*)\]", head) or re.search(r"One of: (.*?)\.", text)
        yield (
            spellings[0],
            Flag(
                spellings=frozenset(spellings),
                takes_value=not head.endswith(spellings[-1]),
                default=default and default[1],
                choices=frozenset(re.split(r"\||, ", choices[1]) if choices else ()),
            ),
        )
