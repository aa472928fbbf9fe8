"""A layout: the meaning of each column of a registry, and how its tables fit together."""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, OptionError, listed, quoted
from kcor_engine.base.package import FORMAT_VERSION, SCHEMAS
from kcor_engine.base.textfiles import check_format_version
from kcor_engine.model.counts import stratum_name
from kcor_engine.model.origin import DEATH
from kcor_engine.read.containers.table import column_key
from kcor_engine.read.documents import parse_yaml, read_yaml, validated
from kcor_engine.study.sections.reading import EVERY_COLUMN, DateForms
from kcor_engine.study.values import Moment, Names, Weeks

BUILT_IN = ("czech", "czech-daily", "krf")
NUMBER = "{n}"
OPEN = "CHOOSE"  # stands in a proposed layout for what only the user can say
# The names of the dose table and of the table of periods in the ledger.
DOSES = "doses"
PERIODS = "periods"
# The keys whose columns a file must have, unless `optional` lists them.
_COLUMN_KEYS = (
    "birth_year", "birth_date", "age", "sex", "dcci", "death", "entry", "censor", "exit", "duration", "status",
    "cohort", "repeat", "strata", "causes", "outcomes",
)  # fmt: skip


def _as_list(value: object) -> Any:
    return [value] if isinstance(value, str) else value


Codes = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=list[str] | str)]


def key(text: str, default: Any = None, **rules: Any) -> Any:
    """One key of a layout, with the line that the manual shows for it."""
    return Field(default, description=text, **rules)


class SideTable(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)
    file: str | None = key("Its path or glob, relative to the layout file. Without one, it is in the input.")
    table: str | None = key("Its name in a database, workbook, zip or folder.")
    columns: list[str] = key("The names of its columns, if it has no header.", [])
    id: str | None = key("Its column that holds the person's ID, if that differs from the layout's `id`.")
    id_prefix: str = key("Text before its IDs that the people's IDs lack, such as Patient/.", "")
    where: dict[str, Codes] = key("The values that a row must have to be used, by column.", {})

    @property
    def is_input(self) -> bool:
        """Whether its rows are those of the input itself."""
        return self.file is None and self.table is None


class LinkedTable(SideTable):
    """A table with at most one row a person."""

    pick: Literal["first", "last"] | None = key("Which row to take, by date, where a person has several.")
    date: str | None = key("The column to pick by, if not the dates that the layout takes from this table.")


class DoseTable(SideTable):
    """A table with one row a dose."""

    date: str = Field(description="Its column that holds the date of the dose.")
    number: str | None = key("Its column of dose numbers. Without one, doses are numbered by date.")
    number_codes: dict[Annotated[int, Field(ge=1, le=limits.DOSES)], Codes] = key(
        "The labels that stand for a number there, as {3: [Booster]}.", {}
    )
    brand: str | None = key("Its column of brands.")


class PeriodTable(SideTable):
    """A table with any number of rows a person, each a period in which they are observed."""

    start: str = Field(description="Its column that holds the first day of a period.")
    end: str = Field(description="Its column that holds the last day. A blank is an open end.")
    gap_days: int = key("Periods with at most so many unobserved days between them are joined.", 0, ge=0, le=100_000)


def _by_name(value: object) -> Any:
    columns = [value] if isinstance(value, str) else value
    return {str(column): column for column in columns} if isinstance(columns, list) else value


# Columns under names of their own, or a list of columns that keep theirs.
Named = Annotated[dict[str, str], BeforeValidator(_by_name, json_schema_input_type=dict[str, str] | list[str] | str)]
NamedDates = Annotated[
    dict[str, list[str] | str],
    BeforeValidator(_by_name, json_schema_input_type=dict[str, list[str] | str] | list[str] | str),
]


def columns_in(value: Any) -> list[str]:
    """The columns that one key names."""
    if isinstance(value, dict):
        return [column for columns in value.values() for column in columns_in(columns)]
    return [value] if isinstance(value, str) else list(value or ())


