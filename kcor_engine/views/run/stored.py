"""Reading a run's tables: parts of the long ones, and a summary that has every column whichever release stored it."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from kcor_engine.base.arrays import ramps
from kcor_engine.model.counts import POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.views.explorer import Slice, contrast_keys
from kcor_engine.views.words import Row

_MAY_BE_ABSENT = (
    "ratio_at_anchor",
    "final_scale",
    "alternative_low",
    "alternative_high",
    "drift",
    "drift_lower",
    "drift_upper",
    "dispersion",
)


def spans(findings: Findings, table: str) -> pl.DataFrame:
    """The `_start` and `_length` of each series or contrast in a long table. Only `t` is read, as each starts at 0."""
    held = findings.tables.as_held[table]
    if isinstance(held, pl.DataFrame):
        is_first = held["t"].to_numpy() == 0
    else:
        parts = range(len(held.part_lengths))
        is_first = np.concatenate([held.part(number, ["t"])["t"].to_numpy() == 0 for number in parts])
    starts = np.flatnonzero(is_first)
    return pl.DataFrame({"_start": starts, "_length": np.diff(starts, append=len(is_first))})


def rows_of_runs(findings: Findings, table: str, runs: pl.DataFrame, columns: Sequence[str]) -> pl.DataFrame:
    """The rows of a long table that these runs cover, end to end."""
    starts = runs["_start"].to_numpy()
    lengths = runs["_length"].to_numpy()
    return findings.tables.rows(table, np.repeat(starts, lengths) + ramps(lengths), columns)


class Excerpts:
    """The rows of a long table that a page needs. They are read together, once it is known which those are."""

    def __init__(self, findings: Findings, name: str, columns: Sequence[str]) -> None:
        self._findings = findings
        self._name = name
        self._columns = columns
        self._taken: dict[int, Slice] = {}  # by their start in the long table
        self._filled = 0

    def take(self, span: Row) -> Slice:
        """Where the rows of one of the table's `spans` will stand in the excerpt."""
        if span["_start"] not in self._taken:
            self._taken[span["_start"]] = Slice(self._name, self._filled, span["_length"])
            self._filled += span["_length"]
        return self._taken[span["_start"]]

    def table(self) -> pl.DataFrame:
        taken = [(start, part.length) for start, part in self._taken.items()]
        runs = pl.DataFrame(taken, {"_start": pl.Int64, "_length": pl.Int64}, orient="row")
        return rows_of_runs(self._findings, self._name, runs, self._columns)


def _with_anchor(summary: pl.DataFrame, findings: Findings, anchor: int) -> pl.DataFrame:
    keys = contrast_keys(findings)
    runs = findings.tables.runs("kcor", keys).filter(pl.col("_length") > anchor)
    ratios = findings.tables.rows("kcor", runs["_start"].to_numpy() + anchor, ["kcor_unanchored"])
    anchors = runs.select(*keys, ratio_at_anchor=ratios.to_series())
    summary = summary.join(anchors, on=keys, how="left", nulls_equal=True, maintain_order="left")
    if findings.study.final_min is None:
        return summary
    scale = (pl.col("kcor") * pl.col("ratio_at_anchor") / pl.col("kcor_unanchored")).round(9)
    return summary.with_columns(final_scale=pl.when(pl.col("birth_band") != POOLED).then(scale))


def full_summary(findings: Findings) -> pl.DataFrame:
    summary = findings.tables["summary"]
    if "ratio_at_anchor" not in summary.columns and findings.study.anchor is not None:
        summary = _with_anchor(summary, findings, findings.study.anchor)
    if "unidentified_weight" not in summary.columns:
        stated = pl.col("reasons").str.extract(r"hold (\d+)% of the weight").cast(pl.Float64)
        summary = summary.with_columns(unidentified_weight=stated / 100)
    absent = [name for name in _MAY_BE_ABSENT if name not in summary.columns]
    return summary.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
