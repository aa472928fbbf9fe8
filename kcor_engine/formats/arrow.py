"""NumPy to Arrow without `pyarrow.array`, which imports pandas wherever that is installed: 0.3 s a run."""

import numpy as np
import pyarrow as pa

from kcor_engine.base.arrays import Array


def as_arrow(values: Array) -> pa.Array:
    if values.dtype == object:
        import polars as pl

        return pl.Series(values.tolist(), dtype=pl.String).to_arrow()
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])
