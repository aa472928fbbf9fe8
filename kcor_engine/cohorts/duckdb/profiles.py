"""Count alike records as they are read. This is a quicker way to what sql/profiles.sql does."""

from collections.abc import Collection, Generator, Iterable, Iterator

import numpy as np

from kcor_engine.kernels.grouping import tally
from kcor_engine.read.cells.decoder import Values
from kcor_engine.read.cells.groups import Groups
from kcor_engine.read.cells.packing import Packing
from kcor_engine.study.context import Job

MOST_BYTES = 80 << 20
_MEMORY_SHARE = 0.05
_BYTES_BESIDE_KEYS = 24  # a profile's people and place, and its two entries in the hash table
_BATCH_ROWS = 1 << 16


class _Profiles:
    def __init__(self, keys: list[str], room: int) -> None:
        self._keys = keys
        self._groups = Groups(keys, room)
        self._people = np.empty(room, np.int64)
        self._places = np.empty(room, np.int64)

    def takes(self, keys: list[str], rows: int) -> bool:
        return keys == self._keys and self._groups.count + rows <= len(self._people)

    def add(self, values: Values) -> None:
        counted = self._groups.count
        tally(self._groups.numbers(values), values["place"], counted, self._people, self._places)

    def batches(self, packing: Packing) -> Iterator[Values]:
        for start in range(0, self._groups.count, _BATCH_ROWS):
            rows = slice(start, min(start + _BATCH_ROWS, self._groups.count))
            fields = packing.unpacked(self._groups.keys(rows))
            yield {**fields, "people": self._people[rows], "place": self._places[rows]}


def profiles_of(records: Iterable[Values], columns: Collection[str], packing: Packing, job: Job) -> Generator[Values]:
    """The distinct rows of some columns, each with its number of `people` and its first `place`.

    When their room is full, or records come packed in another way, they are handed on and counting starts afresh.
    So a profile may come more than once, which changes no sum.
    """
    room = job.memory_share(_MEMORY_SHARE, MOST_BYTES)
    profiles = _Profiles([], 0)
    for values in records:
        keys = [name for name in values if name in columns or name in packing.words]
        rows = len(values["place"])
        if not profiles.takes(keys, rows):
            yield from profiles.batches(packing)
            profiles = _Profiles(keys, max(room // (4 * len(keys) + _BYTES_BESIDE_KEYS), rows))
        profiles.add(values)
    yield from profiles.batches(packing)
