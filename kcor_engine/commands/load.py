"""Open saved results."""

import os
from pathlib import Path
from typing import cast

from kcor_engine.base.errors import InputError, OptionError, listed
from kcor_engine.store.folder import Folder
from kcor_engine.store.run_result import Result
from kcor_engine.store.saved import CheckResult, PathLike, SavedResult, folder_path
from kcor_engine.store.staging import locked
from kcor_engine.store.studies import of_the_same_study
from kcor_engine.study.commands import COMMANDS
from kcor_engine.views.check_lines import were_done

_KINDS = [name for name, command in COMMANDS.items() if command.page]


def saved_kinds(folder: Path) -> list[str]:
    kinds = [kind for kind in _KINDS if Folder(folder, kind).exists()]
    if not kinds:
        cause = "has no run.json that kcor wrote" if os.path.exists(folder) else "does not exist"
        raise InputError(f"{folder} is not a results folder: it {cause}.", "Name a folder that kcor wrote with -o.")
    return kinds


def _result_class(kind: str) -> type[SavedResult]:
    """Each command's module is imported only for a folder that holds its result."""
    if kind == "windows":
        from kcor_engine.commands.windows import Windows

        return Windows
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
        saved = saved_kinds(path)
        if kind and kind not in saved:
            raise InputError(
                f"{path} holds no result of {kind}, only of {listed(saved)}.", f"Run {kind} into it first."
            )
        result = _result_class(kind or saved[0])._load(path)
        current = of_the_same_study(path, "run")
        if isinstance(result, Result):
            checks = (name for name in were_done(result._findings.facts.checks) if name in current)
            result._checks = {name: cast(CheckResult, _result_class(name)._load(path)) for name in checks}
        elif current and kind not in current:
            result._warn(f"This result is outdated: the run in {path} has other input or settings.")
        return result
