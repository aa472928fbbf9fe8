"""A result's tables by name, and their columns of weeks. A long table may stay on disk until it is asked for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.base.weeks import week_name


class LongTable(Protocol):
    """A table that can be read a part at a time."""

    @property
    def columns(self) -> list[str]: ...

    @property
    def part_lengths(self) -> list[int]: ...

    def part(self, number: int, columns: Sequence[str], rows: Array | None = None) -> pl.DataFrame: ...

    def run_starts(self, number: int, keys: Sequence[str]) -> pl.DataFrame:
        """`_start` and the keys of each row of a part at which the keys change."""

    def read(self) -> pl.DataFrame: ...


Table = pl.DataFrame | LongTable


def first_of_runs(keys: pl.DataFrame) -> Array:
    """The numbers of the rows that differ from the row before."""
    changed = pl.any_horizontal(pl.all().ne_missing(pl.all().shift(1))) | (pl.int_range(pl.len()) == 0)
    return keys.select(changed.arg_true().cast(pl.Int64)).to_series().to_numpy()


def _part_starts(table: LongTable) -> Array:
    return np.cumsum([0, *table.part_lengths[:-1]])


class Tables(Mapping[str, pl.DataFrame]):
    """Indexing loads a table whole, once. `columns`, `runs` and `rows` read only what they return."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self.as_held: dict[str, Table] = dict(tables)
        self._loaded: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        table = self._at_hand(name)
        if not isinstance(table, pl.DataFrame):
            table = self._loaded[name] = table.read()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self.as_held

    def __iter__(self) -> Iterator[str]:
        return iter(self.as_held)

    def __len__(self) -> int:
        return len(self.as_held)

    def __reduce__(self) -> tuple[Any, ...]:
        return Tables, (dict(self),)  # an open file cannot go to another process

    def _at_hand(self, name: str) -> Table:
        return self._loaded.get(name, self.as_held[name])

    def columns(self, name: str) -> list[str]:
        return self.as_held[name].columns

    def runs(self, name: str, keys: Sequence[str]) -> pl.DataFrame:
        """One row for each run of rows with the same keys, with its `_start` and `_length`."""
        table = self._at_hand(name)
        if isinstance(table, pl.DataFrame):
            length = len(table)
            runs = table.select(keys).with_row_index("_start").cast({"_start": pl.Int64})
        else:
            length = sum(table.part_lengths)
            runs = pl.concat(
                table.run_starts(number, keys).with_columns(pl.col("_start") + int(start))
                for number, start in enumerate(_part_starts(table))
            )
        runs = runs[first_of_runs(runs.select(keys))]  # a run may go on from one part into the next
        return runs.with_columns(_length=pl.col("_start").shift(-1, fill_value=length) - pl.col("_start"))

    def rows(self, name: str, numbers: Array, columns: Sequence[str]) -> pl.DataFrame:
        """The rows with these numbers, in the order given."""
        table = self._at_hand(name)
        numbers = np.asarray(numbers, np.int64)
        if isinstance(table, pl.DataFrame):
            return table.select(columns)[numbers]
        if not len(numbers):
            return table.part(0, columns, numbers)
        wanted, places = np.unique(numbers, return_inverse=True)
        starts = _part_starts(table)
        part_of = np.searchsorted(starts, wanted, side="right") - 1
        found = [table.part(int(part), columns, wanted[part_of == part] - starts[part]) for part in np.unique(part_of)]
        return pl.concat(found)[places]


def week_names(weeks: Any, reference_style: bool = False) -> pl.Series:
    """Weeks as `2021-W24`, or as the reference's `2021-24`. Each is spelled once."""
    column = pl.Series(weeks)
    first = column.min()
    last = column.max()
    if not isinstance(first, int) or not isinstance(last, int):  # no calendar
        return column.cast(pl.String)
    names = [week_name(week).replace("W", "" if reference_style else "W") for week in range(first, last + 1)]
    return pl.Series(column.name, names).gather(column - first)


def monday_of(names: pl.Expr) -> pl.Expr:
    """The date on which a week such as `2021-W24` starts."""
    return (names + "-1").str.to_date("%G-W%V-%u", strict=False)
