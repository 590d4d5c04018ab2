"""What the kernel lists about its buses and cards. Nothing here touches a device."""

import os
import re
from pathlib import Path

SYSFS = Path("/sys")
_ADAPTER = re.compile(r"i2c-\d+")


def adapter_above(path: Path) -> str | None:
    """The physical adapter, such as `i2c-1`, that a sysfs path hangs from, through any muxes."""
    return next(filter(_ADAPTER.fullmatch, Path(os.path.realpath(path)).parts), None)


def root_adapter(bus: int, sysfs: Path = SYSFS) -> str:
    """The physical adapter of a bus: itself, unless it is a channel of a kernel mux."""
    return adapter_above(sysfs / f"bus/i2c/devices/i2c-{bus}") or f"i2c-{bus}"


def network_card(interface: str, sysfs: Path = SYSFS) -> str:
    """The card of an interface. The functions of one PCI slot share its way to the modules."""
    device = sysfs / "class/net" / interface / "device"
    name = device.resolve().name if os.path.exists(device) else interface
    return "card " + re.sub(r"(?<=:[0-9a-f]{2})\.[0-7]$", "", name)


def attribute(path: Path) -> str:
    """A sysfs attribute's text, or nothing where it cannot be read."""
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def natural_order(name: object) -> list[int | str]:
    """A sort key that puts port2 before port10."""
    parts = re.split(r"([0-9]+)", str(name))
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
