"""A plan in blocks of whole families. Families share nothing, so each block can be analysed on its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, ramps
from kcor_engine.estimate.series.plan import Plan
from kcor_engine.model.counts import Counts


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
