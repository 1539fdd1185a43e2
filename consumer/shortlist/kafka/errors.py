"""The failures that a command reports in one line, with no traceback."""

from shortlist.errors import Failure


class KafkaProblem(Failure):
    """Going on is impossible or unsafe. The message says why, and what to do."""


class Transient(KafkaProblem):
    """Nothing is lost, and new clients may succeed. Every other problem needs a person."""


class Unreachable(Transient):
    """The brokers do not answer."""


class StuckClient(Transient):
    """A client will never reach the brokers again, though a new one may."""


class Denied(KafkaProblem):
    """A permission is missing."""


class MissingTopic(KafkaProblem):
    """A broker does not know a topic: it does not exist, or was created a moment ago."""


class OutOfRange(KafkaProblem):
    """The offset at which a partition should be read on no longer exists."""

    def __init__(self, topic: str, partition: int) -> None:
        super().__init__(
            f"partition {partition} of topic {topic} no longer holds the next record to read: "
            "records were deleted, or the topic was created anew"
        )
        self.partition = partition


class GaveUp(Exception):
    """The worker was told to stop, and has waited long enough for the brokers."""
