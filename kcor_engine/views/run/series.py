"""Which series stand behind each contrast of a page, and their rows, read once from the long table of curves."""

from collections import defaultdict
from statistics import NormalDist

import numpy as np
import polars as pl

from kcor_engine.model.counts import ALL, POOLED
from kcor_engine.model.findings import Findings
from kcor_engine.views.explorer import SIDES, Slice
from kcor_engine.views.run.stored import rows_of_runs, spans
from kcor_engine.views.words import Row

COLUMNS = ("t", "at_risk", "events", "cum_events", "survival", "survival_lower", "survival_upper")
_SERIES_AT_ONCE = 4000

CURVES = (
    "t",
    "hazard",
    "cum_hazard",
    "fitted_cum_hazard",
    "adjusted_cum_hazard",
    "pearson_residual",
    "in_quiet_window",
)
Key = tuple[str | None, ...]
_MEMBER = pl.Schema({"_curve": pl.Int64, "_start": pl.Int64, "_length": pl.Int64, "_share": pl.Float64})


def _weighted_sums(findings: Findings, members: pl.DataFrame) -> pl.DataFrame:
    member = np.repeat(np.arange(len(members)), members["_length"].to_numpy())
    weeks = rows_of_runs(findings, "curves", members, ["t", "at_risk", "events"])
    weeks = weeks.hstack(members.select("_curve", "_share")[member]).with_columns(_member=member)
    at_risk = pl.col("at_risk")
    events = pl.col("events")
    survival = pl.when(at_risk > 0).then(1 - events / at_risk).otherwise(1).cum_prod().over("_member")
    greenwood = pl.when(at_risk > events).then(events / (at_risk * (at_risk - events))).otherwise(0)
    return weeks.with_columns(survival=pl.col("_share") * survival).select(
        "_curve",
        "t",
        "at_risk",
        "events",
        "survival",
        variance=pl.col("survival") ** 2 * greenwood.cum_sum().over("_member"),
    )


def totals(findings: Findings, members: pl.DataFrame) -> pl.DataFrame:
    """One row for each `_curve` and week, in that order.

    `members` has the `_start` and `_length` of each series in a curve, and the `_share` that its survival gets.
    """
    parts = [
        _weighted_sums(findings, some).group_by("_curve", "t").sum() for some in members.iter_slices(_SERIES_AT_ONCE)
    ]
    sums = (pl.concat(parts).group_by("_curve", "t").sum() if len(parts) > 1 else parts[0]).sort("_curve", "t")
    is_known = (pl.col("at_risk") > 0) & (pl.col("survival").first().over("_curve") > 0)
    sums = sums.with_columns(survival=pl.when(is_known).then(pl.col("survival").clip(0, 1)))
    # The band is symmetric in ln(−ln S), which keeps it between 0 and 1. It has no width before the first event.
    survival = pl.col("survival")
    z = NormalDist().inv_cdf((1 + findings.study.level) / 2)
    spread = (z * pl.col("variance").sqrt() / (survival * survival.log().abs())).exp()
    power = pl.when(pl.col("variance") > 0).then(spread).otherwise(1)
    return sums.with_columns(
        cum_events=pl.col("events").cum_sum().over("_curve"),
        survival_lower=survival.pow(power),
        survival_upper=survival.pow(1 / power),
    ).select(COLUMNS)


def family_keys(findings: Findings) -> list[str]:
    return ["enrollment", *findings.by]


class _Gathering:
    """A table in the making. Each curve is a weighted set of series, and gets its rows when first asked for."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._slices: dict[tuple[tuple[int, float], ...], Slice] = {}
        self._members: list[tuple[int, int, int, float]] = []
        self._filled = 0

    def slice(self, members: list[tuple[Row, float]]) -> Slice:
        key = tuple((series["_start"], share) for series, share in members)
        if key not in self._slices:
            self._members += [(len(self._slices), one["_start"], one["_length"], share) for one, share in members]
            self._slices[key] = Slice(self._name, self._filled, max(series["_length"] for series, _ in members))
            self._filled += self._slices[key].length
        return self._slices[key]

    @property
    def members(self) -> pl.DataFrame:
        return pl.DataFrame(self._members, _MEMBER, orient="row")


class PageSeries:
    """The series of the families that a page shows. A group is one band of a family, with a series for each cohort."""

    def __init__(self, findings: Findings, contrasts: pl.DataFrame) -> None:
        self._findings = findings
        self._family = family_keys(findings)
        self._band = ["birth_band", *findings.facts.pool_over]
        keys = [*self._family, *self._band, "cohort"]
        series = findings.tables["fits"].select(*keys, "status", "weight").hstack(spans(findings, "curves"))
        series = series.join(contrasts, on=self._family, how="semi", nulls_equal=True, maintain_order="left")
        people = findings.tables.rows("curves", series["_start"].to_numpy(), ["at_risk"])
        self._families: dict[Key, dict[Key, dict[str, Row]]] = defaultdict(lambda: defaultdict(dict))
        for row in series.hstack(people).iter_rows(named=True):
            self._groups(row)[tuple(row[key] for key in self._band)][row["cohort"]] = row
        self._curves = _Gathering("curves")
        self._totals = _Gathering("totals")

    def _groups(self, row: Row) -> dict[Key, dict[str, Row]]:
        return self._families[tuple(row[key] for key in self._family)]

    def _compared(self, contrast: Row) -> list[dict[str, Row]]:
        """The contrast's group, or all those that it pools."""
        groups = self._groups(contrast)
        if contrast["birth_band"] != POOLED:
            return [groups[tuple(contrast[key] for key in self._band)]]
        return [group for group in groups.values() if group[contrast["numerator"]]["weight"] is not None]

    def fitted(self, contrast: Row) -> list[tuple[Row, Slice]]:
        """The series and curve of each side. A pooled contrast has none, and shows its heaviest band's."""
        heaviest = max(self._compared(contrast), key=lambda group: group[contrast["numerator"]]["weight"] or 0)
        both = [heaviest[contrast[side]] for side in SIDES]
        return [(series, self._curves.slice([(series, 1)])) for series in both]

    def totals(self, contrast: Row) -> list[Slice]:
        """Each side's counts. Pooled survival weights a band by the people of both sides, if both have some."""
        pairs = [[group[contrast[side]] for side in SIDES] for group in self._compared(contrast)]
        sizes = [[series["at_risk"] for series in pair] for pair in pairs]
        weights = [sum(people) if all(people) else 0 for people in sizes]
        everyone = sum(weights) or 1
        shares = [1] if len(pairs) == 1 else [weight / everyone for weight in weights]
        return [self._totals.slice(list(zip(side, shares, strict=True))) for side in zip(*pairs, strict=True)]

    def cohorts(self, contrast: Row) -> dict[str, Row]:
        """Every cohort's series in the contrast's band; for a pooled contrast, with all ages together."""
        return self._groups(contrast)[tuple(ALL if contrast[key] == POOLED else contrast[key] for key in self._band)]

    def counts(self, series: Row) -> Slice:
        return self._totals.slice([(series, 1)])

    def tables(self) -> dict[str, pl.DataFrame]:
        """The tables that the slices given out so far refer to."""
        tables = {"curves": rows_of_runs(self._findings, "curves", self._curves.members, CURVES)}
        if len(members := self._totals.members):
            tables["totals"] = totals(self._findings, members)
        return tables
