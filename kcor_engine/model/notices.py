"""What the product says wherever it shows or stores a result. `--help` says it too, so this imports nothing."""

DESCRIPTIVE = (
    "KCOR is descriptive, not causal: it compares cumulative hazards between fixed cohorts, "
    "and has no interpretation where its diagnostics fail."
)
NOT_PROTECTED = (
    "This output has no disclosure control: it holds small counts, or exact hazards that give them back. "
    "For a release, use kcor convert with --min-count."
)
SEVERAL_ENROLLMENTS = (
    "This release holds several enrollments of the same people, so it is not protected: subtraction between them can "
    "give counts under the minimum. For a protected release, choose one enrollment with --enroll."
)
ONE_CAUSE = (
    "θ was fitted to all deaths, and this cause was given its share of each week's adjusted hazard. That assumes that "
    "all causes share one frailty."
)
DESIGNS = {
    "censored": "Design: censored. Follow-up ends after the week of the next dose, so this is a different "
    "estimand from KCOR's fixed cohorts, and it takes no frailty fit.",
    "as-treated": "Design: as-treated. People change cohort with each dose, so this is a different estimand "
    "from KCOR's fixed cohorts, and it takes no frailty fit.",
}
