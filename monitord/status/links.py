"""Joins the two ends of each link, so that each receiver is judged by what was sent to it."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from msgspec import Struct

from monitord.base.errors import suggestion
from monitord.base.units import MS_PER_DAY, iso_time
from monitord.life.criteria import DARK_MW
from monitord.readings import samples
from monitord.readings.links import SwitchLinks
from monitord.readings.samples import ENABLED_LANES, FLAGS, TX_POWER_MW, Array
from monitord.settings.links import LinkSettings
from monitord.status.following.levels import KEPT, Levels, median
from monitord.status.model import LaneLoss, LinkStatus, ModuleStatus
from monitord.status.modules import LONGEST_UNSTORED_MS
from monitord.status.pairing import Pair, find_pairs, port_states
from monitord.stress import hourly
from monitord.verdict.alarms import dark_mw
from monitord.verdict.evidence import Evidence, FarEnd, LightPath, Receiver, loss_db

FIRST_DAYS = 7  # how long after a link's start its baseline may be taken
MOST_HINTS = 3  # each compares a name with those of all ports
Powers = tuple[float, ...]  # by lane, in mW
Window = tuple[int, int, int]  # a module's id, and from when to when
ReadHours = Callable[[Collection[Window]], Iterable[tuple[Window, Array]]]


class Start(Struct, frozen=True, array_like=True, gc=False):
    """A module's powers when a link began that is younger than its stay. A stored format."""

    sent: tuple[float | None, ...]
    received: tuple[float | None, ...]


Starts = dict[str, Start]  # by the module's id and the time


class _End(NamedTuple):
    module: ModuleStatus
    evidence: Evidence
    sent: Powers
    last_sent: Powers
    first_sent: Powers
    first_sent_ms: int
    holds_ms: float  # how long its latest reading stands for
    shut: bool


