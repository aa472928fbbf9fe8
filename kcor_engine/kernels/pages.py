"""Unpack the pages of a Parquet column that is stored with a dictionary.

A page says which of its rows are filled, and then gives the index of each of those in the dictionary. Both come in
runs: one number repeated, or several packed into a few bits each. Everywhere, `data` has eight spare bytes.
"""

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import lowest, unsigned, word_at
from kcor_engine.kernels.jit import kernel, step


@step
def _next_run(data: Array, at: int, stop: int, bits: int, wanted: int) -> tuple[int, int, int, int]:
    """A run's count, up to `wanted`; its repeated number, or -1 if it is packed; where its bits start; and its end.

    The count is 0 if the run is damaged.
    """
    header = 0
    shift = 0
    more = True
    while more:
        if at >= stop or shift > 28:
            return 0, 0, at, at
        header |= (data[at] & 0x7F) << shift
        more = data[at] >= 0x80
        at += 1
        shift += 7
    length = header >> 1
    if header & 1:
        count = min(8 * length, wanted)
        return (count if at + (count * bits + 7) // 8 <= stop else 0), -1, at, at + length * bits
    width = (bits + 7) // 8
    repeated = word_at(data, at) & ((1 << 8 * width) - 1)
    is_whole = at + width <= stop and repeated >> bits == 0
    return (min(length, wanted) if is_whole else 0), repeated, at, at + width


@step
def _list_filled(data: Array, at: int, stop: int, first: int, last: int, rows: Array) -> int:
    """List the filled rows among those from `first` up to `last`. Returns their number, or -1 for damage."""
    filled = 0
    while first < last:
        count, repeated, start, at = _next_run(data, at, stop, 1, last - first)
        if count == 0:
            return -1
        if repeated > 0:
            for place in range(count):
                rows[unsigned(filled + place)] = first + place
            filled += count
        elif repeated < 0:
            for place in range(0, count, 64):
                marks = word_at(data, start + (place >> 3))
                if count - place < 64:
                    marks &= (1 << (count - place)) - 1
                while marks != 0:
                    rows[unsigned(filled)] = first + place + lowest(marks)
                    marks &= marks - 1
                    filled += 1
        first += count
    return filled


@kernel
def unpack_pages(data: Array, pages: Array, entries: int, rows: Array, codes: Array) -> bool:
    """Give each filled row its index plus one in `codes`, which holds zeros. False if the pages are damaged.

    A row of `pages` has a page's number of rows, and where in `data` its marks of filled rows start, where its
    indices start, and where it ends. With no marks, every row is filled. `rows` is room for one page's rows.
    """
    first = 0
    for page in range(len(pages)):
        last = first + pages[page, 0]
        at = pages[page, 2]
        stop = pages[page, 3]
        filled = last - first
        if pages[page, 1] < at:
            filled = _list_filled(data, pages[page, 1], at, first, last, rows)
        else:
            for place in range(filled):
                rows[unsigned(place)] = first + place
        bits = data[at] & 0xFF
        if filled < 0 or bits >= 32:
            return False
        at += 1
        mask = (1 << bits) - 1
        largest = -1
        done = 0
        while done < filled:
            count, repeated, start, at = _next_run(data, at, stop, bits, filled - done)
            if count == 0:
                return False
            for place in range(count):
                bit = place * bits
                index = repeated if repeated >= 0 else (word_at(data, start + (bit >> 3)) >> (bit & 7)) & mask
                codes[unsigned(rows[unsigned(done + place)])] = index + 1
                largest = max(largest, index)
            done += count
        if largest >= entries:
            return False
        first = last
    return True
