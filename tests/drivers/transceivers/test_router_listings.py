"""The hex listings of Junos and RouterOS give what the module's binary image gives."""

import pytest

from tests.drivers.transceivers.images import QSFP, SFP


def rows(image):
    return ((at, image[at : at + 16]) for at in range(0, len(image), 16))


def routeros(image):
    lines = (
        f"{at:04x}: {r[:8].hex(' ')}  {r[8:].hex(' ')}  ........ ........" for at, r in rows(image)
    )
    return "  sfp-temperature: 9C\n  eeprom-checksum: good\n   eeprom: " + "\n     ".join(lines)


def junos(*images):
    lines = []
    for address, image in enumerate(images, 0x50):
        lines += ["", f"2-wire device address {address:#x}"]
        for at, row in rows(image):
            groups = (row[n : n + 4].hex(" ") for n in range(0, 16, 4))
            lines.append("  {:#04x}:   {} . {} - {} . {}".format(at, *groups))
    return "\r\n".join(lines)


@pytest.mark.parametrize(
    ("listing", "image"),
    [
        (routeros(SFP[:128] + SFP[256:384]), SFP),
        (routeros(SFP[:512]), SFP),
        (routeros(QSFP[:256]), QSFP[:256]),
        (junos(SFP[:256], SFP[256:512]), SFP),
        (junos(SFP[:128], SFP[256:384]).upper().replace("0X", "0x"), SFP),
        (junos(QSFP[:256]), QSFP[:256]),
    ],
    ids=range(6),
)
def test_a_listing_decodes_as_its_image(cli, tmp_path, listing, image):
    (text := tmp_path / "listing").write_text(listing)
    (binary := tmp_path / "image").write_bytes(image)
    found = cli("decode", text, "--json").json
    assert found == cli("decode", binary, "--json").json and found["temperature_c"]
