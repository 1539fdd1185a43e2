import os
import pty
import re
import signal
import subprocess
from collections import Counter
from contextlib import suppress
from http.client import HTTPConnection

import pytest

from tests.server.client import Client
from tests.support.processes import COMMAND, Process, environment
from tests.support.waiting import wait_for


@pytest.fixture
def demo(tmp_path):
    process = Process([*COMMAND, "demo", "--seconds", 280], tmp_path / "demo", {})
    yield process
    process.kill()


def check_page(log):
    """The shop obeys its cap, explains itself, and mends after a ban."""
    server = Client(wait_for(lambda: re.search(r"Page: +(\S+)#collection=shop", log()))[1])
    members = server.wait_for("/v1/shortlist", collection="shop")["members"]
    assert max(Counter(member["meta"]["brand"] for member in members).values()) == 2
    first = {"collection": "shop", "id": members[0]["id"]}
    assert server.post({"op": "mark", "mark": "banned", **first}).status == 202
    server.wait_for("/v1/explain", lambda it: it["status"] in ("banned", "unknown"), **first)
    assert server.wait_for("/v1/rules", collection="tickets")["options"]["window"]


def test_demo_with_no_terminal_takes_outside_events_and_sums_up(demo, shortlist, jsonl):
    wait_for(lambda: " live " in demo.output, lambda: f"a shortlist:\n{demo.log}", timeout=200)
    address = ["--bootstrap-servers", re.search(r"Broker: +(\S+)", demo.log)[1]]
    outsider = {"id": "me\x1b[2J", "covers": ["a", "b"], "score": 5000}
    assert shortlist("produce", jsonl(outsider), *address).code == 0
    wait_for(lambda: r"first me\x1b[2J" in demo.output, "the outside event to lead")
    assert shortlist("show", "--json", *address).records[0]["members"][0]["id"] == outsider["id"]
    metrics = HTTPConnection(re.search(r"Metrics: http://(\S+)/metrics", demo.log)[1], timeout=30)
    metrics.request("GET", "/metrics")
    assert b"shortlist_events_total" in metrics.getresponse().read()
    check_page(lambda: demo.log)
    assert demo.stop() == 0
    handled = re.search(r"Handled ([\d,]+) events", demo.log)[1]
    assert f" {handled} events · " in demo.output
    assert "\x1b" not in demo.output + demo.log


def test_demo_on_a_terminal_draws_a_graph_and_ends_by_itself(tmp_path):
    edges = tmp_path / "ring.txt"
    edges.write_text("".join(f"{n} {(n * n + 1) % 400}\n" for n in range(400)))
    reader, terminal = pty.openpty()
    env = environment({"TERM": "xterm", "COLUMNS": 80, "LINES": 24, "PYTHONUTF8": 1})
    output = b""
    command = [*COMMAND, "demo", "--edges", edges, "--seconds", "1.5", "--k", "3"]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as process:
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(reader, 65536):
                output += chunk
    os.close(reader)
    text = re.sub(r"\x1b\[[\d;?]*\w", "", output.decode())
    assert process.returncode == 0, text
    for words in ["200 nodes over ring.txt", "upper bound", "events/s", "joined", "provably"]:
        assert words in text
    assert output.rfind(b"\x1b[?25h") > output.rfind(b"\x1b[?25l"), "The cursor stayed hidden"


def test_demo_on_a_terminal_goes_on_until_ctrl_c():
    reader, terminal = pty.openpty()
    env, output = environment({"TERM": "xterm", "COLUMNS": 80, "PYTHONUTF8": 1}), b""
    command = [*COMMAND, "demo", "--rate", "0"]
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=env) as process:
        os.close(terminal)
        while b"Ctrl-C ends it" not in output:
            output += os.read(reader, 65536)
        process.send_signal(signal.SIGINT)
        with suppress(OSError):
            while os.read(reader, 65536):
                pass
    os.close(reader)
    assert process.returncode == 0
    assert re.search(rb"Page: +http://127.0.0.1:\d+/", output)
