"""The series to fit and the contrasts between them, as keys and index arrays."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array, Bools, Ints, places_in
from kcor_engine.base.errors import OptionError
from kcor_engine.estimate.series.bands import birth_ranges
from kcor_engine.estimate.series.fates import fates_of, people_ledger, warn_of_those_left_out
from kcor_engine.estimate.series.selection import Selection, choose_cohorts, select
from kcor_engine.model.counts import ALL, NO_DOSE, OF_THE_DOSE, POOLED, Counts, in_natural_order, is_age_band
from kcor_engine.model.findings import is_headline
from kcor_engine.model.origin import LedgerEntry, Origin
from kcor_engine.model.tables import week_names
from kcor_engine.study.context import Context
from kcor_engine.study.values import bounds


@dataclass(frozen=True)
class Pairing:
    """Which series each contrast compares. A pooled contrast has other contrasts as its members."""

    numerator: Ints  # for a pooled contrast, those of its first member
    denominator: Ints
    pooled: Ints  # the pooled contrasts
    members: Ints  # their members, end to end
    starts: Ints  # where each one's members start

    @property
    def sizes(self) -> Ints:
        """How many members each pooled contrast has."""
        return np.diff(self.starts, append=len(self.members))

    @property
    def single(self) -> Ints:
        """The contrasts that are not pooled."""
        return np.setdiff1d(np.arange(len(self.numerator)), self.pooled)

    def within(self, contrasts: Ints, series: Ints) -> "Pairing":
        """The same among some whole families. The arguments are indices, in their new order."""
        inside = np.isin(self.pooled, contrasts)
        sizes = self.sizes[inside]
        return Pairing(
            numerator=places_in(series, self.numerator[contrasts]),
            denominator=places_in(series, self.denominator[contrasts]),
            pooled=places_in(contrasts, self.pooled[inside]),
            members=places_in(contrasts, self.members[np.repeat(inside, self.sizes)]),
            starts=np.cumsum(sizes) - sizes,
        )

    def sum_members(self, values: Array) -> Array:
        """One row a pooled contrast, from one row a member."""
        return np.add.reduceat(values, self.starts, axis=0) if len(self.starts) else values[:0]

    def pool_sums(self, values: Array) -> Array:
        """`values` has one row a contrast. Returns a copy in which each pooled row is the sum of its members' rows."""
        summed = values.copy()
        summed[self.pooled] = self.sum_members(values[self.members])
        return summed


@dataclass
class Plan:
    """A group is a band in one stratum, with a series for each cohort. A family is the groups that pool together."""

    origin: Origin
    outcome: str
    is_one_cause: bool  # whether that is a cause of death, and all deaths are known
    enrollments: dict[int | None, int]  # each enrollment week, and its last t
    weeks: int  # the width of the matrices
    keys: list[str]
    pool_over: list[str]
    # The keys, `cohort` and `birth_range`; the numbers of its `_group` and `_family`, and its own `_number`; whether
    # it `_pools` with its family's other bands; and whether it is a total that protection left `_incomplete`.
    series: pl.DataFrame
    contrasts: pl.DataFrame  # keys, numerator, denominator
    pairing: Pairing
    # Source series are summed into cells, and cells into series.
    cells: pl.DataFrame
    cell_of_source: Ints  # -1 for those left out
    link_cell: Ints
    link_series: Ints  # sorted
    ledger: list[LedgerEntry]
    source_strata: list[str]
    summed_over: list[str]  # those of them whose values are added together

    @property
    def strata(self) -> list[str]:
        """The keys after `enrollment` and `birth_band`."""
        return self.keys[2:]

    @property
    def contrast_keys(self) -> list[str]:
        return [*self.keys, "numerator", "denominator"]

    @property
    def is_headline(self) -> Bools:
        """For each contrast, whether it is one that a summary leads with."""
        return self.contrasts.select(is_headline(self.strata, self.pool_over)).to_series().to_numpy()

    @property
    def is_part(self) -> Bools:
        """The series that hold each person once: the bands that pool, or every series where none does."""
        pools = self.series["_pools"].to_numpy()
        return pools if pools.any() else ~pools

    @property
    def mixes_bands(self) -> Bools:
        """The series that are totals over more than one band."""
        ages = _age_keys(self.keys)
        is_total = pl.all_horizontal(pl.col(ages) == ALL)
        bands = pl.struct(ages).filter(~is_total).n_unique().over("_family")
        return self.series.select(is_total & (bands > 1)).to_series().to_numpy()


