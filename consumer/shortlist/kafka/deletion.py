"""Deleting a deployment's topics and its group, and finding out who still uses them."""

from confluent_kafka import KafkaError, KafkaException

from shortlist.kafka.admin import Admin
from shortlist.kafka.clients import Clients


def group_members(clients: Clients) -> list[tuple[str, str]]:
    """The client id and the host of each member of the workers' group."""
    admin, group = Admin(clients), clients.settings.group_id
    with admin.asking(f"describe group {group}") as client:
        clients.connect(client)
        answers = client.describe_consumer_groups([group], request_timeout=clients.timeout)
        try:
            members = admin.answer(answers[group]).members
        except KafkaException as exception:
            if exception.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
                raise
            return []
    return [(member.client_id, member.host.removeprefix("/")) for member in members]


def delete_topics(clients: Clients, names: list[str]) -> None:
    admin = Admin(clients)
    with admin.asking(f"delete topics {', '.join(names)}") as client:
        for answer in client.delete_topics(names, request_timeout=clients.timeout).values():
            admin.answer(answer)


def delete_group(clients: Clients) -> None:
    """Kafka refuses this while the group has members."""
    admin, group = Admin(clients), clients.settings.group_id
    with admin.asking(f"delete group {group}") as client:
        answers = client.delete_consumer_groups([group], request_timeout=clients.timeout)
        try:
            admin.answer(answers[group])
        except KafkaException as exception:
            if exception.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
                raise
