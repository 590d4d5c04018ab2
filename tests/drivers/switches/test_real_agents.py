"""Recordings of real switches from snmpsim, and SNMPv3 against Net-SNMP."""

import json

import pytest

from monitord.base.errors import DeviceError
from monitord.readings.sighting import Thresholds
from tests.drivers.switches.servers import open_switch, snmpd, snmpsim

pytestmark = pytest.mark.slow
RECORDINGS = (
    *("arista_eos", "iosxe_c9500h-svl", "iosxr_ncs540", "nxos_n3k-3064pq", "vrp_5720"),
    *("junos_mx5t-isis", "junos_qfx5130-32cd-evo", "routeros_crs305", "timos_ixr-s"),
)


@pytest.fixture(scope="module")
def recorded(shared, tmp_path_factory):
    with snmpsim(tmp_path_factory.mktemp("snmpsim"), shared / "data/snmp", RECORDINGS[-2]) as keys:
        yield keys["address"]


@pytest.mark.parametrize("name", RECORDINGS)
def test_a_recording_gives_its_expected_modules(cli, shared, recorded, name):
    expected = json.loads((shared / "data/snmp/expected.json").read_text())[f"{name}.snmprec"]
    asked = cli("discover", "--snmp", recorded, "--community", name, "--timeout", "20s", "--json")
    (switch,) = asked.json["switches"]
    assert switch["sys_object_id"] == expected["sys_object_id"]
    assert not switch["warnings"]
    found = {port["port"]: port for port in switch["ports"]}
    assert found.keys() == {port["port"] for port in expected["ports"]}
    for port in expected["ports"]:
        assert found[port["port"]] == _nearly(port)


def _nearly(value):
    if isinstance(value, dict):
        return {key: _nearly(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_nearly, value))
    return pytest.approx(value, rel=1e-6) if isinstance(value, float) else value


def test_thresholds_are_scaled_like_their_sensors(recorded):
    switch = open_switch(address=recorded, community="arista_eos", timeout_s=20)
    thresholds = dict(switch.poll())["leaf:Ethernet1"].identity.thresholds
    # The recording has 1000, -500, 850 and -400 tenths of a degree, and powers in 0.1 µW.
    assert thresholds["temperature_c"] == Thresholds(100, -50, 85, -40)
    assert thresholds["rx_power_mw"] == Thresholds(2.2387, 0.0229, 1.7783, 0.0363)


USERS = {
    "md5-des": ("MD5", "DES"),
    "sha-aes": ("SHA", "AES"),
    "sha256-aes": ("SHA-256", "AES"),
    "sha512-aes256": ("SHA-512", "AES-256"),
}
PASSWORDS = {"auth_password": "auth-secret", "privacy_password": "privacy-secret"}


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    """It plays a MikroTik with one module."""
    lines = ["sysObjectID .1.3.6.1.4.1.14988.1", "createUser plain SHA auth-secret"]
    lines.append("rouser plain auth")
    for user, (auth, privacy) in USERS.items():
        lines.append(f"createUser {user} {auth} auth-secret {privacy} privacy-secret")
        lines.append(f"rouser {user} priv")
    entry = ".1.3.6.1.4.1.14988.1.1.19.1.1"
    for column, value in {6: 34, 7: 3290, 8: 21, 9: -3000, 10: -10000}.items():
        lines.append(f"override {entry}.{column}.9001 integer {value}")
    for column, value in {2: "sfp1", 12: "SN1"}.items():
        lines.append(f"override {entry}.{column}.9001 octet_str {value}")
    with snmpd(tmp_path_factory.mktemp("snmpd"), lines) as keys:
        yield keys["address"]


@pytest.mark.parametrize("user", [*USERS, "plain"])
def test_version_3(agent, user):
    keys = {"auth_password": "auth-secret"}
    if user in USERS:
        keys = dict(zip(("auth", "privacy"), user.split("-"), strict=True)) | PASSWORDS
    switch = open_switch(address=agent, user=user, **keys)
    for _ in range(2):
        ((port, sighting),) = switch.poll()
        assert (port, sighting.identity.serial) == ("leaf:sfp1", "SN1")
        assert sighting.reading.temperature_c == 34
        assert sighting.reading.rx_power_mw == pytest.approx((0.1,))


@pytest.mark.parametrize(
    "mistake",
    [
        {"user": "nobody"},
        {"auth_password": "another-secret"},
        {"auth": "md5"},
        {"privacy_password": "another-secret"},
        {"privacy_password": None},
    ],
)
def test_wrong_credentials_are_named_and_not_quoted(agent, mistake):
    switch = open_switch(address=agent, timeout_s=0.5, **{"user": "sha-aes"} | PASSWORDS | mistake)
    with pytest.raises(DeviceError, match="wrong credentials") as error:
        switch.poll()
    assert "secret" not in str(error.value)
