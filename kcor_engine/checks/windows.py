"""Candidate quiet windows, ranked by their diagnostics. No contrast is ever worked out."""

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Bools
from kcor_engine.base.errors import OptionError, quoted
from kcor_engine.base.weeks import week_name
from kcor_engine.estimate.analysis import prepare
from kcor_engine.estimate.fit import Fit, fit_series
from kcor_engine.estimate.methods import known_flags, method_of
from kcor_engine.estimate.series import timeline
from kcor_engine.estimate.series.panel import Panel
from kcor_engine.estimate.status import Verdicts
from kcor_engine.model.counts import Counts
from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, OK
from kcor_engine.study.context import Context
from kcor_engine.study.settings import Study

_USUAL_WEEKS = 156
_SHORTEST = 3
_SHARE_STEP = 0.05
_DISPERSION_STEP = 0.1


def _weeks_to_scan(panel: Panel, study: Study) -> range:
    first = min(week or 0 for week in panel.enrollments) + study.skip_weeks
    return range(first, 1 + max((week or 0) + last_t for week, last_t in panel.enrollments.items()))


def _suited_to(weeks: int, study: Study) -> Study:
    """The default lengths suit a follow-up of one to six years. For another, they and their step grow or shrink."""
    if study.was_given("window_weeks"):
        return study
    lengths = list(map(int, study.window_weeks))
    factor = weeks / _USUAL_WEEKS if weeks < min(lengths) else max(1, weeks // _USUAL_WEEKS)
    scaled = dict.fromkeys(str(max(_SHORTEST, round(factor * length))) for length in lengths)
    step = study.window_step if study.was_given("window_step") else max(1, round(factor * study.window_step))
    return study.with_(window_weeks=tuple(scaled), window_step=step)


def _candidates(panel: Panel, context: Context) -> list[tuple[str, int]]:
    study = context.study
    windows = []
    if wrong := [text for text in study.window_weeks if not text.isdecimal() or int(text) < _SHORTEST]:
        raise OptionError(f"--window-weeks: {quoted(wrong[0])} is not a length of 3 weeks or more.", "Write 52,104.")
    weeks = _weeks_to_scan(panel, study)
    for length in map(int, study.window_weeks):
        for start in range(weeks.start, weeks.stop - length + 1, study.window_step):
            end = start + length - 1
            windows.append(
                (
                    f"t{start}:{end}" if None in panel.enrollments else f"{week_name(start)}:{week_name(end)}",
                    length,
                )
            )
    if not 0 < len(windows) <= limits.GRID_CELLS:
        raise OptionError(
            f"The data covers {timeline.coverage(panel)}, which gives {len(windows):,} candidate windows.",
            "Change --window-weeks or --window-step.",
        )
    return windows


def _passes(series: pl.DataFrame, fails: Bools, context: Context) -> bool:
    """Whether every enrollment has two cohorts to compare, each with most of its events in identified series.

    Sparse bands are identified under no window, so a count of series would pass none.
    """
    lost = pl.col("_events").filter("_fails").sum() / pl.sum("_events")
    cohorts = (
        series.with_columns(_fails=fails)
        .group_by("enrollment", "cohort")
        .agg(usable=(lost <= context.study.diagnostics.pooled_share) & ~pl.all("_fails"))
    )
    enrollments = cohorts.group_by("enrollment").agg(passes=pl.sum("usable") >= pl.len().clip(upper_bound=2))
    return not enrollments.is_empty() and enrollments["passes"].all()


def _commonest_flag(verdicts: Verdicts) -> str | None:
    """The commonest of the flags that fail a series, or failing any such, of the cautions."""
    flags = {name: flag for name, flag in known_flags().items() if flag.status != OK}
    raised = {name: count for name in flags if (count := verdicts.have(name).sum())}
    return max(raised, key=lambda name: (flags[name].status == NOT_IDENTIFIED, raised[name]), default=None)


def _judge_window(fit: Fit, judged: Bools, context: Context) -> dict[str, object]:
    """A window's row of the table, from the series that are `judged`."""
    verdicts = Verdicts(fit.verdicts.status[judged], fit.verdicts.flags[judged])
    events = fit.panel.events[judged].sum(axis=1)
    shares = events / max(events.sum(), 1)
    squares = fit.residuals[judged] ** 2
    squares = squares[np.isfinite(squares)]
    series = fit.panel.plan.series.filter(judged).with_columns(_events=events)
    return {
        "series": len(series),
        **{status: int(verdicts.are(status).sum()) for status in (NOT_IDENTIFIED, CAUTION, OK)},
        "dispersion": squares.mean() if len(squares) else None,
        "commonest_flag": _commonest_flag(verdicts),
        "passes": _passes(series, verdicts.are(NOT_IDENTIFIED), context),
        **{f"{status}_share": shares[verdicts.are(status)].sum() for status in (NOT_IDENTIFIED, CAUTION)},
    }


def _ranked(table: pl.DataFrame) -> pl.DataFrame:
    # Rounding lets trifles tie, so that the longer window wins. A dispersion under 1 is luck, and no better fit.
    doubt = ((pl.col("not_identified_share") + pl.col("caution_share") / 2) / _SHARE_STEP).round()
    scatter = (pl.col("dispersion").clip(lower_bound=1) / _DISPERSION_STEP).round()
    order = [~pl.col("passes"), doubt, scatter, -pl.col("weeks"), NOT_IDENTIFIED, CAUTION, "dispersion"]
    ranked = table.sort(order, nulls_last=True, maintain_order=True)
    return ranked.with_row_index("rank", offset=1).cast({"rank": pl.Int32})


def _weekly_hazard(panel: Panel, judged: Bools) -> pl.DataFrame:
    """Everyone of the first enrollment together, as the later ones hold the same people."""
    week = min(panel.enrollments, key=lambda week: week or 0)
    enrollments = panel.plan.series["enrollment"]
    rows = judged & enrollments.eq_missing(week).to_numpy()
    at_risk, events = (counts[rows].sum(axis=0) for counts in (panel.at_risk, panel.events))
    weeks = pl.DataFrame({"at_risk": at_risk, "events": events}).with_row_index("t").filter(pl.col("at_risk") > 0)
    return weeks.select(
        pl.lit(None if week is None else week_name(week), pl.String).alias("enrollment"),
        pl.col("t").cast(pl.Int32),
        "at_risk",
        "events",
        hazard=pl.col("events") / pl.col("at_risk"),
    )


def scan_windows(counts: Counts, context: Context) -> tuple[dict[str, pl.DataFrame], Study]:
    """The ranking and the weekly hazard, and the study with the lengths that were scanned."""
    if not method_of(context.study).has_quiet_window:
        raise OptionError("Quiet windows belong to the frailty fit.", "Use --preset likelihood on fixed cohorts.")
    panel = prepare(counts, context, compare=False).binned(context.study)
    judged = panel.plan.is_part & (panel.at_risk[:, 0] > 0)
    context = context.under(_suited_to(len(_weeks_to_scan(panel, context.study)), context.study))
    candidates = _candidates(panel, context)
    fit = None
    rows = []
    for number, (window, length) in enumerate(candidates):
        context.progress(number / len(candidates))
        # Without an anchor, only the flags that depend on the window are raised.
        trial = context.under(context.study.with_(quiet_window=window, anchor_weeks=0)).unheard()
        fit = fit_series(panel, trial, earlier=fit)
        rows.append({"quiet_window": window, "weeks": length, **_judge_window(fit, judged, context)})
    ranked = _ranked(pl.DataFrame(rows, schema_overrides={"dispersion": pl.Float64, "commonest_flag": pl.String}))
    return {"windows": ranked, "windows_hazard": _weekly_hazard(panel, judged)}, context.study
