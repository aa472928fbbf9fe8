"""Doses over time: uptake, crossover, and the events in the weeks since each dose."""

import polars as pl

from kcor_engine.cohorts.rollout import DoseCounts, read_doses
from kcor_engine.commands import inputs
from kcor_engine.commands.finishing import facts_of, result_of, save_if_asked
from kcor_engine.commands.opening import check_folder, open_source
from kcor_engine.estimate.hazards import hazard_of
from kcor_engine.estimate.series.selection import warn_of_late_strata
from kcor_engine.model.columns import SINCE_DOSE
from kcor_engine.model.estimators import with_ratio
from kcor_engine.model.notices import NOT_PROTECTED
from kcor_engine.model.origin import LEDGER_SCHEMA
from kcor_engine.read.source import Source
from kcor_engine.store.saved import CheckResult, PathLike
from kcor_engine.study.commands import ROLLOUT
from kcor_engine.study.context import Job
from kcor_engine.views.rollout import PRESENTER

_TABLES = ("since_dose", "uptake", "crossover", "rollout_ledger")
_DESCRIPTIVE = (
    "These figures are descriptive, not causal: people who take a dose differ from the rest of their birth band, "
    "and nothing here adjusts for that."
)


class Rollout(CheckResult):
    """The result of `rollout`, as Polars frames. Its charts are since_dose, long_term, uptake and crossover."""

    _COMMAND = ROLLOUT
    _PRESENTER = PRESENTER

    @property
    def since_dose(self) -> pl.DataFrame:
        """People at risk, events and expected events, by dose, birth band and week since that dose."""
        return self._table("since_dose")

    @property
    def uptake(self) -> pl.DataFrame:
        """The living at the start of each calendar week, by birth band and highest dose."""
        return self._table("uptake")

    @property
    def crossover(self) -> pl.DataFrame:
        """For each enrollment, cohort and week, the share of survivors who have had a later dose."""
        return self._table("crossover")

    @property
    def ledger(self) -> pl.DataFrame:
        """What became of each row of the records."""
        return self._table("rollout_ledger")


def execute(source: object, output: PathLike | None, job: Job) -> Rollout:
    opened = open_source(source, job)
    check_folder(output, ROLLOUT, [f"{name}.parquet" for name in _TABLES], job)
    return save_if_asked(rollout_of(read_doses(opened, inputs.start_engine(job), job), opened, job), output)


def rollout_of(counts: DoseCounts, opened: Source, job: Job) -> Rollout:
    warn_of_late_strata(counts.used_strata, opened.origin(), job)
    hazard = hazard_of(pl.col("events") / pl.col("at_risk"), job.study.hazard, pl.Expr.log1p)
    since_dose = with_ratio(counts.since_dose, job.study.level).with_columns(
        hazard=pl.when(hazard.is_finite()).then(hazard.abs())  # abs, since no events would give -0.0
    )
    tables = {
        "since_dose": since_dose.select("dose", "birth_band", *counts.strata, *SINCE_DOSE),
        "uptake": counts.uptake,
        "crossover": counts.crossover,
        "rollout_ledger": pl.DataFrame(counts.ledger, LEDGER_SCHEMA, orient="row"),
    }
    facts = facts_of(job, opened)
    facts.outcome = counts.outcome
    facts.strata = counts.strata
    facts.notices = [_DESCRIPTIVE, NOT_PROTECTED]
    return result_of(Rollout, tables, facts, job)
