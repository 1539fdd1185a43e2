"""What each route takes and gives. Both the checks and the OpenAPI document come from these."""

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from shortlist.events import MarkName

#: `no-workers`: the workers' group is empty. `no-broker`: the server has lost Kafka.
Status = Literal["live", "no-workers", "no-broker"]
STATUS_HEADER = "Shortlist-Status"

LARGEST_PAGE = 1000

Name = Annotated[str, Meta(min_length=1, description="The collection's name.")]
After = Annotated[str, Meta(description="The `next` of the page before.")]
Limit = Annotated[int, Meta(ge=1, le=LARGEST_PAGE, description="The most entries of a page.")]


class NoQuery(Struct):
    pass


class CollectionsQuery(Struct):
    prefix: Annotated[str, Meta(description="Only names that start with this.")] = ""
    after: After = ""
    limit: Limit = 100


class CollectionQuery(Struct):
    collection: Name


class ElementQuery(CollectionQuery):
    id: Annotated[str, Meta(min_length=1, description="The element's id.")]


class RepresentedQuery(ElementQuery):
    after: After = ""
    limit: Limit = 100


class Summary(Struct):
    """The figures of a collection's last change."""

    collection: str
    seq: int
    time: str
    live: int
    k: int
    value: float
    upper_bound: float


class Collections(Struct):
    """Collections in the order of their names. `next` is null on the last page."""

    collections: list[Summary]
    next: str | None


class MarkInForce(Struct):
    """`collection` is `*` if the mark holds in all."""

    id: str
    mark: MarkName
    collection: str
    expires_at: str | None


class Rules(Struct):
    """k and the options that differ from their defaults, and the latest marks."""

    options: dict[str, Any]
    marks: list[MarkInForce]
    marks_omitted: int


class Accepted(Struct):
    """How many lines Kafka has stored."""

    accepted: int


class Error(Struct):
    """Why a request was refused. `line` is the first bad line of a POST, counted from 1."""

    message: str
    line: int = 0
