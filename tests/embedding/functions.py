"""Embedders that stand for a hosted service."""

import threading

#: Every list of texts that `letters` was given.
calls = []
#: What `letters` does first.
service = {"state": "up"}
answers_again = threading.Event()


def letters(texts):
    calls.append(texts)
    if service["state"] == "down":
        raise ConnectionError("https://example.com/?key=s3cret is away")
    if service["state"] == "silent":
        answers_again.wait(120)
    return [None if text == "taboo" else [1 + text.count(c) for c in "abc"] for text in texts]


def other(texts):
    return letters(texts)
