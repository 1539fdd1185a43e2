"""Warnings about a restored slot whose state does not go with today's settings."""

import logging

from shortlist.engine.task import Task
from shortlist.events.payloads import weights_of
from shortlist.settings.kafka import Topics
from shortlist.settings.worker import WorkerSettings
from shortlist.worker.slot import Slot

log = logging.getLogger(__name__)


class Notices:
    """Each is given once, though every slot finds the same."""

    def __init__(self, topics: Topics, settings: WorkerSettings) -> None:
        self._topics, self._settings = topics, settings
        self._given: set[str] = set()

    def of_new_input(self, slot: Slot) -> None:
        former = ", ".join(name for name in slot.inputs if name != self._topics.control)
        if former and self._settings.start_from == "earliest":
            self._warn(
                f"the input was {former}; reading the new topic from its start. If the stored "
                "elements already reflect its history, as after a restore, that is published "
                "again: --start-from avoids it"
            )

    def of_mapping(self, slot: Slot) -> bool:
        """True if there was cause to warn."""
        if differences := slot.mappings.differences():
            self._warn(
                f"{self._topics.input} has been read under another mapping, and what is stored "
                f"stays as that made it: {'; '.join(differences)}. To read it all again, stop the "
                "workers and run `shortlist reset`"
            )
        return bool(differences)

    def of_models(self, task: Task) -> None:
        if (own := task.options.model) is None:
            return
        for stored in {getattr(each.table.payloads, "model", own) for each in task.collections}:
            if weights_of(stored) != weights_of(own):
                self._warn(
                    f"some collections hold vectors of {stored or 'an unnamed model'}, so every "
                    f"text that {own} embeds for them becomes a dead letter. Start with the "
                    "earlier --embedder, or stop the workers and run `shortlist reset`"
                )

    def _warn(self, warning: str) -> None:
        if warning not in self._given:
            self._given.add(warning)
            log.warning("%s", warning)
