"""The diagnostic flags with the statuses that they set, and the verdicts of controls."""

from collections.abc import Mapping
from dataclasses import dataclass

OK, CAUTION, NOT_IDENTIFIED = STATUSES = ("ok", "caution", "not_identified")

PASS = "pass"
KNOWN_BIAS = "known bias"
FAIL = "fail"

HOLDS_ONE = "interval holds 1"
EXCLUDES_ONE = "interval excludes 1"
HOLDS_TRUTH = "interval holds the truth"
MISSES_TRUTH = "interval misses the truth"
UNIDENTIFIED = "not identified"
NO_INTERVAL = "no interval"

REAL_COHORT = "real_cohort"
EVERYONE = "everyone"
INJECTED = "injected"
UNTOUCHED = "untouched"
POWER = 0.8  # the chance with which an effect that counts as detectable shows


@dataclass(frozen=True)
class Flag:
    label: str  # a few plain words, for where the name would mean nothing
    status: str
    meaning: str
    next_step: str
    can_be_severe: bool = False  # a caution that, past a second threshold, makes a value not identified
    follows: str = ""  # for a method's own flag: the one that it is listed after, if it is not to come last


# Those that several methods share. A method declares the others itself, as its `own_flags`.
SHARED_FLAGS = {
    "too_few_weeks": Flag(
        "too few weeks to fit",
        NOT_IDENTIFIED,
        "The series has too few weeks in the quiet window to fit.",
        "Choose a longer --quiet-window inside its follow-up.",
    ),
    "too_few_events": Flag(
        "too few events",
        NOT_IDENTIFIED,
        "The weeks that are fitted hold too few events.",
        "Widen --band-years, join cohorts with --merge, or narrow --birth-years.",
    ),
    "no_convergence": Flag(
        "no fit found",
        NOT_IDENTIFIED,
        "The fit has no finite optimum, as when the curve is flat in the window.",
        "Use a longer window or larger cohorts.",
    ),
    "no_anchor_events": Flag(
        "no events in the anchor weeks",
        NOT_IDENTIFIED,
        "No event falls in the anchor weeks, so the anchored ratio is undefined.",
        "Raise --anchor-weeks, widen --band-years, or read the unanchored ratio.",
    ),
    "withheld_part": Flag(
        "part of the data is withheld",
        NOT_IDENTIFIED,
        "Disclosure control withheld part of this total, so its cohorts may cover different people.",
        "Read the pooled value or the single bands.",
    ),
    "poor_fit": Flag(
        "the model fits poorly",
        NOT_IDENTIFIED,
        "The model misses the cumulative hazard by a wide margin.",
        "Look at the residuals; try another window or --baseline.",
    ),
    "nonlinear": Flag(
        "a trend is left in the quiet window",
        NOT_IDENTIFIED,
        "The adjusted hazard differs between the two halves of the window.",
        "Use --preset likelihood, which allows for ageing and earlier waves, or find "
        "a quieter window with kcor windows.",
    ),
    "shock": Flag(
        "the quiet window is not quiet",
        NOT_IDENTIFIED,
        "Some run of weeks in the window has far more or far fewer events than the rest.",
        "Move --quiet-window off the wave or the gap in reporting.",
    ),
    "unstable_curve": Flag(
        "the curve is unstable",
        NOT_IDENTIFIED,
        "Moving an edge of the window by a few weeks moves the adjusted curve.",
        "Use a longer window or larger cohorts.",
    ),
    "unstable_fit": Flag(
        "the fit is unstable",
        CAUTION,
        "Moving an edge of the window, or a slope anchor, by a few weeks changes the fit.",
        "See with kcor sensitivity whether KCOR moves too.",
    ),
    "high_theta": Flag(
        "implausibly varied frailty",
        CAUTION,
        "The fitted frailty variance is implausibly large, and may be absorbing something else.",
        "Look for a wave before the window, or for mixed ages in the band.",
    ),
    "autocorrelated": Flag(
        "residuals run in streaks",
        CAUTION,
        "The cohort strays from the model in streaks that others do not share, so intervals may be too narrow.",
        "Look at the residuals for something that happened to this cohort alone.",
    ),
    "sparse_anchor": Flag(
        "few events in the anchor weeks",
        CAUTION,
        "The anchor weeks hold few events, so the level of the whole curve is noisy.",
        "Raise --anchor-weeks, or widen --band-years.",
    ),
    "merged_anchor": Flag(
        "the anchor weeks are merged with others",
        CAUTION,
        "A merged interval crosses the start or the end of the anchor weeks, which shifts the whole curve.",
        "Set --skip-weeks and --anchor-weeks to match the intervals, or read the unanchored ratio.",
        can_be_severe=True,
    ),
    "moving_anchor": Flag(
        "KCOR depends on the anchor",
        CAUTION,
        "The ratio in the anchor weeks differs from that of the next 12, so a later anchor gives another KCOR. Fading "
        "selection, a wave and a real early effect all look like this, and a later anchor is no correction.",
        "With records, add --by recency: what follows the dose shows in the recent groups alone.",
    ),
    "only_later_dosed": Flag(
        "cohort 0 holds only people who lived to get a dose",
        NOT_IDENTIFIED,
        "Nearly everyone in the input has a dose, so whoever died without one is missing from cohort 0.",
        "Compare dosed cohorts with each other, as with --pairs 2:1.",
    ),
    "fragile_weights": Flag(
        "one event could change the weights",
        CAUTION,
        "One event more or fewer would change much which bands decide the pooled value.",
        "Use --weighting events, or give --weights.",
    ),
    "exhausted": Flag(
        "nobody is left at risk",
        CAUTION,
        "Nobody is left at risk, or the hazard is undefined, from some week on.",
        "Read the curve only up to that week, or widen --band-years.",
    ),
    "unchecked": Flag(
        "some checks could not run",
        CAUTION,
        "Some diagnostic could not run, as without counts or with merged weeks.",
        "Run it on weekly counts, if they can be had.",
    ),
    "minimal_depletion": Flag(
        "almost no depletion",
        OK,
        "θ is close to 0, so the adjustment changes almost nothing.",
        "Nothing is needed.",
    ),
}


def with_own_flags(own: Mapping[str, Flag]) -> dict[str, Flag]:
    """The shared flags and these, in the order in which results list them."""
    order = list(SHARED_FLAGS)
    for name, flag in own.items():
        order.insert(order.index(flag.follows) + 1 if flag.follows else len(order), name)
    return {name: own.get(name) or SHARED_FLAGS[name] for name in order}
