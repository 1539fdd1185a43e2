"""A shop's history, in which every list before the end is plainly not the last."""

from tests.engine.slot import member_ids

SHOPS = ("rome", "oslo", "bern", "graz")
WRONG = {"collection_field": "country", "covers_field": ("colours",), "id_field": "sku"}
RIGHT = {"collection_field": "shop", "covers_field": ("tags",), "id_field": "sku"}
#: With k = 2. Only the wrong mapping fills `italy`, and only the right one `bern` and `graz`.
WRONG_LISTS = {"italy": ["bern-red", "graz-red"], "oslo": ["oslo-blue", "oslo-red"]}
WRONG_LISTS["rome"] = ["rome-blue", "rome-red"]
RIGHT_LISTS = {shop: [f"{shop}-best", f"{shop}-good"] for shop in SHOPS} | {"italy": []}


def product(shop, kind, tags=1, colours=1):
    sku = f"{shop}-{kind}"
    return {
        "sku": sku,
        "shop": shop,
        "country": shop if shop in WRONG_LISTS else "italy",
        "tags": [f"{sku}-{n}" for n in range(tags)],
        "colours": [f"{sku}-{n}" for n in range(colours)],
    }


def history(rounds):
    """In each round a passing product leads each shop. The best come last."""
    for shop in SHOPS:
        yield from (product(shop, "red", colours=9), product(shop, "blue", colours=8))
    for number in range(rounds):
        passing = [product(shop, f"passing-{number}", tags=20) for shop in SHOPS]
        yield from passing
        yield from (each | {"op": "delete"} for each in passing)
    for shop in SHOPS:
        yield from (product(shop, "best", tags=9), product(shop, "good", tags=8))


def last_lists(changes):
    return {change["collection"]: member_ids(change) for change in changes}


def assert_reader_went_straight_to(lists, changes, seen):
    """A reader that follows every step sees only these lists after the first `seen` changes."""
    followed = {}
    for number, change in enumerate(changes):
        name = change["collection"]
        seq, members = followed.get(name, (0, set()))
        removed = {each["id"] for each in change["removed"]}
        assert removed <= members
        assert members.isdisjoint(change["added"])
        followed[name] = seq + 1, members - removed | set(change["added"])
        assert followed[name] == (change["seq"], set(member_ids(change)))
        assert number < seen or member_ids(change) == lists[name]
    assert last_lists(changes) == lists
