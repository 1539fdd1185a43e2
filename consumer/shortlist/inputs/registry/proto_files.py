"""From the Protobuf schemas that a registry holds to descriptors."""

import base64
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool

from shortlist.inputs.mapping.texts import is_base64
from shortlist.inputs.registry.framing import Unavailable

Files = dict[str, FileDescriptorProto]

_SOURCE = "the-schema.proto"
_COMPILE_SECONDS = 20
_IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)["']""")
# A schema may import these with no reference, since every registry has them built in.
_BUILT_IN = re.compile(r"(google/protobuf|google/type|confluent|confluent/types?)/(\w+)\.proto")
_CONFLUENT = "confluent_kafka.schema_registry.confluent"


def load_file(schema: str, references: Mapping[str, str]) -> FileDescriptor:
    """Each schema is `.proto` text or a descriptor in base64. References follow their imports."""
    files: Files = {}
    for name, text in (*references.items(), (_SOURCE, schema)):
        if is_base64(text):
            file = FileDescriptorProto.FromString(base64.b64decode(text))
            _add_built_in(list(file.dependency), files)
        else:
            _add_built_in(_IMPORT.findall(text), files)
            file = _compile(text, files, name)
        file.name = name
        files.setdefault(name, file)
    pool = DescriptorPool()
    try:
        for file in files.values():
            pool.Add(file)
    except TypeError as error:
        raise ValueError(str(error)) from None
    loaded: FileDescriptor = pool.FindFileByName(_SOURCE)
    return loaded


def _add_built_in(names: list[str], files: Files) -> None:
    for name in names:
        if name not in files and (file := _built_in(name)):
            _add_built_in(list(file.dependency), files)
            file.name = name
            files[name] = file


def _built_in(name: str) -> FileDescriptorProto | None:
    if not (match := _BUILT_IN.fullmatch(name)):
        return None
    packages = [match[1].replace("/", ".")]
    if match[1].startswith("confluent"):
        # Where its client keeps a file differs between releases.
        packages = [_CONFLUENT, f"{_CONFLUENT}.type", f"{_CONFLUENT}.types"]
    for package in packages:
        with suppress(ImportError):
            module = import_module(f"{package}.{match[2]}_pb2")
            return FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    return None


def _compile(text: str, imports: Files, name: str) -> FileDescriptorProto:
    """No name from the registry becomes a path, and protoc runs apart, since it may abort."""
    options = ["--proto_path=.", "--descriptor_set_in=in", "--descriptor_set_out=out", _SOURCE]
    try:
        with TemporaryDirectory() as folder:
            Path(folder, _SOURCE).write_bytes(text.encode())
            known = FileDescriptorSet(file=imports.values())
            Path(folder, "in").write_bytes(known.SerializeToString())
            protoc = subprocess.run(
                [sys.executable, "-m", "grpc_tools.protoc", *options],
                cwd=folder,
                capture_output=True,
                timeout=_COMPILE_SECONDS,
            )
            if protoc.returncode == 0:
                return FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file[0]
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(f"a Protobuf schema cannot be compiled here: {error}") from None
    report = " ".join(protoc.stderr.decode(errors="replace").split())
    # Only a complaint about the file is a verdict on the schema.
    if f"{_SOURCE}:" not in report:
        raise Unavailable(f"protoc failed with exit code {protoc.returncode}: {report[-200:]}")
    raise ValueError(f"it does not compile: {report.replace(_SOURCE, name)}")
