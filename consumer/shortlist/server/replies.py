"""Answers in JSON, refusals among them."""

from collections.abc import Mapping

import msgspec
from starlette.responses import Response

JSON = "application/json"


class Refusal(Exception):
    """A request that is not served. The message says why, and `details` go beside it."""

    def __init__(
        self, status: int, message: str, headers: Mapping[str, str] | None = None, **details: int
    ) -> None:
        super().__init__(message)
        self.status, self.headers, self.details = status, headers, details

    def again(self) -> "Refusal":
        """A copy to raise, since an exception that is raised again keeps every traceback."""
        return Refusal(self.status, str(self), self.headers, **self.details)

    def reply(self) -> Response:
        return json_reply({"message": str(self), **self.details}, self.status, self.headers)


class NotYet(Refusal):
    """The same request can succeed later."""

    def __init__(self, message: str) -> None:
        super().__init__(503, message, {"Retry-After": "1"})


def json_reply(
    body: object, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(msgspec.json.encode(body), status, headers, JSON)
