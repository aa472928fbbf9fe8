"""Which rows each chart shows."""

from dataclasses import dataclass
from itertools import product

from kcor_engine.model.findings import Findings
from kcor_engine.model.flags import NOT_IDENTIFIED
from kcor_engine.model.measures import AT_ANCHOR, AT_REPORT, MEASURES, Key
from kcor_engine.views.chart_style import Time
from kcor_engine.views.crosscheck import charts
from kcor_engine.views.crosscheck.summary import GLM, GLM_RELATIVE, KCOR, SURVIVAL, Lookup, glm_names
from kcor_engine.views.explorer import (
    PART_LENGTH,
    SIDES,
    Explorer,
    Parts,
    Slice,
    View,
    contrast_keys,
    contrast_view,
    enrolled_at,
    with_headline_marks,
    within_page_budget,
)
from kcor_engine.views.headline import has_figure, sentence
from kcor_engine.views.wording import shown_estimate, week_of
from kcor_engine.views.words import Row, Words

_CHANGES = (KCOR, ("ds_cmrr", "ratio"))
_LEVELS = (
    AT_ANCHOR,
    AT_REPORT,
    ("cox", "hazard_ratio"),
    ("kaplan_meier", "risk_ratio"),
)
_VALUES_A_WEEK = 24  # six curves of four columns


@dataclass(frozen=True)
class _Views:
    """Makes the view of each contrast. `found` has the first row of each measure's part."""

    findings: Findings
    words: Words
    parts: Parts
    found: Lookup

    def _course(self, head: Row, **constants: object) -> Slice:
        return self.parts.slice(head).with_(**enrolled_at(head), status=head["status"] or "", **constants)

    def _curves(self, row: Row, *keys: Key) -> list[Slice]:
        heads = {key: self.found.of_contrast(row, key) for key in keys}
        return [self._course(head, name=MEASURES[key].name) for key, head in heads.items() if head]

    def _survivals(self, row: Row) -> list[Slice]:
        kinds = (charts.OBSERVED, charts.ADJUSTED) if self.findings.method.adjusts else (charts.OBSERVED,)
        slices = []
        for kind, side in product(kinds, SIDES):
            head = self.found.of_cohort(row, row[side], SURVIVAL, adjusted=kind == charts.ADJUSTED)
            if head and head["status"] != NOT_IDENTIFIED:
                slices.append(self._course(head, name=self.words.cohort(row[side]), kind=kind))
        return slices

    def _at_report_week(self, row: Row) -> list[Slice]:
        heads = {key: self.found.of_contrast(row, key) for key in (*_CHANGES, *_LEVELS)}
        return [
            Slice("rows", head["_reported"], 1).with_(status=head["status"] or "", estimator=MEASURES[key].name)
            for key, head in heads.items()
            if head and head["_reported"] is not None
        ]

    def of_contrast(self, row: Row) -> View:
        view = contrast_view(self.findings, self.words, row)
        view.status = row["status"]
        view.flags = row["flags"]
        view.slices = {
            "estimators": self._at_report_week(row),
            "trends": self._curves(row, *_CHANGES),
            "survival": self._survivals(row),
            "periods": self._curves(row, ("cox", "period_hazard_ratio")),
        }
        if row["t"] is not None:
            kcor = self.found.headline(row)
            view.figure = f"KCOR {shown_estimate(kcor)} at {week_of(row)}"
            view.sentence = sentence(self.words, kcor) if has_figure(kcor) and kcor["ratio_at_report"] else ""
        return view

    def of_glm(self, row: Row, name: str) -> View:
        """The GLM compares other people than any one contrast does, so it is a choice of its own."""
        view = contrast_view(self.findings, self.words, row)
        view.labels["contrast"] = f"{name} (GLM)"
        view.slices = {"glm": self._curves(row, GLM, GLM_RELATIVE)}
        return view


def crosscheck_explorer(findings: Findings) -> Explorer:
    keys = contrast_keys(findings)
    words = Words.of(findings)
    identity = [*keys, "method", "measure"]
    parts = Parts("rows", findings.tables["crosscheck"], identity)

    # Each part's head takes the values of its row at the report week, and that row's number.
    values = ["t", "iso_week", "estimate", "lower", "upper"]
    reported = parts.table.with_row_index("_reported").filter("at_report_week").select(*identity, "_reported", *values)
    heads = parts.heads.drop(*values, "reasons", strict=False)
    heads = heads.join(reported, on=identity, how="left", nulls_equal=True, maintain_order="left")
    contrasts = with_headline_marks(heads.filter(method="kcor"), findings)
    contrasts, subset = within_page_budget(contrasts, findings, _VALUES_A_WEEK * PART_LENGTH)
    heads = heads.join(contrasts, on=keys[:-2], how="semi", nulls_equal=True, maintain_order="left")

    maker = _Views(findings, words, parts, Lookup.of(heads, findings))
    views = [maker.of_contrast(row) for row in contrasts.iter_rows(named=True)]
    names = glm_names(findings, words)
    for row in heads.filter(method=GLM[0], measure=GLM[1]).iter_rows(named=True):
        views.append(maker.of_glm(row, names[row["enrollment"]]))
    time = Time(not heads["enrollment"].has_nulls())
    drawn = {
        "estimators": charts.estimators(),
        "trends": charts.trends(time),
        "survival": charts.survival(time),
        "periods": charts.periods(time),
        "glm": charts.glm(time),
    }
    return Explorer(words, drawn, {"rows": parts.table.select("t", "estimate", "lower", "upper")}, views, subset)
