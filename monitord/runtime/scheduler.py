"""APScheduler, made safe against a stepping clock and a job that hangs."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from apscheduler.events import EVENT_JOB_MAX_INSTANCES
from apscheduler.executors.base import BaseExecutor, run_job
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from monitord.base.faults import Faults, log
from monitord.polling.timeline import SMALLEST_STEP_S


@dataclass(frozen=True)
class Job:
    name: str
    run: Callable[[], object]
    period_s: float  # of real time
    phase_s: float = 0.0
    missed: Callable[[], None] | None = None  # told when a turn comes while it is still running


class _Beat(BaseTrigger):  # type: ignore[misc]
    """Fires at multiples of a period. It never lists missed times: from 1970 there are too many."""

    def __init__(self, period_s: float, phase_s: float) -> None:
        self._period_s, self._phase_s = period_s, phase_s

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        # The microsecond keeps rounding from giving `now` itself again.
        beats = math.floor((now.timestamp() + 1e-5 - self._phase_s) / self._period_s) + 1
        return datetime.fromtimestamp(beats * self._period_s + self._phase_s, UTC)


class _DaemonThreads(BaseExecutor):  # type: ignore[misc]
    """A thread for each run, so a hung job takes no other's worker and cannot block the exit."""

    def _do_submit_job(self, job: Any, run_times: list[datetime]) -> None:
        def run() -> None:
            events = run_job(job, job._jobstore_alias, run_times, self._logger.name)
            self._run_job_success(job.id, events)

        threading.Thread(target=run, name=job.id, daemon=True).start()


class Scheduler:
    def __init__(self, jobs: list[Job], faults: Faults) -> None:
        logging.getLogger("apscheduler").setLevel(logging.ERROR)  # we report missed turns ourselves
        self._jobs = {job.name: job for job in jobs}
        self._faults = faults
        self._offset_s = time.time() - time.monotonic()
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": _DaemonThreads()},
            job_defaults={"coalesce": True, "misfire_grace_time": None, "max_instances": 1},
        )
        self._scheduler.add_listener(self._missed, EVENT_JOB_MAX_INSTANCES)
        for job in jobs:
            beat = _Beat(job.period_s, job.phase_s)
            self._scheduler.add_job(self._run, beat, args=[job], id=job.name)

    def start(self) -> None:
        self._scheduler.start()

    def stop(self) -> None:
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)

    def follow_clock(self) -> None:
        """Call often. After a step back, every job would otherwise wait for its old time."""
        offset_s = time.time() - time.monotonic()
        if abs(offset_s - self._offset_s) > SMALLEST_STEP_S:
            log.info("the clock stepped by %+.0f s", offset_s - self._offset_s)
            self._offset_s = offset_s
            for job in self._scheduler.get_jobs():
                job.modify(next_run_time=datetime.now(UTC))

    def _run(self, job: Job) -> None:
        try:
            job.run()
            self._faults.end(f"job {job.name}")
        except Exception as error:
            log.debug("job %s", job.name, exc_info=True)
            if self._scheduler.running:  # else its database was closed under it
                self._faults.begin(f"job {job.name}", f"unexpected {error!r}")

    def _missed(self, event: Any) -> None:
        if tell := self._jobs[event.job_id].missed:
            tell()
