"""InfluxDB line protocol, written so that every supported store takes it the same way.

Every field is a float, and every time is in milliseconds.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from monitord.readings import samples
from monitord.readings.layout import (
    Block,
)
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.store.events import Event
from monitord.store.journal import without_endings
from monitord.store.subjects import Key, Subject
from monitord.timeseries.schema import PREFIX

ORIGIN_DIGITS = 12

Tags = dict[str, str]
Fields = Mapping[str, float | None]

# No spelling of a backslash or a line break survives in all stores, so look-alikes stand in.
_STAND_INS = {ord("\\"): 0x29F5} | {code: 0x2400 + code for code in range(32)}
_ORIGINALS = {stand_in: code for code, stand_in in _STAND_INS.items()}
_ESCAPES = str.maketrans({" ": r"\ ", ",": r"\,", "=": r"\="}) | _STAND_INS


@dataclass(frozen=True)
class Speaker:
    """Who is speaking."""

    host: str
    database_origin: str

    @cached_property
    def origin(self) -> str:
        """Tells a reinstalled host from the one that had its name, and a copy from its original."""
        both = f"{self.database_origin} {self.host}".encode(errors="replace")
        return hashlib.sha256(both).hexdigest()[:ORIGIN_DIGITS]

    def tags(self, simulated: bool) -> Tags:
        kind = "true" if simulated else "false"
        return {"host": self.host, "origin": self.origin, "simulated": kind}

    def subject_tags(self, key: Key, simulated: bool) -> Tags:
        if key.kind == "sensor":
            return self.tags(simulated) | {"sensor": key.serial}
        # A serial that is blank or shared says nothing of which module it is on another host.
        local = key.apart or not key.serial
        return self.tags(simulated) | {
            "vendor": key.vendor,
            "part_number": key.part_number,
            "serial": key.serial,
            "apart": f"{self.origin}:{key.apart}" if local else "",
        }


def series(measurement: str, tags: Tags) -> str:
    """The start of a line. Stores refuse an empty tag, so it is left out."""
    pairs = (f",{name}={text.translate(_ESCAPES)}" for name, text in sorted(tags.items()) if text)
    return f"{PREFIX}{measurement}{''.join(pairs)}"


def stored_text(text: str) -> str:
    """As a query must spell it."""
    return text.translate(_STAND_INS)


def original_text(tag: str) -> str:
    return tag.translate(_ORIGINALS)


def body(name: str, fields: Fields) -> str:
    """A line without its time. Unknown values are left out; at least one must be known."""
    known = (
        f"{field}={value:.12g}"
        for field, value in fields.items()
        if value is not None and math.isfinite(value)
    )
    return f"{name} {','.join(known)}"


def event_line(source: Speaker, event: Event, subject: Subject | None, simulated: bool) -> str:
    tags = source.subject_tags(subject.key, subject.simulated) if subject else None
    name = series("event", (tags or source.tags(simulated)) | {"kind": event.kind})
    return f"{name} count=1 {event.time_ms}"


def sample_lines(source: Speaker, subject: Subject, block: Block) -> Iterator[str]:
    if not (block := without_endings(block)):
        return
    rows = block.rows
    is_sensor = subject.key.kind == "sensor"
    tags = source.subject_tags(subject.key, subject.simulated)
    name = series("sensor" if is_sensor else "reading", tags).replace("%", "%%")
    states = _chamber_states(rows) if is_sensor else _module_states(rows)
    names = [*states, *block.layout.names]
    table = np.column_stack([*states.values(), block.rounded(), rows[:, samples.TIME_MS]])
    known = np.isfinite(table)
    # One template serves each run of rows that have the same values known.
    starts = [0, *(np.flatnonzero((known[1:] != known[:-1]).any(axis=1)) + 1).tolist()]
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        present = zip(names, known[start].tolist(), strict=False)
        if fields := ",".join([f"{field}=%.12g" for field, there in present if there]):
            template = f"{name} {fields} %d"
            for row in table[start:end, known[start]].tolist():
                yield template % tuple(row)


def _module_states(rows: Array) -> dict[str, ArrayLike]:
    return {"state": samples.states(rows), "tx_fault": samples.flags(rows) & samples.TX_FAULT != 0}


def _chamber_states(rows: Array) -> dict[str, ArrayLike]:
    state = samples.states(rows)
    return {"running": np.where(state == int(State.OFF), np.nan, state == int(State.ON))}
