"""An explorer as the JSON that a page's script reads. Only the rows that some view shows go in."""

import base64
import json
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import ramps
from kcor_engine.model.flags import FLAGS
from kcor_engine.views.blocks import printable
from kcor_engine.views.explorer import Explorer
from kcor_engine.views.wording import flag_in_words


def _packed(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def _column(column: pl.Series) -> dict[str, Any]:
    """Numbers as 32-bit floats, with NaN for null; text as codes into a list of labels."""
    if column.dtype != pl.String:
        return {"values": _packed(column.cast(pl.Float32).to_numpy())}
    return {
        "values": _packed(column.rank("dense").cast(pl.Float32) - 1),
        "labels": column.drop_nulls().unique().sort().to_list(),
    }


def payload(explorer: Explorer) -> str:
    slices: list[Any] = []
    numbers: dict[str, int] = {}
    places: dict[str, dict[tuple[int, int], int]] = {name: {} for name in explorer.tables}
    filled = dict.fromkeys(explorer.tables, 0)
    views = []
    for view in explorer.views:
        for part in (part for parts in view.slices.values() for part in parts if repr(part) not in numbers):
            if (part.start, part.length) not in places[part.table]:
                places[part.table][part.start, part.length] = filled[part.table]
                filled[part.table] += part.length
            numbers[repr(part)] = len(slices)
            slices.append([part.table, places[part.table][part.start, part.length], part.length, part.constants])
        charts = {name: [numbers[repr(part)] for part in parts] for name, parts in view.slices.items()}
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
        "charts": {name: asdict(chart) for name, chart in explorer.charts.items()},
        "tables": tables,
        "slices": slices,
        "views": views,
        "flags": {name: vars(flag) | {"label": flag_in_words(name)} for name, flag in FLAGS.items()},
    }
    # No label can end the script element, since `<` never stands in it as itself.
    return json.dumps(document, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
