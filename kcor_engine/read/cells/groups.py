"""Rows that agree in some decoded values."""

from collections.abc import Mapping

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.kernels.grouping import number_keys


class Groups:
    """The distinct combinations of some keys, numbered as they turn up. It starts with `room` for so many."""

    def __init__(self, names: list[str], room: int = 0) -> None:
        self._names = names
        self._start_over(room)

    def _start_over(self, room: int) -> None:
        self.count = 0
        self._known = np.empty((room, len(self._names)), np.int32)
        self._table = np.full(1 << (2 * room - 1).bit_length(), -1, np.int32)

    def numbers(self, values: Mapping[str, Array]) -> Array:
        keys = np.stack([values[name] for name in self._names], dtype=np.int32)
        if (needed := self.count + keys.shape[1]) > len(self._known):
            earlier = np.ascontiguousarray(self._known[: self.count].T)
            self._start_over(1 << needed.bit_length())
            self._numbered(earlier)
        return self._numbered(keys)

    def _numbered(self, keys: Array) -> Array:
        numbers = np.empty(keys.shape[1], np.int32)
        self.count = number_keys(keys, self._known, self.count, self._table, numbers)
        return numbers

    def keys(self, numbers: slice = slice(None)) -> dict[str, Array]:
        known = self._known[: self.count][numbers]
        return {name: known[:, place].copy() for place, name in enumerate(self._names)}
