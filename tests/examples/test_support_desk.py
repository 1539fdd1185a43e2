"""The recipe's steps, run as the page gives them, with the default model."""

import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from shortlist.cli import main
from tests.server.client import server_of
from tests.support.kafka_fixtures import missing

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "text.md").read_text(encoding="utf-8")
PASSWORDS = {"102", "107", "111", "116", "119"}


def test_raw_tickets_become_topics_with_the_tickets_behind_each(deployment, capfd):
    if not shutil.which("kcat"):
        missing("This test needs kcat")
    address, topic = deployment.broker.address, f"{deployment.name}.tickets"
    steps = "\n".join(re.findall(r"```sh\n(.*?)\n *```", PAGE, re.DOTALL))
    steps = re.sub(r"(-t|--input-topic) tickets", rf"\1 {topic}", steps)
    send, run, serve, show, ask, close = map(
        str.strip, steps.replace("localhost:9092", address).splitlines()
    )
    deployment.broker.create_topic(topic)
    subprocess.run(send, shell=True, check=True, cwd=ROOT)
    deployment.start_worker(*shlex.split(run)[2:-1], "--slots", 1).wait_until_ready()
    assert serve == "shortlist serve &"
    with server_of(deployment) as server:
        server.wait_for("/v1/shortlist", lambda now: now["live"] == 20, collection="default")
        assert (
            main([*show.split()[1:], "--bootstrap-servers", address, "--name", deployment.name])
            == 0
        )
        assert "I forgot my password" in capfd.readouterr().out
        route, query = re.search(r"8464(/.*)\?(.*)'", ask).groups()
        behind = server.wait_for(route, **dict(pair.split("=") for pair in query.split("&")))
        assert {each["id"] for each in behind["elements"]} | {"102"} == PASSWORDS
        subprocess.run(close, shell=True, check=True)
        server.wait_for("/v1/shortlist", lambda now: now["live"] == 19, collection="default")
    changes = deployment.broker.read(deployment.changes)
    [left] = [
        gone
        for each in changes
        for gone in json.loads(each.value())["removed"]
        if gone["reason"] == "deleted"
    ]
    assert left["replaced_by"] in PASSWORDS
