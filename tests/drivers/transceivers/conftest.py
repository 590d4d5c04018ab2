import pytest

from tests.drivers.transceivers.images import patched


@pytest.fixture
def sheet(cli, tmp_path):
    """What `decode --json` says of an image, after `changes`.

    Each lane monitor is also a list under its own name, and each monitor's limits are a tuple.
    """

    def decode(image, changes=None):
        (tmp_path / "image").write_bytes(patched(image, changes or {}))
        report = cli("decode", tmp_path / "image", "--json").json
        for name in ("bias_ma", "tx_power_mw", "rx_power_mw"):
            report[name] = [lane[name] for lane in report["lanes"]]
        order = ("high_alarm", "low_alarm", "high_warning", "low_warning")
        for name, limits in report["thresholds"].items():
            report["thresholds"][name] = tuple(limits[level] for level in order)
        return report

    return decode
