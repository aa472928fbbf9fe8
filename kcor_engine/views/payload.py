"""An explorer as the JSON that a page's script reads. Only the rows that some view shows go in."""

import base64
import json
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats, ramps
from kcor_engine.model.flags import STATUSES
from kcor_engine.views.chart_style import NARROW
from kcor_engine.views.explorer import Explorer, Slice
from kcor_engine.views.text import printable

# JavaScript's arrays, with NumPy's names for them and the largest whole number that each holds exactly.
_ARRAYS = {
    "Uint8Array": ("u1", 2**8 - 1),
    "Uint16Array": ("<u2", 2**16 - 1),
    "Float32Array": ("<f4", 2**24),
    "Float64Array": ("<f8", 2**53),
}


def _packed(values: Floats) -> dict[str, str]:
    """Numbers in the name and bytes of a typed array. Whole numbers stay exact, and null is NaN."""
    is_whole = bool(np.all((values == np.rint(values)) & (values >= 0)))
    fitting = [name for name, (_, most) in _ARRAYS.items() if is_whole and values.max(initial=0) <= most]
    name = next(iter(fitting), "Float32Array")
    with np.errstate(over="ignore"):
        return {"array": name, "values": base64.b64encode(values.astype(_ARRAYS[name][0]).tobytes()).decode()}


def _column(column: pl.Series) -> dict[str, Any]:
    """Text goes as codes into a list of labels."""
    if column.dtype != pl.String:
        return _packed(column.cast(pl.Float64).to_numpy())
    codes = column.rank("dense").cast(pl.Float64) - 1
    return _packed(codes.to_numpy()) | {"labels": column.drop_nulls().unique().sort().to_list()}


def payload(explorer: Explorer) -> str:
    slices: list[object] = []
    numbers: dict[tuple[object, ...], int] = {}
    places: dict[str, dict[tuple[int, int], int]] = {name: {} for name in explorer.tables}
    filled = dict.fromkeys(explorer.tables, 0)

    def number_of(part: Slice) -> int:
        rows = part.start, part.length
        key = (part.table, *rows, *part.constants.items())
        if key not in numbers:
            if rows not in places[part.table]:
                places[part.table][rows] = filled[part.table]
                filled[part.table] += part.length
            numbers[key] = len(slices)
            slices.append([part.table, places[part.table][rows], part.length, dict(part.constants)])
        return numbers[key]

    views = []
    for view in explorer.views:
        charts = {name: [number_of(part) for part in parts] for name, parts in view.slices.items()}
        keys = {
            "keys": list(view.keys.values()),
            "labels": [view.labels.get(name, printable(value)) for name, value in view.keys.items()],
        }
        views.append(vars(view) | keys | {"slices": charts})
    tables = {}
    for name, table in explorer.tables.items():
        starts, lengths = np.array(list(places[name]), int).reshape(-1, 2).T
        tables[name] = {
            column.name: _column(column) for column in table[np.repeat(starts, lengths) + ramps(lengths)].iter_columns()
        }
    document = {
        "charts": explorer.charts,
        "narrow": NARROW,
        "tables": tables,
        "slices": slices,
        "views": views,
        "statuses": {status: explorer.words.status_name(status) for status in STATUSES},
        "flags": dict(explorer.words.flags),
    }
    # No label can end the script element, since `<` never stands in it as itself.
    return json.dumps(document, separators=(",", ":"), allow_nan=False, default=vars).replace("<", "\\u003c")
