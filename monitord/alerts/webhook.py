"""Posts the waiting notices, oldest first, from a thread of its own."""

import html
import math
import ssl
import threading
import urllib.request
from base64 import b64encode
from http import HTTPStatus
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

import msgspec

from monitord.alerts.book import Book, Notice
from monitord.base.faults import log
from monitord.base.text import count
from monitord.runtime.monitor import Monitor

TIMEOUT_S = 10.0
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 300.0
NOTICES_PER_POST = 50
LAST_ATTEMPT_S = 1.0
# These are about the message, so sending it again would only hold up the later ones.
_REFUSALS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the POST into a GET, and hand the login to another host."""

    def redirect_request(self, *details: object, **more: object) -> None:
        return None


class Webhook:
    def __init__(self, url: str, book: Book, monitor: Monitor) -> None:
        self._book, self._monitor = book, monitor
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        self._url = parts._replace(netloc=host).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": "monitord"}
        if login:
            self._headers["Authorization"] = f"Basic {b64encode(unquote(login).encode()).decode()}"
        self._opener = urllib.request.build_opener(_NoRedirects)
        self._sending = threading.Lock()
        self._closed = False
        self._pause_s = 0.0  # zero while all is well
        self._retry_at_s = -math.inf

    def deliver(self) -> None:
        """Send all that waits, unless it is too soon after a failure."""
        with self._sending:
            while self._is_due() and (notices := self._book.notices(NOTICES_PER_POST)):
                trouble = self._post(list(notices.values()))
                if self._closed:
                    return
                if trouble:
                    self._back_off(trouble)
                    return
                self._pause_s = 0.0
                self._monitor.faults.end("webhook")
                self._book.forget(list(notices))
                self._book.save()

    def close(self) -> None:
        """What a short last attempt does not deliver waits for the next run."""
        attempt = threading.Thread(target=self.deliver, name="webhook", daemon=True)
        attempt.start()
        attempt.join(LAST_ATTEMPT_S)
        self._closed = True

    def _is_due(self) -> bool:
        return not self._closed and self._monitor.clock.monotonic() >= self._retry_at_s

    def _back_off(self, trouble: str) -> None:
        self._pause_s = min(max(2 * self._pause_s, FIRST_RETRY_S), LONGEST_RETRY_S)
        self._retry_at_s = self._monitor.clock.monotonic() + self._pause_s
        self._monitor.faults.begin("webhook", f"The webhook {trouble}. Alerts wait for it.")

    def _post(self, notices: list[Notice]) -> str | None:
        """Why to try again, if so. It quotes neither the address nor the answer: both may tell."""
        host = self._monitor.setup.settings.host
        text = "\n".join(f"{host}: {notice.in_words()}" for notice in notices)
        # Chat services read <…> as links and mentions.
        body = {"host": host, "text": html.escape(text, quote=False), "alerts": notices}
        request = urllib.request.Request(self._url, msgspec.json.encode(body), self._headers)
        try:
            self._opener.open(request, timeout=TIMEOUT_S).close()
        except HTTPError as answer:
            answer.close()
            if answer.code not in _REFUSALS:
                return f"answered {answer.code}"
            lost = count(len(notices), "alert")
            log.warning("webhook: it refused %s for good, with %d", lost, answer.code)
        except (OSError, HTTPException, ValueError) as error:
            return _cause(getattr(error, "reason", error))
        return None


def _cause(error: object) -> str:
    if isinstance(error, TimeoutError):
        return "did not answer in time"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "has a certificate that is not trusted"
    if isinstance(error, OSError) and error.strerror:
        return f"cannot be reached ({error.strerror})"
    return "gave no usable answer"
