"""What a command found: its tables, its settings and the facts of the run. Views are made from this alone."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.method_description import MethodDescription
from kcor_engine.study.settings import Study


@dataclass
class Findings:
    kind: str  # the command: run, sensitivity, controls or crosscheck
    tables: dict[str, pl.DataFrame]
    study: Study
    method: MethodDescription
    about: dict[str, Any] = field(default_factory=dict)  # stored as the folder's manifest

    @property
    def strata(self) -> list[str]:
        """The key columns between `birth_band` and the cohorts."""
        return list(self.about.get("strata", []))

    @property
    def by(self) -> list[str]:
        """The strata that stay apart, as the others are pooled."""
        return [name for name in self.strata if name not in self.about["pool_over"]]


def is_headline(strata: list[str], pool_over: list[str]) -> pl.Expr:
    """The pooled rows where there are any, since `all` is not adjusted for age; else `all`; else every row."""
    family = ["enrollment", *(name for name in strata if name not in pool_over)]
    rank = pl.col("birth_band").replace_strict({POOLED: 2, ALL: 1}, default=0)
    return rank == rank.max().over(family)


def headline(table: pl.DataFrame, strata: list[str], pool_over: list[str]) -> pl.DataFrame:
    return table.filter(is_headline(strata, pool_over))
