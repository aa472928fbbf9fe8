"""Before a command reads anything: open its source, and see that its folder can take the results."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, cast

from kcor_engine.base.calls import is_result
from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.read.containers.opening import list_tables, open_tables
from kcor_engine.read.source import Formats, Source, identify
from kcor_engine.store.folder import COHORTS, Folder
from kcor_engine.study.commands import INPUT, Command
from kcor_engine.study.context import Job
from kcor_engine.study.files import flag

if TYPE_CHECKING:
    from kcor_engine.store.run_result import Result

_AS_WRITTEN = {"layout": None, "columns": (), "table": None, "sheet": None}  # for a cohort table of our own


def _as_the_layout_says(source: object, formats: Formats, job: Job) -> Job:
    """The job with the layout's choice of a table and its names for the columns, unless options give them."""
    study = job.study
    layout = formats.layouts.get(job.study.layout or "")
    if layout and layout.columns and not study.columns:
        study = study.with_(columns=tuple(layout.columns))
    # The table of people may also be named directly, as a file or a frame.
    if layout and layout.table and not study.table and not study.sheet and list_tables(source, job):
        study = study.with_(table=layout.table)
    return job.under(study)


def _source_of(result: "Result", job: Job) -> Source:
    """What a run has read. Its counts serve again, unless an option asks for others."""
    if result._source is None:
        if result._loaded_from is None or result._cohorts is None:
            raise InputError(
                "This result does not hold its counts, as it is a copy or was saved from a table of counts.",
                "Give its input in place of it, with the keywords of its `settings`.",
            )
        return open_source(result._loaded_from / COHORTS, job.under(job.study.with_(**_AS_WRITTEN)))
    job.inputs.update(result._inputs)
    earlier = result._findings.study
    names = {name for section in INPUT for name in section.model_fields} - {"by"}  # counts keep every stratifier
    for name in sorted(names & job.study.model_fields_set):
        if getattr(job.study, name) != getattr(earlier, name):
            raise OptionError(
                f"{flag(name)} cannot change, as the result holds counts that were read under its own.",
                "Give the input itself in place of the result.",
            )
    return result._source


def open_source(source: object, job: Job) -> Source:
    """Find the input's tables, and tell their format from their headers. No row is read yet."""
    if is_result(source):
        return _source_of(cast("Result", source), job)
    formats = Formats(job.study.layout)
    reading = _as_the_layout_says(source, formats, job)
    if job.study.engine == "spark":
        from kcor_engine.cohorts.spark.session import open_for_spark

        tables = open_for_spark(
            source, formats.recognises, reading, lambda table: formats.nearest(table.header)[0] in formats.layouts
        )
    elif job.study.spark_master:
        raise OptionError("--spark-master applies to --engine spark.", "Add that option, or leave this one out.")
    else:
        tables = open_tables(source, formats.recognises, reading)
    return identify(source, tables, formats, job)


def check_folder(output: str | os.PathLike[str] | None, command: Command, files: list[str], job: Job) -> None:
    """Refuse a folder that cannot take the results before the work is done, not after."""
    if output is not None:
        Folder(Path(output).expanduser(), command.name).check([*files, command.study_file], job.inputs)
