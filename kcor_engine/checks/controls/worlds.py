"""What the likelihood fit gives where its model holds and where it does not, and which output then shows it."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from kcor_engine.checks.controls.coverage import allowed_gap
from kcor_engine.checks.controls.scenarios import HEALTHY_START, NOT_GAMMA
from kcor_engine.checks.controls.synthetic import control_context
from kcor_engine.estimate.analysis import Analysis, analyse, prepare, reanalyse
from kcor_engine.model.flags import FAIL, KNOWN_BIAS, OK, PASS
from kcor_engine.model.origin import NON_COVID
from kcor_engine.study.context import Context
from kcor_engine.synthetic import departures
from kcor_engine.synthetic.cohorts import REPORT_WEEK, RUN, World

MOST_RUNS = 400


@dataclass(frozen=True)
class Trial:
    name: str
    world: World
    breaks: str = ""  # the method's assumption that does not hold here
    options: dict[str, object] = field(default_factory=dict)


TRIALS = [
    Trial("Gamma frailty; ageing and seasons vary by age; some leave", departures.VARYING_BY_AGE),
    Trial("One cause, with a wave of another", departures.ONE_CAUSE, options={"outcome": NON_COVID}),
    Trial(
        "Inverse-Gaussian frailty, fitted as such", departures.INVERSE_GAUSSIAN, options={"frailty": "inverse-gaussian"}
    ),
    Trial("A healthy start of 40% that fades over 4 weeks", departures.HEALTHY_START, HEALTHY_START),
    Trial("Each cohort has weekly shocks of its own", departures.OWN_SHOCKS, "weeks are not independent"),
    Trial("Lognormal frailty, variance 1 against 4", departures.LOGNORMAL, NOT_GAMMA),
    Trial("A small dying group causes a quarter of one cohort's first deaths", departures.DYING_GROUP, NOT_GAMMA),
    Trial("People move in and out of a frail state", departures.PASSING_FRAILTY, "frailty changes over time"),
    Trial("The frail have stronger seasons", departures.FRAIL_SEASONS, "the seasons do not act on all alike"),
    Trial(
        "Censored design, where the healthier cross over",
        departures.HEALTHIER_CROSS_OVER,
        "who is censored depends on their health",
        {"normalize": "none", "report_week": f"t{REPORT_WEEK}"},
    ),
]


def run_trial(trial: Trial, runs: int, context: Context) -> Analysis:
    context = control_context(context, preset="likelihood", by=RUN, interval="delta", **trial.options)
    counts = trial.world.counts(np.random.default_rng([context.study.seed, *trial.name.encode()]), runs)
    return analyse(prepare(counts, context), context)


def _typical_kcor(analysis: Analysis) -> float:
    """The geometric mean over the runs."""
    return float(np.exp(np.nanmean(np.log(analysis.ratios["kcor"][analysis.plan.pairing.pooled, REPORT_WEEK]))))


def _under_other_frailty(analysis: Analysis) -> float | None:
    study = analysis.context.study
    if study.normalize != "frailty":
        return None
    return _typical_kcor(
        reanalyse(analysis, study.with_(frailty="inverse-gaussian" if study.frailty == "gamma" else "gamma"))
    )


def _row(trial: Trial, runs: int, context: Context) -> dict[str, object]:
    analysis = run_trial(trial, runs, context)
    pooled = analysis.plan.pairing.pooled
    lower, upper = (analysis.ratios[side][pooled, REPORT_WEEK] for side in ("lower", "upper"))
    coverage = float(np.mean((lower <= 1) & (upper >= 1)))
    covers = context.study.level - coverage <= allowed_gap(context.study.level, runs)
    return {
        "world": trial.name,
        "runs": runs,
        "kcor": _typical_kcor(analysis),
        "coverage": coverage,
        "misleading": float(np.mean(analysis.verdicts.are(OK)[pooled] & ((lower > 1) | (upper < 1)))),
        "moving_anchor": float(np.mean(analysis.verdicts.have("moving_anchor")[pooled])),
        "dispersion": float(np.median(analysis.scatter.dispersion[pooled])),
        "other_frailty": _under_other_frailty(analysis),
        "verdict": PASS if covers else KNOWN_BIAS if trial.breaks else FAIL,
        "broken_assumption": trial.breaks,
    }


def worlds_study(context: Context) -> pl.DataFrame:
    """One row a world, whose true KCOR is 1. A run is `misleading` if its model fits and its interval excludes 1."""
    rows = []
    for number, trial in enumerate(TRIALS):
        context.progress(number / len(TRIALS))
        rows.append(_row(trial, min(MOST_RUNS, context.study.coverage_runs), context))
    return pl.DataFrame(rows).fill_nan(None)
