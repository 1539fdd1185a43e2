"""Times as people write them, and as seconds since the epoch."""

import re
from datetime import UTC, datetime, timedelta

from shortlist.events.refusals import InvalidEvent, shown

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST = datetime(1, 1, 1, tzinfo=UTC).timestamp()
_LATEST = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC).timestamp()
_LAST_DAY = datetime(9999, 12, 31, tzinfo=UTC).timestamp()
# As PostgreSQL writes them, and as Debezium writes them for a `timestamp` with no zone.
_INFINITIES: dict[object, float] = {
    **dict.fromkeys(("infinity", "+infinity", 9223372036825200000), _LATEST),
    **dict.fromkeys(("-infinity", -9223372036832400000), _EARLIEST),
}
_UNITS_IN_A_SECOND = (1, 10**3, 10**6, 10**9)
_NUMBER = re.compile(r"\d{1,20}(\.\d+)?", re.ASCII)


def parse_time(value: object, field: str = "time") -> float:
    """Read RFC 3339, a date or an epoch number. With no zone, the time is in UTC.

    >>> {parse_time(each) for each in ("2027-01-01", "2027-01-01 01:00+01", 1798761600000)}
    {1798761600.0}
    """
    if isinstance(value, str):
        # fromisoformat would take any character for the T, and so read an offset as the hour.
        if value[4:5] == "-" and value[10:11] in "Tt ":
            try:
                return _seconds(datetime.fromisoformat(value.upper().removesuffix(" UTC")))
            except ValueError:
                pass
        elif _NUMBER.fullmatch(value):
            return _from_epoch(float(value) if "." in value else int(value), field)
        # An event's own time sets clocks, so only a deadline or a condition may be endless.
        if field != "time" and value.lower() in _INFINITIES:
            return _INFINITIES[value.lower()]
    elif isinstance(value, int | float) and not isinstance(value, bool):
        return _from_epoch(value, field)
    elif isinstance(value, datetime):
        return _seconds(value)
    raise InvalidEvent(
        f"{field}: expected a time like 2027-01-31T12:00:00Z, a date like 2027-01-31 or an epoch"
        f" number, got {shown(value)}"
    )


def format_milliseconds(seconds: float) -> str:
    """RFC 3339 in UTC, always of one length, as records and log lines carry it.

    >>> format_milliseconds(1798761600)
    '2027-01-01T00:00:00.000Z'
    """
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def format_time(seconds: float) -> str:
    """RFC 3339 in UTC, to the microsecond if need be.

    >>> format_time(1798761600), format_time(1798761600.12)
    ('2027-01-01T00:00:00Z', '2027-01-01T00:00:00.120000Z')
    """
    moment = _EPOCH + timedelta(seconds=min(max(seconds, _EARLIEST), _LATEST))
    return moment.isoformat().replace("+00:00", "Z")


def _seconds(moment: datetime) -> float:
    seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    # An offset can lead out of the years that can be written again.
    return seconds if _EARLIEST <= seconds <= _LATEST else min(max(seconds, _EARLIEST), _LATEST)


def _from_epoch(number: float, field: str) -> float:
    """The unit is the one that gives a year from 1973 to 2286, so no two can be confused."""
    if field != "time" and number in _INFINITIES:
        return _INFINITIES[number]
    for units in _UNITS_IN_A_SECOND:
        # Databases write the last day of 9999 for "never".
        if _LAST_DAY * units <= number <= (_LATEST + 1) * units:
            return min(number / units, _LATEST)
        if 10**8 * units <= number < 10**10 * units:
            return number / units
    if number < 10**8:
        raise InvalidEvent(
            f"{field}: {shown(number)} is too small for epoch seconds. Write a date like"
            " 2027-01-31. If it counts days, as a Debezium date does, set schemas.enable=true"
        )
    raise InvalidEvent(
        f"{field}: {shown(number)} is no time from 1973 to 2286 in epoch seconds, milliseconds,"
        " microseconds or nanoseconds; write it like 2027-01-31T12:00:00Z"
    )
