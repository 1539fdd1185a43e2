"""`shortlist reset`."""

from functools import partial

import click

from shortlist.cli.command import command
from shortlist.cli.terminal import counted, note, write_lines
from shortlist.errors import Failure
from shortlist.kafka.clients import Clients
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.alone import check_group, running_workers
from shortlist.worker.reset import ResetPlan, plan_reset, reset_deployment


@command
@click.option("--dry-run", is_flag=True, help="Print what would be forgotten, and do nothing.")
def reset(kafka: KafkaSettings, dry_run: bool) -> None:
    """Forget all elements and input positions, so that the next workers read the input again.

    Stop the workers first. Marks, options and `seq` stay. Readers keep the lists that they have
    until the next workers have caught up.
    """
    clients = Clients(kafka)
    check_group(clients)
    if dry_run:
        _announce(kafka, plan_reset(clients))
        advice = " Workers are running, and must stop first." if running_workers(clients) else ""
        note(f"This was a dry run, and changed nothing.{advice}")
    else:
        reset_deployment(clients, WorkerSettings.model_validate({}), partial(_announce, kafka))
        note("Done. Start the workers: they publish again once they have caught up.")


def _announce(kafka: KafkaSettings, plan: ResetPlan) -> None:
    if not plan.positions:
        raise Failure(f"there is nothing to reset, since {kafka.topics.state} is empty")
    lines = [
        f"A reset of {kafka.name} forgets:",
        f"  {counted(plan.elements, 'stored element')}",
        *(
            f"  its positions in {topic}, which add up to {counted(count, 'record')}"
            for topic, count in plan.read.items()
        ),
        "It keeps the marks, the options and each collection's seq.",
        "The next workers read from their --start-from, so leave that unset to read all again.",
    ]
    write_lines(line.encode() for line in lines)
    for topic in filter(plan.read.__getitem__, plan.read):
        if loss := _why_not_read_again(topic, kafka, plan):
            note(f"warning: {loss}. Elements that only those records made will not come back")


def _why_not_read_again(topic: str, kafka: KafkaSettings, plan: ResetPlan) -> str | None:
    if topic not in plan.starts:
        return f"{topic} no longer exists, or may not be read"
    if removed := sum(plan.starts[topic].values()):
        return f"{topic} no longer holds its first {counted(removed, 'record')}"
    if topic != kafka.topics.input and len(plan.read) > 1:
        return f"workers whose input is {kafka.topics.input} will not read {topic} again"
    return None
