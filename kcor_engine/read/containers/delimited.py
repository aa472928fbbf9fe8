"""CSV and its relatives, streamed through the splitter."""

import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, recipe
from kcor_engine.base.textfiles import wide_encoding
from kcor_engine.read.containers.blocks import blocks_of_file, blocks_of_stream, fill
from kcor_engine.read.containers.chunks import Chunk
from kcor_engine.read.containers.dialect import Dialect, Transcoded, cut_off, find_dialect
from kcor_engine.read.containers.seams import chunks_of
from kcor_engine.read.containers.streams import Stream
from kcor_engine.read.containers.table import Batch, Recogniser, Table
from kcor_engine.study.context import Job

_TO_CSV = '"records.csv", row.names = FALSE, na = "")'


def refuse_foreign(start: bytes, name: str) -> None:
    """`start` is the file's first bytes, once any compression is undone."""
    if re.match(rb"RD[ABX][23]\r?\n", start):
        raise InputError(
            f"{name} is an RData file, which only R reads.",
            f"Export the table in R: write.csv(get(load({name!r})[1]), {_TO_CSV}",
        )
    if re.match(rb"X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n", start):
        raise InputError(
            f"{name} is an RDS file, which only R reads.", f"Export it in R: write.csv(readRDS({name!r}), {_TO_CSV}"
        )
    text = start.decode(wide_encoding(start) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    if re.match(r"""\{\s*["}]|\[\s*[{\["]""", text):
        raise InputError(
            f"{name} is JSON, and not a table.", f"Write its fields as columns of a CSV file. {recipe('JSON')}"
        )
    if re.match(r"<(\?xml|!doctype|html)", text, re.IGNORECASE):
        raise InputError(f"{name} is XML or a web page, and not a table.", "Export the data as CSV or Parquet.")
    if start[257:262] == b"ustar" and b"\0" in start[:257]:
        raise InputError(f"{name} is a tar archive.", f"Unpack it, and name the table: tar -xf {shlex.quote(name)}")


@dataclass(kw_only=True)
class DelimitedTable(Table):
    stream: Stream
    encoding: str | None  # set where the stream has to be transcoded
    dialect: Dialect
    memory: int | None

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        size = max(1, self.stream.path.stat().st_size)
        with _opened(self.stream, self.encoding) as (source, file):
            fill(source, np.empty(self.dialect.body_start, np.uint8))
            if source is file:
                blocks = blocks_of_file(file, self.stream.path, self.memory)
            else:
                blocks = blocks_of_stream(source, self.memory)
            for chunk in chunks_of(blocks, self.dialect.separator, self.name, self.dialect.header_line):
                self.share_read = 1.0 if file.closed else file.tell() / size
                yield partial(self._batch, chunk, columns)

    def _batch(self, read: Callable[[], Chunk], columns: Sequence[int]) -> Batch:
        chunk = read()
        batch = chunk.split(len(self.header), columns, self.uncoded.copy())
        assert batch.widths is not None
        if chunk.unterminated and batch.size and batch.widths[-1] < self.width:
            raise cut_off(self.name, batch.line_of(batch.size - 1))
        return batch

    def text(self, value: bytes) -> str:
        return self.dialect.text(value)

    def ends_with_line_end(self) -> bool:
        buffer = np.empty(1 << 20, np.uint8)
        last = 0
        with _opened(self.stream, self.encoding) as (source, _):
            while count := fill(source, buffer):
                last = buffer[count - 1]
        return last in b"\r\n"


@contextmanager
def _opened(stream: Stream, encoding: str | None) -> Iterator[tuple[Any, Any]]:
    with stream.open() as (source, file):
        yield Transcoded(source, encoding, stream.name) if encoding else source, file


def _head(stream: Stream, encoding: str | None, size: int) -> bytes:
    buffer = np.empty(size, np.uint8)
    with _opened(stream, encoding) as (source, _):
        return buffer[: fill(source, buffer)].tobytes()


def open_delimited(stream: Stream, recognise: Recogniser, job: Job) -> DelimitedTable:
    start = _head(stream, None, 400)
    refuse_foreign(start, stream.name)
    encoding = wide_encoding(start) or job.study.encoding
    dialect = find_dialect(_head(stream, encoding, limits.LINE_BYTES + 1), stream.name, recognise, job)
    return DelimitedTable(
        stream.name,
        dialect.header,
        stream.path,
        unit="line",
        stream=stream,
        encoding=encoding,
        dialect=dialect,
        memory=job.memory,
    )


def open_text(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    return [open_delimited(Stream(path), recognise, job)]
