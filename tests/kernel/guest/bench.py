"""Hands on the guest's cages, and the commands that a user would run there."""

import json
import time
from pathlib import Path

import tomli_w

from monitord.cli.main import run
from tests.drivers.transceivers import images

CAGES = Path("/sys/kernel/debug/cages")
DEVICES = Path("/sys/bus/i2c/devices")
PLAIN, SMBUS, BRIDGE, AT24, MUXED = range(41, 46)  # the buses in cages.c
PATIENCE_S = 900

# Each image; where its serial is; the first byte and the place of the checksum over that.
_KINDS = {
    "SFP": (images.SFP, 68, 64, 95),
    "QSFP": (images.QSFP, 196, 192, 223),
    "CMIS": (images.CMIS, 166, 128, 222),
}
# By hand from the images' counts: the temperature, and each lane's bias.
VALUES = {
    "SFP": (35.25, [7.25]),
    "QSFP": (28.5, [34, 35, 36, 37]),
    "CMIS": (45.75, [70, 68, 66, 64]),
}


def insert(cage, kind, serial):
    image, at, first, checksum = _KINDS[kind]
    image = images.patched(image, {at: serial.encode().ljust(16)})
    (CAGES / cage).write_bytes(images.patched(image, {checksum: sum(image[first:checksum]) & 0xFF}))


def pull(cage):
    (CAGES / cage).write_bytes(b"\0")


def bind(bus, chip, address):
    (DEVICES / f"i2c-{bus}/new_device").write_text(f"{chip} {address:#x}")
    return DEVICES / f"{bus}-{address:04x}"


def bind_muxes():
    """The bus that the kernel gives to each cage behind them."""
    muxes = {"left": bind(MUXED, "pca9548", 0x70), "right": bind(MUXED, "pca9548", 0x71)}
    return {
        f"{side}{channel}": int((mux / f"channel-{channel}").resolve().name.removeprefix("i2c-"))
        for side, mux in muxes.items()
        for channel in (0, 1)
    }


def i2c(bus, **keys):
    return {"driver": "i2c", "bus": bus, **keys}


def file(client):
    return {"driver": "file", "path": str(client / "eeprom")}


def card(interface):
    return {"driver": "ethtool", "interface": interface}


def eventually(look, expected):
    deadline = time.monotonic() + PATIENCE_S
    while (seen := look()) != expected and time.monotonic() < deadline:
        time.sleep(5)  # each look takes processor time from the daemon
    assert seen == expected


class Host:
    """Runs commands in this process, since an import takes many seconds under emulation."""

    def __init__(self, folder, capsys):
        self.file, self.state, self._capsys = folder / "monitord.toml", folder / "state", capsys

    def configure(self, **ports):
        tables = [{"name": name, **keys} for name, keys in ports.items()]
        self.file.write_text(
            tomli_w.dumps({"interval_s": 1, "state": str(self.state), "port": tables})
        )

    def call(self, *arguments):
        self._capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return code, *self._capsys.readouterr()

    def command(self, *arguments):
        return self.call(*arguments, "-c", self.file)

    def modules(self):
        """By serial. There are none until the first poll is stored."""
        code, out, _ = self.command("status", "--json")
        return {} if code else {each["serial"]: each for each in json.loads(out)["modules"]}

    def places(self):
        """The port of each module, or None if it has been removed."""
        return {
            serial: None if each["removed"] else each["port"]
            for serial, each in self.modules().items()
        }
