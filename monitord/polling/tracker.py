"""Follows which module is in which port, so that each reading joins the right history."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from math import isnan, nan
from typing import NamedTuple

from monitord.drivers.transceivers.garbling import has_wrong_checksum, is_garbled
from monitord.life.criteria import Criteria
from monitord.polling.streams import Run, Stream, as_air
from monitord.polling.timeline import Moment
from monitord.readings import samples
from monitord.readings.names import folded, tidy_names
from monitord.readings.sighting import Identity, SensorReading, Sighting, State
from monitord.store.subjects import Key, Subject, completed, fitting

EMPTY_POLLS = 3  # a busy module looks like an empty cage for a poll or two
LASTING_POLLS = Criteria().persist_polls
AGE_ERROR_MS = 2000  # switches give a reading's age in whole seconds
STEADY_POLLS = 3  # of a name that has no sound checksum to vouch for it
RIVAL_POLLS = 5  # how long to wait for word from another port that had the same serial


class Move(NamedTuple):
    kind: str  # inserted, removed, or identified: it is where it was before the daemon started
    key: Key
    identity: Identity
    port: str
    time_ms: int


@dataclass
class Stay:
    """One module's time in one port."""

    identity: Identity
    stream: Stream
    since: Moment
    arrival: int  # when it was first seen, in the count of all sightings
    polls: int = 0
    condition: int = -1
    condition_polls: int = 0
    doubted: tuple[Key, int] | None = None  # a garbled name, and for how many polls in a row


@dataclass
class Place:
    name: str
    interval_ms: int
    silence_is_off: bool = False
    stay: Stay | None = None
    sighted: int = 0  # its latest sighting's number; 0 if it has been empty since
    silences: list[tuple[Moment, SensorReading | None]] = field(default_factory=list)
    off: bool = False


