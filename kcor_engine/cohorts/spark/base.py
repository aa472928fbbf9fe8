"""A table that stays on the cluster."""

from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import functions as f

from kcor_engine.base.errors import InputError
from kcor_engine.cohorts.spark.counting import Read, count_values
from kcor_engine.formats.cells.survey import RemoteTable, Tally
from kcor_engine.formats.tables.base import Batch

_SAMPLE_ROWS = 100_000


@dataclass(kw_only=True)
class SparkTable(RemoteTable):
    kinds: dict[int, str]  # of the columns that can be read: text, whole, real, day or stamp
    constants: dict[int, str] = field(default_factory=dict)  # the columns that folders such as Sex=F stand for
    tallied: dict[Read, Tally] = field(default_factory=dict)

    @abstractmethod
    def _read(self, columns: list[int]) -> Any: ...

    def rows(self, columns: Sequence[int]) -> Any:
        """A frame of `_line`, which orders the rows, and `c0`, `c1` … for the columns asked for."""
        for column in set(columns) - set(self.kinds):
            raise InputError(
                f"{self.name}, column {self.header[column]}: cannot read values of its type on Spark.",
                "Store it as text, numbers or dates.",
            )
        rows = self._read(sorted(set(columns) - set(self.constants)))
        added = {f"c{column}": f.lit(text or None).cast("string") for column, text in self.constants.items()}
        return rows.withColumns(added) if added else rows

    def parts(self, columns: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        raise InputError(f"{self.name} is on Spark, which only aggregates records.", "Bring counts to a local file.")

    def reading(self, column: int, with_times: bool) -> Read:
        return Read(column, self.kinds[column], with_times)

    def distinct(self, columns: Sequence[int]) -> Generator[list[list[Any]]]:
        """The first rows' values come first, as they are often all that is asked for."""
        for rows in (self.rows(columns).limit(_SAMPLE_ROWS), self.rows(columns)):
            found = count_values(rows, [self.reading(column, with_times=True) for column in columns], self)
            yield [counted.cells for counted in found.columns]

    def tallies(self, columns: Sequence[int], with_times: bool) -> dict[int, Tally]:
        rows, reads = self.rows(columns), [self.reading(column, with_times) for column in columns]
        if unknown := [read for read in reads if read not in self.tallied]:
            found = count_values(rows, unknown, self)
            self.tallied |= {read: counted.tally for read, counted in zip(unknown, found.columns, strict=True)}
        return {read.column: self.tallied[read] for read in reads}

    @abstractmethod
    def line_numbers(self, lines: Sequence[int]) -> list[int]:
        """What a message calls the rows with these values of `_line`."""

    def line_number(self, line: int) -> int:
        return self.line_numbers([line])[0]
