"""The daemon's log, on standard error."""

import logging
import os
import sys
import time


def start_logging(level: int = logging.INFO) -> None:
    # The system's journal adds the time itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    formatter = logging.Formatter(f"{stamp}%(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter)
    log = logging.getLogger("monitord")
    log.handlers = [handler]
    log.setLevel(logging.DEBUG if "--debug" in sys.argv else level)
