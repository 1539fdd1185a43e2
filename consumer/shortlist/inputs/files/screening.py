"""Holding a file's events back until it is clear that the flags fit its records."""

from shortlist.inputs.files.text import Line, Numbered, UnreadableFile
from shortlist.inputs.mapping.sightings import AT_THE_START, Sightings

_MOST_HELD = 10_000


def screened(events: Numbered, sightings: Sightings, *, is_pipe: bool) -> Numbered:
    """The same events, or `UnreadableFile` if a path stays suspect.

    A file waits from the first record that may have been deleted by mistake. A pipe may be slow,
    so it flows until there is reason to stop.
    """
    for first in events:
        held = [first]
        try:
            while len(held) < _MOST_HELD and sightings.suspect(AT_THE_START if is_pipe else 1):
                held.append(next(events))
        except StopIteration:
            pass
        except UnreadableFile:
            yield from _cleared(held, sightings)
            raise
        yield from _cleared(held, sightings)
        if not sightings.unseen:
            break
    yield from events


def _cleared(held: list[Line], sightings: Sightings) -> list[Line]:
    if path := sightings.suspect(AT_THE_START):
        raise UnreadableFile(sightings.explain(path, f"record up to line {held[-1][0]:,}"))
    return held
