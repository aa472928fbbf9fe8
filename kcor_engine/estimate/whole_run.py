"""A run's tables, a block of series at a time, so that memory does not grow with the number of strata."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Ints, ramps
from kcor_engine.base.parallel import in_order
from kcor_engine.estimate import alternatives, tables
from kcor_engine.estimate.analysis import Analysis, analyse, bytes_needed, weekly_panel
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

    series: Ints
    contrasts: Ints


def blocks_of(plan: Plan, most_series: int) -> Iterator[Block]:
    """The plan in blocks of whole families, which share nothing. Only a single family may exceed `most_series`."""
    family = plan.series.select(pl.min("_number").over("_family").rank("dense") - 1).to_series().to_numpy()
    sizes = np.bincount(family)
    edges = np.append(np.arange(0, len(sizes), max(1, most_series // sizes.max())), len(sizes))

    def split(families: Ints) -> list[Ints]:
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


def _is_sorted(plan: Plan) -> bool:
    return len(plan.series) <= MOST_SERIES_SORTED


def _analyse_block(counts: Counts, plan: Plan, block: Block, context: Context) -> Frames:
    """One block's rows of each table. Where they will be sorted, each has the `_place` of its series or contrast."""
    with context.stage("fit"):
        weekly = weekly_panel(*part_of(counts, plan, block), context)
    analysis = analyse(weekly, context)
    others = {}
    if not context.study.no_alternatives and len(plan.series) <= alternatives.MOST_SERIES:
        with context.stage("alternatives"):
            others["alternatives"] = alternatives.alternatives_table(analysis)
            if context.study.anchor is not None:
                others["anchors"] = tables.anchors_table(analysis)
    with context.stage("tables"):
        reported = np.flatnonzero(analysis.report_t >= 0)
        summary = tables.summary_table(analysis).with_columns(_contrast=reported)
        frames = {
            "summary": alternatives.with_ranges(summary, others.get("alternatives")),
            "kcor": tables.kcor_table(analysis, as_codes=not _is_sorted(plan)),
            "fits": tables.fits_table(analysis),
            "curves": tables.curves_table(analysis.fit, as_codes=not _is_sorted(plan)),
            "periods": tables.periods_table(analysis),
            **others,
        }
    if _is_sorted(plan):
        frames = _with_places(frames, block, analysis)
    return {name: frame.drop("_contrast", strict=False) for name, frame in frames.items()}


def _with_places(frames: Frames, block: Block, analysis: Analysis) -> Frames:
    weeks = analysis.panel.last_t + 1
    places = {
        "kcor": np.repeat(block.contrasts, weeks[analysis.plan.pairing.numerator]),
        "fits": block.series,
        "curves": np.repeat(block.series, weeks),
    }
    return {
        name: frame.with_columns(
            _place=places[name] if name in places else block.contrasts[frame["_contrast"].to_numpy()]
        )
        for name, frame in frames.items()
    }


def _analyse_blocks(counts: Counts, plan: Plan, context: Context) -> Iterator[Frames]:
    bytes_a_series = bytes_needed(plan) // len(plan.series)
    room = context.memory_share(0.25 / context.threads, BLOCK_BYTES)
    blocks = list(blocks_of(plan, room // bytes_a_series))
    # A bootstrap shares out its own work, and holds too much for several blocks at once.
    if len(blocks) == 1 or context.study.interval == "bootstrap":
        yield from (_analyse_block(counts, plan, block, context) for block in blocks)
        return

    def on_a_thread(block: Block) -> tuple[Frames, list[str]]:
        apart = context.under(context.study.with_(threads=1)).unheard()
        return _analyse_block(counts, plan, block, apart), apart.reporter.warnings

    with context.stage("fit"):
        for done, (frames, warnings) in enumerate(in_order(on_a_thread, blocks, context.threads), start=1):
            for warning in warnings:
                context.warn(warning)
            context.progress(done / len(blocks))
            yield frames


def analyse_in_blocks(counts: Counts, plan: Plan, context: Context) -> Iterator[Frames]:
    """Analyse every series of the plan. Yields each table's rows, in one piece or in several that follow each other."""
    if not _is_sorted(plan):
        yield from _analyse_blocks(counts, plan, context)
        return
    parts = list(_analyse_blocks(counts, plan, context))
    yield {
        name: pl.concat(part.pop(name) for part in parts).sort("_place", maintain_order=True).drop("_place")
        for name in list(parts[0])
    }
