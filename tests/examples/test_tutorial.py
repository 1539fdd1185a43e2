"""Types the tutorial's commands, and looks for the output that the page shows."""

import re
import shutil
from contextlib import closing
from functools import partial
from itertools import pairwise
from pathlib import Path

from tests.support.host import free_port
from tests.support.kafka_fixtures import missing
from tests.support.shell import Shell
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL)


def shows(shell, command, expected):
    printed = " ".join(shell.type(f"{command.strip()} || true").replace("━", "").split())
    return " ".join(expected.replace("━", "").split()) in printed


def test_every_step_gives_what_the_page_shows(broker, name, tmp_path):
    for tool in ("kcat", "curl"):
        if not shutil.which(tool):
            missing(f"This test needs {tool}")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    words = {
        '"shop"': f'"{name}"',
        r'(?<=[" ])products\b': f"{name}-products",
        "localhost:9092": broker.address,
        "8464": str(port := free_port()),
    }
    settings = {"BOOTSTRAP_SERVERS": broker.address, "METRICS_PORT": 0, "PORT": port, "SLOTS": 1}
    checked = 0
    with closing(Shell(tmp_path, words, settings)) as shell:
        for (kind, text), (next_kind, expected) in pairwise(BLOCKS):
            if kind == "toml":
                (tmp_path / "shop.toml").write_text(shell.adapted(text))
            elif kind == "sh" and next_kind == "text":
                wait_for(partial(shows, shell, text, expected), expected, interval=1)
                checked += 1
            elif kind == "sh":
                shell.type(text)
    assert checked == PAGE.count("```text")
