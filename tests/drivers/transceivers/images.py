"""Module memories written out from the standards' tables, in the flat layout of optoe.

They use neither the decoders nor the simulators. One count is 1/256 °C, 100 µV, 2 µA or 0.1 µW.
Limits are in the order high alarm, low alarm, high warning, low warning.
"""

import struct

# Add a byte's own address to these.
A2H = 256
PAGE_01H, PAGE_02H, PAGE_03H, PAGE_10H, PAGE_11H = (128 * page for page in (1, 2, 3, 0x10, 0x11))


def patched(image, changes):
    """`changes` maps a place in the flat layout to a byte or to bytes."""
    image = bytearray(image)
    for at, value in changes.items():
        value = bytes([value]) if isinstance(value, int) else value
        image[at : at + len(value)] = value
    return bytes(image)


def words(*counts):
    return b"".join(count.to_bytes(2, signed=count < 0) for count in counts)


def _made(size, fields, checksums):
    """Each checksum is the first byte that it covers, and its own place."""
    image = bytearray(patched(bytes(size), fields))
    for first, at in checksums:
        image[at] = sum(image[first:at]) & 0xFF
    return bytes(image)


# Each text fills its field, so that a slip of one byte shows.
VENDOR, PART, SERIAL, DATE = (
    b"EXAMPLE PHOTONIC",
    b"PART-0123456789X",
    b"SERIAL-987654321",
    b"24022901",
)
TEMPERATURE_LIMITS = words(0x4E00, 0xF300, 0x4900, 0xF800)  # 78, -13, 73 and -8 °C
VCC_LIMITS = words(37_000, 29_000, 36_000, 30_000)
BIAS_LIMITS = words(45_000, 1000, 40_000, 2000)
TX_LIMITS = words(20_000, 1000, 16_000, 1500)
RX_LIMITS = words(25_000, 100, 22_000, 200)

_SFP_CHECKSUMS = (0, 63), (64, 95), (A2H, A2H + 95)
SFP = _made(  # SFF-8472
    512,
    {
        0: b"\x03\x04\x07",  # SFP, with an LC connector
        20: VENDOR,
        40: PART + b"A1.2" + words(850),
        68: SERIAL + DATE,
        92: b"\x68\xf0\x08",  # internally calibrated diagnostics, with every status bit
        A2H: TEMPERATURE_LIMITS + VCC_LIMITS + BIAS_LIMITS + TX_LIMITS + RX_LIMITS,
        A2H + 96: words(0x2340, 32_900, 3625, 5870, 4012),  # temperature, Vcc, bias, Tx, Rx
    },
    _SFP_CHECKSUMS,
)
SFP_EXTERNAL = _made(
    512,
    {
        0: SFP,
        92: 0x58,
        A2H + 56: struct.pack(">5f", 2**-30, 2**-20, 2**-10, 0.5, 7),  # Rx power, from x⁴ down
        A2H + 76: words(0x0200, -250),  # bias: a slope of 2, and an offset
        A2H + 80: words(0x0080, 65),  # Tx power: 0.5
        A2H + 84: words(0x0108, -768),  # temperature: 1.03125
        A2H + 88: words(0x0140, 500),  # Vcc: 1.25
        A2H + 96: words(0x2400, 26_000, 3625, 5870, 1024),
    },
    _SFP_CHECKSUMS,
)

_PAGE_00H = {148: VENDOR, 168: PART + b"B2", 196: SERIAL + DATE}  # of a QSFP or an XFP
QSFP = _made(  # SFF-8636
    640,
    _PAGE_00H
    | {
        0: b"\x11\x08",  # QSFP28, revision 2.8
        22: words(0x1C80),
        26: words(32_500),
        34: words(7001, 7002, 7003, 7004),  # Rx power
        42: words(17_000, 17_500, 18_000, 18_500),  # bias
        50: words(9001, 9002, 9003, 9004),  # Tx power
        128: b"\x11\x00\x07",
        147: 0x40,  # a DFB laser
        186: words(26_200),  # twentieths of a nanometre
        190: 85,
        220: 0x3C,  # temperature, Vcc and Tx power are monitored
        PAGE_03H + 128: TEMPERATURE_LIMITS,
        PAGE_03H + 144: VCC_LIMITS,
        PAGE_03H + 176: RX_LIMITS + BIAS_LIMITS + TX_LIMITS,
    },
    [(128, 191), (192, 223)],
)
QSFP_PLUS = _made(  # SFF-8436: it does not advertise temperature and Vcc, and has no rating
    640, {0: b"\x0d\x00" + QSFP[2:], 128: 0x0D, 190: 0, 220: 0x0C}, [(128, 191), (192, 223)]
)

CMIS = _made(
    PAGE_11H + 256,
    {
        0: b"\x18\x50\x00\x06",  # QSFP-DD, revision 5.0, paged, ready
        14: words(0x2DC0, 33_100),
        85: b"\x02\x11\x1d\x84\x01\xff",  # single mode; one application, of 4 media lanes
        128: b"\x18" + VENDOR,
        148: PART + b"C3" + SERIAL + DATE,
        210: 0xF0,  # lanes 5 to 8 are absent
        212: 0x06,  # an EML
        PAGE_01H + 138: words(26_030),
        PAGE_01H + 146: 75,
        PAGE_01H + 159: b"\x03\x07",  # temperature and Vcc; bias, Tx power and Rx power
        PAGE_01H + 176: 0x01,
        PAGE_02H + 128: TEMPERATURE_LIMITS + VCC_LIMITS,
        PAGE_02H + 176: TX_LIMITS + BIAS_LIMITS + RX_LIMITS,
        PAGE_11H + 154: words(12_001, 12_002, 12_003, 12_004),  # Tx power
        PAGE_11H + 170: words(35_000, 34_000, 33_000, 32_000),  # bias
        PAGE_11H + 186: words(8001, 8002, 8003, 8004),  # Rx power
    },
    [(128, 222), (PAGE_01H + 130, PAGE_01H + 255), (PAGE_02H + 128, PAGE_02H + 255)],
)

_XFP_TABLE = _made(
    256,
    _PAGE_00H
    | {128: 0x06, 186: words(31_000), 190: 80, 222: 0x47},  # Aux1 is the laser, and Aux2 3.3 V
    [(128, 191), (192, 223)],
)[128:]
XFP = patched(  # INF-8077i
    bytes(384),
    {
        0: 0x06,
        2: TEMPERATURE_LIMITS,
        18: BIAS_LIMITS + TX_LIMITS + RX_LIMITS,
        42: words(0x3C00, 0x1E00, 0x3700, 0x2300) + VCC_LIMITS,
        96: words(0xFB80, 0, 20_250, 6310, 1995, 0x2D00, 33_200),
        128: _XFP_TABLE,  # what an unsupported table 00h falls back to
        PAGE_01H + 128: _XFP_TABLE,
    },
)
