"""Propose a layout for an input that no known format fits."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from kcor_engine.base.errors import InputError, OptionError, OutputError, listed
from kcor_engine.formats.detect import Formats
from kcor_engine.formats.guesses import looks_like_counts
from kcor_engine.formats.output import staging
from kcor_engine.formats.proposal import Proposal, for_table, for_tables
from kcor_engine.formats.samples import samples_of
from kcor_engine.formats.tables.base import looks_like_record
from kcor_engine.formats.tables.sources import Entry, for_file, list_tables, open_tables
from kcor_engine.runtime.job import Job


def _for_several(entries: list[Entry], folder: Path, job: Job) -> Proposal | None:
    """None where the user has chosen a table or a layout, and where one of the tables is in a known format."""
    if len(entries) < 2 or job.study.layout or job.study.table or job.study.sheet:
        return None
    formats, sampled = Formats(None), {}
    for entry in entries:
        with suppress(InputError):  # a folder may also hold tables that are of no use here
            table = open_tables(entry.file, formats.recognises, for_file(job.unheard(), entry.table))[0]
            if formats.recognises(table.header):
                return None
            if not looks_like_record(table.header):
                sampled[entry] = samples_of(table)
    return for_tables(sampled, folder)


@contextmanager
def proposing_for_tables(source: Any, job: Job) -> Iterator[None]:
    """If a folder or database of tables cannot be opened as one input, say how a layout would join them."""
    try:
        yield
    except InputError:
        entries = list_tables(source, job)
        if not (proposal := _for_several(entries, Path(), job)):
            raise
        names = listed((entry.name for entry in entries), 40)
        raise InputError(
            f"The input holds several tables, which a layout must join: {names}.", proposal.remedy
        ) from None


def _for_one(source: Any, job: Job) -> Proposal:
    formats = Formats(None)
    table = open_tables(source, formats.recognises, job)[0]
    name, share = formats.nearest(table.header)
    if share == 1:
        raise OptionError(f"{table.name} is in the {name} format, and needs no layout.", "Leave out --write-layout.")
    columns = samples_of(table)
    if looks_like_record(table.header) or looks_like_counts(columns):
        formats.of(table)  # raises, with what such a table needs
    return for_table(columns)


def write_proposal(source: Any, path: Path, job: Job) -> Proposal:
    if job.study.layout:
        raise OptionError("--write-layout is for an input that has no layout yet.", "Leave it out, or --layout.")
    proposal = _for_several(list_tables(source, job), path.parent, job) or _for_one(source, job)
    text = f"{proposal.as_yaml()}\n".encode()
    with staging.failure_reported(path):
        if path.exists() and not (path.is_file() and path.stat().st_size == len(text) and path.read_bytes() == text):
            raise OutputError(
                f"{path} is already there, and may hold your corrections.", "Name a new file, or delete it."
            )
        with staging.staging(path.parent) as stage:
            (stage / path.name).write_bytes(text)
            (stage / path.name).replace(path)
    return proposal
