"""Open saved results."""

import os
from pathlib import Path

from kcor_engine.base.errors import InputError, OptionError
from kcor_engine.store.folder import Folder
from kcor_engine.store.run_result import Result
from kcor_engine.store.saved import PathLike, SavedResult, folder_path
from kcor_engine.store.staging import locked
from kcor_engine.study.commands import COMMANDS

_KINDS = [name for name, command in COMMANDS.items() if command.page]


def saved_kinds(folder: Path) -> list[str]:
    kinds = [kind for kind in _KINDS if Folder(folder, kind).exists()]
    if not kinds:
        cause = "has no run.json that kcor wrote" if os.path.exists(folder) else "does not exist"
        raise InputError(f"{folder} is not a results folder: it {cause}.", "Name a folder that kcor wrote with -o.")
    return kinds


def _result_class(kind: str) -> type[SavedResult]:
    """Each command's module is imported only for a folder that holds its result."""
    if kind == "sensitivity":
        from kcor_engine.commands.sensitivity import Sensitivity

        return Sensitivity
    if kind == "crosscheck":
        from kcor_engine.commands.crosscheck import Crosscheck

        return Crosscheck
    if kind == "controls":
        from kcor_engine.commands.controls import Controls

        return Controls
    if kind == "rollout":
        from kcor_engine.commands.rollout import Rollout

        return Rollout
    assert kind == "run"
    return Result


def execute(folder: PathLike, kind: str | None) -> SavedResult:
    path = folder_path(folder)
    if kind is not None and kind not in _KINDS:
        raise OptionError(f"load: {kind!r} is not a kind of result.", f"Choose one of {', '.join(_KINDS)}.")
    with locked(path, reading=True):
        return _result_class(kind or saved_kinds(path)[0])._load(path)
