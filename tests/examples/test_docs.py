"""The pages on the library and the objectives are true, and leave out no public name."""

import dataclasses
import doctest
import inspect
import re
import typing
from pathlib import Path

import pytest

import shortlist
import shortlist.testing
from shortlist import Change, Member, Removal, Shortlist
from shortlist.engine.options import Options
from shortlist.engine.verdicts import Status
from shortlist.objectives.catalogue import OBJECTIVES

DOCS = Path(__file__).parents[2] / "docs"
LIBRARY = (DOCS / "library.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["library.md", "objectives.md", "rules.md"])
def test_the_examples_give_what_the_page_shows(page):
    results = doctest.testfile(str(DOCS / page), module_relative=False, encoding="utf-8")
    assert results.attempted > 10
    assert not results.failed


def test_the_page_on_explanations_is_true_and_has_every_field_and_status():
    page = DOCS / "explanations.md"
    results = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert (results.attempted > 5, results.failed) == (True, 0)
    names = [*shortlist.Explanation.__dataclass_fields__, *typing.get_args(Status)]
    assert [name for name in names if f"`{name}`" not in page.read_text(encoding="utf-8")] == []


def test_the_recipe_for_labelling_gives_what_it_shows():
    results = doctest.testfile(str(DOCS / "labelling.md"), module_relative=False, encoding="utf-8")
    assert results.attempted > 10
    assert not results.failed


def test_the_page_on_text_gives_what_it_shows():
    results = doctest.testfile(str(DOCS / "text.md"), module_relative=False, encoding="utf-8")
    assert (results.attempted > 3, results.failed) == (True, 0)


def test_every_public_name_is_on_the_page():
    names = {*shortlist.__all__, *shortlist.testing.__all__}
    names |= {name for name in dir(Shortlist) if not name.startswith("_")}
    for record in (Change, Member, Removal):
        names |= {field.name for field in dataclasses.fields(record)}
    in_tables = " ".join(re.findall(r"`[^`]+`", " ".join(re.findall(r"(?m)^\|.*", LIBRARY))))
    assert names - set(re.findall(r"\w+", in_tables)) == set()
    for name in re.findall(r"`shortlist\.([A-Z]\w+)`", LIBRARY):
        assert name in shortlist.__all__


def test_every_option_is_listed_with_its_default():
    for field in dataclasses.fields(Options):
        default = repr(field.default).replace("'", '"')
        assert f"| `{field.name}` | `{default}` |" in LIBRARY


@pytest.mark.parametrize("method", ["insert", "insert_many", "update"])
def test_every_argument_is_listed(method):
    _, first, *others = inspect.signature(getattr(Shortlist, method)).parameters
    assert f"`{method}({first}, *, {', '.join(others)})`" in LIBRARY


def test_every_objective_has_a_section():
    page = (DOCS / "objectives.md").read_text(encoding="utf-8")
    assert re.findall(r"(?m)^## `(.+)`", page) == list(OBJECTIVES)
