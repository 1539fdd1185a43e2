"""A made-up support desk, whose few representative tickets follow the topics of the hour."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from shortlist.cli.streams import Record

NAME = "tickets"
OPTIONS = {"k": 6, "window": 400}

_TOPICS = {
    "delivery": (
        "My parcel has not arrived",
        "Tracking has not moved for days",
        "Where is my order?",
    ),
    "returns": (
        "How do I send this back?",
        "The return label will not print",
        "I want to swap sizes",
    ),
    "refunds": (
        "My refund has not come",
        "I was refunded too little",
        "When do I get my money back?",
    ),
    "payment": ("My card was declined", "I was charged twice", "The checkout rejects my voucher"),
    "login": ("I cannot log in", "The reset email never comes", "My account is locked"),
    "damage": ("The zip broke on day one", "My tent arrived torn", "The flask leaks"),
    "sizing": ("Do these boots run small?", "Which size should I take?", "The size chart is wrong"),
    "stock": ("When is this back in stock?", "Can I reserve one?", "Is it sold out for good?"),
}
_OPENINGS = ("", "", "Help: ", "Again: ", "Urgent: ", "Re: ", "Question: ")
_DIMENSION = 32
#: The tickets after which a topic is at its busiest again.
_PERIOD = 1500


def traffic(seed: int) -> tuple[list[Record], Iterator[Record]]:
    """A full window of tickets, and then those that follow."""
    tickets = _tickets(np.random.default_rng(seed))
    return list(itertools.islice(tickets, OPTIONS["window"])), tickets


def _tickets(draw: np.random.Generator) -> Iterator[Record]:
    """The vectors are made up too: a topic's direction, a wording's, and some noise."""
    topics = list(_TOPICS.items())
    centres = draw.normal(size=(len(topics), 1, _DIMENSION))
    wordings = centres + 0.4 * draw.normal(size=(len(topics), 3, _DIMENSION))
    phases = np.linspace(0, 2 * math.pi, len(topics), endpoint=False)
    for number in itertools.count(1):
        demand = np.exp(1.5 * np.cos(2 * math.pi * number / _PERIOD - phases))
        topic, wording = draw.choice(len(topics), p=demand / demand.sum()), draw.integers(3)
        name, subjects = topics[topic]
        vector = wordings[topic, wording] + 0.3 * draw.normal(size=_DIMENSION)
        yield {
            "op": "insert",
            "collection": NAME,
            "id": f"ticket-{number}",
            "vector": vector.round(3).tolist(),
            "meta": {"subject": draw.choice(_OPENINGS) + subjects[wording], "topic": name},
        }
