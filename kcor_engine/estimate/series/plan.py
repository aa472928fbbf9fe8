"""The series to fit and the contrasts between them, as keys and index arrays."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, places_in
from kcor_engine.base.errors import OptionError
from kcor_engine.base.week_columns import week_names
from kcor_engine.estimate.series.bands import birth_ranges
from kcor_engine.estimate.series.selection import Selection, choose_cohorts, people_ledger, select
from kcor_engine.model.counts import (
    ALL,
    BRAND,
    NO_BRAND,
    POOLED,
    Counts,
    LedgerEntry,
    Origin,
    in_natural_order,
    is_age_band,
)
from kcor_engine.study.context import Context
from kcor_engine.study.values import bounds


@dataclass(frozen=True)
class Pairing:
    """Which series each contrast compares. A pooled contrast has other contrasts as its members."""

    numerator: Array  # for a pooled contrast, those of its first member
    denominator: Array
    pooled: Array  # the pooled contrasts
    members: Array  # their members, end to end
    starts: Array  # where each one's members start

    def within(self, contrasts: Array, series: Array) -> "Pairing":
        """The same among some whole families. The arguments are indices, in their new order."""
        inside = np.isin(self.pooled, contrasts)
        sizes = np.diff(self.starts, append=len(self.members))
        return Pairing(
            places_in(series, self.numerator[contrasts]),
            places_in(series, self.denominator[contrasts]),
            places_in(contrasts, self.pooled[inside]),
            places_in(contrasts, self.members[np.repeat(inside, sizes)]),
            np.cumsum(sizes[inside]) - sizes[inside],
        )

    def sum_members(self, values: Array) -> Array:
        """One row a pooled contrast, from one row a member."""
        return np.add.reduceat(values, self.starts, axis=0) if len(self.starts) else values[:0]


@dataclass
class Plan:
    """A group is a band in one stratum, with a series for each cohort. A family is the groups that pool together."""

    origin: Origin
    outcome: str
    enrollments: dict[int | None, int]  # each enrollment week, and its last t
    weeks: int  # the width of the matrices
    keys: list[str]
    pool_over: list[str]
    series: pl.DataFrame  # keys, cohort, birth_range, _group, _family, _pools, _incomplete, _number
    contrasts: pl.DataFrame  # keys, numerator, denominator
    pairing: Pairing
    # Source series are summed into cells, and cells into series.
    cells: pl.DataFrame
    cell_of_source: Array  # -1 for those left out
    link_cell: Array
    link_series: Array  # sorted
    ledger: list[LedgerEntry]
    source_strata: list[str]
    summed_over: list[str]  # those of them whose values are added together

    @property
    def mixes_bands(self) -> Array:
        """The series that are totals over more than one band."""
        ages = _age_keys(self.keys)
        is_total = pl.all_horizontal(pl.col(ages) == ALL)
        bands = pl.struct(ages).filter(~is_total).n_unique().over("_family")
        return self.series.select(is_total & (bands > 1)).to_series().to_numpy()


def _age_keys(keys: list[str]) -> list[str]:
    return ["birth_band", *filter(is_age_band, keys)]


def _join(left: pl.DataFrame, right: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    return left.join(right, on=on, nulls_equal=True)


def _share_unexposed(links: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """Dose 0 has no brand, so it stands beside every brand."""
    unexposed = pl.col(BRAND) == NO_BRAND
    brands = links.filter(~unexposed).select("enrollment", BRAND).unique()
    if BRAND not in by or brands.is_empty():
        return links
    shared = _join(links.filter(unexposed).drop(BRAND), brands, ["enrollment"])
    return pl.concat([links.filter(~unexposed), shared.select(links.columns)])


def _links(cells: pl.DataFrame, selection: Selection, has_sizes: bool) -> pl.DataFrame:
    """Each cell with the keys of every series that it is part of."""
    links = _share_unexposed(cells, selection.by) if BRAND in selection.by else cells
    if not has_sizes:
        return links
    totals = links.with_columns(pl.lit(ALL).alias(name) for name in ("birth_band", *selection.pool_over))
    return pl.concat([links, totals]).unique()


def _contrasts(
    series: pl.DataFrame, pairs: pl.DataFrame, keys: list[str], pool_over: list[str]
) -> tuple[pl.DataFrame, Pairing]:
    labels = ["numerator", "denominator"]
    tops = _join(series.rename({"cohort": "numerator", "_series": "_top"}), pairs, ["enrollment", "numerator"])
    bottoms = series.select("_group", denominator="cohort", _bottom="_series")
    single = _join(tops, bottoms, ["_group", "denominator"]).with_columns(_pooled=False)
    pooled = (
        single.filter("_pools").sort("_top").unique(["_family", *labels], keep="first")
        .with_columns(*(pl.lit(POOLED).alias(name) for name in ("birth_band", *pool_over)), _pooled=True, _pools=False)
    )  # fmt: skip
    contrasts = in_natural_order(pl.concat([single, pooled]), [*keys, *labels]).with_row_index("_contrast")
    parents = contrasts.filter("_pooled").select("_family", *labels, _parent="_contrast")
    members = _join(contrasts.filter("_pools"), parents, ["_family", *labels]).sort("_parent", "_contrast")
    parent, starts = np.unique(members["_parent"].to_numpy(), return_index=True)
    top = contrasts["_top"].to_numpy().astype(np.int64)
    bottom = contrasts["_bottom"].to_numpy().astype(np.int64)
    return contrasts.select(*keys, *labels), Pairing(top, bottom, parent, members["_contrast"].to_numpy(), starts)


def _lacks_withheld(series: pl.DataFrame, counts: Counts, context: Context) -> pl.Series:
    """The totals from which protection left out some band, so that they hold other ages than their counterparts."""
    (first, last) = bounds(context.study.birth_years)
    merged = context.study.merge
    renamed = {member: name for name, members in merged.items() for member in members}
    width = counts.origin.birth_band_years or 1
    lacking = {
        (entry.get("enrollment") or None, renamed.get(entry.get("cohort", ""), entry.get("cohort")))
        for entry in counts.origin.withheld
        if not entry.get("birth_year", "").isdecimal() or first - width < int(entry["birth_year"]) <= last
    }
    if not lacking:
        return pl.repeat(False, len(series), eager=True)
    context.warn(
        f"Disclosure control withheld {len(counts.origin.withheld):,} series of {counts.origin.name}. Their bands are "
        "missing from pooled values, and merged weeks can hide what the diagnostics look for."
    )
    labels = series.select(
        pl.concat_str(week_names(series["enrollment"]).fill_null(""), "cohort", separator=" ")
    ).to_series()
    return labels.is_in([f"{week or ''} {cohort}" for week, cohort in lacking]) & (series["birth_band"] == ALL)


def make_plan(counts: Counts, context: Context, compare: bool = True, every_cohort: bool = False) -> Plan:
    selection = select(counts, context)
    origin = counts.origin
    kept, pairs = choose_cohorts(selection, counts, context, compare)
    ledger = people_ledger(selection, kept, context) if origin.has_sizes else []
    if every_cohort:
        kept = selection.sources.select("enrollment", "cohort").unique()
    keys = ["enrollment", "birth_band", *selection.by, *selection.pool_over]
    sources = _join(selection.sources, kept, ["enrollment", "cohort"])
    cells = in_natural_order(sources.select(*keys, "cohort").unique(), [*keys, "cohort"]).with_row_index("_cell")
    if not origin.has_sizes and len(cells) < len(sources):
        raise OptionError(
            f"{origin.name} holds hazards without counts, and hazards cannot be summed over bands or cohorts.",
            "Leave out --band-years and --merge, or start from counts.",
        )
    cell_of_source = np.full(len(counts.series), -1)
    placed = _join(sources, cells, [*keys, "cohort"])
    cell_of_source[placed["_source"].to_numpy()] = placed["_cell"].to_numpy()

    links = _links(cells, selection, origin.has_sizes)
    # An enrollment keeps its groups even if all the cohorts asked for are empty.
    vacant = selection.sources.join(links, on="enrollment", how="anti", nulls_equal=True)
    vacant = _links(vacant.select(*keys, "cohort").unique(), selection, origin.has_sizes)
    groups = pl.concat([links.select(keys), vacant.select(keys)]).unique()
    summed = ["birth_band", *(selection.pool_over if (groups["birth_band"] == ALL).all() else ())]
    is_total = pl.all_horizontal(pl.col(name) == ALL for name in summed)
    groups = (
        in_natural_order(groups, keys)
        .with_row_index("_group")
        .with_columns(
            _family=pl.struct("enrollment", *selection.by).rank("dense") - 1,
            _pools=~is_total & (origin.has_sizes or bool(origin.weights or context.study.weights)),
        )
    )
    weeks = int(counts.last_t.max()) + 1
    for what, each in (("The curves", kept), ("The contrasts", pairs)):
        sizes = _join(groups.group_by("enrollment").len(), each.group_by("enrollment").len(), ["enrollment"])
        limits.check_output_rows(weeks * sum(one * other for _, one, other in sizes.iter_rows()), what)
    groups = groups.join(birth_ranges(selection.sources, counts, context), on="birth_band", how="left")
    series = in_natural_order(_join(groups, kept, ["enrollment"]), ["_group", "cohort"]).with_row_index("_series")
    links = _join(links, series, [*keys, "cohort"]).sort("_series", "_cell")
    series = series.with_columns(_incomplete=_lacks_withheld(series, counts, context))
    contrasts, pairing = _contrasts(series, pairs, keys, selection.pool_over)
    if compare and contrasts.is_empty():
        context.warn("There is only one cohort, so nothing is compared.")
    if compare and not origin.has_sizes and not groups["_pools"].any() and groups.n_unique(_age_keys(keys)) > 1:
        context.warn(
            f"{origin.name} has no counts or weights, so its bands are not pooled. Give weights with --weights."
        )
    analysed = set(series["enrollment"].unique())
    enrollments = {week: last for week, last in counts.enrollments().items() if week in analysed}
    summed_over = [name for name in counts.strata if name not in keys and sources[name].n_unique() > 1]
    return Plan(
        origin, counts.outcome_name(context.study.outcome), enrollments, weeks,
        keys, selection.pool_over, series.rename({"_series": "_number"}), contrasts, pairing, cells.drop("_cell"),
        cell_of_source, links["_cell"].to_numpy(), links["_series"].to_numpy().astype(np.int64), ledger,
        counts.strata, summed_over,
    )  # fmt: skip
