import pytest

from monitord.base.errors import DeviceError
from monitord.drivers.sensors import kernel
from tests.drivers.sensors.rig import sensor, settings, values


@pytest.fixture
def add_chip(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel, "SYSFS", tmp_path)
    (tmp_path / "class/hwmon").mkdir(parents=True)

    def add(number, device, **files):
        folder = tmp_path / f"devices/{device}/hwmon/hwmon{number}"
        folder.mkdir(parents=True)
        (tmp_path / "class/hwmon" / folder.name).symlink_to(folder)
        for name, content in files.items():
            (folder / name).write_text(f"{content}\n")
        return folder

    return add


def read(device, driver="hwmon"):
    with sensor(settings(driver, device=str(device))) as opened:
        return values(opened.read())[:2]


def test_a_chip_by_name_device_folder_or_file(add_chip):
    add_chip(0, "cpu", name="coretemp", temp1_input=70000)
    files = {"temp1_input": -40125, "humidity1_input": 45600, "temp2_input": 21000}
    chip = add_chip(3, "1-0044", name="sht4x", **files)
    assert read("sht4x") == read(chip) == read(chip.parents[1]) == (-40.125, 45.6)
    assert read(chip.parents[1] / "temp2_input") == (21, None)


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("sht4x", r"2 chips have this name; set device to \S+/1-0044 or \S+/1-0045$"),
        ("sht3x", "there are: lm90, sht4x, tmp102"),
        ("lm90", "sensor fault"),
        ("tmp102", "temp1_input does not hold a number"),
    ],
)
def test_faults_are_named(add_chip, device, cause):
    add_chip(0, "1-0044", name="sht4x")
    add_chip(1, "1-0045", name="sht4x")
    add_chip(2, "1-004c", name="lm90", temp1_input=127000, temp1_fault=1)
    add_chip(3, "1-0048", name="tmp102", temp1_input="")
    with pytest.raises(DeviceError, match=cause):
        read(device)


def test_iio_raw_offset_and_scale(tmp_path):
    """An HDC100x at half scale is 165 / 2 - 40 °C."""
    for name, content in {
        "raw": "32768",
        "offset": "-15887.515151",
        "scale": "2.517700195",
    }.items():
        (tmp_path / f"in_temp_{name}").write_text(content)
    assert read(tmp_path, "iio") == (42.5, None)
