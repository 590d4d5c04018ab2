"""Packs a table of measurements into about a byte a value. This is a stored format.

Readings come from registers, so each column lies on a grid. The codec finds the grid and keeps
the steps from row to row, or from the column's mean where those are smaller, as with plain noise.
Values are kept to eight decimals.
"""

import zlib

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitord.readings.encodings import DECIMAL_SCALE, Array

Counts = NDArray[np.int64]


class _Packed(msgspec.Struct, array_like=True):
    rows: int
    whole: list[bool]  # the column holds whole numbers, so it is not scaled
    first: list[int]
    unknown: list[int]  # 0: every value is known; 1: some are, as `masks` says; 2: none is
    masks: bytes
    # The rest is only for the columns that move.
    moving: list[int]
    grid: list[int]
    steady: list[bool]  # its steps are from the first value, not from row to row
    centre: list[int]  # the mean step, which was taken off each
    widths: list[int]  # bytes in each of the column's steps
    planes: bytes  # by column: the steps' lowest bytes, then the next, and so on


_decoder = msgspec.msgpack.Decoder(_Packed)


def encode(table: Array) -> bytes:
    columns = np.ascontiguousarray(table.T)
    missing = ~np.isfinite(columns)
    unknown = np.sum([missing.any(axis=1), missing.all(axis=1)], axis=0)
    first = np.where(unknown == 2, 0, columns[np.arange(len(columns)), missing.argmin(axis=1)])
    moving = np.flatnonzero(((columns != first[:, None]) > missing).any(axis=1))
    values = np.where(missing[moving], first[moving, None], columns[moving])
    whole = first == np.rint(first)
    whole[moving] = (values == np.rint(values)).all(axis=1)
    scale = np.where(whole, 1, DECIMAL_SCALE)
    steps = np.diff(np.rint(values * scale[moving, None]).astype(np.int64), axis=1)
    grid = np.maximum(np.gcd.reduce(steps, axis=1), 1)
    steps, steady, centre = _centred(steps // grid[:, None])
    unsigned = ((steps << 1) ^ (steps >> 63)).astype("<u8")  # 0, -1, 1, -2… become 0, 1, 2, 3…
    widths = [(largest.bit_length() + 7) // 8 for largest in unsigned.max(1, initial=0).tolist()]
    planes = unsigned.view(np.uint8).reshape(*steps.shape, 8).transpose(0, 2, 1)
    packed = _Packed(
        rows=len(table),
        whole=whole.tolist(),
        first=np.rint(first * scale).astype(np.int64).tolist(),
        unknown=unknown.tolist(),
        masks=np.packbits(missing[unknown == 1]).tobytes(),
        moving=moving.tolist(),
        grid=grid.tolist(),
        steady=steady.tolist(),
        centre=centre.tolist(),
        widths=widths,
        planes=planes[_used_octets(widths)].tobytes(),
    )
    return zlib.compress(msgspec.msgpack.encode(packed), 4)


def _centred(steps: Counts) -> tuple[Counts, NDArray[np.bool_], Counts]:
    """For each column, its steps or its levels about their mean: whichever are smaller."""
    forms = np.stack([steps, steps.cumsum(axis=1)])
    centres = np.rint(forms.sum(axis=2, dtype=np.float64) / max(steps.shape[1], 1)).astype(np.int64)
    forms -= centres[..., None]
    form, column = np.abs(forms).sum(axis=2, dtype=np.float64).argmin(axis=0), np.arange(len(steps))
    return forms[form, column], form == 1, centres[form, column]


def decode(data: bytes) -> Array:
    packed = _decoder.decode(zlib.decompress(data))
    counts = np.repeat(np.array(packed.first)[:, None], packed.rows, axis=1)
    if packed.moving:
        counts[packed.moving, 1:] += _levels(packed) * np.array(packed.grid)[:, None]
    columns = counts / np.where(packed.whole, 1, DECIMAL_SCALE)[:, None]
    unknown = np.array(packed.unknown)
    columns[unknown == 2] = np.nan
    if packed.masks:
        some = columns[unknown == 1]
        mask = np.unpackbits(np.frombuffer(packed.masks, np.uint8), count=some.size)
        columns[unknown == 1] = np.where(mask.reshape(some.shape), np.nan, some)
    return np.asarray(columns.T)


def _levels(packed: _Packed) -> Counts:
    """The moving columns from their second row on, in grid steps from their first."""
    shape = (len(packed.moving), packed.rows - 1)
    octets = np.zeros((*shape, 8), np.uint8)
    planes = np.frombuffer(packed.planes, np.uint8).reshape(sum(packed.widths), shape[1])
    octets.transpose(0, 2, 1)[_used_octets(packed.widths)] = planes
    unsigned = octets.view("<i8").reshape(shape)
    steps = ((unsigned >> 1) ^ -(unsigned & 1)) + np.array(packed.centre)[:, None]
    levels: Counts = np.where(np.array(packed.steady)[:, None], steps, steps.cumsum(axis=1))
    return levels


def _used_octets(widths: list[int]) -> NDArray[np.bool_]:
    return np.arange(8) < np.array(widths)[:, None]
