"""Columns of IDs. The plain ones are read a batch at a time, and only the odd ones go through the parser."""

import re
from decimal import Decimal

import numpy as np
import polars as pl
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.kernels import identifiers
from kcor_engine.read.cells import parsers
from kcor_engine.read.cells.faults import BadValue
from kcor_engine.read.cells.fields import BAD, Vocabulary
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.containers.table import as_arrow

# R writes 100000 as 1e+05. Without a point or a sign, as in 12e3, it is more likely a code.
_WITH_EXPONENT = re.compile(r"\d+(\.\d+[eE]\+?|[eE]\+)\d\d?", re.ASCII)
_EXACT_FLOATS = 2**53
_LAST_ASCII = 0x7F


def identifier(text: str, _: Column) -> str:
    """An ID as it is compared: a whole number is its digits, however it was written. Leading zeros and case count."""
    if _WITH_EXPONENT.fullmatch(text) and (number := Decimal(text)) == number.to_integral_value():
        if number >= _EXACT_FLOATS:
            raise BadValue(
                "inexact_id", "is an ID that has lost its last digits", "Export the IDs as text", is_slip=False
            )
        return str(int(number))
    return parsers.label(text)


def _buffers(texts: pa.Array) -> tuple[Array, Array]:
    """The bytes and offsets of an array of large strings."""
    _, offsets, data = texts.buffers()
    found = np.frombuffer(data or b"", np.uint8), np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
    for array in found:
        array.flags.writeable = False  # one kind of array, so each kernel compiles once
    return found


def _stored_numbers(column: pl.Series) -> Array:
    """Each value that is a whole number which a key can hold, and ODD for the others."""
    limit = _EXACT_FLOATS if column.dtype.is_float() else 10**identifiers.MOST_DIGITS
    whole = column.cast(pl.Int64, strict=False)
    is_plain = whole.is_between(0, limit - 1) & (whole == column)
    return pl.select(pl.when(is_plain).then(whole).otherwise(identifiers.ODD)).to_series().to_numpy()


def _written_numbers(cells: pa.Array, may_be_quoted: bool) -> tuple[Array, pa.Array]:
    """What `sort_out` finds, and the tidied texts."""
    text, offsets = _buffers(cells)
    numbers = np.empty(len(cells), np.int64)
    ends = np.zeros(len(cells) + 1, np.int64)
    tidied = np.empty(offsets[-1] - offsets[0], np.uint8)
    identifiers.sort_out(text, offsets, may_be_quoted, numbers, tidied, ends)
    if cells.null_count:
        numbers[pl.Series(cells).is_null().to_numpy()] = identifiers.ODD
    return numbers, pa.Array.from_buffers(
        pa.large_string(), len(cells), [None, pa.py_buffer(ends), pa.py_buffer(tidied)]
    )


def read_ids(cells: pa.Array, vocabulary: Vocabulary) -> pa.Array:
    """Integers if all are whole numbers, else text. An ID that cannot be read is null."""
    ids = _read_whole_ids(cells, vocabulary)
    if not vocabulary.field.prefix or ids.type == pa.int64():
        return ids
    return pl.Series(ids).str.strip_prefix(vocabulary.field.prefix).to_arrow()


def _read_whole_ids(cells: pa.Array, vocabulary: Vocabulary) -> pa.Array:
    tidied = None
    stored = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if pa.types.is_nested(stored):
        raise InputError(
            f"{vocabulary.column.place}: cannot read values of type {stored}.", "Store IDs as text or numbers."
        )
    if vocabulary.table.unit == "line" and stored == pa.large_binary():
        numbers, tidied = _written_numbers(cells, may_be_quoted=True)
    elif stored in (pa.string(), pa.large_string(), pa.string_view()):
        numbers, tidied = _written_numbers(cells.cast(pa.large_string()), may_be_quoted=False)
    elif pa.types.is_integer(stored) or pa.types.is_floating(stored) or pa.types.is_decimal128(stored):
        numbers = _stored_numbers(pl.Series(cells.cast(stored)))
    else:
        numbers = np.full(len(cells), identifiers.ODD)
    if (numbers >= 0).all():
        return as_arrow(numbers)
    odd = np.flatnonzero(numbers == identifiers.ODD)
    if tidied is not None and not len(odd):
        return tidied
    texts = pl.Series(numbers).cast(pl.String) if tidied is None else pl.Series(tidied)
    read = map(vocabulary.__getitem__, cells.take(as_arrow(odd)).to_pylist())
    return texts.scatter(odd, pl.Series([None if text == BAD else text for text in read], dtype=pl.String)).to_arrow()


def as_text(ids: pa.Array) -> pa.Array:
    return ids if ids.type == pa.large_string() else pl.Series(ids).cast(pl.String).to_arrow()


def keys_of(ids: pa.Array) -> Array:
    """A number for each ID, the same in either of its types. IDs that are spelt nearly alike share theirs."""
    if ids.type == pa.int64():
        return np.frombuffer(ids.buffers()[1], np.int64, len(ids), 8 * ids.offset)
    text, offsets = _buffers(ids)
    if text[offsets[0] : offsets[-1]].max(initial=0) > _LAST_ASCII:
        plain = pl.Series(ids).str.normalize("NFKD").str.to_lowercase().str.replace_all(r"[^\pL\pN]", "")
        text, offsets = _buffers(plain.to_arrow(compat_level=pl.CompatLevel.oldest()))
    keys = np.empty(len(ids), np.int64)
    identifiers.loose_keys(text, offsets, keys)
    return keys