class Layout(BaseModel):
    """Maps the columns of a registry to their meanings."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    format_version: int = key("The version of the layout format.", FORMAT_VERSION)
    name: str = key("A name for messages and results.", "custom")
    table: str | None = key("The table of people, where the input is a database, workbook, zip or folder.")
    columns: list[str] = key("The names of the columns, for a file without a header.", [])
    id: str | None = key("Column: the person's ID. Needed for other tables, and to find repeated IDs.")
    birth_year: str | None = key("Column: a birth year, or a band such as 1970-1974.")
    birth_date: str | None = key("Column: a birth date.")
    age: str | None = key("Column: an age, or a band such as 70-79 or 100+.")
    age_date: str | None = key("The date on which ages were taken: a column, or one date for all.")
    birth_band_years: int | None = key("How many years one birth year stands for.", ge=1, le=200)
    sex: str | None = key("Column: sex.")
    sex_codes: dict[str, Literal["M", "F", "O"]] = key(
        "Codes of sex, such as {1: M, 2: F}; `other` takes the rest.", {}
    )
    dcci: str | None = key("Column: the comorbidity index.")
    strata: Named = key("Columns: further stratifiers.", {})
    after_enrollment: Names = key("Stratifiers that may have been measured after enrollment. Using one warns.", ())
    death: list[str] | str | None = key("Column: the date or week of death. Of several, the earliest counts.")
    causes: NamedDates = key(
        "Columns that mark an event as of one kind (by 1, yes, a date or a code), under its outcome's name. Each may "
        "be a list, of which any one counts.",
        {},
    )
    cause_codes: dict[str, Codes] = key("The codes that mark each cause, such as [1] or [U07].", {})
    outcomes: NamedDates = key("Columns: dates of other irreversible events. The first is the default outcome.", {})
    entry: str | None = key("Column: the date on which observation starts.")
    censor: str | None = key("Column: the date on which observation ends.")
    periods: PeriodTable | None = key("A table with any number of periods of observation a person.")
    exit: list[str] | str | None = key(
        "Column: the date on which follow-up ends, in the way that `status` says. Of several, the latest counts."
    )
    duration: list[str] | str | None = key(
        "Column: in place of `exit`, the time to it from `entry` or from the only enrollment. Of several, the longest."
    )
    duration_unit: Literal["days", "weeks", "months", "years"] | None = key("Days, weeks, months or years.")
    status: str | None = key("Column: how follow-up ended.")
    status_codes: dict[Literal["death", "censored"], Codes] = key("Its codes, as {death: [1], censored: [0]}.", {})
    doses: list[str] | str = key("Columns: dose dates in order, or one name with {n} for the number.", [])
    brands: list[str] | str = key("Columns: the brands of those doses, given in the same way.", [])
    brand_codes: dict[str, Codes] = key("Each brand's codes. Pfizer and Moderna count as mRNA.", {})
    dose_table: DoseTable | None = key("A table with one row a dose, in place of `doses`.")
    linked: dict[str, LinkedTable] = key("Further tables by name. Any key may name their columns, as NAME.COLUMN.", {})
    cohort: str | None = key("Column: a cohort label, in place of doses.")
    repeat: str | None = key("Column: a number above 1 marks a repeat row of the same person.")
    date_format: DateForms = key(
        "The form of dates, in all columns or by column: weeks, months, dmy, mdy, a pattern, or days since a date.",
        {},
    )
    missing: Codes = key("Further values that stand for a blank cell, such as 9999-12-31.", [])
    optional: list[str] = key("Keys whose columns a file may lack.", [])
    short_rows: bool = key("Whether rows may leave off their trailing empty fields.", True)
    enroll: Weeks = key("The default enrollment weeks.", ())
    end: Moment | None = key("The last week or day of follow-up.")
    czech: bool = key("Whether the data is Czech, which the presets' windows were chosen for.", False)

    @model_validator(mode="after")
    def _consistent(self) -> "Layout":
        for problem in (*self._problems_of_columns(), *self._problems_of_exit(), *self._problems_of_tables()):
            raise ValueError(problem)
        return self

    def _problems_of_columns(self) -> Iterator[str]:
        if open_keys := [key for key, value in self if re.search(rf"'{OPEN}(_\w+)?'", repr(value))]:
            yield f"still has {OPEN} under {listed(open_keys)}, in place of a column or a code"
        if sum(map(bool, (self.doses, self.dose_table, self.cohort))) != 1:
            yield "needs exactly one of doses, dose_table and cohort"
        if isinstance(self.doses, list) and len(self.doses) > limits.DOSES:
            yield f"lists {len(self.doses):,} doses, and the limit is {limits.DOSES}"
        if sum(map(bool, (self.birth_year, self.birth_date, self.age))) > 1:
            yield "may have only one of birth_year, birth_date and age"
        if bool(self.age) != bool(self.age_date):
            yield "needs age and age_date together"
        if not self.has_deaths and not self.outcomes:
            yield "needs death or outcomes, or else exit or duration with status"
        if not all(self.outcomes.values()):
            yield "needs a column for each of its outcomes"
        if self.end and self.end.startswith("t"):
            yield "needs a week or a full date for end"
        if (self.has_deaths and DEATH in {*self.outcomes, *self.causes}) or set(self.outcomes) & set(self.causes):
            yield f"needs a different name for each outcome and cause, and {DEATH} is taken"
        names = [stratum_name(name).casefold() for name in self._stratifiers()]
        if len(set(names)) < len(names):
            yield "needs a different name for each stratifier"
        if unknown := [name for name in self.after_enrollment if stratum_name(name).casefold() not in names]:
            yield f"has {listed(unknown)} under after_enrollment, and its stratifiers are {listed(self._stratifiers())}"

    def _problems_of_exit(self) -> Iterator[str]:
        if self.exit and self.duration:
            yield "may have only one of exit and duration"
        if not bool(self.exit or self.duration) == bool(self.status) == bool(self.status_codes.get("death")):
            yield "needs exit or duration together with status and status_codes, such as {death: [1], censored: [0]}"
        if bool(self.duration) != bool(self.duration_unit):
            yield "needs duration and duration_unit together"
        deaths = {code.casefold() for code in self.status_codes.get("death", ())}
        if both := [code for code in self.status_codes.get("censored", ()) if code.casefold() in deaths]:
            yield f"has the status {listed(both)} under both death and censored"

    def _problems_of_tables(self) -> Iterator[str]:
        if self.side_tables and not self.id:
            yield f"needs id, to join the {'dose table' if self.dose_table else 'other tables'}"
        if self.periods and self.periods.is_input:
            yield "needs a file or a table for its periods"
        for name, table in self.linked.items():
            if "." in name or (name == DOSES and self.dose_table) or (name == PERIODS and self.periods):
                yield f"needs another name for the linked table {quoted(name)}"
            if table.is_input:
                yield f"needs a file or a table for the linked table {quoted(name)}"
            if table.date and not table.pick:
                yield f"needs pick: first or pick: last beside the date of the linked table {quoted(name)}"
        doses = self.dose_table
        if (
            doses
            and doses.is_input
            and (doses.columns or column_key(doses.id or "") not in ("", column_key(self.id or "")))
        ):
            yield "needs a file for a dose_table that has another id or other columns than the input"

    @property
    def has_deaths(self) -> bool:
        return bool(self.death or self.status)

    @property
    def has_weeks(self) -> bool:
        """Whether it says that all its dates are weeks."""
        return self.date_format == {EVERY_COLUMN: "weeks"}

    @property
    def side_tables(self) -> dict[str, SideTable]:
        special = {DOSES: self.dose_table, PERIODS: self.periods}
        return {**{name: table for name, table in special.items() if table}, **self.linked}

    @property
    def has_row_a_dose(self) -> bool:
        """Whether the input repeats the person on each dose's row."""
        return self.dose_table is not None and self.dose_table.is_input

    def _stratifiers(self) -> list[str]:
        return [*(name for name in ("sex", "dcci") if getattr(self, name)), *self.strata]

    def measured_late(self) -> tuple[str, ...]:
        """`after_enrollment`, in the names that those stratifiers have in counts."""
        late = {stratum_name(name).casefold() for name in self.after_enrollment}
        return tuple(name for name in map(stratum_name, self._stratifiers()) if name.casefold() in late)

    def home_of(self, column: str) -> tuple[str | None, str]:
        """The linked table that holds a column, or None for the input, and the column's name there."""
        table, _, name = column.partition(".")
        return (table, name) if name and table in self.linked else (None, column)

    def numbered(self, which: Literal["doses", "brands"], header: list[str]) -> dict[int, str]:
        """The column of each dose number. A pattern takes every match in the header, and at least the first."""
        given = getattr(self, which)
        if not isinstance(given, str) or NUMBER not in given:
            return dict(enumerate(columns_in(given), start=1))
        pattern = re.compile(r"0*([1-9]\d{0,8})".join(re.escape(column_key(part)) for part in given.split(NUMBER, 1)))
        found = {int(match[1]): name for name in header if (match := pattern.fullmatch(column_key(name)))}
        if max(found, default=0) > limits.DOSES:
            raise InputError(
                f"The column {quoted(found[max(found)])} is past the limit of {limits.DOSES} doses.",
                "Remove the columns of later doses.",
            )
        return {1: given.replace(NUMBER, "1")} | found

    def columns_needed_in(self, name: str) -> list[str]:
        """Those of one table beside the input, without its ID."""
        table = self.side_tables[name]
        if isinstance(table, PeriodTable):
            return [table.start, table.end]
        return [table.date] if isinstance(table, DoseTable) else self.required(name)

    def required(self, linked: str | None = None) -> list[str]:
        """The columns that every input in this layout has, or that one of its linked tables has."""
        columns = [self.id] if self.id and self.side_tables else []
        for name in _COLUMN_KEYS:
            columns += [] if name in self.optional else columns_in(getattr(self, name))
        columns += self.numbered("doses", []).values()
        if self.dose_table and self.has_row_a_dose:
            columns.append(self.dose_table.date)
        return [name for table, name in map(self.home_of, columns) if table == linked]


@cache
def built_in(name: str) -> Layout:
    return _read(SCHEMAS / "layouts" / f"{name}.yaml")


def _layout_of(document: dict[str, Any], place: Path | str, folder: Path) -> Layout:
    """The files that it names are found from `folder`."""
    layout = validated(Layout, document, place)
    check_format_version(layout.format_version, Path(place))
    for table in layout.side_tables.values():
        if table.file is not None and not re.match(r"\w{2,}:|~", table.file):  # a URL or a Spark table stays as it is
            table.file = str(folder / table.file)
    return layout


def _read(path: Path) -> Layout:
    return _layout_of({"name": path.stem} | read_yaml(path, "layout"), path, path.parent)


def load_layout(name: str) -> Layout:
    if name in BUILT_IN:
        return built_in(name)
    if name.startswith("{") and not os.path.isfile(name):
        return _layout_of({"name": "given"} | parse_yaml(name, "The layout", "layout"), "The layout", Path())
    if not os.path.isfile(name):
        raise OptionError(
            f"--layout: {quoted(name, 300)} is neither a built-in layout nor a file.",
            f"Give one of {', '.join(BUILT_IN)}, cmr, events, hazard, or the path of a layout file.",
        )
    return _read(Path(name))
