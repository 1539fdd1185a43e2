"""What is done to a fleet. A fault returns only once it has really struck.

The sleeps here are the lengths of faults, not waits for a result.
"""

import random
import time
from dataclasses import dataclass
from functools import partial
from signal import SIGHUP, SIGKILL, SIGSTOP, SIGTERM

from tests.chaos.fleet import Fleet
from tests.chaos.proxy import Proxy

CHECKPOINT_STEPS = [
    "before-begin",
    "after-first-record",
    "before-offsets",
    "before-commit",
    "after-commit",
]
FREEZING_STEPS = ["before-begin", "before-offsets", "after-commit", "before-commit"]
MOST_WORKERS = 3


@dataclass
class Scene:
    fleet: Fleet
    rng: random.Random
    proxy: Proxy | None = None

    def victim(self):
        """A working worker, at no particular point of its loop."""
        worker = self.fleet.busy_worker()
        time.sleep(self.rng.uniform(0, 0.3))
        return worker


def kill(scene):
    scene.fleet.kill(scene.victim())


def kill_at(step, scene):
    scene.fleet.remove(scene.fleet.trap(step, SIGKILL)).wait()


def kill_in_restore(scene):
    fleet, leaver = scene.fleet, scene.victim()
    fleet.remove(fleet.trap("restore", SIGKILL, partial(fleet.stop, leaver))).wait()


def hand_over_behind_open_transaction(scene):
    """A dead worker leaves a transaction open, and its slots move twice before that is aborted.

    Whatever the first heir commits lies beyond the last stable offset when the second restores.
    """
    fleet = scene.fleet
    # Both heirs must be there already, since a worker takes longer to start than that.
    fleet.size = MOST_WORKERS
    fleet.wait_until_ready()
    fleet.size -= 1
    kill_at("before-offsets", scene)
    known = {worker: len(worker.log) for worker in fleet.workers}

    def heirs():
        return [w for w in fleet.workers if "taking slots" in w.log[known.get(w, 0) :]]

    heir = fleet.wait_for(heirs, "its slots to move")[0]
    time.sleep(fleet.transaction_timeout / 5)
    fleet.stop(heir)


def freeze(scene):
    worker = scene.victim()
    worker.freeze()
    time.sleep(scene.fleet.session_timeout + scene.rng.uniform(0.5, 2))
    worker.thaw()


def freeze_at(step, scene):
    """A zombie: it wakes in the middle of a checkpoint, when others work on all its slots."""
    fleet = scene.fleet
    fleet.size = max(fleet.size, 2)
    worker = fleet.trap(step, SIGSTOP)
    time.sleep(fleet.session_timeout)
    fleet.wait_for_progress()
    worker.thaw()


def join(scene):
    fleet = scene.fleet
    if fleet.size == MOST_WORKERS:
        leave(scene)
    fleet.size += 1
    fleet.wait_until_ready()


def leave(scene, number=SIGTERM):
    fleet = scene.fleet
    fleet.stop(scene.victim(), number)
    fleet.size = max(1, fleet.size - 1)


def restart_broker(how, scene):
    node = scene.rng.choice(scene.fleet.broker.nodes)
    getattr(node, how)()
    node.start()


def kill_all_brokers(scene):
    scene.fleet.broker.kill()
    time.sleep(scene.fleet.transaction_timeout + 1)
    scene.fleet.broker.start()


def cut_network(scene):
    """The outage starts with a transaction open, and outlasts its timeout."""
    worker = scene.fleet.trap("before-commit", SIGSTOP)
    with scene.proxy.cut():
        time.sleep(0.1)
        worker.thaw()
        time.sleep(scene.fleet.transaction_timeout + 2)


def name_no_brokers(scene):
    """As the last broker can while it stops. A client that believes it never connects again."""
    scene.fleet.busy_worker()
    before = scene.proxy.replies_falsified
    with scene.proxy.naming_no_brokers():
        scene.fleet.wait_for(lambda: scene.proxy.replies_falsified > before, "a client to ask")
        time.sleep(scene.rng.uniform(0, 1))


def lose_commit_reply(scene, seconds=0):
    before = scene.proxy.replies_lost
    with scene.proxy.losing_commit_replies():
        scene.fleet.wait_for(lambda: scene.proxy.replies_lost > before, "a commit")
        time.sleep(seconds)


def lose_replies_to_retries(scene):
    """The worker never learns, within the transaction's time, that its commit succeeded."""
    lose_commit_reply(scene, scene.fleet.transaction_timeout + 2)


FAULTS = {
    "kill": kill,
    **{f"kill {step}": partial(kill_at, step) for step in CHECKPOINT_STEPS},
    "kill in restore": kill_in_restore,
    "hand over behind an open transaction": hand_over_behind_open_transaction,
    "freeze": freeze,
    **{f"freeze {step}": partial(freeze_at, step) for step in FREEZING_STEPS},
    "join": join,
    "leave": leave,
    "hang up": partial(leave, number=SIGHUP),
    "restart a broker": partial(restart_broker, "stop"),
    "kill a broker": partial(restart_broker, "kill"),
    "kill all brokers": kill_all_brokers,
    "cut the network": cut_network,
    "name no brokers": name_no_brokers,
    "lose a commit's reply": lose_commit_reply,
    "lose the replies to its retries": lose_replies_to_retries,
}


def schedule(seed, count):
    """Every fault in a shuffled order, again and again."""
    rng = random.Random(seed)
    rounds = -(-count // len(FAULTS))
    return [name for _ in range(rounds) for name in rng.sample(list(FAULTS), len(FAULTS))][:count]
