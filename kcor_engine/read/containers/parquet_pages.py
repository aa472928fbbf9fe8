"""A Parquet column that is stored with a dictionary, as coded cells.

Such a column is coded already, and Arrow takes several times as long to hand it over. This reads only the usual
forms. Whatever is unusual or damaged is left to Arrow, which reads it or says what is wrong.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kcor_engine.kernels.pages import unpack_pages
from kcor_engine.read.containers.arrow_table import dictionary_values
from kcor_engine.read.containers.table import Cells

_CODECS = {"UNCOMPRESSED": None, "SNAPPY": "snappy", "ZSTD": "zstd"}
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.string_view())
_STORED_AS = {"BYTE_ARRAY": _TEXT_TYPES, "INT32": (pa.int32(), pa.date32()), "INT64": (pa.int64(),)}
_MOST_BYTES = 16 << 20  # in a column of one row group
# The numbers that the format gives to the fields of a page's header, to kinds of page and to encodings.
_KIND = 1
_SIZE = 2
_STORED_SIZE = 3
_CHECKSUM = 4
_DATA = 0
_DICTIONARY = 2
_DATA_V2 = 3
_DETAILS = {_DATA: 5, _DICTIONARY: 7, _DATA_V2: 8}
_PLAIN = 0
_PLAIN_DICTIONARY = 2
_RUNS = 3
_RUNS_DICTIONARY = 8

Fields = dict[int, Any]


def _require(is_usual: object) -> None:
    if not is_usual:
        raise ValueError("this column is left to Arrow")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = 0
    for place in range(10):
        number |= (data[at + place] & 0x7F) << 7 * place
        if data[at + place] < 0x80:
            return number, at + place + 1
    raise ValueError("a number does not end")


def _thrift_fields(data: bytes, at: int) -> tuple[Fields, int]:
    """A struct in Thrift's compact protocol, by field number, and where it ends. Its texts are passed over."""
    fields: Fields = {}
    number = 0
    while mark := data[at]:
        step, kind = divmod(mark, 16)
        _require(step)
        number += step
        if kind in (1, 2):
            fields[number] = kind == 1
            at = at + 1
        elif kind in (5, 6):
            zigzag, at = _varint(data, at + 1)
            fields[number] = (zigzag >> 1) ^ -(zigzag & 1)
        elif kind == 8:
            length, at = _varint(data, at + 1)
            at += length
        else:
            _require(kind == 12)
            fields[number], at = _thrift_fields(data, at + 1)
    return fields, at + 1


def _pages(data: bytes, codec: str | None) -> Iterator[tuple[int, Fields, bytes]]:
    """Each page's kind, the part of its header that goes with that kind, and its bytes uncompressed."""
    at = 0
    while at < len(data):
        header, at = _thrift_fields(data, at)
        kind = header[_KIND]
        size = header[_SIZE]
        page = data[at : at + header[_STORED_SIZE]]
        _require(len(page) == header[_STORED_SIZE] and 0 <= size <= _MOST_BYTES)
        _require(_CHECKSUM not in header or header[_CHECKSUM] & 0xFFFFFFFF == zlib.crc32(page))
        at += len(page)
        details = header[_DETAILS[kind]]
        levels = details[5] if kind == _DATA_V2 else 0  # their bytes, which that version does not compress
        _require(0 <= levels <= size)
        if codec and (kind != _DATA_V2 or details.get(7, True)):
            page = page[:levels] + _uncompressed(page[levels:], size - levels, codec)
        _require(len(page) == size)
        yield kind, details, page


def _uncompressed(data: bytes, size: int, codec: str) -> bytes:
    if codec == "snappy":  # it would leave the rest of a larger buffer as it found it
        _require(_varint(data, 0)[0] == size)
    return bytes(pa.decompress(data, size, codec, asbytes=True))


def _dictionary(page: bytes, entries: int, kind: pa.DataType) -> list[Any]:
    if kind not in _TEXT_TYPES:
        _require(len(page) == entries * kind.byte_width)
        return dictionary_values(pa.Array.from_buffers(kind, entries, [None, pa.py_buffer(page)]))
    texts = []
    at = 0
    for _ in range(entries):
        end = at + 4 + struct.unpack_from("<I", page, at)[0]
        texts.append(page[at + 4 : end].decode())
        at = end
    _require(at == len(page))
    return texts


def _marks(kind: int, details: Fields, page: bytes, has_nulls: bool) -> tuple[int, int]:
    """Where in a page the marks of its filled rows start and stop. The indices follow them."""
    if kind == _DATA:
        _require(details[2] in (_PLAIN_DICTIONARY, _RUNS_DICTIONARY) and (details[3] == _RUNS or not has_nulls))
        start, stop = (4, 4 + struct.unpack_from("<I", page)[0]) if has_nulls else (0, 0)
    else:
        _require(details[4] in (_PLAIN_DICTIONARY, _RUNS_DICTIONARY) and not details[6])
        start = 0
        stop = details[5]
    _require(stop <= len(page) and (start < stop) == has_nulls)
    return start, stop


def _read(data: bytes, codec: str | None, kind: pa.DataType, rows: int, has_nulls: bool) -> Cells:
    pages = _pages(data, codec)
    first_kind, details, page = next(pages)
    _require(first_kind == _DICTIONARY and details[2] in (_PLAIN, _PLAIN_DICTIONARY))
    values = _dictionary(page, details[1], kind)
    joined = bytearray()
    places = []
    for page_kind, details, page in pages:
        _require(page_kind != _DICTIONARY and 0 <= details[1] <= rows)
        start, stop = _marks(page_kind, details, page, has_nulls)
        places.append((details[1], len(joined) + start, len(joined) + stop, len(joined) + len(page)))
        joined += page + bytes(8)
    sizes = [size for size, *_ in places]
    _require(sum(sizes) == rows)
    codes = np.zeros(rows, np.int32)
    room = np.empty(max(sizes), np.int32)
    _require(unpack_pages(np.frombuffer(joined, np.uint8), np.array(places, np.int64), len(values), room, codes))
    return Cells(codes, values)


def coded_column(file: IO[bytes], group: pq.RowGroupMetaData, leaf: int, field: pa.Field) -> Cells | None:
    """One column of one row group; None if Arrow has to read it."""
    chunk = group.column(leaf)
    kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
    try:
        _require(kind in _STORED_AS[chunk.physical_type] and chunk.num_values == group.num_rows)
        _require(not chunk.file_path and 0 < chunk.total_compressed_size <= _MOST_BYTES)
        _require({"PLAIN_DICTIONARY", "RLE_DICTIONARY"} & set(chunk.encodings))
        file.seek(min(chunk.dictionary_page_offset or chunk.data_page_offset, chunk.data_page_offset))
        data = file.read(chunk.total_compressed_size)
        return _read(data, _CODECS[chunk.compression], kind, group.num_rows, field.nullable)
    except (
        ValueError,
        LookupError,
        TypeError,
        StopIteration,
        RecursionError,
        OSError,
        struct.error,
        pa.ArrowException,
    ):
        return None
