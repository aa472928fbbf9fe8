"""The study as it applies to some counts. This is the one place where an input changes a setting."""

from typing import Any

from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import week_name
from kcor_engine.model.counts import Counts, Origin
from kcor_engine.study.settings import Study


def _cohort_rules(origin: Origin) -> dict[str, Any]:
    return {"brands": origin.brands or "all", "design": origin.design}


def check_cohort_rules(study: Study, origin: Origin) -> None:
    """Counts were made under cohort rules that cannot be changed now."""
    for name, made in _cohort_rules(origin).items():
        if study.was_given(name) and getattr(study, name) != made:
            raise OptionError(
                f"--{name} {getattr(study, name)} applies to records, and {origin.name} holds counts "
                + (f"made with --{name} {made}." if getattr(origin, name) else "already."),
                "Start from the records, or leave the option out.",
            )


def _common_width(counts: Counts) -> int:
    """The bands of a hazard file stand as they are: this width leaves each of them unchanged."""
    years, stated = counts.series["birth_year"].to_numpy(), counts.origin.birth_band_years or 1
    return stated if (years[years >= 0] % stated == 0).all() else 1


def settled(study: Study, counts: Counts) -> Study:
    origin, changes = counts.origin, _cohort_rules(counts.origin)
    if origin.design != "fixed" and study.normalize == "frailty":
        if study.was_given("normalize"):
            raise OptionError(f"The {origin.design} design takes no frailty fit.", "Use --normalize none.")
        changes["normalize"] = "none"
    if not origin.has_sizes and not study.was_given("band_years"):
        changes["band_years"] = _common_width(counts)
    if ends := {week: week + last_t for week, last_t in counts.enrollments().items() if week is not None}:
        changes["enroll"] = study.enroll or tuple(map(week_name, ends))
        changes["end"] = study.end or week_name(max(ends.values()))
    return study.with_(**changes)
