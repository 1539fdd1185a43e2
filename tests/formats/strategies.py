"""Hypothesis strategies for what the private records hold."""

import numpy as np
from hypothesis import strategies as st

from shortlist.events import NEVER
from shortlist.events.payloads import Data, dump_covers, embedding

names = st.text(min_size=1, max_size=4)
times = st.floats(0, 4e9)
amounts = st.floats(0, 1e9)
payloads = st.one_of(
    st.lists(names | st.integers(-(2**63), 2**63 - 1), max_size=3).map(dump_covers),
    st.dictionaries(names, amounts, max_size=3).map(dump_covers),
    st.lists(st.floats(-9, 9, width=32), min_size=1, max_size=3).map(np.float32),
    names.map(lambda model: embedding(np.float32([0.5, -np.pi]), model)),
    st.sampled_from(["vector", 7, [1, 2], {"a": None}]).map(Data),
)
metas = st.sampled_from([b"", b'{"title":"\xc3\xa9"}', b'"never"'])
#: Payload, score, meta, expiry and time.
content = (payloads, amounts, metas, times | st.just(NEVER), times)
