"""A run's tables, a block of series at a time, so that memory does not grow with the number of strata."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, ramps
from kcor_engine.base.parallel import in_order
from kcor_engine.estimate import alternatives, analysis, tables
from kcor_engine.estimate.pooling import Weights
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.model.counts import Counts
from kcor_engine.study.context import Context

BLOCK_BYTES = 200 << 20  # smaller blocks pay for their many calls, and each thread holds one
# Up to this many series, the tables are put in the plan's order. Beyond it they stay in the order of their families.
MOST_SERIES_SORTED = 5000
Frames = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Block:
    """Indices into the whole plan, family by family."""

    series: Array
    contrasts: Array


def blocks_of(plan: Plan, most_series: int) -> Iterator[Block]:
    """A block holds more than `most_series` only if one family does."""
    family = plan.series.select(pl.min("_number").over("_family").rank("dense") - 1).to_series().to_numpy()
    sizes = np.bincount(family)
    edges = np.append(np.arange(0, len(sizes), max(1, most_series // sizes.max())), len(sizes))

    def split(families: Array) -> list[Array]:
        order = np.argsort(families, kind="stable")
        return np.split(order, np.searchsorted(families[order], edges[1:-1]))

    return map(Block, split(family), split(family[plan.pairing.numerator]))


def part_of(counts: Counts, plan: Plan, block: Block) -> tuple[Counts, Plan]:
    """The counts and the plan of one block, in its order."""
    first = np.searchsorted(plan.link_series, block.series)
    lengths = np.searchsorted(plan.link_series, block.series, side="right") - first
    cells, link_cell = np.unique(plan.link_cell[np.repeat(first, lengths) + ramps(lengths)], return_inverse=True)
    new_cell = np.full(len(plan.cells) + 1, -1)  # the last entry serves the sources that are left out
    new_cell[cells] = np.arange(len(cells))
    cell_of_source = new_cell[plan.cell_of_source]
    sources = np.flatnonzero(cell_of_source >= 0)
    return counts.reindexed(sources, counts.series[sources]), replace(
        plan,
        series=plan.series[block.series].with_columns(pl.col("_group", "_family").rle_id()),
        contrasts=plan.contrasts[block.contrasts],
        pairing=plan.pairing.within(block.contrasts, block.series),
        cells=plan.cells[cells],
        cell_of_source=cell_of_source[sources],
        link_cell=link_cell,
        link_series=np.repeat(np.arange(len(block.series)), lengths),
    )


@dataclass(frozen=True)
class _Work:
    counts: Counts
    plan: Plan
    given_weights: Weights | None

    @property
    def is_sorted(self) -> bool:
        return len(self.plan.series) <= MOST_SERIES_SORTED

    def tables_of(self, block: Block, context: Context) -> Frames:
        """Where the tables will be sorted, each row has the `_place` of its series or contrast in the plan."""
        study = context.study
        as_codes = not self.is_sorted
        with context.stage("fit"):
            weekly = analysis.weekly_panel(*part_of(self.counts, self.plan, block), context)
            panel = weekly.binned(study)
            fitted = analysis.fit_as_asked(panel, context, self.given_weights)
            report = analysis.report_weeks(panel, context)
        with context.stage("intervals"):
            values = analysis.contrast(fitted, context)
        others = None
        if not study.no_alternatives and len(self.plan.series) <= alternatives.MOST_SERIES:
            with context.stage("alternatives"):
                others = alternatives.alternatives_table(weekly, fitted, report, context, self.given_weights)
        with context.stage("tables"):
            reported = np.flatnonzero(report[panel.enrollment[panel.plan.pairing.numerator]] >= 0)
            summary = tables.summary_table(fitted, values, report).with_columns(_contrast=reported)
            weeks = panel.last_t + 1
            found = {
                "summary": (alternatives.with_ranges(summary, others), block.contrasts[reported]),
                "kcor": (
                    tables.kcor_table(fitted, values, as_codes),
                    np.repeat(block.contrasts, weeks[panel.plan.pairing.numerator]),
                ),
                "fits": (tables.fits_table(fitted), block.series),
                "curves": (tables.curves_table(fitted, as_codes), np.repeat(block.series, weeks)),
            }
            if others is not None:
                found["alternatives"] = (others, block.contrasts[others["_contrast"].to_numpy()])
        return {
            name: (table.with_columns(_place=places) if self.is_sorted else table).drop("_contrast", strict=False)
            for name, (table, places) in found.items()
        }

    def in_blocks(self, context: Context) -> Iterator[Frames]:
        plan = self.plan
        bytes_a_series = analysis.bytes_needed(plan) // len(plan.series)
        room = context.memory_share(0.25 / context.threads, BLOCK_BYTES)
        blocks = list(blocks_of(plan, room // bytes_a_series))
        # A bootstrap shares out its own work, and holds too much for several blocks at once.
        if len(blocks) == 1 or context.study.interval == "bootstrap":
            yield from (self.tables_of(block, context) for block in blocks)
            return

        def on_a_thread(block: Block) -> tuple[Frames, Context]:
            apart = context.under(context.study.with_(threads=1)).unheard()
            return self.tables_of(block, apart), apart

        with context.stage("fit"):
            for done, (frames, apart) in enumerate(in_order(on_a_thread, blocks, context.threads), start=1):
                for warning in apart.reporter.warnings:
                    context.warn(warning)
                context.progress(done / len(blocks))
                yield frames


def run_tables(counts: Counts, plan: Plan, context: Context, given_weights: Weights | None) -> Iterator[Frames]:
    """Each table's rows, in one piece or in several that follow each other."""
    work = _Work(counts, plan, given_weights)
    if not work.is_sorted:
        yield from work.in_blocks(context)
        return
    parts = list(work.in_blocks(context))
    yield {
        name: pl.concat(part.pop(name) for part in parts).sort("_place", maintain_order=True).drop("_place")
        for name in list(parts[0])
    }
