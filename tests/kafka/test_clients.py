from contextlib import closing

import pytest

from shortlist.kafka.clients import Clients
from shortlist.settings.kafka import KafkaSettings
from tests.support.host import free_port


@pytest.mark.parametrize("key", ["message.max.bytes", "fetch.max.bytes"])
def test_users_own_limit_on_size_does_not_clash_with_the_small_fetches(key):
    address = f"127.0.0.1:{free_port()}"
    settings = KafkaSettings(bootstrap_servers=address, properties={key: "5000000"})
    with closing(Clients(settings).consumer()) as consumer:
        assert consumer.assignment() == []
