import gzip
import json
import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_reach_proves_its_answer_nearly_the_best_on_its_own_network(run):
    reach, _, _, bound = map(int, re.findall(r"\d+", run("reach.py"))[:4])
    assert 0.97 * bound <= reach <= bound


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzipped"])
def test_reach_replaces_the_leader_of_a_given_network(run, tmp_path, pack):
    edges = [f"hub{hub} fan{hub}-{fan}" for hub in range(1, 7) for fan in range(hub + 2)]
    (tmp_path / "edges").write_bytes(pack("\n".join(["# a comment", *edges, ""]).encode()))
    output = run("reach.py", tmp_path / "edges")
    assert "These reach 35 of 39 accounts." in output
    assert "When hub6 leaves, in come ['hub1'], and the reach is 30." in output


def test_support_questions_reports_each_topic_with_its_share(run, tmp_path):
    parcel = ["Where is my parcel?", "My parcel has not arrived.", "The delivery is late."]
    login = ["I forgot my password.", "I cannot log in."]
    (tmp_path / "questions").write_text("\n".join([*parcel, "", *login]))
    assert len(run("support_questions.py", tmp_path / "questions").splitlines()) == 5
    shown = run("support_questions.py").splitlines()[1:]
    assert sum(int(line.split("%")[0]) for line in shown) == 100
    assert sum("password" in line or "log in" in line for line in shown) == 1


def test_fewest_tests_leaves_out_those_that_add_little(run, tmp_path):
    spans = {"": (0, 99), "wide|run": (0, 30), "within|run": (5, 28), "tiny|run": (39, 40)}
    spans |= {"rest|setup": (28, 33), "rest|run": (33, 39)}
    contexts = {
        line: [name for name, span in spans.items() if line in range(*span)] for line in range(99)
    }
    (tmp_path / "report").write_text(json.dumps({"files": {"a.py": {"contexts": contexts}}}))
    assert run("fewest_tests.py", tmp_path / "report").splitlines() == [
        "  75%  wide",
        "  98%  rest",
        "These run 39 of the 40 lines that all 4 tests run.",
    ]