class Tracker:
    """Not safe for threads: the monitor calls it under one lock."""

    def __init__(self) -> None:
        self.places: dict[str, Place] = {}
        self.off_when_silent: set[Key] = set()  # the units of storage tests
        self.notable = False  # something has happened that should not wait to be shown
        self._sightings = count(1)
        self._holders: dict[Key, Place] = {}
        self._twins: dict[Key, str | None] = {}  # the port of the first seen of each such serial
        # By serial: each module's fullest name, and the key that it is followed by.
        self._spellings: dict[str, dict[Key, Key]] = {}
        self._moves: list[Move] = []
        self._ended: list[Run] = []

    def restore(self, subjects: Iterable[Subject], last_ports: dict[Key, str], now: Moment) -> None:
        """Take each module to be where it last was, until its port says otherwise."""
        for subject in subjects:
            key, place = subject.key, self.places.get(subject.port or "")
            if key.serial and (place or key.apart):
                plain = key._replace(apart="")
                self._spellings.setdefault(folded(key.serial), {})[plain] = plain
                if key.apart:
                    self._twins[plain] = last_ports.get(plain)
            if place and not place.stay:
                stream = Stream(key, place.interval_ms)
                place.stay = Stay(subject.identity, stream, now, 0)
                self._holders[key] = place

    def saw(self, place: Place, sighting: Sighting, now: Moment, air: SensorReading | None) -> None:
        stay = place.stay
        if stay and stay.identity is not sighting.identity and _misread(stay, sighting.identity):
            if has_wrong_checksum(stay.identity):  # so the reading may be another module's
                stay.stream.drop()
                return
        elif stay is None or stay.identity is not sighting.identity:
            stay = self._arrive(place, sighting.identity, now)
        place.sighted, place.off = next(self._sightings), False
        place.silences.clear()
        stay.polls += 1
        stay.doubted = None
        self.notable |= stay.polls == 2  # it now has hours, and a doubted first reading is settled
        if stay.stream.key is None:
            self._settle(place, stay)
        reading = sighting.reading
        if reading is None:
            if air and stay.identity.standard == "passive":
                stay.stream.add(now, as_air(State.ON, air), air)
        elif not isnan(reading.values.get("temperature_c", nan)):
            if sighting.age_s:
                now = now._replace(time_ms=now.time_ms - round(sighting.age_s * 1000))
                last = stay.stream.last
                if last and abs(now.time_ms - last.time_ms) < AGE_ERROR_MS:
                    return  # it was not renewed
            stay.stream.add(now, reading, air)
            self._watch_condition(stay, reading.state + 4 * reading.tx_fault)
        elif "temperature_c" in stay.identity.monitors:
            stay.stream.drop()

    def saw_nothing(self, place: Place, now: Moment, air: SensorReading | None) -> None:
        stay = place.stay
        if stay is None:
            return
        place.sighted = 0
        place.silences.append((now, air))
        if place.off or len(place.silences) >= EMPTY_POLLS:
            self._take_silence(place, stay)

    def finish(self) -> None:
        """Polling has stopped, so decide what was waiting for another poll."""
        for place in self.places.values():
            if (stay := place.stay) and stay.stream.key is None:
                self._settle(place, stay, last_chance=True)
        for place in self.places.values():
            if (stay := place.stay) and place.silences:
                self._take_silence(place, stay)
            if place.stay:
                place.stay.stream.finish()

    def take(self) -> tuple[list[Move], list[Run]]:
        """What there is to store."""
        moves, runs = self._moves, self._ended
        self._moves, self._ended, self.notable = [], [], False
        stays = (place.stay for place in self.places.values() if place.stay)
        runs += (run for stay in stays for run in stay.stream.take())
        return moves, runs

    def presence(self, key: Key) -> Move | None:
        """Where a module is, for a record that must be begun again. Any thread may ask."""
        place = self._holders.get(key)
        if place and (stay := place.stay):
            return Move("identified", key, stay.identity, place.name, stay.since.time_ms)
        return None

    def _plain_key(self, identity: Identity) -> Key:
        """The same for one module, however its source spells it and whatever that leaves out."""
        given = key_of(identity)
        if not given.serial:
            return given
        known = self._spellings.setdefault(folded(given.serial), {})
        found = fitting(given, known)
        if len(found) != 1:
            return known.setdefault(given, given)
        key = known[completed(found[0], given)] = known.pop(found[0])
        return key

    def _watch_condition(self, stay: Stay, condition: int) -> None:
        """A fault or a dark laser that lasts may be a failure, which should be shown soon."""
        stay.condition_polls = stay.condition_polls + 1 if condition == stay.condition else 1
        stay.condition = condition
        if stay.condition_polls == LASTING_POLLS < stay.polls:
            self.notable = True

    def _take_silence(self, place: Place, stay: Stay) -> None:
        key = stay.stream.key
        if not place.silence_is_off and not (key and fitting(key, self.off_when_silent)):
            self._leave(place, place.silences[0][0])
            return
        for moment, air in place.silences:
            if air and stay.identity.ddm:
                stay.stream.add(moment, as_air(State.OFF, air), air)
        place.silences.clear()
        place.off = True

    def _arrive(self, place: Place, identity: Identity, now: Moment) -> Stay:
        key, earlier = self._plain_key(identity), place.stay
        if earlier and self._plain_key(earlier.identity) == key:
            return self._reidentify(place, earlier, identity, now)
        self._leave(place, now)
        stream = Stream(None, place.interval_ms)
        stay = place.stay = Stay(identity, stream, now, next(self._sightings))
        if not key.serial or self._twins.get(key, place.name) != place.name:
            self._name(place, stay, key._replace(apart=place.name))
        return stay

    def _reidentify(self, place: Place, stay: Stay, identity: Identity, now: Moment) -> Stay:
        """The same module, read anew."""
        key = stay.stream.key
        if key and identity != stay.identity:
            self._moves.append(Move("identified", key, identity, place.name, now.time_ms))
        stay.identity = identity
        return stay

    def _settle(self, place: Place, stay: Stay, *, last_chance: bool = False) -> None:
        """Another port had this serial. Either the module has moved, or it has a twin there."""
        key = self._plain_key(stay.identity)
        rival = self._holders.get(key)
        if rival is None:
            self._name(place, stay, key)
        elif rival.sighted > (0 if last_chance else stay.arrival):
            self._twins[key] = rival.name
            self._name(place, stay, key._replace(apart=place.name))
        elif rival.silences or rival.off or last_chance or stay.polls > RIVAL_POLLS:
            self._leave(rival, stay.since)
            self._name(place, stay, key)

    def _name(self, place: Place, stay: Stay, key: Key) -> None:
        stay.stream.key = key
        self._holders[key] = place
        self._moves.append(Move("inserted", key, stay.identity, place.name, stay.since.time_ms))
        self.notable = True

    def _leave(self, place: Place, now: Moment) -> None:
        stay, place.stay, place.off = place.stay, None, False
        when = place.silences[0][0] if place.silences else now
        place.silences.clear()
        if stay is None or (key := stay.stream.key) is None:
            return  # readings whose owner was never settled belong in no history
        stay.stream.end(when, samples.REMOVED)
        self._ended += stay.stream.take()
        self._holders.pop(key, None)
        self._moves.append(Move("removed", key, stay.identity, place.name, when.time_ms))
        self.notable = True


def _misread(stay: Stay, seen: Identity) -> bool:
    """Whether this is the same module, with some bits of its name flipped."""
    if not has_wrong_checksum(seen):
        return False
    key, known = key_of(seen), stay.identity
    same = bool(fitting(key, [key_of(known)]))
    if not has_wrong_checksum(known):
        return known.standard == seen.standard and (same or is_garbled(seen, known))
    if same or not is_garbled(seen, known):
        return False
    # Modules of one batch may share a wrong checksum. Only its steadiness tells a new one.
    polls = stay.doubted[1] + 1 if stay.doubted and stay.doubted[0] == key else 1
    stay.doubted = key, polls
    return stay.polls > 0 and polls < STEADY_POLLS


def key_of(identity: Identity) -> Key:
    return Key(*tidy_names(identity.vendor, identity.part_number, identity.serial))
