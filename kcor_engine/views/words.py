"""A result's keys in a reader's words: its cohorts, contrasts, birth bands and events."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED, OK, SHARED_FLAGS, Flag
from kcor_engine.model.origin import COVID, DEATH, NON_COVID
from kcor_engine.study.settings import Study
from kcor_engine.study.values import bounds
from kcor_engine.views.text import printable

Row = Mapping[str, Any]
_LONGEST_LABEL = 60
_TABLES_WITH_RANGES = ("fits", "sensitivity_main", "crosscheck")
_DEATHS = {DEATH: "deaths", COVID: "COVID-19 deaths", NON_COVID: "non-COVID deaths"}


def label(text: str) -> str:
    """A user's label, safe to show and short enough for a line."""
    text = printable(text)
    half = _LONGEST_LABEL // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:half]}…{text[1 - half :]}"


def capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def joined(items: list[str], conjunction: str = "and") -> str:
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}" if len(items) > 1 else "".join(items)


@lru_cache
def _in_doses(numbers: tuple[str, ...]) -> str | None:
    if not all(map(str.isdecimal, numbers)):
        return None
    listed = joined(list(numbers), "or")
    return {"0": "no dose", "1": "1 dose"}.get(listed, f"{listed} doses")


@dataclass(frozen=True)
class Words:
    study: Study
    cohorts_are_doses: bool
    outcome: str
    strata: list[str]
    birth_ranges: Mapping[str, str]  # the years that each band really holds, where a table says so
    flags: Mapping[str, Flag] = field(default_factory=SHARED_FLAGS.copy)

    @classmethod
    def of(cls, findings: Findings) -> "Words":
        ranges = {}
        for name in _TABLES_WITH_RANGES:
            if name in findings.tables and "birth_range" in findings.tables.columns(name):
                ranges = dict(findings.tables[name].select("birth_band", "birth_range").unique().drop_nulls().rows())
        facts = findings.facts
        return cls(findings.study, facts.cohorts_are_doses, facts.outcome, findings.strata, ranges, findings.flags)

    def _doses(self, cohort: str) -> str | None:
        """As in "2 doses", if the cohort is a number of doses, or several such merged, and has no name of its own."""
        if cohort in self.study.cohort_names or not self.cohorts_are_doses:
            return None
        return _in_doses(self.study.merge.get(cohort, (cohort,)))

    def cohort(self, cohort: str) -> str:
        """For a legend or a cell: the study's name for it, else "2 doses", else "cohort 2"."""
        if cohort in self.study.cohort_names:
            return label(self.study.cohort_names[cohort])
        return self._doses(cohort) or f"cohort {label(cohort)}"

    def the_cohort(self, cohort: str) -> str:
        """For a sentence: "the cohort with 2 doses"."""
        if cohort in self.study.cohort_names:
            return f"the cohort “{self.cohort(cohort)}”"
        return f"the cohort with {doses}" if (doses := self._doses(cohort)) else self.cohort(cohort)

    def against(self, numerator: str, denominator: str) -> str:
        """The second half of a contrast: "against none"."""
        is_none = self._doses(numerator) and self._doses(denominator) == "no dose"
        return f"against {'none' if is_none else self.cohort(denominator)}"

    def contrast(self, numerator: str, denominator: str) -> str:
        return f"{self.cohort(numerator)} {self.against(numerator, denominator)}"

    def band(self, band: str) -> str:
        if band in (POOLED, ALL):
            return "birth bands pooled" if band == POOLED else "all ages together"
        if band in self.birth_ranges or "–" in band:  # a band of another width than the study's goes by its range
            first, last = self.birth_ranges.get(band, band).split("–")
        elif band.isdecimal():
            earliest, latest = bounds(self.study.birth_years)
            first = str(max(int(band), earliest))
            last = str(min(int(band) + self.study.band_years - 1, latest))
        else:
            return "birth year unknown"
        return f"born {first}" if first == last else f"born {first}–{last}"

    def group(self, row: Row, strata: list[str] | None = None) -> str:
        """A row's band and strata, as in "born 1940–1949, sex F". A stratifier that is pooled over is left out."""
        summed = row["birth_band"] if row["birth_band"] in (POOLED, ALL) else None
        named = [name for name in (self.strata if strata is None else strata) if row[name] != summed]
        return ", ".join([self.band(row["birth_band"]), *(f"{label(name)} {label(row[name])}" for name in named)])

    def flag_labels(self, names: str | None) -> str:
        """The flags of one row, which are joined by commas, in a few words each."""
        return "; ".join(flag.label for flag in self.flags_among([names]).values())

    def flags_among(self, rows: Iterable[str | None]) -> dict[str, Flag]:
        raised = {name for names in rows for name in (names or "").split(",")}
        return {name: flag for name, flag in self.flags.items() if name in raised}

    def failing_flags(self, row: Row) -> dict[str, Flag]:
        """The flags for which a row is not identified. Its own cautions may stand beside them."""
        flags = self.flags_among([row["flags"]])
        return {name: flag for name, flag in flags.items() if flag.status == NOT_IDENTIFIED or flag.can_be_severe}

    def failures(self, row: Row) -> str:
        return "; ".join(flag.label for flag in self.failing_flags(row).values())

    def status(self, row: Row) -> str:
        """A row's status, with the flags behind it."""
        flags = self.flag_labels(row["flags"])
        return self.status_name(row["status"]) + (f": {flags}" if flags else "")

    def status_name(self, status: str) -> str:
        return status_name(status, self.study.normalize != "none")

    @property
    def events(self) -> str:
        """The plural noun for what is counted."""
        return _DEATHS.get(self.outcome, "events")

    @property
    def outcome_in_full(self) -> str:
        return _DEATHS.get(self.outcome, f"events of the outcome “{label(self.outcome)}”")

    @property
    def measure(self) -> str:
        """What is higher or lower in a cohort."""
        return _DEATHS[self.outcome].replace("deaths", "mortality") if self.outcome in _DEATHS else "event rate"


def spoken(name: str) -> str:
    return name.replace("_", " ")


def status_name(status: str, has_model: bool = True) -> str:
    """`ok` would promise more than it means."""
    if status == OK:
        return "the model fits" if has_model else "no flag"
    return spoken(status)
