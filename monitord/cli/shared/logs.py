"""The daemon's log, on standard error."""

import logging
import os
import sys
import time

import click

_SYSLOG_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}
_SYSLOG_ERROR = 3


class _ForJournal(logging.Formatter):
    """The journal adds the time itself, and takes the priority from a prefix."""

    def format(self, record: logging.LogRecord) -> str:
        return f"<{_SYSLOG_PRIORITIES.get(record.levelno, _SYSLOG_ERROR)}>{super().format(record)}"


def start_logging(level: int = logging.INFO) -> None:
    """Until the command ends."""
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_ForJournal() if _goes_to_journal() else formatter)
    log = logging.getLogger("monitord")
    if context := click.get_current_context(silent=True):
        earlier_level = log.level
        context.call_on_close(lambda: log.setLevel(earlier_level))
        context.call_on_close(lambda: log.removeHandler(handler))
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if "--debug" in sys.argv else level)


def _goes_to_journal() -> bool:
    """A terminal can inherit the variable too, so it must name this very stream."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
