"""All the settings as one frozen object."""

from kcor_engine.study.section import Section
from kcor_engine.study.sections.analysis import Alternatives, Intervals, Method, Series
from kcor_engine.study.sections.checks import Controls, GridAxes, Periods, Registry, Scan, WholeStudy
from kcor_engine.study.sections.output import Engine, Figures, Machine, Page, Release, Seed, Workbook
from kcor_engine.study.sections.reading import Audit, Cohorts, Containers, Layouts, Proposal, Reading


class Study(
    WholeStudy, Periods, Controls, Scan, GridAxes, Registry, Release, Figures, Workbook, Page, Engine, Machine, Seed,
    Alternatives, Intervals, Method, Series, Proposal, Audit, Cohorts, Reading, Containers, Layouts,
):  # fmt: skip
    """The settings of a kcor-engine study file."""

    def with_(self, **changes: object) -> "Study":
        """A copy with some settings changed. The values must be in their stored forms."""
        return self.model_copy(update=changes)

    def was_given(self, name: str) -> bool:
        return name in self.model_fields_set

    def is_default(self, name: str) -> bool:
        return bool(getattr(self, name) == Study.model_fields[name].get_default(call_default_factory=True))

    @property
    def merged_names(self) -> dict[str, str]:
        """For each cohort that --merge joins with others, the name that they have together."""
        return {member: name for name, members in self.merge.items() for member in members}

    @property
    def first_outcome(self) -> str | None:
        return self.outcome or next(iter(self.outcomes), None)

    @property
    def report_moments(self) -> tuple[str, ...]:
        """The weeks or intervals at which the summary may stand, unless follow-up ends first."""
        if self.report_week:
            return (self.report_week,)
        if self.normalize == "slope":
            return self.slope_anchors or self.slope_candidates
        end = self.quiet_windows[-1].partition(":")[2]
        return (f"t{end}" if end.isdigit() else end,)

    @property
    def anchor(self) -> int | None:
        """The interval at which KCOR is 1."""
        return self.skip_weeks + self.anchor_weeks - 1 if self.anchor_weeks else None


def heading_of(setting: str) -> str:
    """The heading under which `--help` and the manual list a setting."""
    sections = (base for base in Study.__bases__ if issubclass(base, Section))
    return next(section.heading for section in sections if setting in section.model_fields)
