"""A results folder. Each command's files are listed in its manifest, and are replaced together.

A folder may come from someone else. So a name in a manifest counts only if the command could have written it, no
link is followed out of the folder, and reading changes nothing.
"""

import json
import os
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from kcor_engine.base.errors import InputError, OutputError
from kcor_engine.base.interrupts import uninterrupted
from kcor_engine.base.package import FORMAT_VERSION, PRODUCER
from kcor_engine.base.textfiles import check_format_version
from kcor_engine.model.findings import Facts
from kcor_engine.store import staging
from kcor_engine.store.staging import busy, locked
from kcor_engine.study.commands import COMMANDS

TABLE_NAME = "[a-z][a-z0-9_]{0,60}"
_MOST_BYTES = 16 << 20

CSV_TABLES = ("summary", "ledger")
COHORTS = "cohorts.parquet"
WORKBOOK = "kcor.xlsx"
FIGURES = "figures"
_TABLE_OR_FIGURE = re.compile(rf"{TABLE_NAME}\.parquet|{FIGURES}/[\w-][\w.-]{{0,240}}\.(csv|pdf|png|svg|txt)")
# A whole set of new files waits here while they are moved in. If that is cut short, the next save finishes it.
_READY = ".kcor-ready"


def read_document(path: Path) -> dict[str, Any] | None:
    """What a manifest says, unchecked; None for any other file."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_MOST_BYTES))
    except (OSError, ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) and document.get("producer") == PRODUCER else None


def digest(path: Path) -> str:
    """Shows whether a text file was edited. Line ends do not count, as copying may change them."""
    checksum = zlib.crc32(path.read_bytes().replace(b"\r", b""))
    return f"{checksum:08x}"


@dataclass(frozen=True)
class Manifest:
    facts: Facts
    tables: Annotated[list[Annotated[str, Field(pattern=f"^{TABLE_NAME}$")]], Field(min_length=1)]
    files: list[str] = field(default_factory=list)
    digests: dict[str, str] = field(default_factory=dict)  # of the files that invite editing
    outdated: list[str] = field(default_factory=list)  # figures that were drawn from earlier results

    def as_json(self) -> str:
        head = {"format_version": FORMAT_VERSION, "producer": PRODUCER}
        files = {"tables": self.tables, "files": self.files, "digests": self.digests, "outdated": self.outdated}
        document = head | asdict(self.facts) | files
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"

    @classmethod
    def of(cls, document: dict[str, Any], place: Path) -> "Manifest":
        check_format_version(document.get("format_version"), place)
        try:
            return TypeAdapter(cls).validate_python(document | {"facts": document})
        except ValidationError as error:
            entry = ".".join(str(part) for part in error.errors()[0]["loc"] if part != "facts")
            raise InputError(f"{place} is incomplete or damaged at {entry}.", "Run the command again.") from None


def table_file(name: str) -> str:
    return f"{name}.csv" if name in CSV_TABLES else f"{name}.parquet"


def _is_plain_folder(path: Path) -> bool:
    """A folder that is neither a link nor a Windows junction."""
    return os.path.isdir(path) and os.path.realpath(path) == os.path.join(os.path.realpath(path.parent), path.name)


def _can_be_ours(folder: Path, name: str) -> bool:
    """Whether removing or replacing `name` would affect one file inside the folder, at most."""
    path = folder / name
    if path.parent != folder and os.path.lexists(path.parent) and not _is_plain_folder(path.parent):
        return False
    return os.path.islink(path) or not os.path.isdir(path)


@dataclass(frozen=True)
class Folder:
    path: Path
    kind: str  # the command's name

    @property
    def manifest_name(self) -> str:
        return f"{self.kind}.json"

    @property
    def _ready(self) -> Path:
        return self.path / f"{_READY}-{self.kind}"

    def _document(self, place: Path) -> dict[str, Any] | None:
        """The manifest in the folder itself, or in one of its hidden folders."""
        if place != self.path and not _is_plain_folder(place):
            return None
        return read_document(place / self.manifest_name) if self._holds(place / self.manifest_name) else None

    def _holds(self, path: Path) -> bool:
        return os.path.isfile(path) and Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self.path))

    def _listed(self, place: Path) -> set[str]:
        """The files of the manifest in `place`, less any that this command never writes."""
        if (document := self._document(place)) is None:
            return set()
        command = COMMANDS[self.kind]
        fixed = {command.page, command.study_file, WORKBOOK, *map(table_file, CSV_TABLES)}
        files = document.get("files")
        names = [name for name in files if isinstance(name, str)] if isinstance(files, list) else []
        return {self.manifest_name} | {name for name in names if name in fixed or _TABLE_OR_FIGURE.fullmatch(name)}

    def files(self) -> set[str]:
        """The files of this command's last run that are in the folder."""
        return self._present(self._listed(self.path))

    def _present(self, names: set[str]) -> set[str]:
        return {name for name in names if _can_be_ours(self.path, name) and os.path.lexists(self.path / name)}

    def exists(self) -> bool:
        return bool(self._document(self._ready) or self._document(self.path))

    def manifest(self) -> Manifest:
        if (document := self._document(self._ready) or self._document(self.path)) is None:
            raise InputError(
                f"{self.path} is not a results folder: it has no readable {self.manifest_name}.",
                "Name a folder that kcor wrote with -o.",
            )
        return Manifest.of(document, self.path / self.manifest_name)

    def _place_of(self, name: str) -> Path:
        """After a save that was cut short, a file may still wait to be moved in."""
        waits = os.path.lexists(self._ready / name) and self._document(self._ready)
        return (self._ready if waits else self.path) / name

    def has(self, name: str) -> bool:
        return os.path.lexists(self._place_of(name))

    def locate(self, name: str) -> Path:
        """Where to read a file of the result."""
        path = self._place_of(name)
        if not self._holds(path):
            cause = "is not a file inside it" if os.path.lexists(path) else "is missing"
            raise InputError(
                f"{self.path} is incomplete or damaged: {name} {cause}.",
                "Copy the file itself into the folder, or run the command again.",
            )
        return path

    def check(self, names: list[str], inputs: Collection[Path]) -> None:
        """Refuse a folder in which these files would overwrite an input or someone else's file."""
        with staging.failure_reported(self.path), locked(self.path):
            if self.path.exists() and not self.path.is_dir():
                raise OutputError(f"{self.path} is a file.", "Give -o the name of a folder.")
            self._finish_earlier_save()
            targets = [*names, self.manifest_name]
            staging.refuse_inputs([self.path / name for name in targets], inputs)
            self._refuse_foreign(targets, self.files())

    def _refuse_foreign(self, names: list[str], ours: set[str]) -> None:
        for name in names:
            if not _can_be_ours(self.path, name):
                raise staging.foreign_file(self.path / name.partition("/")[0])
            if name not in ours and os.path.lexists(self.path / name):
                raise staging.foreign_file(self.path / name)

    @contextmanager
    def replacing(self, manifest: Manifest, inputs: Collection[Path], keep: set[str] | None = None) -> Iterator[Path]:
        """Yields where to write. Earlier files of this command then go, except inputs and those in `keep`."""
        self.check([], inputs)
        with staging.failure_reported(self.path), staging.staging(self.path) as stage:
            yield stage
            names = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()}
            editable = sorted(name for name in names if name.endswith((".csv", ".toml")) and "/" not in name)
            digests = manifest.digests | {name: digest(stage / name) for name in editable}
            with locked(self.path):
                self.check(sorted(names), inputs)
                sources = set(map(os.path.realpath, inputs))
                kept = {
                    name
                    for name in self.files() - {self.manifest_name}
                    if name in (keep or ()) or os.path.realpath(self.path / name) in sources
                }
                outdated = sorted(kept.intersection(manifest.outdated) - names)
                text = replace(manifest, files=sorted(names | kept), digests=digests, outdated=outdated).as_json()
                (stage / self.manifest_name).write_text(text, encoding="utf-8", errors="backslashreplace")
                staging.flush_to_disk(stage)
                with uninterrupted():
                    self._commit(stage, names, self.files() - kept)

    def _commit(self, stage: Path, new: set[str], earlier: set[str]) -> None:
        if os.path.lexists(self._ready):  # only where folders cannot be locked
            raise busy(self.path)
        stage.rename(self._ready)
        try:
            self._move_in(new, earlier)
        except OSError:
            self._ready.rename(stage)
            raise
        staging.discard(self._ready)

    def _move_in(self, new: set[str], earlier: set[str]) -> None:
        # The manifest leaves first and arrives last, so that in between the folder does not look finished.
        leaving = sorted(earlier, key=lambda name: (name != self.manifest_name, name))
        arriving = [*sorted(new - {self.manifest_name}), self.manifest_name]
        staging.exchange(self._ready, self.path, leaving, arriving)

    def _finish_earlier_save(self) -> None:
        if not os.path.lexists(self._ready):
            return
        if listed := self._listed(self._ready):
            waiting = {name for name in listed if _can_be_ours(self._ready, name) and self._holds(self._ready / name)}
            self._refuse_foreign(sorted(waiting), listed)
            earlier = self._listed(self.path) | self._listed(self._ready / staging.EARLIER)
            staging.discard(self._ready / staging.EARLIER)
            with uninterrupted():
                self._move_in(waiting, self._present((earlier - listed) | waiting))
        staging.discard(self._ready)
