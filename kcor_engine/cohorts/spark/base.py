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
    tallied: dict[int, Tally] = field(default_factory=dict)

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

    def timeless(self, column: int) -> Read:
        return Read(column, self.kinds[column], is_timeless=True)

    def distinct(self, columns: Sequence[int]) -> Generator[list[list[Any]]]:
        """The first rows' values come first, as they are often all that is asked for."""
        for rows in (self.rows(columns).limit(_SAMPLE_ROWS), self.rows(columns)):
            found = count_values(rows, [self.timeless(column) for column in columns], self)
            yield [list(filter(None, counted.tally.cells)) for counted in found.columns]

    def tallies(self, columns: Sequence[int]) -> dict[int, Tally]:
        if unknown := sorted(set(columns) - set(self.tallied)):
            found = count_values(self.rows(unknown), [self.timeless(column) for column in unknown], self)
            self.tallied |= {column: counted.tally for column, counted in zip(unknown, found.columns, strict=True)}
        return {column: self.tallied[column] for column in columns}

    @abstractmethod
    def line_numbers(self, lines: Sequence[int]) -> list[int]:
        """What a message calls the rows with these values of `_line`."""

    def line_number(self, line: int) -> int:
        return self.line_numbers([line])[0]
