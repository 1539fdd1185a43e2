"""Checks a query string against its route's shape."""

from urllib.parse import parse_qsl

import msgspec

from shortlist.events import shown
from shortlist.server.replies import Refusal


def parse_query(text: bytes, shape: type[msgspec.Struct]) -> msgspec.Struct:
    """An empty parameter counts as absent, as does an unknown one, such as a cache buster."""
    try:
        given = dict(parse_qsl(text.decode(), errors="strict"))
        return msgspec.convert(given, shape, strict=False)
    except UnicodeDecodeError:
        raise Refusal(400, "the query is not percent-encoded UTF-8") from None
    except msgspec.ValidationError as error:
        raise Refusal(400, _explain(error, given, shape)) from None


def _explain(error: Exception, given: dict[str, str], shape: type[msgspec.Struct]) -> str:
    for field in msgspec.structs.fields(shape):
        if field.required and field.name not in given:
            return f"the query needs the parameter {field.name}"
    reason, _, name = str(error).replace("`", "").partition(" - at $.")
    return f"invalid value {shown(given.get(name))} for {name}: {reason.lower()}"
