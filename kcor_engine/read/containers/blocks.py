"""Cut text into blocks that end at a line end, without looking at more than their last bytes."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.read.containers.streams import damage_reported

BLOCK_BYTES = 8 << 20
BLOCK_ROWS = 250_000
SPARE = 128  # kernels read 64 bytes at a time, past the last one
_MEMORY_SHARE = 0.004  # a few blocks are decoded at once, and each grows several times over
_SAMPLE_BYTES = 1 << 14


@dataclass(frozen=True)
class Block:
    text: Array  # with `SPARE` bytes past `size`
    size: int
    is_last: bool


# A call that gives a block, on any thread.
Reading = Callable[[], Block]


def fill(source: Any, target: Array) -> int:
    """Read until `target` is full or the stream ends; returns the bytes read."""
    view = target.data
    filled = 0
    while filled < len(view) and (count := source.readinto(view[filled:])):
        filled += count
    return filled


def _next_size(sample: bytes, memory: int | None) -> int:
    """Blocks are smaller under a memory limit, and where the lines of `sample` are short."""
    lines = max(sample.count(b"\n"), sample.count(b"\r"), 1)
    size = min(BLOCK_BYTES, BLOCK_ROWS * len(sample) // lines)
    return min(size, int(_MEMORY_SHARE * memory)) if memory else size


def _past_last_line(sample: bytes) -> bytes:
    """What follows the last line end, or nothing if there is none."""
    end = max(sample.rfind(b"\n"), sample.rfind(b"\r"))
    return sample[end + 1 :] if end >= 0 else b""


def blocks_of_stream(source: Any, memory: int | None) -> Iterator[Reading]:
    """A stream can only be read in order, so each block is read here."""
    first = np.empty(min(_SAMPLE_BYTES, BLOCK_BYTES), np.uint8)
    sample = carried = first[: fill(source, first)].tobytes()
    is_last = not sample
    while not is_last:
        room = max(_next_size(sample, memory), len(carried) + 1)
        text = np.empty(room + SPARE, np.uint8)
        text[: len(carried)] = np.frombuffer(carried, np.uint8)
        size = len(carried) + fill(source, text[len(carried) : room])
        is_last = size < room
        sample = text[:size][-_SAMPLE_BYTES:].tobytes()
        carried = b"" if is_last else _past_last_line(sample)
        yield partial(Block, text, size - len(carried), is_last)


def _read_range(path: Path, start: int, size: int, is_last: bool) -> Block:
    text = np.empty(size + SPARE, np.uint8)
    with damage_reported(str(path)), path.open("rb", buffering=0) as file:
        file.seek(start)
        if fill(file, text[:size]) < size:
            raise EOFError("it is shorter than it was")
    return Block(text, size, is_last)


def blocks_of_file(file: Any, path: Path, memory: int | None) -> Iterator[Reading]:
    """From where `file` stands. Only the edges are found here, and whoever asks for a block reads it."""
    start = file.tell()
    end = os.fstat(file.fileno()).st_size
    sample = file.read(_SAMPLE_BYTES)
    while start < end:
        stop = min(start + max(_next_size(sample, memory), 1), end)
        sampled_from = file.seek(max(start, stop - _SAMPLE_BYTES))
        sample = file.read(stop - sampled_from)
        if stop < end:
            stop -= len(_past_last_line(sample))
        yield partial(_read_range, path, start, stop - start, stop == end)
        start = stop
