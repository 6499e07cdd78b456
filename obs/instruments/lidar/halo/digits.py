"""Gate lines of the usual form to numbers, eight characters at a time.

Lines are not of fixed width, but all that follows the velocity's decimal point is, up to the exponent:

     12 -0.3440 1.105347  5.938080E-6 0.0382
"""

from typing import NamedTuple

import numpy as np

from obs.physics.arrays import Array

PADDING = b"\n" * 64  # on both sides of the text, so that no look at a short line leaves it
_SPACE, _POINT, _MINUS, _ZERO = b" .-0"
_SCALES = 10.0 ** -(np.arange(256.0) + 6)
_TAIL = np.dtype(
    [("gap", "u1"), ("intensity", "<u8"), ("sign", "<u2"), ("beta", "<u8"), ("e", "<u2"), ("power", "u1", 2)]
)


class GateLines(NamedTuple):
    """For each line: whether it had the usual form and, if so, its `gate_keys` entry and its columns."""

    usual: Array
    keys: Array
    columns: list[Array]


def _word(text: bytes) -> int:
    return int.from_bytes(text, "little")


def gate_keys(count: int) -> Array:
    """Each gate's number as the four bytes that end with it."""
    return np.frombuffer(b"".join((b"\n%3d" % gate)[-4:] for gate in range(count)), "<u4")


def _at(text: bytes, positions: Array, kind: np.dtype[np.generic]) -> Array:
    """Read an item of type `kind` at each byte position. NumPy gathers raw bytes faster than unaligned numbers."""
    items = np.ndarray((len(text) - kind.itemsize,), f"V{kind.itemsize}", text, strides=(1,))
    return np.asarray(items[positions].view(kind))


def _integer(digits: Array, point: int, usual: Array) -> Array:
    """Convert 8-byte words of digits, with the decimal point at byte `point`, to whole numbers.

    Where a word holds anything else, `usual` is set to False.
    """
    limits = np.uint64(_word(b"\x76" * point + b"\x7f" + b"\x76" * (7 - point)))
    usual &= ((digits + limits) | digits) & np.uint64(0x8080808080808080) == 0
    digits += (digits & np.uint64(256**point - 1)) * np.uint64(255)  # close the gap of the point
    # Neighbours merge into numbers of two, four and then eight digits.
    for factor, shift, mask in ((10, 8, 0x00FF00FF00FF00FF), (100, 16, 0x0000FFFF0000FFFF), (10000, 32, 0)):
        digits *= np.uint64((factor << shift) + 1)
        digits >>= np.uint64(shift)
        if mask:
            digits &= np.uint64(mask)
    return digits.astype(np.int32).astype(np.float32)  # exact below 2**24


def _speed(text: bytes, starts: Array, usual: Array) -> tuple[Array, Array]:
    """Numbers such as `-19.5689` that follow a blank, and where each ends."""
    words = _at(text, starts, np.dtype("<u8"))
    first, second, third = (words.view(np.uint8)[k::8].copy() for k in range(3))
    negative, is_long = first == _MINUS, second != _POINT
    extra = is_long.view(np.uint8) + (is_long & (third != _POINT))
    usual &= is_long | ~negative
    unused = (2 - extra) << 3
    digits = (words << unused.astype(np.uint64)) ^ np.uint64(_word(b"000.0000"))
    digits &= np.uint64(2**64 - 1) << (unused + (negative.view(np.uint8) << 3)).astype(np.uint64)
    values = _integer(digits, 3, usual)
    values /= np.float32(1e4) - np.float32(2e4) * negative
    return values, starts + (extra + 6)


def parse_gate_lines(text: bytes, starts: Array, ends: Array, has_width: bool) -> GateLines:
    """Parse the lines `text[start:end]`.

    A line is marked as `usual` only if every byte of it has the expected form.
    """
    characters, one_digit = np.frombuffer(text, np.uint8), np.uint64(_word(b"0.000000"))
    blank = starts + 3
    blank += characters.take(blank) != _SPACE  # the gate number widens at 1000
    usual = characters.take(blank) == _SPACE
    keys = _at(text, blank - 4, np.dtype("<u4"))
    velocity, position = _speed(text, blank + 1, usual)

    tail = _at(text, position, _TAIL)
    sign, tens, units = tail["sign"].copy(), tail["power"][:, 0] - _ZERO, tail["power"][:, 1] - _ZERO
    negative, is_long = sign == _word(b" -"), units < 10
    usual &= (tail["gap"] == _SPACE) & (negative | (sign == _word(b"  "))) & (tail["e"] == _word(b"E-"))
    usual &= tens < 10
    intensity = _integer(tail["intensity"] ^ one_digit, 1, usual) / np.float32(1e6)
    mantissa = _integer(tail["beta"] ^ one_digit, 1, usual)
    mantissa *= 1 - np.float32(2) * negative
    power = tens + is_long * (9 * tens + units)
    columns = [velocity, intensity, (mantissa * _SCALES.take(power)).astype(np.float32)]
    position += is_long.view(np.uint8) + (_TAIL.itemsize - 1)

    if has_width:
        usual &= characters.take(position) == _SPACE
        width, position = _speed(text, position + 1, usual)
        columns.append(width)
    rest = ends - position  # a blank and a carriage return, at most
    usual &= (rest >= 0) & (rest <= 2) & (characters.take(position) <= _SPACE)
    usual &= (rest < 2) | (characters.take(ends - 1) <= _SPACE)
    return GateLines(usual, keys, columns)
