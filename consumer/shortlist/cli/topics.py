"""`shortlist topics`: create or delete the topics, or print what an administrator must do."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import closing, nullcontext, suppress

import click

from shortlist.cli.command import command
from shortlist.cli.terminal import counted, note, printable, write_lines
from shortlist.errors import Failure, UsageError
from shortlist.kafka.clients import Clients
from shortlist.kafka.deletion import delete_group, delete_topics
from shortlist.kafka.errors import KafkaProblem, MissingTopic
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.topics import TopicAdministration, plan_topics
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.worker import TopicSettings, WorkerSettings
from shortlist.worker.alone import alone, check_group, refuse_if_running


@command
@click.option("--dry-run", is_flag=True, help="Print what to create and grant, and do nothing.")
@click.option(
    "--delete",
    is_flag=True,
    help="Delete the deployment's own topics and its group, after asking. With --dry-run, only "
    "list them.",
)
@click.option("--yes", is_flag=True, help="With --delete: do not ask.")
def topics(
    kafka: KafkaSettings, shape: TopicSettings, dry_run: bool, delete: bool, yes: bool
) -> None:
    """Create the topics that are missing, and check those that exist."""
    if delete:
        _delete(Clients(kafka), dry_run=dry_run, ask=not yes)
        return
    if yes:
        raise UsageError("--yes goes only with --delete")
    if dry_run:
        write_lines(line.encode() for line in _script(kafka, shape))
        return
    administration = TopicAdministration(Clients(kafka), shape)
    created = administration.create()
    administration.check()
    for plan in administration.plans:
        note(f"{'created' if plan.name in created else 'found  '} {plan.name}")


def _delete(clients: Clients, *, dry_run: bool, ask: bool) -> None:
    kafka = clients.settings
    # A topic that has to be named belongs to somebody else, or may be shared with them.
    named = kafka.input_topic, kafka.control_topic, kafka.output_topic, kafka.dead_letter_topic
    sizes = _sizes(clients, [topic for topic in kafka.topics if topic not in named])
    # A topic called NAME.events may be anybody's, and shows no deployment by itself.
    if not sizes.keys() - {kafka.topics.input}:
        raise Failure(f"{kafka.name} has no topic of its own at {kafka.bootstrap_servers}")
    if kafka.topics.state in sizes:
        check_group(clients)
    if not dry_run:
        refuse_if_running(clients)
    lines = [
        *(f"delete {topic} (up to {counted(size, 'record')})" for topic, size in sizes.items()),
        f"delete the group {kafka.group_id}",
        *(f"keep   {topic}, which a setting names" for topic in filter(None, named)),
    ]
    write_lines(printable(line).encode() for line in lines)
    if dry_run:
        return
    if ask and not _agrees(f"Delete these for good, at {kafka.bootstrap_servers}? [y/N]"):
        raise Failure("nothing was deleted. Answer y, or give --yes")
    refuse_if_running(clients)
    settings = WorkerSettings.model_validate({})
    # Without the routed topic there are no slots to keep a worker away from.
    with alone(clients, settings) if kafka.topics.routed in sizes else nullcontext():
        # The input goes first, so that whatever an interruption leaves still shows a deployment.
        for names in (sizes.keys() & {kafka.topics.input}, sizes.keys() - {kafka.topics.input}):
            if names:
                delete_topics(clients, list(names))
    note(f"Deleted {counted(len(sizes), 'topic')}.")
    try:
        delete_group(clients)
    except KafkaProblem as problem:
        note(f"warning: the group is left, and a worker in it creates the topics anew: {problem}")


def _sizes(clients: Clients, names: list[str]) -> dict[str, int]:
    """Of the topics that exist. Transactions' markers and compaction make it an upper limit."""
    sizes = {}
    with closing(Offsets(clients)) as offsets:
        for name in names:
            with suppress(MissingTopic):
                partitions = offsets.partitions(name)
                starts, ends = offsets.starts(name, partitions), offsets.ends(name, partitions)
                sizes[name] = sum(ends.values()) - sum(starts.values())
    return sizes


def _agrees(question: str) -> bool:
    note(question)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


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
