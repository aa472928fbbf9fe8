"""The diagnostic flags: what each one means, what to do about it, and the status that it sets."""

from dataclasses import dataclass

OK, CAUTION, NOT_IDENTIFIED = STATUSES = ("ok", "caution", "not_identified")


@dataclass(frozen=True)
class Flag:
    status: str
    meaning: str
    next_step: str


FLAGS = {
    "too_few_weeks": Flag(
        NOT_IDENTIFIED,
        "The series has too few weeks in the quiet window to fit.",
        "Choose a longer --quiet-window inside its follow-up.",
    ),
    "too_few_events": Flag(
        NOT_IDENTIFIED,
        "The weeks that are fitted hold too few events.",
        "Widen --band-years, join cohorts with --merge, or narrow --birth-years.",
    ),
    "no_convergence": Flag(
        NOT_IDENTIFIED,
        "The fit has no finite optimum, as when the curve is flat in the window.",
        "Use a longer window or larger cohorts.",
    ),
    "no_slope": Flag(
        NOT_IDENTIFIED,
        "The follow-up does not hold two slope anchors with events around them.",
        "Set --slope-anchors inside the follow-up.",
    ),
    "no_anchor_events": Flag(
        NOT_IDENTIFIED,
        "No event falls in the anchor weeks, so the anchored ratio is undefined.",
        "Raise --anchor-weeks, widen --band-years, or read the unanchored ratio.",
    ),
    "withheld_part": Flag(
        NOT_IDENTIFIED,
        "Disclosure control withheld part of this total, so its cohorts may cover different people.",
        "Read the pooled value or the single bands.",
    ),
    "poor_fit": Flag(
        NOT_IDENTIFIED,
        "The model misses the cumulative hazard by a wide margin.",
        "Look at the residuals; try another window or --baseline.",
    ),
    "nonlinear": Flag(
        NOT_IDENTIFIED,
        "The adjusted hazard differs between the two halves of the window.",
        "Try --baseline gompertz if it rises, or find a quieter window with kcor windows.",
    ),
    "shock": Flag(
        NOT_IDENTIFIED,
        "Some run of weeks in the window has far more or far fewer events than the rest.",
        "Move --quiet-window off the wave or the gap in reporting.",
    ),
    "unstable_curve": Flag(
        NOT_IDENTIFIED,
        "Moving an edge of the window by a few weeks moves the adjusted curve.",
        "Use a longer window or larger cohorts.",
    ),
    "unstable_fit": Flag(
        CAUTION,
        "Moving an edge of the window, or a slope anchor, by a few weeks changes the fit.",
        "See with kcor sensitivity whether KCOR moves too.",
    ),
    "high_theta": Flag(
        CAUTION,
        "The fitted frailty variance is implausibly large, and may be absorbing something else.",
        "Look for a wave before the window, or for mixed ages in the band.",
    ),
    "rising_hazard": Flag(
        CAUTION,
        "The hazard rises, which the model cannot follow, so θ is held at 0.",
        "Try --baseline gompertz, which lets the cohort age.",
    ),
    "autocorrelated": Flag(
        CAUTION,
        "Weekly residuals run in streaks, as with seasons, so intervals may be too narrow.",
        "Look at the residuals, and prefer a window of whole years.",
    ),
    "sparse_anchor": Flag(
        CAUTION,
        "The anchor weeks hold few events, so the level of the whole curve is noisy.",
        "Raise --anchor-weeks, or widen --band-years.",
    ),
    "exhausted": Flag(
        CAUTION,
        "Nobody is left at risk, or the hazard is undefined, from some week on.",
        "Read the curve only up to that week, or widen --band-years.",
    ),
    "unchecked": Flag(
        CAUTION,
        "Some diagnostic could not run, as without counts or with merged weeks.",
        "Run it on weekly counts, if they can be had.",
    ),
    "minimal_depletion": Flag(
        OK,
        "θ is close to 0, so the adjustment changes almost nothing.",
        "Nothing is needed.",
    ),
}
