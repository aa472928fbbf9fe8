"""Finding, among a cross-check's rows, those that go with one contrast."""

from dataclasses import dataclass

import polars as pl

from kcor_engine.model.findings import Findings
from kcor_engine.model.measures import ADJUSTED, AT_ANCHOR, AT_REPORT, Key
from kcor_engine.views.explorer import contrast_keys
from kcor_engine.views.words import Row, Words, joined

KCOR, GLM, GLM_RELATIVE = ("kcor", "kcor"), ("glm", "rr"), ("glm", "rr_relative")
SURVIVAL, MEAN = ("kaplan_meier", "survival"), ("rmst", "mean")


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
        at_report, at_anchor = level.get("estimate"), (self.of_contrast(kcor, AT_ANCHOR) or {}).get("estimate")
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
