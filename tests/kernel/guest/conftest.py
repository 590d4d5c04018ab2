"""These run as root inside the guest, where cages.c stands in for the hardware."""

import subprocess
from pathlib import Path

import pytest

from tests.kernel.guest.bench import CAGES, DEVICES, Host, pull


@pytest.fixture(scope="session", autouse=True)
def drivers():
    subprocess.run(["modprobe", "-a", "cages", "at24", "i2c-mux-pca954x"], check=True)


@pytest.fixture
def host(tmp_path, capsys):
    """Empty cages with no driver bound, and a configuration to write."""
    yield Host(tmp_path, capsys)
    (CAGES / "stuck").write_text("0")
    for cage in CAGES.iterdir():
        if cage.name != "stuck":
            pull(cage.name)
    for client in sorted(DEVICES.glob("4[1-5]-00??")):
        if client.exists() and (client / "name").read_text() != "dummy\n":
            bus, address = client.name.split("-")
            Path(DEVICES, f"i2c-{bus}/delete_device").write_text(f"0x{address}")
