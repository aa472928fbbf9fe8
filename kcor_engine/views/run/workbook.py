"""A run as the sheets of a workbook."""

from collections.abc import Iterator, Mapping

import polars as pl

from kcor_engine.base.package import FORMAT_VERSION, PRODUCER
from kcor_engine.model.counts import ALL, ALL_BIRTHS, POOLED
from kcor_engine.model.findings import Findings, is_headline
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.notices import DESCRIPTIVE
from kcor_engine.model.tables import monday_of
from kcor_engine.study.files import as_keywords
from kcor_engine.views import headline
from kcor_engine.views.explorer import SIDES
from kcor_engine.views.run.methods import methods_paragraph
from kcor_engine.views.run.reading import Reading
from kcor_engine.views.run.series import family_keys
from kcor_engine.views.run.stored import full_summary
from kcor_engine.views.wording import headline_rows, shown_estimate, week_of
from kcor_engine.views.words import Row

OPENS_ON = "headlines"  # it is the last sheet, as programs may take the others by their places
_YEAR_OF_BIRTH = pl.col("birth_band").replace({POOLED: "0", ALL: str(ALL_BIRTHS)}).cast(pl.Int32)
ENROLLMENT = pl.col("enrollment").str.replace("-W", "_")
_WEEK = pl.col("iso_week").str.replace("W", "")
_MONDAY = monday_of(pl.col("iso_week"))
_PAIR = {
    "EnrollmentDate": ENROLLMENT, "ISOweekDied": _WEEK, "Date": _MONDAY, "YearOfBirth": _YEAR_OF_BIRTH,
    "Dose_num": pl.col("numerator"), "Dose_den": pl.col("denominator"),
}  # fmt: skip

_ADJUSTED_OVER_OBSERVED = pl.when(pl.col("hazard") > 0).then(pl.col("adjusted_hazard") / pl.col("hazard"))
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


def _group_keys(findings: Findings) -> list[str]:
    return ["enrollment", "birth_band", *findings.strata]


def series_weeks(findings: Findings) -> pl.DataFrame:
    """The curves, with each series' fit and the workbook's rates and running sums."""
    keys = [*_group_keys(findings), "cohort"]
    method = findings.method
    fits = findings.tables["fits"].drop("flags", "birth_range", strict=False)
    weeks = findings.tables["curves"].join(fits, on=keys, nulls_equal=True, maintain_order="left")
    weeks = weeks.with_columns(
        MR=(pl.col("events") / pl.col("at_risk")).fill_nan(None),
        MR_smooth="smoothed_risk" if "smoothed_risk" in weeks.columns else pl.lit(None, pl.Float64),
        Scale_Factor=_ADJUSTED_OVER_OBSERVED if method.weekly_factor is None else method.weekly_factor,
    )

    def so_far(weekly: pl.Expr) -> pl.Expr:
        return (weekly * (pl.col("t") >= findings.study.skip_weeks)).cum_sum().over(keys)

    adjusted = pl.col("MR") * pl.col("Scale_Factor")
    return weeks.with_columns(
        MR_adj=adjusted.clip(None, method.highest_risk) if method.highest_risk else adjusted,
        Cum_deaths=so_far(pl.col("events")),
        Cum_adj_deaths=so_far(pl.col("events") * pl.col("Scale_Factor")),
        Cum_person_weeks=so_far(pl.col("at_risk")),
    )


def by_dose(findings: Findings, weeks: pl.DataFrame) -> pl.DataFrame:
    first = weeks.select(
        EnrollmentDate=ENROLLMENT, Date=_MONDAY, ISOweek=_WEEK, YearOfBirth=_YEAR_OF_BIRTH, Dose="cohort",
        Alive="at_risk", Dead="events", MR="MR", Hazard="hazard", Hazard_adj="adjusted_hazard",
    )  # fmt: skip
    more = weeks.select(
        "status", "t", *findings.strata, "MR_adj", "MR_smooth", pl.col("slope").alias("Slope"), "Scale_Factor",
        "Cum_deaths", "Cum_adj_deaths", "Cum_person_weeks", CH_obs="cum_hazard", CH_adj="adjusted_cum_hazard",
    )  # fmt: skip
    return first.hstack(more)


def _with_both_sides(findings: Findings, weeks: pl.DataFrame, **columns: str) -> pl.DataFrame:
    """The table of contrasts, with these columns of its two series as `NAME_num` and `NAME_den`."""
    keys = [*_group_keys(findings), "t"]
    pairs = findings.tables["kcor"]
    for side, short in zip(SIDES, ("num", "den"), strict=True):
        renamed = {side: "cohort"} | {f"{name}_{short}": column for name, column in columns.items()}
        values = weeks.select(*keys, **renamed)
        pairs = pairs.join(values, on=[*keys, side], how="left", nulls_equal=True, maintain_order="left")
    return pairs


def dose_pairs(findings: Findings, weeks: pl.DataFrame) -> pl.DataFrame:
    pairs = _with_both_sides(findings, weeks, CH="adjusted_cum_hazard", hazard="adjusted_hazard")
    more = pairs.select(
        "CH_num", "CH_den", "hazard_num", "hazard_den", "status", "t", *findings.strata,
        KCOR_unanchored="kcor_unanchored",
    )  # fmt: skip
    return pairs.select(**_PAIR, KCOR="kcor", CI_lower="lower", CI_upper="upper").hstack(more)


