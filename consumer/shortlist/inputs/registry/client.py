"""Fetching schemas with confluent-kafka's client, and telling an outage from a bad record."""

import json
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeVar

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, SchemaRegistryError

from shortlist.errors import UsageError
from shortlist.inputs.registry.framing import Reader, SchemaId, Unavailable
from shortlist.inputs.registry.readers import avro_reader, json_reader
from shortlist.settings.input import InputSettings

T = TypeVar("T")

# The worker's loop stands still during a request, and must keep its place in the group.
_TIMEOUT_SECONDS = 3
_PAUSE_SECONDS = 1.0
# The registry's own codes. A bare 404 comes from a wrong URL or a proxy, and is no verdict.
_NOT_FOUND = (40401, 40402, 40403)


class Client:
    def __init__(self, settings: InputSettings) -> None:
        self._url = settings.registry_url
        options: dict[str, Any] = {"url": self._url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0}
        if settings.registry_username:
            password = settings.registry_password
            secret = password.get_secret_value() if password else ""
            options["basic.auth.user.info"] = f"{settings.registry_username}:{secret}"
        if settings.registry_ca_file:
            options["ssl.ca.location"] = settings.registry_ca_file
        try:
            self._client = SchemaRegistryClient(options)
        except (OSError, ValueError) as error:
            raise UsageError(f"--registry-url or --registry-ca-file: {error}") from None
        self._outage, self._retry_at = "", 0.0
        self.reader: Callable[[SchemaId], Reader] = lru_cache(1000)(self._fetch_reader)

    def _fetch_reader(self, id: SchemaId) -> Reader:
        if isinstance(id, int):
            schema = self._ask(partial(self._client.get_schema, id))
        else:
            schema = self._ask(partial(self._client.get_schema_by_guid, str(id)))
        if schema.schema_type == "PROTOBUF":
            raise ValueError("it is Protobuf, and only Avro and JSON Schema are read")
        definition = json.loads(schema.schema_str or "")
        if schema.schema_type == "JSON":
            return json_reader(definition)
        return avro_reader(definition, list(self._references(schema).values()))

    def _references(self, schema: Schema) -> dict[str, Any]:
        """The schemas that this one names, each after those that it names in turn."""
        found: dict[str, Any] = {}
        for reference in schema.references or ():
            subject, version = reference.subject or "", reference.version or -1
            other = self._ask(partial(self._client.get_version, subject, version, True)).schema
            found |= self._references(other)
            found[subject] = json.loads(other.schema_str or "")
        return found

    def _ask(self, request: Callable[[], T]) -> T:
        if time.monotonic() >= self._retry_at:
            try:
                return request()
            except SchemaRegistryError as error:
                if error.error_code in _NOT_FOUND:
                    raise ValueError("the registry has no such schema") from None
                self._outage = f"HTTP status {error.http_status_code}"
                if error.http_status_code in (401, 403):
                    self._outage += "; check --registry-username and --registry-password"
            # Whatever else goes wrong in a request, it is not the record's fault.
            except Exception as error:
                self._outage = f"{type(error).__name__}: {error!s:.200}"
            self._retry_at = time.monotonic() + _PAUSE_SECONDS
        raise Unavailable(f"Schema Registry at {self._url} gives no schema ({self._outage})")
