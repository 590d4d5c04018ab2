"""Each sensor's line of the status."""

from collections.abc import Iterable

from monitord.base.units import iso_time
from monitord.readings.showing import known
from monitord.readings.sighting import State
from monitord.status.model import SensorStatus
from monitord.status.modules import is_stale
from monitord.store.database import Database
from monitord.store.health import Health
from monitord.store.records import Record, read_records
from monitord.store.subjects import all_subjects
from monitord.stress.history import latest_page


def sensor_statuses(
    database: Database, configured: Iterable[str], health: Health, now_ms: int
) -> list[SensorStatus]:
    statuses = {name: SensorStatus(name=name) for name in (*configured, *health.sensor_errors)}
    with database.reading():
        for record in read_records(database, all_subjects(database, "sensor")):
            statuses[record.subject.key.serial] = _latest(record, now_ms)
    for name, error in health.sensor_errors.items():  # an old reading must not pass for a fresh one
        last = statuses[name]
        statuses[name] = SensorStatus(
            name=name, id=last.id, error=error, last_seen=last.last_seen, stale=True
        )
    return list(statuses.values())


def _latest(record: Record, now_ms: int) -> SensorStatus:
    status = SensorStatus(name=record.subject.key.serial, id=record.subject.id)
    if not record.entries:
        return status
    page = latest_page(record.pages())
    status.temperature_c = known(page.last.temperature_c)
    status.humidity_pct = known(page.last.humidity_pct)
    status.running = None if page.last.state == State.OFF else page.last.state == State.ON
    status.last_seen = iso_time(page.last_ms)
    status.stale = is_stale(page, now_ms)
    if block := record.latest_sample():
        status.setpoint_c = known(block.column("setpoint_c")[0])
        status.setpoint_pct = known(block.column("setpoint_pct")[0])
    return status
