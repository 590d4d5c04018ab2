"""A test that cannot be repeated goes on past a bad block and a wrong clock."""

import pytest
from pytest import approx

from monitord.base.units import DAY_S
from monitord.lifetest.evaluation.following import CHECKPOINT
from monitord.lifetest.evaluation.keeping import update
from monitord.store.database import Database
from tests.store.damage import flip_a_bit


@pytest.mark.slow
def test_a_bad_block_costs_one_unit_that_block_s_hours_alone(rig, caplog):
    rig.start(duration_hours=200)
    rig.run(100, polls_per_commit=1)
    whole = rig.units()
    rig.monitor.close()
    flip_a_bit(rig.folder / "state", "chunks", "data", "subject = 2")
    with Database(rig.folder / "state") as database:
        database.delete_document(CHECKPOINT, "t")
    left = rig.units()
    assert sum(left[name] == whole[name] for name in whole) == 2
    assert "1 block of samples" in caplog.text


@pytest.mark.slow
def test_hours_under_a_wrong_clock_count_once_it_is_right(rig):
    rig.start(duration_hours=200)
    for step_s in (0, 365 * DAY_S, -365 * DAY_S):
        rig.clock.set_time(rig.clock.time() + step_s)
        rig.run(10)
        rig.monitor.refresh()
    with Database(rig.folder / "state") as database:
        progress = update(database, "t", rig.monitor.now_ms())
    assert [unit.hours for unit in progress.units] == approx([30] * 3, abs=1)
