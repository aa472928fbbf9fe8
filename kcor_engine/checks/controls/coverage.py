"""How often each kind of interval holds the truth, over many simulated runs."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Floats
from kcor_engine.checks.controls.scenarios import AGEING, CLOCK, NOT_QUIET, gammas
from kcor_engine.checks.controls.synthetic import control_context
from kcor_engine.estimate.analysis import Analysis, analyse, prepare
from kcor_engine.estimate.contrasts import Ratios, compare
from kcor_engine.estimate.pooling import band_weights
from kcor_engine.model.flags import FAIL, KNOWN_BIAS, PASS
from kcor_engine.study.context import Context
from kcor_engine.study.sections.checks import Controls
from kcor_engine.synthetic.cohorts import NATIONAL, ONE_BAND, RUN, WEEKS, Arm, Bands, Sizes, cohort_counts, gamma

T = WEEKS - 1
# At level 0.95, coverage fails below 93%.
SHORTFALL = 0.02
_RUNS_AT_ONCE = 500
_FEWEST_RUNS = 20


@dataclass(frozen=True)
class Case:
    name: str
    bands: Bands
    thetas: tuple[float, float] | None  # the unanchored interval is judged where they are given
    sizes: tuple[Sizes, ...] = (5_000, 1_000_000)
    presets: tuple[str, ...] = ("aligned", "v6")
    breaks: str = ""
    options: dict[str, object] = field(default_factory=dict)
    bootstrap_share: float = 1.0  # of the runs, as refitting every replicate is what takes the time
    may_exceed: bool = True  # whether an anchored interval passes that covers far more than it states


def _strict(name: str, bands: Bands, preset: str, **more: Any) -> Case:
    """A case that the preset should neither over- nor undercover."""
    return Case(name, bands, more.pop("thetas", None), presets=(preset,), may_exceed=False, **more)


_REALISTIC = ONE_BAND.realistic().bands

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
    Case("realistic", _REALISTIC, None, (1_000_000,), ("v6",), NOT_QUIET, bootstrap_share=0),
    _strict("realistic", _REALISTIC, "likelihood", thetas=(0.5, 4)),
    _strict(
        "realistic, national", NATIONAL.realistic().bands, "likelihood", sizes=(NATIONAL.people,), bootstrap_share=0.1
    ),
    *(
        _strict(f"{name}, {weeks}-week bins", bands, preset, options={"bin_weeks": weeks}, bootstrap_share=0)
        for name, bands, preset in (
            ("realistic", _REALISTIC, "likelihood"),
            ("θ 1 against 0.5", [gammas(1, 0.5)], "aligned"),
        )
        for weeks in (4, 13)
    ),
    Case(
        "trends +8.5% against -10% a year",
        [(Arm(gamma(0), ageing=0.085), Arm(gamma(0), ageing=-0.1))],
        (0, 0),
        presets=("v4.4",),
    ),
]


def allowed_gap(level: float, runs: int) -> float:
    """How far coverage may lie from the level. Fewer runs than the standard study's get their extra noise on top."""
    standard = Controls.model_fields["coverage_runs"].default
    return SHORTFALL + 3 * np.sqrt(level * (1 - level)) * max(runs**-0.5 - standard**-0.5, 0) + 1e-12


def _an_arm(people: Sizes) -> int:
    """The people of one cohort; where the two differ, their mean."""
    return people if isinstance(people, int) else int(np.sum(people)) // 2


def _with_interval(analysis: Analysis, kind: str) -> Ratios:
    """The ratios of the same fit, with another kind of interval at the week that is judged."""
    context = analysis.context.under(analysis.context.study.with_(interval=kind))
    with np.errstate(all="ignore"):
        return compare(
            replace(analysis.fit, context=context), analysis.weights, analysis.scatter.widening, np.array([T])
        )


