"""The routes under /v1. Their docstrings go into the OpenAPI document."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from msgspec import Struct
from starlette.requests import Request
from starlette.responses import Response

from shortlist.engine.assignments import Represented
from shortlist.engine.explanation import Explanation
from shortlist.formats.changes import ChangeRecord
from shortlist.server import questions, shapes
from shortlist.server.replicas import Replicas
from shortlist.server.replies import JSON, Refusal, json_reply
from shortlist.server.shortlists import Shortlists
from shortlist.server.streams import EVENT_STREAM, StreamReply, Streams
from shortlist.server.writer import Writer


@dataclass(frozen=True)
class Services:
    """What the routes answer from."""

    shortlists: Shortlists
    streams: Streams
    replicas: Replicas
    writer: Writer | None


async def collections(services: Services, query: shapes.CollectionsQuery, _: Request) -> Response:
    """List the collections, a page at a time."""
    return json_reply(services.shortlists.page(query))


async def shortlist(
    services: Services, query: shapes.CollectionQuery, request: Request
) -> Response:
    """Get a collection's last change, which holds its whole shortlist.

    The weak `ETag` changes only when a member comes, goes, is pinned or has new `meta`. Send it
    back as `If-None-Match`, and the answer is 304 until then.
    """
    last = services.shortlists.last(query.collection)
    known = request.headers.get("if-none-match", "")
    if known == "*" or last.etag.removeprefix("W/") in known:
        return Response(status_code=304, headers={"ETag": last.etag})
    return Response(last.record, headers={"ETag": last.etag}, media_type=JSON)


async def changes(services: Services, query: shapes.CollectionQuery, _: Request) -> Response:
    """Follow a collection as server-sent events: its last change, and then each new one.

    A reader that falls behind skips to the latest. The event `dropped` says that the collection is
    gone, and `status` that `Shortlist-Status` has a new value.
    """
    last, status = services.shortlists.last(query.collection), services.shortlists.status
    return StreamReply(services.streams, query.collection, last.record, status)


async def explain(services: Services, query: shapes.ElementQuery, _: Request) -> Response:
    """Say why an element is on the shortlist, or why it is not.

    The server first loads the collection's stored state. Until it has, the answer is 503.
    """
    last = services.shortlists.last(query.collection).summary
    return json_reply(await services.replicas.ask(last, lambda replica: replica.explain(query.id)))


async def represented(services: Services, query: shapes.RepresentedQuery, _: Request) -> Response:
    """List the vectors whose nearest member is this one, a page at a time."""
    last = services.shortlists.last(query.collection).summary
    return json_reply(await services.replicas.ask(last, partial(questions.represented, query)))


async def rules(services: Services, query: shapes.CollectionQuery, _: Request) -> Response:
    """Get the options and the marks that are in force in a collection."""
    last = services.shortlists.last(query.collection).summary
    return json_reply(await services.replicas.ask(last, questions.rules, with_elements=False))


async def events(services: Services, _: shapes.NoQuery, request: Request) -> Response:
    """Store JSON Lines of events and commands, all or none, and answer once Kafka has them."""
    if services.writer is None:
        raise Refusal(403, "this server only reads: it was started without --allow-writes")
    return json_reply(shapes.Accepted(await services.writer.take(request)), 202)


class Operation(NamedTuple):
    handler: Callable[[Services, Any, Request], Awaitable[Response]]
    query: type[Struct]
    answer: type
    media_type: str = JSON
    writes: bool = False

    @property
    def path(self) -> str:
        return f"/v1/{self.handler.__name__}"

    @property
    def method(self) -> str:
        return "POST" if self.writes else "GET"


OPERATIONS = (
    Operation(collections, shapes.CollectionsQuery, shapes.Collections),
    Operation(shortlist, shapes.CollectionQuery, ChangeRecord),
    Operation(changes, shapes.CollectionQuery, ChangeRecord, EVENT_STREAM),
    Operation(explain, shapes.ElementQuery, Explanation),
    Operation(represented, shapes.RepresentedQuery, Represented),
    Operation(rules, shapes.CollectionQuery, shapes.Rules),
    Operation(events, shapes.NoQuery, shapes.Accepted, writes=True),
)
