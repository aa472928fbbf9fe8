"""Convert among the representations, with disclosure control if asked."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from kcor_engine.base.errors import InputError, OptionError, listed
from kcor_engine.commands import inputs
from kcor_engine.commands.opening import open_source
from kcor_engine.estimate.series.spreading import by_week
from kcor_engine.model.counts import OF_THE_DOSE, Counts
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.notices import SEVERAL_ENROLLMENTS
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.read.source import Source
from kcor_engine.release import strata
from kcor_engine.release.people import synthetic_people
from kcor_engine.release.protection import movement, protect
from kcor_engine.store.exports import Export
from kcor_engine.store.krf import records_as_krf
from kcor_engine.store.printed import Written
from kcor_engine.store.saved import PathLike
from kcor_engine.store.summaries import cmr_frames, interval_frames, sidecar_for
from kcor_engine.study.context import Job

_ONE_ENROLLMENT = (
    "The guarantee holds for one enrollment's release. Releases of other enrollments or strata, or any "
    "unprotected table of the same people, can give small counts back by subtraction."
)
_COARSENING = ("by", "where", "merge", "pool_over")
_BANDING = ("band_years", "birth_years")


def _check_direction(counts: Counts, job: Job) -> None:
    study = job.study
    name = counts.origin.name
    needs_counts = study.to != "hazard" or study.with_sizes or study.min_count or study.round
    if needs_counts and not counts.origin.has_sizes:
        raise InputError(
            f"{name} holds hazards without the cohort sizes, so the counts are missing.",
            "Ask its producer for the sizes: kcor convert --to hazard --with-sizes writes them.",
        )
    if study.to == "cmr" and None in counts.enrollments():
        raise InputError(
            f"{name} has no calendar, and a cohort table needs one.", "Give the week of t = 0 with --enroll."
        )


def _warn_of_outcomes_left_out(source: Source, counts: Counts, job: Job) -> None:
    """Each outcome of a layout ends follow-up in its own way, so one table of counts can hold only one of them."""
    held = source.sidecar.outcomes or (source.layout.outcomes if source.layout else ())
    left_out = [name for name in held if name not in counts.events and source.layout]
    if left_out and not job.study.first_outcome:
        job.warn(
            f"Only {listed(counts.events)} is converted: {listed(left_out)} has risk sets of its own. Convert it apart "
            "with --outcome."
        )


def _with_outcomes(counts: Counts, job: Job) -> Counts:
    if not job.study.first_outcome:
        return counts
    primary = counts.outcome_name(job.study.first_outcome)
    names = [primary, *map(counts.outcome_name, job.study.outcomes or counts.events)]
    events = {name: counts.outcome(name) for name in names}
    return replace(counts, events=events, origin=replace(counts.origin, outcome=primary))


def _frames(counts: Counts, job: Job) -> tuple[Iterator[pl.DataFrame], Sidecar]:
    study = job.study
    if study.to == "records":
        return synthetic_people(counts)
    if study.to == "events":
        return interval_frames(counts, as_hazard=False), sidecar_for(counts, "events")
    if study.to == "cmr":
        if counts.t_end is not None:
            job.warn("Merged intervals are spread over their weeks, so the table holds fractional counts.")
        return cmr_frames(by_week(counts)), sidecar_for(counts, "cmr")
    # With sizes, a reader sums the rows again, so none may hold another's people or spread counts.
    shares_people = (
        counts.t_end is not None or study.pool_over or any(name.casefold() in OF_THE_DOSE for name in study.by)
    )
    if not study.with_sizes or not shares_people:
        counts = strata.as_hazards(counts, job)
    elif counts.t_end is None:
        counts = strata.at_study_strata(counts, job)
    return interval_frames(counts, as_hazard=True, with_sizes=study.with_sizes), sidecar_for(counts, "hazard")


def _protect_and_compare(exact: Counts, job: Job) -> tuple[Counts, pl.DataFrame | None, list[str]]:
    """The counts to release, how far that moves KCOR, and what the custodian should know."""
    with job.stage("protect"):
        counts = protect(exact, job)
        moved, notes = movement(exact, counts, job.unheard())
    if withheld := len(exact.series) - len(counts.series):
        notes.append(f"{withheld:,} of {len(exact.series):,} series are withheld, and listed in the sidecar.")
    if job.study.min_count and len(counts.events) > 1:
        notes.append(
            f"All outcomes share their intervals. For finer ones, release one: --outcomes {counts.origin.outcome}"
        )
    if len(counts.enrollments()) > 1:
        job.warn("This file holds several enrollments of the same people. Release one, chosen with --enroll.")
    if (
        moved is not None
        and ((moved["status"] == NOT_IDENTIFIED) & (moved["protected_status"] != NOT_IDENTIFIED)).any()
    ):
        job.warn(
            "Some results are not identified in the exact counts, but pass the diagnostics in this release. Tell "
            "its readers."
        )
    return counts, moved, [*notes, _ONE_ENROLLMENT]


def execute(source: object, output: PathLike, job: Job) -> Written:
    study = job.study
    protecting = bool(study.min_count or study.round)
    if study.to is None:
        raise OptionError("convert needs --to.", "Choose records, events, hazard or cmr.")
    if (study.min_count and study.to == "cmr") or (protecting and study.to == "records"):
        raise OptionError(
            f"--to {study.to} has a row for each {'week' if study.to == 'cmr' else 'person'}, so it cannot hold this "
            "protection.",
            "Use --to events or --to hazard.",
        )
    if study.with_sizes and study.to != "hazard":
        raise OptionError("--with-sizes applies to --to hazard.", "Leave it out.")
    if study.bin_weeks > 1:
        job.warn("--bin-weeks is a setting of the analysis, and merges no rows of this file. Give it to kcor run.")
    opened = open_source(source, job)
    export = Export.to(output, job.inputs)
    if opened.representation == study.to == "records":
        inputs.check_records(opened, job)
        with job.stage("write"):
            frames, about = records_as_krf(opened, job)
            return Written(export.path, export.write(frames, about), job.reporter.warnings, [str(about.notice)])

    counts, job = inputs.load_counts(opened, job, pools=protecting or study.to == "hazard")
    _warn_of_outcomes_left_out(opened, counts, job)
    counts = _with_outcomes(counts, job)
    _check_direction(counts, job)
    coarser = any(getattr(study, name) for name in _COARSENING) or any(map(study.was_given, _BANDING))
    if protecting or (coarser and study.to != "hazard"):
        counts = strata.at_study_strata(counts, job)
        job = job.under(job.study.with_(where={}))  # the subgroup is all that is left
    counts, moved, notes = _protect_and_compare(counts, job) if protecting else (counts, None, [])
    with job.stage("write"):
        frames, sidecar = _frames(counts, job)
        if counts.origin.min_count and len(counts.enrollments()) > 1:
            sidecar.notice = SEVERAL_ENROLLMENTS
        rows = export.write(frames, sidecar)
    notes += [sidecar.notice] if sidecar.notice else []
    return Written(export.path, rows, job.reporter.warnings, notes, movement=moved)
