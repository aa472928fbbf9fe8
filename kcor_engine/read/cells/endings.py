"""The last rows of a table, where a spreadsheet leaves its notes or has cut it off."""

import re

from kcor_engine.base import limits
from kcor_engine.base.arrays import Ints
from kcor_engine.read.cells.faults import Fault, FaultLog
from kcor_engine.read.containers.table import Batch, Table
from kcor_engine.study.context import Job

_LAST_ROWS = 20
# Words or a sum's name in the first cell, and nothing after it but separators.
_PADDED_NOTE = re.compile(
    rb'(?:"[^"]*\w [^"]*"|[^,;\t|"\r\n]*\w:? +[^\s,;|"][^,;\t|"\r\n]*|"?(?i:totals?|notes?|sources?|end):?"?)'
    rb'(?:[,;\t|](?:"")?)*(?:[\r\n]|$)'
)
_EXCEL_ROWS = 1_048_576
_OLD_EXCEL_ROWS = 65_536


def check_footer(table: Table, batch: Batch, left_out: Ints, job: Job, log: FaultLog) -> None:
    """`batch` is the last one, and its rows that are `left_out` do not count anyway."""
    if batch.text_of is None or table.width < 2:
        return
    last_rows = sorted(set(range(max(0, batch.size - _LAST_ROWS), batch.size)) - set(left_out.tolist()))
    notes = [row for row in last_rows if _PADDED_NOTE.match(batch.text_of(row))]
    # Notes come after all the records. Rows like them among the records are people whose IDs have spaces.
    if notes and notes == last_rows[-len(notes) :] and len(notes) < len(last_rows):
        found = f"{table.name}, {table.unit} {batch.line_of(notes[0]):,} looks like a note under the table"
        remedy = "It counts as a record, so remove it"
        log.doubt(Fault("note_as_record", "", len(notes), [found], remedy), f"{found}. {remedy}.", job)


def check_excel_cut(table: Table, batch: Batch, rows: int, job: Job) -> None:
    """`batch` is the last one, and `rows` counts all."""
    is_old = table.path is not None and table.path.suffix.lower() == ".xls"
    most = _OLD_EXCEL_ROWS if is_old else _EXCEL_ROWS
    # Finding the line of a text's row takes time, so it is asked only where the count is near.
    is_near = table.unit == "line" and most - limits.TITLE_LINES <= rows <= most
    if (is_near or table.sheet) and not table.goes_on and batch.line_of(batch.size - 1) == most:
        job.warn(
            f"{table.name} ends on row {most:,}, the last that Excel holds, so Excel has probably cut it. Export the "
            "data again without a spreadsheet."
        )
