"""The ledger of rows and people, in words."""

import polars as pl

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


def reason_in_words(reason: str) -> str:
    """The reasons of a table beside the input start with its name and a colon."""
    table, colon, cause = reason.rpartition(": ")
    return table + colon + _REASONS.get(cause, cause.replace("_", " "))


def entries(ledger: pl.DataFrame, enrollment: str | None) -> dict[str, int]:
    """An enrollment's people by reason; for None, the rows that were read."""
    return dict(ledger.filter(pl.col("enrollment").eq_missing(enrollment)).select("reason", "rows").iter_rows())
