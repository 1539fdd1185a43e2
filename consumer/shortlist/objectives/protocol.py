"""What a maximizer may ask of an objective.

One oracle call is one element's gain, loss or addition, or one element priced for the bound.
Selections and prices add theirs to the objective's `calls`.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from shortlist.events.payloads import Payload
from shortlist.store.handles import Floats, Handles


class Batch(NamedTuple):
    """Elements that arrive together, in order of arrival."""

    handles: Handles
    ids: Sequence[str]
    payloads: Sequence[Payload]
    #: Each element's score, raised to the score power.
    scales: Floats


class Selection(Protocol):
    """A set of elements, in the order in which they were added.

    Its memory follows its members. It never rereads a member's payload, so it stays usable after
    members are released, until the objective's epoch changes.
    """

    @property
    def members(self) -> list[int]:
        """The members' handles. Callers do not change the list."""

    @property
    def value(self) -> float: ...

    def gains(self, handles: Handles) -> Floats:
        """What each stored element would add by itself. It is at least 0, and 0 for a member."""

    def losses(self) -> Floats:
        """What the set would lose without each member."""

    def add(self, handle: int) -> float:
        """Add a stored element that is no member, and return its gain."""

    def extend(self, handles: list[int]) -> None:
        """`add` each in turn."""

    def truncate(self, size: int) -> None:
        """Keep the first `size` members."""

    def lend(self, more: int) -> object:
        """What the functions in `loans` take, to add up to so many members: arrays, or itself."""

    def take_back(self, loan: Any, added: Handles, gains: Floats, calls: int) -> None:
        """End a loan of arrays. These were added, and `calls` gains were asked for besides."""

    def rest(self) -> None:
        """It will not be used for a while, and may give back memory. No answer changes."""


class Certificate(Protocol):
    """A proof that no k elements score more than `value` plus the k largest `gains`.

    Every selection is one, by submodularity. No gain exceeds the element's value alone. Gains
    hold for the whole epoch; `value` may fall when elements are released.
    """

    @property
    def value(self) -> float: ...

    def gains(self, handles: Handles) -> Floats: ...


class Prices(Certificate, Protocol):
    """A price on each thing that elements compete to cover: a certificate that can be improved.

    `value` is the sum of the prices. An element's gain is what it is worth beyond them.
    """

    def step(self, top: Handles, reach: float) -> "Prices":
        """New prices, one subgradient step on, sized to lower the bound by `reach`.

        `top` are the elements with the k largest gains.
        """


class Objective(Protocol):
    """A monotone submodular function, and the payloads of one collection."""

    #: Oracle calls so far.
    calls: int
    #: A type of payload, if there is one, of which `check` and `try_out` refuse none.
    always_takes: type | None

    @property
    def epoch(self) -> int:
        """Changes when f does, which voids every selection, gain and certificate."""

    @property
    def sample_size(self) -> int | None:
        """The size of the sample on which f is measured, if it is measured on one."""

    def check(self, payload: Payload) -> None:
        """Raise `ValueError`, with the cause, if `store` could not take it. Changes nothing."""

    def try_out(self, payload: Payload) -> None:
        """Raise `ValueError` if f fails on this checked payload alone. A restore does not ask."""

    def store(self, batch: Batch) -> None:
        """Take checked payloads. If this raises, nothing of the batch is held."""

    def release(self, handles: Handles) -> None:
        """Forget these elements.

        Each `store` is followed by one `release`, even with nothing to give. A refresh comes after
        one such pair or more, and looks at `epoch`. So this is the place to begin a new one.
        """

    def payload(self, handle: int) -> Payload:
        """Read a stored payload back."""

    def selection(self) -> Selection:
        """A new, empty selection."""

    def prices(self, members: Handles) -> Prices | None:
        """First prices, guessed from a good set, or None if the objective has no such bound."""

    def shares(self, members: Handles) -> Floats | None:
        """The part of the collection nearest to each member, or None if that has no meaning."""


class FixedObjective:
    """The defaults for an objective whose f does not depend on the collection."""

    calls = 0
    always_takes: type | None = None
    epoch = 0
    sample_size: int | None = None

    def try_out(self, payload: Payload) -> None:
        return None

    def prices(self, members: Handles) -> Prices | None:
        return None

    def shares(self, members: Handles) -> Floats | None:
        return None


def selection_of(objective: Objective, members: Iterable[int]) -> Selection:
    selection = objective.selection()
    selection.extend(list(members))
    return selection
