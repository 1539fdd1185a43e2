"""The token with which all of a process's clients log in, and its renewal."""

import logging
import math
import re
import threading
import time
from collections.abc import Iterable
from concurrent.futures import Future, wait
from typing import NamedTuple

from shortlist.kafka.errors import KafkaProblem, Unreachable
from shortlist.kafka.token_providers import Provider

log = logging.getLogger(__name__)

# A client that got no token asks again after 10 s. Until then it offers the one that has expired.
_RECOVERY_SECONDS = 15.0
# Every client asks within moments of the others, and one failure answers them all.
_RETRY_SECONDS = 1.0
# A token must outlast the second that a new client takes to pick it up.
_SHORTEST_LIFE = 1.0
# As seconds this is the year 5138, and as milliseconds 1973.
_LATEST_EXPIRY = 1e11


class Token(NamedTuple):
    """As confluent-kafka's `oauth_cb` returns it."""

    value: str
    expires_at: float
    principal: str
    extensions: dict[str, str]


class Tokens:
    """Clients call `current` from threads of their own, at 80% of what was left of a token."""

    def __init__(self, name: str, provider: Provider, timeout: float) -> None:
        self._name, self._provider, self._timeout = name, provider, timeout
        self._lock = threading.Lock()
        self._token: Token | None = None
        self._renew_at = 0.0
        self._failure: KafkaProblem | None = None
        self._lapse, self._lapsed_at = "", -math.inf

    @property
    def lapse(self) -> str | None:
        """Why clients may have no valid token just now, so that a refused login proves nothing."""
        return self._lapse if time.monotonic() - self._lapsed_at < _RECOVERY_SECONDS else None

    def current(self, _config: str | None = None) -> Token:
        """Raises `Unreachable` if the provider fails and the last token has expired."""
        with self._lock:
            if time.time() >= self._renew_at:
                self._renew()
            if self._failure is None or self._has_time_left():
                assert self._token is not None
                return self._token
            self._lapse, self._lapsed_at = str(self._failure), time.monotonic()
            raise type(self._failure)(self._lapse)

    def hide(self, text: str) -> str:
        return text.replace(self._token.value, "…") if self._token else text

    def _has_time_left(self) -> bool:
        return self._token is not None and self._token.expires_at > time.time() + _SHORTEST_LIFE

    def _renew(self) -> None:
        try:
            self._token = self._checked(self._ask())
        except KafkaProblem as problem:
            if self._token is not None and self._failure is None:
                log.warning("%s; still trying", problem)
            # Its traceback would keep clients alive, to be destroyed on one of their own threads.
            self._failure = problem.with_traceback(None)
            self._renew_at = time.time() + _RETRY_SECONDS
        else:
            self._failure, self._renew_at = None, (time.time() + self._token.expires_at) / 2
            log.debug("got a token that lasts %.0f s", self._token.expires_at - time.time())

    def _ask(self) -> object:
        """In a thread that can be left behind: a client cannot close while its callback waits."""
        call: Future[object] = Future()

        def run() -> None:
            try:
                call.set_result(self._provider())
            except BaseException as error:
                call.set_exception(error)

        threading.Thread(target=run, name="token", daemon=True).start()
        if not wait([call], self._timeout).done:
            raise Unreachable(self._blame(f"gave no answer in {self._timeout:g} s"))
        if error := call.exception():
            raise Unreachable(self._blame(f"failed: {type(error).__name__}: {error}"))
        return call.result()

    def _checked(self, answer: object) -> Token:
        """The client would swallow its own complaint. No message quotes the answer."""
        token = _as_token(answer)
        if token is None:
            raise KafkaProblem(
                self._blame(
                    "must return (token, expiry): ASCII text with no line break, and a time in "
                    "seconds since 1970, not milliseconds. A principal may follow, and a dict of "
                    "extensions whose keys are letters"
                )
            )
        if token.expires_at <= time.time() + _SHORTEST_LIFE:
            raise Unreachable(
                self._blame("gave a token that has expired. Its expiry is a time, not a duration")
            )
        return token

    def _blame(self, what: str) -> str:
        return self.hide(f"cannot log in to Kafka: the token provider {self._name} {what}")


def _as_token(answer: object) -> Token | None:
    match answer:
        case (value, expiry):
            return _as_token((value, expiry, "", {}))
        case (value, expiry, principal):
            return _as_token((value, expiry, principal, {}))
        case (str(value), int() | float() as expiry, str(principal), dict(extensions)):
            texts = [value, *extensions.values()]
            if _all_match("[ -~]+", texts) and _all_match("[A-Za-z]+", extensions):
                return (
                    Token(value, expiry, principal, extensions) if expiry < _LATEST_EXPIRY else None
                )
    return None


def _all_match(pattern: str, texts: Iterable[object]) -> bool:
    return all(isinstance(text, str) and re.fullmatch(pattern, text) for text in texts)
