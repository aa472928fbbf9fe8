"""Counts by series and week: the one form that records, cohort tables, events and hazards all become."""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, ramps
from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.model.columns import is_taken
from kcor_engine.model.origin import (
    COVID,
    DEATH,
    NON_COVID,
    Origin,
    Weights,
)

UNKNOWN = -1  # a birth year that is not known
ALL_BIRTHS = -2  # the birth year of hazards that come summed over all bands
ALL = "all"
POOLED = "pooled"
BRAND = "brand"
RECENCY = "recency"
# These describe the dose that defines a cohort. Dose 0 has the label NO_DOSE in them, and stands beside every other.
OF_THE_DOSE = (BRAND, RECENCY)
NO_DOSE = "none"

_REPLICATES = re.compile(r"mc(id|run|iteration)|(replicate|replication|simulation|iteration|imputation|bootstrap)(id)?")


def stratum_name(name: str) -> str:
    """A stratifier's name, changed only if it would be taken for another column or for a pattern."""
    name = re.sub(r"^[_^*=+@-]+", "", name) or "stratum"
    return f"stratum_{name}" if is_taken(name) else name


@dataclass
class Counts:
    """Rows are sorted by series and `t`, and each series runs from `t = 0` without a gap."""

    # enrollment (a week, or null with no calendar), birth_year, any stratifiers as text, cohort as text
    series: pl.DataFrame
    origin: Origin
    row_series: Array
    t: Array
    at_risk: Array
    events: dict[str, Array]
    t_end: Array | None = None  # set where rows cover several weeks
    censored: Array | None = None
    entered: Array | None = None
    given_weights: Weights | None = None  # those of --weights, which hold over any in the origin

    @property
    def strata(self) -> list[str]:
        return self.series.columns[2:-1]

    @property
    def last_t(self) -> Array:
        return self.t if self.t_end is None else self.t_end

    @cached_property
    def first_rows(self) -> Array:
        return np.flatnonzero(self.t == 0)

    @property
    def last_rows(self) -> Array:
        return np.append(self.first_rows[1:], len(self.t))[: len(self.series)] - 1

    def enrollments(self) -> dict[int | None, int]:
        """Each enrollment week, and its last `t`."""
        ends = self.series.select("enrollment", last=pl.Series(self.last_t[self.last_rows]))
        return dict(ends.group_by("enrollment").max().sort("enrollment").iter_rows())

    def checksum(self) -> str:
        """Tells other data from the same, whether that was read as records or as their cohort table."""
        columns = {"people": self.at_risk, "events": self.events[self.origin.outcome]}
        sums = {name: np.add.reduceat(values, self.first_rows, dtype=np.float64) for name, values in columns.items()}
        cohorts = self.series.select("enrollment", "cohort", **sums).group_by("enrollment", "cohort").sum()
        text = cohorts.sort("enrollment", "cohort").write_csv(float_precision=3)
        return f"{zlib.crc32(text.encode()):08x}"

    @property
    def outcomes(self) -> list[str]:
        """The event columns, and what can be derived from them."""
        return list(dict.fromkeys([*self.events, *([NON_COVID] if {DEATH, COVID} <= set(self.events) else [])]))

    def outcome_name(self, wanted: str | None) -> str:
        return find_name(wanted or self.origin.outcome, self.outcomes, "--outcome", self.origin.name)

    def outcome(self, wanted: str | None) -> Array:
        name = self.outcome_name(wanted)
        if name in self.events:
            return self.events[name]
        others = self.events[DEATH] - self.events[COVID]
        if (others < -1e-9).any():
            raise OptionError(f"{self.origin.name}: {COVID} exceeds {DEATH}.", f"{NON_COVID} cannot be derived.")
        return np.maximum(others, 0)

    def is_cause(self, outcome: str | None) -> bool:
        """Whether an outcome's events are some of the deaths, all of which are known and end follow-up."""
        if not self.origin.has_sizes or DEATH not in self.events or self.outcome_name(outcome) == DEATH:
            return False
        ends_at_death = self.origin.outcome in (DEATH, COVID, NON_COVID)
        return ends_at_death and bool((self.outcome(outcome) <= self.events[DEATH] + 1e-9).all())

    def stratum(self, wanted: str, option: str) -> str:
        return find_stratum(wanted, self.strata, option, self.origin.name)

    def take(self, rows: Array) -> "Counts":
        """Some rows, in order. Series that lose all of theirs are dropped."""
        kept = np.zeros(len(self.series), bool)
        kept[self.row_series[rows]] = True
        return self._rows(rows, self.series.filter(kept), (np.cumsum(kept) - 1)[self.row_series[rows]])

    def reindexed(self, sources: Array, series: pl.DataFrame) -> "Counts":
        """New series, each with the rows of one of these."""
        first = self.first_rows[sources]
        lengths = self.last_rows[sources] - first + 1
        rows = np.repeat(first, lengths) + ramps(lengths)
        return self._rows(rows, series, np.repeat(np.arange(len(series)), lengths))

    def _rows(self, rows: Array, series: pl.DataFrame, row_series: Array) -> "Counts":
        optional = {name: getattr(self, name) for name in ("t_end", "censored", "entered")}
        return replace(
            self,
            series=series,
            row_series=row_series,
            t=self.t[rows],
            at_risk=self.at_risk[rows],
            events={name: values[rows] for name, values in self.events.items()},
            **{name: values[rows] for name, values in optional.items() if values is not None},
        )


