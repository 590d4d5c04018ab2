"""Both ends of simulated links, polled by the real drivers and judged by the real survey."""

from dataclasses import replace

import pytest

from monitord.store.database import Database
from monitord.store.links import all_links
from monitord.web.access import Access
from monitord.web.app import create_app


@pytest.fixture
def ends(watch):
    """Module A in a leaf faces module D in a spine, over a fibre that loses 1.5 dB each way."""
    leaf, spine = watch.switch("sonic", "AB"), watch.switch("arista", "CD", name="spine")
    leaf.ports[1].connect(spine.ports[2])
    watch.poll(6)
    return leaf.ports[1], spine.ports[2]


def seen(watch, serial="A"):
    return next(each for each in watch.status().modules if each.serial == serial)


def called(watch, serial="A"):
    verdict = seen(watch, serial).verdict
    return verdict.action, verdict.cause


def dim(module, by_db):
    module._lane_gains = [each * 10 ** (-by_db / 10) for each in module._lane_gains]


def test_lldp_pairs_the_ends_and_gives_each_lanes_loss(watch, ends, cli):
    (link,) = seen(watch).links
    assert (link.far_port, link.far_module, link.source) == ("spine:Ethernet2", "D", "lldp")
    assert [each.loss_db for each in link.lanes] == pytest.approx([1.5] * 4, abs=0.05)
    assert [each.baseline_loss_db for each in link.lanes] == pytest.approx([1.5] * 4, abs=0.05)
    assert (called(watch), seen(watch, "B").links) == (("ok", "sound"), ())
    text = " ".join(cli("status", "D", "-c", watch.config).out.split())
    assert (
        "By LLDP it faces A in leaf:Ethernet0. The loss from there to lanes 1 to 4 is 1.5" in text
    )


@pytest.mark.slow
def test_dirt_is_put_down_to_the_fibre_until_it_is_cleaned(watch, ends):
    near, far = ends
    for loss_db, polls, action in ((9, 1, "ok"), (1.5, 4, "ok"), (4, 3, "inspect")):
        near.loss_db = loss_db
        watch.poll(polls)
        assert called(watch)[0] == action
    reason = seen(watch).verdict.reason
    assert "2.5 dB more on the fibre from spine:Ethernet2" in reason and "clean" in reason
    assert called(watch, "D") == ("ok", "sound")
    near.loss_db = far.loss_db = 3.3  # under the 2 dB that raise it, but not clearly gone
    watch.poll(5)
    assert "look for a bend" in seen(watch).verdict.reason
    near.loss_db = far.loss_db = 1.6
    watch.poll(5)
    assert called(watch) == ("ok", "sound")


def test_a_fading_far_laser_is_not_the_fibres_fault(watch, ends):
    dim(ends[1].module, 4)
    watch.poll(5)
    assert called(watch) == ("inspect", "far end")
    assert "far module D in spine:Ethernet2 sends 4.0 dB less" in seen(watch).verdict.reason


@pytest.mark.slow
def test_a_shut_far_port_is_no_fault_but_a_dead_far_laser_is(watch, ends):
    ends[1].shut()
    watch.poll(5)
    assert called(watch)[0] == "ok"
    assert "because spine:Ethernet2 is shut" in " ".join(seen(watch).verdict.evidence)
    ends[1].shut(False)
    for _ in range(6):
        watch.poll()
        assert called(watch)[0] == "ok"
    ends[1].module.fail("dark")
    watch.poll(5)
    assert called(watch) == ("inspect", "far end")


@pytest.mark.slow
def test_a_cut_fibre_keeps_its_ends_though_lldp_forgets_them(watch, ends):
    for port in ends:
        port.far = None
        port.measure = lambda port=port: replace(port.module.monitors, rx_power_mw=[0.0] * 4)
        port.switch.plug(9, None)  # so that its agent lists its neighbours anew
    watch.stop()
    watch.poll(5)
    assert called(watch) == called(watch, "D") == ("inspect", "fibre")
    assert "unplugged or cut" in seen(watch).verdict.reason
    with Database(watch.monitor.setup.state) as database:
        assert all_links(database)["spine"].ports["Ethernet2"].remembered


@pytest.mark.slow
def test_a_weaker_far_module_starts_a_new_baseline(watch, ends):
    near, far = ends
    watch.poll(24)
    far.switch.plug(2, watch.module("E"))
    dim(far.module, 3.5)
    watch.poll(8)
    assert called(watch)[0] == "ok"
    assert "weaker than the one before" in " ".join(seen(watch).verdict.evidence)
    watch.poll(7 * 12)
    (link,) = seen(watch).links
    assert (link.far_module, link.lanes[0].baseline_loss_db) == ("E", pytest.approx(1.5, abs=0.05))
    for _ in range(5):
        near.errors += 50
        watch.poll()
    assert called(watch) == ("inspect", "far end")
    near.loss_db = 4
    watch.poll(3)
    assert called(watch) == ("inspect", "fibre")


@pytest.mark.slow
def test_a_silent_far_switch_explains_nothing(watch, ends):
    ends[1].switch.silent = True
    watch.tables["switch"][1]["timeout_s"] = 0.01
    watch.stop()
    dim(ends[1].module, 4)
    ends[1].module.refresh()
    watch.poll(8)
    assert called(watch) == ("inspect", "received power")
    assert seen(watch).links[0].lanes[0].loss_db is None


@pytest.mark.slow
def test_errors_that_keep_coming_are_placed_by_the_light(watch, ends):
    near, alone = ends[0], ends[0].switch.ports[2]
    near.errors += 1_000_000  # one burst
    watch.poll(6)
    assert (called(watch), seen(watch).recent_link_errors) == (("ok", "sound"), 1_000_000)
    for loss_db, cause in ((1.5, "receiver"), (3, "fibre")):
        near.loss_db = loss_db
        for _ in range(5):
            near.errors, alone.errors = near.errors + 40, alone.errors + 40
            watch.poll()
        assert (called(watch), called(watch, "B")) == (("inspect", cause), ("inspect", "errors"))
    assert seen(watch).readings["link_errors"] == 40
    watch.clock.advance(86_400)
    watch.poll(2)
    assert (called(watch), seen(watch).recent_link_errors) == (("ok", "sound"), 0)


@pytest.mark.slow
def test_the_page_and_the_metrics_show_the_link(watch, ends):
    ends[0].errors = 1000
    watch.poll()
    ends[0].errors += 7
    watch.poll()
    near, far = seen(watch), seen(watch, "D")
    client = create_app(watch.monitor, Access(frozenset({"localhost"}), None)).test_client()
    page, metrics = client.get(f"/modules/{near.id}").text, client.get("/metrics").text
    assert f'modules/{far.id}">D</a> in spine:Ethernet2' in page and "1,007" in page
    lines = [each for each in metrics.splitlines() if 'serial="A"' in each]
    (total,) = (each for each in lines if "link_errors_total" in each)
    losses = [each for each in lines if each.startswith("monitord_module_link_loss_decibels")]
    assert total.endswith(" 1007") and 'lane="4",far_port="spine:Ethernet2"} 1.' in losses[3]
    modules = client.get("/api/status").json["modules"]
    assert next(m for m in modules if m["serial"] == "A")["readings"]["link_errors"] == 7
