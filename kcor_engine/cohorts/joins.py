"""From the tables of a registry to one row a person, by the steps in sql/tables/."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, counted, quoted
from kcor_engine.cohorts.engine import BLANK, Steps
from kcor_engine.cohorts.repeats import find_repeats, remedy_for_people
from kcor_engine.cohorts.self_checks import impossible_checks
from kcor_engine.cohorts.side_rows import USE_PERIODS, SideRows, account_for, load_side
from kcor_engine.model.origin import LedgerEntry
from kcor_engine.read.cells import parsers
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.fields import Field
from kcor_engine.read.layouts.layout import DOSES, PERIODS
from kcor_engine.read.records.reader import NEVER, RecordReader

_OBSERVATION = frozenset({"entry_day", "censor_1_day"})
LONGEST_LIST = 12  # rows of one person up to which a list of their days is quicker than ranking them
MOST_LISTED_PERIODS = 1000  # of one person; a list cannot spill to disk
_OPEN_ENDED = ("entry_day", "censor_1_day", "exit_1_day")  # a blank in these is the earliest or the latest date


class Join:
    """Loads every table, and offers the view `joined`. `steps` then has the values that describe it."""

    def __init__(self, reader: RecordReader, steps: Steps, log: FaultLog) -> None:
        self.reader = reader
        self.steps = steps
        self.log = log
        layout = reader.layout
        # A filter would take a person away with their rows, so the input is then read a second time for the doses.
        self._doses_come_along = layout.has_row_a_dose and not layout.side_tables[DOSES].where
        self._dose_fields = reader.dose_fields() if layout.dose_table else {}
        self._people = self._load_people()
        self._sides: dict[str, SideRows] = {}
        if layout.dose_table and not self._doses_come_along:
            self._sides[DOSES] = load_side(DOSES, "dose_table", self._dose_fields, reader, steps, log)
        if layout.periods:
            self._sides[PERIODS] = load_side(PERIODS, "periods", reader.period_fields(), reader, steps, log)
        for number, name in enumerate(layout.linked, start=1):
            self._sides[name] = load_side(name, f"linked_{number}", self._linked_fields(name), reader, steps, log)
        self._join()

    @property
    def decoders(self) -> list[Decoder]:
        return self._people + [decoder for side in self._sides.values() for decoder in side.decoders]

    def _load_people(self) -> list[Decoder]:
        reader = self.reader
        fields = self.reader.fields_in(None)
        if reader.layout.has_row_a_dose:
            fields = {name: replace(want, blank=BLANK) for name, want in fields.items()}
        decoders = reader.input_decoders(fields | self._dose_fields if self._doses_come_along else fields)
        self.steps.engine.load("person_rows", decoders, self.log)
        if not reader.layout.has_row_a_dose:
            repeats = find_repeats(self.steps, "person_rows", reader.source.tables).within_files
            if repeats.rows:
                remedy = f"Other tables are joined by the ID. {remedy_for_people(reader)}"
                repeats.refuse(str(reader.layout.id), remedy, self.log)
        return decoders

    def _linked_fields(self, name: str) -> dict[str, Field]:
        fields = self.reader.fields_in(name)
        column = self.reader.layout.linked[name].date
        return fields | ({"picked_day": Field("picked_day", column, parsers.last_day, "date", NEVER)} if column else {})

    def _view_linked(self, side: SideRows) -> None:
        fields = self._linked_fields(side.name)
        described = self.reader.layout.linked[side.name]
        dates = ["picked_day"] if described.date else [name for name in fields if name.endswith("_day")]
        pick = described.pick
        only_causes = bool(fields) and all(name.startswith(("cause_", "also_")) for name in fields)
        if pick and fields and not dates and not only_causes:
            raise InputError(
                f"The linked table {quoted(side.name)} has `pick`, but the layout takes no date from it.",
                "Name the column to pick by, as date: COLUMN beside it.",
            )
        repeats = (
            None
            if pick or only_causes
            else find_repeats(self.steps, side.rows, self.reader.side_tables[side.name]).within_files
        )
        if repeats and repeats.rows:
            remedy = (
                f"A linked table has one row a person. Give {quoted(side.name)} a `where`, or pick: first or pick: last"
            )
            if not _OBSERVATION.isdisjoint(fields):
                remedy = f"If its rows are periods of observation, {USE_PERIODS}. {remedy}"
            repeats.refuse(f"{side.name}.{described.id or self.reader.layout.id}", remedy, self.log)
            pick = "first"  # so that validate can go on
        order = {name: None if name in _OPEN_ENDED else fields[name].blank for name in dates}
        taken = list(self.reader.fields_in(side.name))
        steps = self.steps.given(name=side.step, rows=side.rows, fields=taken, pick=pick, order=order)
        steps.view(side.step, "tables/linked")
        if described.pick and not _OBSERVATION.isdisjoint(fields):
            self._warn_of_lost_periods(side, steps)

    def _warn_of_lost_periods(self, side: SideRows, steps: Steps) -> None:
        if people := steps.fetch("tables/lost_by_pick")["people"].sum():
            when = " at enrollment" if steps.values["enrollments"] else ""
            self.reader.job.warn(
                f"{side.file}: `pick` keeps one row a person, and so loses follow-up of "
                f"{counted(int(people), 'person', 'people')} observed{when} in another row. "
                f"To use every row, {USE_PERIODS}."
            )

    def _number_doses(self, rows: str) -> tuple[str, int, bool]:
        """The step that has the dose rows, a number that no dose exceeds, and whether lists will number them."""
        if "dose_number" not in self._dose_fields:
            longest = self.steps.engine.most_rows_of_an_id(rows)
            if longest is not None and longest <= LONGEST_LIST and "brand" not in self._dose_fields:
                return rows, max(longest, 1), True
            self.steps.given(rows=rows).view("numbered_doses", "tables/numbered")
            rows = "numbered_doses"
        most = max(1, *self.steps.given(rows=rows).fetch("tables/most_doses")["most_doses"])
        if most > limits.DOSES:
            name = self.reader.side_tables[DOSES][0].name
            raise InputError(
                f"{name} gives someone {most:,} doses, and the limit is {limits.DOSES}.",
                "Check the layout's ID column. If the table has other drugs too, choose the doses with `where`.",
            )
        return rows, most, False

    def _view_periods(self, gap_days: int) -> None:
        steps = self.steps.given(gap_days=gap_days)
        longest = steps.engine.most_rows_of_an_id("periods_rows")
        if longest is None or longest > MOST_LISTED_PERIODS:
            steps.view("periods", "tables/periods")
        else:
            steps.given(longest=longest, are_all_short=longest <= LONGEST_LIST).view("periods", "tables/listed_periods")

    def _join(self) -> None:
        reader = self.reader
        layout = self.reader.layout
        values = self.steps.values
        linked = [self._sides[name] for name in layout.linked]
        for side in linked:
            self._view_linked(side)
        columns = values["columns"]
        doses = values["doses"]
        is_listed = False
        blanks = {name: BLANK if want.blank is None else want.blank for name, want in reader.fields.items()}
        blanks |= {"is_short": 0} if "is_short" in columns else {}
        dose_rows = "person_rows" if self._doses_come_along else "dose_table_rows"
        if layout.dose_table:
            dose_rows, most, is_listed = self._number_doses(dose_rows)
            doses = list(range(1, most + 1))
            kinds = ("day", "brand") if "brand" in self._dose_fields else ("day",)
            columns = columns + [f"dose_{number}_{kind}" for kind in kinds for number in doses]
        tallied = (
            [side.step for side in linked]
            + ["dose_table"] * bool(layout.dose_table)
            + ["periods"] * bool(layout.periods)
        )
        tallies = [f"{step}_{what}" for step in tallied for what in ("matched", "used")]
        of_deaths = {
            side.step: [name for name in reader.fields_in(side.name) if name.startswith("death_")] for side in linked
        }
        death_fields = {step: fields for step, fields in of_deaths.items() if fields}
        tallies += [f"{step}_undated" for step in death_fields]
        self.steps = self.steps.given(
            records="joined",
            columns=columns,
            doses=doses,
            dose_fields=list(self._dose_fields),
            impossible=impossible_checks(reader, columns),
            tallies=tallies + (["input_rows"] if layout.has_row_a_dose else []),
        )
        persons = "person_rows"
        beside = [side.step for side in linked]
        gather = partial(self._gather, is_listed=is_listed)
        if layout.has_row_a_dose:
            rows = dose_rows if self._doses_come_along else "person_rows"
            persons = gather("persons", rows, has_people=True, has_doses=self._doses_come_along)
        if DOSES in self._sides and layout.dose_table:
            beside.append(gather("dose_table", dose_rows, has_people=False, has_doses=True))
        if layout.periods:
            self._view_periods(layout.periods.gap_days)
            beside.append("periods")
        steps = self.steps.given(
            persons=persons,
            beside=beside,
            linked=[side.step for side in linked],
            blanks=blanks,
            death_fields=death_fields,
        )
        steps.view_for_one_query("joined", "tables/joined")

    def _gather(self, name: str, rows: str, has_people: bool, has_doses: bool, is_listed: bool) -> str:
        """Make a view with one row for each ID, and return its name."""
        self.steps.given(
            rows=rows,
            person_fields=list(self.reader.fields_in(None)) if has_people else None,
            dose_fields=list(self._dose_fields) if has_doses else [],
            is_listed=is_listed,
            band_years=self.reader.band_years or 1,
        ).view(name, "tables/gathered")
        if not (has_doses and is_listed):
            return name
        self.steps.given(rows=name).view(f"{name}_numbered", "tables/listed")
        return f"{name}_numbered"

    def ledger(self, tallies: Mapping[str, int]) -> list[LedgerEntry]:
        """The entries that complete the ledger, from the sums over all people."""
        reader = self.reader
        people = tallies["people"]
        entries: list[LedgerEntry] = []
        if people and reader.layout.has_row_a_dose and not tallies["dose_table_used"]:
            raise InputError(f"{reader.source.name} has no dose.", "Check the `date` and `where` of the dose_table.")
        if (further := tallies.get("input_rows", people) - people) > 0:
            entries.append((None, "further_row", further))
        for side in self._sides.values() if people else ():
            entries += account_for(side, tallies, reader, self.steps, self.log)
        return entries
