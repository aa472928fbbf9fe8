"""What a reader needs beside a KCOR: who is compared, and what makes the figure uncertain."""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from kcor_engine.base.weeks import parse_week, week_name
from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED, OK
from kcor_engine.views import headline
from kcor_engine.views.explorer import SIDES, Key, contrast_keys, key_of
from kcor_engine.views.run import remarks
from kcor_engine.views.run.series import family_keys
from kcor_engine.views.text import NOTHING, number, percent, whole, with_interval
from kcor_engine.views.wording import MOST_ROWS, interval_name, shown_estimate, week_of
from kcor_engine.views.words import Row, Words, capitalized, joined

STAY = "People with a later dose stay in their first cohort, which blurs the comparison."
LATER_PAPER = (
    "The paper behind the preset v6-2026 defines KCOR as the unanchored ratio, so its figure is the ratio at the "
    "report week."
)


def anchor_weeks(findings: Findings, enrollment: str | None = None) -> str:
    """The anchor weeks by their dates, or else by their numbers."""
    first = findings.study.skip_weeks
    last = findings.study.anchor or 0
    if enrollment:
        return " to ".join(dict.fromkeys(week_name(parse_week(enrollment) + t) for t in (first, last)))
    return f"{f'week {first}' if first == last else f'weeks {first} to {last}'}, where the enrollment week is 0"


def chosen_by_the_method(findings: Findings) -> list[str]:
    """A sentence for each enrollment, where the method chooses weeks of its own."""
    if (chosen := findings.method.chosen) is None:
        return []
    firsts = findings.tables["fits"].unique("enrollment", keep="first", maintain_order=True).head(MOST_ROWS)
    clauses = ((row["enrollment"] or "this enrollment", chosen(row)) for row in firsts.iter_rows(named=True))
    sentences = [f"For {week}, {clause}." for week, clause in clauses if clause]
    return [" ".join(sentences)] if sentences else []


def is_widened(findings: Findings) -> bool:
    """Whether intervals allow for the overdispersion that was measured."""
    return not findings.study.no_overdispersion and findings.study.interval != "reference"


def diagnostics(words: Words, row: Row) -> str:
    if row["status"] == OK:
        return "No diagnostic raises a concern."
    text = f"{capitalized(words.status(row))}."
    if share := row["unidentified_weight"]:
        text += f" Bands that are not identified hold {percent(share)} of the weight."
    return text


class Reading:
    def __init__(self, findings: Findings, rows: pl.DataFrame) -> None:
        """`rows` are those of the summary that will be spoken of."""
        self.findings = findings
        self.words = Words.of(findings)
        self._keys = contrast_keys(findings)
        self._alternatives: dict[tuple[str, ...], list[Row]] = defaultdict(list)
        if (others := findings.tables.get("alternatives")) is not None:
            others = others.join(rows, on=self._keys, how="semi", nulls_equal=True, maintain_order="left")
            for row in others.iter_rows(named=True):
                self._alternatives[self._key(row)].append(row)
        self._pair = [*family_keys(findings), *SIDES]
        self._bands: dict[Key, list[Row]] = defaultdict(list)
        self._read_bands_of(rows)
        self._later_doses: dict[tuple[str, int], dict[str, float]] = {}

    def _key(self, row: Row) -> tuple[str, ...]:
        return tuple(row[key] for key in self._keys)

    def alternatives(self, row: Row) -> list[Row]:
        return self._alternatives.get(self._key(row), [])

    def _read_bands_of(self, rows: pl.DataFrame) -> None:
        """Look up the bands behind the pooled ones among these rows of the summary, for the remarks on them."""
        pooled = rows.filter(birth_band=POOLED).select(self._pair)
        summary = self.findings.tables["summary"].join(
            pooled, on=self._pair, how="semi", nulls_equal=True, maintain_order="left"
        )
        is_sum = pl.all_horizontal(pl.col("birth_band", *self.findings.facts.pool_over).is_in([POOLED, ALL]))
        for band in summary.filter(~is_sum).iter_rows(named=True):
            self._bands[key_of(band, self._pair)].append(band)

    def _bands_of(self, row: Row) -> list[Row]:
        return self._bands[key_of(row, self._pair)] if row["birth_band"] == POOLED else []

    def hinges(self, row: Row) -> list[str]:
        return remarks.hinges(row, self.alternatives(row))

    def sentence(self, row: Row) -> str:
        """What the figure means, and what it would hide."""
        parts = [headline.sentence(self.words, row)]
        if opposite := self.opposite_bands(row):
            parts.append(opposite)
        if hinges := self.hinges(row):
            parts.append(f"KCOR hinges on {' and on '.join(hinges)}.")
        return " ".join(parts)

    def opposite_bands(self, row: Row) -> str:
        return remarks.opposite_bands(self.words, row, self._bands_of(row))

    def totals_remark(self, row: Row) -> str:
        return remarks.totals_remark(row, self._bands_of(row))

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
        return f"By {week_of(row)}, the share of survivors ({scope}) who had had a later dose was {joined(parts)}."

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
        return "\n".join([*lines, self.totals_remark(row)]).strip()

    def _chance(self, row: Row) -> str:
        if not headline.has_figure(row):
            return ""
        if row["lower"] is None:
            return "There is no interval, as there are no counts or too few."
        text = f"The {interval_name(self.findings)} is {number(row['lower'])} to {number(row['upper'])} for KCOR"
        if row["ratio_at_anchor"] is not None and row["unanchored_lower"] is not None:
            level = f"{number(row['unanchored_lower'])} to {number(row['unanchored_upper'])}"
            text += f", and {level} for the unanchored ratio"
        if (row["dispersion"] or 0) > 1 and is_widened(self.findings):
            scatter = number(row["dispersion"], 2)
            text += f". The counts scatter {scatter} times as much as by chance, and it is wider for that"
        return f"{text}. It allows for chance only, not for bias."

    def _drift(self, row: Row) -> str:
        if not headline.has_figure(row) or self.findings.study.anchor is None:
            return ""
        if row["drift"] is None:
            return row.get("drift_reason") or ""
        drift = with_interval(row["drift"], row["drift_lower"], row["drift_upper"])
        return f"In the 12 weeks after the anchor weeks, the ratio was {drift} times as high as in them."

    def _other_settings(self, row: Row) -> str:
        lines = []
        for other in self.alternatives(row):
            why = f" ({self.words.failures(other)})" if other["status"] == NOT_IDENTIFIED else ""
            lines.append(f"{capitalized(other['alternative'])}: {shown_estimate(other)}{why}")
        return "\n".join(lines)

    def facts(self, row: Row) -> dict[str, str]:
        """What stands under the page's banner."""
        later = self.later_doses(row, [row[side] for side in SIDES])
        facts = {
            "The quotient": self._quotient(row),
            "Who is compared": self._people(row),
            "Chance": self._chance(row),
            "Drift": self._drift(row),
            "KCOR under other settings": self._other_settings(row),
            "Diagnostics": diagnostics(self.words, row),
            "Later doses": later and f"{later} {STAY}",
        }
        return {term: text for term, text in facts.items() if text}