def enrollment_places(series: pl.DataFrame) -> Array:
    """Each series' place among the sorted enrollments."""
    return np.unique(series["enrollment"].fill_null(0).to_numpy(), return_inverse=True)[1]


def _matching(wanted: str, names: Sequence[str]) -> list[str]:
    """The name as it is written, or failing that every one that differs from it only in case."""
    return [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.casefold()]


def find_name(wanted: str, names: Sequence[str], option: str, place: str) -> str:
    if not (matches := _matching(wanted, names)):
        raise OptionError(f"{option}: {place} has no {quoted(wanted)}.", f"It has: {listed(names)}.")
    return matches[0]


def find_stratum(wanted: str, strata: Sequence[str], option: str, place: str) -> str:
    """The stratifier that an option names, by its name in the input or by the one that `stratum_name` gave it."""
    if renamed := _matching(stratum_name(wanted), strata):
        return renamed[0]
    if wanted.casefold().startswith(("birth_", "yearofbirth")):
        raise OptionError(f"{option}: births are not a stratifier.", "Use --birth-years and --band-years.")
    return find_name(wanted, strata, option, place)


def subgroup_of(
    where: Mapping[str, Sequence[str]], labels: Mapping[str, Sequence[str]], place: str
) -> dict[str, list[str]]:
    """The labels that --where keeps of each stratifier. `labels` has those that each one has in the input."""
    kept: dict[str, list[str]] = {}
    for wanted, values in where.items():
        name = find_stratum(wanted, list(labels), "--where", place)
        chosen = [NO_DOSE] if name in OF_THE_DOSE else []
        for value in values:
            if not (matches := _matching(value, labels[name])):
                raise OptionError(
                    f"--where: {name} is never {quoted(value)}.", f"Its values are: {listed(sorted(labels[name]))}."
                )
            chosen += matches
        kept[name] = [label for label in kept.get(name, chosen) if label in chosen]
    return kept


def recency_labels(edges: Sequence[int]) -> list[str]:
    """The labels of the groups that start at these weeks, after that of dose 0 and that which starts at 0."""
    spans = (f"{first}-{after - 1}" if after > first + 1 else str(first) for first, after in pairwise([0, *edges]))
    return [NO_DOSE, *spans, f"{edges[-1]}+"]


def in_natural_order(frame: pl.DataFrame, keys: Iterable[str]) -> pl.DataFrame:
    """Sorted with labels that are numbers in the order of numbers, before the others."""
    order = []
    for key in keys:
        if frame.schema[key] == pl.String:
            number = pl.col(key).str.extract(r"^(\d+)") if key == RECENCY else pl.col(key)
            order.append(number.cast(pl.Float64, strict=False))
        order.append(pl.col(key))
    return frame.sort(order, nulls_last=True, maintain_order=True)


def index_series(keys: Mapping[str, Any], labels: Mapping[str, list[str]]) -> tuple[pl.DataFrame, Array]:
    """The sorted series among rows of integer keys, and each row's series. `labels` name the codes."""
    rows = pl.DataFrame(dict(keys)).cast(pl.Int32)
    runs = rows.select(pl.any_horizontal(pl.all().ne_missing(pl.all().shift(1))).alias("starts")).to_series()
    starts = runs.scatter(0, True) if len(rows) else runs
    heads = rows.filter(starts)  # rows mostly come in runs of one series, which spares most of the hashing
    coded = heads.unique()
    series = coded.with_columns(pl.Series(name, names, pl.String).gather(coded[name]) for name, names in labels.items())
    series = in_natural_order(series.with_row_index("_coded"), rows.columns)
    coded = coded[series["_coded"]].with_row_index("_series")
    found = heads.join(coded, on=rows.columns, how="left", maintain_order="left", nulls_equal=True)["_series"]
    return series.drop("_coded"), found.to_numpy().astype(np.int64)[np.cumsum(starts.to_numpy()) - 1]


def _letters(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name).casefold()


def is_age_band(name: str) -> bool:
    """Cohorts of different ages differ in risk for that reason alone, so such bands are fitted apart and pooled."""
    return _letters(name) == "ageband"


def is_replicate(name: str) -> bool:
    """Each replicate is another draw of the same people."""
    return bool(_REPLICATES.fullmatch(_letters(name)))
