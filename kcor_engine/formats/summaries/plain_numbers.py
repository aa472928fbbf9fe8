"""Counts and hazards read a batch at a time, as they have too many distinct values to parse each one.

These take only what the parsers would read to the same value. At anything else they give None, and the parsers read
that batch.
"""

import numpy as np
import polars as pl
import pyarrow as pa

from kcor_engine.base.arrays import Array

_LARGEST_COUNT = 1e14
_LARGEST_HAZARD = 30
_DECIMAL = r"^[0-9]{1,3}(\.[0-9]{1,30})?([eE]-[0-9]{1,2})?$"


def _is_text(cells: pa.Array) -> bool:
    return cells.type in (pa.large_binary(), pa.binary(), pa.large_string(), pa.string())


def _stored(cells: pa.Array) -> Array | None:
    """The numbers, with NaN for blanks."""
    if not pa.types.is_integer(cells.type) and cells.type != pa.float64():
        return None
    return pl.Series(cells).to_numpy()


def _digits(cells: pa.Array) -> Array | None:
    cells = cells.cast(pa.large_binary())
    _, offsets, text = cells.buffers()
    edges = np.frombuffer(offsets, np.int64)[[cells.offset, cells.offset + len(cells)]]
    if (np.frombuffer(text or b"", np.uint8)[edges[0] : edges[1]] - np.uint8(ord("0")) > 9).any():
        return None
    try:
        return _stored(cells.view(pa.large_string()).cast(pa.int64()))
    except pa.ArrowInvalid:  # an empty text, or too many digits
        return None


def _decimals(cells: pa.Array) -> Array | None:
    try:
        texts = pl.Series(cells.cast(pa.large_string()))
    except pa.ArrowInvalid:
        return None
    return texts.cast(pl.Float64).to_numpy() if texts.str.contains(_DECIMAL).all() else None


def counts(cells: pa.Array) -> Array | None:
    if cells.null_count or not len(cells):
        return None
    values = _digits(cells) if _is_text(cells) else _stored(cells)
    return values if values is not None and values.min() >= 0 and values.max() < _LARGEST_COUNT else None


def hazards(cells: pa.Array) -> Array | None:
    values = _decimals(cells) if _is_text(cells) else _stored(cells)
    if values is None or ((values < 0) | (values > _LARGEST_HAZARD)).any():
        return None
    return values.astype(np.float64, copy=False)
