"""Stream frames into the container that a file's extension names."""

import bz2
import json
import lzma
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO, Any, Literal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from isal import igzip

from kcor_engine.base.errors import OptionError
from kcor_engine.base.package import FORMAT_VERSION, PRODUCER
from kcor_engine.read.containers.paths import COMPRESSED

Container = Literal["csv", "tsv", "parquet", "xlsx"]
_CONTAINERS: dict[str, Container] = {".csv": "csv", ".tsv": "tsv", ".parquet": "parquet", ".xlsx": "xlsx"}
ROW_GROUP = 250_000
# A spreadsheet would run such text as a formula. Plain negative numbers are safe.
_FORMULA = r"^('*[=+@\t\r]|'*-.*[^\d.]|'+-)"


def container_of(path: Path) -> Container:
    compressed = path.suffix.lower() in COMPRESSED
    suffix = (path.with_suffix("") if compressed else path).suffix.lower()
    container = _CONTAINERS.get(suffix or (".csv" if compressed else ""))
    if container is None or (compressed and container in ("parquet", "xlsx")):
        raise OptionError(
            f"-o {path}: the extension does not name a container.",
            f"End the name in .parquet, .xlsx, .csv or .tsv; the last two may add {', '.join(COMPRESSED)}.",
        )
    return container


def _guarded(texts: pl.Series) -> pl.Series:
    risky = texts.str.contains(_FORMULA)
    return ("'" + texts).zip_with(risky, texts).alias(texts.name) if risky.any() else texts


def _bare(texts: pl.Series) -> pl.Series:
    guarded = texts.str.starts_with("'") & texts.str.contains(_FORMULA)
    return texts.str.slice(1).zip_with(guarded, texts) if guarded.any() else texts


def _with_texts(frame: pl.DataFrame, change: Callable[[pl.Series], pl.Series]) -> pl.DataFrame:
    names = change(pl.Series(frame.columns, dtype=pl.String))
    columns = [change(column) if column.dtype == pl.String else column for column in frame.iter_columns()]
    return pl.DataFrame(dict(zip(names, columns, strict=True)))


def inert(frame: pl.DataFrame) -> pl.DataFrame:
    """Text that a spreadsheet would run, in a cell or the header, gets an apostrophe. The readers take it off."""
    return _with_texts(frame, _guarded)


def unguarded(frame: pl.DataFrame) -> pl.DataFrame:
    """The inverse of `inert`."""
    return _with_texts(frame, _bare)


def _compressing(path: Path, stack: ExitStack) -> Any:
    file = stack.enter_context(path.open("wb"))
    suffix = path.suffix.lower()
    if suffix == ".gz":  # no name or time inside, so the same content gives the same bytes
        return stack.enter_context(igzip.IGzipFile("", "wb", fileobj=file, mtime=0))
    if suffix == ".xz":
        return stack.enter_context(lzma.open(file, "wb", preset=1))
    if suffix == ".bz2":
        return stack.enter_context(bz2.open(file, "wb"))
    if suffix == ".zst":
        return stack.enter_context(pa.CompressedOutputStream(file, "zstd"))
    if suffix == ".zip":
        archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
        member = path.stem if Path(path.stem).suffix else f"{path.stem}.csv"
        return stack.enter_context(archive.open(member, "w", force_zip64=True))
    return file


def write_delimited(frames: Iterable[pl.DataFrame], path: Path, quote_text: bool = False) -> int:
    rows = 0
    separator = "\t" if container_of(path) == "tsv" else ","
    with ExitStack() as stack:
        file = _compressing(path, stack)
        for number, frame in enumerate(frames):
            text = frame.write_csv(
                include_header=number == 0,
                separator=separator,
                quote_style="non_numeric" if quote_text else None,
            )
            file.write(text.encode())
            rows += len(frame)
    return rows


def about_results(notices: list[str]) -> dict[str, object]:
    """The metadata of a result's table."""
    return {"formatVersion": FORMAT_VERSION, "producer": PRODUCER, "notices": notices}


def open_parquet_writer(file: IO[bytes], schema: pa.Schema, is_long: bool = False) -> pq.ParquetWriter:
    """Every Parquet file is written through this, with a checksum on each page.

    In a long table only the labels are compressed. Measured: doing so for floats adds half to the time, and saves a
    tenth of the size. Its labels may go in as codes, and come out as plain text.
    """
    labels = [field.name for field in schema if not pa.types.is_floating(field.type) and field.name != "ID"]
    return pq.ParquetWriter(
        file,
        schema,
        use_dictionary=labels,
        compression=dict.fromkeys(labels, "snappy") if is_long else "snappy",
        write_statistics=False,
        write_page_checksum=True,
        write_batch_size=20_000 if is_long else None,
        store_schema=not is_long,
    )


def as_metadata(about: Mapping[str, object]) -> dict[str, str]:
    return {PRODUCER: json.dumps(about)}


def write_parquet(frames: Iterable[pl.DataFrame], path: Path, about: Mapping[str, object]) -> int:
    """Returns the rows written. `about` goes into the file's metadata."""
    tables = (frame.to_arrow() for frame in frames)
    first = next(tables)
    rows = 0
    with path.open("wb") as file, open_parquet_writer(file, first.schema.with_metadata(as_metadata(about))) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
            rows += len(table)
    return rows
