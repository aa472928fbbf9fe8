"""Which series stand behind each contrast of a page, and the rows that its charts show of them."""

from collections import defaultdict

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Ints
from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.estimators import Estimate, Standard, kaplan_meier, normal_quantile
from kcor_engine.model.findings import Findings
from kcor_engine.views.explorer import SIDES, Key, Slice, key_of
from kcor_engine.views.run.stored import Excerpts, rows_of_runs, spans
from kcor_engine.views.words import Row

CURVES = (
    "t", "hazard", "cum_hazard", "fitted_cum_hazard", "adjusted_cum_hazard", "pearson_residual", "in_quiet_window",
)  # fmt: skip
Group = dict[str, Row]  # one band of a family: the series of each cohort


def family_keys(findings: Findings) -> list[str]:
    return ["enrollment", *findings.by]


class _Counts:
    """The counts of some series as matrices of series × weeks, and a table of totals that grows as it is asked for."""

    def __init__(self, findings: Findings, series: pl.DataFrame) -> None:
        self._weeks = series["_length"].to_numpy()
        followed = np.arange(self._weeks.max(initial=0)) < self._weeks[:, None]
        rows = rows_of_runs(findings, "curves", series, ["at_risk", "events"])
        self._at_risk = np.zeros(followed.shape)
        self._events = np.zeros(followed.shape)
        self._at_risk[followed] = rows["at_risk"].to_numpy()
        self._events[followed] = rows["events"].to_numpy()
        with np.errstate(all="ignore"):
            self._survival = kaplan_meier(self._at_risk, self._events)
        self._z = normal_quantile(findings.study.level)
        self._columns: list[dict[str, Array]] = []
        self._filled = 0
        self._single: dict[int, Slice] = {}

    def _add(self, series: Ints, survival: Estimate) -> Slice:
        """The sums over some series of one enrollment, with the survival that goes with them (1 × weeks)."""
        weeks = int(self._weeks[series[0]])
        events = self._events[series].sum(axis=0)
        with np.errstate(invalid="ignore"):  # a stored table may hold anything
            lower, upper = survival.interval(self._z, 0, 1)
        columns = {
            "t": np.arange(len(events)),
            "at_risk": self._at_risk[series].sum(axis=0),
            "events": events,
            "cum_events": np.cumsum(events),
            "survival": survival.value[0],
            "survival_lower": lower[0],
            "survival_upper": upper[0],
        }
        self._columns.append({name: values[:weeks] for name, values in columns.items()})
        self._filled += weeks
        return Slice("totals", self._filled - weeks, weeks)

    def of_series(self, number: int) -> Slice:
        if number not in self._single:
            series = np.array([number])
            self._single[number] = self._add(series, self._survival[series])
        return self._single[number]

    def of_pool(self, top: Ints, bottom: Ints) -> list[Slice]:
        """Each side summed over its bands, with its survival standardised. The curve ends where one band's does."""
        known = ~np.isnan(self._survival.value[:, 0])
        standard = Standard.of_pairs(np.zeros(len(top), int), top, bottom, self._at_risk[:, 0], known)
        with np.errstate(all="ignore"):
            return [self._add(side, standard.mean_of(self._survival[side])) for side in (top, bottom)]

    def tables(self) -> dict[str, pl.DataFrame]:
        if not self._columns:
            return {}
        joined = {name: np.concatenate([part[name] for part in self._columns]) for name in self._columns[0]}
        return {"totals": pl.DataFrame(joined, nan_to_null=True)}


class PageSeries:
    """The series of the families that a page shows."""

    def __init__(self, findings: Findings, contrasts: pl.DataFrame) -> None:
        self._family = family_keys(findings)
        self._band = ["birth_band", *findings.facts.pool_over]
        series = findings.tables["fits"].select(*self._family, *self._band, "cohort", "status", "weight")
        series = series.hstack(spans(findings, "curves"))
        series = series.join(contrasts, on=self._family, how="semi", nulls_equal=True, maintain_order="left")
        self._families: dict[Key, dict[Key, Group]] = defaultdict(lambda: defaultdict(dict))
        for row in series.with_row_index("_number").iter_rows(named=True):
            self._groups(row)[key_of(row, self._band)][row["cohort"]] = row
        self._curves = Excerpts(findings, "curves", CURVES)
        self._counts = _Counts(findings, series)

    def _groups(self, row: Row) -> dict[Key, Group]:
        return self._families[key_of(row, self._family)]

    def _compared(self, contrast: Row) -> list[Group]:
        """The contrast's group, or all those that it pools."""
        groups = self._groups(contrast)
        if contrast["birth_band"] != POOLED:
            return [groups[key_of(contrast, self._band)]]
        return [group for group in groups.values() if group[contrast["numerator"]]["weight"] is not None]

    def fitted(self, contrast: Row) -> list[tuple[Row, Slice]]:
        """The series and curve of each side. A pooled contrast has none, and shows its heaviest band's."""
        heaviest = max(self._compared(contrast), key=lambda group: group[contrast["numerator"]]["weight"] or 0)
        both = [heaviest[contrast[side]] for side in SIDES]
        return [(series, self._curves.take(series)) for series in both]

    def totals(self, contrast: Row) -> list[Slice]:
        """Each side's people at risk, events and survival."""
        groups = self._compared(contrast)
        if contrast["birth_band"] != POOLED:
            return [self.counts(groups[0][contrast[side]]) for side in SIDES]
        top, bottom = (np.array([group[contrast[side]]["_number"] for group in groups]) for side in SIDES)
        return self._counts.of_pool(top, bottom)

    def cohorts(self, contrast: Row) -> Group:
        """Every cohort's series in the contrast's band; for a pooled contrast, with all ages together."""
        return self._groups(contrast)[tuple(ALL if contrast[key] == POOLED else contrast[key] for key in self._band)]

    def counts(self, series: Row) -> Slice:
        return self._counts.of_series(series["_number"])

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables that the slices given out so far refer to."""
        return {"curves": self._curves.table(), **self._counts.tables()}
