"""A results folder. Each command's files are listed in its manifest, and are replaced together."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from kcor_engine.base.errors import InputError, OutputError
from kcor_engine.base.version import PRODUCER
from kcor_engine.formats.output import staging
from kcor_engine.formats.output.manifest import Manifest

# A whole set of new files waits here while they are moved in. If that is cut short, the next use finishes it.
_READY = ".kcor-ready"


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

    def _own_manifest(self, folder: Path) -> dict[str, Any] | None:
        try:
            manifest = json.loads((folder / self.manifest_name).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        return manifest if isinstance(manifest, dict) and manifest.get("producer") == PRODUCER else None

    def _own_files(self, folder: Path) -> set[str]:
        manifest = self._own_manifest(folder)
        names = [*manifest.get("files", []), self.manifest_name] if manifest else []
        return {name for name in names if not {"..", "/"} & set(PurePosixPath(name).parts)}

    def exists(self) -> bool:
        return self._ready.is_dir() or self._own_manifest(self.path) is not None

    def manifest(self) -> Manifest:
        with staging.failure_reported(self.path):
            self._move_in()
        if (manifest := self._own_manifest(self.path)) is None:
            raise InputError(
                f"{self.path} is not a results folder: it has no readable {self.manifest_name}.",
                "Name a folder that kcor wrote with -o.",
            )
        return Manifest.of(manifest, self.path / self.manifest_name)

    def check(self, names: list[str], inputs: list[Path]) -> None:
        """Refuse a folder in which these files would overwrite an input or someone else's file."""
        with staging.failure_reported(self.path):
            if self.path.exists() and not self.path.is_dir():
                raise OutputError(f"{self.path} is a file.", "Give -o the name of a folder.")
            self._move_in()
            targets, own = [*names, self.manifest_name], self._own_files(self.path)
            staging.refuse_inputs([self.path / name for name in targets], inputs)
            for name in targets:
                if name not in own and os.path.lexists(self.path / name):
                    raise staging.foreign_file(self.path / name)

    @contextmanager
    def replacing(self, manifest: Manifest, inputs: list[Path], keep: set[str] | None = None) -> Iterator[Path]:
        """Yields where to write. Earlier files of this command then go, except inputs and those in `keep`.

        `keep=None` keeps nothing but inputs.
        """
        self.check([], inputs)
        with staging.failure_reported(self.path), staging.staging(self.path) as stage:
            yield stage
            names = {path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file()}
            self.check(sorted(names), inputs)
            resolved = {source.resolve() for source in inputs}
            kept = {
                name for name in self._own_files(self.path) - {self.manifest_name}
                if name in (keep or ()) or (self.path / name).resolve() in resolved
            }  # fmt: skip
            text = replace(manifest, files=sorted(names | kept)).as_json()
            (stage / self.manifest_name).write_text(text, encoding="utf-8", errors="backslashreplace")
            staging.flush_to_disk(stage)
            with staging.uninterrupted():
                stage.rename(self._ready)
                self._move_in()

    def _move_in(self) -> None:
        if not self._ready.is_dir():
            return
        new = self._own_files(self._ready)
        if new:
            for name in self._own_files(self.path) - new:
                (self.path / name).unlink(missing_ok=True)
            # While the manifest is away, the folder does not look finished.
            (self.path / self.manifest_name).unlink(missing_ok=True)
            for name in sorted(new, key=lambda name: name == self.manifest_name):
                if (self._ready / name).exists():
                    (self.path / name).parent.mkdir(exist_ok=True)
                    os.replace(self._ready / name, self.path / name)
        shutil.rmtree(self._ready)
