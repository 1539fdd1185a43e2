"""Keeping the workers away from a deployment, for a command that changes it from outside."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from shortlist.errors import Failure
from shortlist.kafka.clients import Clients
from shortlist.kafka.deletion import group_members
from shortlist.kafka.errors import Unreachable
from shortlist.kafka.group import Group
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.positions import last_checkpoints

#: The client id that tells such a command from a worker. One that was killed is waited out.
_MAINTENANCE = "shortlist-maintenance"
_JOIN_SECONDS = 90.0


def running_workers(clients: Clients) -> list[str]:
    """The host of each."""
    return [host for client, host in group_members(clients) if client != _MAINTENANCE]


def check_group(clients: Clients) -> None:
    """Under another group's name, the workers would be neither seen nor kept away."""
    own = clients.settings.group_id
    for group in {last.position.group for last in last_checkpoints(clients).values()} - {None, own}:
        raise Failure(
            f"the workers of {clients.settings.name} are in the group {group}, not {own}. "
            "Give this command their --group. Nothing was changed"
        )


def refuse_if_running(clients: Clients) -> None:
    if hosts := running_workers(clients):
        raise Failure(
            f"workers are running: group {clients.settings.group_id} has {len(hosts)}, at "
            f"{', '.join(sorted(set(hosts)))}. Stop them first. One that was killed counts until "
            "its --session-timeout has passed. Nothing was changed"
        )


class Alone:
    """The only member of the workers' group.

    It owns every slot, so a worker that starts meanwhile gets none until this has left, and one
    that was frozen can commit nothing.
    """

    def __init__(self, clients: Clients, settings: WorkerSettings) -> None:
        kafka = clients.settings
        self._clients = clients
        self.slots = clients.partitions(clients.admin(), kafka.topics.routed)
        self._owned: set[int] = set()
        properties = kafka.properties | {"client.id": _MAINTENANCE}
        self.group = Group(
            Clients(kafka.model_copy(update={"properties": properties})),
            settings,
            lambda: 0.0,
            on_assign=self._owned.update,
            on_revoke=lambda _: None,
            on_gone=self._owned.difference_update,
        )

    def wait_to_join(self) -> None:
        deadline = time.monotonic() + _JOIN_SECONDS
        while not self.group.joined:
            if time.monotonic() > deadline:
                raise Unreachable(f"cannot join group {self._clients.settings.group_id}")
            self.group.poll()
            time.sleep(0.02)

    def check(self) -> None:
        """Refuse to go on if anybody else has joined."""
        self.group.poll()
        refuse_if_running(self._clients)
        if len(self._owned) < len(self.slots):
            raise Failure(
                f"another process has joined group {self._clients.settings.group_id}. "
                "Nothing was changed: run the command again once that has stopped"
            )


@contextmanager
def alone(clients: Clients, settings: WorkerSettings) -> Iterator[Alone]:
    refuse_if_running(clients)
    member = Alone(clients, settings)
    try:
        member.wait_to_join()
        member.check()
        yield member
    finally:
        member.group.leave()
