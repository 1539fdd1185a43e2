"""A made-up outdoor shop, whose front page should serve many needs with well-rated products."""

import random
from collections.abc import Iterator

from shortlist.cli.streams import Record

NAME = "shop"
OPTIONS = {"k": 8, "max_per": {"brand": 2}, "budget": 600, "cost": "price"}

#: Each with its usual rating and its prices' factor. But for the cap, the first would take all.
_BRANDS = {
    "Northpeak": (4.7, 1.1),
    "Fernway": (4.3, 1.2),
    "Ottercreek": (4.1, 1.0),
    "Kestrel": (3.9, 0.9),
    "Bramble": (3.7, 0.8),
    "Tinder": (3.4, 0.6),
}
#: Each with its usual price, and the needs that it can serve. It always serves the first.
_PRODUCTS = {
    "rain shell": (110, "rain, wind, hiking, cycling"),
    "down jacket": (160, "warmth, wind, snow, travel"),
    "fleece": (55, "warmth, hiking, travel"),
    "trail shoes": (95, "running, hiking, mud"),
    "winter boots": (130, "snow, mud, warmth, rain"),
    "tent": (190, "shelter, camping, rain, wind"),
    "hammock": (45, "sleep, camping, beach"),
    "sleeping bag": (105, "sleep, camping, warmth"),
    "stove": (50, "cooking, camping, coffee"),
    "flask": (25, "coffee, water, picnics"),
    "water filter": (40, "water, safety, travel"),
    "headlamp": (30, "light, running, safety, climbing"),
    "daypack": (65, "carrying, hiking, climbing, travel"),
    "dry bag": (20, "paddling, carrying, beach"),
    "sun hat": (22, "sun, beach, fishing"),
    "watch": (170, "navigation, running, cycling, swimming"),
}
_SOLD_OUT = 0.3


def traffic(seed: int) -> tuple[list[Record], Iterator[Record]]:
    """The opening stock, and then products that sell out, come back and change their price."""
    draw = random.Random(seed)
    catalogue = [(brand, kind) for brand in _BRANDS for kind in _PRODUCTS]
    opening = [_insert(*each, draw) for each in catalogue]

    def changes() -> Iterator[Record]:
        in_stock = set(catalogue)
        while True:
            product = draw.choice(catalogue)
            if product in in_stock and draw.random() < _SOLD_OUT:
                in_stock.remove(product)
                yield {"op": "delete", "collection": NAME, "id": _id(*product)}
            else:
                in_stock.add(product)
                yield _insert(*product, draw)

    return opening, changes()


def _id(brand: str, kind: str) -> str:
    return f"{brand} {kind}".lower().replace(" ", "-")


def _insert(brand: str, kind: str, draw: random.Random) -> Record:
    (rating, factor), (price, needs) = _BRANDS[brand], _PRODUCTS[kind]
    # A product is good for the same things whenever it is listed.
    design = random.Random(_id(brand, kind))
    first, *others = needs.split(", ")
    covers = [first, *(need for need in others if design.random() < 0.8)]
    rating = round(min(5.0, draw.gauss(rating, 0.2)), 1)
    meta = {
        "name": f"{brand} {kind}",
        "brand": brand,
        "price": round(price * factor * draw.uniform(0.8, 1.15)),
        "rating": rating,
        "for": ", ".join(covers),
    }
    target = {"op": "insert", "collection": NAME, "id": _id(brand, kind)}
    return target | {"covers": covers, "score": rating, "meta": meta}
