"""Data frames of pandas and Polars."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import polars as pl
import pyarrow as pa

from kcor_engine.base.errors import InputError
from kcor_engine.formats.tables.arrow_table import BATCH_ROWS, ArrowTable, Piece
from kcor_engine.formats.tables.base import Recogniser, Table
from kcor_engine.runtime.job import Job


def _from_pandas(series: Any) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
        stored = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
        if not isinstance(stored, pa.BaseExtensionType):  # such as intervals and periods
            return array
    except (pa.ArrowException, OverflowError):  # a column of mixed objects
        pass
    return pa.array(series.astype("string"), from_pandas=True)


def _table(frame: Any, column_at: Callable[[int, int], pa.Array]) -> list[Table]:
    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        for start in range(0, len(frame), BATCH_ROWS):
            yield min(BATCH_ROWS, len(frame) - start), partial(list, map(partial(column_at, start), columns))

    return [ArrowTable("the data frame", [str(column) for column in frame.columns], pieces=pieces, rows=len(frame))]


def open_pandas(frame: Any, recognise: Recogniser, job: Job) -> list[Table]:
    if frame.ndim != 2:
        raise InputError("Cannot read a single column.", "Give the whole data frame.")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _table(frame, lambda start, column: _from_pandas(frame.iloc[start : start + BATCH_ROWS, column]))


def open_polars(frame: Any, recognise: Recogniser, job: Job) -> list[Table]:
    whole = frame.lazy().collect() if isinstance(frame, pl.DataFrame | pl.LazyFrame) else pl.DataFrame(frame)
    return _table(whole, lambda start, column: whole.to_series(column).slice(start, BATCH_ROWS).rechunk().to_arrow())