def _age_keys(keys: list[str]) -> list[str]:
    return ["birth_band", *filter(is_age_band, keys)]


def _join(left: pl.DataFrame, right: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    return left.join(right, on=on, nulls_equal=True)


def _share_unexposed(links: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Dose 0 has no brand and no recency, so it stands beside each that the others have."""
    unexposed = pl.all_horizontal(pl.col(names) == NO_DOSE)
    groups = links.filter(~unexposed).select("enrollment", *names).unique()
    if groups.is_empty():
        return links
    shared = _join(links.filter(unexposed).drop(names), groups, ["enrollment"])
    return pl.concat([links.filter(~unexposed), shared.select(links.columns)])


def _links(cells: pl.DataFrame, selection: Selection, has_sizes: bool) -> pl.DataFrame:
    """Each cell with the keys of every series that it is part of."""
    of_the_dose = [name for name in selection.by if name in OF_THE_DOSE]
    links = _share_unexposed(cells, of_the_dose) if of_the_dose else cells
    if not has_sizes:
        return links
    totals = links.with_columns(pl.lit(ALL).alias(name) for name in ("birth_band", *selection.pool_over))
    return pl.concat([links, totals]).unique()


def _contrasts(
    series: pl.DataFrame, pairs: pl.DataFrame, keys: list[str], pool_over: list[str]
) -> tuple[pl.DataFrame, Pairing]:
    """The keys and cohorts of each contrast, single and pooled, and the series that each compares."""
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
    first, last = bounds(context.study.birth_years)
    width = counts.origin.birth_band_years or 1
    lacking = set()
    for entry in counts.origin.withheld:
        year = entry.get("birth_year", "")
        cohort = entry.get("cohort", "")
        if not year.isdecimal() or first - width < int(year) <= last:
            lacking.add(f"{entry.get('enrollment') or ''} {context.study.merged_names.get(cohort, cohort)}")
    if not lacking:
        return pl.repeat(False, len(series), eager=True)
    context.warn(
        f"Disclosure control withheld {len(counts.origin.withheld):,} series of {counts.origin.name}. Their bands are "
        "missing from pooled values, and merged weeks can hide what the diagnostics look for."
    )
    labels = week_names(series["enrollment"]).fill_null("") + " " + series["cohort"]
    return labels.is_in(list(lacking)) & (series["birth_band"] == ALL)


def _cells(sources: pl.DataFrame, keys: list[str], counts: Counts) -> tuple[pl.DataFrame, Ints]:
    """The cells that the kept sources are summed into, and the cell of each of the counts' series, or -1."""
    keys = [*keys, "cohort"]
    cells = in_natural_order(sources.select(keys).unique(), keys).with_row_index("_cell")
    if not counts.origin.has_sizes and len(cells) < len(sources):
        raise OptionError(
            f"{counts.origin.name} holds hazards without counts, and hazards cannot be summed over bands or cohorts.",
            "Leave out --band-years and --merge, or start from counts.",
        )
    cell_of_source = np.full(len(counts.series), -1)
    placed = _join(sources, cells, keys)
    cell_of_source[placed["_source"].to_numpy()] = placed["_cell"].to_numpy()
    return cells, cell_of_source


def _groups(links: pl.DataFrame, selection: Selection, origin: Origin, context: Context) -> pl.DataFrame:
    """The keys of each group, with its `_group`, its `_family` and whether it `_pools`."""
    keys = selection.keys
    # An enrollment keeps its groups even if all the cohorts asked for are empty.
    vacant = selection.sources.join(links, on="enrollment", how="anti", nulls_equal=True)
    vacant = _links(vacant.select(*keys, "cohort").unique(), selection, origin.has_sizes)
    groups = pl.concat([links.select(keys), vacant.select(keys)]).unique()
    has_no_bands = (groups["birth_band"] == ALL).all()
    summed = ["birth_band", *selection.pool_over] if has_no_bands else ["birth_band"]
    is_total = pl.all_horizontal(pl.col(summed) == ALL)
    has_weights = origin.has_sizes or bool(origin.weights or context.study.weights)
    numbered = in_natural_order(groups, keys).with_row_index("_group")
    family = pl.struct("enrollment", *selection.by).rank("dense") - 1
    return numbered.with_columns(_family=family, _pools=~is_total & has_weights)


def _check_size(groups: pl.DataFrame, in_each_group: pl.DataFrame, weeks: int, what: str) -> None:
    sizes = _join(groups.group_by("enrollment").len(), in_each_group.group_by("enrollment").len(), ["enrollment"])
    limits.check_output_rows(weeks * sum(one * other for _, one, other in sizes.iter_rows()), what)


def _warn_of_missing_contrasts(plan: Plan, context: Context) -> None:
    if plan.contrasts.is_empty():
        context.warn("There is only one cohort, so nothing is compared.")
    has_bands = plan.series.n_unique(_age_keys(plan.keys)) > 1
    if not plan.origin.has_sizes and has_bands and not plan.series["_pools"].any():
        context.warn(
            f"{plan.origin.name} has no counts or weights, so its bands are not pooled. Give weights with --weights."
        )


def make_plan(counts: Counts, context: Context, compare: bool = True, every_cohort: bool = False) -> Plan:
    """Choose the series to fit, the contrasts between them, and the bands that pool.

    Without `compare`, the cohorts need no order. With `every_cohort`, even those in no contrast get series.
    """
    origin = counts.origin
    selection = select(counts, context)
    keys = selection.keys
    cohorts, pairs = choose_cohorts(selection, counts, context, compare)
    fates = fates_of(selection, cohorts, context)
    ledger = people_ledger(fates) if origin.has_sizes else []
    if compare and origin.has_sizes:
        warn_of_those_left_out(fates, counts, context)
    if every_cohort:
        cohorts = selection.sources.select("enrollment", "cohort").unique()

    sources = _join(selection.sources, cohorts, ["enrollment", "cohort"])
    cells, cell_of_source = _cells(sources, keys, counts)
    links = _links(cells, selection, origin.has_sizes)
    groups = _groups(links, selection, origin, context)
    weeks = int(counts.last_t.max()) + 1
    _check_size(groups, cohorts, weeks, "The curves")
    _check_size(groups, pairs, weeks, "The contrasts")

    groups = groups.join(birth_ranges(selection.sources, counts, context), on="birth_band", how="left")
    series = in_natural_order(_join(groups, cohorts, ["enrollment"]), ["_group", "cohort"]).with_row_index("_series")
    links = _join(links, series, [*keys, "cohort"]).sort("_series", "_cell")
    series = series.with_columns(_incomplete=_lacks_withheld(series, counts, context))
    contrasts, pairing = _contrasts(series, pairs, keys, selection.pool_over)

    analysed = set(series["enrollment"].unique())
    plan = Plan(
        origin=origin,
        outcome=counts.outcome_name(context.study.outcome),
        is_one_cause=counts.is_cause(context.study.outcome),
        enrollments={week: last for week, last in counts.enrollments().items() if week in analysed},
        weeks=weeks,
        keys=keys,
        pool_over=selection.pool_over,
        series=series.rename({"_series": "_number"}),
        contrasts=contrasts,
        pairing=pairing,
        cells=cells.drop("_cell"),
        cell_of_source=cell_of_source,
        link_cell=links["_cell"].to_numpy(),
        link_series=links["_series"].to_numpy().astype(np.int64),
        ledger=ledger,
        source_strata=counts.strata,
        summed_over=[name for name in counts.strata if name not in keys and sources[name].n_unique() > 1],
    )
    if compare:
        _warn_of_missing_contrasts(plan, context)
    return plan
