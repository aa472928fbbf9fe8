"""A cross-check in a few paragraphs and tables, and how the rows of one contrast are found."""

from dataclasses import dataclass

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.measures import ADJUSTED, AT_ANCHOR, AT_REPORT, MEASURES, Key
from kcor_engine.views.explorer import contrast_keys
from kcor_engine.views.headline import has_figure, sentence
from kcor_engine.views.text import Block, Heading, TextTable, number, printable
from kcor_engine.views.wording import headline_rows, more_rows, setting_in_words, shown_estimate, week_of
from kcor_engine.views.words import Row, Words, capitalized, joined

KCOR = ("kcor", "kcor")
GLM = ("glm", "rr")
GLM_RELATIVE = ("glm", "rr_relative")
SURVIVAL = ("kaplan_meier", "survival")
MEAN = ("rmst", "mean")

_CONTRASTS_CROSSCHECKED = 10
_RATIOS = (
    AT_ANCHOR, AT_REPORT, KCOR, ("ds_cmrr", "ratio"),
    ("cox", "hazard_ratio"), ("kaplan_meier", "risk_ratio"), ("kaplan_meier", "log_rank"),
)  # fmt: skip
_ESTIMANDS = (
    SURVIVAL, ("kaplan_meier", "risk_difference"), ("kaplan_meier", "risk_ratio"),
    MEAN, ("rmst", "difference"), ("rmst", "ratio"),
)  # fmt: skip
_PLAIN = "plain"  # a row with a mark becomes a card on a phone, where its columns would not fit side by side
_IN_PERCENT = {SURVIVAL: "%", ("kaplan_meier", "risk_difference"): "percentage points"}


@dataclass(frozen=True)
class Lookup:
    """One row for each set of keys, method and measure."""

    group: list[str]
    rows: dict[tuple[str | None, ...], Row]

    @classmethod
    def of(cls, table: pl.DataFrame, findings: Findings) -> "Lookup":
        keys = contrast_keys(findings)
        identity = [*keys, "method", "measure"]
        return cls(keys[:-2], {tuple(row[key] for key in identity): row for row in table.iter_rows(named=True)})

    def _get(self, row: Row, numerator: str, denominator: str | None, key: Key) -> Row | None:
        return self.rows.get((*(row[name] for name in self.group), numerator, denominator, *key))

    def of_contrast(self, row: Row, key: Key, adjusted: bool = False) -> Row | None:
        if adjusted and key not in ADJUSTED:
            return None
        return self._get(row, row["numerator"], row["denominator"], ADJUSTED[key] if adjusted else key)

    def of_cohort(self, row: Row, cohort: str, key: Key, adjusted: bool = False) -> Row | None:
        """The value standardised to this pair, if it is a pooled one, and else the cohort's own."""
        other = row["denominator"] if cohort == row["numerator"] else row["numerator"]
        paired = self.of_contrast(
            {**row, "numerator": cohort, "denominator": other}, (key[0], f"paired_{key[1]}"), adjusted
        )
        return paired or self._get(row, cohort, None, ADJUSTED[key] if adjusted else key)

    def headline(self, kcor: Row) -> Row:
        """A KCOR row with the two ratios that it is the quotient of, where the result holds them."""
        level = self.of_contrast(kcor, AT_REPORT) or {}
        at_report = level.get("estimate")
        at_anchor = (self.of_contrast(kcor, AT_ANCHOR) or {}).get("estimate")
        known = kcor["estimate"] and at_report and at_anchor
        return {
            **kcor,
            "kcor": kcor["estimate"],
            "ratio_at_anchor": at_anchor,
            "ratio_at_report": at_report,
            "final_scale": round(kcor["estimate"] * at_anchor / at_report, 9) if known else None,
            "kcor_unanchored": at_report,
            **{f"unanchored_{side}": level.get(side) for side in ("lower", "upper")},
        }


def glm_names(findings: Findings, words: Words) -> dict[str | None, str]:
    """What the GLM compares at each enrollment, as in "1 dose and 2 doses together against none"."""
    table = findings.tables["crosscheck"].filter(t=0)
    cohorts = table.filter(measure=SURVIVAL[1]).select("enrollment", "numerator").unique(maintain_order=True)
    names = {}
    for week, unexposed in table.filter(method="glm").select("enrollment", "denominator").unique().iter_rows():
        exposed = [cohort for enrolled, cohort in cohorts.iter_rows() if enrolled == week and cohort != unexposed]
        together = joined([words.cohort(cohort) for cohort in exposed]) + (" together" if len(exposed) > 1 else "")
        names[week] = f"{together} {words.against(exposed[0], unexposed)}" if exposed else "no contrast"
    return names


