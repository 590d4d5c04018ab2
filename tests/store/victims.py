"""Work that goes on until it is killed. `begun` is set once the part that matters has started."""

import itertools
import math

from monitord.base.clock import ManualClock
from monitord.cli.main import run
from monitord.store import archive, merging
from monitord.store.corrections import imports
from monitord.transfer import storing
from tests.rack import Rack

SERIALS = ("A1", "B2", "C3")


def poll(folder, begun, polled_s, compacting=False):
    """Carries on from the time in `polled_s`, and keeps the latest poll's there."""
    with Rack(folder, ports=len(SERIALS), clock=ManualClock(polled_s.value + 10)) as rack:
        rack.air_c = air_c(rack.clock)
        for index, serial in enumerate(SERIALS):
            rack.insert(index, serial, air_c=lambda: air_c(rack.clock))
        for count in itertools.count():
            polled_s.value = rack.clock.time()
            rack.poll()
            begun.value = count > 5
            if compacting and count % 5 == 0:
                archive.compact(rack.monitor._database, 0, rack.monitor.now_ms())


def compact(folder, begun, polled_s):
    poll(folder, begun, polled_s, compacting=True)


def air_c(clock):
    return 30 + 10 * math.sin(clock.time() / 300)


def import_logs(state, begun, logs):
    def merge(*arguments, **options):
        begun.value = True
        return merging.merge(*arguments, **options)

    imports.TRANSACTION_S = 0.002  # many transactions, as in a long import
    storing.merge = merge
    for log in itertools.cycle(logs):
        run(["import", str(log), "--serial", "A1", "--state", str(state)])
