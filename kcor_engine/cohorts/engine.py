"""The named SQL steps, and what they need of an engine. Only integers and fixed names go into the steps."""

import re
import string
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, IntFlag
from functools import cache
from typing import Any

import jinja2
import polars as pl
import pyarrow as pa

from kcor_engine.base.package import SQL
from kcor_engine.base.user_cache import CompiledTemplates
from kcor_engine.base.weeks import monday, week_name
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.ids import as_text
from kcor_engine.read.containers.table import Recogniser, Table, as_arrow
from kcor_engine.read.records.reader import NEVER
from kcor_engine.read.records.tables import stream
from kcor_engine.study.context import Job

# The members' names are the ledger's reasons.
Fate = IntEnum("Fate", "kept kept_short_row repeat_row first_dose_after_death other_brand bad_row")
Standing = IntEnum("Standing", "enrolled died_before outcome_before not_observed not_yet_born")
Exit = IntEnum("Exit", "none outcome death censored")
Doubt = IntFlag(
    "Doubt",
    "dose_after_death doses_out_of_order doses_too_close dose_number_repeated no_period exit_before_entry "
    "cause_without_death",
)
BLANK = -2  # a blank, where it must be told from every value
KEPT = (Fate.kept, Fate.kept_short_row)

CONVENTIONS = f"""\
-- The engine reads and checks each cell itself, and gives the steps the tables named ..._rows.
-- A column named ..._day counts days from Monday 0001-01-01, and one named ..._week counts weeks from then.
-- The day {NEVER} and the week {NEVER // 7} stand for "never". Labels are integer codes.
-- `place` says where a row stands in its file, for messages.
-- Steps that use `id` may run on a share of the IDs at a time."""


def arrow_schema(decoder: Decoder) -> pa.Schema:
    """The columns of a loaded table. `place` is the row's number times the number of files, plus its file's."""
    fields = [vocabulary.field for vocabulary in decoder.vocabularies if not vocabulary.field.selects]
    types = {field.name: pa.large_string() if field.kind == "id" else pa.int32() for field in fields}
    return pa.schema(types | {"is_short": pa.int8(), "place": pa.int64()})


def arrow_batches(decoder: Decoder, job: Job, log: FaultLog) -> Iterator[pa.RecordBatch]:
    schema = arrow_schema(decoder)
    for values in stream([decoder], job, log):
        arrays = [as_text(values[name]) if name == "id" else as_arrow(values[name]) for name in schema.names]
        yield pa.record_batch(arrays, schema=schema)


def names_read(sql: str) -> set[str]:
    """The tables and views that a step reads. Steps hold no text of a user's, so a pattern cannot be misled."""
    return set(re.findall(r"\b(?:FROM|JOIN)\s+(\w+)", sql))


