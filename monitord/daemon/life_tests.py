"""Keeps the progress of life tests current, inside the daemon. With no test, it loads no more."""

import threading
from collections.abc import Callable

from monitord.base.faults import log
from monitord.base.units import parse_time_ms
from monitord.lifetest.register import LifeTest, all_tests
from monitord.runtime.extension import Extension
from monitord.runtime.monitor import Monitor
from monitord.runtime.scheduler import Job
from monitord.status.life_tests import PROGRESS, TestProgress
from monitord.store.database import Database, StoreError

LATE_SAMPLES_MS = 120_000  # a test's last samples are stored a little after it stops


class LifeTestKeeper:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._database = Database(monitor.setup.state)
        self._lock = threading.Lock()
        self._closed = False
        self._finished: set[str] = set()
        self._flushed: set[str] = set()

    def refresh(self) -> None:
        self._for_each_test(self._update)

    def check_chambers(self) -> None:
        """Between refreshes, so that an excursion's alert does not wait for one."""
        self._for_each_test(self._check_chamber)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._database.close()

    def _for_each_test(self, work: Callable[[LifeTest], None]) -> None:
        """One test's fault must stop neither the other tests nor the estimates."""
        faults = self._monitor.faults
        with self._lock:
            try:
                tests = [] if self._closed else all_tests(self._database)
            except StoreError:
                return  # commits and estimates report it
            for test in tests:
                try:
                    if test.plan.polled and not self._is_finished(test):
                        work(test)
                except Exception as error:
                    log.debug("life test %s", test.name, exc_info=True)
                    faults.begin(f"test {test.name}", f"its progress is not current: {error!r}")

    def _update(self, test: LifeTest) -> None:
        from monitord.lifetest.evaluation.keeping import update

        if test.stopped_ms is not None and test.name not in self._flushed:
            self._flushed.add(test.name)
            self._monitor.commit()  # 'test stop' waits for the last readings
        update(self._database, test.name, self._monitor.now_ms())
        self._monitor.faults.end(f"test {test.name}")

    def _is_finished(self, test: LifeTest) -> bool:
        """After that, only a command can change its result, and the command stores it."""
        if test.stopped_ms is not None and test.name not in self._finished:
            stored = self._database.document(PROGRESS, test.name, TestProgress)
            if stored and parse_time_ms(stored.time) - test.stopped_ms > LATE_SAMPLES_MS:
                self._finished.add(test.name)
        return test.name in self._finished

    def _check_chamber(self, test: LifeTest) -> None:
        if test.stopped_ms is not None or test.chamber is None:
            return
        from monitord.lifetest.evaluation.evaluate import Evaluation

        with self._database.reading():
            stored = self._database.document(PROGRESS, test.name, TestProgress)
            now = Evaluation(self._database, test, self._monitor.now_ms()).in_tolerance_now
        if stored is None or stored.in_tolerance_now != now:
            self._update(test)


def start(monitor: Monitor) -> Extension:
    watcher = LifeTestKeeper(monitor)
    monitor.preparers.append(watcher.refresh)  # the status takes its populations from this
    return Extension([Job("life tests", watcher.check_chambers, monitor.commit_s)], watcher.close)
