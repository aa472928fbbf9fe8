"""A run as the sheets of a workbook, in the column names that the reference's pivot tables use."""

import polars as pl

from kcor_engine.base.version import FORMAT_VERSION, PRODUCER
from kcor_engine.base.week_columns import monday_of
from kcor_engine.model.counts import ALL, ALL_BIRTHS, POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.study.files import as_keywords
from kcor_engine.views.run.methods import methods_paragraph

_YEAR_OF_BIRTH = pl.col("birth_band").replace({POOLED: "0", ALL: str(ALL_BIRTHS)}).cast(pl.Int32)
_ENROLLMENT, _WEEK = pl.col("enrollment").str.replace("-W", "_"), pl.col("iso_week").str.replace("W", "")


def _dose_pairs(findings: Findings) -> pl.DataFrame:
    keys, pairs = ["enrollment", "birth_band", *findings.strata, "t"], findings.tables["kcor"]
    for side, short in (("numerator", "num"), ("denominator", "den")):
        own = {"cohort": side, "adjusted_cum_hazard": f"CH_{short}", "adjusted_hazard": f"hazard_{short}"}
        curves = findings.tables["curves"].select(*keys, *own).rename(own)
        pairs = pairs.join(curves, on=[*keys, side], how="left", nulls_equal=True, maintain_order="left")
    columns = pairs.select(
        EnrollmentDate=_ENROLLMENT, ISOweekDied=_WEEK, Date=monday_of(pl.col("iso_week")), YearOfBirth=_YEAR_OF_BIRTH,
        Dose_num="numerator", Dose_den="denominator", KCOR="kcor", CI_lower="lower", CI_upper="upper",
    )  # fmt: skip
    return columns.hstack(pairs.select("CH_num", "CH_den", "hazard_num", "hazard_den", "status", "t", *findings.strata))


def _by_dose(findings: Findings) -> pl.DataFrame:
    keys = ["enrollment", "birth_band", *findings.strata, "cohort"]
    curves = findings.tables["curves"].join(
        findings.tables["fits"].select(*keys, "status"), on=keys, nulls_equal=True, maintain_order="left"
    )
    columns = curves.select(
        EnrollmentDate=_ENROLLMENT, Date=monday_of(pl.col("iso_week")), ISOweek=_WEEK, YearOfBirth=_YEAR_OF_BIRTH,
        Dose="cohort", Alive="at_risk", Dead="events", MR=(pl.col("events") / pl.col("at_risk")).fill_nan(None),
        Hazard="hazard", Hazard_adj="adjusted_hazard",
    )  # fmt: skip
    return columns.hstack(curves.select("status", "t", *findings.strata))


def _about(findings: Findings) -> pl.DataFrame:
    facts = findings.facts
    rows = [("notice", text) for text in facts.notices] + [("warning", text) for text in facts.warnings]
    rows += [
        ("methods", methods_paragraph(findings)),
        (PRODUCER, facts.versions[PRODUCER]),
        ("format_version", str(FORMAT_VERSION)),
    ]
    rows += [("input", entry.name) for entry in facts.inputs]
    rows += [
        ("YearOfBirth", "0 is pooled over the bands; -2 is all ages together."),
        ("CH, hazard in dose_pairs", "Both are adjusted."),
    ]
    rows += [(name, str(value)) for name, value in as_keywords(findings.study, "run").items()]
    return pl.DataFrame(rows, ["item", "value"], orient="row")


def sheets(findings: Findings) -> list[tuple[str, pl.DataFrame]]:
    return [
        ("summary", findings.tables["summary"]),
        ("dose_pairs", _dose_pairs(findings)),
        ("by_dose", _by_dose(findings)),
        ("fits", findings.tables["fits"]),
        ("about", _about(findings)),
    ]
