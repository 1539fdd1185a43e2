"""The version that every private record carries, so that no release misreads a later one's."""

from shortlist.errors import Failure

FORMAT = 1


class UnreadableRecord(Failure):
    """A private record that this release cannot interpret."""


def check_format(version: object, what: str) -> None:
    if version == FORMAT:
        return
    if isinstance(version, int) and version > FORMAT:
        raise UnreadableRecord(
            f"{what} has format {version}, and this release reads only format {FORMAT}: "
            "it was written by a newer release, so run that one"
        )
    raise UnreadableRecord(f"{what} was not written by Shortlist: check the topic's name")
