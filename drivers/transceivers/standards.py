"""Chooses the memory map from byte 0 alone (SFF-8024, table 4-1): the cage does not decide it."""

from msgspec.structs import replace

from monitord.base.errors import DeviceError, UntrustedReadError
from monitord.drivers.transceivers import cmis, sff8472, sff8636, xfp
from monitord.drivers.transceivers.decoder import Decoder
from monitord.drivers.transport.memory import Read, Span

IDENTIFIERS = {
    0x02: (sff8472.identify, "soldered"),
    0x03: (sff8472.identify, "SFP"),
    0x06: (xfp.identify, "XFP"),
    0x0B: (sff8472.identify, "DWDM-SFP"),
    0x0C: (sff8636.identify, "QSFP"),
    0x0D: (sff8636.identify, "QSFP+"),
    0x11: (sff8636.identify, "QSFP28"),
    0x18: (cmis.identify, "QSFP-DD"),
    0x19: (cmis.identify, "OSFP"),
    0x1B: (cmis.identify, "DSFP"),
    0x1E: (cmis.identify, "QSFP"),
    0x1F: (cmis.identify, "SFP-DD"),
    0x20: (cmis.identify, "SFP+"),
    0x21: (cmis.identify, "OSFP-XD"),
    0x22: (cmis.identify, "ELSFP"),
    0x23: (cmis.identify, "CDFP"),
    0x24: (cmis.identify, "CDFP"),
    0x25: (cmis.identify, "CDFP"),
}
_DDR4_SPD = 0x23  # the first byte of a DDR4 module's EEPROM, which also answers at 0x50
_FIRST_CMIS_REVISION = b"\x30"


class UnsupportedModuleError(DeviceError):
    """The module answers, with a memory map that is not decoded."""


def identify(read: Read, read_flags: bool = False) -> Decoder:
    """Read what stays the same while a module is in its cage. Raises DeviceError."""
    first = read(Span(0, 1))
    if not first:
        raise UntrustedReadError("there are no bytes to read")
    found = f"the identifier (byte 0) is 0x{first[0]:02X}"
    if first[0] in (0x00, 0xFF):
        raise UntrustedReadError(f"{found}: the module is blank, not ready or misread")
    if first[0] not in IDENTIFIERS:
        raise UnsupportedModuleError(f"{found}, which is no SFP, QSFP, CMIS or XFP module")
    # Decoding it as CMIS would write a page select into the memory's own description.
    if first[0] == _DDR4_SPD and read(Span(1, 1)) < _FIRST_CMIS_REVISION:
        raise UnsupportedModuleError(f"{found}, with no CMIS revision: this is a memory module")
    identify_standard, form_factor = IDENTIFIERS[first[0]]
    decoder = identify_standard(read, first, read_flags)
    return replace(decoder, identity=replace(decoder.identity, form_factor=form_factor))
