"""Quix Streams, a Python stream processor, as the worker's rival."""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.performance.bare_loop import INTERVAL
from benchmarks.performance.service import PARTITIONS
from shortlist.kafka.clients import Clients
from shortlist.kafka.reading import read_topic
from shortlist.settings.kafka import KafkaSettings
from tests.support.broker import Broker

VERSION = "3.28.1"
_HERE = Path(__file__).parent
# It pins an older confluent-kafka than Shortlist takes.
_VENV = _HERE.parents[1] / ".cache" / f"quixstreams-{VERSION}"


def count(broker: Broker, source: str, records: int) -> float:
    """The CPU seconds in which it counts a topic's records by key. Its counts are checked."""
    broker.create_topic(target := f"{source}.counts", PARTITIONS)
    with tempfile.TemporaryDirectory() as state:
        given = broker.address, source, target, records, INTERVAL, state
        try:
            command = [_python(), "-I", _HERE / "quix_count.py", *map(str, given)]
            seconds = float(subprocess.check_output(command))
        finally:
            broker.delete_topics(f"changelog__{target}")
    clients = Clients(KafkaSettings(bootstrap_servers=broker.address))
    keys = Counter(each.key() for each in read_topic(clients, source) if each is not None)
    last = {
        each.key(): int(each.value()) for each in read_topic(clients, target) if each is not None
    }
    assert last == keys, "Quix Streams' counts are wrong"
    return seconds


def _python() -> Path:
    python, installed = _VENV / "bin" / "python", _VENV / "installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", _VENV], check=True)
        pip = python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"
        subprocess.run([*pip, f"quixstreams=={VERSION}"], check=True, stdout=sys.stderr)
        installed.touch()
    return python
