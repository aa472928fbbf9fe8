"""IDs, which are too many to go through Python: tell the plain ones, and give each a key to sort by."""

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import unsigned
from kcor_engine.kernels.jit import kernel, step

TEXT = -1
ODD = -2
MOST_DIGITS = 18  # that always fit in 64 bits
_QUOTE, _HASH, _APOSTROPHE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _NINE, _A, _E, _Z = b"\"#'+,-.09aez"
_SPACE = 0x20
_TILDE = 0x7E
_LOWER_CASE = 0x20
_FNV_PRIME = 0x100000001B3


@step
def _number(text: Array, start: int, stop: int) -> int:
    """The value of a run of digits, or TEXT."""
    if not 0 < stop - start <= MOST_DIGITS:
        return TEXT
    value = 0
    for place in range(start, stop):
        digit = text[unsigned(place)] - _ZERO
        if digit < 0 or digit > 9:
            return TEXT
        value = 10 * value + digit
    return value


@step
def _is_plain(text: Array, start: int, stop: int) -> bool:
    """Printable ASCII with a digit and no padding, which is no number with a fraction or an exponent."""
    digits = 0
    marks = 0
    signs = 0
    exponents = 0
    for place in range(start, stop):
        byte = text[unsigned(place)]
        if byte < _SPACE or byte > _TILDE or byte == _QUOTE:
            return False
        digits += _ZERO <= byte <= _NINE
        marks += byte in (_POINT, _COMMA)
        signs += byte in (_PLUS, _MINUS)
        exponents += byte | _LOWER_CASE == _E
    if digits == 0 or text[start] in (_SPACE, _HASH, _APOSTROPHE) or text[stop - 1] == _SPACE:
        return False
    could_be_number = digits + marks + signs + exponents == stop - start and marks <= 1
    return not (could_be_number and (marks == 1 or (exponents == 1 and signs > 0)))


@kernel
def sort_out(text: Array, offsets: Array, may_be_quoted: bool, numbers: Array, tidied: Array, ends: Array) -> None:
    """Give each cell its value in `numbers` if it is a whole number without leading zeros, else TEXT or ODD.

    `tidied` gets the text of all but the odd cells, without quotes or a number's `.0`. `ends` are its offsets.
    """
    filled = 0
    for row in range(len(numbers)):
        start = offsets[row]
        stop = offsets[row + 1]
        if may_be_quoted and stop - start > 2 and text[start] == _QUOTE and text[stop - 1] == _QUOTE:
            start = start + 1
            stop = stop - 1
        end = stop - 2 if stop - start > 2 and text[stop - 2] == _POINT and text[stop - 1] == _ZERO else stop
        number = _number(text, start, end)
        if number >= 0 and (text[start] != _ZERO or end - start == 1):
            stop = end
        elif _is_plain(text, start, stop):
            number = TEXT
        else:
            number = ODD
            stop = start
        for place in range(start, stop):
            tidied[unsigned(filled)] = text[unsigned(place)]
            filled += 1
        numbers[row] = number
        ends[row + 1] = filled


@kernel
def loose_keys(text: Array, offsets: Array, keys: Array) -> None:
    """Equal keys for IDs that differ only in case, punctuation or leading zeros. A whole number's is its value."""
    for row in range(len(keys)):
        value = 0  # of the digits, modulo 2 ** 64
        mixed = TEXT
        has_letters = False
        for place in range(offsets[row], offsets[row + 1]):
            byte = text[unsigned(place)]
            is_digit = _ZERO <= byte <= _NINE
            is_letter = byte > _TILDE or _A <= byte | _LOWER_CASE <= _Z
            is_leading_zero = byte == _ZERO and mixed == TEXT
            if (is_digit or is_letter) and not is_leading_zero:
                value = 10 * value + byte - _ZERO
                mixed = (mixed ^ (byte | _LOWER_CASE)) * _FNV_PRIME
                has_letters |= is_letter
        keys[row] = mixed if has_letters else value
