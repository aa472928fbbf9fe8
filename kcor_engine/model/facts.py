"""What is known of a command's run, besides its tables and settings."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class InputFile:
    name: str
    bytes: int | None  # None for what is not a file


@dataclass
class Facts:
    versions: dict[str, str]
    inputs: list[InputFile]
    notices: list[str]
    warnings: list[str]
    seconds: dict[str, float]  # for each stage
    # Of the input, where there is one.
    representation: str = ""
    outcome: str = ""
    has_counts: bool = True
    synthetic: bool = False
    strata: list[str] = field(default_factory=list)  # the key columns between `birth_band` and the cohorts
    pool_over: list[str] = field(default_factory=list)
    after_enrollment: list[str] = field(default_factory=list)  # stratifiers that may have been measured after it
    cohorts_are_doses: bool = False
    stored_weights: bool = False  # whether the pooling weights came with the input
    truth: float | None = None  # the true KCOR of the demonstration
    axes: list[str] = field(default_factory=list)  # of a sensitivity analysis
