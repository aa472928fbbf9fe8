"""The result in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

from collections.abc import Sequence

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import CAUTION, NOT_IDENTIFIED, STATUSES
from kcor_engine.views import headline
from kcor_engine.views.explorer import SIDES
from kcor_engine.views.run.reading import LATER_PAPER, Reading, anchor_weeks, chosen_by_the_method, diagnostics
from kcor_engine.views.run.stored import full_summary
from kcor_engine.views.text import NOTHING, Block, Heading, TextTable, number, whole, with_interval
from kcor_engine.views.wording import (
    MOST_ROWS,
    contrast_name,
    headline_rows,
    more_rows,
    setting_in_words,
    shown_estimate,
    week_of,
)
from kcor_engine.views.words import Row, Words, joined, label

_MOST_IN_FULL = 20  # with more headlines than this, only the legend lists the flags behind a caution
_SHORT_KEY = 7  # a contrast such as 2:0 stands beside its words, as options name it so


def _key_to_the_table(findings: Findings, words: Words) -> str:
    adjusted = "adjusted " if findings.method.adjusts else ""
    sentences = [
        f"A ratio is the first cohort's {adjusted}cumulative hazard over the second's: under 1, the first has the "
        f"lower {words.measure}, which may only reflect who joined it."
    ]
    if findings.study.anchor is None:
        sentences.append("This run has no anchor, so KCOR is that ratio at the report week.")
    else:
        sentences.append(
            f"KCOR is the ratio at the report week divided by the ratio in the anchor weeks ({anchor_weeks(findings)})"
            ", so it measures a change and not a level."
        )
    if findings.method.adjusts:
        undone = "the early loss of its frailest members" if findings.method.has_model else "its trend over time"
        sentences.append(f"“Adjusted” means that each cohort is corrected for {undone}.")
    if findings.facts.has_counts:
        sentences.append(f"People and {words.events} are plain totals.")
    if "alternatives" in findings.tables:
        sentences.append(
            "“Other settings” is the range of KCOR under a few other ways to work it out; “2 of 3” says how many of "
            "them pass the diagnostics. It is no bound on bias."
        )
    if findings.study.preset == "v6-2026" and findings.study.anchor is not None:
        sentences.append(LATER_PAPER)
    return " ".join(sentences)


def _cells(reading: Reading, row: Row) -> dict[str, object]:
    """A headline's cells, by their headers."""
    findings = reading.findings
    words = reading.words
    key = f" ({contrast_name(row)})" if len(contrast_name(row)) <= _SHORT_KEY else ""
    cells: dict[str, object] = {
        "cohorts": (words.cohort(row["numerator"]) + key, words.against(row["numerator"], row["denominator"]))
    }
    estimate = "KCOR"
    if findings.facts.has_counts:
        cells["people"] = tuple(whole(row[f"{side}_people"]) for side in SIDES)
        cells[words.events] = tuple(whole(row[f"{side}_events"]) for side in SIDES)
        estimate = f"KCOR [{100 * findings.study.level:g}% interval]"
    if findings.study.anchor is not None:
        cells["ratio in anchor weeks"], cells["ratio at report week"] = headline.ratio_cells(row)
    cells[estimate] = shown_estimate(row) if headline.has_figure(row) else NOTHING
    if headline.has_figure(row) and findings.method.adjusts:
        cells[estimate] = (shown_estimate(row), f"unadjusted {number(row['kcor_unadjusted'])}")
    if "alternatives" in findings.tables:
        cells["other settings"] = reading.alternative_range(row)
    return cells | {"status": words.status_name(row["status"])}


def _headline_table(reading: Reading, rows: Sequence[Row], in_full: bool) -> list[Block]:
    """The contrasts of one enrollment, stratum and band."""
    first = rows[0]
    grid = TextTable(list(_cells(reading, first)))
    for row in rows:
        note = f"{reading.sentence(row)} {reading.totals_remark(row)}".strip()
        if row["status"] == NOT_IDENTIFIED:
            note = f"No figure, as the diagnostics fail: {reading.words.failures(row)}."
        elif in_full and row["status"] == CAUTION:
            note += f"\n{diagnostics(reading.words, row)}"
        grid.add(_cells(reading, row).values(), row["status"], note)
    enrolled = f"Enrolled in {first['enrollment']}, report week" if first["enrollment"] else "Report week"
    blocks: list[Block] = [Heading(f"{enrolled} {week_of(first)}; {reading.words.group(first)}"), grid]
    cohorts = dict.fromkeys(row[side] for row in rows for side in reversed(SIDES))
    if later := reading.later_doses(first, cohorts):
        blocks.append(later)
    return blocks


def _against_the_truth(reading: Reading, row: Row, truth: float) -> list[Block]:
    grid = TextTable(["analysis", "KCOR", "status"])
    grid.add(["the truth", number(truth), ""])
    # The truth is known here, so even a figure that is not identified can be shown: it teaches why it is withheld.
    for result in (row, *reading.alternatives(row)):
        name = result.get("alternative", f"this run, preset {reading.findings.study.preset}")
        estimate = with_interval(result["kcor"], result["lower"], result["upper"])
        grid.add([name, estimate, reading.words.status_name(result["status"])], result["status"])
    grid.add(["no adjustment", number(row["kcor_unadjusted"]), ""])
    story = (
        "In this simulated registry people age, winters and two waves raise everyone's risk, the frail take fewer "
        f"doses, and the doses do nothing, so the true KCOR is {truth:g}."
    )
    return [story, grid]


def _unused_names(findings: Findings) -> list[Block]:
    cohorts = set(findings.tables["fits"]["cohort"].unique())
    unused = [label(cohort) for cohort in findings.study.cohort_names if cohort not in cohorts]
    return [f"--cohort-names names {joined(unused)}, but no cohort here has such a label."] if unused else []


def run_summary(findings: Findings) -> list[Block]:
    fits = findings.tables["fits"]
    rows = headline_rows(findings, full_summary(findings))
    reading = Reading(findings, rows.head(MOST_ROWS))
    blocks: list[Block] = [f"KCOR from {setting_in_words(findings)}"]
    blocks.append(_key_to_the_table(findings, reading.words) if len(rows) else "There is no contrast to show.")
    for group in rows.head(MOST_ROWS).partition_by("enrollment", "birth_band", *findings.strata):
        blocks += _headline_table(reading, group.rows(named=True), len(rows) <= _MOST_IN_FULL)
    blocks += more_rows(len(rows), MOST_ROWS, "summary.csv")
    blocks += chosen_by_the_method(findings)
    if findings.facts.truth is not None and len(rows):
        blocks += _against_the_truth(reading, rows.row(0, named=True), findings.facts.truth)
    tally = "; ".join(
        f"{reading.words.status_name(status)}: {(fits['status'] == status).sum():,}" for status in STATUSES
    )
    return [
        *blocks,
        f"Of {len(fits):,} series (a series is one cohort in one band), {tally}.",
        *_unused_names(findings),
    ]
