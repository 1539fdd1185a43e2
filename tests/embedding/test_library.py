import pickle

import pandas as pd
import pytest

from shortlist import Shortlist, select
from tests.embedding.functions import calls, letters, other


def test_texts_are_embedded_in_batches_and_chosen_among_as_their_vectors():
    texts = pd.Series(["a" * (n % 9) + "b" * (n % 7) + "c" for n in range(150)])
    picks = select(3, texts=texts, embedder=letters)
    assert list(map(len, calls)) == [64, 64, 22]
    assert picks.indices.tolist() == select(3, vectors=letters(list(texts))).indices.tolist()


def test_update_takes_a_text():
    best = Shortlist(k=1, embedder=letters)
    best.insert("x", text="a")
    best.refresh()
    best.update("x", text="a")
    assert best.refresh() is None
    best.update("x", text="bb")
    assert best.refresh().updated == ["x"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"texts": ["a", " "]}, "entry 1: text: expected some words"),
        ({"texts": ["a", float("nan")]}, "entry 1: text: expected some words"),
        ({"texts": "ab"}, "expected a sequence"),
        ({"texts": ["a", "b"], "scores": [1, -1]}, "entry 1: score"),
        ({"texts": ["a", "b"], "vectors": [[1], [2]]}, "expected one of"),
    ],
)
def test_mistake_is_found_before_anything_is_embedded(given, message):
    with pytest.raises(ValueError, match=message):
        Shortlist(embedder=letters).insert_many([1, 2], **given)
    assert not calls


def test_text_that_the_embedder_refuses_changes_nothing():
    best = Shortlist(embedder=letters)
    with pytest.raises(ValueError, match=r"entry 1: text: the embedder .*letters refuses it"):
        best.insert_many([1, 2], texts=["a", "taboo"])
    assert not len(best)


def test_models_never_mix_until_the_collection_is_empty_even_through_a_file(tmp_path):
    best = Shortlist(embedder=letters)
    best.insert("x", text="a")
    best.save(tmp_path / "saved")
    for same in (
        pickle.loads(pickle.dumps(best)),
        Shortlist.load(tmp_path / "saved", embedder=letters),
    ):
        same.insert("y", text="b")
        with pytest.raises(ValueError, match=r"an unnamed model.*come from .*:letters"):
            same.insert("z", vector=[1, 2, 3])
    loaded = Shortlist.load(tmp_path / "saved", embedder=other)
    for write in (loaded.insert, loaded.update):
        with pytest.raises(ValueError, match=r"comes from .*:other.*come from .*:letters"):
            write("x", text="b")
    loaded.delete("x")
    loaded.insert("y", text="b")
    assert [member.id for member in loaded.members] == ["y"]
