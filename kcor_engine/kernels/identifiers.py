"""IDs, which are too many to go through Python: tell the plain ones, and give each a key to sort by."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import unsigned
from kcor_engine.kernels.jit import kernel, step

NUMBER, TEXT, ODD = range(3)
_MOST_DIGITS = 19  # of an int64
_LOWEST = -(2**63)
_QUOTE, _HASH, _APOSTROPHE, _MINUS, _POINT, _SPACE, _ZERO = b"\"#'-. 0"
_ANY_LETTER = 0xC0  # bits that no digit has
_FNV_PRIME = 0x100000001B3

# One word counts a cell's bytes of each kind, in ten bits from these places.
_DIGITS, _MARKS, _SIGNS, _EXPONENTS, _OTHERS, _UNUSUAL = range(0, 60, 10)
_LONGEST_PLAIN = (1 << 10) - 1
_COUNTS_AS = np.full(256, 1 << _UNUSUAL)
_COUNTS_AS[_SPACE : ord("~") + 1] = 1 << _OTHERS
for _kind, _bytes in {_DIGITS: b"0123456789", _MARKS: b".,", _SIGNS: b"+-", _EXPONENTS: b"eE", _UNUSUAL: b'"'}.items():
    _COUNTS_AS[list(_bytes)] = 1 << _kind
# Each digit or letter as a key takes it, and 0 for any other byte.
_FOLDED = np.array([byte | 0x20 if byte > ord("~") or chr(byte).isalnum() else 0 for byte in range(256)])


@step
def _number(text: Array, start: int, stop: int) -> tuple[bool, np.int64]:
    """Whether a cell is an int64 as one is printed, with no plus and no leading zeros; and its value."""
    is_negative = start < stop and text[start] == _MINUS
    first = start + is_negative
    if not 0 < stop - first <= _MOST_DIGITS or (text[first] == _ZERO and stop - start > 1):
        return False, np.int64(0)
    value = np.int64(0)
    for place in range(first, stop):
        digit = text[unsigned(place)] - _ZERO
        if digit < 0 or digit > 9:
            return False, np.int64(0)
        value = np.int64(unsigned(10) * unsigned(value) + unsigned(digit))  # past the range, it wraps below 0
    if is_negative:
        return bool(value > 0 or value == _LOWEST), np.int64(unsigned(0) - unsigned(value))
    return bool(value >= 0), value


@step
def _count(counts: int, kind: int) -> int:
    return (counts >> kind) & _LONGEST_PLAIN


@step
def _is_plain(text: Array, start: int, stop: int) -> bool:
    """Printable ASCII with a digit and no padding, which is no number with a fraction or an exponent."""
    counts = 0
    for place in range(start, min(stop, start + _LONGEST_PLAIN)):
        counts += _COUNTS_AS[text[unsigned(place)]]
    if stop - start > _LONGEST_PLAIN or _count(counts, _DIGITS) == 0 or _count(counts, _UNUSUAL) > 0:
        return False
    if text[start] == _SPACE or text[start] == _HASH or text[start] == _APOSTROPHE or text[stop - 1] == _SPACE:
        return False
    marks = _count(counts, _MARKS)
    could_be_number = _count(counts, _OTHERS) == 0 and marks <= 1
    return not (could_be_number and (marks == 1 or (_count(counts, _EXPONENTS) == 1 and _count(counts, _SIGNS) > 0)))


@kernel
def sort_out(text: Array, offsets: Array, may_be_quoted: bool, kinds: Array, numbers: Array, spans: Array) -> None:
    """Give each cell its kind: a NUMBER with its value, plain TEXT, or ODD.

    The two rows of `spans` get where its text starts and stops, without quotes or a number's `.0`.
    """
    for row in range(len(numbers)):
        start = offsets[row]
        stop = offsets[row + 1]
        if may_be_quoted and stop - start > 2 and text[start] == _QUOTE and text[stop - 1] == _QUOTE:
            start = start + 1
            stop = stop - 1
        end = stop - 2 if stop - start > 2 and text[stop - 2] == _POINT and text[stop - 1] == _ZERO else stop
        is_number, numbers[row] = _number(text, start, end)
        kinds[row] = NUMBER if is_number else TEXT if _is_plain(text, start, stop) else ODD
        spans[0, row] = start
        spans[1, row] = end if is_number else start if kinds[row] == ODD else stop


@kernel
def loose_keys(text: Array, offsets: Array, keys: Array) -> None:
    """Equal keys for IDs that differ only in case, punctuation or leading zeros.

    The key of a whole number is its absolute value.
    """
    for row in range(len(keys)):
        start = offsets[row]
        stop = offsets[row + 1]
        while start < stop and _FOLDED[text[unsigned(start)]] <= _ZERO:
            start += 1
        value = 0  # of the digits, modulo 2 ** 64
        mixed = -1
        highest = 0
        for place in range(start, stop):
            byte = _FOLDED[text[unsigned(place)]]
            if byte:
                value = 10 * value + byte - _ZERO
                mixed = (mixed ^ byte) * _FNV_PRIME
                highest |= byte
        keys[row] = mixed if highest & _ANY_LETTER else value
