"""Why a request was not answered."""

from http import HTTPStatus
from typing import Any

from starlette.responses import JSONResponse


class Problem(Exception):
    """`error` is a fixed word for programs, and `message` is for people. `more` joins them in the body."""

    def __init__(self, status: int, error: str, message: str, **more: Any) -> None:
        super().__init__(message)
        self.status, self.error, self.message, self.more = HTTPStatus(status), error, message, more

    def response(self) -> JSONResponse:
        headers = {"Cache-Control": "no-store"}
        if self.status == HTTPStatus.UNAUTHORIZED:
            headers["WWW-Authenticate"] = 'Bearer realm="dealstream"'
        elif self.status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
            headers["Retry-After"] = "1"
        message = self.message.encode(errors="backslashreplace").decode()  # it may quote half of a surrogate pair
        return JSONResponse({"error": self.error, "message": message, **self.more}, self.status, headers)
