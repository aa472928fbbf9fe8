"""One data file and its sidecar."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from kcor_engine.base.errors import KcorError, OutputError
from kcor_engine.base.interrupts import uninterrupted
from kcor_engine.base.package import PRODUCER
from kcor_engine.read.containers.parquet import parquet_metadata
from kcor_engine.read.documents import read_yaml
from kcor_engine.read.sidecar import Sidecar, fingerprint, sidecar_paths
from kcor_engine.store import staging
from kcor_engine.store.staging import locked
from kcor_engine.store.writers import container_of, inert, write_delimited, write_parquet


def _our_entries(sidecar: Path) -> dict[str, Any]:
    """What one of our own sidecars says; nothing for any other file."""
    try:
        document = read_yaml(sidecar, "sidecar")
    except KcorError:
        return {}
    return document if document.get("producer") == PRODUCER else {}


def _is_ours(path: Path) -> bool:
    try:
        if container_of(path) == "parquet":
            return bool(parquet_metadata(path))
    except KcorError:
        return False
    stated = [(entries.get("file"), entries.get("fingerprint")) for entries in map(_our_entries, sidecar_paths(path))]
    return (path.name, fingerprint(path)) in stated


@dataclass(frozen=True)
class Export:
    path: Path
    sidecar_path: Path

    @classmethod
    def to(cls, output: str | os.PathLike[str], inputs: Collection[Path]) -> "Export":
        """Check the target before any work is done for it."""
        path = Path(os.path.expanduser(output))
        container_of(path)
        with staging.failure_reported(path):
            if path.is_dir():
                raise OutputError(f"{path} is a folder.", "Give -o the name of a file.")
            staging.refuse_inputs([path], inputs)
            if path.exists() and path.stat().st_size and not _is_ours(path):
                raise staging.foreign_file(path)
            # The short name is the usual one, unless a file of the same stem has it or would take it for its own.
            long, short = sidecar_paths(path)
            siblings = [
                other for other in (path.parent.iterdir() if path.parent.is_dir() else ())
                if other not in (path, long, short) and other.is_file() and sidecar_paths(other)[1] == short
            ]  # fmt: skip
            free = _our_entries(short).get("file") == path.name if short.exists() else not siblings
            if long.exists() and _our_entries(long).get("file") != path.name:
                raise staging.foreign_file(long)
        return cls(path, short if free and not long.exists() else long)

    def write(
        self,
        frames: Iterable[pl.DataFrame],
        sidecar: Sidecar,
        *,
        beside: bool = True,
        quote_text: bool = False,
    ) -> int:
        """Returns the rows written. Parquet holds the sidecar inside, and with `beside` also has the file."""
        sidecar = sidecar.model_copy(update={"file": self.path.name})
        container = container_of(self.path)
        with staging.failure_reported(self.path), staging.staging(self.path.parent) as stage:
            staged = stage / self.path.name
            if container == "parquet":
                rows = write_parquet(frames, staged, sidecar.document())
            elif container == "xlsx":
                rows = _write_workbook(pl.concat(frames), staged, sidecar)
            else:  # simulated records hold no text of a user's
                rows = write_delimited(frames if sidecar.truth else map(inert, frames), staged, quote_text)
            names = [self.path.name]
            if beside or container != "parquet" or self.sidecar_path.exists():
                sidecar.fingerprint = fingerprint(staged)
                (stage / self.sidecar_path.name).write_text(sidecar.as_yaml(), encoding="utf-8")
                names.insert(0, self.sidecar_path.name)
            staging.flush_to_disk(stage)
            with locked(self.path.parent), uninterrupted():
                # The data file comes last and in one step, so only its sidecar may have to be put back.
                leaving = [name for name in names[:-1] if os.path.lexists(self.path.parent / name)]
                staging.exchange(stage, self.path.parent, leaving, names)
        return rows


def _write_workbook(frame: pl.DataFrame, path: Path, sidecar: Sidecar) -> int:
    from kcor_engine.base import limits
    from kcor_engine.store.sheets import SHEET_ROWS, write_sheets

    if len(frame) * frame.width > limits.WORKBOOK_CELLS or (
        sidecar.representation != "cmr" and len(frame) > SHEET_ROWS
    ):
        raise OutputError(f"{len(frame):,} rows are too many for a workbook.", "Write CSV or Parquet instead.")
    if sidecar.representation != "cmr":
        return write_sheets([(str(sidecar.representation), frame)], path)
    parts = frame.partition_by("Enrollment", as_dict=True, include_key=False)
    return write_sheets([(str(week).replace("-", "_"), part) for (week,), part in parts.items()], path)
