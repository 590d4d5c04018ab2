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


@pytest.mark.parametrize("serials", [("ab1", "AB1"), ("Ab1", "aB1"), ("ab1", "ab1")])
def test_a_moved_module_is_followed_in_any_letter_case(server, fleet, tmp_path, cli, serials):
    hosts = hosts_of(server, tmp_path, clock := clock_from(10))
    for host, serial, hours in zip(hosts, serials, (range(101), range(150, 201)), strict=True):
        import_log(cli, host, [(clock.time() + h * HOUR_S, "A", "LR-1", serial, 40) for h in hours])
        assert cli("resend", "-c", host.config).code == 0
    answer = fleet()
    (part,) = answer["populations"]
    assert (part["modules"], part["in_service"], part["device_hours"]) == (1, 1, 150)
    assert answer["moved_modules"] == 1
