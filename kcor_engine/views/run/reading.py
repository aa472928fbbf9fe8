"""What a reader needs beside a KCOR: who is compared, and what makes the figure uncertain."""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from kcor_engine.base.weeks import parse_week, week_name
from kcor_engine.model.counts import POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED, OK
from kcor_engine.views import headline
from kcor_engine.views.explorer import SIDES, contrast_keys
from kcor_engine.views.text import NOTHING, number, percent, whole
from kcor_engine.views.wording import interval_name, shown_estimate, week_of
from kcor_engine.views.words import Row, Words, capitalized, joined


def anchor_weeks(findings: Findings, enrollment: str | None = None) -> str:
    """The anchor weeks by their dates, or else by their numbers."""
    first = findings.study.skip_weeks
    last = findings.study.anchor or 0
    if enrollment:
        return " to ".join(dict.fromkeys(week_name(parse_week(enrollment) + t) for t in (first, last)))
    return f"{f'week {first}' if first == last else f'weeks {first} to {last}'}, where the enrollment week is 0"


def age_remark(row: Row) -> str:
    """Said where the plain totals would lead a reader to the opposite of the comparison within bands."""
    rates = [row[f"{side}_crude_rate"] for side in SIDES]
    within_bands = row["unanchored_unadjusted"]
    if row["birth_band"] != POOLED or not headline.has_figure(row) or not all([*rates, within_bands]):
        return ""
    is_above = [ratio > 1 for ratio in (rates[0] / rates[1], within_bands, row["kcor_unanchored"])]
    if is_above[0] in is_above[1:]:
        return ""
    return "The plain totals point the other way, as the cohorts differ in their mix of birth bands."


def diagnostics(words: Words, row: Row) -> str:
    if row["status"] == OK:
        return "No diagnostic raises a concern."
    text = f"{capitalized(words.status(row))}."
    if share := row["unidentified_weight"]:
        text += f" Bands that are not identified hold {percent(share)} of the weight."
    return text


class Reading:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.words = Words.of(findings)
        self._keys = contrast_keys(findings)
        self._alternatives: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        for row in findings.tables.get("alternatives", pl.DataFrame()).iter_rows(named=True):
            self._alternatives[self._key(row)].append(row)
        self._later_doses: dict[tuple[str, int], dict[str, float]] = {}

    def _key(self, row: Row) -> tuple[str, ...]:
        return tuple(row[key] for key in self._keys)

    def alternatives(self, row: Row) -> list[Row]:
        return self._alternatives.get(self._key(row), [])

    def alternative_range(self, row: Row) -> tuple[str, ...]:
        """The range, and how many alternatives it rests on if not all. With none, a range would only reassure."""
        tried = self.alternatives(row)
        identified = sum(map(headline.has_figure, tried))
        if not tried or not headline.has_figure(row):
            return (NOTHING,)
        if not identified:
            return ("none", "identified")
        span = f"{number(row['alternative_low'])}–{number(row['alternative_high'])}"
        return (span,) if identified == len(tried) else (span, f"{identified} of {len(tried)}")

    def later_dose_share(self, row: Row, cohort: str) -> float | None:
        """The share of a cohort's survivors, of every band and stratum, who had a later dose by the row's week."""
        if "later_doses" not in self.findings.tables:
            return None
        week = row["enrollment"], row["t"]
        if week not in self._later_doses:
            found = self.findings.tables["later_doses"].filter(enrollment=week[0], t=week[1])
            self._later_doses[week] = dict(found.select("cohort", "share").iter_rows())
        return self._later_doses[week].get(cohort)

    def later_doses(self, row: Row, cohorts: Iterable[str]) -> str:
        shares = {cohort: self.later_dose_share(row, cohort) for cohort in cohorts}
        parts = [
            f"{percent(share)} in {self.words.the_cohort(cohort)}"
            for cohort, share in shares.items()
            if share is not None
        ]
        if not parts:
            return ""
        scope = "all bands and strata" if self.findings.strata else "all bands"
        return (
            f"By {week_of(row)}, the share of survivors ({scope}) who had had a later dose was {joined(parts)}. They "
            "stay in their first cohort, which blurs the comparison."
        )

    def _quotient(self, row: Row) -> str:
        if not headline.has_figure(row) or row["ratio_at_anchor"] is None:
            return ""
        before, after = headline.ratio_cells(row)
        forced = "" if row["final_scale"] in (None, 1) else f" × {number(row['final_scale'])} (--final-min)"
        weeks = anchor_weeks(self.findings, row["enrollment"])
        text = (
            f"KCOR {number(row['kcor'])} = {after} ÷ {before}{forced}: the ratio at {week_of(row)}, divided by the "
            f"ratio in the anchor weeks ({weeks})."
        )
        return text if headline.covers_all_bands(row) else f"{text} Bands with no anchor are left out of all three."

    def _people(self, row: Row) -> str:
        if not self.findings.facts.has_counts:
            return ""
        lines = [
            f"{capitalized(self.words.cohort(row[side]))}: {whole(row[f'{side}_people'])} people at enrollment, "
            f"{whole(row[f'{side}_events'])} {self.words.events} up to {week_of(row)}."
            for side in SIDES
        ]
        return "\n".join([*lines, age_remark(row)]).strip()

    def _chance(self, row: Row) -> str:
        if not headline.has_figure(row):
            return ""
        if row["lower"] is None:
            return "There is no interval, as there are no counts or too few."
        text = f"The {interval_name(self.findings)} is {number(row['lower'])} to {number(row['upper'])} for KCOR"
        if row["ratio_at_anchor"] is not None and row["unanchored_lower"] is not None:
            level = f"{number(row['unanchored_lower'])} to {number(row['unanchored_upper'])}"
            text += f", and {level} for the unanchored ratio"
        return f"{text}. It allows for chance only, not for bias."

    def _other_settings(self, row: Row) -> str:
        lines = []
        for other in self.alternatives(row):
            why = f" ({self.words.flag_labels(other['flags'])})" if other["status"] == NOT_IDENTIFIED else ""
            lines.append(f"{capitalized(other['alternative'])}: {shown_estimate(other)}{why}")
        return "\n".join(lines)

    def facts(self, row: Row) -> dict[str, str]:
        """What stands under the page's banner."""
        facts = {
            "The quotient": self._quotient(row),
            "Who is compared": self._people(row),
            "Chance": self._chance(row),
            "KCOR under other settings": self._other_settings(row),
            "Diagnostics": diagnostics(self.words, row),
            "Later doses": self.later_doses(row, [row[side] for side in SIDES]),
        }
        return {term: text for term, text in facts.items() if text}
