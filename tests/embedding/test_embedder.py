import shutil
import sys

import numpy as np
import pytest

from benchmarks import streams
from shortlist.cli import main
from shortlist.embedding import embedder, onnx_model
from shortlist.embedding.embedder import DEFAULT_MODEL, EmbedderDown, NoEmbedder, open_embedder
from shortlist.events.payloads import weights_of


@pytest.fixture
def folder(tmp_path):
    open_embedder(None)
    cached, _ = onnx_model._folder_of(DEFAULT_MODEL, embedder._REVISIONS[DEFAULT_MODEL])
    return shutil.copytree(cached, tmp_path / "copy")


def test_default_model_puts_texts_of_one_meaning_together_whatever_their_company():
    usual = open_embedder(None)
    parcel, package, password = usual.vectors(
        ["Where is my parcel?", "My package has not come.", "Reset my password. " * 999]
    )
    assert parcel @ package > 2 * abs(parcel @ password)
    assert usual.vectors(["Where is my parcel?"])[0].tolist() == parcel.tolist()


def test_default_model_gives_the_reference_embeddings():
    if not (reference := streams.data_file("banking77-minilm.npy")):
        pytest.skip("Banking77 is not in SHORTLIST_DATA")
    vectors = np.array(open_embedder(None).vectors(streams.load_banking77().texts[:20]))
    assert (vectors * np.load(reference)[:20]).sum(axis=1).min() > 0.999


def test_copy_in_a_folder_is_the_same_model_and_is_pooled_as_it_says(folder):
    (folder / "1_Pooling").mkdir()
    (folder / "1_Pooling/config.json").write_text('{"pooling_mode_cls_token": true}')
    usual, copy = open_embedder(None), open_embedder(folder)
    assert copy.model == f"copy@{weights_of(usual.model)}"
    assert usual.vectors(["a parcel"])[0] @ copy.vectors(["a parcel"])[0] < 0.99


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("./nowhere", "there is no such folder"),
        (".", "it has no ONNX weights"),
        ("not a name", "the Hugging Face hub does not give it"),
        ("nowhere:embed", "add its folder to PYTHONPATH"),
        ("math:pi", "is no function"),
    ],
)
def test_missing_model_is_one_line_before_any_broker_is_asked(name, cause, capfd, monkeypatch):
    monkeypatch.setattr("shortlist.cli.run.configure_logging", lambda *_: None)
    monkeypatch.setattr("shortlist.worker.start.Clients", None)
    flags = ["--text-field", "body", "--embedder", name, "--metrics-port", "0"]
    assert main(["run", "--metrics-host", "127.0.0.1", *flags]) == 1
    [line] = capfd.readouterr().err.splitlines()
    assert line.startswith(f"error: the embedder {name!r}")
    assert cause in line


def test_model_that_is_here_is_loaded_without_the_hub(monkeypatch):
    known, fetch = open_embedder(None).model, onnx_model.snapshot_download

    def only_local(*arguments, local_files_only, **options):
        return fetch(*arguments, local_files_only=local_files_only, **options)

    monkeypatch.setattr(onnx_model, "snapshot_download", only_local)
    assert open_embedder(None, threads=3).model == known


def test_callables_without_a_name_of_their_own_are_told_apart_by_their_vectors():
    def of(*numbers):
        return open_embedder(lambda texts: [numbers] * len(texts)).model

    assert of(1, 2, 3) == of(1, 2, 3.0001) != of(3, 2, 1)


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "fastembed", None)
    monkeypatch.delitem(sys.modules, "shortlist.embedding.onnx_model", raising=False)
    with pytest.raises(NoEmbedder, match="the `text` extra, and fastembed is missing"):
        open_embedder("any/model")


def test_wrong_number_of_vectors_blames_no_text():
    with pytest.raises(EmbedderDown, match="gave 1 vectors for 2 texts"):
        open_embedder(lambda _: [[1.0]]).vectors(["a", "b"])
