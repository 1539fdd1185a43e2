"""A rule is turned on over the state that a release stored."""

import json

from tests.support.waiting import wait_for
from tests.system.records import member_ids


def test_a_rule_takes_effect_on_elements_that_the_release_stored(released_deployment, deployment):
    deployment.env |= {"SHORTLIST_SLOTS": 1, "SHORTLIST_K": 2}
    events = [
        {"id": id, "covers": [f"{id}{n}" for n in range(size)], "meta": {"brand": brand}}
        for id, size, brand in [("a", 3, "acme"), ("b", 2, "acme"), ("c", 1, "zeta")]
    ]
    released_deployment.run("produce", "-", stdin="\n".join(map(json.dumps, events)))
    old = released_deployment.start_worker().wait_until_ready()
    with deployment.broker.follow(deployment.changes) as changes:
        wait_for(lambda: changes.values() and changes.values()[-1]["live"] == 3)
        assert member_ids(changes.values()[-1]) == ["a", "b"]
        assert old.stop() == 0
        deployment.start_worker("--max-per", "brand=1")
        wait_for(lambda: member_ids(changes.values()[-1]) == ["a", "c"], "the cap to hold")
        assert changes.values()[-1]["removed"] == [{"id": "b", "reason": "displaced"}]
