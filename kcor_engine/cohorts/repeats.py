"""IDs that stand on several rows, where each should be one person."""

from contextlib import closing, suppress
from dataclasses import dataclass

import polars as pl

from kcor_engine.base.errors import listed, quoted
from kcor_engine.cohorts.engine import Steps
from kcor_engine.read.cells.faults import EXAMPLES, Fault, FaultLog
from kcor_engine.read.cells.spelling import RemoteTable
from kcor_engine.read.containers.table import Table, name_of_all
from kcor_engine.read.records.reader import RecordReader
from kcor_engine.read.records.tables import decoder_of, id_field


@dataclass(frozen=True)
class Repeats:
    rows: int  # beyond each ID's first
    examples: list[str]

    def refuse(self, column: str, remedy: str, log: FaultLog) -> None:
        log.add([Fault("repeated_id", column, self.rows, self.examples, remedy, can_be_dropped=False)])


@dataclass(frozen=True)
class RepeatedIds:
    within_files: Repeats
    between_files: Repeats


def find_repeats(steps: Steps, rows: str, tables: list[Table], by_file: bool = False) -> RepeatedIds:
    """Unless `by_file`, all the files count as one."""
    if steps.engine.most_rows_of_an_id(rows) in (0, 1):
        return RepeatedIds(Repeats(0, []), Repeats(0, []))
    skips_repeats = rows == "person_rows" and "is_repeat" in steps.values["input_fields"]
    repeated = f"repeated_{rows}"
    steps = steps.given(rows=rows, files=len(tables) if by_file else 1, skips_repeats=skips_repeats)
    steps.table(repeated, "tables/repeated_ids")
    found = steps.given(repeated=repeated, examples=EXAMPLES).fetch("tables/repeats").sort("id_text")
    name = name_of_all(tables)

    def of_kind(is_within_file: bool) -> Repeats:
        chosen = found.filter(is_within_file=is_within_file)
        examples = [f"{name}: the ID {quoted(text)} stands on {times:,} rows" for text, times, *_ in chosen.rows()]
        return Repeats(chosen["extra_rows"][0] if examples else 0, examples)

    return RepeatedIds(within_files=of_kind(True), between_files=of_kind(False))


def remedy_for_people(reader: RecordReader) -> str:
    from kcor_engine.read.layouts.shapes import START_STOP, has_start_and_stop

    layout = reader.layout
    if has_start_and_stop(reader.source.tables[0].header):
        return START_STOP.removesuffix(".")
    if layout.dose_table:
        return "Keep one row a person. If the input itself has one row a dose, give the dose_table no file or table"
    if layout.cohort or not reader.source.has_given_layout:
        return "Keep one row a person"
    from kcor_engine.read.layouts.proposal import as_row_a_dose

    return f"Keep one row a person. If the file has one row a dose, use this layout:\n{as_row_a_dose(layout)}"


def _warn_of_early_repeats(reader: RecordReader) -> None:
    """KRF's ID is optional and is not read, but a look at each file's first rows costs little."""
    for table in reader.source.tables:
        if table.column(str(reader.layout.id)) is None:
            continue
        decoder = decoder_of(table, [id_field(str(reader.layout.id), is_required=False)], reader.layout, reader.job)
        with closing(decoder.read(reader.job, FaultLog("report"))) as batches, suppress(StopIteration):  # type: ignore[type-var]
            ids = pl.Series(next(batches).values["id"])
            if (ids.filter(ids != "") if ids.dtype == pl.String else ids).is_duplicated().any():
                reader.job.warn(f"{table.name} repeats IDs, and each row counts as a person. kcor validate lists them.")


def check_flat_ids(reader: RecordReader, steps: Steps, log: FaultLog) -> None:
    """For an input with no other tables. Separate files may reuse IDs, as cities do."""
    job = reader.job
    tables = reader.source.tables
    column = str(reader.layout.id)
    if reader.reads_ids:
        repeated = find_repeats(steps, "person_rows", tables, by_file=True)
        if repeated.within_files.rows:
            repeated.within_files.refuse(column, remedy_for_people(reader), log)
        if (reused := repeated.between_files).rows:
            consequence = "The files are taken to hold different people"
            fault = Fault("id_in_several_files", column, reused.rows, reused.examples, consequence)
            log.doubt(fault, f"{reused.rows:,} rows have an ID that is also in another input. {consequence}.", job)
    elif reader.has(reader.layout.id):
        if len(tables) > 1:
            job.warn("The inputs are taken to hold different people. kcor validate finds repeated IDs.")
        if not reader.layout.repeat and job.study.engine != "spark":
            _warn_of_early_repeats(reader)


def check_alike_ids(reader: RecordReader, steps: Steps, people: int, log: FaultLog) -> None:
    """IDs of the input that are spelt nearly alike count as different people."""
    if not reader.reads_ids or not steps.engine.may_have_alike_ids("person_rows", people):
        return
    found = steps.given(rows="person_rows").fetch("tables/alike_ids").filter(pl.col("sets") > 0).sort("one")
    if sets := int(found["sets"].sum()):
        pair = f"{quoted(found[0, 'one'])} and {quoted(found[0, 'other'])}"
        consequence = "Each counts as a person. If they are one, spell them alike"
        what = f"{reader.source.name} has IDs that differ only in case, accents, width, punctuation or leading zeros"
        fault = Fault("ids_nearly_alike", str(reader.layout.id), sets, [f"{what}, such as {pair}"], consequence)
        log.doubt(fault, f"{what}. {consequence}.", reader.job, cells=f"Such are {pair}.")


def check_unread_columns(reader: RecordReader, read: set[str], log: FaultLog) -> None:
    """A column that the layout passes over may show that a person has several rows. Its first values are looked at."""
    table = reader.source.tables[0]
    layout = reader.layout
    if not reader.source.has_given_layout or layout.repeat or layout.has_row_a_dose or isinstance(table, RemoteTable):
        return
    from kcor_engine.read.layouts import guesses, samples

    named = [
        name
        for name in table.header
        if name not in read and samples.Sample(name).is_named(f"{guesses.ID}|{guesses.REPEAT}")
    ]
    guesser = guesses.Guesser(samples.samples_of(table, named) if named else [])
    if not layout.id and (person := guesser.id()) and person.repeats:
        column = person.name
        found = f"{table.name}: the column {listed([column])} looks like an ID, and its values repeat"
        remedy = "Each row counts as a person. Name it under `id`, with a dose_table if the file has one row a dose"
    elif lines := guesser.repeat():
        column = lines[0].value
        found = f"{table.name}: the column {listed([column])} seems to number a person's rows"
        remedy = "Each row counts as a person. If a number above 1 marks a repeat, name it under `repeat`"
    else:
        return
    log.doubt(Fault("rows_may_repeat", column, 1, [found], remedy), f"{found}. {remedy}.", reader.job)
