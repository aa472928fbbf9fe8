"""Which results in a folder belong to one study. Only those link to each other, and the rest is marked as outdated."""

import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kcor_engine.base.errors import KcorError
from kcor_engine.model.findings import Facts
from kcor_engine.store import staging
from kcor_engine.store.folder import COHORTS, FIGURES, Folder
from kcor_engine.store.staging import locked
from kcor_engine.study.commands import COMMANDS, ROLLOUT, RUN, settings_of
from kcor_engine.study.sections.analysis import Intervals, Method, Series
from kcor_engine.study.sections.reading import Cohorts, Containers, Layouts, Reading

OUTDATED = "OUTDATED.txt"
_HEADING = "These files were made from other input or settings than the run in this folder. Nothing was deleted.\n"
_LIST = re.compile(rb'(<nav id="pages"[^>]*>).*?(</nav>)', re.DOTALL)
_OF_THE_ANALYSIS = {name for section in (Cohorts, Series, Method, Intervals) for name in section.model_fields}
_OF_THE_READING = {name for section in (Layouts, Containers, Reading) for name in section.model_fields}
_SETTLED_BY_THE_DATA = {"enroll", "end"}  # a rollout leaves them open


@dataclass(frozen=True)
class Identity:
    """What decides a result's numbers."""

    kind: str
    facts: Facts
    settings: dict[str, Any]  # as its study file has them

    @classmethod
    def in_folder(cls, path: Path, kind: str) -> "Identity | None":
        folder = Folder(path, kind)
        try:
            text = folder.locate(COMMANDS[kind].study_file).read_text(encoding="utf-8-sig")
            return cls(kind, folder.manifest().facts, tomllib.loads(text))
        except (KcorError, OSError, ValueError, RecursionError):
            return None

    def _files(self) -> set[tuple[str, int | None]]:
        return {(file.name, file.bytes) for file in self.facts.inputs}

    def is_like(self, other: "Identity") -> bool:
        if not self.facts.inputs or not other.facts.inputs:  # the synthetic controls go with any study
            return True
        names = _OF_THE_ANALYSIS & set(settings_of(self.kind)) & set(settings_of(other.kind))
        if ROLLOUT.name in (self.kind, other.kind):
            names.discard("hazard")  # presets differ in it, and no ratio of a rollout does
        if self.facts.counts_checksum and other.facts.counts_checksum:
            has_same_data = self.facts.counts_checksum == other.facts.counts_checksum
        elif any(file.name == COHORTS for one in (self, other) for file in one.facts.inputs):
            has_same_data = True  # the cohort table of the folder's own records, as far as can be told
        else:
            has_same_data = self._files() == other._files()
            names |= _OF_THE_READING
        values = {name: (self.settings.get(name), other.settings.get(name)) for name in names}
        return has_same_data and all(
            ours == theirs or (name in _SETTLED_BY_THE_DATA and not (ours and theirs))
            for name, (ours, theirs) in values.items()
        )


def _identities(path: Path) -> dict[str, Identity]:
    found = {name: Identity.in_folder(path, name) for name, command in COMMANDS.items() if command.page}
    return {name: identity for name, identity in found.items() if identity}


def of_the_same_study(path: Path, kind: str) -> list[str]:
    saved = _identities(path)
    return [name for name, identity in saved.items() if kind in saved and identity.is_like(saved[kind])]


def figures_of(folder: Folder) -> set[str]:
    return {name for name in folder.files() if name.startswith(f"{FIGURES}/")}


def _has_page(path: Path, kind: str) -> bool:
    page = COMMANDS[kind].page
    return page in Folder(path, kind).files() and (path / page).is_file() and not (path / page).is_symlink()


def _links(current: Identity, pages: list[Identity], is_outdated: bool) -> str:
    links = []
    for other in pages:
        page = COMMANDS[other.kind].page
        title = Path(page).stem.capitalize()
        if other.is_like(current):
            mark = ' aria-current="page"' if other is current else ""
            links.append(f'<a href="{page}"{mark}>{title}</a>')
        elif not is_outdated:
            links.append(f"<span>{title} (outdated)</span>")
    if is_outdated:
        links.append("<strong>Outdated: the run in this folder has other input or settings than this page.</strong>")
    return " ".join(links) if len(links) > 1 else ""


def _replace(path: Path, content: bytes) -> None:
    with staging.staging(path.parent) as stage:
        (stage / path.name).write_bytes(content)
        staging.flush_to_disk(stage)
        os.replace(stage / path.name, path)


def _relink(path: Path, links: str) -> None:
    before = path.read_bytes()
    after = _LIST.sub(lambda match: match[1] + links.encode() + match[2], before, count=1)
    if after != before:
        _replace(path, after)


def _list_outdated(path: Path, names: list[str]) -> None:
    """A file of that name that is not ours is left alone."""
    if os.path.lexists(path) and (path.is_symlink() or not path.read_bytes().startswith(_HEADING.encode())):
        return
    if names:
        _replace(path, (_HEADING + "".join(f"{name}\n" for name in names)).encode())
    else:
        path.unlink(missing_ok=True)


def link_pages(path: Path) -> list[str]:
    """Link the pages of each study, and mark what does not go with the run. Returns the files that are outdated."""
    with locked(path):
        saved = _identities(path)
        others = [kind for kind, identity in saved.items() if not identity.is_like(saved.get(RUN.name, identity))]
        outdated: set[str] = set()
        for folder in (Folder(path, kind) for kind in saved):
            files = folder.files()
            outdated |= files if folder.kind in others else files.intersection(folder.manifest().outdated)
        pages = [identity for kind, identity in saved.items() if _has_page(path, kind)]
        with suppress(OSError):  # the results are saved all the same
            for page in pages:
                _relink(path / COMMANDS[page.kind].page, _links(page, pages, page.kind in others))
            _list_outdated(path / OUTDATED, sorted(outdated))
    return sorted(outdated)
