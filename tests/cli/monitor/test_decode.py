import json
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.drivers.transceivers import images
from tests.drivers.transceivers.images import patched
from tests.drivers.transceivers.rig import STANDARDS, module


@pytest.fixture
def decode(cli, tmp_path):
    def run(content, *options):
        path = tmp_path / "dump"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cli("decode", path, *options)

    return run


def rows(image, first=0):
    return [(first + at, image[at : at + 16]) for at in range(0, len(image), 16)]


def gutter(row):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in row)


def ethtool(image, first=0):
    lines = [f"0x{at:04x}:\t\t{row.hex(' ')} \n" for at, row in rows(image, first)]
    return "Offset\t\tValues\n------\t\t------\n" + "".join(lines)


def i2cdump(image):
    heading = "     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789abcdef\n"
    return heading + "".join(
        f"{at:02x}: {row.hex(' ')}    {gutter(row)}\n" for at, row in rows(image)
    )


def xxd(image):
    return "".join(f"{at:08x}: {row.hex(' ', 2)}  {gutter(row)}\n" for at, row in rows(image))


def hexdump(image):
    lines, above = [], None
    for at, row in rows(image):
        if row != above:
            lines.append(f"{at:08x}  {row[:8].hex(' ')}  {row[8:].hex(' ')}  |{gutter(row)}|")
        elif lines[-1] != "*":
            lines.append("*")
        above = row
    return "\n".join([*lines, f"{len(image):08x}\n"])


def test_every_dump_decodes_as_expected(cli, shared):
    expected = json.loads((shared / "data/eeprom/expected.json").read_text())
    assert len(expected) >= 36
    for name, values in expected.items():
        outcome = cli("decode", shared / "data/eeprom" / name, "--json")
        if "reject" in values:
            assert (outcome.code, outcome.out) == (2, "") and name in outcome.err
            continue
        report, lanes = outcome.json, values.pop("lanes")
        assert {key: report[key] for key in values} == pytest.approx(values, abs=1e-6), name
        assert report["lanes"] == [pytest.approx(lane, abs=1e-6) for lane in lanes], name
        assert ("checksum" in str(report["warnings"])) == ("bad_checksum" in name)
        assert values["vendor"] in cli("decode", shared / "data/eeprom" / name).out


def test_published_listings_equal_their_binaries(decode, shared):
    listings = list((shared / "data/eeprom/text").glob("*.txt"))
    assert listings
    for path in listings:
        binary = decode((path.parents[1] / f"{path.stem}.bin").read_bytes(), "--json").json
        assert decode(path.read_bytes(), "--json").json == binary


@pytest.mark.parametrize("standard", STANDARDS)
@pytest.mark.parametrize("listing", [ethtool, hexdump, xxd])
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_listings_equal_the_binary(decode, standard, listing, encoding):
    image = module(standard).image()
    text = listing(image) if encoding == "ascii" else listing(image).upper().replace("\n", "\r\n")
    assert decode(text.encode(encoding), "--json").json == decode(image, "--json").json


@pytest.mark.parametrize("prompt", ["", "$ sudo i2cdump -y 3 0x51\n"])
def test_two_runs_of_i2cdump_make_one_sfp(decode, prompt):
    image = module("SFF-8472").image()
    text = i2cdump(image[:256]) + prompt + i2cdump(image[256:])
    assert decode(text, "--json").json == decode(image, "--json").json


@pytest.mark.parametrize("heading", ["Upper page {:x}h", "# ethtool -m eth2 hex on page {:#x}"])
def test_pages_go_where_their_headings_say(decode, heading):
    image = module("CMIS").image()
    text = ethtool(image[:256])
    for page in (1, 2, 0x10, 0x11):
        text += heading.format(page) + "\n" + ethtool(image[128 * page + 128 :][:128], 128)
    assert decode(text, "--json").json == decode(image, "--json").json


def sfputil(section):
    return "".join(
        f"        {at:08x} {row[:8].hex(' ')}  {row[8:].hex(' ')} |{gutter(row)}|\n"
        for at, row in section
    )