class Engine(ABC):
    """A query on tables with IDs may be run on a share of the IDs at a time, and its results strung together."""

    dialect: str

    @abstractmethod
    def open(self, source: object, recognise: Recogniser, job: Job) -> list[Table]: ...

    @abstractmethod
    def load(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        """Read the records, and hold them as a table that any number of queries may use."""

    @abstractmethod
    def read_on_demand(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        """Offer the records as a table that is read while the next `table` is made, and is not held.

        Later queries may use only its columns `id`, `place` and `is_repeat`.
        """

    def read_profiles(
        self, name: str, decoders: list[Decoder], log: FaultLog, columns: Sequence[str], sql: str
    ) -> None:
        """As `read_on_demand`, and offer the table `profiles`, in which records with the same `columns` are one row.

        `sql` makes that table. An engine may have a quicker way to it.
        """
        self.read_on_demand(name, decoders, log)
        self.table("profiles", sql)

    def count(self, name: str) -> int:
        """The rows of a loaded table."""
        return int(self.fetch(f"SELECT count(*) FROM {name}").item())

    def most_rows_of_an_id(self, name: str) -> int | None:
        """A number of rows that no ID of a loaded table exceeds, if the engine can tell without a query."""
        return None

    def may_have_alike_ids(self, name: str, different: int) -> bool:
        """False if the engine can tell without a query that no two of a table's `different` IDs are nearly alike."""
        return True

    @abstractmethod
    def view(self, name: str, sql: str) -> None: ...

    def view_for_one_query(self, name: str, sql: str) -> None:
        """A view that only one query will read, so its rows may be handed over as they come."""
        self.view(name, sql)

    @abstractmethod
    def table(self, name: str, sql: str) -> None:
        """Run a step and keep its result."""

    @abstractmethod
    def fetch(self, sql: str) -> pl.DataFrame: ...

    @abstractmethod
    def close(self) -> None: ...


def _with_meaning(value: object) -> object:
    return f"{value.value} /* {value.name} */" if isinstance(value, IntEnum | IntFlag) else value


def _earliest(values: Iterable[str], otherwise: int = NEVER) -> str:
    first, *others = list(values) or [str(otherwise)]
    return f"least({', '.join([first, *others])})" if others else first


def _latest(values: Iterable[object]) -> str:
    first, *others = [str(value) for value in values] or ["NULL"]
    return f"greatest({', '.join([first, *others])})" if others else first


def _letters() -> dict[str, str]:
    """Full-width and accented letters, beside their plain forms. Neither engine can normalise text."""
    narrow = string.digits + string.ascii_letters
    plain = {letter: unicodedata.normalize("NFD", letter)[0] for letter in map(chr, range(0xC0, 0x180))}
    accented = "".join(letter for letter, base in plain.items() if base != letter)
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in narrow)
    return {
        "wide": wide,
        "narrow": narrow,
        "accented": accented,
        "unaccented": "".join(map(plain.__getitem__, accented)),
    }


@cache
def _templates(dialect: str) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(SQL),
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        bytecode_cache=CompiledTemplates(),
        finalize=_with_meaning,
    )
    templates.filters["starting"] = lambda names, start: [name for name in names if name.startswith(start)]
    templates.filters["each"] = lambda values, pattern: [pattern % value for value in values]
    templates.globals |= {"never_day": NEVER, "never_week": NEVER // 7, "fate": Fate, "standing": Standing}
    templates.globals |= {"exit": Exit, "doubt": Doubt, "blank": BLANK, "earliest": _earliest, "week_name": week_name}
    templates.globals |= {"latest": _latest, **_letters()}
    templates.globals["year_of_week"] = lambda week: monday(week).year
    macros = vars(templates.get_template(f"dialects/{dialect}.sql").module)
    templates.globals |= {name: macro for name, macro in macros.items() if not name.startswith("_")}
    return templates


@dataclass(frozen=True)
class Steps:
    """Runs the files of sql/ on an engine, and keeps the text of all that it ran."""

    engine: Engine
    values: Mapping[str, Any] = field(default_factory=dict)
    script: list[str] = field(default_factory=list)

    def given(self, **values: object) -> "Steps":
        """The same run, with further values for the templates."""
        return replace(self, values={**self.values, **values})

    def _sql(self, step: str, opening: str = "") -> str:
        sql = _templates(self.engine.dialect).get_template(f"{step}.sql").render(self.values).strip()
        self.script.append(f"-- sql/{step}.sql\n{opening}{sql};")
        return sql

    def view(self, name: str, step: str) -> None:
        """Define `name` by the query in sql/STEP.sql. `table` and `fetch` name their files in the same way."""
        self.engine.view(name, self._sql(step, f"CREATE VIEW {name} AS\n"))

    def view_for_one_query(self, name: str, step: str) -> None:
        self.engine.view_for_one_query(name, self._sql(step, f"CREATE VIEW {name} AS\n"))

    def table(self, name: str, step: str) -> None:
        self.engine.table(name, self._sql(step, f"CREATE TABLE {name} AS\n"))

    def read_profiles(self, name: str, decoders: list[Decoder], log: FaultLog) -> None:
        sql = self._sql("profiles", "CREATE TABLE profiles AS\n")
        self.engine.read_profiles(name, decoders, log, self.values["columns"], sql)

    def fetch(self, step: str) -> pl.DataFrame:
        return self.engine.fetch(self._sql(step))
