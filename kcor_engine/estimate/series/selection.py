"""Who is analysed, in which cohorts, and which cohorts are compared."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from kcor_engine.base.errors import OptionError, listed, quoted
from kcor_engine.estimate.series.bands import earliest_birth
from kcor_engine.model.counts import (
    ALL,
    ALL_BIRTHS,
    NO_DOSE,
    OF_THE_DOSE,
    UNKNOWN,
    Counts,
    is_age_band,
    is_replicate,
    subgroup_of,
)
from kcor_engine.model.origin import Origin
from kcor_engine.study.context import Context
from kcor_engine.study.values import bounds

_DCCI = "dcci"
_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


@dataclass
class Selection:
    # The source's series that are kept, with `_source` (their place there), `_people` and `birth_band`.
    sources: pl.DataFrame
    by: list[str]
    pool_over: list[str]
    left_out: pl.DataFrame  # enrollment, _reason, _people, _source

    @property
    def keys(self) -> list[str]:
        """What tells the groups apart."""
        return ["enrollment", "birth_band", *self.by, *self.pool_over]


def _is_number(label: str) -> bool:
    return bool(_NUMBER.fullmatch(label))


def _in_subgroup(counts: Counts, context: Context) -> pl.Expr:
    labels = {name: counts.series[name].unique().to_list() for name in counts.strata}
    subgroup = subgroup_of(context.study.where, labels, counts.origin.name)
    return pl.all_horizontal(pl.lit(True), *(pl.col(name).is_in(kept) for name, kept in subgroup.items()))


def _merged_cohorts(counts: Counts, context: Context) -> pl.Expr:
    present = counts.series["cohort"].unique().sort().to_list()
    renamed = {}
    for name, members in context.study.merge.items():
        if name in present and not set(members) & set(present):
            continue  # these counts are merged already
        if name in present and name not in members:
            raise OptionError(f"--merge: {quoted(name)} is already a cohort.", "Choose another name.")
        for member in members:
            if member in renamed:
                raise OptionError(f"--merge names {quoted(member)} twice.", "Put each cohort in one group.")
            _check_label(member, present, "--merge", context)
            renamed[member] = name
    return pl.col("cohort").replace(renamed) if renamed else pl.col("cohort")


def _check_label(label: str, present: list[str], option: str, context: Context) -> None:
    """A dose that nobody had yet is an empty cohort; any other unknown label is a slip."""
    if label in present:
        return
    if not (label.isdecimal() and all(map(_is_number, set(present) - set(context.study.merge)))):
        raise OptionError(f"{option}: there is no cohort {quoted(label)}.", f"The cohorts are: {listed(present)}.")
    context.warn(f"{option}: nobody is in cohort {label}.")


def _age_bands(counts: Counts, context: Context) -> list[str]:
    """The stratifiers that are fitted apart and pooled without being asked, as birth bands are."""
    origin = counts.origin
    banded_by_birth = origin.layout is not None and (counts.series["birth_year"] >= 0).any()
    has_its_weights = not origin.has_sizes and origin.weights and not context.study.weights
    return [] if banded_by_birth or has_its_weights else list(filter(is_age_band, counts.strata))


def _refuse_joined_replicates(kept: pl.DataFrame, by: list[str], counts: Counts) -> None:
    for name in filter(is_replicate, counts.strata):
        if name not in by and (runs := kept[name].n_unique()) > 1:
            raise OptionError(
                f"{counts.origin.name}: {name} numbers {runs:,} replicates. They hold the same people, so they cannot "
                "be summed or pooled.",
                f"Keep them apart with --by {name}, or take one with --where {name}={listed([kept[0, name]])}.",
            )


def _strata(counts: Counts, context: Context) -> tuple[list[str], list[str]]:
    by = [counts.stratum(name, "--by") for name in context.study.by]
    pool_over = [counts.stratum(name, "--pool-over") for name in context.study.pool_over]
    for name in pool_over:
        if name in OF_THE_DOSE and NO_DOSE in counts.series[name]:
            raise OptionError(f"--pool-over {name} would count dose 0 once for each {name}.", f"Use --by {name}.")
    pool_over += [name for name in _age_bands(counts, context) if name not in (*by, *pool_over)]
    if not counts.origin.has_sizes:  # hazards cannot be summed, so each stratifier stays apart
        pool_over = list(dict.fromkeys([*pool_over, *(name for name in counts.origin.pool_over if name not in by)]))
        by = list(dict.fromkeys([*by, *counts.strata]))
    return [name for name in dict.fromkeys(by) if name not in pool_over], pool_over


def after_enrollment(origin: Origin, strata: list[str]) -> list[str]:
    """The stratifiers that may have been measured after enrollment.

    A table or KRF file from elsewhere does not say whose data it holds, so its DCCI may be the Czech one.
    """
    may_be_czech = origin.czech or (origin.layout in (None, "krf") and not origin.synthetic)
    return [name for name in strata if name in origin.after_enrollment or (may_be_czech and name.casefold() == _DCCI)]


def warn_of_late_strata(used: list[str], origin: Origin, context: Context) -> None:
    for name in after_enrollment(origin, used):
        if name.casefold() == _DCCI:
            cause = "In the Czech data, DCCI is taken at a positive test, often after enrollment"
        else:
            cause = f"The layout marks {quoted(name)} as measured after enrollment"
        context.warn(
            f"{cause}. Whoever has such a value survived until it was taken, so an analysis that is split, filtered or "
            f"pooled by {name} is biased."
        )


def select(counts: Counts, context: Context) -> Selection:
    study = context.study
    year = pl.col("birth_year")
    first, last = bounds(study.birth_years)
    has_births = (counts.series["birth_year"] >= 0).any()
    reason = (
        pl.when((year == UNKNOWN) & has_births).then(pl.lit("unknown_birth_year"))
        .when((year >= 0) & ~earliest_birth(counts).is_between(first, last)).then(pl.lit("outside_birth_years"))
        .when(~_in_subgroup(counts, context)).then(pl.lit("outside_subgroup"))
    )  # fmt: skip
    width = study.band_years
    sources = counts.series.with_row_index("_source").with_columns(
        _people=pl.Series(counts.at_risk[counts.first_rows], dtype=pl.Float64),
        # Under the as-treated design a cohort may start empty.
        _most_people=pl.Series(np.maximum.reduceat(counts.at_risk, counts.first_rows), dtype=pl.Float64),
        _reason=reason,
        cohort=_merged_cohorts(counts, context),
        birth_band=pl.when(year.is_in([UNKNOWN, ALL_BIRTHS]))
        .then(pl.lit(ALL))
        .otherwise((year // width * width).cast(pl.String)),
    )
    kept = sources.filter(pl.col("_reason").is_null())
    if not counts.origin.has_sizes and "outside_birth_years" in sources["_reason"].fill_null(""):
        context.warn(
            f"{counts.origin.name} has bands outside {study.birth_years}. They are left out, and so is `all`, which "
            "holds them."
        )
        kept = kept.filter(year != ALL_BIRTHS)
    if kept.is_empty():
        raise OptionError(
            f"Nobody in {counts.origin.name} is born in {study.birth_years}"
            + (" and in the subgroup." if study.where else "."),
            "Widen --birth-years" + (" or --where." if study.where else "."),
        )
    left_out = sources.filter(pl.col("_reason").is_not_null()).select("enrollment", "_reason", "_people", "_source")
    by, pool_over = _strata(counts, context)
    _refuse_joined_replicates(kept, by, counts)
    filtered = [counts.stratum(name, "--where") for name in study.where]
    warn_of_late_strata([*by, *pool_over, *filtered], counts.origin, context)
    return Selection(kept, by, pool_over, left_out)


def _order(label: str, context: Context) -> float | None:
    """A merged cohort stands where its lowest member would."""
    members = context.study.merge.get(label, (label,))
    return min(map(float, members)) if all(map(_is_number, members)) else None


def choose_cohorts(
    selection: Selection, counts: Counts, context: Context, compare: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each enrollment's kept cohorts, and its pairs. Without `compare`, labels need no order."""
    study = context.study
    sizes = selection.sources.group_by("enrollment", "cohort").agg(pl.sum("_people", "_most_people"))
    present = sizes["cohort"].unique().sort().to_list()
    enrollments = sizes.select("enrollment").unique()
    pair_columns = {"numerator": pl.String, "denominator": pl.String}
    if study.pairs:
        labels = list(dict.fromkeys(label for pair in study.pairs for label in pair))
        for label in labels:
            _check_label(label, present, "--pairs", context)
        if compare and not any(set(pair) <= set(present) for pair in study.pairs):
            raise OptionError(
                "--pairs: nobody is in one cohort of each pair, so there is nothing to compare.",
                f"Choose among the cohorts: {listed(present)}.",
            )
        pairs = pl.DataFrame(study.pairs, pair_columns, orient="row")
        return enrollments.join(pl.DataFrame({"cohort": labels}), how="cross"), enrollments.join(pairs, how="cross")

    share = study.min_cohort_share if counts.origin.has_sizes else 0
    kept = sizes.filter(pl.col("_most_people") >= share * pl.sum("_people").over("enrollment"))
    kept = kept.select("enrollment", "cohort")
    if kept.is_empty():
        raise OptionError(f"No cohort holds {share:.2%} of the people.", "Lower --min-cohort-share, or give --pairs.")
    if study.reference is not None:
        if study.reference not in present:
            raise OptionError(
                f"--reference: there is no cohort {quoted(study.reference)}.",
                f"The cohorts are: {listed(present)}.",
            )
        others = kept.filter(pl.col("cohort") != study.reference)
        pairs = others.select("enrollment", numerator="cohort", denominator=pl.lit(study.reference))
        return pl.concat([others, enrollments.with_columns(cohort=pl.lit(study.reference))]), pairs

    order = {label: _order(label, context) for label in kept["cohort"].unique()}
    if compare and len(order) > 1 and None in order.values():
        raise OptionError(
            f"The cohorts {listed(sorted(order))} are not all numbers, and a guess could invert their ratio.",
            "Name the contrasts with --pairs NUMERATOR:DENOMINATOR, or the denominator with --reference LABEL.",
        )
    ranked = kept.with_columns(_rank=pl.col("cohort").replace_strict(order, return_dtype=pl.Float64))
    pairs = ranked.join(ranked, on="enrollment", nulls_equal=True).filter(pl.col("_rank") > pl.col("_rank_right"))
    return kept, pairs.select("enrollment", numerator="cohort", denominator="cohort_right")
