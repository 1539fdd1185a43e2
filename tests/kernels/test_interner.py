import json

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from shortlist.store import interner

items = st.integers(-(2**70), 2**70) | st.integers(0, 9) | st.text('01,[]"\\\n é😀', max_size=4)


def as_json(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()


def tokens_of(lists, seed=1):
    """The text and the hash of each token, and the number of tokens in each list."""
    text = b"".join(map(as_json, lists))
    tokens, lengths = interner.tokens_of(np.frombuffer(text, np.uint8), len(lists), seed)
    return [(text[start:end], code) for start, end, code in tokens.tolist()], lengths.tolist()


@given(st.lists(st.lists(items, max_size=6), max_size=6))
@example([[], [""], [], [], ["]", "\\", '\\"', "],["], [7, "7", -7], ["", ""], []])
def test_tokens_are_the_items_without_quotes_and_equal_ones_share_a_hash(lists):
    tokens, lengths = tokens_of(lists)
    names = [as_json(str(item))[1:-1] for each in lists for item in each]
    assert [name for name, _ in tokens] == names
    assert lengths == list(map(len, lists))
    assert len(set(tokens)) == len(set(names)) == len({code for _, code in tokens})


def test_the_seed_changes_every_hash():
    lists = [["", "a", 7, "x" * 100]]
    assert set(tokens_of(lists, seed=1)[0]).isdisjoint(tokens_of(lists, seed=2)[0])
