"""The members of a zip archive that hold a table."""

import zipfile
from collections import Counter
from pathlib import Path, PurePosixPath

from kcor_engine.base.errors import InputError, listed, quoted
from kcor_engine.read.containers.choosing import named, warn_of_unread
from kcor_engine.read.containers.delimited import open_delimited
from kcor_engine.read.containers.paths import TEXT_SUFFIXES, uncompressed_name
from kcor_engine.read.containers.streams import Stream, damage_reported, damaged, open_zip
from kcor_engine.read.containers.table import Recogniser, Table
from kcor_engine.study.context import Job

_END_RECORD = b"PK\5\6"
_MANY = 0xFFFF
_OTHER_TEXT_SUFFIXES = (".txt", ".dat", ".tab", ".psv")


def _check_list(path: Path, members: list[zipfile.ZipInfo]) -> None:
    """Python takes the list at an archive's end on trust, so a damaged one could hide members."""
    with damage_reported(str(path)), path.open("rb") as file:
        for member in members:
            file.seek(member.header_offset + 26)
            lengths = file.read(4)
            name = file.read(int.from_bytes(lengths[:2], "little"))
            if member.orig_filename not in (name.decode("utf-8", "replace"), name.decode("cp437")):
                raise damaged(path, "its list of members does not match them")
        file.seek(max(0, path.stat().st_size - _MANY - 22))
        stated = int.from_bytes(file.read().rpartition(_END_RECORD)[2][6:8], "little")
    if stated not in (_MANY, len(members) & _MANY) or min((member.header_offset for member in members), default=0):
        raise damaged(path, "its list of members is not whole")


def _files(path: Path) -> dict[str, zipfile.ZipInfo]:
    with open_zip(path, str(path)) as archive:
        members = archive.infolist()
    _check_list(path, members)
    if repeated := [name for name, times in Counter(member.filename for member in members).items() if times > 1]:
        raise InputError(f"{path} holds several members named {quoted(repeated[0])}.", "Pack it again with one.")
    return {
        member.filename: member
        for member in sorted(members, key=lambda member: member.filename)
        if member.file_size and not member.filename.startswith("__MACOSX")
        if not PurePosixPath(member.filename).name.startswith(".")
    }


def _ending_in(suffixes: tuple[str, ...], files: dict[str, zipfile.ZipInfo]) -> list[str]:
    return [name for name in files if uncompressed_name(PurePosixPath(name)).suffix.lower() in suffixes]


def names(path: Path) -> list[str]:
    files = _files(path)
    return _ending_in(TEXT_SUFFIXES, files) or _ending_in(_OTHER_TEXT_SUFFIXES, files)


def _named(wanted: str, files: dict[str, zipfile.ZipInfo], path: Path) -> str:
    """A member by its whole name, or by a stem that no other table shares."""
    tables = _ending_in(TEXT_SUFFIXES + _OTHER_TEXT_SUFFIXES, files)
    matches = [name for name in tables if uncompressed_name(PurePosixPath(name)).stem.casefold() == wanted.casefold()]
    return matches[0] if len(matches) == 1 and wanted not in files else named(wanted, list(files), path)


def _holding_the_table(path: Path, files: dict[str, zipfile.ZipInfo], recognise: Recogniser, job: Job) -> list[str]:
    """The members with a known header; failing that, the likeliest, of which the caller will say what it lacks."""

    def is_known(name: str) -> bool:
        return recognise(open_delimited(Stream(path, name), recognise, job.unheard()).header)

    if len(files) == 1:
        return list(files)
    usual = _ending_in(TEXT_SUFFIXES, files)
    others = _ending_in(_OTHER_TEXT_SUFFIXES, files)
    if not usual and not others:
        raise InputError(f"{path} holds no CSV or TSV file, only: {listed(files)}.", "Unpack it, and name the table.")
    known = list(filter(is_known, usual)) or list(filter(is_known, others))
    # A copy under another name would count everyone twice.
    distinct = {(files[name].CRC, files[name].file_size): name for name in sorted(known, key=len, reverse=True)}
    return sorted(distinct.values()) or [max(usual or others, key=lambda name: files[name].file_size)]


def open_members(path: Path, recognise: Recogniser, job: Job) -> list[Table]:
    files = _files(path)
    wanted = job.study.table
    read = _holding_the_table(path, files, recognise, job) if wanted is None else [_named(wanted, files, path)]
    warn_of_unread(path, "members", list(files) if wanted is None else [], read, job)
    return [open_delimited(Stream(path, name), recognise, job) for name in read]
