"""A run as the sheets of a workbook."""

from collections.abc import Iterator

import polars as pl

from kcor_engine.base.version import FORMAT_VERSION, PRODUCER
from kcor_engine.model.findings import Findings, is_headline
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.study.files import as_keywords
from kcor_engine.views import headline
from kcor_engine.views.explorer import SIDES
from kcor_engine.views.run import weekly_sheets
from kcor_engine.views.run.methods import methods_paragraph
from kcor_engine.views.run.reading import Reading
from kcor_engine.views.run.stored import full_summary
from kcor_engine.views.wording import flags_in_words, spoken, week_of
from kcor_engine.views.words import Row

_MOST_ENROLLMENTS = 100  # each sheet holds a file open while it is written
_NOTES = {
    "kcor": "ratio_at_report divided by ratio_at_anchor: a change in the ratio of cumulative hazards, not its level.",
    "YearOfBirth": "0 is pooled over the bands; -2 is all ages together.",
    "CH, hazard in dose_pairs": "Both are adjusted.",
    "MR, MR_adj, MR_smooth": "A week's risk; that times Scale_Factor; and the moving mean that the slope comes from.",
    "Scale_Factor": "The method's factor for the week: exp(−Slope × t), or the adjusted over the observed hazard.",
    "Cum_ columns, CH_obs, CH_adj": "Sums from enrollment, without the skipped weeks. CH is the cumulative hazard.",
    "Death_ratio": "The ratio of cumulative Dead × Scale_Factor, anchored and pooled as KCOR is.",
    "summary_ sheets": f"One for each of the first {_MOST_ENROLLMENTS} enrollments. What is not identified is blank.",
}


def _readable(reading: Reading, row: Row) -> dict[str, object]:
    words = reading.words
    figures = {
        "ratio in the anchor weeks": row["ratio_at_anchor"],
        "ratio at the report week": headline.ratio_at_report(row),
        "KCOR": row["kcor"],
        "lower": row["lower"],
        "upper": row["upper"],
        "other settings, lowest": row["alternative_low"],
        "other settings, highest": row["alternative_high"],
    }
    cells: dict[str, object] = {
        "comparison": words.contrast(row["numerator"], row["denominator"]),
        "group": words.group(row),
        "report week": week_of(row),
        **(dict.fromkeys(figures) if row["status"] == NOT_IDENTIFIED else figures),
        "status": spoken(row["status"]),
    }
    for side, which in zip(SIDES, ("first", "second"), strict=True):
        cells[f"people, {which} cohort"] = row[f"{side}_people"]
        cells[f"{words.events}, {which} cohort"] = row[f"{side}_events"]
        if "later_doses" in reading.findings.tables:
            cells[f"later-dose share, {which} cohort"] = reading.later_dose_share(row, row[side])
    return cells | {"flags": flags_in_words(row["flags"]), "in words": row["kcor_in_words"]}


def _enrollment_sheets(reading: Reading, summary: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    findings = reading.findings
    summary = summary.sort(~is_headline(findings.strata, findings.facts.pool_over), maintain_order=True)
    for rows in summary.partition_by("enrollment")[:_MOST_ENROLLMENTS]:
        name = rows.select(weekly_sheets.ENROLLMENT)[0, 0] or "t0"
        cells = [_readable(reading, row) for row in rows.iter_rows(named=True)]
        yield f"summary_{name}", pl.DataFrame(cells, infer_schema_length=None)


def _about(findings: Findings) -> pl.DataFrame:
    facts = findings.facts
    rows = [("notice", text) for text in facts.notices] + [("warning", text) for text in facts.warnings]
    rows += [
        ("methods", methods_paragraph(findings)),
        (PRODUCER, facts.versions[PRODUCER]),
        ("format_version", str(FORMAT_VERSION)),
    ]
    rows += [("input", entry.name) for entry in facts.inputs]
    rows += _NOTES.items()
    rows += [(name, str(value)) for name, value in as_keywords(findings.study, "run").items()]
    return pl.DataFrame(rows, ["item", "value"], orient="row")


def sheets(findings: Findings) -> Iterator[tuple[str, pl.DataFrame]]:
    reading = Reading(findings)
    summary = full_summary(findings)
    weeks = weekly_sheets.series_weeks(findings)
    sentences = [headline.sentence(reading.words, row) for row in summary.iter_rows(named=True)]
    summary = summary.with_columns(kcor_in_words=pl.Series(sentences, dtype=pl.String))
    yield "summary", summary
    yield "dose_pairs", weekly_sheets.dose_pairs(findings, weeks)
    yield "by_dose", weekly_sheets.by_dose(findings, weeks)
    yield "fits", findings.tables["fits"]
    yield "about", _about(findings)
    if findings.facts.has_counts:
        yield "dose_pair_deaths", weekly_sheets.dose_pair_deaths(findings, weeks)
    if "alternatives" in findings.tables:
        yield "alternatives", findings.tables["alternatives"]
    yield from _enrollment_sheets(reading, summary)
