"""Records as columns of integers, in the names that the SQL steps use."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import InputError, OptionError, listed, quoted
from kcor_engine.base.weeks import day_of, parse_week
from kcor_engine.formats.cells import parsers
from kcor_engine.formats.cells.columns import check_dates, stated_band_years
from kcor_engine.formats.cells.decoder import Decoder, Field, Kind
from kcor_engine.formats.cells.faults import FaultLog
from kcor_engine.formats.cells.parsers import UNKNOWN_LABEL, Labels, Parser
from kcor_engine.formats.detect import Source
from kcor_engine.formats.layout import BUILT_IN, Layout
from kcor_engine.formats.tables.base import Table, column_key
from kcor_engine.model.counts import BRAND, DEATH, NO_BRAND, UNKNOWN
from kcor_engine.runtime.job import Job

NEVER = 99_999_999  # the day or week of something that did not happen
MRNA = ("Pfizer", "Moderna")
_SEXES = {"m": "M", "male": "M", "f": "F", "female": "F", "o": "O", "other": "O", "u": "O", "unknown": "O"}
_GRACE_DAYS = 31


@dataclass(frozen=True)
class _Wanted:
    """A field before it is looked up in a table."""

    column: str
    parse: Parser
    kind: Kind
    blank: Any = None
    optional: bool = False


class RecordReader:
    """Decides which columns a study needs from a layout, and streams them."""

    def __init__(self, source: Source, job: Job, everything: bool = False) -> None:
        """With `everything`, IDs and brands are read too."""
        assert source.layout is not None
        self.source, self.job = source, job
        self.layout: Layout = source.layout
        study, layout = job.study, self.layout
        self._header = [name for table in source.tables for name in table.header]
        ends = [study.end, source.sidecar.observation_end_date, layout.end]
        stated = [7 * parse_week(end) + 6 for end in ends if end and not end.startswith("t")]
        self._latest = max([day_of(date.today()) + _GRACE_DAYS, *stated])
        self.outcome = self._outcome()
        names = {name.casefold() for name in (*study.by, *study.pool_over, *study.where)}
        self.by_brand = BRAND in names and BRAND not in map(str.casefold, layout.strata)
        codes = {code.casefold(): name for name, own in layout.brand_codes.items() for code in own}
        codes = {name.casefold(): name for name in (*MRNA, *layout.brand_codes)} | codes
        self.brands = Labels("The brand column", partial(parsers.named, names=codes, otherwise=None))
        self.brands.code(UNKNOWN_LABEL)  # code 0, which blank cells get
        self.cohorts = Labels("The cohort column")
        self.strata: dict[str, Labels] = {}
        self.causes: list[str] = []
        self.band_years = source.sidecar.birth_band_years or layout.birth_band_years or self._band_years_shown()
        self.wanted: dict[str, _Wanted] = {}
        self.needs_brands = self.by_brand or study.brands == "mrna"
        self._want_person(everything)
        self._want_events()
        self._want_cohort(everything)

    @property
    def may_be_short(self) -> bool:
        return self.layout.short_rows and any(table.unit == "line" for table in self.source.tables)

    def _outcome(self) -> str:
        """The event that ends follow-up. Its causes are counted beside it."""
        study, layout = self.job.study, self.layout
        chosen = [name.casefold() for name in ((study.outcome,) if study.outcome else study.outcomes)]
        if named := [name for wanted in chosen for name in layout.outcomes if name.casefold() == wanted]:
            return named[0]
        return DEATH if layout.death and (chosen or not layout.outcomes) else next(iter(layout.outcomes))

    def _band_years_shown(self) -> int | None:
        table, name = self.source.tables[0], self.layout.birth_year or self.layout.age
        if name is None or self.layout.name in BUILT_IN or (column := table.column(name)) is None:
            return None
        with closing(table.distinct([column])) as batches:
            return stated_band_years(table.text(cell) for cell in next(batches, [[]])[0] if cell is not None)

    def _has(self, column: str | None) -> bool:
        return column is not None and column_key(column) in map(column_key, self._header)

    def _want(self, name: str, key: str, column: str | None, parse: Parser, kind: Kind, blank: Any) -> bool:
        optional = key in self.layout.optional
        if column is None or (optional and not self._has(column)):
            return False
        self.wanted[name] = _Wanted(column, parse, kind, blank, optional)
        return True

    def _want_stratum(self, name: str, key: str, column: str | None, labels: Labels, blank: str) -> None:
        kind: Kind = "whole" if key == "dcci" else "label"
        if self._want(f"stratum_{len(self.strata)}", key, column, labels, kind, labels.code(blank)):
            self.strata[name] = labels

    def _want_person(self, everything: bool) -> None:
        layout = self.layout
        if layout.dose_table or (everything and self._has(layout.id)):
            self._want("id", "id", layout.id, _identifier, "id", None if layout.dose_table else "")
        self._want("birth_year", "birth_year", layout.birth_year, parsers.birth_year, "whole", UNKNOWN)
        self._want("birth_year", "birth_date", layout.birth_date, parsers.year_of_date, "date", UNKNOWN)
        self.age_year: int | None = None
        if layout.age and layout.age_date:
            self._want("age_years", "age", layout.age, parsers.top_age, "whole", UNKNOWN)
            if re.fullmatch(r"\d{4}(-\d\d-\d\d)?", layout.age_date) and not self._has(layout.age_date):
                self.age_year = int(layout.age_date[:4])
            else:
                self._want("age_taken_year", "age_date", layout.age_date, parsers.year_of_date, "date", UNKNOWN)
        codes = {code.casefold(): sex for code, sex in layout.sex_codes.items()}
        sex = partial(parsers.named, names=_SEXES | codes, otherwise=codes.get("other"), what="a known sex")
        self._want_stratum("sex", "sex", layout.sex, Labels("Sex", sex), "O")
        self._want_stratum("dcci", "dcci", layout.dcci, Labels("DCCI", parsers.comorbidity), str(UNKNOWN))
        for name, column in layout.strata.items():
            self._want_stratum(name, "strata", column, Labels(f"The column {column}"), UNKNOWN_LABEL)
        self._want("is_repeat", "repeat", layout.repeat, parsers.is_repeat, "whole", 0)

    def _want_events(self) -> None:
        layout, day = self.layout, partial(parsers.event_day, latest=self._latest)
        if not self._want("death_1_day", "death", layout.death, day, "date", NEVER) and self.outcome == DEATH:
            self.job.warn(f"{self.source.name} has no column {layout.death}, so nobody dies.")
        self._want("outcome_1_day", "outcomes", layout.outcomes.get(self.outcome), day, "date", NEVER)
        self._want("entry_day", "entry", layout.entry, day, "date", 0)
        self._want("censor_1_day", "censor", layout.censor, parsers.last_day, "date", NEVER)
        if self.outcome == DEATH or not layout.death:  # a cause marks a death, where the layout has deaths
            for name, column in layout.causes.items():
                marked = partial(
                    parsers.is_marked, codes=[code.casefold() for code in layout.cause_codes.get(name, ())]
                )
                if self._want(f"cause_{len(self.causes)}", "causes", column, marked, "whole", 0):
                    self.causes.append(name)

    def _want_cohort(self, everything: bool) -> None:
        layout, day = self.layout, partial(parsers.event_day, latest=self._latest)
        self._want("cohort", "cohort", layout.cohort, self.cohorts, "label", None)
        if layout.cohort and self.job.study.design != "fixed":
            raise OptionError("--design needs dose dates, and this layout has cohort labels.", "Leave it out.")
        patterned = isinstance(layout.doses, str)
        doses, brands = layout.numbered("doses", self._header), layout.numbered("brands", self._header)
        if skipped := set(range(1, max(doses, default=0))) - set(doses):
            self.job.warn(f"{self.source.name} has a column for dose {max(doses)}, but none for dose {min(skipped)}.")
        self.dose_numbers = sorted(doses)
        for number, column in sorted(doses.items()):
            self.wanted[f"dose_{number}_day"] = _Wanted(column, day, "date", NEVER, patterned and number > 1)
            if self._has(brands.get(number)) and (self.needs_brands or everything):
                self.wanted[f"dose_{number}_brand"] = _Wanted(brands[number], self.brands, "label", 0, True)
            elif self.needs_brands and number in brands and "brands" not in layout.optional:
                self.wanted[f"dose_{number}_brand"] = _Wanted(brands[number], self.brands, "label", 0)
        has_brands = "dose_1_brand" in self.wanted or bool(layout.dose_table and layout.dose_table.brand)
        if self.needs_brands and not has_brands:
            raise OptionError(
                f"{self.source.name} has no brand columns.",
                "Leave out --brands mrna and the stratifier brand.",
            )

    def _decoder(self, table: Table, wanted: dict[str, _Wanted], short_rows: bool) -> Decoder:
        fields = []
        for name, want in wanted.items():
            column = table.column(want.column)
            if column is None and not want.optional:
                raise InputError(
                    f"{table.name} lacks the column {quoted(want.column)}.\nColumns found: {listed(table.header, 60)}.",
                    "Add the column, or correct its name in the layout.",
                )
            if column is None and not name.startswith("dose_"):
                self.job.warn(f"{table.name} has no column {want.column}, which is taken as blank there.")
            fields.append(
                Field(name, column, want.parse, want.kind, want.blank, [text.lower() for text in self.layout.missing])
            )
        return Decoder(table, fields, self.job.study, short_rows)

    def people(self) -> list[Decoder]:
        return [self._decoder(table, self.wanted, self.layout.short_rows) for table in self.source.tables]

    def is_dose_header(self, header: list[str]) -> bool:
        assert self.layout.dose_table is not None
        return column_key(self.layout.dose_table.date) in map(column_key, header)

    def doses(self, tables: list[Table]) -> list[Decoder]:
        assert self.layout.dose_table is not None
        doses = self.layout.dose_table
        wanted = {
            "id": _Wanted(doses.id, _identifier, "id"),
            "dose_day": _Wanted(doses.date, partial(parsers.event_day, latest=self._latest), "date"),
        }
        if doses.number:
            wanted["dose_number"] = _Wanted(doses.number, parsers.dose_number, "whole")
        if doses.brand and self.needs_brands:
            wanted["brand"] = _Wanted(doses.brand, self.brands, "label", 0)
        return [self._decoder(table, wanted, short_rows=True) for table in tables]

    def check_whole(self, decoders: list[Decoder]) -> None:
        """What only the whole of a column shows. Call it after reading."""
        check_dates(decoders, self.job)
        marked = {own.field.name for decoder in decoders for own in decoder.vocabularies if 1 in own.values()}
        for place, name in enumerate(self.causes):
            if (codes := self.layout.cause_codes.get(name)) and f"cause_{place}" not in marked:
                self.job.warn(f"No value of {self.layout.causes[name]} falls under {listed(codes)}, so {name} is 0.")
        if self.job.study.brands == "mrna":
            others = sorted(set(self.brands.names) - {UNKNOWN_LABEL, NO_BRAND, *MRNA})
            self.job.warn(
                "--brands mrna selects people on doses given after enrollment, which can bias the comparison. "
                f"Brands taken as not mRNA: {listed(others)}."
            )
        if len(self.source.tables) > 1 and "id" not in self.wanted and self._has(self.layout.id):
            self.job.warn("The inputs are taken to hold different people. kcor validate finds repeated IDs.")

    def stream(self, decoders: list[Decoder], log: FaultLog) -> Iterator[dict[str, Array]]:
        for decoder in decoders:
            for decoded in decoder.read(self.job, log):
                rows, widths = decoded.values.pop("row"), decoded.batch.widths
                is_short = np.zeros(len(rows), bool) if widths is None else (widths < decoder.table.width)[rows]
                yield decoded.values | {"is_short": is_short.view(np.int8)}


def _identifier(text: str, _: parsers.Column) -> Any:
    return parsers.label(text)
