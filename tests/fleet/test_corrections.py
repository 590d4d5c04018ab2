"""Corrections reach the fleet through a daemon that keeps running."""

from tests.fleet.hosts import hosts_of
from tests.forwarding.rig import clock_from
from tests.lifecycle.desk import Desk


def test_each_correction_changes_the_totals(victoria, tmp_path, cli):
    (host,) = hosts_of(victoria, tmp_path, clock := clock_from(1), names="a", interval_s=60)
    desk = Desk(cli, host.folder, round(clock.time() * 1000))

    def totals(*words):
        done = desk.json(*words)
        host.run(1, report_every=1)
        victoria.flush()
        answer = cli("fleet", "-c", host.config, "--by", "site", "--json").json
        (part,) = answer["populations"]
        sums = [part[name] for name in ("modules", "in_service", "device_hours")]
        return sums, [group["value"] for group in answer["groups"]], done

    with host.running():
        lasts = {"A": 0, "B": 0, "B-": -50, "GONE": -1000}
        log = desk.write(*((range(at - 100, at + 1), {"serial": s}) for s, at in lasts.items()))
        assert totals("import", log)[0] == [4, 3, 400]
        assert totals("merge", "B-", "B")[0] == [3, 2, 350]
        assert totals("retire", "B")[0] == [3, 1, 350]
        assert totals("label", "A", "site=fra1")[1] == ["fra1", None]
        sums, _, forgotten = totals("forget", "B", "--yes")
        assert sums == [2, 1, 200]
        assert totals("import", forgotten["ledger_file"])[0] == [3, 1, 350]
        assert totals("import", "--undo")[0] == [2, 1, 200]
