"""From the tables of a registry to one row a person."""

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, quoted
from kcor_engine.cohorts.steps import Steps
from kcor_engine.formats.cells.decoder import Decoder
from kcor_engine.formats.cells.faults import EXAMPLES, FaultLog
from kcor_engine.formats.records import RecordReader


def load_records(reader: RecordReader, steps: Steps, log: FaultLog) -> tuple[Steps, list[Decoder]]:
    """The steps, told where the `records` are and which `columns` and `doses` they have."""
    columns = [name for name in reader.wanted if name != "id"]
    if reader.may_be_short:
        columns.append("is_short")
    steps = steps.given(records="person_rows", columns=columns, doses=reader.dose_numbers)
    decoders = reader.people()
    steps.engine.load("person_rows", reader, decoders, log, once="id" not in reader.wanted)
    if "id" in reader.wanted:
        _count_repeated_ids(reader, steps, log)
    if reader.layout.dose_table:
        steps, dose_decoders = _join_doses(reader, steps, log)
        decoders += dose_decoders
    return steps, decoders


def _count_repeated_ids(reader: RecordReader, steps: Steps, log: FaultLog) -> None:
    steps.table("repeated_ids", "repeated_ids")
    extra_rows = steps.engine.fetch("SELECT CAST(sum(times - 1) AS BIGINT) FROM repeated_ids").item()
    if not extra_rows:
        return
    first = steps.engine.fetch(f"SELECT id, times FROM repeated_ids ORDER BY id LIMIT {EXAMPLES}").rows()
    examples = [f"{reader.source.name}: the ID {quoted(name)} stands on {times} rows" for name, times in first]
    remedy = "Keep one row a person"
    if log.mode != "report":
        raise InputError(f"{examples[0]}, so its doses cannot be joined.", f"{remedy}.")
    log.count("repeated_id", str(reader.layout.id), extra_rows, examples, remedy)


def _join_doses(reader: RecordReader, steps: Steps, log: FaultLog) -> tuple[Steps, list[Decoder]]:
    assert reader.layout.dose_table is not None
    job, engine = reader.job, steps.engine
    decoders = reader.doses(engine.open(reader.layout.dose_table.file, reader.is_dose_header, job.for_side_file()))
    name, dose_columns = decoders[0].table.name, [vocabulary.field.name for vocabulary in decoders[0].vocabularies]
    people_dropped = log.bad_rows
    engine.load("dose_rows", reader, decoders, log, once=True)
    steps = steps.given(dose_columns=dose_columns)
    steps.table("numbered_doses", "numbered_doses")
    if dropped := log.bad_rows - people_dropped:  # the ledger counts rows of people only
        job.warn(f"{dropped:,} bad rows of {name} were dropped.")
        log.bad_rows = people_dropped
    most, dosed = steps.fetch("dose_counts").row(0)
    if most > limits.DOSES:
        raise InputError(
            f"{name} gives someone {most:,} doses, and the limit is {limits.DOSES}.", "Check the layout's ID column."
        )
    doses, kinds = list(range(1, most + 1)), ("day", "brand") if "brand" in dose_columns else ("day",)
    columns = steps.values["columns"] + [f"dose_{number}_{kind}" for kind in kinds for number in doses]
    steps = steps.given(records="joined_doses", doses=doses, columns=columns)
    steps.table("joined_doses", "joined_doses")
    if unmatched := dosed - steps.fetch("matched_doses").item():
        problem = f"{name}: {unmatched:,} of its {dosed:,} IDs are not among the records."
        if unmatched == dosed:
            raise InputError(problem, "Check that both tables spell IDs alike, leading zeros too.")
        job.warn(f"{problem} Their doses are not used.")
    return steps, decoders
