"""SIGHUP, in the real process."""

import signal
import socket
from http.client import HTTPConnection
from itertools import pairwise

from monitord.base.clock import SystemClock
from monitord.simulators.sensors.chamber import SimulatedChamber, soak
from monitord.simulators.sensors.serve import serve
from tests.servers import free_port

KEPT = "the old configuration stays in use"


def http(port):
    return f'[http]\nlisten = "127.0.0.1:{port}"\ntoken_file = "token"\n'


def answer(port, token, path="/api/status"):
    connection = HTTPConnection("127.0.0.1", port, timeout=30)
    connection.request("GET", path, headers={"Authorization": f"Bearer {token}"})
    with connection.getresponse() as response:
        status = response.status
    connection.close()
    return status


def reload(daemon):
    ready = daemon.notices.count("READY=1")
    daemon.signal(signal.SIGHUP)
    daemon.wait_for(lambda: daemon.notices.count("READY=1") > ready)


def test_a_good_configuration_takes_over_the_devices_and_the_address(site, cli):
    port = free_port()
    (site.folder / "token").write_text("old")
    with serve("watlow-f4", SimulatedChamber(SystemClock(), soak(55))) as chamber:
        device = chamber.settings.device
        sensor = f'[[sensor]]\nname = "oven"\ndriver = "watlow-f4"\ndevice = "{device}"'
        site.configure(http(port) + sensor, interval_s=1)
        daemon = site.start()
        site.plug("B2")
        (site.folder / "token").write_text("new")
        site.configure(http(port) + sensor, interval_s=0.5)
        reload(daemon)
        site.wait_for_polls(2, "B2")
        site.wait_for_polls(1, "oven")
        assert (answer(port, "old"), answer(port, "new")) == (401, 200)
        daemon.stop()
    assert "polling 2 ports and 1 sensor every 0.5 s" in daemon.log
    assert "WARNING" not in daemon.log and daemon.log.count("inserted") == 2
    changes = [each for each in daemon.notices if not each.startswith("STATUS")]
    assert changes == ["READY=1", "RELOADING=1", "READY=1", "STOPPING=1"]
    assert all(earlier < later for earlier, later in pairwise(site.times_s()))


def test_each_bad_configuration_is_answered_and_the_old_one_goes_on(site, cli):
    port = free_port()
    (site.folder / "token").write_text("old")
    site.configure(http(port))
    good, daemon = site.config.read_text(), site.start()
    for text, cause in [
        (good.replace("interval_s", "intervall_s"), "did you mean 'interval_s'"),
        (f'parts = ["token"]\n{good}', "token: not valid TOML"),
        (good.replace('"state"', '"elsewhere"'), "a new state folder takes a restart"),
        ("", "no [[port]]"),
    ]:
        site.config.write_text(text)
        daemon.signal(signal.SIGHUP)
        daemon.wait_for_log(cause)
    site.config.write_text(good)
    (site.folder / "token").write_text("")  # the old configuration could not start again now
    daemon.signal(signal.SIGHUP)
    daemon.wait_for_log("token is empty")
    site.config.unlink()
    daemon.signal(signal.SIGHUP)
    daemon.wait_for_log(KEPT, 6)

    site.wait_for_polls(8)
    assert answer(port, "old") == 200
    assert "RELOADING=1" not in daemon.notices and not (site.folder / "elsewhere").exists()
    assert any(
        KEPT in each for each in cli("status", "--state", site.state, "--json").json["warnings"]
    )
    site.configure()
    reload(daemon)
    daemon.wait_for(lambda: daemon.notices[-1] == "STATUS=polling")
    daemon.stop()


def test_an_address_that_is_taken_leaves_the_old_one_in_use(site):
    port = free_port()
    (site.folder / "token").write_text("old")
    site.configure(http(port))
    daemon = site.start()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.configure(http(taken.getsockname()[1]))
        reload(daemon)
    daemon.wait_for_log(f"{KEPT}: cannot listen")
    site.wait_for_polls()
    assert answer(port, "old") == 200
    daemon.stop()


def test_a_stop_in_the_middle_of_a_reload_is_obeyed(site):
    daemon = site.start()
    daemon.signal(signal.SIGHUP)
    daemon.wait_for(lambda: "RELOADING=1" in daemon.notices)
    daemon.stop()
    assert "WARNING" not in daemon.log


def test_a_poller_that_was_replaced_asks_no_more_sensors(rack):
    rack.poll()
    rack.monitor.poller.stopping = True
    rack.set_air(40)
    rack.poll()
    assert rack.monitor.poller.probes["air"].latest.temperature_c == 25


def test_imported_history_is_served_with_nothing_to_poll(site, cli):
    port = free_port()
    (site.folder / "token").write_text("old")
    site.configure(http(port), ports="")
    assert "no [[port]]" in cli("run", "-c", site.config).err
    log = site.folder / "log.csv"
    log.write_text("time,temperature_c\n2024-01-01 00:00,40\n2024-01-01 01:00,41\n")
    assert cli("import", log, "--serial", "A1", "-c", site.config).code == 0
    assert cli("check", "-c", site.config).code == 0
    daemon = site.start()
    daemon.wait_for(lambda: answer(port, "old") == 200)
    assert answer(port, "old", "/healthz") == 200
    site.configure(http(port))
    reload(daemon)
    site.configure(http(port), ports="")
    daemon.signal(signal.SIGHUP)
    daemon.wait_for_log(KEPT)
