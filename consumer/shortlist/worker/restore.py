"""Reading a slot's state partition, up to an end that holds all that its last owner committed."""

import time
from bisect import bisect_left
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from operator import methodcaller
from typing import Any

from confluent_kafka import Message

from shortlist.engine.image import SlotImage
from shortlist.formats.state import ExtendedPosition
from shortlist.kafka.clients import Clients
from shortlist.kafka.errors import KafkaProblem
from shortlist.kafka.offsets import Offsets
from shortlist.kafka.reading import STALL_SECONDS, Reader, runs

_SLICE = 20_000
# Questions are asked one at a time, so one that has to wait must soon make way.
_ASK_SECONDS = 2.0
_ASK_AGAIN_SECONDS = 0.1

Steps = Generator[None, None, None]
Answer = Generator[None, None, int]


class Download:
    """One slot's image, as far as it has been read."""

    def __init__(self, slot: int, image: SlotImage) -> None:
        self.slot, self.image = slot, image
        self.end = self.reached = 0
        #: The reader has found nothing more to read.
        self.drained = False

    @property
    def complete(self) -> bool:
        return self.reached >= self.end and self.image.whole

    @property
    def progress(self) -> float:
        return min(1.0, self.reached / self.end) if self.end else 0.0

    def take(self, records: list[Any]) -> None:
        """Past the end, stop at the first whole checkpoint: a writer may be adding more."""
        early = bisect_left(records, self.end, key=methodcaller("offset"))
        self._add(records[:early])
        for record in records[early:]:
            if self.complete:
                return
            self._add([record])

    def _add(self, records: list[Any]) -> None:
        if records:
            self.image.add(zip(map(Message.key, records), map(Message.value, records), strict=True))
            self.reached, self.drained = records[-1].offset() + 1, False


class StateReader:
    """Downloads any number of slots side by side, a slice at each `turn`."""

    def __init__(
        self,
        clients: Clients,
        patience: float = STALL_SECONDS,
        working: Callable[[int], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        """A slot's records are taken in inside `working(slot)`."""
        self._working = working
        self._topics = clients.settings.topics
        self._offsets = Offsets(clients, _ASK_SECONDS)
        self._asker = ThreadPoolExecutor(1, "offsets")
        self._reader = Reader(clients, self._topics.state)
        self._patience = patience
        self._heard = self._turned = time.monotonic()
        self._last_problem: KafkaProblem | None = None
        self._steps: dict[int, Steps] = {}
        self.downloads: dict[int, Download] = {}

    def start(self, slot: int, *, as_owner: bool = True, end: int | None = None) -> None:
        """With an `end`, read only up to the checkpoint that ends at that offset."""
        self.downloads[slot] = download = Download(slot, SlotImage(into_tables=as_owner))
        self._steps[slot] = self._download(download, as_owner, end)
        self.be_patient()

    def cancel(self, slot: int) -> None:
        self.downloads.pop(slot, None)
        self._steps.pop(slot, None)
        self._reader.drop(slot)

    def be_patient(self) -> None:
        """Start the wait for progress afresh, as during an outage."""
        self._heard = time.monotonic()

    def turn(self, wait: float = 0.0) -> list[Download]:
        """Read a slice, and return the downloads that this completes."""
        # Time spent frozen, or in a long selection, says nothing about the brokers.
        if time.monotonic() - self._turned > self._patience / 2:
            self.be_patient()
        self._turned = time.monotonic()
        self._read(wait)
        finished = [
            self.downloads[slot] for slot, steps in self._steps.items() if next(steps, True)
        ]
        for download in finished:
            self.cancel(download.slot)
            self.be_patient()
        if self.downloads and time.monotonic() - self._heard > self._patience:
            raise self._last_problem or self._reader.stalled(self._patience)
        return finished

    def close(self) -> None:
        self._reader.close()
        self._asker.shutdown(cancel_futures=True)
        self._offsets.close()

    def _download(self, download: Download, as_owner: bool, end: int | None) -> Steps:
        slot, committed = download.slot, 0
        if as_owner:
            # The last owner may have been fenced only after it sent its offsets. Its transaction
            # can then still commit, and the group withholds the offset until that is decided.
            question = partial(self._offsets.commits, self._topics.routed, settled=True)
            committed = yield from self._ask(question, slot)
        download.end = (yield from self._ask_for_end(slot)) if end is None else end
        if download.end:
            self._reader.follow(slot)
        while not download.complete:
            yield
            if download.drained and download.reached >= download.end and not download.complete:
                # Either a checkpoint is being written meanwhile, or records are missing.
                end = yield from self._ask_for_end(slot)
                if download.complete:
                    break
                if end == download.end:
                    raise self._damaged(download)
                download.end = end
        if committed and download.image.position is None:
            raise KafkaProblem(
                f"partition {slot} of topic {self._topics.state} is empty, though the group has "
                "applied events to that slot: its state was deleted. Start anew with another --name"
            )

    def _ask_for_end(self, slot: int) -> Answer:
        return self._ask(partial(self._offsets.ends, self._topics.state), slot)

    def _ask(self, question: Callable[[list[int]], dict[int, int]], slot: int) -> Answer:
        while True:
            future = self._asker.submit(question, [slot])
            while not future.done():
                yield
            try:
                answer, self._last_problem = future.result(), None
                return answer[slot]
            except KafkaProblem as problem:
                self._last_problem = problem
            again = time.monotonic() + _ASK_AGAIN_SECONDS
            while time.monotonic() < again:
                yield

    def _read(self, wait: float) -> None:
        for partition, are_records, messages in runs(self._reader.take(_SLICE, wait)):
            download = self.downloads.get(partition)
            if are_records and download:
                with self._working(partition):
                    download.take(messages)
                self.be_patient()
            elif not are_records:
                for reached in map(self._reader.reached, messages):
                    if reached is not None and download:
                        download.reached, download.drained = reached, True
                        self.be_patient()

    def _damaged(self, download: Download) -> KafkaProblem:
        image = download.image
        expected = f"counts {image.position.elements:,}" if image.position else "is missing"
        if isinstance(image.position, ExtendedPosition):
            expected += f", and {image.position.commands:,} marks and sets of options"
        if image.position and not image.at_checkpoint:
            expected += " and is not its last record"
        return KafkaProblem(
            f"partition {download.slot} of topic {self._topics.state} holds {image.count:,} "
            f"elements, but its position record {expected}: records were deleted, "
            "or something else wrote to the topic"
        )
