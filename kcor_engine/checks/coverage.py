"""How often each kind of interval holds the truth, over many simulated runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.checks.controls import FAIL, KNOWN_BIAS, PASS, control_context
from kcor_engine.checks.scenarios import AGEING, CLOCK, gammas
from kcor_engine.estimate import analysis
from kcor_engine.runtime.context import Context
from kcor_engine.study.sections.checks import Controls
from kcor_engine.synthetic.cohorts import RUN, Arm, cohort_counts, gamma

WEEKS, T = 174, 173
# At level 0.95, coverage fails below 93%.
SHORTFALL = 0.02
_RUNS_AT_ONCE = 500


@dataclass(frozen=True)
class Case:
    name: str
    bands: list[tuple[Arm, Arm]]
    thetas: tuple[float, float]
    sizes: tuple[int, ...] = (5_000, 1_000_000)
    presets: tuple[str, ...] = ("aligned", "v6")
    breaks: str = ""


CASES = [
    *(
        Case(f"θ {one:g} against {other:g}", [gammas(one, other)], (one, other))
        for one, other in ((1, 0.5), (2, 0), (0, 0))
    ),
    Case("pooled, θ 1 against 0.5", [gammas(1, 0.5, k=k) for k in (0.001, 0.002, 0.004)], (1, 0.5)),
    Case(
        "sparse, θ 1 against 0.5",
        [gammas(1, 0.5)],
        (1, 0.5),
        (200,),
        ("aligned",),
        "the anchor has under two events",
    ),
    Case("ageing, θ 0 against 1", [gammas(0, 1, ageing=0.085)], (0, 1), (100_000,), ("aligned",), AGEING),
    Case(
        "trends +8.5% against -10% a year",
        [(Arm(gamma(0), ageing=0.085), Arm(gamma(0), ageing=-0.1))],
        (0, 0),
        presets=("v4.4",),
    ),
]


def _floor(level: float, runs: int) -> float:
    """The lowest coverage that passes. A study with fewer runs than the standard one gets its extra noise on top."""
    standard = Controls.model_fields["coverage_runs"].default
    return level - SHORTFALL - 3 * np.sqrt(level * (1 - level)) * max(runs**-0.5 - standard**-0.5, 0)


def _bounds(case: Case, people: int, preset: str, runs: int, context: Context) -> dict[tuple[str, str], list[Any]]:
    """For each kind of interval and estimand, the bounds of every run."""
    found: dict[tuple[str, str], list[Any]] = {}
    random = np.random.default_rng([context.study.seed, people, *case.name.encode()])
    kinds = ["delta", "bootstrap", *(["reference"] if preset != "v4.4" and context.study.level == 0.95 else [])]
    for done in range(0, runs, _RUNS_AT_ONCE):
        options = {
            "preset": preset,
            "by": RUN,
            "replicates": context.study.coverage_replicates,
            "interval": "delta",
        }
        own = control_context(context, **options, seed=(context.study.seed + done) % 2**63)
        panel = analysis.prepare(cohort_counts(case.bands, people, WEEKS, random, min(_RUNS_AT_ONCE, runs - done)), own)
        fitted = analysis.fit(panel, own, analysis.pooling_weights(panel, own))
        rows = panel.plan.pairing.pooled if len(case.bands) > 1 else slice(None)
        for kind in kinds:
            values = analysis.contrast(fitted, own.under(own.study.with_(interval=kind)), np.array([T]))
            for estimand, prefix in (("anchored", ""), ("unanchored", "unanchored_")):
                if f"{prefix}lower" in values:
                    pair = np.array([values[f"{prefix}{side}"][rows, T] for side in ("lower", "upper")])
                    found.setdefault((kind, estimand), []).append(pair)
    return found


def _unanchored_truth(case: Case, preset: str, context: Context) -> float:
    """The ratio of baselines among those who survive the skipped weeks, pooled with the expected weights."""
    own = control_context(context, preset=preset)
    weights = analysis.pooling_weights(analysis.prepare(cohort_counts(case.bands, 1, WEEKS), own), own)
    k, skip = np.array([arms[0].k for arms in case.bands]), own.study.skip_weeks
    logs = np.log1p(case.thetas[1] * k * skip) - np.log1p(case.thetas[0] * k * skip)
    return float(np.exp(np.average(logs, weights=weights[: 2 * len(k) : 2] if len(k) > 1 else None)))


def case_rows(case: Case, people: int, preset: str, context: Context) -> Iterator[dict[str, Any]]:
    runs = context.study.coverage_runs
    truths = {"anchored": 1.0, "unanchored": _unanchored_truth(case, preset, context)}
    for (kind, estimand), parts in _bounds(case, people, preset, runs, context).items():
        lower, upper = np.concatenate(parts, axis=1)
        defined = int((~np.isnan(lower)).sum())
        coverage = ((lower <= truths[estimand]) & (truths[estimand] <= upper)).sum() / max(defined, 1)
        breaks = "the reference interval leaves out most of the noise" if kind == "reference" else case.breaks
        breaks = breaks or (CLOCK if preset == "v6" else "")
        enough = coverage >= _floor(context.study.level, runs) - 1e-12
        yield (
            {
                "scenario": case.name,
                "people": people,
                "preset": preset,
                "interval": kind,
                "estimand": estimand,
            }
            | {"truth": truths[estimand], "runs": runs, "defined": defined, "coverage": float(coverage)}
            | {"verdict": PASS if enough else KNOWN_BIAS if breaks else FAIL, "broken_assumption": breaks}
        )


def coverage_study(context: Context) -> pl.DataFrame:
    cells = [(case, people, preset) for case in CASES for people in case.sizes for preset in case.presets]
    rows: list[dict[str, Any]] = []
    for number, cell in enumerate(cells):
        context.progress(number / len(cells))
        rows += case_rows(*cell, context)
    return pl.DataFrame(rows)
