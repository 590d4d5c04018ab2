"""What a long life test costs: its first reading, each refresh of the daemon, and its report."""

import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from monitord.base.units import MS_PER_HOUR
from monitord.life.criteria import Criteria
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.keeping import update
from monitord.lifetest.planning.plan import Plan, Profile, UseCondition
from monitord.lifetest.register import TEST, LifeTest
from monitord.lifetest.report.writing import write_report
from monitord.readings import samples
from monitord.store import codec
from monitord.store.database import Database
from monitord.store.subjects import Key, add_subject, sensor_key

UNITS, HOURS, INTERVAL_MS = 24, 2000, 10_000
START_MS = 1_767_225_600_000


def _fill(database: Database) -> LifeTest:
    """A chunk for each hour, as the daemon leaves them. All units have the same readings."""
    units = [add_subject(database, Key("V", "P", f"S{number}")) for number in range(UNITS)]
    chamber, random = add_subject(database, sensor_key("chamber")), np.random.default_rng(0)
    for hour in range(HOURS):
        rows = np.tile([0, INTERVAL_MS, 2, 1, 93, 85, 85, 3.3, np.nan, 8, 0.6, 0.45], (360, 1))
        rows[:, samples.TIME_MS] = START_MS + hour * MS_PER_HOUR + np.arange(360) * INTERVAL_MS
        rows[:, samples.BIAS_MA] *= 1 + 3e-5 * hour
        measured = rows[:, samples.TEMPERATURE_C :]
        measured[:] = (measured * random.normal(1, 0.001, measured.shape)).round(4)
        air = rows[:, : samples.FIRST_LANE].copy()
        air[:, samples.TEMPERATURE_C] -= 8
        first_ms, last_ms = (int(ms) for ms in rows[[0, -1], samples.TIME_MS])
        data = dict.fromkeys(units, codec.encode(rows)) | {chamber: codec.encode(air)}
        database.execute_many(
            "INSERT INTO chunks (subject, page, first_ms, last_ms, stored_ms, sequence, data)"
            " VALUES (?, 0, ?, ?, 0, 0, ?)",
            [(subject, first_ms, last_ms, blob) for subject, blob in data.items()],
        )
    plan = Plan(
        name="t",
        chamber="chamber",
        duration_hours=HOURS,
        use=UseCondition(temperature_c=40, activation_ev=0.7),
        profile=Profile(kind="steady", temperature_c=85, humidity_pct=85),
        failure=Criteria(bias_change_pct=20, tx_power_change_db=1),
    )
    return LifeTest(plan=plan, started_ms=START_MS, units=dict.fromkeys(units, ""), chamber=chamber)


def _measure(label: str, work: Callable[[], object]) -> None:
    started_s = time.process_time()
    work()
    print(f"{label:32}{time.process_time() - started_s:8.3f} s of CPU")


def main() -> None:
    print(f"{UNITS} units, {HOURS:,} h, polled every {INTERVAL_MS // 1000} s")
    with TemporaryDirectory() as folder, Database(Path(folder), create=True) as database:
        with database.writing():
            database.put_document(TEST, "t", test := _fill(database))
        end_ms = START_MS + HOURS * MS_PER_HOUR
        _measure("from the first sample", lambda: update(database, "t", end_ms - MS_PER_HOUR))
        _measure("a refresh, an hour later", lambda: update(database, "t", end_ms))
        _measure("a look at the chamber", lambda: Evaluation(database, test, end_ms))
        _measure("the report", lambda: write_report(database, "t", Path(folder), end_ms))


if __name__ == "__main__":
    main()
