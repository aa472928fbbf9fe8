"""Replace the cells of delimited text by dictionary codes, so that each distinct text is parsed once."""

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import at_least_these, lowest, ones, put_word, unsigned, word_at, zeros_above
from kcor_engine.kernels.delimit import QUOTE, SPACE
from kcor_engine.kernels.jit import kernel, step

_MIX = 0x2545F4914F6CDD1D
_TILE_BLOCKS = 32
TILE_WORDS = 2 * 64 * _TILE_BLOCKS


@step
def _same_middle(text: Array, start: int, other: int, length: int) -> bool:
    place = 8
    while place < length - 8 and word_at(text, start + place) == word_at(text, other + place):
        place += 8
    return place >= length - 8


@step
def _look_up(
    text: Array, cells: Array, count: int, codes: Array, spans: Array, table: Array, distinct: Array, room: int
) -> int:
    """Code the listed cells, adding new texts to the table. Returns the room left in it."""
    mask = len(table) // 4 - 1
    for cell in range(count):
        span = cells[unsigned(2 * cell)]
        target = cells[unsigned(2 * cell + 1)]
        start = span >> 32
        length = span & 0xFFFFFFFF
        slot = target & 0xFFFF
        if slot >= len(codes):
            spans[unsigned(slot - len(codes)), unsigned(target >> 16)] = span
            continue
        beyond = 8 * max(8 - length, 0)  # bits past a short cell's end; a branch on its length would be mispredicted
        head = word_at(text, start) << beyond
        tail = word_at(text, start + max(length - 8, 0)) << beyond
        kind = (length << 16) | slot
        mixed = head + (head >> 32) + 31 * (tail + (tail >> 32)) + slot
        place = 8
        while place < length - 8:
            mixed = (mixed ^ (mixed >> 29)) * _MIX + word_at(text, start + place)
            place = place + 8
        entry = (mixed * _MIX) >> 36
        while True:
            at = unsigned(4 * (entry & mask))
            held = table[at + unsigned(3)]
            differs = (table[at] ^ head) | (table[at + unsigned(1)] ^ tail) | (table[at + unsigned(2)] ^ kind)
            if differs == 0 and (length <= 16 or _same_middle(text, start, held >> 32, length)):
                break
            if held == 0:
                if room == 0:
                    return -1
                room -= 1
                distinct[slot] += 1
                held = (start << 32) | distinct[slot]
                table[at] = head
                table[at + unsigned(1)] = tail
                table[at + unsigned(2)] = kind
                table[at + unsigned(3)] = held
                break
            entry += 1
        codes[unsigned(slot), unsigned(target >> 16)] = held & 0x7FFFFFFF
    return room


@kernel
def code_cells(
    text: Array,
    cut: int,
    breaks: Array,
    ends: Array,
    slot_of: Array,
    wanted_from: Array,
    codes: Array,
    spans: Array,
    rows: Array,
    table: Array,
    distinct: Array,
    cells: Array,
) -> int:
    """Code the wanted cells of `text[:cut]`; returns the number of rows, or -1 if `table` is too small.

    `slot_of[column]` is the row of `codes` for that column, or -1; its last entry stands for all further
    columns. Empty cells keep code 0 and cost nothing. `rows` gets each row's start and its number of fields,
    which is 0 for a row without content. `table` is a hash table with four words an entry: a text's first
    eight bytes, its last eight, its length and slot, and its start and code. Slots past the last row of `codes`
    are rows of `spans`, whose cells are not coded: each gets its start in the upper half and its length in the lower.
    `wanted_from` has for each column a bit for each wanted column from it on. `cells` is scratch, of `TILE_WORDS`.
    """
    room = len(table) // 8
    last_column = len(slot_of) - 1
    blocks = (cut + 63) >> 6
    row = 0
    row_start = 0
    columns = 0
    cell_start = 0
    count = 0
    for block in range(blocks):
        at = block << 6
        found = breaks[unsigned(block)]
        row_ends = ends[unsigned(block)]
        filled = ~((found << 1) | (cell_start == at))
        if cut - at < 64:
            found &= (1 << (cut - at)) - 1
        while found != 0:
            # The breaks of one row in this block.
            in_row = found & (row_ends ^ (row_ends - 1))
            found ^= in_row
            stops = at_least_these(wanted_from[unsigned(min(columns, last_column))], in_row) & filled
            while stops != 0:
                earlier = in_row & (stops - 1) & ~stops
                end = at + lowest(stops)
                stops &= stops - 1
                start = at + 64 - zeros_above(earlier) if earlier != 0 else cell_start
                slot = slot_of[unsigned(min(columns + ones(earlier), last_column))]
                cells[unsigned(count)] = (start << 32) | (end - start)
                cells[unsigned(count + 1)] = (row << 16) | slot
                count += 2 * (slot >= 0)
            columns = columns + ones(in_row)
            cell_start = at + 64 - zeros_above(in_row)
            if row_ends != 0:
                rows[0, unsigned(row)] = row_start
                rows[1, unsigned(row)] = columns
                row += cell_start > row_start + 1
                row_ends = row_ends & (row_ends - 1)
                row_start = cell_start
                columns = 0
        # Looking cells up in a loop of their own leaves each loop enough registers.
        if block % _TILE_BLOCKS == _TILE_BLOCKS - 1 or block == blocks - 1:
            room = _look_up(text, cells, count // 2, codes, spans, table, distinct, room)
            count = 0
            if room < 0:
                return -1
    for earlier_row in range(row):
        place = np.int64(rows[0, earlier_row])
        while not (ends[place >> 6] >> (place & 63)) & 1:
            if text[place] > SPACE and text[place] != QUOTE and not (breaks[place >> 6] >> (place & 63)) & 1:
                break
            place += 1
        else:
            rows[1, earlier_row] = 0
    return row


@kernel
def _copy_spans(text: Array, starts: Array, offsets: Array, joined: Array) -> None:
    for span in range(len(starts)):
        start = starts[span]
        at = offsets[span]
        length = offsets[span + 1] - at
        if start + length + 8 <= len(text):
            for place in range(0, length, 8):
                put_word(joined, at + place, word_at(text, start + place))
        else:
            for place in range(length):
                joined[at + place] = text[start + place]


def cut_out(text: Array, starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Spans that lie within `text`, as Arrow keeps strings: their offsets, and their bytes one after another."""
    offsets = np.zeros(len(starts) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    joined = np.empty(offsets[-1] + 8, np.uint8)  # the last word may pass the end
    _copy_spans(text, starts, offsets, joined)
    return offsets, joined[:-8]
