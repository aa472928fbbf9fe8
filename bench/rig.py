"""What every suite is given: its inputs, and ways to describe the work that it times."""

from dataclasses import dataclass
from pathlib import Path

from bench.inputs import Inputs
from bench.measure import Work, python


@dataclass(frozen=True)
class Rig:
    inputs: Inputs
    repeats: int
    national: Path | None  # a real cohort table
    release: Path | None  # a checkout of the earlier release, or a Python that has it

    @property
    def rows(self) -> int:
        return self.inputs.rows

    def output(self, name: str) -> Path:
        return self.inputs.folder / f"out-{name}"

    def command(self, command: str, name: str, source: Path, *options: object) -> Work:
        """A command with a results folder, which `name` keeps apart from the others."""
        arguments = python("-m", "kcor_engine", command, source, "-o", self.output(name), *options)
        return Work(arguments, [source], self.output(name) / f"{command}.json")

    def run(self, name: str, source: Path, *options: object) -> Work:
        return self.command("run", name, source, "--no-report", *options)


def baseline(name: str, *files: Path) -> Work:
    return Work(python("-m", "bench.baselines", name, *files), files)


def validation(source: Path, *options: object) -> Work:
    return Work(python("-m", "kcor_engine", "validate", source, *options), [source])
