"""A shop's day with `mark`, `configure` and `drop`, from outside, against real worker processes."""

import json

import pytest

from shortlist.cli import main
from tests.support.waiting import wait_for
from tests.system.records import member_ids, parse_lines

CONFIG = """
k = 2
id_field = "sku"
covers_field = "fans"
view = ["default", "{category}"]
max_per = {brand = 2}
slots = 2
input_partitions = 1
session_timeout = "2s"
transaction_timeout = "2s"
"""
CATALOGUE = [
    {"sku": sku, "category": "hats", "brand": "acme", "fans": [f"{sku}{n}" for n in range(size)]}
    for size, sku in enumerate("dcba", 1)
]


@pytest.fixture
def shop(deployment, tmp_path, capfd, monkeypatch):
    """Runs a command in this process, and gives its exit code and all that it printed."""
    (tmp_path / "shop.toml").write_text(CONFIG)
    deployment.env["SHORTLIST_CONFIG"] = tmp_path / "shop.toml"
    for variable, value in deployment.env.items():
        monkeypatch.setenv(variable, str(value))

    def run(*words, lines=(), code=0):
        (file := tmp_path / "lines.jsonl").write_text("\n".join(map(json.dumps, lines)))
        capfd.readouterr()
        status = main([*map(str, words), *([str(file)] if lines else [])])
        out, err = capfd.readouterr()
        assert status == code, err
        return out + err

    return run


def shown(shop):
    lines = shop("show", "--json").splitlines()
    return {
        each["collection"]: each for each in parse_lines("\n".join(x for x in lines if x[0] == "{"))
    }


def test_commands_take_effect_at_once_and_outlast_an_update_and_a_kill(shop, deployment):
    first = deployment.start_worker().wait_until_ready()
    shop("produce", lines=CATALOGUE)
    wait_for(lambda: shown(shop).get("default", {}).get("live") == 4)
    assert "d (pinned)" in shop("mark", "default", "d", "pinned")
    assert "member of 0 shortlists" in shop("mark", "*", "a", "banned")
    assert "is not live" in shop("mark", "default", "z", "pinned", "--until", "2999-01-01")
    assert "needs --allow-expiry" in shop("configure", "hats", "--ttl", "1h", code=1)
    shop("configure", "hats", "--k", 3, "--max-per", "brand=1", "--half-life", "7d")
    assert (shown(shop)["hats"]["k"], member_ids(shown(shop)["hats"])) == (3, ["b"])

    first.kill()
    second = deployment.start_worker()
    deployment.broker.produce(deployment.events, CATALOGUE, key=lambda product: product["sku"])
    wait_for(lambda: {change["applied"] for change in shown(shop).values()} == {8})
    assert sorted(member_ids(shown(shop)["default"])) == ["b", "d"]
    shop("configure", "hats", "--unset", "max-per")
    assert member_ids(shown(shop)["hats"]) == ["b", "c"]

    exported = [json.loads(line) for line in shop("export").splitlines() if line[0] == "{"]
    assert "Dropped hats" in shop("drop", "hats")
    assert shown(shop).keys() == {"default"}
    wait_for(lambda: 'collection="hats"' not in second.get("/metrics")[1])

    # The drop must come after the element before it, and before the export.
    stray = CATALOGUE[0] | {"sku": "stray"}
    lines = [
        stray,
        *({"op": "drop", "collection": name} for name in ("default", "hats")),
        *exported,
    ]
    assert "warning" not in shop("produce", lines=lines)
    wait_for(lambda: [(c["live"], c["applied"]) for c in shown(shop).values()] == [(4, 4)] * 2)
    assert [json.loads(line) for line in shop("export").splitlines() if line[0] == "{"] == exported


def test_a_command_that_no_worker_takes_says_so(shop):
    shop("topics")
    assert "no worker has applied it yet" in shop("drop", "hats", "--wait", "100ms", code=1)
