"""`shortlist topics`: create the topics, or print what an administrator must do."""

import shlex
from collections.abc import Iterator

import click

from shortlist.cli.command import command
from shortlist.cli.terminal import note, write_lines
from shortlist.kafka.clients import Clients
from shortlist.kafka.topics import TopicAdministration, plan_topics
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.worker import TopicSettings


@command
@click.option("--dry-run", is_flag=True, help="Print what to create and grant, and do nothing.")
def topics(kafka: KafkaSettings, shape: TopicSettings, dry_run: bool) -> None:
    """Create the topics that are missing, and check those that exist."""
    if dry_run:
        write_lines(line.encode() for line in _script(kafka, shape))
        return
    administration = TopicAdministration(Clients(kafka), shape)
    created = administration.create()
    administration.check()
    for plan in administration.plans:
        note(f"{'created' if plan.name in created else 'found  '} {plan.name}")


def _script(kafka: KafkaSettings, shape: TopicSettings) -> Iterator[str]:
    """Commands for Kafka's own tools."""
    plans = plan_topics(kafka.topics, shape)
    server = f"--bootstrap-server {shlex.quote(kafka.bootstrap_servers)}"
    copies = f" --replication-factor {shape.replication_factor}" if shape.replication_factor else ""
    yield "# Topics"
    for plan in plans:
        config = "".join(f" --config {key}={value}" for key, value in plan.config.items())
        yield (
            f"kafka-topics.sh {server} --create --if-not-exists --topic {plan.name}"
            f" --partitions {plan.partitions}{copies}{config}"
        )
    yield ""
    yield "# Permissions of the workers"
    principal = shlex.quote(f"User:{kafka.sasl_username or kafka.name}")
    grant = f"kafka-acls.sh {server} --add --allow-principal {principal}"
    for plan in plans:
        operations = "".join(f" --operation {operation}" for operation in plan.operations)
        yield f"{grant}{operations} --topic {plan.name}"
    yield f"{grant} --operation Read --group {shlex.quote(kafka.group_id)}"
    yield (
        f"{grant} --operation Write --transactional-id {kafka.name}-"
        " --resource-pattern-type prefixed"
    )
