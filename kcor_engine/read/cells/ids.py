"""Columns of IDs. The plain ones are read a batch at a time, and only the odd ones go through the parser."""

import re
from decimal import Decimal

import numpy as np
import polars as pl
import pyarrow as pa

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.kernels import identifiers
from kcor_engine.kernels.cells import cut_out
from kcor_engine.read.cells import parsers
from kcor_engine.read.cells.faults import BadValue
from kcor_engine.read.cells.fields import BAD, Vocabulary
from kcor_engine.read.cells.spelling import Column
from kcor_engine.read.containers.table import as_arrow, stored_integers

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


def _stored_numbers(column: pl.Series) -> tuple[Array, pa.Array]:
    """Where a value is odd; and the others, as int64 if that holds them, else as text."""
    whole = column.cast(pl.Int64, strict=False)
    if column.dtype.is_integer():
        fits = whole.null_count() == column.null_count()
        return column.is_null().to_numpy(), (whole if fits else column.cast(pl.String)).to_arrow()
    is_plain = (whole == column) & whole.is_between(0, _EXACT_FLOATS - 1 if column.dtype.is_float() else 2**63 - 1)
    return ~is_plain.fill_null(False).to_numpy(), whole.to_arrow()


def _written_ids(cells: pa.Array, may_be_quoted: bool) -> tuple[Array, pa.Array]:
    """Where a cell is odd; and the others, as int64 if all are that, else as tidied text."""
    text, offsets = _buffers(cells)
    kinds = np.empty(len(cells), np.int8)
    numbers = np.empty(len(cells), np.int64)
    spans = np.empty((2, len(cells)), np.int64)
    identifiers.sort_out(text, offsets, may_be_quoted, kinds, numbers, spans)
    if cells.null_count:
        kinds[pl.Series(cells).is_null().to_numpy()] = identifiers.ODD
    is_odd = kinds == identifiers.ODD
    if (kinds == identifiers.NUMBER).all():
        return is_odd, as_arrow(numbers)
    lengths = spans[1] - spans[0]
    if lengths.sum() < offsets[-1] - offsets[0]:  # something is cut off
        offsets, text = cut_out(text, spans[0], lengths)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return is_odd, pa.Array.from_buffers(pa.large_string(), len(cells), buffers)


def read_ids(cells: pa.Array, vocabulary: Vocabulary) -> pa.Array:
    """Integers if all are whole numbers, else text. An ID that cannot be read is null."""
    ids = _read_whole_ids(cells, vocabulary)
    if not vocabulary.field.prefix:
        return ids
    return pl.Series(ids).cast(pl.String).str.strip_prefix(vocabulary.field.prefix).to_arrow()


def _read_whole_ids(cells: pa.Array, vocabulary: Vocabulary) -> pa.Array:
    stored = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    if pa.types.is_nested(stored):
        raise InputError(
            f"{vocabulary.column.place}: cannot read values of type {stored}.", "Store IDs as text or numbers."
        )
    if vocabulary.table.unit == "line" and stored == pa.large_binary():
        is_odd, plain = _written_ids(cells, may_be_quoted=True)
    elif stored in (pa.string(), pa.large_string(), pa.string_view()):
        is_odd, plain = _written_ids(cells.cast(pa.large_string()), may_be_quoted=False)
    elif pa.types.is_integer(stored) or pa.types.is_floating(stored) or pa.types.is_decimal128(stored):
        is_odd, plain = _stored_numbers(pl.Series(cells.cast(stored)))
    else:
        is_odd = np.ones(len(cells), bool)
        plain = pa.nulls(len(cells), pa.large_string())
    odd = np.flatnonzero(is_odd)
    if not len(odd):
        return plain
    texts = pl.Series(plain).cast(pl.String)
    read = map(vocabulary.__getitem__, cells.take(as_arrow(odd)).to_pylist())
    return texts.scatter(odd, pl.Series([None if text == BAD else text for text in read], dtype=pl.String)).to_arrow()


def as_text(ids: pa.Array) -> pa.Array:
    return ids if ids.type == pa.large_string() else pl.Series(ids).cast(pl.String).to_arrow()


def may_be_alike(ids: pa.Array) -> bool:
    """Whether two of these could be spelt nearly alike. Numbers can only differ in a sign."""
    return ids.type != pa.int64() or bool(stored_integers(ids).min(initial=0) < 0)


def reordered(ids: pa.Array, order: Array) -> pa.Array:
    """Numbers are taken by NumPy, which spares importing Arrow's functions."""
    return as_arrow(stored_integers(ids)[order]) if ids.type == pa.int64() else ids.take(as_arrow(order))


def keys_of(ids: pa.Array) -> Array:
    """A number for each ID, the same in either of its types. IDs that are spelt nearly alike share theirs."""
    if ids.type == pa.int64():
        return np.abs(stored_integers(ids))
    text, offsets = _buffers(ids)
    if text[offsets[0] : offsets[-1]].max(initial=0) > _LAST_ASCII:
        plain = pl.Series(ids).str.normalize("NFKD").str.to_lowercase().str.replace_all(r"[^\pL\pN]", "")
        text, offsets = _buffers(plain.to_arrow(compat_level=pl.CompatLevel.oldest()))
    keys = np.empty(len(ids), np.int64)
    identifiers.loose_keys(text, offsets, keys)
    return keys
