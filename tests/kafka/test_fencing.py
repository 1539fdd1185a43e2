import re

import pytest

from shortlist.kafka.clients import Clients
from shortlist.kafka.fencing import warn_without_fencing
from shortlist.settings.kafka import KafkaSettings
from tests.support.relay import Relay

# In a reply to ApiVersions: the key of TxnOffsetCommit, its oldest version and its newest.
TXN_OFFSET_COMMIT = re.compile(rb"(\x00\x1c\x00\x00\x00).", re.DOTALL)


@pytest.mark.parametrize(("newest", "warned"), [(2, True), (3, False)])
def test_broker_whose_commits_carry_no_generation_is_warned_of(broker, newest, warned, caplog):
    def older(reply):
        return TXN_OFFSET_COMMIT.sub(lambda found: found[1] + bytes([newest]), reply)

    with Relay(int(broker.address.rpartition(":")[2]), rewrite=older) as relay:
        warn_without_fencing(Clients(KafkaSettings(bootstrap_servers=relay.address)))
    assert ("lacks KIP-447" in caplog.text) == warned
