"""Study files, and the order in which settings apply: options over the file, the file over the preset."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from kcor_engine.base.errors import OptionError, quoted
from kcor_engine.base.package import FORMAT_VERSION
from kcor_engine.base.textfiles import check_format_version, read_text
from kcor_engine.study.commands import settings_of
from kcor_engine.study.sections.analysis import PRESET_SETTINGS, PRESETS, Thresholds
from kcor_engine.study.settings import Study
from kcor_engine.study.values import with_whole_numbers

StudyFile = str | os.PathLike[str] | None
_PATH_SETTINGS = ("layout", "weights")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def resolve(command: str, study_file: StudyFile, options: Mapping[str, Any], earlier: Study | None = None) -> Study:
    """The settings in force for one command. Those of an `earlier` run hold where nothing else is said."""
    known = settings_of(command)
    for name in options:
        if name not in known:
            raise OptionError(f"{command} has no option {quoted(name)}.", _suggest(name, known))
    given = checked({name: value for name, value in options.items() if value is not None})
    filed = {}
    if not isinstance(study_file, str | os.PathLike | None):
        raise OptionError("study takes the path of a study file.", "Give other settings as keywords.")
    if study_file is not None:
        filed = {name: value for name, value in _read(Path(study_file)).items() if name in known}
        _check_preset(given, filed, study_file)
    if "diagnostics" in given and "diagnostics" in filed:
        changes = given["diagnostics"].model_dump(exclude_unset=True)
        given["diagnostics"] = filed["diagnostics"].model_copy(update=changes)
    chosen = filed | given
    if earlier is not None:
        replaced = PRESET_SETTINGS if "preset" in chosen else set()
        chosen = {
            name: getattr(earlier, name) for name in earlier.model_fields_set - replaced if name in known
        } | chosen
    # The preset's values are not marked as given, so later steps can tell them from the user's own.
    preset = PRESETS[chosen.get("preset", "v6")]
    study = Study.model_construct(set(chosen), **(preset | chosen))
    check_together(study)
    return study


def checked(settings: Mapping[str, Any], file: Path | None = None) -> dict[str, Any]:
    """The settings in their stored forms."""
    try:
        study = Study.model_validate(with_whole_numbers(settings))
    except ValidationError as error:
        fault = error.errors()[0]
        name = ".".join(part for part in fault["loc"] if isinstance(part, str))
        place = f"{file}: {name}" if file else name if "." in name else flag(name)
        if fault["type"] == "extra_forbidden":
            known = [*Study.model_fields, *(f"diagnostics.{key}" for key in Thresholds.model_fields)]
            raise OptionError(f"{place} is not a setting.", _suggest(name, known)) from None
        cause = fault["msg"].replace("Value error, ", "").replace("Input should", "should")
        meaning = Study.model_fields[name.split(".")[0]].description
        raise OptionError(f"{place}: {quoted(fault['input'])} {cause}.", f"It means: {meaning}") from None
    return {name: getattr(study, name) for name in settings}


def _suggest(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name.replace("-", "_"), known, n=1)
    return f"Did you mean {close[0]}?" if close else "The command's --help lists its options."


def _read(path: Path) -> dict[str, Any]:
    try:
        settings = tomllib.loads(read_text(path, "study file"))
    except (ValueError, RecursionError) as error:
        raise OptionError(
            f"{path} is not valid TOML: {error}.", 'Put text and weeks in quotes, as in enroll = "2021-W24".'
        ) from None
    check_format_version(settings.pop("format_version", FORMAT_VERSION), path)
    for name in _PATH_SETTINGS:
        if isinstance(settings.get(name), str) and os.path.isfile(path.parent / settings[name]):
            settings[name] = str(path.parent / settings[name])
    return checked(settings, path)


def _check_preset(given: dict[str, Any], filed: dict[str, Any], study_file: StudyFile) -> None:
    if "preset" not in given:
        return
    preset = Study.model_construct(preset=given["preset"], **PRESETS[given["preset"]])
    names = (PRESET_SETTINGS - set(given)) | {"preset"}
    clashes = [name for name in filed if name in names and filed[name] != getattr(preset, name)]
    if clashes:
        raise OptionError(
            f"--preset {given['preset']} and {study_file} set {', '.join(clashes)} differently.",
            "Leave out --preset, or take those lines out of the study file.",
        )


def check_together(study: Study) -> None:
    if (study.final_min is None) != (study.final_week is None):
        raise OptionError("--final-min and --final-week go together.", "Give both or neither.")
    if study.figure_width and not study.figures:
        raise OptionError("--figure-width is the width of the figures' files.", "Add --figures pdf, or png or svg.")
    if study.pairs and study.reference is not None:
        raise OptionError("--pairs and --reference both choose the contrasts.", "Give one of them.")
    if both := {name.casefold() for name in study.by} & {name.casefold() for name in study.pool_over}:
        raise OptionError(f"--by and --pool-over both name {quoted(min(both))}.", "Name it in one of them.")
    if study.interval == "reference" and (study.level != 0.95 or not study.anchor_weeks):
        raise OptionError(
            "--interval reference exists only for an anchored KCOR at level 0.95.", "Use --interval delta."
        )


def as_keywords(study: Study, command: str) -> dict[str, Any]:
    """Every setting that `command` takes and that has a value."""
    settings = study.model_dump(mode="json", include=set(settings_of(command)), exclude_none=True)
    for name in _PATH_SETTINGS:
        if name in settings and os.path.isfile(settings[name]):
            settings[name] = os.path.abspath(settings[name])
    return settings


def as_toml(study: Study, command: str) -> str:
    text = tomli_w.dumps({"format_version": FORMAT_VERSION, **as_keywords(study, command)})
    return text.encode(errors="replace").decode()  # a path may hold bytes that are not UTF-8


def from_toml(path: Path) -> Study:
    """A saved study, whichever command wrote it."""
    return Study.model_validate(_read(path))


def json_schema() -> dict[str, Any]:
    schema = Study.model_json_schema()
    schema["properties"]["format_version"] = {"type": "integer", "maximum": FORMAT_VERSION}
    return schema
