"""A user's own pooling weights."""

from collections.abc import Callable

from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import week_name
from kcor_engine.model.origin import Weights
from kcor_engine.read.cells import births, parsers
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.fields import Field
from kcor_engine.read.cells.parsers import Labels
from kcor_engine.read.containers.opening import for_file, open_tables
from kcor_engine.read.summaries.columns import (
    stratifier_in,
)
from kcor_engine.study.context import Job


def _key_field(column: str, labels: Labels) -> Field:
    if column.casefold() == "enrollment":
        return Field("enrollment", column, parsers.any_week, "date")
    if column.casefold() in ("birth_band", "birth_year"):
        return Field("birth_band", column, births.birth_year, "whole")
    return Field(stratifier_in(column), column, labels, "name")


def read_weights(path: str, job: Job) -> Weights:
    """Each row as its keys and its `weight`. Keys that the file lacks apply to every value."""
    side_job = for_file(job)
    table = open_tables(path, lambda header: "weight" in map(str.casefold, header), side_job)[0]
    if table.column("weight") is None or table.width < 2:
        raise InputError(
            f"{table.name} is not a table of weights. Columns found: {table.shown_header}.",
            "It needs the columns birth_band and weight.",
        )
    labels = Labels(table.name)
    fields = [Field("weight", "weight", parsers.count, "number")]
    fields += [_key_field(column, labels) for column in table.header if column and column.casefold() != "weight"]
    rows = []
    for decoded in Decoder(table, fields, job.study).read(side_job, FaultLog("error")):
        spell: dict[str, Callable[[int], str]] = {"name": labels.names.__getitem__, "date": week_name}
        columns = [map(spell.get(field.kind, str), decoded.values[field.name].tolist()) for field in fields]
        rows += [dict(zip((field.name for field in fields), row, strict=True)) for row in zip(*columns, strict=True)]
    if not rows:
        raise InputError(f"{table.name} has a header and no weights.", "Add a row for each birth band.")
    return rows
