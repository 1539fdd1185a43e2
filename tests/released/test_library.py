"""Every call that the released library took is still taken, with the same defaults."""

import ast
import json
import re
from pathlib import Path

import numpy as np
import pytest

from shortlist import Shortlist
from tests.released.releases import CURRENT

BY_POSITION = {"POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"}
BY_NAME = {"KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"}


def surface(version):
    return json.loads(version.run_python(Path(__file__).with_name("signatures.py")).stdout)


def broken_calls(old, new):
    """The ways in which a call that fits the old parameters fails or changes with the new."""
    positional = [each for each in new if each["kind"] in BY_POSITION]
    named = {each["name"]: each for each in new if each["kind"] in BY_NAME}
    matched = []
    for place, before in enumerate(old):
        name, now = before["name"], named.get(before["name"])
        if before["kind"].startswith("VAR_"):
            continue
        if before["kind"] in BY_POSITION:
            at_place = positional[place] if place < len(positional) else None
            if before["kind"] in BY_NAME and at_place is not now:
                yield f"{name} has another name or position"
            now = at_place
        matched.append(now)
        if now is None:
            yield f"{name} is gone"
        elif before["default"] not in (None, now["default"]):
            yield f"{name} defaults to {now['default']}, not {before['default']}"
    for now in new:
        if now not in matched and now["default"] is None and not now["kind"].startswith("VAR_"):
            yield f"{now['name']} is new and required"


def test_names_signatures_and_fields_are_kept(released):
    old, new = surface(released), surface(CURRENT)
    assert {"shortlist.Shortlist.insert", "shortlist.Change.seq"} <= old.keys()
    assert old.keys() - new.keys() == set()
    for path, before in old.items():
        if "parameters" in before:
            assert list(broken_calls(before["parameters"], new[path]["parameters"])) == [], path
        else:
            assert new[path] == before, path


def released_options(released):
    """The options and their defaults. `clock` has one that is no literal."""
    table = re.search(r"(?s)## Options(.*?)\n## ", released.read("docs/library.md"))[1]
    rows = dict(re.findall(r"(?m)^\| `(\w+)` \| `(.*?)` \|", table))
    assert len(rows) > 20
    return {name: ast.literal_eval(text) for name, text in rows.items() if name != "clock"}


def results(field, **options):
    """What a seeded stream of inserts and deletes gives, and the work that it takes."""
    random, best, changes = np.random.default_rng(0), Shortlist(**options), []
    for step in range(120):
        payload = random.integers(60, size=5) if field == "covers" else random.normal(size=16)
        best.insert(step, score=random.uniform(0.5, 2), **{field: payload})
        if step % 20 == 19:
            best.delete(best.members[0].id)
            changes.append(best.refresh())
    return changes, best.oracle_calls


@pytest.mark.parametrize(
    ("field", "chosen"),
    [
        ("covers", {}),
        ("covers", {"maximizer": "leveled"}),
        ("covers", {"objective": "features"}),
        ("covers", {"objective": "features", "saturation": "cap"}),
        ("vector", {}),
        ("vector", {"objective": "log-det"}),
        ("vector", {"objective": "log-det", "kernel": "rbf"}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_leaving_an_option_out_means_its_released_default(released, field, chosen):
    assert results(field, **chosen) == results(field, **released_options(released) | chosen)
