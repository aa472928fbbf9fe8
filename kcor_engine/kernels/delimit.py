"""Find the separators and line ends of delimited text that lie outside quotes, 64 bytes at a time."""

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.bits import lowest, matches, ones, unsigned, zeros_above
from kcor_engine.kernels.jit import kernel

QUOTE = 34
SPACE = 32
CR = 13
LF = 10
# Where the reader stands: in an unquoted cell, before a cell's text, just past a closing quote, in quotes,
# or in the padding after a closing quote. Each is a bit, so that the state is worked out without a branch.
_BARE, _START, _CLOSED, _QUOTED, _PADDED = 0, 1, 2, 4, 8


@kernel
def delimit(text: Array, size: int, separator: int, breaks: Array, ends: Array) -> tuple[int, int, int, int]:
    """Mark each byte that ends a cell in `breaks`, and each that ends a row in `ends`.

    Returns the end of the last whole row, an upper bound on the rows, the line ends seen, and the place of a fault
    (-1 if there is none): text after a closing quote, or a run of zero bytes. `text` has 64 spare bytes.
    """
    state = _START
    rows = 0
    lines = 0
    after_cr = 0
    broken = -1
    at = 0
    while at < size and broken < 0:
        count = min(64, size - at)
        present = -1 if count == 64 else (1 << count) - 1
        returns = matches(text, at, CR) & present
        feeds = matches(text, at, LF) & present
        line_ends = returns | feeds
        lines += ones(returns | (feeds & ~((returns << 1) | after_cr)))
        after_cr = (returns >> 63) & 1

        zeros = matches(text, at, 0) & present
        if zeros != 0:
            pairs = zeros & (zeros << 1)
            fours = pairs & (pairs << 2)
            eights = fours & (fours << 4)
            if eights & (eights << 8) != 0:
                broken = at + lowest(eights)
                break

        quotes = matches(text, at, QUOTE)
        inside = quotes ^ (quotes << 1)  # in the end, each bit says whether an odd number of quotes stands up to it
        inside ^= inside << 2
        inside ^= inside << 4
        inside ^= inside << 8
        inside ^= inside << 16
        inside ^= inside << 32
        inside ^= -(state == _QUOTED)
        found = (matches(text, at, separator) | line_ends) & ~inside
        opening = quotes & inside
        closing = quotes & ~inside
        may_open = ((found | closing) << 1) | (state & (_START | _CLOSED) != 0)
        just_closed = (closing << 1) | (state == _CLOSED)
        irregular = (opening & ~may_open) | (just_closed & ~(found | opening))

        if irregular == 0 and count == 64 and state != _PADDED and text[unsigned(at + 63)] != SPACE:
            state = ((inside >> 63) & _QUOTED) | ((closing >> 63) & _CLOSED) | ((found >> 63) & _START)
        else:  # padding, a stray quote or the last block: go byte by byte
            found = 0
            place = 0
            while place < count and broken < 0:
                byte = text[unsigned(at + place)]
                if state == _QUOTED:
                    state = _CLOSED if byte == QUOTE else _QUOTED
                elif byte == separator or (line_ends >> place) & 1:
                    found |= 1 << place
                    state = _START
                elif byte == SPACE:
                    state = _PADDED if state == _CLOSED else state
                elif byte == QUOTE and state & (_START | _CLOSED):
                    state = _QUOTED
                elif state & (_CLOSED | _PADDED):
                    broken = at + place
                else:
                    state = _BARE
                place += 1

        row_ends = found & line_ends
        breaks[unsigned(at >> 6)] = found
        ends[unsigned(at >> 6)] = row_ends
        rows += ones(row_ends & ~(row_ends << 1))
        at += 64

    while at > 0 and ends[(at >> 6) - 1] == 0:
        at -= 64
    cut = at - zeros_above(ends[(at >> 6) - 1]) if at > 0 else 0
    return cut, rows, lines, broken
