"""The rows of a cross-check. The estimators answer different questions, so each says what it measures."""

from dataclasses import dataclass

EXPOSED = "exposed"  # the numerator of the GLM: every kept cohort but the unexposed one
Key = tuple[str, str]  # a method and one of its measures
AT_ANCHOR = ("adjusted", "ratio_at_anchor")
AT_REPORT = ("adjusted", "ratio_at_report")


@dataclass(frozen=True)
class Measure:
    name: str
    meaning: str
    why_blank: str


_ADJUSTED_RATIO = "ratio of adjusted cumulative hazards by then, with selection left in"
_NOBODY = "A cohort has nobody under observation in some week up to this one."
_NO_EVENTS = "A cohort has no event, or nobody under observation, in the weeks that count."
_NO_FIT = "A cohort has no fit, or nobody under observation in some week up to this one."
_NO_KCOR = "The week is skipped, or a cohort has no fit, no event so far or nobody under observation."
_BEFORE_ANCHOR = "A cohort has no event up to this week or up to the anchor, or nobody under observation."

# A pooled comparison is standardised to its own two cohorts. Its `paired_` rows hold the two values behind it.
MEASURES = {
    AT_ANCHOR: Measure("Ratio in the anchor weeks", _ADJUSTED_RATIO, _NO_KCOR),
    AT_REPORT: Measure("Ratio at the report week", _ADJUSTED_RATIO, _NO_KCOR),
    ("kcor", "kcor"): Measure(
        "KCOR",
        "change in that ratio since the anchor",
        _NO_KCOR,
    ),
    ("kaplan_meier", "survival"): Measure("Survival", "share still free of the event (Kaplan–Meier)", _NOBODY),
    ("kaplan_meier", "paired_survival"): Measure("Survival", "share still free of the event (Kaplan–Meier)", _NOBODY),
    ("kaplan_meier", "risk_ratio"): Measure(
        "Risk ratio", "ratio of cumulative risks, with selection left in", _NO_EVENTS
    ),
    ("kaplan_meier", "risk_difference"): Measure("Risk difference", "difference of those risks", _NOBODY),
    ("kaplan_meier", "log_rank"): Measure(
        "Log-rank χ²", "evidence that the hazards differ at all, not by how much", _NO_EVENTS
    ),
    ("rmst", "mean"): Measure("RMST", "mean weeks free of the event, up to the report week", _NOBODY),
    ("rmst", "paired_mean"): Measure("RMST", "mean weeks free of the event, up to the report week", _NOBODY),
    ("rmst", "difference"): Measure("RMST difference", "difference in mean weeks free of the event", _NOBODY),
    ("rmst", "ratio"): Measure("RMST ratio", "ratio of mean weeks free of the event; above 1 is longer", _NOBODY),
    ("cox", "hazard_ratio"): Measure(
        "Cox hazard ratio", "average ratio of hazards among survivors, with selection left in", _NO_EVENTS
    ),
    ("cox", "period_hazard_ratio"): Measure(
        "Cox, by period", "the same ratio within one period of follow-up", _NO_EVENTS
    ),
    ("ds_cmrr", "ratio"): Measure(
        "DS-CMRR", "change since week 4 in the ratio of standardised cumulative hazards", _BEFORE_ANCHOR
    ),
    ("glm", "rr"): Measure("Poisson GLM", "ratio of cumulative rates, adjusted for birth band", _NO_EVENTS),
    ("glm", "rr_relative"): Measure("Poisson GLM, relative", "change in that ratio since week 10", _BEFORE_ANCHOR),
}

# The measures that are worked out again from the adjusted cumulative hazards, under the method `adjusted`.
ADJUSTED = {
    ("kaplan_meier", "survival"): ("adjusted", "adjusted_survival"),
    ("kaplan_meier", "paired_survival"): ("adjusted", "adjusted_paired_survival"),
    ("kaplan_meier", "risk_ratio"): ("adjusted", "adjusted_risk_ratio"),
    ("kaplan_meier", "risk_difference"): ("adjusted", "adjusted_risk_difference"),
    ("rmst", "mean"): ("adjusted", "adjusted_rmst"),
    ("rmst", "paired_mean"): ("adjusted", "adjusted_paired_rmst"),
    ("rmst", "difference"): ("adjusted", "adjusted_rmst_difference"),
    ("rmst", "ratio"): ("adjusted", "adjusted_rmst_ratio"),
}
MEASURES |= {
    adjusted: Measure(
        f"{MEASURES[plain].name}, adjusted", "the same with depletion undone, and selection left in", _NO_FIT
    )
    for plain, adjusted in ADJUSTED.items()
}
