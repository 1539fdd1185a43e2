"""A collection whose objective failed on its stored elements, and which must still take events."""

from shortlist.engine import Collection, Options
from shortlist.engine.chooser import Chooser
from shortlist.engine.elements import Elements
from shortlist.events.payloads import Payload
from shortlist.objectives.protocol import FixedObjective


class Quarantined(Collection):
    """Keeps its elements as events, with no objective, until a selection can hand them to one.

    So a delete of the element at fault cures it, and so does the end of a passing fault.
    """

    def __init__(self, name: str, options: Options) -> None:
        super().__init__(name, options, journal=True)
        self._chooser = _LateChooser(self._elements, options)


class _LateChooser(Chooser):
    def __init__(self, elements: Elements, options: Options) -> None:
        super().__init__(elements, options)
        # Nothing is flushed until the cure, so this objective is never asked to store anything.
        elements.begin(FixedObjective())  # type: ignore[arg-type]
        self._cured = False

    def check(self, payload: Payload, score: float) -> None:
        if self._cured:
            super().check(payload, score)

    def admit(self, payload: Payload, score: float) -> None:
        if self._cured:
            super().admit(payload, score)

    def stow(self) -> None:
        if self._cured:
            super().stow()

    def select(self) -> None:
        if not self._cured:
            self._selector = None
            for element in filter(None, map(self._elements.get, self._elements)):
                super().check(element.payload, element.score)
            self._cured = self.stale = True
            if not len(self._elements):
                self.chosen = []
        super().select()
