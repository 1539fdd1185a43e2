"""Which twelve products appeal to the most households, under the rules of the business?

    python examples/top_picks.py [PRODUCTS]

PRODUCTS is gzipped JSON Lines, as docs/top-picks.md describes. Without it, a shop is made up.
"""

import gzip
import json
import random
import sys
from collections import Counter

from shortlist import Shortlist


def read_products(path):
    with gzip.open(path, "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def made_up_products(count=500):
    """The shop's own brand has the most buyers."""
    rng, products = random.Random(0), []
    for number in range(count):
        maker = rng.choice(["own brand", f"maker {rng.randrange(30)}"])
        buyers = rng.sample(range(2000), rng.randrange(1, 150 if maker == "own brand" else 100))
        fields = {"title": f"product {number}", "manufacturer": maker, "buyers": buyers}
        products.append({"sku": number, "price": rng.randrange(50, 900) / 100, **fields})
    return products


def report(best, rule):
    most = max(Counter(member.meta["manufacturer"] for member in best.members).values())
    total = sum(member.meta["price"] for member in best.members)
    print(
        f"{rule}: {len(best.members)} products for {total:.2f}, up to {most} of one manufacturer."
        f" They reach {best.value:.0f} households, and no such list over {best.upper_bound:.0f}."
    )


def main(products):
    best = Shortlist(k=12)
    for product in products:
        meta = {key: product[key] for key in ("title", "manufacturer", "price")}
        best.insert(product["sku"], covers=product["buyers"], meta=meta)
    report(best, "No rule")

    best.configure(max_per={"manufacturer": 2})
    report(best, "Two of a manufacturer")

    best.mark(best.members[0].id, "banned")
    best.mark(products[0]["sku"], "pinned")
    report(best, "A ban and a pin")

    best.configure(budget=15, cost="price")
    report(best, "A budget")
    for member in best.members:
        pin = " (pinned)" if member.pinned else ""
        print(f"  {member.meta['price']:5.2f}  {member.meta['title']}{pin}")


if __name__ == "__main__":
    main(read_products(sys.argv[1]) if len(sys.argv) > 1 else made_up_products())
