from concurrent.futures import Future

import pytest

from shortlist.kafka import admin
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import Unreachable
from shortlist.settings.kafka import KafkaSettings
from tests.support.host import free_port


def test_future_that_is_never_resolved_is_an_outage_and_the_client_is_replaced(monkeypatch):
    monkeypatch.setattr(admin, "_SLACK_SECONDS", 0)
    address = f"127.0.0.1:{free_port()}"
    asked = admin.Admin(Clients(KafkaSettings(bootstrap_servers=address, broker_timeout="50ms")))
    with asked.asking("ask") as first:
        pass
    with pytest.raises(Unreachable, match=f"{address} to ask"), asked.asking("ask") as second:
        asked.answer(Future())
    with asked.asking("ask") as third:
        assert first is second is not third
