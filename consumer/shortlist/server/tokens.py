"""Bearer tokens: who may read, and who may write."""

import hashlib
import hmac
import re
from pathlib import Path

from shortlist.errors import UsageError
from shortlist.server.replies import Refusal
from shortlist.settings.server import ServerSettings

_TOKEN = re.compile(rb"[!-~]{16,1024}")


class Tokens:
    """Keeps only digests, which are all of one length, so that a comparison gives nothing away."""

    def __init__(self, settings: ServerSettings) -> None:
        self._read = _digest_in(settings.token_file, "--token-file")
        self._write = _digest_in(settings.write_token_file, "--write-token-file")
        if self._read and self._read == self._write:
            raise UsageError("--token-file and --write-token-file must hold different tokens")

    def check_reader(self, authorization: str) -> None:
        if self._read and not any(self._matches(authorization)):
            raise _unauthorized("a token")

    def check_writer(self, authorization: str) -> None:
        reads, writes = self._matches(authorization)
        if reads:
            raise Refusal(403, "this token only reads: writing needs that of --write-token-file")
        if self._write and not writes:
            raise _unauthorized("the write token")

    def _matches(self, authorization: str) -> tuple[bool, bool]:
        scheme, _, token = authorization.partition(" ")
        given = _digest(token.strip().encode() if scheme.lower() == "bearer" else b"")
        return hmac.compare_digest(given, self._read), hmac.compare_digest(given, self._write)


def _unauthorized(what: str) -> Refusal:
    message = f"this needs {what}, in the header Authorization: Bearer TOKEN"
    return Refusal(401, message, {"WWW-Authenticate": "Bearer"})


def _digest(token: bytes) -> bytes:
    return hashlib.sha256(token).digest()


def _digest_in(file: Path | None, flag: str) -> bytes:
    if file is None:
        return b""
    try:
        token = file.read_bytes().removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        # The path is not shown: it may be a token that was given in its place.
        raise UsageError(f"cannot read the file that {flag} names: {error.strerror}") from None
    if not _TOKEN.fullmatch(token):
        raise UsageError(
            f"{flag} must hold one token of 16 to 1,024 ASCII characters with no spaces. "
            "`openssl rand -hex 32` makes one"
        )
    return _digest(token)