def dose_pair_deaths(findings: Findings, weeks: pl.DataFrame) -> pl.DataFrame:
    """The ratio of cumulative adjusted deaths, anchored and pooled as KCOR is."""
    pairs = _with_both_sides(findings, weeks, Cum_adj_deaths="Cum_adj_deaths", _weight="weight")
    level = (pl.col("Cum_adj_deaths_num") / pl.col("Cum_adj_deaths_den")).log()
    level = pl.when(level.is_finite()).then(level)
    change: pl.Expr = level
    if findings.study.anchor is not None:
        at_anchor = pl.when(pl.col("t") == findings.study.anchor).then(level).max()
        change = level - at_anchor.over(*_group_keys(findings), *SIDES)
    pairs = pairs.with_columns(_change=change, _level=level)

    def ratio(log: pl.Expr) -> pl.Expr:
        weight = pl.when(log.is_not_null()).then("_weight_num")
        pooled = ((weight * log).sum() / weight.sum()).over(*family_keys(findings), *SIDES, "t")
        return pl.when(pl.col("birth_band") == POOLED).then(pooled.fill_nan(None)).otherwise(log).exp()

    ratios = {"Death_ratio": ratio(pl.col("_change")), "Death_ratio_unanchored": ratio(pl.col("_level"))}
    more = pairs.select("Cum_adj_deaths_num", "Cum_adj_deaths_den", "status", "t", *findings.strata)
    return pairs.select(**_PAIR, **ratios).hstack(more)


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
        "status": words.status_name(row["status"]),
    }
    for side, which in zip(SIDES, ("first", "second"), strict=True):
        cells[f"people, {which} cohort"] = row[f"{side}_people"]
        cells[f"{words.events}, {which} cohort"] = row[f"{side}_events"]
        if "later_doses" in reading.findings.tables:
            cells[f"later-dose share, {which} cohort"] = reading.later_dose_share(row, row[side])
    return cells | {"flags": words.flag_labels(row["flags"]), "in words": row["kcor_in_words"]}


def _enrollment_sheets(reading: Reading, summary: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    findings = reading.findings
    summary = summary.sort(~is_headline(findings.strata, findings.facts.pool_over), maintain_order=True)
    for rows in summary.partition_by("enrollment")[:_MOST_ENROLLMENTS]:
        name = rows.select(ENROLLMENT)[0, 0] or "t0"
        cells = [_readable(reading, row) for row in rows.iter_rows(named=True)]
        yield f"summary_{name}", pl.DataFrame(cells, infer_schema_length=None)


def _in_plain_text(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key} = {_in_plain_text(item)}" for key, item in value.items()) or "none"
    if isinstance(value, list):
        separator = "; " if any(isinstance(item, list) for item in value) else ", "
        return separator.join(map(_in_plain_text, value)) or "none"
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _overview(reading: Reading, summary: pl.DataFrame) -> pl.DataFrame:
    """The headlines, narrow enough for one printed page."""
    rows = [
        {
            "enrollment": row["enrollment"],
            "comparison": f"{reading.words.contrast(row['numerator'], row['denominator'])}; {reading.words.group(row)}",
            "level": headline.ratio_cells(row)[1],
            "KCOR": shown_estimate(row),
            "other settings": "{} ({})".format(*span) if len(span := reading.alternative_range(row)) > 1 else span[0],
            "status": reading.words.status_name(row["status"]),
            "in words": f"{row['kcor_in_words']} {reading.totals_remark(row)}".strip(),
        }
        for row in headline_rows(reading.findings, summary).iter_rows(named=True)
    ]
    return pl.DataFrame([*rows, {"in words": DESCRIPTIVE}], dict.fromkeys(rows[0] if rows else ["in words"], pl.String))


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
    rows += [(name, _in_plain_text(value)) for name, value in as_keywords(findings.study, "run").items()]
    return pl.DataFrame(rows, ["item", "value"], orient="row")


def sheets(findings: Findings) -> Iterator[tuple[str, pl.DataFrame]]:
    summary = full_summary(findings)
    reading = Reading(findings, summary)
    weeks = series_weeks(findings)
    sentences = [reading.sentence(row) for row in summary.iter_rows(named=True)]
    summary = summary.with_columns(kcor_in_words=pl.Series(sentences, dtype=pl.String))
    yield "summary", summary
    yield "dose_pairs", dose_pairs(findings, weeks)
    yield "by_dose", by_dose(findings, weeks)
    yield "fits", findings.tables["fits"]
    yield "about", _about(findings)
    if findings.facts.has_counts:
        yield "dose_pair_deaths", dose_pair_deaths(findings, weeks)
    yield from (
        (name, findings.tables[name]) for name in ("alternatives", "periods", "anchors") if name in findings.tables
    )
    yield from _enrollment_sheets(reading, summary)
    yield OPENS_ON, _overview(reading, summary)
