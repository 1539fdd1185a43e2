"""Where `shortlist serve` listens, who may call it, and how much it takes on."""

import ipaddress
import re
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from shortlist.settings.group import Group

ANY_ORIGIN = "*"

_ORIGIN = re.compile(r"https?://([a-z0-9._-]+|\[[0-9a-f:.]+\])(:\d+)?")


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine.

    >>> [is_loopback(host) for host in ("localhost", "::1", "0.0.0.0", "localhost.example")]
    [True, True, False, False]
    """
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _is_local(origin: str) -> bool:
    return is_loopback(urlsplit(origin).hostname or origin)


class ServerSettings(Group):
    """Everything about the HTTP server but its connection to Kafka."""

    host: str = Field(
        "127.0.0.1",
        min_length=1,
        description="Address to listen on. Any but loopback needs --token-file or --public.",
    )
    port: int = Field(8464, ge=0, le=65535, description="Port to listen on. 0 picks a free one.")
    token_file: Path | None = Field(
        None, description="File that holds the bearer token which readers must send."
    )
    public: bool = Field(False, description="Let anyone who reaches --host read, with no token.")
    allow_writes: bool = Field(False, description="Take events and commands at POST /v1/events.")
    write_token_file: Path | None = Field(
        None,
        description="File that holds the bearer token which writers must send. It also allows "
        "reading.",
    )
    cors_origin: tuple[str, ...] = Field(
        (),
        description="A site whose pages may call the server, such as `https://shop.example`, "
        "or `*` for all.",
    )
    max_request_bytes: int = Field(8_000_000, ge=1, description="The largest body of a POST.")
    explain_memory_mb: int = Field(
        1024, ge=0, description="The memory limit for collections loaded for explanations."
    )
    max_streams: int = Field(2000, ge=0, description="The limit on open streams of changes.")

    @field_validator("cors_origin")
    @classmethod
    def _check_origins(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().removesuffix("/") for origin in given)
        if not all(origin == ANY_ORIGIN or _ORIGIN.fullmatch(origin) for origin in origins):
            raise ValueError(
                "expected a scheme and a host with no path, as in https://shop.example"
            )
        return origins

    @model_validator(mode="after")
    def _check_readers(self) -> Self:
        if self.public and self.token_file:
            raise ValueError("give --token-file or --public, not both")
        if not (is_loopback(self.host) or self.token_file or self.public):
            raise ValueError(
                f"other machines can reach --host {self.host}, so give --token-file, "
                "or --public to let anyone read"
            )
        return self

    @model_validator(mode="after")
    def _check_writers(self) -> Self:
        if self.write_token_file and not self.allow_writes:
            raise ValueError("--write-token-file needs --allow-writes")
        if self.allow_writes and not self.write_token_file:
            for is_given, reason in (
                (not is_loopback(self.host), f"other machines can reach --host {self.host}"),
                (self.token_file, "the token of --token-file only reads"),
                (not all(map(_is_local, self.cors_origin)), "--cors-origin lets another site call"),
            ):
                if is_given:
                    raise ValueError(f"--allow-writes needs --write-token-file, since {reason}")
        return self
