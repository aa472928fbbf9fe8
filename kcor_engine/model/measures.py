"""The rows of a cross-check. The estimators answer different questions, so each says what it measures."""

MEASURES = {
    ("kcor", "kcor"): ("KCOR", "change since the anchor in the ratio of adjusted cumulative hazards"),
    ("kaplan_meier", "survival"): ("Kaplan–Meier survival", "share of the cohort still free of the event"),
    ("kaplan_meier", "risk_ratio"): (
        "Kaplan–Meier risk ratio",
        "ratio of cumulative risks, with selection left in",
    ),
    ("kaplan_meier", "log_rank"): ("Log-rank χ²", "evidence that the hazards differ at all, not by how much"),
    ("rmst", "mean"): ("RMST", "mean weeks free of the event, up to the report week"),
    ("rmst", "difference"): ("RMST difference", "difference in mean weeks free of the event"),
    ("rmst", "ratio"): ("RMST ratio", "ratio of mean weeks free of the event; above 1 is longer"),
    ("cox", "hazard_ratio"): (
        "Cox hazard ratio",
        "average ratio of hazards among survivors, with selection left in",
    ),
    ("cox", "period_hazard_ratio"): ("Cox, by period", "the same ratio within one period of follow-up"),
    ("ds_cmrr", "ratio"): ("DS-CMRR", "change since week 4 in the ratio of standardised cumulative hazards"),
    ("glm", "rr"): ("Poisson GLM", "ratio of cumulative rates, any dose against none, adjusted for band"),
    ("glm", "rr_relative"): ("Poisson GLM, relative", "change in that ratio since week 10"),
}
