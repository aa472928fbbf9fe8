"""Find the separators and line ends of delimited text that lie outside quotes, 64 bytes at a time."""

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import lowest, matches, ones, zeros_above
from kcor_engine.kernels.jit import kernel

QUOTE = 34
SPACE = 32
CR = 13
LF = 10
# Where the reader stands: before a cell's text, in an unquoted cell, in quotes, just past a closing quote,
# or in the padding after one.
_START, _BARE, _QUOTED, _CLOSED, _PADDED = range(5)


@kernel
def delimit(
    text: Array, size: int, separator: int, most_rows: int, breaks: Array, ends: Array
) -> tuple[int, int, int, int, int]:
    """Mark each byte that ends a cell in `breaks`, and each that ends a row in `ends`.

    Returns the bytes marked, the end of the last whole row, an upper bound on the rows, the line ends seen,
    and the place of a fault (-1 if there is none): text after a closing quote, or a run of zero bytes. `text` has 64
    spare bytes.
    """
    state = _START
    cut = 0
    rows = 0
    lines = 0
    after_cr = 0
    at = 0
    while at < size and rows < most_rows:
        count = min(64, size - at)
        present = -1 if count == 64 else (1 << count) - 1
        returns = matches(text, at, CR) & present
        feeds = matches(text, at, LF) & present
        line_ends = returns | feeds
        lines += ones(returns) + ones(feeds & ~((returns << 1) | after_cr))
        after_cr = 1 if returns < 0 else 0

        zeros = matches(text, at, 0) & present
        if zeros != 0:
            pairs = zeros & (zeros << 1)
            fours = pairs & (pairs << 2)
            eights = fours & (fours << 4)
            if eights & (eights << 8) != 0:
                return at, cut, rows, lines, at + lowest(eights)

        quotes = matches(text, at, QUOTE)
        inside = quotes
        for shift in (1, 2, 4, 8, 16, 32):
            inside ^= inside << shift
        if state == _QUOTED:
            inside = ~inside
        found = (matches(text, at, separator) | line_ends) & ~inside
        opening = quotes & inside
        closing = quotes & ~inside
        may_open = ((found | closing) << 1) | (state in (_START, _CLOSED))
        just_closed = (closing << 1) | (state == _CLOSED)
        irregular = (opening & ~may_open) | (just_closed & ~(found | opening))

        broken = -1
        if irregular == 0 and count == 64 and state != _PADDED and text[at + 63] != SPACE:
            state = _QUOTED if inside < 0 else _CLOSED if closing < 0 else _START if found < 0 else _BARE
        else:  # padding, a stray quote or the last block: go byte by byte
            found = 0
            for place in range(count):
                byte = text[at + place]
                if state == _QUOTED:
                    state = _CLOSED if byte == QUOTE else _QUOTED
                elif byte == separator or byte == CR or byte == LF:  # noqa: SIM109
                    found |= 1 << place
                    state = _START
                elif byte == SPACE:
                    state = _PADDED if state == _CLOSED else state
                elif byte == QUOTE and state in (_START, _CLOSED):
                    state = _QUOTED
                elif state >= _CLOSED:
                    broken = at + place
                    break
                else:
                    state = _BARE

        row_ends = found & line_ends
        breaks[at >> 6] = found
        ends[at >> 6] = row_ends
        if row_ends != 0:
            rows += ones(row_ends & ~(row_ends << 1))
            cut = at + 64 - zeros_above(row_ends)
        at += count
        if broken >= 0:
            return at, cut, rows, lines, broken
    return at, cut, rows, lines, -1
