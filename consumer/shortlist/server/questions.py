"""What the routes ask of a replica."""

from itertools import islice
from operator import attrgetter

from shortlist.engine.assignments import Cursor, NoVectors, Represented
from shortlist.engine.options import Options
from shortlist.engine.replica import Replica
from shortlist.events import EVERY_COLLECTION, NEVER, format_milliseconds, shown
from shortlist.server import shapes
from shortlist.server.replies import Refusal

MOST_MARKS = 100


def represented(query: shapes.RepresentedQuery, replica: Replica) -> Represented:
    try:
        after = Cursor.parse(query.after) if query.after else None
    except ValueError:
        raise Refusal(400, "after must be the `next` of the page before") from None
    try:
        page = replica.represented(query.id, after, query.limit)
    except NoVectors as error:
        raise Refusal(400, str(error)) from None
    if page is None:
        raise Refusal(404, f"{shown(query.id)} is no member of the shortlist")
    return page


def rules(replica: Replica) -> shapes.Rules:
    # Weights can take megabytes, and say nothing of which lists are allowed.
    options = {name: value for name, value in replica.options.items() if name != "item_weights"}
    books = [
        replica.marks.book.by_collection.get(each, {}) for each in (replica.name, EVERY_COLLECTION)
    ]
    latest = [mark for book in books for mark in islice(reversed(book.values()), MOST_MARKS)]
    marks = [
        shapes.MarkInForce(
            mark.id,
            mark.mark,
            mark.collection,
            None if mark.expires_at == NEVER else format_milliseconds(mark.expires_at),
        )
        for mark in sorted(latest, key=attrgetter("rank"), reverse=True)[:MOST_MARKS]
        if mark.mark
    ]
    return shapes.Rules({"k": Options.k} | options, marks, len(replica.marks.book) - len(marks))
