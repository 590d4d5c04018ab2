"""The daemon's work, apart from when it is done: poll, commit, compact, estimate.

`monitord.daemon.process` runs these on a schedule. A simulation can call `step` instead.
"""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from monitord.base.clock import Clock
from monitord.base.errors import InputError
from monitord.base.faults import Faults
from monitord.life.part import Part
from monitord.polling.poller import Poller
from monitord.polling.recorder import Recorder
from monitord.readings.links import SwitchLinks
from monitord.settings.configuration import Setup
from monitord.status.reuse import Polled
from monitord.status.survey import Survey, store_estimates, survey
from monitord.store.corrections.joining import join_twins
from monitord.store.database import DamagedError, Database, StoreError
from monitord.store.enrolments import off_when_silent
from monitord.store.events import newest_event, own_events
from monitord.store.health import Health
from monitord.store.links import save_links
from monitord.store.sqlite.errors import DiskError
from monitord.store.subjects import all_subjects, set_port

LONGEST_COMMIT_S = 45.0  # with one poll and one check on top, still under a minute
POLLS_PER_COMMIT = 4.5
PORTS_PER_WAITING_S = 500
POLLS_PER_REFRESH = 30
LONGEST_FIRST_SURVEY_S = 1200
REFRESH_CPU_SHARE = 0.03
NEWS_CPU_SHARE, QUICK_REFRESH_S = 0.05, 2.0
LARGEST_VERIFIED_BYTES = 200_000_000  # reading a larger file through would hold up the start


