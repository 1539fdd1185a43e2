"""The recipe's commands, run as the page gives them."""

import gzip
import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

from benchmarks.streams import data_file
from shortlist.cli import main
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "top-picks.md").read_text(encoding="utf-8")
CONFIG = ROOT / "examples" / "top_picks.toml"
GROCERIES = data_file("groceries.jsonl.gz")


def lists_in(output):
    return {each["collection"]: each for each in map(json.loads, output.splitlines())}


def test_the_page_shows_the_config_file():
    assert tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]) == tomllib.loads(
        CONFIG.read_text()
    )


def test_the_librarys_example_obeys_each_rule_in_turn(capsys):
    example = runpy.run_path(str(ROOT / "examples" / "top_picks.py"))
    example["main"](example["made_up_products"]())
    printed = capsys.readouterr().out
    figures = re.findall(r"for ([\d.]+), up to (\d+)", printed)
    assert [int(most) > 2 for _, most in figures] == [True, False, False, False]
    assert float(figures[-1][0]) <= 15 < float(figures[0][0])
    assert "product 0 (pinned)" in printed


@pytest.fixture
def products(tmp_path):
    """The page's own product, and one for each other id and department that it names."""
    tuna = json.loads(re.search(r"```json\n(.*?)```", PAGE, re.DOTALL)[1])
    others = {"1082185": "DELI", "995242": "FUEL", "1": "DELI", "2": "DELI"}
    rows = [
        tuna,
        *(tuna | {"sku": sku, "department": others[sku], "buyers": [sku]} for sku in others),
    ]
    path = tmp_path / "groceries.jsonl.gz"
    path.write_bytes(gzip.compress("\n".join(map(json.dumps, rows)).encode()))
    return path


def test_replay_gives_the_pages_figures(products, capfd):
    assert (
        main(["replay", str(GROCERIES or products), "--config", str(CONFIG), "--batch", "100000"])
        == 0
    )
    lists = lists_in(capfd.readouterr().out)
    assert lists["bundle"]["spent"] <= 15
    assert "department/FUEL" in lists
    if GROCERIES:
        assert f"`all` reaches {lists['all']['value']:,.0f}," in PAGE
        assert lists["all"]["upper_bound"] <= int(
            re.search(r"more than (1,\d+)", PAGE)[1].replace(",", "")
        )


def test_each_request_of_the_business_is_carried_out(deployment, products, capfd, monkeypatch):
    deployment.env |= {
        "SHORTLIST_CONFIG": CONFIG,
        "SHORTLIST_SLOTS": 1,
        "SHORTLIST_INPUT_PARTITIONS": 1,
    }
    for variable, value in deployment.env.items():
        monkeypatch.setenv(variable, str(value))
    deployment.start_worker().wait_until_ready()
    assert main(["produce", str(products)]) == 0
    wait_for(lambda: main(["show", "department/FUEL"]) == 0)
    requests = re.findall(r"\| `shortlist (.*)` \|", PAGE)
    assert [main(shlex.split(request)) for request in requests] == [0] * 7
    capfd.readouterr()
    main(["show", "--json"])
    lists = lists_in(capfd.readouterr().out)
    assert "department/FUEL" not in lists
    assert (lists["all"]["k"], lists["all"]["members"][0]["pinned"]) == (6, True)
    assert [member["id"] for member in lists["all"]["members"]] == ["1075313", "1"]
