"""Words and small tables that several views share."""

from collections.abc import Mapping

import polars as pl

from kcor_engine.model.findings import Findings, headline
from kcor_engine.model.flags import NOT_IDENTIFIED, Flag
from kcor_engine.views.text import Block, TextTable, printable, whole, with_interval
from kcor_engine.views.words import Row, Words, joined, label, spoken

_REASONS = {
    "kept_short_row": "kept, though the row is short",
    "repeat_row": "a repeat of a person's row",
    "further_row": "a further row of a person",
    "other_brand": "another brand",
    "bad_row": "a faulty row",
    "before_enrollment": "a week before enrollment",
    "total_of_other_rows": "a total of other rows",
    "padding": "nobody at risk",
    "died_before": "died before enrollment",
    "outcome_before": "had the outcome before enrollment",
    "not_observed": "not under observation at enrollment",
    "not_yet_born": "not yet born",
    "unknown_birth_year": "no known birth year",
    "outside_birth_years": "born outside the chosen years",
    "outside_subgroup": "outside the chosen subgroup",
    "cohort_too_small": "in too small a cohort",
    "not_in_pairs": "in a cohort that is not compared",
}

_REPRESENTATIONS = {"records": "records", "cmr": "a cohort table", "events": "events", "hazard": "hazards"}
_ENROLLMENTS_IN_LEDGER = 8
MOST_ROWS = 60


def reason_in_words(reason: str) -> str:
    """The reasons of a table beside the input start with its name and a colon."""
    table, colon, cause = reason.rpartition(": ")
    return table + colon + _REASONS.get(cause, cause.replace("_", " "))


def entries(ledger: pl.DataFrame, enrollment: str | None) -> dict[str, int]:
    """An enrollment's people by reason; for None, the rows that were read."""
    return dict(ledger.filter(pl.col("enrollment").eq_missing(enrollment)).select("reason", "rows").iter_rows())


def contrast_name(row: Row) -> str:
    return f"{row['numerator']}:{row['denominator']}"


def week_of(row: Row) -> str:
    return row["iso_week"] or f"t{row['t']}"


def source_of(findings: Findings) -> str:
    names = [printable(entry.name) for entry in findings.facts.inputs]
    named = ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
    return f"{named} ({_REPRESENTATIONS[findings.facts.representation]})"


def interval_name(findings: Findings) -> str:
    study = findings.study
    return f"{100 * study.level:g}% {study.interval} interval"


def shown_estimate(row: Row, value: str = "kcor") -> str:
    """A figure whose diagnostics fail is never shown as a headline."""
    if row.get("status") == NOT_IDENTIFIED:
        return spoken(NOT_IDENTIFIED)
    return with_interval(row[value], row["lower"], row["upper"])


def flag_legend(flags: Mapping[str, Flag]) -> list[str]:
    lines = [f"  {flag.label} ({name}): {flag.meaning} {flag.next_step}" for name, flag in flags.items()]
    return ["\n".join(["What the flags mean", *lines])] if lines else []


def ledger_grid(ledger: pl.DataFrame) -> TextTable:
    """Reasons down the side, and the file's rows and each enrollment's people across."""
    weeks = ledger["enrollment"].unique(maintain_order=True).head(1 + _ENROLLMENTS_IN_LEDGER).to_list()
    columns = [entries(ledger, week) for week in weeks]
    grid = TextTable(["ledger", *(week or "rows" for week in weeks)], is_matrix=True)
    reasons = ledger["reason"].unique(maintain_order=True)
    for reason in sorted(reasons, key=lambda reason: reason in ("enrolled", "analysed")):
        grid.add([reason_in_words(reason), *(whole(column[reason]) if reason in column else "" for column in columns)])
    return grid


def headline_rows(findings: Findings, table: pl.DataFrame) -> pl.DataFrame:
    return headline(table, findings.strata, findings.facts.pool_over)


def more_rows(rows: int, shown: int, file: str) -> list[Block]:
    return [f"These are the first {shown:,} of {rows:,}; {file} has them all."] if rows > shown else []


def setting_in_words(findings: Findings) -> str:
    counted = Words.of(findings).outcome_in_full
    preset = findings.study.preset
    subgroup = "".join(
        f", {label(name)} {joined(list(map(label, values)), 'or')} only"
        for name, values in findings.study.where.items()
    )
    return f"{source_of(findings)}{subgroup}, counting {counted}; preset {preset}, {findings.method.setting}."
