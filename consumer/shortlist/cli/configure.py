"""`shortlist configure`."""

from typing import Any

import click

from shortlist.cli.command import Flag, command
from shortlist.cli.control import carry_out, shortlists, wait_option
from shortlist.cli.terminal import note
from shortlist.cli.views import print_changes
from shortlist.errors import UsageError
from shortlist.settings.fields import settings_of
from shortlist.settings.kafka import KafkaSettings
from shortlist.settings.overrides import as_overrides
from shortlist.settings.selection import OptionSettings


@command
@click.argument("collection")
@click.option(
    "--unset",
    multiple=True,
    metavar="OPTION",
    help="Take an option back, so that the workers' own settings decide it again.",
)
@click.option(
    "--allow-expiry", is_flag=True, help="Allow a tighter window or ttl, which can delete elements."
)
@wait_option
def configure(
    kafka: KafkaSettings,
    collection: str,
    unset: tuple[str, ...],
    allow_expiry: bool,
    wait: float,
    **flags: Any,
) -> None:
    """Change options of COLLECTION with no restart, and print the list that results.

    They override the workers' settings, until they are unset or the collection is dropped.
    Only flags count here: no option is taken from a variable or the --config file.
    """
    options = as_overrides(
        {name: value for name, value in flags.items() if value not in (None, ())}
    )
    for name in (each.lstrip("-").replace("-", "_") for each in unset):
        if options.setdefault(name, None) is not None:
            raise UsageError(f"{name} is both given and unset")
    if not options:
        raise UsageError("name an option to change, as in --k 6, or one to --unset")
    record = {"op": "configure", "collection": collection, "options": options}
    carry_out(kafka, record | {"allow_expiry": allow_expiry}, wait)
    note(f"Configured {collection}.")
    if changes := shortlists(kafka, collection):
        print_changes(changes)
    else:
        note(f"{collection} has no shortlist yet. The options wait for its elements.")


configure.params += [
    Flag(setting, "Selection", is_setting=False) for setting in settings_of(OptionSettings).values()
]
