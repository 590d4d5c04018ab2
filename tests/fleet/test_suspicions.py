"""The bound that counts suspected failures ends their hours at the suspicion."""

from math import log

import pytest
from scipy.stats import chi2

from tests.fleet.hosts import hosts_of
from tests.forwarding.rig import HOUR_S, clock_from


def test_hours_since_a_suspicion_are_left_out(server, fleet, tmp_path, cli):
    a, b = hosts_of(server, tmp_path, clock := clock_from(10))

    def bounds(host, hours):
        rows = [f"{clock.time() + h * HOUR_S},A1,LR-1,40,7,{0.5 * (h < 50)}" for h in hours]
        path = host.folder / "log.csv"
        path.write_text(
            "\n".join(["time,serial,part_number,temperature_c,bias_ma,tx_power_mw", *rows])
        )
        assert cli("import", path, "-c", host.config).code == 0
        assert cli("resend", "-c", host.config).code == 0
        (part,) = fleet()["populations"]
        assert part["suspected_failures"] == 1
        return part["mttf_lower_hours"], part["mttf_lower_if_counted_hours"]

    if_counted = pytest.approx(2 * 50 / chi2.ppf(0.9, 4), rel=0.05)
    assert bounds(a, range(101)) == (pytest.approx(100 / log(10), rel=0.02), if_counted)
    assert bounds(b, range(150, 201)) == (pytest.approx(150 / log(10), rel=0.02), if_counted)
