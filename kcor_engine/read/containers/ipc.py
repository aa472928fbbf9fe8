"""Arrow IPC files and streams, and Feather."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from kcor_engine.read.containers.arrow_table import ArrowTable, Piece, gathered, in_batches, stored_metadata, unreadable
from kcor_engine.read.containers.streams import native_file, refuse_joined
from kcor_engine.read.containers.table import Recogniser, Table
from kcor_engine.study.context import Job

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def _opened(file: pa.NativeFile, columns: list[int]) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    """Some columns in the file's order, or all if none is named."""
    options = pa.ipc.IpcReadOptions(included_fields=columns, use_threads=False)
    start = file.read(4)
    file.seek(0)
    if start == b"FEA1":
        from pyarrow import feather

        table = feather.read_table(file, columns or None)
        return table.schema, iter(table.to_batches())
    if start == b"ARRO":
        reader = pa.ipc.open_file(file, options=options)
        return reader.schema, map(reader.get_batch, range(reader.num_record_batches))
    stream = pa.ipc.open_stream(file, options=options)
    return stream.schema, _to_the_end(stream, file)


def _to_the_end(stream: pa.RecordBatchReader, file: pa.NativeFile) -> Iterator[pa.RecordBatch]:
    """Arrow stops without a word where a stream is cut between two batches, and where another follows it."""
    yield from stream
    if file.tell() != file.size():
        raise pa.ArrowInvalid("more follows the end of its stream")
    if file.read_at(len(_END_OF_STREAM), file.size() - len(_END_OF_STREAM)) != _END_OF_STREAM:
        raise pa.ArrowInvalid("it lacks the mark that ends a stream")


def _checked(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Arrow takes a file's offsets on trust, and damaged ones would point outside it."""
    batch.validate(full=True)
    return batch


def open_ipc(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    with unreadable(str(path)), native_file(path) as file:
        schema = _opened(file, [])[0]
        names = schema.names
        metadata = stored_metadata(schema)
    refuse_joined(path, b"ARROW1ARROW1\0\0")

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        stored = sorted(set(columns))
        with native_file(path) as file:
            for table in gathered(map(_checked, _opened(file, stored)[1])):
                yield from in_batches(table.select([stored.index(column) for column in columns]))

    return [ArrowTable(str(path), names, path, metadata=metadata, pieces=pieces)]
