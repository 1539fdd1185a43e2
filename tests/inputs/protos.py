"""Protobuf as a producer has it: classes that protoc made from `.proto` files."""

from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from google.protobuf.descriptor_pb2 import FileDescriptorSet
from google.protobuf.message_factory import GetMessages
from grpc_tools import protoc

from tests.inputs.mock_registry import avro_bytes


class Compiled(NamedTuple):
    #: The top-level messages, by their full names.
    classes: dict
    descriptors: dict


def compiled(texts):
    with TemporaryDirectory() as folder:
        for name, text in texts.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_text(text)
        paths = [f"-I{folder}", f"-I{files('grpc_tools') / '_proto'}"]
        assert not protoc.main(["protoc", *paths, f"-o{folder}/out", "--include_imports", *texts])
        found = FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file
    return Compiled(GetMessages(list(found)), {file.name: file for file in found})


def indexes(*path):
    """The bytes that say which message of its file a record holds."""
    numbers = [0] if path == (0,) else [len(path), *path]
    return b"".join(avro_bytes("int", number) for number in numbers)
