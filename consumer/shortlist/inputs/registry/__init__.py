"""Avro, JSON Schema and Protobuf, through Schema Registry. `framing` alone needs no extra."""

from shortlist.errors import UsageError
from shortlist.inputs.registry.framing import (
    KEY_HEADER,
    VALUE_HEADER,
    Registry,
    Unavailable,
    lacks_extra,
)
from shortlist.settings.input import InputSettings

__all__ = ["KEY_HEADER", "VALUE_HEADER", "Unavailable", "open_registry"]


def open_registry(settings: InputSettings) -> Registry:
    if settings.registry_url is None:
        return Registry(None)
    try:
        from shortlist.inputs.registry.client import Client
    except ImportError as error:
        raise UsageError(lacks_extra("--registry-url", error)) from None
    return Registry(Client(settings).reader)
