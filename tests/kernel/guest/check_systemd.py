"""The steps of docs/operating.md, under real systemd and udev."""

import subprocess
from pathlib import Path

from tests.kernel.guest.bench import (
    AT24,
    DEVICES,
    MUXED,
    PLAIN,
    bind,
    bind_muxes,
    card,
    eventually,
    file,
    i2c,
    insert,
    pull,
)


def shell(script):
    return subprocess.run(script, shell=True, check=True, stdout=subprocess.PIPE, text=True).stdout


def unit(name):
    return shell(f"systemctl show monitord --value -p {name}").strip()


def test_the_service_starts_reads_reloads_restarts_and_stops(host):
    buses = bind_muxes()
    for cage in ("plain", "at24", "left0", "right0", "mellanox0", "intel0"):
        insert(cage, "SFP", cage)
    routes = {"plain": i2c(PLAIN), "at24": file(bind(AT24, "24c04", 0x50))}
    routes |= {name: i2c(buses[name]) for name in ("left0", "right0")}
    routes["mellanox0"] = card("mellanox0")
    host.file, host.state = Path("/etc/monitord/monitord.toml"), Path("/var/lib/monitord")
    host.file.parent.mkdir()
    host.configure(**routes)
    try:
        shell("monitord systemd --udev > /etc/udev/rules.d/99-monitord.rules")
        shell("udevadm control --reload && udevadm trigger -s i2c && udevadm settle -t 400")
        assert (DEVICES / f"{MUXED}-0071/idle_state").read_text() == "-2\n"
        shell("monitord systemd > /etc/systemd/system/monitord.service")
        assert not Path(f"/dev/i2c-{PLAIN}").exists()  # the unit must load i2c-dev itself
        shell("systemctl daemon-reload && systemctl enable --now monitord")
        places = {cage: cage for cage in routes}
        eventually(host.places, places)
        first = unit("MainPID")
        assert Path("/proc", first).owner() == "monitord"

        host.configure(**routes, intel0=card("intel0"))
        shell("systemctl reload monitord")
        pull("left0")
        places |= {"intel0": "intel0", "left0": None}
        eventually(host.places, places)
        assert (unit("MainPID"), unit("NRestarts")) == (first, "0")

        shell("systemctl kill -s STOP monitord")  # a hang, which only the watchdog can end
        eventually(lambda: (unit("NRestarts"), unit("SubState")), ("1", "running"))
        insert("left0", "QSFP", "new")
        eventually(host.places, places | {"new": "left0"})
        shell("systemctl stop monitord")
        assert (unit("Result"), unit("ExecMainStatus")) == ("success", "0")
    finally:
        print(shell("journalctl -u monitord --no-pager"))
