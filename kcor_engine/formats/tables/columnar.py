"""Typed containers, read through Arrow: Parquet, data frames, and SAS, Stata and SPSS files."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from kcor_engine.base.errors import InputError
from kcor_engine.base.version import PRODUCER
from kcor_engine.formats.tables.arrow_cells import arrow_cells
from kcor_engine.formats.tables.base import Batch, Table

BATCH_ROWS = 125_000
# Display formats of Stata and SAS that pyreadstat knows only in their plainest forms.
_FORMATS = {
    "date": re.compile(r"%-?t?d|(DDMMYY|MMDDYY|YYMMDD|EURDF(DD|DE|WDX|WKX)|NLDATE|WORDDAT|WEEKDAT|[BE]8601DA|DATE\d)"),
    "datetime": re.compile(r"%-?t[cC]|(DATETIME|NLDATM|EURDFDT|[BE]8601D[TN])"),
}
# A batch's number of rows, and the call that reads its columns.
Piece = tuple[int, Callable[[], list[pa.Array]]]


@dataclass(kw_only=True)
class ArrowTable(Table):
    pieces: Callable[[Sequence[int]], Iterator[Piece]]
    rows: int | None = None

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        done = 0
        with _unreadable(self.name):
            for size, read in self.pieces(columns or [0]):
                yield partial(self._batch, read, columns, size, done)
                done += size
                self.share_read = done / self.rows if self.rows else None

    def _batch(self, read: Callable[[], list[pa.Array]], columns: Sequence[int], size: int, before: int) -> Batch:
        with _unreadable(self.name):
            arrays, cells = read(), []
        for array, column in zip(arrays, columns, strict=False):
            try:
                cells.append(arrow_cells(_in_one_piece(array)))
            except (pa.ArrowException, UnicodeError):
                raise InputError(
                    f"{self.name}, column {self.header[column]}: cannot read values of type {array.type}.",
                    "Store it as text, numbers or dates.",
                ) from None
        return Batch(size, cells, lambda row: before + row + 1)


def _in_one_piece(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    if not isinstance(array, pa.ChunkedArray):
        return array
    return array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()


@contextmanager
def _unreadable(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError, json.JSONDecodeError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise InputError(f"{name} is cut off or damaged: {cause}", "Copy or write it again.") from None


def parquet_metadata(path: Path) -> Any:
    with _unreadable(str(path)):
        return json.loads((pq.read_schema(path).metadata or {}).get(PRODUCER.encode(), "{}"))


def open_parquet(path: Path) -> ArrowTable:
    with _unreadable(str(path)), pq.ParquetFile(path) as file:
        names, footer = file.schema_arrow.names, file.metadata

    def opened(wanted: list[str]) -> pq.ParquetFile:
        return pq.ParquetFile(
            path, metadata=footer, read_dictionary=wanted, pre_buffer=False, page_checksum_verification=True
        )

    def whole_group(group: int, wanted: list[str]) -> list[pa.Array]:
        with opened(wanted) as file:
            table = file.read_row_group(group, wanted, use_threads=False)
        return [table.column(name) for name in wanted]

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        wanted = [names[column] for column in columns]
        for group in range(footer.num_row_groups):
            if 0 < (size := footer.row_group(group).num_rows) <= 4 * BATCH_ROWS:  # small groups are read side by side
                yield size, partial(whole_group, group, wanted)
                continue
            with opened(wanted) as file:
                for batch in file.iter_batches(BATCH_ROWS, [group], wanted, use_threads=False):
                    yield len(batch), partial(list, [batch.column(name) for name in wanted])

    return ArrowTable(str(path), names, path, metadata=parquet_metadata(path), pieces=pieces, rows=footer.num_rows)


def _from_pandas(series: Any) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
        stored = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
        if not isinstance(stored, pa.BaseExtensionType):  # such as intervals and periods
            return array
    except (pa.ArrowException, OverflowError):  # a column of mixed objects
        pass
    return pa.array(series.astype("string"), from_pandas=True)


def open_frame(frame: Any, name: str) -> ArrowTable:
    """A Polars, pandas or Arrow frame."""
    is_pandas = hasattr(type(frame), "iloc")
    if is_pandas and any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif isinstance(frame, pl.DataFrame | pl.LazyFrame):
        frame = frame.lazy().collect()
    elif not is_pandas:
        frame = pl.DataFrame(frame)

    def column_at(start: int, column: int) -> pa.Array:
        if is_pandas:
            return _from_pandas(frame.iloc[start : start + BATCH_ROWS, column])
        return frame.to_series(column).slice(start, BATCH_ROWS).rechunk().to_arrow()

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        for start in range(0, len(frame), BATCH_ROWS):
            yield min(BATCH_ROWS, len(frame) - start), partial(list, map(partial(column_at, start), columns))

    return ArrowTable(name, [str(column) for column in frame.columns], pieces=pieces, rows=len(frame))


def open_statistical(path: Path, reader_name: str) -> ArrowTable:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{path}: SAS, Stata and SPSS files need the package pyreadstat.", "Run: pip install pyreadstat"
        ) from None

    def read(**options: Any) -> Any:
        try:
            return getattr(pyreadstat, reader_name)(str(path), output_format="dict", **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError) as error:
            raise InputError(f"{path} is cut off or damaged: {error}.", "Export it again.") from None

    about = read(metadataonly=True)[1]
    formats = {own for own in about.original_variable_types.values() if own}
    known = {f"extra_{kind}_formats": sorted(filter(pattern.match, formats)) for kind, pattern in _FORMATS.items()}

    def pieces(columns: Sequence[int]) -> Iterator[Piece]:
        wanted, done = [about.column_names[column] for column in columns], 0
        while about.number_rows is None or done < about.number_rows:
            data = read(usecols=wanted, row_offset=done, row_limit=8 * BATCH_ROWS, **known)[0]
            if not (size := len(data[wanted[0]])):
                return
            yield size, partial(list, [pa.array(data[name], from_pandas=True) for name in wanted])
            done += size

    return ArrowTable(
        str(path), list(about.column_names), path, pieces=pieces, rows=about.number_rows, has_serials=False
    )
