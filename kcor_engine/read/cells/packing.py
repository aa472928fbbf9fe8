"""Several fields of a row in one 32-bit word. Rows are then much quicker to compare, and smaller to keep."""

import threading
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.read.containers.table import Cells

_WORD_BITS = 30
_BITS_STEP = 10  # a field's width grows in steps, as rows that were packed with different widths cannot be compared

# The fields of a word with their widths in bits, the lowest first.
_Word = tuple[tuple[str, int], ...]


class Packing:
    """Numbers each value of the fields `names` as it turns up, on whichever thread, and packs those numbers."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names
        self.words: dict[str, _Word] = {}  # by the name of their column
        self._numbers: dict[str, dict[int, int]] = {name: {} for name in names}
        self._lock = threading.Lock()

    def _numbered(self, name: str, values: Array) -> tuple[Array, int]:
        """The numbers of some values, and the bits that hold any number of this field."""
        with self._lock:
            known = self._numbers[name]
            numbers = [known.setdefault(value, len(known)) for value in values.tolist()]
            steps = -(-len(known).bit_length() // _BITS_STEP)
        return np.array(numbers, np.int32), steps * _BITS_STEP

    def packed(self, fields: Mapping[str, tuple[Cells, Array]]) -> dict[str, Array]:
        """The columns of words for one batch. Each field has its cells, and the value of each of their codes."""
        words: list[_Word] = []
        columns: list[Array] = []
        used = _WORD_BITS
        for name, (cells, lookup) in fields.items():
            numbers, bits = self._numbered(name, lookup)
            if used + bits > _WORD_BITS:
                used = 0
                words.append(())
                columns.append(cells.looked_up(numbers))
            else:
                columns[-1] |= cells.looked_up(numbers << used)
            words[-1] += ((name, bits),)
            used += bits
        self.words |= {str(word): word for word in words}
        return dict(zip(map(str, words), columns, strict=True))

    def _fields_of(self, word: _Word, column: Array) -> Iterator[tuple[str, Array]]:
        for name, bits in word:
            with self._lock:
                values = np.fromiter(self._numbers[name], np.int32)
            yield name, values.take(column & (1 << bits) - 1)
            column = column >> bits

    def unpacked(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """The columns, with its fields in place of each word."""
        found: dict[str, Array] = {}
        for name, column in columns.items():
            found.update(self._fields_of(self.words[name], column) if name in self.words else [(name, column)])
        return found
