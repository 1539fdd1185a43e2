"""Embeds in a thread of its own, so that a slow model or a silent service holds up no loop."""

import threading
import time
from concurrent.futures import Future, wait

from shortlist.embedding.embedder import Embedder, EmbedderDown
from shortlist.events import InvalidEvent
from shortlist.events.payloads import Vector

Vectors = list[Vector | InvalidEvent]

_WAIT_SECONDS = 0.05
#: A call that takes longer is given up. The next gets twice the time, in case it was only slow.
_FIRST_PATIENCE = 60.0


class BackgroundEmbedder:
    def __init__(self, embedder: Embedder) -> None:
        self._embedder, self._patience = embedder, _FIRST_PATIENCE
        self._texts: list[str] = []
        self._job: Future[Vectors] = Future()
        self._began = 0.0

    def vectors(self, texts: list[str]) -> Vectors | None:
        """None if they are not ready yet: ask again. Raises `EmbedderDown`."""
        if not texts:
            return []
        if texts != self._texts:
            self._texts, self._job, self._began = texts, Future(), time.monotonic()
            # A daemon, so that a call which never returns does not keep the process alive.
            threading.Thread(target=self._run, args=(texts, self._job), daemon=True).start()
        if wait([self._job], _WAIT_SECONDS).done:
            self._texts = []
            return self._job.result()
        if (waited := time.monotonic() - self._began) > self._patience:
            self._texts, self._patience = [], 2 * self._patience
            raise EmbedderDown(
                f"the embedder {self._embedder.model} has not answered for {waited:.0f} s"
            )
        return None

    def _run(self, texts: list[str], job: Future[Vectors]) -> None:
        try:
            job.set_result(self._embedder.vectors(texts))
        except Exception as error:
            job.set_exception(error)
