"""The examples that a release published run on the current code."""

import doctest
import runpy

import numpy as np
import pytest


@pytest.fixture
def main_of(released):
    return lambda name: runpy.run_path(str(released.files / "examples" / name))["main"]


def test_the_pages_give_what_they_show(released):
    pages = [released.files / "README.md", *sorted(released.files.glob("docs/*.md"))]
    results = {
        page.name: doctest.testfile(str(page), module_relative=False, encoding="utf-8")
        for page in pages
    }
    assert sum(result.attempted for result in results.values()) > 50
    assert [page for page, result in results.items() if result.failed] == []


def test_every_script_has_a_test_here(released):
    scripts = {path.stem for path in released.files.glob("examples/*.py")}
    assert scripts
    assert {name for name in scripts if not any(f"test_{name}_" in n for n in globals())} == set()


def test_reach_replaces_the_leader(main_of, capsys):
    main_of("reach.py")([(f"hub{h}", f"fan{h}-{f}") for h in range(1, 7) for f in range(h + 2)])
    output = capsys.readouterr().out
    assert "These reach 35 of 39 accounts." in output
    assert "When hub6 leaves, in come ['hub1'], and the reach is 30." in output


def test_support_questions_reports_the_latest_topics(main_of, capsys):
    topics, random = ["refund", "parcel", "password", "invoice"], np.random.default_rng(0)
    latest = random.permutation(["parcel"] * 120 + ["password"] * 60 + ["invoice"] * 20).tolist()

    def embed(texts):
        centres = np.eye(16)[[topics.index(text) for text in texts]]
        return centres + random.normal(0, 0.1, centres.shape)

    main_of("support_questions.py")(["refund"] * 150 + latest, embed, k=3, window=200)
    shown = capsys.readouterr().out.splitlines()[1:]
    assert shown == ["  60%  parcel", "  30%  password", "  10%  invoice"]


def test_fewest_tests_leaves_out_those_that_add_little(main_of, capsys):
    spans = {"wide|run": range(30), "within|run": range(5, 28), "rest|run": range(28, 40)}
    contexts = {line: [name for name in spans if line in spans[name]] for line in range(40)}
    main_of("fewest_tests.py")({"files": {"a.py": {"contexts": contexts}}})
    assert capsys.readouterr().out.splitlines()[:-1] == ["  75%  wide", " 100%  rest"]
