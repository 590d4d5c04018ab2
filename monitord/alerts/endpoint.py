"""Posts JSON to an address that may be a secret, and paces the attempts after a failure."""

import math
import ssl
import threading
import urllib.request
from base64 import b64encode
from collections.abc import Callable
from email.message import Message
from http.client import HTTPException
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

import msgspec

from monitord.base.clock import Clock

TIMEOUT_S = 10.0
FIRST_RETRY_S = 1.0
LAST_ATTEMPT_S = 1.0


class Posting(NamedTuple):
    trouble: str | None  # it quotes neither the address nor the answer: both may tell
    status: int | None = None
    headers: Message | None = None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the POST into a GET, and hand the login to another host."""

    def redirect_request(self, *details: object, **more: object) -> None:
        return None


class Endpoint:
    def __init__(self, url: str, clock: Clock, longest_retry_s: float) -> None:
        self._clock, self._longest_retry_s = clock, longest_retry_s
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=host).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "monitord"}
        if login:
            self._headers["Authorization"] = f"Basic {b64encode(unquote(login).encode()).decode()}"
        self._opener = urllib.request.build_opener(_NoRedirects)
        self.closed = False
        self._pause_s = 0.0  # zero while all is well
        self._retry_at_s = -math.inf

    def is_due(self) -> bool:
        return not self.closed and self._clock.monotonic() >= self._retry_at_s

    def post(self, body: object) -> Posting:
        request = urllib.request.Request(self._url, msgspec.json.encode(body), self._headers)
        try:
            with self._opener.open(request, timeout=TIMEOUT_S) as answer:
                self._pause_s = 0.0
                return Posting(None, answer.status, answer.headers)
        except HTTPError as refusal:
            refusal.close()
            return Posting(f"answered {refusal.code}", refusal.code, refusal.headers)
        except (OSError, HTTPException, ValueError) as error:
            return Posting(_cause(getattr(error, "reason", error)))

    def back_off(self) -> None:
        self._pause_s = min(max(2 * self._pause_s, FIRST_RETRY_S), self._longest_retry_s)
        self._retry_at_s = self._clock.monotonic() + self._pause_s

    def close(self, deliver: Callable[[], None]) -> None:
        """After one short last attempt."""
        attempt = threading.Thread(target=deliver, name="last delivery", daemon=True)
        attempt.start()
        attempt.join(LAST_ATTEMPT_S)
        self.closed = True


def _cause(error: object) -> str:
    if isinstance(error, TimeoutError):
        return "did not answer in time"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "has a certificate that is not trusted"
    if isinstance(error, OSError) and error.strerror:
        return f"cannot be reached ({error.strerror})"
    return "gave no usable answer"
