"""Which columns of a registry a study needs, and how each becomes the integers that the SQL steps use."""

import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from kcor_engine.base.errors import OptionError, listed
from kcor_engine.base.weeks import day_of
from kcor_engine.model.counts import BRAND, NO_DOSE, RECENCY, UNKNOWN
from kcor_engine.model.origin import DEATH
from kcor_engine.read.cells import births, parsers
from kcor_engine.read.cells.decoder import Decoder
from kcor_engine.read.cells.fields import Field, Kind
from kcor_engine.read.cells.likeness import likeness
from kcor_engine.read.cells.parsers import UNKNOWN_LABEL, Labels, Parser, duration_days, is_death
from kcor_engine.read.cells.whole_columns import check_columns
from kcor_engine.read.containers.table import Table, column_key
from kcor_engine.read.layouts.layout import BUILT_IN, Layout, columns_in
from kcor_engine.read.records.tables import decoder_of, filter_fields, id_field
from kcor_engine.read.source import Source
from kcor_engine.study.context import Job

NEVER = 99_999_999  # the day of something that did not happen
NO_DURATION = -1
MRNA = ("Pfizer", "Moderna")
_GRACE_DAYS = 31


class RecordReader:
    """`fields` holds those of a person, from the input and the linked tables."""

    def __init__(
        self, source: Source, job: Job, everything: bool = False, side_tables: Mapping[str, list[Table]] | None = None
    ) -> None:
        """With `everything`, IDs and brands are read even where the study does not need them."""
        assert source.layout is not None
        self.source = source
        self.job = job
        self.side_tables = side_tables or {}
        self.layout: Layout = source.layout
        study = job.study
        layout = self.layout
        self._header = [name for table in source.tables for name in table.header]
        for linked in layout.linked:
            self._header += [f"{linked}.{name}" for table in self.side_tables[linked] for name in table.header]
        stated = [7 * week + 6 for week in source.stated_last_weeks(study)]
        self.latest_day = max([day_of(date.today()) + _GRACE_DAYS, *stated])
        self._event_day = partial(parsers.event_day, latest=self.latest_day)
        self._first_day = partial(parsers.first_day, latest=self.latest_day)
        self.outcome = self._outcome()
        names = {name.casefold() for name in (*study.by, *study.pool_over, *study.where)}
        derived = names - set(map(str.casefold, layout.strata))
        self.by_brand = BRAND in derived
        self.by_recency = RECENCY in derived
        self.needs_brands = self.by_brand or study.brands == "mrna"
        brands = {name.casefold(): name for name in (*MRNA, *layout.brand_codes)}
        brands |= {code.casefold(): name for name, codes in layout.brand_codes.items() for code in codes}
        self._brand_codes = list(brands)
        self.brands = Labels("The brand column", partial(parsers.named, names=brands, otherwise=None))
        self.brands.code(UNKNOWN_LABEL)  # code 0, which blank cells get
        self.cohorts = Labels("The cohort column")
        self.strata: dict[str, Labels] = {}
        self.causes: list[str] = []
        self.age_year: int | None = None
        self.band_years = source.origin().birth_band_years or self._band_years_shown()
        self.reads_ids = bool(layout.side_tables) or ((everything or source.has_given_layout) and self.has(layout.id))
        self.fields: dict[str, Field] = {}
        self._want_person()
        self._want_events()
        self._want_exit()
        self.dose_numbers = self._want_cohort(everything)

    @property
    def may_be_short(self) -> bool:
        return self.layout.short_rows and any(table.unit == "line" for table in self.source.tables)

    @property
    def censors(self) -> bool:
        return "censor_1_day" in self.fields or "ends_in_death" in self.fields or self.layout.periods is not None

    def has(self, column: str | None) -> bool:
        return column is not None and column_key(column) in map(column_key, self._header)

    def _outcome(self) -> str:
        """The event that ends follow-up. Its causes are counted beside it."""
        study = self.job.study
        layout = self.layout
        chosen = [name.casefold() for name in ((study.outcome,) if study.outcome else study.outcomes)]
        if named := [name for wanted in chosen for name in layout.outcomes if name.casefold() == wanted]:
            return named[0]
        return DEATH if layout.has_deaths and (chosen or not layout.outcomes) else next(iter(layout.outcomes))

    def _band_years_shown(self) -> int | None:
        """The width of bands such as 1970-1974, as the first rows of every file show it."""
        if self.layout.name in BUILT_IN or not (given := self.layout.birth_year or self.layout.age):
            return None
        linked, name = self.layout.home_of(given)
        texts: list[str] = []
        for table in self.source.tables if linked is None else self.side_tables[linked]:
            if (column := table.column(name)) is not None:
                with closing(table.distinct([column])) as batches:
                    texts += [table.text(cell) for cell in next(batches, [[]])[0] if cell is not None]
        return births.stated_band_years(texts)

    def _add(self, name: str, column: str, parse: Parser, kind: Kind, blank: int | None, optional: bool) -> None:
        linked, column = self.layout.home_of(column)
        self.fields[name] = Field(name, column, parse, kind, blank, optional, linked)

    def _note(self, name: str, **more: Any) -> None:
        """Say more of a field, if it is wanted."""
        if name in self.fields:
            self.fields[name] = replace(self.fields[name], **more)

    def _want(self, name: str, key: str, column: str | None, parse: Parser, kind: Kind, blank: int | None) -> bool:
        """Want a column, unless the layout names none or lets the file lack it."""
        optional = key in self.layout.optional and blank is not None
        if column is None or (optional and not self.has(column)):
            return False
        self._add(name, column, parse, kind, blank, optional)
        return True

    def _want_stratum(self, name: str, key: str, column: str | None, labels: Labels, blank: str) -> None:
        kind: Kind = "whole" if key == "dcci" else "label"
        if self._want(f"stratum_{len(self.strata)}", key, column, labels, kind, labels.code(blank)):
            self.strata[name] = labels

    def _want_person(self) -> None:
        layout = self.layout
        self._want("birth_year", "birth_year", layout.birth_year, births.birth_year, "whole", UNKNOWN)
        self._want("birth_day", "birth_date", layout.birth_date, births.birth_day, "date", UNKNOWN)
        if layout.age_date and self._want("age_years", "age", layout.age, births.top_age, "whole", UNKNOWN):
            if re.fullmatch(r"(1[89]|2\d)\d\d(-\d\d-\d\d)?", layout.age_date) and not self.has(layout.age_date):
                self.age_year = int(layout.age_date[:4])
            else:
                self._add("age_taken_year", layout.age_date, births.year_of_date, "date", UNKNOWN, optional=False)
        codes = {code.casefold(): sex for code, sex in layout.sex_codes.items()}
        sex = partial(
            parsers.named, names=parsers.KNOWN_SEXES | codes, otherwise=codes.get("other"), what="a known sex"
        )
        self._want_stratum("sex", "sex", layout.sex, Labels("Sex", sex), "O")
        self._note("stratum_0", codes=[*parsers.KNOWN_SEXES, *codes], takes_value_labels=not codes)
        self._want_stratum("dcci", "dcci", layout.dcci, Labels("DCCI", parsers.comorbidity), str(UNKNOWN))
        for name, column in layout.strata.items():
            self._want_stratum(name, "strata", column, Labels(f"The column {column}"), UNKNOWN_LABEL)
        self._want("is_repeat", "repeat", layout.repeat, parsers.is_repeat, "whole", 0)

    def _want_events(self) -> None:
        layout = self.layout
        day = self._event_day
        self._want("entry_day", "entry", layout.entry, self._first_day, "date", None if layout.duration else 0)
        for number, column in enumerate(columns_in(layout.death), start=1):
            if not self._want(f"death_{number}_day", "death", column, day, "date", NEVER) and self.outcome == DEATH:
                self.job.warn(f"{self.source.name} has no column {column}, so nobody dies.")
        for number, column in enumerate(columns_in(layout.outcomes.get(self.outcome)), start=1):
            self._want(f"outcome_{number}_day", "outcomes", column, day, "date", NEVER)
        self._want("censor_1_day", "censor", layout.censor, parsers.last_day, "date", NEVER)
        if self.outcome == DEATH or not layout.has_deaths:  # a cause marks a death, where the layout has deaths
            self._want_causes()

    def _want_causes(self) -> None:
        """A cause's first column is `cause_N`, and any others are `also_N_1` and so on."""
        for name, columns in self.layout.causes.items():
            codes = [code.casefold() for code in self.layout.cause_codes.get(name, ())]
            marked = partial(parsers.is_marked, codes=codes)
            place = len(self.causes)
            for number, column in enumerate(columns_in(columns)):
                field = f"also_{place}_{number}" if len(self.causes) > place else f"cause_{place}"
                if self._want(field, "causes", column, marked, "whole", 0) and name not in self.causes:
                    self.causes.append(name)
                self._note(field, codes=codes)

    def cause_fields(self, place: int) -> list[str]:
        return [f"cause_{place}", *self.fields_starting(f"also_{place}_")]

    def want_every_outcome(self) -> dict[str, list[str]]:
        """For a copy of the records, also read the outcomes and causes that do not end this study's follow-up.

        Returns the date fields of each outcome but death, starting with the study's own.
        """
        if not self.causes:
            self._want_causes()
        found = {self.outcome: self.fields_starting("outcome_")}
        for name, columns in self.layout.outcomes.items():
            if name != self.outcome:
                start = f"other_{len(found)}_"
                for number, column in enumerate(columns_in(columns), start=1):
                    self._want(f"{start}{number}_day", "outcomes", column, self._event_day, "date", NEVER)
                found[name] = self.fields_starting(start)
        return {name: fields for name, fields in found.items() if fields}

    def fields_starting(self, start: str) -> list[str]:
        return [name for name in self.fields if name.startswith(start)]

    def _want_exit(self) -> None:
        layout = self.layout
        for number, column in enumerate(columns_in(layout.exit), start=1):
            self._want(f"exit_{number}_day", "exit", column, parsers.last_day, "date", NEVER)
        durations = columns_in(layout.duration)
        parse = partial(duration_days, unit=str(layout.duration_unit))
        for number, column in enumerate(durations, start=1):
            self._want(
                f"duration_{number}_days", "duration", column, parse, "number", NO_DURATION if durations[1:] else None
            )
            self._note(f"duration_{number}_days", unit=layout.duration_unit)
        meanings = {code.casefold(): meaning for meaning, codes in layout.status_codes.items() for code in codes}
        self._want("ends_in_death", "status", layout.status, partial(is_death, codes=meanings), "label", None)
        self._note("ends_in_death", codes=list(meanings), takes_value_labels=True)

    def _want_cohort(self, everything: bool) -> list[int]:
        """Returns the numbers of the doses that have a column."""
        layout = self.layout
        self._want("cohort", "cohort", layout.cohort, self.cohorts, "label", None)
        if layout.cohort and self.job.study.design != "fixed":
            raise OptionError("--design needs dose dates, and this layout has cohort labels.", "Leave it out.")
        if self.by_recency and (layout.cohort or self.job.study.design == "as-treated"):
            raise OptionError(
                "The stratifier recency needs dose dates, and cohorts that are set at enrollment.",
                "Leave it out with a layout of cohort labels, and with --design as-treated.",
            )
        patterned = isinstance(layout.doses, str)
        doses = layout.numbered("doses", self._header)
        brands = layout.numbered("brands", self._header)
        if skipped := set(range(1, max(doses, default=0))) - set(doses):
            self.job.warn(f"{self.source.name} has a column for dose {max(doses)}, but none for dose {min(skipped)}.")
        for number, column in sorted(doses.items()):
            self._add(f"dose_{number}_day", column, self._event_day, "date", NEVER, patterned and number > 1)
            is_there = self.has(brands.get(number))
            is_needed = self.needs_brands and number in brands and (is_there or "brands" not in layout.optional)
            if is_needed or (everything and is_there):
                self._add(f"dose_{number}_brand", brands[number], self.brands, "label", 0, optional=is_there)
                self._note(f"dose_{number}_brand", codes=self._brand_codes)
        has_brands = "dose_1_brand" in self.fields or bool(layout.dose_table and layout.dose_table.brand)
        if self.needs_brands and not has_brands:
            raise OptionError(
                f"{self.source.name} has no brand columns.", "Leave out --brands mrna and the stratifier brand."
            )
        return sorted(doses)

    def fields_in(self, linked: str | None) -> dict[str, Field]:
        """The fields of a person that come from one linked table, or from the input."""
        return {name: field for name, field in self.fields.items() if field.linked == linked}

    def dose_fields(self) -> dict[str, Field]:
        """The fields of a row of the dose table. Where that is the input, a row may have no dose."""
        table = self.layout.dose_table
        assert table is not None
        fields = [Field("dose_day", table.date, self._event_day, "date", blank=NEVER if table.is_input else None)]
        if table.number:
            codes = {likeness(code): number for number, labels in table.number_codes.items() for code in labels}
            parse = partial(parsers.dose_number, codes=codes, lowest=0 if table.is_input else 1)
            fields.append(Field("dose_number", table.number, parse, "whole", blank=0 if table.is_input else None))
        if table.brand and self.needs_brands:
            fields.append(Field("brand", table.brand, self.brands, "label", blank=0, codes=self._brand_codes))
        return {field.name: field for field in fields}

    def period_fields(self) -> dict[str, Field]:
        table = self.layout.periods
        assert table is not None
        return {
            "start_day": Field("start_day", table.start, self._first_day, "date"),
            "end_day": Field("end_day", table.end, parsers.last_day, "date", blank=NEVER),
        }

    def input_decoders(self, fields: Mapping[str, Field] | None = None) -> list[Decoder]:
        """A decoder for each file of the input: of its IDs where those are read, and of `fields` or all that it has."""
        layout = self.layout
        wanted = list((self.fields_in(None) if fields is None else fields).values())
        if self.reads_ids:
            wanted.insert(0, id_field(str(layout.id), is_required=bool(layout.side_tables)))
        return [decoder_of(table, wanted, layout, self.job, layout.short_rows) for table in self.source.tables]

    def side_decoders(self, name: str, fields: Mapping[str, Field]) -> list[Decoder]:
        """A decoder for each file of the dose table or of a linked table."""
        described = self.layout.side_tables[name]
        ids = id_field(described.id or str(self.layout.id), prefix=described.id_prefix)
        wanted = [ids, *filter_fields(described, self.layout), *fields.values()]
        return [decoder_of(table, wanted, self.layout, self.job) for table in self.side_tables[name]]

    def check_whole(self, decoders: list[Decoder]) -> None:
        """What only the whole of a column shows. Call it after reading."""
        check_columns(decoders, self.job)
        vocabularies = [vocabulary for decoder in decoders for vocabulary in decoder.vocabularies]
        marked = {vocabulary.field.name for vocabulary in vocabularies if 1 in vocabulary.values()}
        for place, name in enumerate(self.causes):
            if (codes := self.layout.cause_codes.get(name)) and marked.isdisjoint(self.cause_fields(place)):
                columns = listed(columns_in(self.layout.causes[name]))
                self.job.warn(f"No value of {columns} falls under {listed(codes)}, so {name} is 0.")
        if self.job.study.brands == "mrna":
            others = sorted(set(self.brands.names) - {UNKNOWN_LABEL, NO_DOSE, *MRNA})
            self.job.warn(
                "--brands mrna selects people on doses given after enrollment, which can bias the comparison.",
                cells=f"Brands taken as not mRNA: {listed(others)}.",
            )
