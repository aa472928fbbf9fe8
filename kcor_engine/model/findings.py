"""What a command found: its tables, its settings and the facts of the run. Views are made from this alone."""

from dataclasses import dataclass

import polars as pl

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.facts import Facts
from kcor_engine.model.method_description import MethodDescription
from kcor_engine.model.tables import Tables
from kcor_engine.study.commands import Command
from kcor_engine.study.settings import Study


@dataclass
class Findings:
    command: Command
    tables: Tables
    study: Study
    method: MethodDescription
    facts: Facts

    @property
    def strata(self) -> list[str]:
        """The key columns between `birth_band` and the cohorts."""
        return list(self.facts.strata)

    @property
    def by(self) -> list[str]:
        """The strata that stay apart, as the others are pooled."""
        return [name for name in self.strata if name not in self.facts.pool_over]


def is_headline(strata: list[str], pool_over: list[str]) -> pl.Expr:
    """The pooled rows where there are any, since `all` is not adjusted for age; else `all`; else every row."""
    family = ["enrollment", *(name for name in strata if name not in pool_over)]
    rank = pl.col("birth_band").replace_strict({POOLED: 2, ALL: 1}, default=0)
    return rank == rank.max().over(family)


def headline(table: pl.DataFrame, strata: list[str], pool_over: list[str]) -> pl.DataFrame:
    return table.filter(is_headline(strata, pool_over))
