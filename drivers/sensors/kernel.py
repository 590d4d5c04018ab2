"""Sensors that a Linux driver reads: hwmon and IIO. Both give thousandths of °C and of percent."""

import re
from collections.abc import Callable
from math import nan
from pathlib import Path

from monitord.base.errors import DeviceError
from monitord.drivers.sensors.settings import SensorSettings
from monitord.drivers.transport.sysfs import SYSFS, attribute
from monitord.readings.sighting import SensorReading


def read_hwmon(device: str, _settings: SensorSettings) -> SensorReading:
    """`device` is a chip's name, its folder, its device's folder, or one `tempN_input`."""
    channel = "1"
    if match := re.fullmatch(r"(.+)/temp([0-9]+)_input", device):
        device, channel = match.groups()
    chip = _find(device, SYSFS / "class/hwmon", "hwmon/hwmon*")
    if attribute(chip / f"temp{channel}_fault") == "1":
        raise DeviceError("the kernel reports a sensor fault; the sensor may be open")
    return SensorReading(
        temperature_c=_number(chip / f"temp{channel}_input") / 1000,
        humidity_pct=_or_unknown(lambda: _number(chip / f"humidity{channel}_input")) / 1000,
    )


def read_iio(device: str, _settings: SensorSettings) -> SensorReading:
    chip = _find(device, SYSFS / "bus/iio/devices", "iio:device*")
    return SensorReading(
        temperature_c=_iio_value(chip, "in_temp") / 1000,
        humidity_pct=_or_unknown(lambda: _iio_value(chip, "in_humidityrelative")) / 1000,
    )


def _iio_value(chip: Path, channel: str) -> float:
    """(raw + offset) · scale, unless the driver has done it (Linux ABI, sysfs-bus-iio)."""
    ready, raw, offset, scale = (
        chip / f"{channel}_{name}" for name in ("input", "raw", "offset", "scale")
    )
    if ready.exists() or not raw.exists():
        return _number(ready)
    return (_number(raw) + (_number(offset) if offset.exists() else 0)) * _number(scale)


def _find(device: str, listing: Path, below: str) -> Path:
    """Looked up for each read, since chips are numbered anew when their drivers load."""
    if "/" in device:
        return min(Path(device).glob(below), default=Path(device))
    names = {chip: attribute(chip / "name") for chip in sorted(listing.glob("*"))}
    chips = [chip for chip, name in names.items() if name == device]
    if len(chips) > 1:
        folders = " or ".join(
            re.sub(r"/(hwmon/hwmon|iio:device)\d+$", "", str(chip.resolve())) for chip in chips
        )
        raise DeviceError(f"{len(chips)} chips have this name; set device to {folders}")
    if not chips:
        present = ", ".join(sorted(set(names.values()))) or "none"
        raise DeviceError(f"no chip in {listing} has this name; there are: {present}")
    return chips[0]


def _number(path: Path) -> float:
    try:
        with path.open("rb") as file:
            text = file.read(64)
        return float(text)
    except OSError as error:
        raise DeviceError(f"cannot read {path.name}: {error.strerror}") from error
    except ValueError:
        raise DeviceError(f"{path.name} does not hold a number") from None


def _or_unknown(read: Callable[[], float]) -> float:
    try:
        return read()
    except DeviceError:
        return nan
