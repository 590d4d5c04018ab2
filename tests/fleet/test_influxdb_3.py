"""`fleet` within InfluxDB 3 Core's limit on files, which a stand-in enforces."""

from tests.fleet.hosts import at_60_c, hosts_of
from tests.forwarding.rig import clock_from
from tests.timeseries import standin as limits


def test_the_answer_is_the_same_as_with_no_limit(standin, influx, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(limits, "FILE_LIMIT", 4)  # so that a few days of reports exceed it
    influx.query("CREATE DATABASE monitord")
    standin.act_as_influxdb_3_core(influx)
    gone, live, quiet = hosts_of(standin, tmp_path, clock := clock_from(3), ["a", "b", "c"])
    gone.cages = {0: at_60_c(clock, "MOVER"), 1: at_60_c(clock, "DEAD")}
    live.cages, quiet.cages = {0: gone.cages[0], 1: at_60_c(clock, "B")}, {0: at_60_c(clock, "C")}
    for host, hours in ((gone, 36), (quiet, 20), (live, 15)):
        with host.running():
            host.run(hours, report_every=2)
            if host is gone:
                cli("fail", "DEAD", "-c", host.config)
    (config := tmp_path / "unlimited.toml").write_text(influx.table())
    limited, unlimited = (cli("fleet", "-c", each, "--json").json for each in (live.config, config))
    assert standin.refused_queries
    (part,) = limited["populations"]
    assert (part["modules"], part["failures"], limited["moved_modules"]) == (4, 1, 1)
    for name in ("hosts", "populations", "modules"):
        assert limited[name] == unlimited[name]
