"""One table among the several that a database, a workbook, an archive or a folder holds."""

from collections.abc import Collection, Sequence
from pathlib import Path

from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.study.context import Job

HOW_TO_CHOOSE = "Name one with --table, or with table: beside file: in a layout"


def named(wanted: str, names: Sequence[str], place: object) -> str:
    """Case counts only where it tells two names apart."""
    matches = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.casefold()]
    if len(matches) != 1:
        raise InputError(f"{place} has no table {quoted(wanted)}.", f"{HOW_TO_CHOOSE}: {listed(names, 40)}.")
    return matches[0]


def chosen(tables: Sequence[str], views: Sequence[str], place: object, job: Job) -> str:
    """The table or view that the study names, else the only one."""
    if job.study.table is not None:
        return named(job.study.table, [*tables, *views], place)
    if len(tables or views) == 1:
        return (tables or views)[0]
    if not tables and not views:
        raise InputError(f"{place} holds no table.", "Check that this is the right file.")
    raise InputError(f"{place} holds several tables: {listed([*tables, *views], 40)}.", f"{HOW_TO_CHOOSE}.")


def warn_of_unread(path: Path, kind: str, unread: list[str], read: Collection[str], job: Job) -> None:
    """Name a file's sheets or members that are passed over. A linked table may read one later, and so clear it."""
    key = path.resolve()
    first_spelling = next((known for known in job.inputs if known.resolve() == key), path)

    def message() -> str:
        return f"{first_spelling}: these {kind} are not read: {listed(job.unread[key])}."

    if key in job.unread:
        job.reporter.withdraw(message())
    job.unread[key] = [name for name in job.unread.get(key, unread) if name not in read]
    if job.unread[key]:
        job.warn(message())


def identifier(name: str) -> str:
    """A name as SQL, in which it stays text whatever it holds."""
    return '"' + name.replace('"', '""') + '"'
