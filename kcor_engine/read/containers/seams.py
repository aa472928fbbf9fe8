"""Turn blocks of text into chunks of whole rows, on several threads at once.

A block starts after a line end, which nearly always ends a row. So each thread delimits its block on that guess, and
only then asks the block before it how it ended. If that was inside quotes, or inside a very long line, the open row
is put in front of the block, which is delimited again.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.kernels.delimit import CR, LF, delimit
from kcor_engine.read.containers.blocks import SPARE, Block, Reading
from kcor_engine.read.containers.chunks import Chunk, line_ends
from kcor_engine.read.containers.dialect import broken_quotes, too_long
from kcor_engine.read.containers.streams import damaged


@dataclass(frozen=True)
class _Seam:
    """How a block ended."""

    lines: int  # before `open_row`
    open_row: bytes = b""
    after_return: bool = False  # whether the last whole row ended in CR, to which an LF may belong
    fault: InputError | None = None  # it is raised after the whole rows, as their faults come first


class _Marked:
    """A block with its cells and rows marked, as `delimit` describes it."""

    def __init__(self, block: Block, separator: str) -> None:
        self.text = block.text
        self.size = block.size
        self.is_last = block.is_last
        self.is_unterminated = block.is_last and block.size > 0 and block.text[block.size - 1] not in (CR, LF)
        if self.is_unterminated:
            self.text[self.size] = LF
            self.size += 1
        self.breaks = np.empty(self.size // 64 + 1, np.int64)
        self.ends = np.empty(self.size // 64 + 1, np.int64)
        self.cut, self.rows, self.lines, self.broken = delimit(
            self.text, self.size, ord(separator), self.breaks, self.ends
        )

    def _fault(self, name: str, lines_before: int) -> InputError | None:
        is_never_closed = self.is_last and self.cut < self.size
        if self.broken < 0 and not is_never_closed and self.size - self.cut <= limits.LINE_BYTES:
            return None
        line = lines_before + 1 + len(line_ends(self.text[: self.cut]))
        if self.broken < 0:
            return broken_quotes(name, line, is_closed=False) if is_never_closed else too_long(name, line)
        if self.text[self.broken] == 0:  # what a download or a disk leaves where it has lost the data
            return damaged(name, f"zero bytes stand in place of text near line {line:,}")
        return broken_quotes(name, line, is_closed=True)

    def divided(self, name: str, before: _Seam) -> tuple[Chunk, _Seam]:
        """The whole rows, and what is left."""
        lines = before.lines
        if before.after_return and self.size and self.text[0] == LF:
            lines -= 1
        is_cut_short = self.is_unterminated and self.cut == self.size
        # One row more, which the splitter writes to before it knows whether there is one.
        chunk = Chunk(name, self.text, self.cut, self.breaks, self.ends, self.rows + 1, lines, is_cut_short)
        if fault := self._fault(name, lines):
            return chunk, _Seam(lines, fault=fault)
        open_row: Array = self.text[self.cut : self.size]
        after_return = self.cut > 0 and self.text[self.cut - 1] == CR
        return chunk, _Seam(lines + self.lines - len(line_ends(open_row)), open_row.tobytes(), after_return)


def _behind(open_row: bytes, block: Block) -> Block:
    text = np.concatenate([np.frombuffer(open_row, np.uint8), block.text[: block.size + SPARE]])
    return Block(text, len(open_row) + block.size, block.is_last)


class _Link:
    """One block in a chain. It is read once, by the first thread that needs its chunk or its seam."""

    def __init__(self, read: Reading, before: Callable[[], _Seam], separator: str, name: str) -> None:
        self._pending: tuple[Reading, Callable[[], _Seam]] | None = (read, before)
        self._separator = separator
        self._name = name
        self._lock = threading.Lock()

    def _settle(self) -> None:
        with self._lock:
            if self._pending is None:
                return
            read, seam_before = self._pending
            block = read()
            marked = _Marked(block, self._separator)
            before = seam_before()
            if before.open_row:
                marked = _Marked(_behind(before.open_row, block), self._separator)
            self._chunk, self._seam = marked.divided(self._name, before)
            self._pending = None  # or the chain would hold the whole file

    def chunk(self) -> Chunk:
        self._settle()
        return self._chunk

    def seam(self) -> _Seam:
        self._settle()
        if self._seam.fault:
            raise self._seam.fault
        return self._seam


def chunks_of(blocks: Iterable[Reading], separator: str, name: str, lines_before: int) -> Iterator[Callable[[], Chunk]]:
    """For each block, a call that gives its chunk on any thread."""

    def seam() -> _Seam:
        return _Seam(lines_before)

    before: Callable[[], _Seam] = seam
    for read in blocks:
        link = _Link(read, before, separator, name)
        yield link.chunk
        before = link.seam
    before()  # the last block's fault has no later one to raise it
