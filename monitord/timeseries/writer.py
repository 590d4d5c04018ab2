"""Writes lines to the store. Each ends as accepted, refused for good, or kept for later."""

import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from itertools import islice

from monitord.base.errors import MonitordError
from monitord.settings.timeseries import InfluxSettings
from monitord.timeseries.connection import Answer, Connection
from monitord.timeseries.influxql import identifier

BATCH_LINES = 1000
LONGEST_RETRY_AFTER_S = 3600.0

_BAD_DATA = re.compile(r"partial write|unable to parse|line protocol|type conflict", re.I)
_COMPLAINT = re.compile(
    r"\b(error|fail(ed|ure)?|invalid|unable|partial write|denied|unauthori[sz]ed|not found)\b", re.I
)
# If the store takes this line, then it was the data that it refused, not the request.
_SOUND_LINE = "monitord_probe accepted=1"


class BusyError(MonitordError):
    """The store cannot take data now, and should again by itself."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class BlockedError(MonitordError):
    """The store will take no data until someone changes a setting."""


class NoDatabaseError(BlockedError):
    """InfluxDB 1.x has no such database."""


@dataclass
class WriteTally:
    sent: int = 0
    refused: int = 0
    cause: str = ""  # of the latest refusal


class Writer:
    def __init__(self, connection: Connection, settings: InfluxSettings) -> None:
        self.connection, self._settings = connection, settings
        self._old_path = False  # InfluxDB before 1.8 has only /write

    def write(self, lines: Iterable[str], tally: WriteTally) -> None:
        """Raises UnreachableError, BusyError or BlockedError if some must be sent again."""
        remaining = iter(lines)
        while batch := list(islice(remaining, BATCH_LINES)):
            try:
                self._settle(batch, tally)
            except NoDatabaseError:
                self._create_database()
                self._settle(batch, tally)
            tally.sent += len(batch)

    def try_without_data(self) -> None:
        """Raises as `write` would, or NoDatabaseError."""
        answer = self._post([])
        # Later versions of InfluxDB check the login and the bucket, then object to the empty body.
        if not _accepted(answer) and not re.search("requires points|empty", answer.text):
            raise self._obstacle(answer)

    def _settle(self, lines: Sequence[str], tally: WriteTally, blame_data: bool = False) -> None:
        """Where the store does not count the lines that it refuses, halving finds them."""
        answer = self._post(lines)
        if _accepted(answer):
            return
        dropped = _dropped_of_partial_write(answer)
        if not dropped:
            if answer.status != 413 and not _may_blame_data(answer):
                raise self._obstacle(answer)
            blame_data |= answer.status == 400 and bool(_BAD_DATA.search(answer.text))
            if answer.status != 413 and not blame_data:
                self._check_sound_line(answer)
                self._settle(lines, tally, blame_data=True)  # the fault may have passed
                return
            if len(lines) > 1:
                self._settle(lines[: len(lines) // 2], tally, blame_data)
                self._settle(lines[len(lines) // 2 :], tally, blame_data)
                return
        tally.refused += min(dropped or 1, len(lines))
        tally.cause = self.connection.quote(answer)

    def _check_sound_line(self, refusal: Answer) -> None:
        """Raises if the store refuses that too."""
        answer = self._post([_SOUND_LINE])
        if not _accepted(answer):
            raise self._obstacle(refusal if answer.status == refusal.status else answer)

    def _post(self, lines: Sequence[str]) -> Answer:
        settings, text = self._settings, "\n".join(lines)
        if not self._old_path:
            query = {"bucket": settings.bucket, "org": settings.org or "-", "precision": "ms"}
            answer = self.connection.post_lines("/api/v2/write", query, text)
            if not _no_such_path(answer):
                return self._from_a_store(answer)
        answer = self.connection.post_lines("/write", v1_target(settings, precision="ms"), text)
        self._old_path = not _no_such_path(answer)
        return self._from_a_store(answer)

    def _from_a_store(self, answer: Answer) -> Answer:
        """A login page, or a store's own web interface, answers 200 to anything."""
        if answer.ok and answer.text.lstrip().startswith("<"):
            raise BlockedError(
                f"{self.connection.url} answered with a web page. "
                "Check that url is the store's base address."
            )
        return answer

    def _create_database(self) -> None:
        name = v1_target(self._settings)["db"]
        answer = self.connection.post_form("/query", q=f"CREATE DATABASE {identifier(name)}")
        if not answer.ok or '"error"' in answer.text:
            raise BlockedError(
                f"{self.connection.url} has no database {name!r}, and would not create it: "
                f"{self.connection.quote(answer)}. Have an administrator create it."
            )

    def _obstacle(self, answer: Answer) -> MonitordError:
        said = f"{self.connection.url} answered {self.connection.quote(answer)}."
        if answer.status in (401, 403):
            return BlockedError(f"{said} Check token_file, and that it may write to the bucket.")
        if answer.status == 404 and "database not found" in answer.text:
            return NoDatabaseError(f"{said} Create the database.")
        if answer.status == 404 or "retention policy not found" in answer.text:
            return BlockedError(f"{said} Check url, bucket and org.")
        if answer.status in (408, 429) or answer.status >= 500:
            return BusyError(said, _retry_after_s(answer))
        if answer.ok or answer.status == 422:
            return BlockedError(f"{said} It takes no line at all; see the store's own log.")
        return BlockedError(f"{said} Check that url is the store's base address.")


def v1_target(settings: InfluxSettings, **more: str) -> dict[str, str]:
    """To InfluxDB 1.x, a bucket is `database` or `database/policy`."""
    database, _, policy = settings.bucket.partition("/")
    return {"db": database, **({"rp": policy} if policy else {}), **more}


def _no_such_path(answer: Answer) -> bool:
    """A missing bucket is 404 too, but that is explained in JSON."""
    return answer.status == 404 and not answer.json()


def _accepted(answer: Answer) -> bool:
    """A proxy or a gateway may answer 200, and put the store's error in the body."""
    if not answer.ok or not answer.body:
        return answer.ok
    said = answer.json()
    if not said:
        return not _COMPLAINT.search(answer.text)
    results = said.get("results")
    parts = [said, *(results if isinstance(results, list) else [])]
    if any(isinstance(each, dict) and (each.get("error") or each.get("errors")) for each in parts):
        return False
    words = " ".join(str(said.get(key)) for key in ("status", "code", "message"))
    return said.get("success") is not False and not _COMPLAINT.search(words)


def _may_blame_data(answer: Answer) -> bool:
    partial = answer.status == 500 and "partial write" in answer.text
    return answer.ok or partial or answer.status in (400, 422)


def _dropped_of_partial_write(answer: Answer) -> int:
    """How many lines were left out, if the answer counts them and says that the rest are stored."""
    counted = re.search(r"dropped=(\d+)", answer.text)
    partial = answer.status == 422 or (_may_blame_data(answer) and "partial write" in answer.text)
    return int(counted[1]) if counted and partial else 0


def _retry_after_s(answer: Answer) -> float:
    """The header holds seconds or a date."""
    header = answer.headers.get("Retry-After", "").strip()
    if header.isdecimal():
        return min(float(header), LONGEST_RETRY_AFTER_S)
    date = parsedate_tz(header)
    return min(mktime_tz(date) - time.time(), LONGEST_RETRY_AFTER_S) if date else 0.0
