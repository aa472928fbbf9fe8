"""A user's own pooling weights."""

from collections.abc import Callable
from typing import Any

from kcor_engine.base.errors import InputError
from kcor_engine.base.weeks import week_name
from kcor_engine.formats.cells import parsers
from kcor_engine.formats.cells.decoder import Decoder, Field
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.cells.parsers import Labels
from kcor_engine.formats.summaries.fields import stratum_column
from kcor_engine.formats.tables.sources import for_file, open_tables
from kcor_engine.runtime.job import Job


def read_weights(path: str, job: Job) -> list[dict[str, str]]:
    """Each row as its keys and its `weight`. Keys that the file lacks apply to every value."""
    side_job = for_file(job)
    table = open_tables(path, lambda header: "weight" in map(str.casefold, header), side_job)[0]
    if table.column("weight") is None or table.width < 2:
        raise InputError(
            f"{table.name} is not a table of weights. Columns found: {table.shown_header}.",
            "It needs the columns birth_band and weight.",
        )
    labels = Labels(table.name)
    fields = [Field("weight", table.column("weight"), parsers.count, "number")]
    for index, name in enumerate(table.header):
        if name.casefold() == "enrollment":
            fields.append(Field("enrollment", index, parsers.any_week, "date"))
        elif name.casefold() in ("birth_band", "birth_year"):
            fields.append(Field("birth_band", index, parsers.birth_year, "whole"))
        elif name and name.casefold() != "weight":
            fields.append(Field(stratum_column(name).role, index, labels, "name"))
    rows = []
    for decoded in Decoder(table, fields, job.study).read(side_job, FaultLog("error")):
        names = labels.names
        spell: dict[str, Callable[[Any], str]] = {"name": names.__getitem__, "date": week_name}
        columns = [map(spell.get(field.kind, str), decoded.values[field.name].tolist()) for field in fields]
        rows += [dict(zip((field.name for field in fields), row, strict=True)) for row in zip(*columns, strict=True)]
    if not rows:
        raise InputError(f"{table.name} has a header and no weights.", "Add a row for each birth band.")
    return rows