class Links:
    """Give it every module with `add`, and then `join` them."""

    def __init__(
        self, configured: Sequence[LinkSettings], switches: Mapping[str, SwitchLinks], kept: Starts
    ) -> None:
        self._pairs, self._states = find_pairs(configured, switches), port_states(switches)
        self._paired = {port for pair in self._pairs for port in pair.ports}
        self._ends: dict[str, list[_End]] = defaultdict(list)
        self._known = dict(kept)
        self.starts: Starts = {}  # those that are in use, to be kept for the next survey

    @property
    def pairing(self) -> int:
        """A digest of which ports are paired, and which of those are shut."""
        shut = (port for port, state in self._states.items() if state.admin_up is False)
        return hash((*self._pairs, *shut))

    def with_far_ends(self, ports: set[str]) -> set[str]:
        """These ports, and all that are linked to them, also by way of a breakout."""
        while (
            more := {p for pair in self._pairs if ports & {*pair.ports} for p in pair.ports} - ports
        ):
            ports = ports | more
        return ports

    def add(self, module: ModuleStatus, evidence: Evidence, levels: Levels) -> None:
        port, rows = module.port or module.last_port, levels.latest
        if port is None or port not in self._paired or not rows:
            return
        sent = [row[TX_POWER_MW] for row in rows if len(row) == len(rows[-1])]
        state = self._states.get(port)
        # Where a port's state is unknown, a dead laser looks just like one that is switched off.
        told = state.admin_up is not None if state else not int(rows[-1][FLAGS]) & samples.IMPORTED
        off = told and sum(not row[ENABLED_LANES] for row in rows) > 1
        end = _End(
            module,
            evidence,
            sent=tuple(map(median, zip(*sent, strict=True))),
            last_sent=tuple(sent[-1]),
            first_sent=tuple(map(median, levels.first_sent)),
            first_sent_ms=levels.first_sent_ms,
            holds_ms=samples.LONGEST_HOLD_INTERVALS * rows[-1][samples.INTERVAL_MS],
            shut=off or bool(state and state.admin_up is False),
        )
        self._ends[port].append(end)

    def join(self, read_hours: ReadHours) -> None:
        """Call it once it is known which modules are in service."""
        self._find_starts(read_hours)
        legs: dict[str, list[int]] = defaultdict(list)
        for pair in self._pairs:
            for port, lane in zip(pair.ports, pair.first_lanes, strict=True):
                legs[port].append(lane)
        for pair in self._pairs:
            ends, lanes = [self._present(port) for port in pair.ports], []
            for end, port, first in zip(ends, pair.ports, pair.first_lanes, strict=True):
                if end:  # a leg ends where the next begins
                    later = (lane for lane in legs[port] if lane > first)
                    lanes.append(min(*later, len(end.sent) + 1, 99) - first)
            ways = [
                self._one_way(pair, side, near, ends[1 - side], min(lanes))
                for side, near in enumerate(ends)
                if near
            ]
            if len(ways) == 2:
                for there, back in zip(*ways, strict=True):
                    _tell(there, back)
                    _tell(back, there)

    def warnings(self, modules: Sequence[ModuleStatus]) -> Iterator[str]:
        named = [port for pair in self._pairs if pair.source != "lldp" for port in pair.ports]
        if named and (seen := {each.last_port for each in modules if each.last_port}):
            for index, port in enumerate(sorted(set(named) - seen)):
                hint = suggestion(port, seen) if index < MOST_HINTS else ""
                ending = f"; {hint}" if hint.endswith("?") else "."
                yield f"A [[link]] names {port!r}, where no module has been seen{ending}"

    def _present(self, port: str) -> _End | None:
        here = [each for each in self._ends.get(port, ()) if each.module.in_service]
        return max(here, key=lambda each: each.evidence.latest_ms, default=None)

    def _one_way(
        self, pair: Pair, side: int, near: _End, far: _End | None, lanes: int
    ) -> list[tuple[Receiver | None, float]]:
        """Gives each lane's receiver, and the rise of its loss, which is endless if it is dark."""
        far_port = pair.ports[1 - side]
        if far is None:
            near.module.links += (LinkStatus(far_port=far_port, source=pair.source),)
            return []
        own, far_ms = near.evidence, far.evidence.latest_ms
        since_ms = _since_ms(pair, near, far)
        receivers = {each.lane: each for each in own.receivers}
        first_sent, first_received = far.first_sent, {n: r.baseline for n, r in receivers.items()}
        if receivers and not _began_then(far.first_sent_ms, since_ms, far, pair):
            first_sent = _powers(self._known[_key(far, since_ms)].sent)
        if receivers and not _began_then(own.receiving_since_ms, since_ms, near, pair):
            first_received = dict(enumerate(_powers(self._known[_key(near, since_ms)].received), 1))
        apart_ms = abs(own.latest_ms - far_ms) - LONGEST_UNSTORED_MS
        in_step = apart_ms <= (far if far_ms < own.latest_ms else near).holds_ms
        earlier = (each for each in self._ends[far_port] if each is not far)
        former = min(
            (each for each in earlier if each.evidence.latest_ms > own.receiving_since_ms),
            key=lambda each: each.first_sent_ms,
            default=None,
        )
        end = FarEnd(far_port, far.module.name, far.shut and in_step, since_ms, former is not None)
        dark, found, losses = dark_mw(own.thresholds.get("rx_power_mw")), [], []
        for step in range(lanes):
            lane, far_lane = pair.first_lanes[side] + step, pair.first_lanes[1 - side] + step
            receiver, now_db, first_db, rise_db = receivers.get(lane), math.nan, math.nan, math.nan
            if receiver:
                path = receiver.path = LightPath(
                    far=end,
                    sent=far.sent[far_lane - 1] if in_step else math.nan,
                    last_sent=far.last_sent[far_lane - 1],
                    first_sent=_of_lane(first_sent, far_lane),
                    first_received=first_received.get(lane, math.nan),
                )
                if former:
                    then = _of_lane(former.first_sent, far_lane)
                    path.former_loss_db = loss_db(then, receiver.baseline)
                first_db = loss_db(path.first_sent, path.first_received)
                if path.sent > DARK_MW and receiver.latest > dark:
                    now_db = loss_db(path.sent, receiver.latest)
                    rise_db = now_db - first_db
                elif path.sent > DARK_MW and receiver.latest <= dark:
                    rise_db = math.inf
            found.append((receiver, rise_db))
            losses.append(LaneLoss(lane, far_lane, _shown(now_db), _shown(first_db)))
        link = LinkStatus(
            far_port=far_port,
            source=pair.source,
            far_module=far.module.name,
            far_id=far.module.id,
            far_shut=end.shut,
            since=iso_time(since_ms) if receivers else None,
            lanes=tuple(losses),
        )
        near.module.links += (link,)
        return found

    def _find_starts(self, read_hours: ReadHours) -> None:
        """Where one end is older than its link, its hours say what it gave when that began."""
        wanted: dict[Window, _End] = {}
        for end, since_ms in self._older_ends():
            if start := self._known.get(key := _key(end, since_ms)):
                self.starts[key] = start
            else:
                wanted[end.module.id, since_ms, since_ms + FIRST_DAYS * MS_PER_DAY] = end
        for window, hours in read_hours(wanted):
            end, (_, since_ms, until_ms) = wanted[window], window
            dark = dark_mw(end.evidence.thresholds.get("rx_power_mw"))
            lit = [
                [lane[lane > least].tolist() for lane in hours[:, columns].T]
                for columns, least in ((hourly.TX_POWER_MW, DARK_MW), (hourly.RX_POWER_MW, dark))
            ]
            start = Start(*(tuple(map(_first, lanes)) for lanes in lit))
            self._known[_key(end, since_ms)] = start
            whole = all(max(map(len, lanes), default=0) > KEPT for lanes in lit)
            if whole or end.evidence.latest_ms > until_ms:  # no further hour can change it
                self.starts[_key(end, since_ms)] = start

    def _older_ends(self) -> Iterator[tuple[_End, int]]:
        for pair in self._pairs:
            for near, far in permutations(map(self._present, pair.ports)):
                if near and far and near.evidence.receivers:
                    since_ms = _since_ms(pair, near, far)
                    if not _began_then(far.first_sent_ms, since_ms, far, pair):
                        yield far, since_ms
                    if not _began_then(near.evidence.receiving_since_ms, since_ms, near, pair):
                        yield near, since_ms


def _key(end: _End, since_ms: int) -> str:
    return f"{end.module.id} {since_ms}"


def _since_ms(pair: Pair, near: _End, far: _End) -> int:
    return max(near.evidence.receiving_since_ms, far.first_sent_ms, pair.since_ms)


def _began_then(first_ms: int, since_ms: int, end: _End, pair: Pair) -> bool:
    """Whether a module's own first readings are also those of the link."""
    return first_ms >= pair.since_ms and since_ms - first_ms <= max(end.holds_ms, MS_PER_DAY / 24)


def _tell(there: tuple[Receiver | None, float], back: tuple[Receiver | None, float]) -> None:
    if there[0] and there[0].path:
        there[0].path.back_rise_db = back[1]


def _first(powers: Sequence[float]) -> float | None:
    return None if math.isnan(level := median(powers[:KEPT])) else float(level)


def _powers(stored: Sequence[float | None]) -> Powers:
    return tuple(math.nan if each is None else each for each in stored)


def _of_lane(powers: Powers, lane: int) -> float:
    return powers[lane - 1] if lane <= len(powers) else math.nan


def _shown(level_db: float) -> float | None:
    return None if math.isnan(level_db) else round(level_db, 2)
