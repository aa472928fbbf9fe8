"""What a command found: its tables, its settings and the facts of the run. Views are made from this alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.flags import Flag
from kcor_engine.model.tables import Tables
from kcor_engine.study.commands import Command
from kcor_engine.study.settings import Study

# The alternatives that show what a figure hinges on, by their names in results.
LATER_START = "six more skipped weeks"
LATER_ANCHOR = "the anchor 12 weeks later"
FRAILTIES = {"gamma": "gamma frailty", "inverse-gaussian": "inverse-Gaussian frailty"}


@dataclass(frozen=True)
class InputFile:
    name: str
    bytes: int | None  # None for what is not a file


@dataclass
class Facts:
    versions: dict[str, str]
    inputs: list[InputFile]
    notices: list[str]
    warnings: list[str]
    seconds: dict[str, float]  # for each stage
    # Of the input, where there is one.
    representation: str = ""
    outcome: str = ""
    has_counts: bool = True
    synthetic: bool = False
    strata: list[str] = field(default_factory=list)  # the key columns between `birth_band` and the cohorts
    pool_over: list[str] = field(default_factory=list)
    after_enrollment: list[str] = field(default_factory=list)  # stratifiers that may have been measured after it
    cohorts_are_doses: bool = False
    stored_weights: bool = False  # whether the pooling weights came with the input
    truth: float | None = None  # the true KCOR of the demonstration
    axes: list[str] = field(default_factory=list)  # of a sensitivity analysis
    has_default_preset: bool = False  # whether nobody chose one
    counts_checksum: str = ""
    checks: dict[str, str] = field(default_factory=dict)  # for each check that was asked for, what it found


@dataclass(frozen=True)
class Parameter:
    """A column of the table of fits that a method fills."""

    name: str
    label: str  # for a column's heading
    meaning: str = ""  # a sentence for under the table
    is_small: bool = False  # shown with an exponent
    # A sensitivity analysis draws it, under this title, if it has one.
    chart_title: str = ""
    scale: Literal["linear", "symlog", "log"] = "linear"
    chart_factor: float = 1  # by which the ticks of a log scale are multiplied, as its title says


@dataclass(frozen=True)
class MethodDescription:
    """A method in words. Views show this, and so need to know no method."""

    setting: str  # a few words for a heading, such as "quiet window t52:148"
    sentence: str  # for the methods paragraph
    shading: str = ""  # what the shaded weeks of a chart are
    parameters: tuple[Parameter, ...] = ()
    adjusts: bool = True  # if not, adjusted hazards are the observed ones
    has_model: bool = False  # whether there is a fitted curve, with residuals
    # What it multiplies a week by, from the columns of the curves and the fits; None for adjusted over observed.
    weekly_factor: pl.Expr | None = None
    highest_risk: float | None = None  # at which it caps an adjusted risk
    # What it chose for an enrollment, in a clause, from a row of that enrollment's fits.
    chosen: Callable[[Mapping[str, Any]], str] | None = None


@dataclass
class Findings:
    command: Command
    tables: Tables
    study: Study
    method: MethodDescription
    flags: Mapping[str, Flag]  # of every method, as a result may hold others' figures too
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