def _bounds(case: Case, people: Sizes, preset: str, context: Context) -> dict[tuple[str, str], list[list[Floats]]]:
    """For each kind of interval and estimand, the bounds of every run."""
    study = context.study
    found = defaultdict(list)
    random = np.random.default_rng([study.seed, _an_arm(people), *case.name.encode()])
    runs = {"delta": study.coverage_runs, "bootstrap": 0}
    if case.bootstrap_share:
        runs["bootstrap"] = min(study.coverage_runs, max(_FEWEST_RUNS, int(case.bootstrap_share * study.coverage_runs)))
    if preset in ("v6", "aligned") and study.level == 0.95 and not case.options:
        runs["reference"] = study.coverage_runs
    starts = sorted({*range(0, study.coverage_runs, _RUNS_AT_ONCE), *runs.values()})
    for start, stop in pairwise(starts):
        options = {"preset": preset, "by": RUN, "replicates": study.coverage_replicates, "interval": "delta"}
        batch = control_context(context, **options, **case.options, seed=(study.seed + start) % 2**63)
        counts = cohort_counts(case.bands, people, WEEKS, random, stop - start)
        analysis = analyse(prepare(counts, batch), batch)
        rows = analysis.plan.pairing.pooled if len(case.bands) > 1 else slice(None)
        for kind in (kind for kind, wanted in runs.items() if stop <= wanted):
            values = analysis.ratios if kind == "delta" else _with_interval(analysis, kind)
            for estimand, prefix in (("anchored", ""), ("unanchored", "unanchored_")):
                if f"{prefix}lower" in values:
                    found[kind, estimand].append([values[f"{prefix}{side}"][rows, T] for side in ("lower", "upper")])
    return found


def _truths(case: Case, preset: str, context: Context) -> dict[str, float]:
    """Unanchored, it is the ratio of baselines among those who survive the skipped weeks, pooled as expected."""
    if case.thetas is None:
        return {"anchored": 1.0}
    context = control_context(context, preset=preset)
    weights = band_weights(prepare(cohort_counts(case.bands, 1, WEEKS), context), context)
    skipped = np.array([[arm.baseline(context.study.skip_weeks).sum() for arm in arms] for arms in case.bands])
    logs = np.log([[arm.k for arm in arms] for arms in case.bands]) - np.log1p(case.thetas * skipped)
    shares = weights[: 2 * len(logs) : 2] if len(logs) > 1 else None
    return {"anchored": 1.0, "unanchored": float(np.exp(np.average(logs[:, 0] - logs[:, 1], weights=shares)))}


def case_rows(case: Case, people: Sizes, preset: str, context: Context) -> Iterator[dict[str, object]]:
    level = context.study.level
    truths = _truths(case, preset, context)
    for (kind, estimand), parts in _bounds(case, people, preset, context).items():
        if estimand not in truths:
            continue
        lower, upper = np.concatenate(parts, axis=1)
        defined = int((~np.isnan(lower)).sum())
        coverage = ((lower <= truths[estimand]) & (truths[estimand] <= upper)).sum() / max(defined, 1)
        breaks = "the reference interval leaves out most of the noise" if kind == "reference" else case.breaks
        breaks = breaks or (CLOCK if preset == "v6" else "")
        gap = level - coverage if case.may_exceed or estimand != "anchored" else abs(level - coverage)
        verdict = PASS if gap <= allowed_gap(level, len(lower)) else KNOWN_BIAS if breaks else FAIL
        yield {
            "scenario": case.name,
            "people": _an_arm(people),
            "preset": preset,
            "interval": kind,
            "estimand": estimand,
            "truth": truths[estimand],
            "runs": len(lower),
            "defined": defined,
            "coverage": float(coverage),
            "verdict": verdict,
            "broken_assumption": breaks,
        }


def coverage_study(context: Context) -> pl.DataFrame:
    cells = [(case, people, preset) for case in CASES for people in case.sizes for preset in case.presets]
    rows: list[dict[str, object]] = []
    for number, cell in enumerate(cells):
        context.progress(number / len(cells))
        rows += case_rows(*cell, context)
    return pl.DataFrame(rows)
