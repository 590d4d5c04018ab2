"""Every query of the dashboard file, against a real VictoriaMetrics. Grafana itself is not run."""

import json
import time
from importlib.resources import files

import pytest

from monitord.base.units import DAY_S
from tests.forwarding.rig import HOUR_S, Host, clock_from, module, run_together

DASHBOARD = json.loads(files("monitord.config").joinpath("grafana/fleet.json").read_text())
VARIABLES = {
    "$simulated": "false",
    "$history": "1y",
    "$part": ".*",
    "${serial:doublequote}": '"A0"',
    "$__interval": "1h",
}


def test_every_query_gives_what_its_panel_says(victoria, tmp_path, cli):
    clock = clock_from(5)
    a, b = (Host(tmp_path / name, victoria.table(), clock) for name in "ab")
    a.cages = {0: module(clock, "A0", 50, rise_c=0, noise=0), 1: module(clock, "A1")}
    b.cages = {0: module(clock, "B0")}
    with a.running():
        with b.running():
            run_together([a, b], 24)
        cli("fail", "A1", "-c", a.config)
        a.run(96)
    victoria.flush()

    def run(query, over_time=False):
        for name, value in VARIABLES.items():
            query = query.replace(name, value)
        now = int(time.time())
        times = {"start": now - 6 * DAY_S, "end": now, "step": HOUR_S} if over_time else {}
        path = "/api/v1/query_range" if over_time else "/api/v1/query"
        found = json.loads(victoria.call(path, query=query, nocache=1, **times))["data"]["result"]
        assert found, query
        return [(s["metric"], float(s.get("value", s.get("values", [0])[-1])[1])) for s in found]

    results = {
        panel["title"]: [run(each["expr"], not each.get("instant")) for each in panel["targets"]]
        for panel in DASHBOARD["panels"]
    }
    first = {title: [found[0][1] for found in each] for title, each in results.items()}
    (part,) = cli("fleet", "-c", a.config, "--json").json["populations"]
    assert first["Hosts reporting"] == first["Modules in service"] == first["Failures"] == [1]
    assert first["Device hours"] == [119 + 23 + 23]
    names = "device_hours", "equivalent_hours", "failures", "expected_failures", "mttf_hours"
    assert first["Parts"] == pytest.approx([part[name] for name in names])
    assert first["Failures: observed and predicted"] == pytest.approx([1, part[names[3]]])
    assert [tags for tags, _ in results["Silent hosts"][0]] == [{"host": "b"}]
    left = {tags["serial"]: hours for tags, hours in results["Least life left"][0]}
    assert left["A1"] == 0 < left["A0"] and len(left) == 2
    assert [first[f"To {action}"] for action in ("replace", "inspect", "watch")] == [[1], [0], [0]]
    (((pulled, _),),) = results["What to pull"]
    assert (pulled["action"], pulled["serial"], pulled["port"]) == ("replace", "A1", "cage1")
    assert first["Temperature"] == [50]
    (listed,) = (each for each in DASHBOARD["templating"]["list"] if each["type"] == "query")
    assert run(listed["query"].removeprefix("query_result"))[0][0] == {"part_number": "LR-1"}
