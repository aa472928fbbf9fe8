"""A layout: the meaning of each column in a registry of one row a person."""

import re
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from kcor_engine.base import limits
from kcor_engine.base.errors import InputError, OptionError, listed, quoted
from kcor_engine.base.resources import SCHEMAS
from kcor_engine.base.textfiles import check_format_version
from kcor_engine.base.version import FORMAT_VERSION
from kcor_engine.formats.documents import read_yaml, validated
from kcor_engine.formats.tables.base import column_key
from kcor_engine.model.counts import DEATH, stratum_name
from kcor_engine.study.values import Moment, Names, Weeks

BUILT_IN = ("czech", "czech-daily", "krf")
NUMBER = "{n}"


def _by_name(value: Any) -> Any:
    columns = [value] if isinstance(value, str) else value
    return {str(column): column for column in columns} if isinstance(columns, list) else value


# Columns under names of their own, or a list of columns that keep theirs.
Named = Annotated[dict[str, str], BeforeValidator(_by_name, json_schema_input_type=dict[str, str] | list[str] | str)]


def _key(text: str, default: Any = None, **rules: Any) -> Any:
    return Field(default, description=text, **rules)


class DoseTable(BaseModel):
    """A second table, with one row a dose."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    file: str = Field(description="Its path or glob, relative to the layout file.")
    id: str = Field(description="Its column that holds the person's ID.")
    date: str = Field(description="Its column that holds the date of the dose.")
    number: str | None = _key("Its column of dose numbers. Without one, doses are numbered by date.")
    brand: str | None = _key("Its column of brands.")


class Layout(BaseModel):
    """Maps the columns of a registry to their meanings."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    format_version: int = _key("The version of the layout format.", FORMAT_VERSION)
    name: str = _key("A name for messages and results.", "custom")
    id: str | None = _key("Column: the person's ID. Needed for a dose table, and to find repeated IDs.")
    birth_year: str | None = _key("Column: a birth year, or a band such as 1970-1974.")
    birth_date: str | None = _key("Column: a birth date.")
    age: str | None = _key("Column: an age, or a band such as 70-79 or 100+.")
    age_date: str | None = _key("The date on which ages were taken: a column, or one date for all.")
    birth_band_years: int | None = _key("How many years one birth year stands for.", ge=1)
    sex: str | None = _key("Column: sex.")
    sex_codes: dict[str, Literal["M", "F", "O"]] = _key(
        "Codes of sex, such as {1: M, 2: F}; `other` takes the rest.", {}
    )
    dcci: str | None = _key("Column: the comorbidity index, 0 to 5.")
    strata: Named = _key("Columns: further stratifiers.", {})
    after_enrollment: Names = _key("Stratifiers that may have been measured after enrollment. Using one warns.", ())
    death: str | None = _key("Column: the date or week of death.")
    causes: Named = _key(
        "Columns that mark an event as of one kind (by 1, yes or a date), under its outcome's name.", {}
    )
    cause_codes: dict[str, list[str]] = _key("The codes that mark each cause, such as [1] or [U07].", {})
    outcomes: Named = _key("Columns: dates of other irreversible events. The first is the default outcome.", {})
    entry: str | None = _key("Column: the date on which observation starts.")
    censor: str | None = _key("Column: the date on which observation ends.")
    doses: list[str] | str = _key("Columns: dose dates in order, or one name with {n} for the number.", [])
    brands: list[str] | str = _key("Columns: the brands of those doses, given in the same way.", [])
    brand_codes: dict[str, list[str]] = _key("Each brand's codes. Pfizer and Moderna count as mRNA.", {})
    dose_table: DoseTable | None = _key("A second table with one row a dose, in place of `doses`.")
    cohort: str | None = _key("Column: a cohort label, in place of doses.")
    repeat: str | None = _key("Column: a number above 1 marks a repeat row of the same person.")
    missing: list[str] = _key("Further values that stand for a blank cell, such as 9999-12-31.", [])
    optional: list[str] = _key("Keys whose columns a file may lack.", [])
    short_rows: bool = _key("Whether rows may leave off their trailing empty fields.", True)
    enroll: Weeks = _key("The default enrollment weeks.", ())
    end: Moment | None = _key("The last week or day of follow-up.")
    czech: bool = _key("Whether the data is Czech, which the presets' windows were chosen for.", False)

    @model_validator(mode="after")
    def _consistent(self) -> "Layout":
        if sum(map(bool, (self.doses, self.dose_table, self.cohort))) != 1:
            raise ValueError("needs exactly one of doses, dose_table and cohort")
        if sum(map(bool, (self.birth_year, self.birth_date, self.age))) > 1:
            raise ValueError("may have only one of birth_year, birth_date and age")
        if bool(self.age) != bool(self.age_date):
            raise ValueError("needs age and age_date together")
        if not self.death and not self.outcomes:
            raise ValueError("needs death or outcomes")
        if self.end and self.end.startswith("t"):
            raise ValueError("needs a week or a full date for end")
        if self.dose_table and not self.id:
            raise ValueError("needs id, to join the dose table")
        if (self.death and DEATH in {*self.outcomes, *self.causes}) or set(self.outcomes) & set(self.causes):
            raise ValueError(f"needs a different name for each outcome and cause, and {DEATH} is taken")
        if unknown := {name.casefold() for name in self.after_enrollment} - set(map(str.casefold, self._stratifiers())):
            raise ValueError(
                f"has {listed(unknown)} under after_enrollment, and its stratifiers are {listed(self._stratifiers())}"
            )
        return self

    def _stratifiers(self) -> list[str]:
        return [*(key for key in ("sex", "dcci") if getattr(self, key)), *self.strata]

    def measured_late(self) -> tuple[str, ...]:
        """`after_enrollment`, in the names that those stratifiers have in counts."""
        late = {name.casefold() for name in self.after_enrollment}
        return tuple(stratum_name(name) for name in self._stratifiers() if name.casefold() in late)

    def numbered(self, key: Literal["doses", "brands"], header: list[str]) -> dict[int, str]:
        """The column of each dose number. A pattern takes every match in the header, and at least the first."""
        given = getattr(self, key)
        if not isinstance(given, str) or NUMBER not in given:
            return dict(enumerate([given] if isinstance(given, str) else given, start=1))
        pattern = re.compile(r"0*([1-9]\d*)".join(re.escape(column_key(part)) for part in given.split(NUMBER, 1)))
        found = {int(match[1]): name for name in header if (match := pattern.fullmatch(column_key(name)))}
        if max(found, default=0) > limits.DOSES:
            raise InputError(
                f"The column {quoted(found[max(found)])} is past the limit of {limits.DOSES} doses.",
                "Remove the columns of later doses.",
            )
        return {1: given.replace(NUMBER, "1")} | found

    def required(self) -> list[str]:
        """The columns that every file in this layout has."""
        keys = (
            "birth_year",
            "birth_date",
            "age",
            "sex",
            "dcci",
            "death",
            "entry",
            "censor",
            "cohort",
            "repeat",
        )
        columns = [getattr(self, key) for key in keys if key not in self.optional]
        for key in ("strata", "causes", "outcomes"):
            columns += getattr(self, key).values() if key not in self.optional else []
        return [column for column in (*columns, *self.numbered("doses", []).values()) if column]


@cache
def built_in(name: str) -> Layout:
    return _read(SCHEMAS / "layouts" / f"{name}.yaml")


def _read(path: Path) -> Layout:
    layout = validated(Layout, {"name": path.stem} | read_yaml(path, "layout"), path)
    check_format_version(layout.format_version, path)
    if layout.dose_table and not re.match(r"\w{2,}:", layout.dose_table.file):  # a URL or a Spark table stays as it is
        layout.dose_table.file = str(path.parent / layout.dose_table.file)
    return layout


def load_layout(name: str) -> Layout:
    if name in BUILT_IN:
        return built_in(name)
    if not Path(name).is_file():
        raise OptionError(
            f"--layout: {quoted(name, 300)} is neither a built-in layout nor a file.",
            f"Give one of {', '.join(BUILT_IN)}, cmr, events, hazard, or the path of a layout file.",
        )
    return _read(Path(name))
