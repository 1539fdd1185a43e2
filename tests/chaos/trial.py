"""One trial: a fresh deployment, steady load, a schedule of faults, and an audit."""

import random
import time
from contextlib import closing, contextmanager
from typing import NamedTuple

from tests.chaos.audience import Audience
from tests.chaos.audit import audit
from tests.chaos.faults import FAULTS, Scene
from tests.chaos.load import Load, Traffic
from tests.chaos.proxy import Proxy
from tests.support.cluster import QUICK_START, Cluster
from tests.support.host import free_port
from tests.support.waiting import wait_for

# How often the next fault strikes at once, while the fleet still recovers from the last.
OVERLAP = 0.3
# A killed broker's partitions have no leader, and it cannot come back, until its session is over.
QUICK_FAILOVER = {"broker.heartbeat.interval.ms": 500, "broker.session.timeout.ms": 3000}
# Brokers start again and again, and need not verify their classes each time.
JVM = (*QUICK_START, "-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote")


class Result(NamedTuple):
    violations: list[str]
    #: By the heading of its column.
    figures: dict[str, int]


@contextmanager
def cluster_behind_proxy(directory, nodes):
    """Workers get the proxy's address. The load and the checker talk to the brokers directly."""
    listeners = {"PROXIED": "PLAINTEXT"}
    cluster = Cluster(directory, nodes=nodes, listeners=listeners, settings=QUICK_FAILOVER, jvm=JVM)
    with closing(Proxy(cluster, "PROXIED")) as proxy, cluster:
        yield cluster, proxy


def run_trial(fleet, proxy, seed, schedule, rate, announce=print):
    began, scene, port = time.monotonic(), Scene(fleet, random.Random(seed), proxy), free_port()
    server = fleet.start("serve", "--port", port)
    fleet.wait_until_ready()
    wait_for(lambda: "following" in server.log, lambda: f"the server:\n{server.log}")
    with Audience(port) as audience:
        with Load(fleet, Traffic(seed), rate):
            fleet.wait_for_progress()
            for number, fault in enumerate(schedule, 1):
                announce(f"seed {seed}, fault {number} of {len(schedule)}: {fault}")
                FAULTS[fault](scene)
                if scene.rng.random() >= OVERLAP:
                    fleet.wait_for_progress()
        announce(f"seed {seed}: checking")
        truth, found = audit(fleet, audience)
    fleet.stop(server)
    found += fleet.bad_exits
    found += [f"{p.label} logged a traceback" for p in fleet.processes if "Traceback" in p.log]
    figures = {
        "Seed": seed,
        "Faults": len(schedule),
        "Events": truth.events,
        "Events a second": int(truth.rate),
        "Changes": len(fleet.output.records),
        "Dead letters": len(truth.bad),
        "Server's answers": audience.answers,
        "Workers started": len(fleet.processes) - 1,
        **fleet.incidents(),
        "Other exits": len(fleet.bad_exits),
        "Violations": len(found),
        "Seconds": round(time.monotonic() - began),
    }
    return Result(found, figures)
