"""Every check of a run, from the input that the run has read."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.base.reporter import Reporter
from kcor_engine.cohorts.people import People
from kcor_engine.cohorts.rollout import count_doses, require_dose_dates
from kcor_engine.commands.controls import Controls, controls_of
from kcor_engine.commands.crosscheck import crosscheck_of
from kcor_engine.commands.opening import check_folder
from kcor_engine.commands.rollout import rollout_of
from kcor_engine.commands.sensitivity import sensitivity_of
from kcor_engine.commands.windows import windows_of
from kcor_engine.model.counts import Counts
from kcor_engine.read.source import Source
from kcor_engine.store.saved import CheckResult, PathLike
from kcor_engine.study.commands import CHECKS
from kcor_engine.study.context import Job
from kcor_engine.views.check_lines import line_on, skipped

_INJECTED_FACTOR = 1.2


def _controls(counts: Counts, source: Source, job: Job) -> Controls:
    """The negative controls, and a positive one if the data can take it."""
    try:
        return controls_of(counts, source, job.under(job.study.with_(inject=_INJECTED_FACTOR)))
    except (InputError, OptionError) as error:
        job.warn(f"There is no positive control. {error.problem}")
        return controls_of(counts, source, job)


class AllChecks:
    """A check that the input cannot support is skipped, and its line says why."""

    def __init__(self, source: Source, job: Job) -> None:
        self.results: dict[str, CheckResult] = {}
        self._reasons: dict[str, str] = {}
        self._source = source
        self._job = job

    def check_folder(self, output: PathLike | None) -> None:
        for command in CHECKS:
            check_folder(output, command, [], self._job)

    def _attempt(self, name: str, work: Callable[[Job], CheckResult], job: Job) -> None:
        """Each check's page has the run's warnings, and its own."""
        own = replace(job, reporter=Reporter(list(job.reporter.warnings), listener=None))
        try:
            with job.stage(name):
                self.results[name] = work(own)
        except (InputError, OptionError) as error:
            self._reasons[name] = error.problem

    def work_on_people(self) -> Callable[[People], None] | None:
        """What to do while the engine holds the people, if their doses have dates."""
        if self._source.counts is not None:
            self._reasons["rollout"] = "A result holds counts, and not the dates of the doses."
            return None
        try:
            require_dose_dates(self._source, self._job)
        except (InputError, OptionError) as error:
            self._reasons["rollout"] = error.problem
            return None
        return lambda people: self._attempt(
            "rollout", lambda job: rollout_of(count_doses(people, job), self._source, job), self._job
        )

    def work_on_counts(self, counts: Counts, job: Job) -> None:
        works: dict[str, Callable[[Counts, Source, Job], CheckResult]] = {
            "windows": windows_of,
            "sensitivity": sensitivity_of,
            "crosscheck": crosscheck_of,
            "controls": _controls,
        }
        for name, work in works.items():
            self._attempt(name, partial(work, counts, self._source), job)

    def lines(self) -> dict[str, str]:
        found = {name: line_on(result._findings) for name, result in self.results.items()}
        found |= {
            name: skipped(reason.replace(self._source.name, "the input")) for name, reason in self._reasons.items()
        }
        return {command.name: found[command.name] for command in CHECKS}