def _shown(row: Row | None, key: Key) -> str | None:
    if row is None:
        return None
    if row["p_value"] is not None:
        return f"{number(row['estimate'], 1)}, p " + (
            "< 0.001" if row["p_value"] < 0.001 else f"= {row['p_value']:.3f}"
        )
    if key in _IN_PERCENT:
        row = {**row, **{name: row[name] and 100 * row[name] for name in ("estimate", "lower", "upper")}}
    return shown_estimate(row, "estimate")


def _reasons(rows: list[Row | None]) -> list[Block]:
    """Why values are blank, and which bands they leave out."""
    given = (row.get("reasons") for row in rows if row and row["status"] != NOT_IDENTIFIED)
    sentences = dict.fromkeys(part.rstrip(".") for reason in given if reason for part in reason.split(". "))
    return [" ".join(f"{text}." for text in sentences)] if sentences else []


def _ratios(found: Lookup, contrast: Row, keys: tuple[Key, ...], findings: Findings) -> list[Block]:
    grid = TextTable(["estimator", f"estimate [{100 * findings.study.level:g}% interval]", "what it measures"])
    rows = [found.of_contrast(contrast, key) for key in keys]
    for key, row in zip(keys, rows, strict=True):
        if row:
            mark = row["status"] if row["status"] == NOT_IDENTIFIED else _PLAIN
            grid.add([MEASURES[key].name, _shown(row, key), MEASURES[key].meaning], mark)
    return [grid, *_reasons(rows)]


def _estimands(found: Lookup, contrast: Row, findings: Findings, words: Words) -> list[Block]:
    has_adjusted = findings.method.adjusts and found.of_contrast(contrast, ("rmst", "ratio"), adjusted=True)
    kinds = {"as observed": False, "with depletion undone": True} if has_adjusted else {"as observed": False}
    grid = TextTable(["estimand", *kinds])
    every_row = []
    for key in _ESTIMANDS:
        for cohort in (contrast["numerator"], contrast["denominator"]) if key in (SURVIVAL, MEAN) else (None,):
            rows = [
                found.of_cohort(contrast, cohort, key, adjusted)
                if cohort
                else found.of_contrast(contrast, key, adjusted)
                for adjusted in kinds.values()
            ]
            name = MEASURES[key].name + (f", {words.cohort(cohort)}" if cohort else "")
            unit = f" ({_IN_PERCENT[key]})" if key in _IN_PERCENT else ""
            if rows[0]:
                grid.add([name + unit, *(_shown(row, key) for row in rows)], _PLAIN)
                every_row += rows
    return [grid, *_reasons(every_row)]


def _heading(comparison: str, row: Row, words: Words) -> Heading:
    enrolled = f", enrolled {row['enrollment']}" if row["enrollment"] else ""
    return Heading(f"{capitalized(comparison)}: {words.group(row)}{printable(enrolled)}, at {week_of(row)}")


def crosscheck_summary(findings: Findings) -> list[Block]:
    rows = headline_rows(findings, findings.tables["crosscheck"].filter("at_report_week"))
    words = Words.of(findings)
    contrasts = rows.filter(method="kcor")
    shown = contrasts.head(_CONTRASTS_CROSSCHECKED)
    group = ["enrollment", "birth_band", *findings.strata]
    rows = rows.join(shown, on=group, how="semi", nulls_equal=True, maintain_order="left")
    found = Lookup.of(rows, findings)
    blocks: list[Block] = [
        f"Cross-checks from {setting_in_words(findings)} The estimators answer different questions, so they "
        "need not agree.",
        "Survival is the share still free of the event (Kaplan–Meier), and risk is the rest. RMST is the mean number "
        "of weeks free of the event up to the report week. With depletion undone, they are those of a cohort that "
        "keeps its first mix of frailty and has no events in the skipped weeks.",
    ]
    for kcor in map(found.headline, shown.iter_rows(named=True)):
        meaning = f"{sentence(words, kcor)} " if has_figure(kcor) and kcor["ratio_at_report"] else ""
        flags = f" ({words.flag_labels(kcor['flags'])})" if kcor["flags"] else ""
        blocks += [
            _heading(words.contrast(kcor["numerator"], kcor["denominator"]), kcor, words),
            f"{meaning}Status of KCOR: {words.status_name(kcor['status'])}{flags}.",
            *_ratios(found, kcor, _RATIOS, findings),
            *_estimands(found, kcor, findings, words),
        ]
    names = glm_names(findings, words)
    for model in rows.filter(method=GLM[0], measure=GLM[1]).iter_rows(named=True):
        blocks += [
            _heading(names[model["enrollment"]], model, words),
            *_ratios(found, model, (GLM, GLM_RELATIVE), findings),
        ]
    return blocks + more_rows(len(contrasts), _CONTRASTS_CROSSCHECKED, "crosscheck.parquet")
