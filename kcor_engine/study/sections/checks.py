"""Simulations, controls and the other checks of a result."""

from kcor_engine.study import values as v
from kcor_engine.study.section import Section, setting


class Registry(Section):
    heading = "The simulated registry"
    people: v.Whole = setting(100_000, "People in the registry.", "N", ge=1)
    theta: v.Real = setting(1.0, "Variance of gamma frailty.", "X", ge=0, le=50)
    selection: v.Real = setting(0.2, "How fast uptake falls with frailty; 0 for not at all.", "X", ge=0)
    ageing: v.Real = setting(0.0, "Yearly growth of everyone's hazard, such as 0.085.", "R", ge=0, le=2)
    seasons: v.Real = setting(0.0, "Size of the winter peak, such as 0.15.", "X", ge=0, lt=1)
    waves: v.Real = setting(1.0, "Hazard multiplier in two epidemic waves.", "X", gt=0)
    effect: v.Real = setting(1.0, "Hazard multiplier after the first dose.", "X", gt=0)
    effect_weeks: v.Range = setting("20:80", "Weeks after the first dose in which it acts.", "A:B")
    healthy_start: v.Real = setting(
        0.0, "Share of the hazard that is missing in the week of each dose, such as 0.4.", "X", ge=0, le=1
    )
    healthy_weeks: v.Real = setting(4.0, "Weeks in which that share fades to 37% of itself.", "N", gt=0, le=520)


class WholeStudy(Section):
    heading = "Output"
    checks: bool = setting(False, "Add every check that the input supports, from the same reading.")


class GridAxes(Section):
    heading = "The grid"
    vary: v.Axes = setting({}, "An axis, as skip_weeks=0:8 or hazard=exact,midpoint. Repeatable.", "AXIS=VALUES")


class Scan(Section):
    heading = "The scan"
    window_weeks: v.Names = setting(
        ("52", "78", "104"),
        "Lengths of the candidate windows; the default is scaled to a very short or long follow-up.",
        "LENGTHS",
    )
    window_step: v.Whole = setting(8, "Weeks between their starts.", "N", ge=1)


class Controls(Section):
    heading = "Controls"
    coverage_runs: v.Whole = setting(2000, "Runs of each coverage scenario; 0 for none.", "N", ge=0, le=100_000)
    coverage_replicates: v.Whole = setting(199, "Bootstrap replicates in each of them.", "N", ge=39, le=100_000)
    shift_bands: v.Ranges = setting(
        ("1930:1939", "1940:1949", "1950:1959"), "Births that become the age-shift cohorts.", "RANGES"
    )
    inject: v.Real | None = setting(
        None, "Multiply the risk of a random half of each cohort by this.", "X", gt=0, le=100
    )
    inject_weeks: v.Range = setting(
        "20:45", "Weeks after enrollment in which it acts; earlier ones if these are quiet.", "A:B"
    )


class Periods(Section):
    heading = "Cross-checks"
    period_weeks: v.Whole = setting(26, "Length of each period of the Cox model by period.", "N", ge=1)
