"""The commands' arguments and examples. Their options come from the settings."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Command:
    panel: str
    examples: tuple[str, ...]
    takes: Literal["inputs", "any inputs", "folder", "nothing"] = "inputs"
    output: Literal["DIR", "FILE"] | None = "DIR"
    needs_output: bool = True


_ANALYSE, _DATA, _CHECK = "Analyse", "Prepare and release data", "Check a result"

COMMANDS = {
    "demo": Command(_ANALYSE, ("kcor demo -o kcor-demo",), "nothing", needs_output=False),
    "run": Command(
        _ANALYSE,
        (
            "kcor run czech.csv.gz -o out",
            "kcor run registry.csv --enroll 2021-W24 --quiet-window 2022-W24:2024-W16 --by sex -o out",
            "kcor run registry.csv --study out/study.toml -o again",
        ),
    ),
    "report": Command(_ANALYSE, ("kcor report out --figures pdf",), "folder", None),
    "validate": Command(_DATA, ("kcor validate registry.csv",), output=None),
    "aggregate": Command(_DATA, ("kcor aggregate registry.csv --enroll 2021-W24 -o cohorts.parquet",), output="FILE"),
    "convert": Command(
        _DATA,
        (
            "kcor convert registry.csv --enroll 2021-W24 --to events --min-count 10 -o release.csv",
            "kcor convert cohorts.parquet --to cmr -o cohorts.xlsx",
        ),
        output="FILE",
    ),
    "simulate": Command(_DATA, ("kcor simulate --people 1000000 --layout czech -o registry.csv",), "nothing", "FILE"),
    "windows": Command(_CHECK, ("kcor windows cohorts.parquet --window-weeks 52,78",), output=None),
    "sensitivity": Command(
        _CHECK,
        (
            "kcor sensitivity cohorts.parquet -o out",
            "kcor sensitivity cohorts.parquet --vary skip_weeks=0:8 --vary window_end=-12:12:4 -o out",
        ),
    ),
    "crosscheck": Command(_CHECK, ("kcor crosscheck cohorts.parquet -o out",)),
    "controls": Command(
        _CHECK,
        ("kcor controls -o controls", "kcor controls cohorts.parquet -o out"),
        "any inputs",
        needs_output=False,
    ),
}
