"""The rows of a summary file as arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from kcor_engine.base import limits
from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError
from kcor_engine.kernels.lookups import gather
from kcor_engine.model.counts import UNKNOWN, Counts, index_series
from kcor_engine.model.origin import Origin
from kcor_engine.read.cells import parsers
from kcor_engine.read.cells.births import stated_band_years
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import EXAMPLES, Fault, FaultLog
from kcor_engine.read.cells.fields import Field, Vocabulary
from kcor_engine.read.cells.groups import Groups
from kcor_engine.read.cells.parsers import Labels
from kcor_engine.read.cells.whole_columns import check_columns
from kcor_engine.read.source import Source
from kcor_engine.read.summaries.columns import ABSENT, STRATUM, as_in, fields_read
from kcor_engine.read.summaries.long_arrays import Growing, narrowed, order_by, rows_after
from kcor_engine.study.context import Job

_KEYS = ("enrollment", "birth_year", "cohort", "outcome")


@dataclass
class Rows:
    """Rows that share their table, enrollment, births, strata, cohort and outcome are a group, which holds those."""

    source: Source
    log: FaultLog
    fields: dict[str, Field]  # by role
    values: dict[str, Array] = field(default_factory=dict)  # for each row, its group among them
    keys: dict[str, Array] = field(default_factory=dict)  # for each group
    table_starts: list[int] = field(default_factory=list)
    numbers: Array | None = None  # each row's place in the source, once some are left out or moved
    band_years: int | None = None  # as the cells show it
    dated: list[Vocabulary] = field(default_factory=list)  # the columns that say which week a row is of

    def __getitem__(self, role: str) -> Array:
        return self.values[role]

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def under(self, prefix: str) -> list[str]:
        return [role.removeprefix(prefix) for role in self.keys | self.values if role.startswith(prefix)]

    @property
    def count_roles(self) -> list[str]:
        return [role for role in self.values if role in self.fields and self.fields[role].parse is parsers.count]

    def labels(self, role: str) -> list[str]:
        """What the codes of a key stand for."""
        coder = self.fields[role].parse
        assert isinstance(coder, Labels)
        return coder.names

    def by_row(self, of_groups: Array) -> Array:
        return of_groups[self["group"]]

    def part(self, rows: slice) -> "Rows":
        if rows == slice(0, len(self)):
            return self
        numbers = np.arange(rows.start, rows.stop, dtype=np.int32) if self.numbers is None else self.numbers[rows]
        return replace(self, values={role: values[rows] for role, values in self.values.items()}, numbers=numbers)

    def take(self, rows: Array) -> None:
        for role in self.values:  # one at a time, so that each is freed before the next is copied
            self.values[role] = self.values[role][rows]
        self.numbers = rows if self.numbers is None else self.numbers[rows]

    def keep(self, kept: Array) -> None:
        """Keep the rows that are marked, and the groups that still have some."""
        if not kept.all():
            self.take(np.arange(len(kept), dtype=np.int32)[kept])
            self._drop_empty_groups()

    def _drop_empty_groups(self) -> None:
        used = np.zeros(len(self.keys["table"]), bool)
        used[self["group"]] = True
        self.keys = {role: keys[used] for role, keys in self.keys.items()}
        gather(np.cumsum(used, dtype=np.int32) - 1, self["group"], self["group"])

    def tables_of(self, rows: Array) -> Array:
        return np.searchsorted(self.table_starts, rows if self.numbers is None else self.numbers[rows], "right") - 1

    def place(self, row: int) -> str:
        which = int(self.tables_of(np.array([row]))[0])
        table = self.source.tables[which]
        number = int(row if self.numbers is None else self.numbers[row]) - self.table_starts[which]
        return f"{table.name}, {table.unit} {table.line_numbers([number])[0]:,}"

    def name_of(self, role: str) -> str:
        return self.fields[role].column if role in self.fields else role

    def refuse(self, kind: str, role: str, wrong: Array, cause: Callable[[int], str], remedy: str) -> None:
        """`wrong` lists the rows at fault."""
        if len(wrong):
            shown = wrong[: EXAMPLES if self.log.mode == "report" else 1]
            examples = [f"{self.place(row)}, column {self.name_of(role)}: {cause(row)}" for row in shown]
            self.log.add([Fault(kind, self.name_of(role), len(wrong), examples, remedy)], bad_rows=len(wrong))

    def index(self) -> tuple[pl.DataFrame, dict[int, slice]]:
        """Sort the rows by outcome, series and `t`, and give each its series for its group.

        Returns the series, and the rows of each outcome by its code.
        """
        series, series_of_group = self._series()
        outcome_of_group = self.keys.get("outcome", np.zeros_like(series_of_group)).astype(np.int64)
        distinct, rank = np.unique(outcome_of_group * len(series) + series_of_group, return_inverse=True)
        gather(rank.astype(np.int32), self["group"], self["group"])
        self._sort()
        outcomes, first_ranks = np.unique(distinct // len(series), return_index=True)
        edges = [*np.searchsorted(self["group"], first_ranks.astype(np.int32)).tolist(), len(self)]
        self.values["series"] = self.values.pop("group")
        self.keys = {}
        gather((distinct % len(series)).astype(np.int32), self["series"], self["series"])
        return series, {int(code): slice(*edges[place : place + 2]) for place, code in enumerate(outcomes)}

    def as_counts(self, series: pl.DataFrame, origin: Origin, events: dict[str, Array]) -> Counts:
        """Call it after `index`."""
        return Counts(
            series,
            origin,
            row_series=self["series"],
            t=self["t"],
            at_risk=self["at_risk"],
            events=events,
            t_end=self.values.get("t_end"),
            censored=self.values.get("censored"),
            entered=self.values.get("entered"),
        )

    def _series(self) -> tuple[pl.DataFrame, Array]:
        strata = self.under(STRATUM)
        keys = {
            "enrollment": pl.Series(self.keys["enrollment"]).replace(ABSENT, None),
            "birth_year": self.keys.get("birth_year", np.full(len(self.keys["table"]), UNKNOWN)),
            **{name: self.keys[STRATUM + name] for name in strata},
            "cohort": self.keys["cohort"],
        }
        labels = {name: self.labels(STRATUM + name) for name in strata}
        return index_series(keys, labels | {"cohort": self.labels("cohort")})

    def _sort(self) -> None:
        if (self["group"][1:] < self["group"][:-1]).any():
            self.take(order_by(self["group"]))
        if len(rows_after(lambda before, after: self["t"][after] < self["t"][before], self["group"])):
            by_t = order_by(self["t"])
            self.take(by_t[order_by(self["group"][by_t])])


def _collect(rows: Rows, decoders: list[Decoder], job: Job) -> None:
    key_roles = [role for role in rows.fields if role in _KEYS or role.startswith(STRATUM)]
    groups = Groups(["table", *key_roles])
    read = 0
    left_out = []
    collected = {role: Growing() for role in ("group", *rows.fields) if role not in key_roles}
    for number, decoder in enumerate(decoders):
        rows.table_starts.append(read)
        for decoded in decoder.read(job, rows.log):
            values = decoded.values
            size = decoded.batch.size
            values["group"] = groups.numbers(values | {"table": np.full(len(values["row"]), number, np.int32)})
            for role, growing in collected.items():
                is_count = role != "group" and rows.fields[role].parse is parsers.count
                growing.add(narrowed(values[role]) if is_count else values[role])
            if len(values["row"]) < size:
                left_out.append(np.delete(np.arange(read, read + size), values["row"]))
            read += size
            limits.check_output_rows(read, rows.source.name)
    if not read:
        raise InputError(f"{rows.source.name} has a header and no rows.", "Check that this is the right file.")
    rows.values = {role: growing.values for role, growing in collected.items()}
    rows.keys = groups.keys()
    if left_out:
        rows.numbers = np.delete(np.arange(read, dtype=np.int32), np.concatenate(left_out))


def read_rows(source: Source, further: list[Field], job: Job, log: FaultLog) -> Rows:
    rows = Rows(source, log, fields_read(source, further))
    decoders = [
        Decoder(table, [as_in(table, wanted) for wanted in rows.fields.values()], job.study) for table in source.tables
    ]
    _collect(rows, decoders, job)
    check_columns(decoders, job)
    vocabularies = [vocabulary for decoder in decoders for vocabulary in decoder.vocabularies]
    rows.dated = [each for each in vocabularies if each.is_present and each.field.name in ("week", "monday")]
    births = [vocabulary for vocabulary in vocabularies if vocabulary.field.name == "birth_year"]
    rows.band_years = stated_band_years(text for vocabulary in births for text in vocabulary.texts())
    return rows


def origin_of(rows: Rows) -> Origin:
    """What the source says of itself. Where it does not state the width of its birth bands, its cells may show it."""
    origin = rows.source.origin()
    return replace(origin, birth_band_years=origin.birth_band_years or rows.band_years)


def with_one_type(counts: Counts) -> Counts:
    """Counts stay narrow integers only if they all are, and if no interval has to be spread over its weeks."""
    sizes = {name: getattr(counts, name) for name in ("at_risk", "censored", "entered")}
    sizes = {name: values for name, values in sizes.items() if values is not None}
    if counts.t_end is None and all(values.dtype == np.int32 for values in (*sizes.values(), *counts.events.values())):
        return counts
    events = {name: values.astype(np.float64, copy=False) for name, values in counts.events.items()}
    return replace(counts, events=events, **{name: size.astype(np.float64, copy=False) for name, size in sizes.items()})
