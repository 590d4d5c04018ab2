"""Posts the waiting notices, oldest first, from a thread of its own."""

import html
import threading
from http import HTTPStatus

from monitord.alerts.book import Book, Notice
from monitord.alerts.endpoint import Endpoint
from monitord.base.faults import log
from monitord.base.text import count, printable
from monitord.runtime.monitor import Monitor

LONGEST_RETRY_S = 300.0
NOTICES_PER_POST = 50
# These are about the message, so sending it again would only hold up the later ones.
_REFUSALS = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)


class Webhook:
    def __init__(self, url: str, book: Book, monitor: Monitor) -> None:
        self._book, self._faults = book, monitor.faults
        self._host = printable(monitor.setup.settings.host)
        self._endpoint = Endpoint(url, monitor.clock, LONGEST_RETRY_S)
        self._sending = threading.Lock()

    def deliver(self) -> None:
        """Send all that waits, unless it is too soon after a failure."""
        with self._sending:
            while self._endpoint.is_due() and (notices := self._book.notices(NOTICES_PER_POST)):
                trouble, status, _ = self._endpoint.post(self._body(list(notices.values())))
                if self._endpoint.closed:
                    return
                if trouble is None:
                    self._faults.end("webhook")
                elif status in _REFUSALS:
                    lost = count(len(notices), "alert")
                    log.warning("webhook: it refused %s for good, with %d", lost, status)
                    remedy = "If it is an Alertmanager, give its address as alertmanager_url"
                    self._faults.begin("webhook", f"The webhook refuses alerts. {remedy}.")
                else:
                    self._endpoint.back_off()
                    self._faults.begin("webhook", f"The webhook {trouble}. Alerts wait for it.")
                    return
                self._book.forget(list(notices))
                self._book.save()

    def close(self) -> None:
        """What a short last attempt does not deliver waits for the next run."""
        self._endpoint.close(self.deliver)

    def _body(self, notices: list[Notice]) -> dict[str, object]:
        text = "\n".join(f"{self._host}: {notice.in_words()}" for notice in notices)
        # Chat services read <…> as links and mentions.
        return {"host": self._host, "text": html.escape(text, quote=False), "alerts": notices}