@pytest.mark.parametrize(
    ("image", "sections"),
    [
        (images.SFP, {"A0h dump": (0, 0), "A2h dump (lower 128 bytes)": (256, 0)}),
        (
            images.QSFP,
            {"Lower page 0h": (0, 0), "Upper page 0h": (128, 128), "Upper page 3h": (512, 128)},
        ),
    ],
    ids=["sfp", "qsfp"],
)
def test_the_sections_of_sfputil_make_one_module(decode, image, sections):
    text = "EEPROM hexdump for port Ethernet0\n"
    for heading, (place, first) in sections.items():
        text += f"        {heading}\n{sfputil(rows(image[place : place + 128], first))}\n"
    assert decode(text, "--json").json == decode(image, "--json").json


def test_a_terminals_colours_are_ignored(decode):
    image = module("SFF-8636").image()
    text = "".join(f"\x1b[32m{line}\x1b[0m\n" for line in hexdump(image).splitlines())
    assert decode(text, "--json").json == decode(image, "--json").json


def test_bytes_that_i2cdump_could_not_read_give_no_readings(decode):
    text = i2cdump(module("SFF-8636").image()[:256]).replace("25 00 00 00", "25 XX 00 00")
    report = decode(text, "--json").json
    assert (report["serial"], report["temperature_c"]) == ("SIM0001", None)


SFP = module("SFF-8472").image()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no bytes"),
        (SFP[:60], "ends before byte 96"),
        (b"\xff" * 256, "0xFF"),
        (bytes(256), "0x00"),
        (b"\x03" + bytes(255), "all 0x00"),
        (b"\x01" + SFP[1:], "0x01, which is no SFP"),
        (SFP * 3000, "too large"),
        ("\tIdentifier : 0x03 (SFP)\n", "hex on"),
        ("0000000 0403 1007 0000 0000 0000 0600 0067 0000\n", "hexdump -C"),
        (ethtool(SFP[128:256], 128), "from offset 0"),
        (ethtool(SFP).replace("03 04 07", "03 04 0g"), "line 3: '0g' is not a hex byte"),
        (ethtool(SFP[:32]) + ethtool(SFP[48:], 48), "line 7: offset 0x30 where 0x20 was due"),
        (ethtool(SFP) + "A0h dump\n" + ethtool(SFP.replace(b"SIM0", b"TWO0")), "one module a file"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_a_wrong_dump_is_refused_with_its_place_and_cause(decode, content, message):
    outcome = decode(content, "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert "dump: " in outcome.err and message in outcome.err


def test_a_dark_input_is_zero_and_not_unknown(decode):
    image = patched(images.SFP, {images.A2H + 104: bytes(2)})
    assert decode(image, "--json").json["lanes"][0]["rx_power_mw"] == 0
    line = next(
        line for line in decode(image).out.splitlines() if line.startswith("Received power")
    )
    assert line.split()[3:5] == ["0.0000", "dark"] and line.endswith("low alarm")


def test_a_module_that_is_not_ready_keeps_its_identity(decode):
    report = decode(patched(SFP, {366: 1}), "--json").json
    assert (report["serial"], report["temperature_c"]) == ("SIM0001", None)
    assert "not ready" in report["warnings"][0]


def test_a_modules_text_cannot_drive_the_terminal(decode):
    assert "\\x1b[2J" in decode(module("SFF-8472", vendor="A\x1b[2J").image()).out


@pytest.mark.slow
def test_standard_input():
    line = [sys.executable, "-m", "monitord", "decode", "-", "--json"]
    done = subprocess.run(line, input=ethtool(SFP).encode(), capture_output=True, check=True)
    assert json.loads(done.stdout)["temperature_c"] == 37


@pytest.mark.slow
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(STANDARDS),
    st.sampled_from([bytes, hexdump, ethtool]),
    st.dictionaries(
        st.integers(0, 700), st.binary(max_size=3) | st.sampled_from([b"\n*\n", b"XX"])
    ),
    st.integers(0, 3000),
)
def test_any_file_gives_a_sheet_or_a_refusal(decode, standard, form, changes, size):
    content = form(module(standard).image())
    content = content.encode() if isinstance(content, str) else content
    outcome = decode(patched(content, changes)[: size or None])
    assert (outcome.code == 0 and "Vendor" in outcome.out) or outcome.code == 2, outcome.err
