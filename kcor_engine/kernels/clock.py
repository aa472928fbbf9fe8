"""Cut the time of day off cells of text. Every timestamp is a new text, but the dates that remain are few."""

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.jit import kernel, step

NO_TIME = -1
# What stands for an offset from UTC where a time has no zone, or one such as CEST that only says it is local.
NO_ZONE = 1_000_000
LOCAL_ZONE = 1_000_001
_UNREAD = 1_000_002
_SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO, _COLON = b" +,-.0:"
_A, _C, _G, _M, _P, _T, _U, _Z = b"ACGMPTUZ"


@step
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte < _ZERO + 10


@step
def _two_digits(text: Array, at: int, end: int) -> int:
    if at + 2 > end or not (_is_digit(text[at]) and _is_digit(text[at + 1])):
        return -1
    return int(10 * (text[at] - _ZERO) + text[at + 1] - _ZERO)


@step
def _offset(text: Array, at: int, end: int) -> int:
    """The zone that fills `text[at:end]`, in seconds east of UTC."""
    if at == end:
        return NO_ZONE
    is_spaced = text[at] == _SPACE
    at += is_spaced
    length = end - at
    if length == 1:
        return 0 if text[at] == _Z else _UNREAD
    if length < 3 or length > 6:
        return _UNREAD
    first = text[at]
    second = text[at + 1]
    third = text[at + 2]
    if first in (_PLUS, _MINUS):
        hours = _two_digits(text, at + 1, end)
        minutes = 0 if length == 3 else _two_digits(text, end - 2, end)
        if hours < 0 or minutes < 0 or length == 4 or (length == 6 and text[at + 3] != _COLON):
            return _UNREAD
        return (3600 * hours + 60 * minutes) * (1 if first == _PLUS else -1)
    if length == 3 and ((first, second, third) == (_U, _T, _C) or (first, second, third) == (_G, _M, _T)):
        return 0
    capitals = 0
    for place in range(at, end):
        capitals += _A <= text[place] <= _Z
    return LOCAL_ZONE if is_spaced and capitals == length <= 5 and text[end - 1] == _T else _UNREAD


@step
def _date_and_hour(text: Array, start: int, end: int) -> tuple[int, int]:
    """Where the date ends and where the hour starts; (-1, -1) unless they stand as usual."""
    colon = start
    while colon < end and text[colon] != _COLON and _SPACE <= text[colon] < 127 and text[colon] != 34:
        colon += 1
    if colon == end or text[colon] != _COLON or colon - start < 7:
        return -1, -1
    hour = colon
    while hour > start + 5 and _is_digit(text[hour - 1]):
        hour -= 1
    if hour == start + 5 and colon - hour in (2, 4):  # perhaps SAS's 14JUN2021:10:30:00
        capitals = 0
        for place in range(start + 2, hour):
            capitals += _A <= text[place] <= _Z
        if capitals == 3:
            return colon, colon + 1
    date_end = hour - 1
    if not 1 <= colon - hour <= 2 or text[date_end] not in (_SPACE, _T):
        return -1, -1
    if text[date_end] == _SPACE and text[date_end - 1] == _COMMA:
        date_end -= 1
    return (date_end, hour) if _is_digit(text[date_end - 1]) else (-1, -1)


@step
def _time(text: Array, at: int, end: int) -> tuple[int, int]:
    """The second of the day and the offset that fill `text[at:end]`."""
    hour = _two_digits(text, at, end)
    if hour >= 0:
        at += 2
    elif at < end and _is_digit(text[at]):
        hour = text[at] - _ZERO
        at = at + 1
    minute = _two_digits(text, at + 1, end)
    second = 0
    if hour < 0 or minute < 0 or text[at] != _COLON:
        return NO_TIME, _UNREAD
    at += 3
    if at < end and text[at] == _COLON:
        second = _two_digits(text, at + 1, end)
        at = at + 3
        if second < 0:
            return NO_TIME, _UNREAD
        if at + 1 < end and text[at] in (_POINT, _COMMA) and _is_digit(text[at + 1]):
            at += 2
            while at < end and _is_digit(text[at]):
                at += 1
    half = at + (at < end and text[at] == _SPACE)
    if (
        half + 2 <= end
        and text[half] in (_A, _P)
        and text[half + 1] == _M
        and (half + 2 == end or text[half + 2] != _T)
    ):
        hour = hour % 12 + 12 * (text[half] == _P)
        at = half + 2
    return 3600 * hour + 60 * minute + second, _offset(text, at, end)


@step
def _is_serial_with_time(text: Array, start: int, end: int) -> bool:
    """Whether the cell is Excel's number of a day, with a fraction: 44319.52."""
    if end - start < 7 or text[start + 5] not in (_POINT, _COMMA):
        return False
    digits = 0
    for place in range(start, end):
        digits += _is_digit(text[place])
    return digits == end - start - 1


@kernel
def cut_times(
    text: Array, edges: Array, quote: int, dates: Array, date_edges: Array, seconds: Array, offsets: Array
) -> None:
    """Copy each cell to `dates` without its time, which goes to `seconds` and `offsets`.

    Cell `i` is `text[edges[i]:edges[i + 1]]`, and may stand between two of the byte `quote`. A cell with no time,
    or with one in an unusual spelling, is copied whole.
    """
    filled = 0
    for cell in range(len(seconds)):
        first = edges[cell]
        last = edges[cell + 1]
        seconds[cell] = NO_TIME
        offsets[cell] = NO_ZONE
        date_edges[cell] = filled
        start = first
        end = last
        while start < end and text[start] == _SPACE:
            start += 1
        while start < end and text[end - 1] == _SPACE:
            end -= 1
        if end - start > 2 and text[start] == quote and text[end - 1] == quote:
            start = start + 1
            end = end - 1
        date_end, hour = _date_and_hour(text, start, end)
        if _is_serial_with_time(text, start, end):
            first = start
            last = start + 5
        elif hour >= 0:
            second, offset = _time(text, hour, end)
            if offset != _UNREAD:
                seconds[cell] = second
                offsets[cell] = offset
                first = start
                last = date_end
        for place in range(first, last):
            dates[filled] = text[place]
            filled += 1
    date_edges[len(seconds)] = filled
