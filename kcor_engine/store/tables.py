"""A result's tables as files, and back."""

from pathlib import Path

import polars as pl

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.model.findings import Findings
from kcor_engine.model.origin import LEDGER_SCHEMA
from kcor_engine.model.tables import Table, Tables
from kcor_engine.store.folder import CSV_TABLES, Folder, table_file
from kcor_engine.store.long_tables import HeldTable
from kcor_engine.store.writers import ROW_GROUP, about_results, inert, unguarded, write_delimited, write_parquet

# Every other column of summary.csv, but for `t` and the stratifiers, is a float.
_SUMMARY_TEXT = (
    "enrollment", "birth_band", "numerator", "denominator", "iso_week", "status", "flags", "reasons", "birth_range",
)  # fmt: skip
_LATER_TEXT = ("drift_reason", "dispersion_reason")  # which earlier releases did not write
_SUMMARY_NUMBERS = ("t", "kcor", "lower", "upper", "kcor_unanchored", "kcor_unadjusted")
_SAVED_ELSEWHERE = "If it was saved from a spreadsheet, put the original back or run the command again."


def write_tables(findings: Findings, stage: Path) -> None:
    for name, held in findings.tables.as_held.items():
        path = stage / table_file(name)
        if isinstance(held, HeldTable):
            held.save(path)
        elif name in CSV_TABLES:
            write_delimited([inert(findings.tables[name])], path)
        else:
            table = findings.tables[name]
            parts = table.iter_slices(ROW_GROUP) if len(table) else [table]
            write_parquet(parts, path, about_results(findings.facts.notices))


def _column_types(name: str, columns: list[str], strata: list[str]) -> pl.Schema:
    """The types of the columns that a CSV table has, and of those that it must have."""
    if name == "ledger":
        return pl.Schema(LEDGER_SCHEMA)
    types = dict.fromkeys([*columns, *_SUMMARY_NUMBERS], pl.Float64)
    text = [*_SUMMARY_TEXT, *strata, *(name for name in columns if name in _LATER_TEXT)]
    return pl.Schema(types | {"t": pl.Int32} | dict.fromkeys(text, pl.String))


def _read_csv(path: Path, name: str, strata: list[str]) -> pl.DataFrame:
    try:
        # The header is read as a row, because Polars would leave its doubled quotes as they are.
        rows = pl.read_csv(path.read_bytes(), infer_schema=False, has_header=False)
        table = unguarded(rows.slice(1).rename(dict(zip(rows.columns, map(str, rows.row(0)), strict=True))))
    except pl.exceptions.PolarsError:
        raise InputError(f"{path} is damaged: it is not a table in UTF-8 with commas.", _SAVED_ELSEWHERE) from None
    for column, kind in _column_types(name, table.columns, strata).items():
        if column not in table.columns:
            raise InputError(f"{path} is damaged: it lacks the column {quoted(column)}.", _SAVED_ELSEWHERE)
        values = table[column].cast(kind, strict=False)
        if values.null_count() > table[column].null_count():
            raise InputError(f"{path} is damaged: the column {quoted(column)} holds text.", _SAVED_ELSEWHERE)
        table = table.with_columns(values)
    return table


def _read_table(folder: Folder, name: str, strata: list[str]) -> Table:
    path = folder.locate(table_file(name))
    if name in CSV_TABLES:
        return _read_csv(path, name, strata)
    held = HeldTable.open(path)
    return held.read() if held.is_small else held


def read_tables(folder: Folder, names: list[str], strata: list[str]) -> Tables:
    return Tables({name: _read_table(folder, name, strata) for name in names})