class Monitor:
    def __init__(self, setup: Setup, clock: Clock) -> None:
        """Raises InputError for a wrong configuration or part file, before anything is stored."""
        self.setup, self.clock = setup, clock
        self.faults, self._started_s = Faults(), clock.monotonic()
        self.latest: Survey | None = None
        self.address: str | None = None  # the dashboard's
        self.preparers: list[Callable[[], None]] = []  # each runs before each refresh
        self.listeners: list[Callable[[Survey], None]] = []  # each hears of each refresh
        intervals = (each.interval_s or math.inf for each in setup.settings.switch)
        self.interval_s = interval_s = min([setup.settings.interval_s, *intervals])  # the shortest
        self.commit_s = min(max(POLLS_PER_COMMIT * interval_s, 1), LONGEST_COMMIT_S)
        self.refresh_s = max(POLLS_PER_REFRESH * interval_s, 2)
        self._parts = setup.parts()
        self.poller = Poller(setup, clock, self.faults)
        self._database = Database(setup.state, create=True, daemon=True)
        self._database.folder.now_ms = self.now_ms
        try:
            self._resume()
        except BaseException:
            self._database.close()
            raise
        # Estimates have their own connection, so that they never hold up a commit.
        self._estimating = Database(setup.state, daemon=True)
        self.recorder = Recorder(self._database, setup, self.faults, self.poller.tracker.presence)
        self._committing, self._refreshing = threading.Lock(), threading.Lock()
        self._committed_s = self._refreshed_s = -float("inf")
        self._rest_until_s = self._hurry_after_s = 0.0
        self._stored_links: dict[str, SwitchLinks] = {}
        self._news = newest_event(self._database)
        self._shown_news: int | None = self._news

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.commit(last=True)
        self.close()

    def now_ms(self) -> int:
        return self.poller.timeline.now().time_ms

    def step(self) -> None:
        """Poll everything once, in this thread, and store what is due."""
        for bus in self.poller.buses:
            self.poller.poll(bus)
        self.keep()

    def keep(self) -> None:
        """Commit and compact when they are due."""
        self.poller.notice_stuck_buses()
        self._follow_users()
        self._show_troubles()
        tracker, waited_s = self.poller.tracker, self.clock.monotonic() - self._committed_s
        # Among thousands of ports there is always news, which then waits for its share of a commit.
        hurried = tracker.notable and waited_s >= len(tracker.places) // PORTS_PER_WAITING_S
        if waited_s >= self.commit_s or hurried:
            self.commit()
            while not self.poller.stopping:
                with self._committing:
                    if not self.recorder.compact_one_shard(self.now_ms()):
                        break

    def commit(self, *, last: bool = False) -> bool:
        """Says whether everything polled so far is stored."""
        with self._committing:
            if self.poller.tracker.notable:
                self._shown_news = None
            self._committed_s = self.clock.monotonic()
            with suppress(StoreError):  # the recorder meets the same fault, and reports it
                self._store_start()
            stored = self.recorder.commit(*self.poller.take(last=last), self.health())
            if stored:
                self._store_links()
            return stored

    def health(self) -> Health:
        return Health(
            time_ms=self.now_ms(),
            ports=self.poller.port_health(),
            sensor_errors=self.poller.sensor_errors(),
            faults=self.faults.current(),
            switches=self.poller.switch_health(),
        )

    def refresh_if_due(self) -> None:
        """On a slow beat, or sooner after news; but never so often as to load the host."""
        now_s = time.monotonic()
        on_beat = self.clock.monotonic() - self._refreshed_s >= self.refresh_s
        news = self._news != self._shown_news
        if (on_beat and now_s >= self._rest_until_s) or (news and now_s >= self._hurry_after_s):
            self.refresh(whole=False)

    def refresh(self, *, whole: bool = True) -> Survey | None:
        """Estimate anew from what is stored, and tell the listeners.

        Unless it is `whole`, modules that read as before keep their estimates for a while.
        """
        with self._refreshing:
            self._shown_news, started_cpu_s = self._news, time.thread_time()
            self._refreshed_s = self.clock.monotonic()
            for prepare in self.preparers:
                prepare()
            try:
                result = survey(
                    self._estimating,
                    self.setup,
                    self.now_ms(),
                    parts=self._current_parts(),
                    health=self.health(),
                    since=None if whole or not self.latest else (self.latest, self._polled()),
                    progress=lambda share: self.poller.precedence.give_way(),
                )
                self.faults.end("estimates")
            except StoreError as error:
                self.faults.begin("estimates", str(error))
                return None
            except Exception as error:
                self.faults.begin("estimates", f"unexpected {error!r}")
                raise
            self.latest = result
            if result.saved:
                store_estimates(self._estimating, result)
            for listener in self.listeners:
                listener(result)
            cpu_s = time.thread_time() - started_cpu_s
            self._rest_until_s = time.monotonic() + cpu_s / REFRESH_CPU_SHARE
            # A large site always has news, so a long estimate is hardly hurried by it.
            hurried_s = max(
                cpu_s / REFRESH_CPU_SHARE / 5, (cpu_s - QUICK_REFRESH_S) / NEWS_CPU_SHARE
            )
            self._hurry_after_s = time.monotonic() + hurried_s
            return result

    def close(self) -> None:
        with self._committing:
            self._database.close()
        with self._refreshing:
            self._estimating.close()
        self.poller.close()

    def _polled(self) -> Polled:
        return {
            each.name: each.latest.reading if each.latest else None for each in self.poller.cages
        }

    def _resume(self) -> None:
        database, tracker = self._database, self.poller.tracker
        if not database.unwritable and database.used_bytes() <= LARGEST_VERIFIED_BYTES:
            database.verify()
        with suppress(DiskError):  # then they are joined at the next start
            join_twins(database, self.now_ms())
        modules = all_subjects(database, "module")
        self.poller.expect_ports({each.port: each.identity for each in modules if each.port})
        self._unplaced: list[int] | None = [
            module.id for module in modules if module.port and module.port not in tracker.places
        ]
        try:
            self._store_start()
        except DamagedError:
            raise
        except StoreError as error:
            self.faults.begin("database", f"{error} Polling goes on, and readings wait in memory.")
        ports = {each.subject: each.detail["port"] for each in own_events(database, "inserted")}
        last_ports = {module.key: ports[module.id] for module in modules if module.id in ports}
        tracker.restore(modules, last_ports, self.poller.timeline.now())
        self._follow_users()

    def _store_links(self) -> None:
        links = self.poller.links()
        if changed := {n: each for n, each in links.items() if each != self._stored_links.get(n)}:
            # The next commit reports a fault of the disk, and tries these again.
            with suppress(StoreError):
                with self._database.writing(patient=False):
                    save_links(self._database, changed, self.now_ms())
                self._stored_links = links

    def _store_start(self) -> None:
        """Once, as soon as the disk takes it."""
        if self._unplaced is None:
            return
        with self._database.writing(patient=False):
            with suppress(InputError):  # a part file may have been broken since the start
                self.setup.remember(self._database)
            for subject_id in self._unplaced:
                set_port(self._database, subject_id, None)
        self._unplaced = None

    def _show_troubles(self) -> None:
        """Damage and deletion are shown until a restart, since someone should look into them."""
        folder = self._database.folder
        waited_s = self.clock.monotonic() - self._started_s
        if self.latest is None and self._refreshing.locked() and waited_s > LONGEST_FIRST_SURVEY_S:
            self.faults.begin("estimates", "none has been made since the daemon started")
        if warning := folder.damage_warning():
            self.faults.begin("damage", warning)
        if folder.written_again:
            message = "was deleted while the daemon ran, and its whole history was written again."
            self.faults.begin("state", f"{folder.path} {message}")

    def _follow_users(self) -> None:
        """Notice what commands beside the daemon have changed."""
        try:
            stored_units = off_when_silent(self._database, self.now_ms())
            self._news = newest_event(self._database)
        except StoreError:
            return  # the next commit reports it
        self.poller.tracker.off_when_silent = stored_units

    def _current_parts(self) -> list[Part]:
        try:
            self._parts = self.setup.parts()
            self.faults.end("parts")
        except (InputError, OSError) as error:
            self.faults.begin("parts", f"{error} (the part files as last read stay in use)")
        return self._parts
