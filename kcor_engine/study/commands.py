"""Every command, declared once: its settings, its arguments, its examples and the files of its result.

The command `name` is the function `kcor_engine.name`, and does its work in `commands/name.py`.
"""

from dataclasses import dataclass
from typing import Literal

from kcor_engine.study.section import Section
from kcor_engine.study.sections.analysis import Alternatives, Intervals, Method, Series
from kcor_engine.study.sections.checks import Controls, GridAxes, Periods, Registry, Scan, WholeStudy
from kcor_engine.study.sections.output import Engine, Figures, Machine, Page, Release, Seed, Workbook
from kcor_engine.study.sections.reading import Audit, Cohorts, Containers, Layouts, Proposal, Reading


@dataclass(frozen=True)
class Command:
    name: str
    panel: str  # its group in `kcor --help`
    sections: tuple[type[Section], ...]
    examples: tuple[str, ...]
    takes: Literal["inputs", "any inputs", "folder", "nothing"] = "inputs"
    output: Literal["DIR", "FILE"] | None = "DIR"
    needs_output: bool = True
    # Set where `load` can open its result. The names differ by command, so that all can share a folder.
    page: str = ""
    study_file: str = ""
    also: tuple[str, ...] = ()  # single settings, from sections that it does not take whole
    usual: tuple[str, ...] = ()  # if any are named, `--help` shows only these settings

    def __post_init__(self) -> None:
        if (self.page or self.study_file) and not (self.page and self.study_file and Page in self.sections):
            raise TypeError(f"To save its result, {self.name} needs a `page`, a `study_file` and the group Page.")


_ANALYSE = "Analyse"
_DATA = "Prepare and release data"
_CHECK = "Check a result"
INPUT = (Layouts, Containers, Reading, Cohorts)
_ANALYSIS = (*INPUT, Series, Method, Intervals, Seed)

DEMO = Command(
    "demo", _ANALYSE, (Seed, Page, Workbook, Machine), ("kcor demo -o kcor-demo",), takes="nothing", needs_output=False
)
RUN = Command(
    "run",
    _ANALYSE,
    (*_ANALYSIS, Alternatives, WholeStudy, Page, Workbook, Engine, Machine),
    (
        "kcor run czech.csv.gz -o out",
        "kcor run registry.csv --enroll 2021-W24 --preset likelihood --checks -o out",
        "kcor run registry.csv --study out/study.toml -o again",
    ),
    page="report.html",
    study_file="study.toml",
    usual=("layout", "enroll", "end", "outcome", "preset", "quiet_window", "pairs", "by", "where", "checks", "xlsx"),
)
REPORT = Command(
    "report", _ANALYSE, (Figures, Workbook, Machine), ("kcor report out --figures pdf",), takes="folder", output=None
)
VALIDATE = Command(
    "validate",
    _DATA,
    (*INPUT, Proposal, Machine),
    ("kcor validate registry.csv", "kcor validate unknown.csv --write-layout layout.yaml"),
    output=None,
)
AGGREGATE = Command(
    "aggregate",
    _DATA,
    (*INPUT, Audit, Engine, Machine),
    (
        "kcor aggregate registry.csv --enroll 2021-W24 -o cohorts.parquet",
        "kcor aggregate registry.csv --enroll 2021-W24 --show-sql",
    ),
    output="FILE",
    needs_output=False,
)
CONVERT = Command(
    "convert",
    _DATA,
    (Release, *INPUT, Series, Method, Engine, Machine),
    (
        "kcor convert registry.csv --enroll 2021-W24 --to events --min-count 10 -o release.csv",
        "kcor convert cohorts.parquet --to cmr -o cohorts.xlsx",
    ),
    output="FILE",
)
SIMULATE = Command(
    "simulate",
    _DATA,
    (Registry, Layouts, Seed, Machine),
    ("kcor simulate --people 1000000 --layout czech -o registry.csv",),
    takes="nothing",
    output="FILE",
)
WINDOWS = Command(
    "windows",
    _CHECK,
    (Scan, *INPUT, Series, Method, Page, Engine, Machine),
    ("kcor windows cohorts.parquet -o out", "kcor windows cohorts.parquet --window-weeks 52,78"),
    needs_output=False,
    page="windows.html",
    study_file="windows.toml",
)
ROLLOUT = Command(
    "rollout",
    _CHECK,
    (Layouts, Containers, Reading, Page, Engine, Machine),
    ("kcor rollout czech.csv.gz -o out", "kcor rollout registry.csv --enroll 2021-W24 --by sex -o out"),
    page="rollout.html",
    study_file="rollout.toml",
    also=("enroll", "end", "outcome", "brands", "by", "where", "band_years", "birth_years", "hazard", "level"),
)
SENSITIVITY = Command(
    "sensitivity",
    _CHECK,
    (GridAxes, *_ANALYSIS, Page, Engine, Machine),
    (
        "kcor sensitivity cohorts.parquet -o out",
        "kcor sensitivity cohorts.parquet --vary skip_weeks=0:8 --vary window_end=-12:12:4 -o out",
    ),
    page="sensitivity.html",
    study_file="sensitivity.toml",
)
CROSSCHECK = Command(
    "crosscheck",
    _CHECK,
    (Periods, *_ANALYSIS, Page, Engine, Machine),
    ("kcor crosscheck cohorts.parquet -o out",),
    page="crosscheck.html",
    study_file="crosscheck.toml",
)
CONTROLS = Command(
    "controls",
    _CHECK,
    (Controls, *_ANALYSIS, Page, Engine, Machine),
    (
        "kcor controls -o controls",
        "kcor controls cohorts.parquet -o out",
        "kcor controls cohorts.parquet --inject 1.2 --inject-weeks 20:45 -o out",
    ),
    takes="any inputs",
    needs_output=False,
    page="controls.html",
    study_file="controls.toml",
)

CHECKS = (WINDOWS, SENSITIVITY, CROSSCHECK, CONTROLS, ROLLOUT)  # those of `run --checks`
COMMANDS = {
    command.name: command
    for command in (
        DEMO,
        RUN,
        REPORT,
        VALIDATE,
        AGGREGATE,
        CONVERT,
        SIMULATE,
        *CHECKS,
    )
}


def settings_of(command: str) -> list[str]:
    declared = COMMANDS[command]
    return [*(name for section in declared.sections for name in section.model_fields), *declared.also]
