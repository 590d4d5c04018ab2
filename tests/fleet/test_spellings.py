"""Hosts that spell a part differently, or do not know all of its name."""

import pytest

from tests.fleet.hosts import hosts_of
from tests.forwarding.rig import HOUR_S, clock_from, import_log


@pytest.mark.parametrize(
    "names", [("Finisar", "lr-1"), ("", "LR-1"), ("", "")], ids=["spelled", "no vendor", "nothing"]
)
def test_one_population_and_one_module(server, fleet, tmp_path, cli, names):
    a, b = hosts_of(server, tmp_path, clock := clock_from(10))

    def log(host, names, serials, hours):
        rows = [(clock.time() + h * HOUR_S, *names, each, 40) for each in serials for h in hours]
        import_log(cli, host, rows)
        assert cli("resend", "-c", host.config).code == 0

    log(a, ("FINISAR CORP.", "LR-1"), ["MOVER", "STAYER"], range(101))
    log(b, names, ["MOVER"], range(150, 201))
    (part,) = fleet()["populations"]
    assert (part["vendor"], part["part_number"]) == ("FINISAR CORP.", "LR-1")
    assert (part["modules"], part["in_service"], part["device_hours"]) == (2, 2, 250)
