"""As much of BER (ITU-T X.690) as an SNMPv2c agent needs."""

from functools import lru_cache

Oid = tuple[int, ...]
Value = int | str | bytes | Oid
SEQUENCE = 0x30


class Counter(int):
    tag = 0x41


class Ticks(int):
    tag = 0x43


def oid(text: str) -> Oid:
    return tuple(map(int, text.split(".")))


def wrap(tag: int, body: bytes) -> bytes:
    length = bytes([len(body)]) if len(body) < 128 else b"\x82" + len(body).to_bytes(2)
    return bytes([tag]) + length + body


def encode(value: Value) -> bytes:
    if isinstance(value, int):
        size = (value if value >= 0 else ~value).bit_length() // 8 + 1
        return wrap(getattr(value, "tag", 2), value.to_bytes(size, signed=True))
    if isinstance(value, tuple):
        return _encode_oid(value)
    return wrap(4, value.encode() if isinstance(value, str) else value)


def split(data: bytes) -> list[tuple[int, bytes]]:
    """The tag and the body of each element. Raises IndexError if one is cut short."""
    elements, at = [], 0
    while at < len(data):
        tag, length, start = data[at], data[at + 1], at + 2
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(data[at + 2 : start])
        at = start + length
        elements.append((tag, data[start:at]))
    return elements


@lru_cache(maxsize=16_384)
def decode_oid(body: bytes) -> Oid:
    numbers, number = [*divmod(body[0], 40)], 0
    for byte in body[1:]:
        number = number << 7 | byte & 0x7F
        if byte < 0x80:
            numbers.append(number)
            number = 0
    return tuple(numbers)


@lru_cache(maxsize=16_384)
def _encode_oid(numbers: Oid) -> bytes:
    body = bytearray()
    for number in (40 * numbers[0] + numbers[1], *numbers[2:]):
        shifts = range((number.bit_length() - 1) // 7 * 7, 0, -7)
        body += bytes([*(number >> shift & 0x7F | 0x80 for shift in shifts), number & 0x7F])
    return wrap(6, bytes(body))
