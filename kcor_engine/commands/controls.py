"""Controls of the method: synthetic ones, or those of an input."""

import polars as pl

from kcor_engine.base.errors import OptionError
from kcor_engine.checks.controls.coverage import coverage_study
from kcor_engine.checks.controls.injection import injection
from kcor_engine.checks.controls.negative import age_shift, by_sex
from kcor_engine.checks.controls.synthetic import synthetic_controls
from kcor_engine.checks.controls.worlds import worlds_study
from kcor_engine.commands import inputs
from kcor_engine.commands.finishing import facts_of, result_of, save_if_asked
from kcor_engine.commands.opening import check_folder, open_source
from kcor_engine.estimate.analysis import plan_for
from kcor_engine.model.counts import Counts
from kcor_engine.model.flags import FAIL
from kcor_engine.read.source import Source
from kcor_engine.store.saved import CheckResult, PathLike
from kcor_engine.study.commands import CONTROLS, INPUT
from kcor_engine.study.context import Job
from kcor_engine.study.files import flag
from kcor_engine.study.sections.analysis import Method, Series
from kcor_engine.views.controls import PRESENTER


class Controls(CheckResult):
    """`table` has the synthetic controls, or those of an input: the age-shift control, if it allows one."""

    _COMMAND = CONTROLS
    _PRESENTER = PRESENTER

    @property
    def coverage(self) -> pl.DataFrame | None:
        return self._findings.tables.get("coverage")

    @property
    def worlds(self) -> pl.DataFrame | None:
        """What the likelihood fit gives where its model holds and where it does not, and what then shows it."""
        return self._findings.tables.get("worlds")

    @property
    def fits(self) -> pl.DataFrame | None:
        """The fits of the age-shift control."""
        return self._findings.tables.get("age_shift_fits")

    @property
    def by_sex(self) -> pl.DataFrame | None:
        """The negative control that compares the sexes within each cohort, if the input has them."""
        return self._findings.tables.get("by_sex")

    @property
    def injection(self) -> pl.DataFrame | None:
        """With `inject`: each cohort's KCOR beside its `truth`, and the least factor that the data can detect."""
        return self._findings.tables.get("injection")

    @property
    def curves(self) -> dict[str, pl.DataFrame]:
        """Weekly KCOR, truth and hazards, by control: `control` (synthetic), `age_shift`, `by_sex` or `injection`."""
        tables = self._findings.tables
        return {name.removesuffix("_curves"): tables[name] for name in tables if name.endswith("_curves")}

    @property
    def ok(self) -> bool:
        """False if any verdict is `fail`."""
        return not any(FAIL in table["verdict"] for table in self._findings.tables.values() if "verdict" in table)


def _control_input(source: object, output: PathLike | None, job: Job) -> Controls:
    opened = open_source(source, job)
    check_folder(output, CONTROLS, ["controls.parquet"], job)
    counts, job = inputs.load_counts(opened, job)
    return controls_of(counts, opened, job)


def controls_of(counts: Counts, opened: Source, job: Job) -> Controls:
    study = job.study
    with job.stage("negative controls"):
        found = age_shift(counts, job) | by_sex(counts, job)
    if "age_shift" not in found:
        cause = f"{counts.origin.name} has no people in two of the birth ranges {', '.join(study.shift_bands)}"
        if not study.is_default("shift_bands") or not (found or study.inject):
            raise OptionError(f"{cause}.", "Choose others with --shift-bands.")
        job.warn(f"{cause}, so there is no age-shift control. Choose others with --shift-bands.")
    if found and study.anchor is None:
        job.warn("Without an anchor, the negative controls show how the ages or sexes differ, and need not be near 1.")
    if study.inject:
        with job.stage("injected effect"):
            injected, weeks = injection(counts, job)
        found |= injected
        job = job.under(study.with_(inject_weeks=weeks))
    columns = next(iter(found.values())).columns
    facts = facts_of(job, opened, plan_for(counts, job, compare=False), counts)
    facts.strata = columns[2 : columns.index("numerator")]
    return result_of(Controls, found, facts, job)


def _control_simulations(output: PathLike | None, job: Job) -> Controls:
    for name in ["inject", *(name for section in (*INPUT, Series, Method) for name in section.model_fields)]:
        if not job.study.is_default(name):
            raise OptionError(
                f"{flag(name)} applies to the control of an input; each synthetic control has settings of its own.",
                "Name an input, or leave the option out.",
            )
    check_folder(output, CONTROLS, ["controls.parquet"], job)
    with job.stage("synthetic controls"):
        found = synthetic_controls(job)
    if job.study.coverage_runs:
        with job.stage("coverage study"):
            found["coverage"] = coverage_study(job)
            found["worlds"] = worlds_study(job)
    return result_of(Controls, found, facts_of(job), job)


def execute(source: object, output: PathLike | None, job: Job) -> Controls:
    if job.study.inject is None and not job.study.is_default("inject_weeks"):
        raise OptionError("--inject-weeks says when --inject acts.", "Add a factor, as in --inject 1.2.")
    has_input = source is not None and not (isinstance(source, list | tuple) and not source)
    return save_if_asked(
        _control_input(source, output, job) if has_input else _control_simulations(output, job), output
    )
