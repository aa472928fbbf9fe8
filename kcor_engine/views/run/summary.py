"""The result in a few paragraphs and tables, which the terminal, the notebook and the page all show."""

from collections.abc import Iterable, Iterator, Sequence
from string import ascii_lowercase

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED, STATUSES
from kcor_engine.views import headline
from kcor_engine.views.check_lines import TITLES
from kcor_engine.views.explorer import SIDES
from kcor_engine.views.run.reading import LATER_PAPER, STAY, Reading, chosen_by_the_method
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
from kcor_engine.views.words import Row, Words, capitalized, joined, label

_NEW_WORK = "No preset was chosen. For new work, use the preset likelihood."
_SHORT_KEY = 7  # a contrast such as 2:0 stands beside its words, as options name it so


def _key_to_the_table(findings: Findings, words: Words) -> str:
    measure = f"adjusted {words.measure}" if findings.method.adjusts else words.measure
    sentences = [
        f"The level is the ratio of cumulative hazards at the report week: under 1, the first cohort has the lower "
        f"{measure}, which may only reflect who joined it."
    ]
    if findings.study.anchor is None:
        sentences.append("This run has no anchor, so KCOR is that ratio at the report week.")
    else:
        sentences.append("KCOR is its change from the anchor weeks, and not a level.")
    if findings.study.preset == "v6-2026" and findings.study.anchor is not None:
        sentences.append(LATER_PAPER)
    return " ".join(sentences)


class _Notes:
    """Each is said once, under a letter that the rows refer to."""

    def __init__(self) -> None:
        self._letters: dict[str, str] = {}

    def letters_for(self, notes: Iterable[str]) -> str:
        for note in (notes := list(notes)):
            count = len(self._letters)
            self._letters.setdefault(note, ascii_lowercase[count % 26] * (1 + count // 26))
        return ("," if len(self._letters) > 26 else "").join(sorted({self._letters[note] for note in notes}))

    def blocks(self) -> list[Block]:
        lines = [f"  {letter}  {note}" for note, letter in self._letters.items()]
        return ["\n".join(["Notes", *lines])] if lines else []


def _notes_on(reading: Reading, row: Row) -> Iterator[str]:
    flags = reading.words.flags_among([row["flags"]])
    hinges = [hinge.partition(" (")[0] for hinge in reading.hinges(row)]
    if "the anchor" in hinges:
        flags.pop("moving_anchor", None)  # which would say the same
    if row["status"] == NOT_IDENTIFIED:
        failing = reading.words.failing_flags(row)
        yield from (f"No figure: {flag.label} ({name}). {flag.next_step}" for name, flag in failing.items())
    else:
        yield from (f"{capitalized(flag.label)} ({name})." for name, flag in flags.items())
    yield from (f"KCOR hinges on {hinge}." for hinge in hinges)
    if reading.opposite_bands(row):
        yield "In some birth bands the level clearly points the other way."
    if remark := reading.totals_remark(row):
        yield remark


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
        before, after = headline.ratio_cells(row)
        level = f"{after} {headline.level_in_a_word(row)}".strip()
        cells["level"] = (level, f"from {before}") if headline.has_figure(row) else NOTHING
    cells[estimate] = shown_estimate(row) if headline.has_figure(row) else NOTHING
    if headline.has_figure(row) and findings.method.adjusts:
        cells[estimate] = (shown_estimate(row), f"unadjusted {number(row['kcor_unadjusted'])}")
    if "alternatives" in findings.tables:
        cells["other settings"] = reading.alternative_range(row)
    return cells


def _headline_table(reading: Reading, rows: Sequence[Row], notes: _Notes) -> list[Block]:
    """The contrasts of one enrollment, stratum and band."""
    first = rows[0]
    grid = TextTable([*_cells(reading, first), "status, notes"])
    for row in rows:
        status = reading.words.status_name(row["status"]), notes.letters_for(_notes_on(reading, row))
        grid.add([*_cells(reading, row).values(), status], row["status"])
    enrolled = f"Enrolled in {first['enrollment']}, report week" if first["enrollment"] else "Report week"
    blocks: list[Block] = [Heading(f"{enrolled} {week_of(first)}; {reading.words.group(first)}"), grid]
    cohorts = dict.fromkeys(row[side] for row in rows for side in reversed(SIDES))
    if later := reading.later_doses(first, cohorts):
        blocks.append(f"{later} [{notes.letters_for([STAY])}]")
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
    notes = _Notes()
    for group in rows.head(MOST_ROWS).partition_by("enrollment", "birth_band", *findings.strata):
        blocks += _headline_table(reading, group.rows(named=True), notes)
    # The later doses are those of all strata together, so they are said once.
    blocks = [block for place, block in enumerate(blocks) if not (isinstance(block, str) and block in blocks[:place])]
    blocks += more_rows(len(rows), MOST_ROWS, "summary.csv")
    if example := next(filter(headline.has_figure, rows.head(MOST_ROWS).iter_rows(named=True)), None):
        blocks.append(f"One row in words. {reading.sentence(example)}")
    blocks += notes.blocks()
    if findings.facts.checks:
        blocks.append(
            "\n".join(
                ["Checks", *(f"  {TITLES.get(name, name)}: {line}" for name, line in findings.facts.checks.items())]
            )
        )
    blocks += chosen_by_the_method(findings)
    if findings.facts.truth is not None and len(rows):
        blocks += _against_the_truth(reading, rows.row(0, named=True), findings.facts.truth)
    tally = "; ".join(
        f"{reading.words.status_name(status)}: {(fits['status'] == status).sum():,}" for status in STATUSES
    )
    return [
        *blocks,
        f"Of {len(fits):,} series (one cohort in one band), {tally}.",
        *_unused_names(findings),
        *([_NEW_WORK] if findings.facts.has_default_preset and findings.method.has_model else []),
    ]


def headline_table(findings: Findings) -> pl.DataFrame:
    rows = headline_rows(findings, full_summary(findings))
    level = pl.col("kcor") * pl.col("ratio_at_anchor") / pl.col("final_scale").fill_null(1)
    figures = pl.col("level", "kcor", "lower", "upper")
    keys = [name for name in ("enrollment", "birth_band") if rows[name].n_unique() > 1 or name == "enrollment"]
    return rows.with_columns(level=level.fill_null(pl.col("kcor_unanchored"))).select(
        *keys,
        *findings.by,
        pl.concat_str(*SIDES, separator=":").alias("contrast"),
        pl.when(pl.col("status") != NOT_IDENTIFIED).then(figures).name.keep(),
        "status",
    )
