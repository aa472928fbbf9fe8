"""A layout to start from, for a file or for a set of tables that no known format fits."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import yaml

from kcor_engine.read.containers.opening import Entry
from kcor_engine.read.containers.paths import TEXT_SUFFIXES, uncompressed_name
from kcor_engine.read.layouts import guesses
from kcor_engine.read.layouts.guesses import Guesser, Line
from kcor_engine.read.layouts.layout import NUMBER, OPEN, Layout, columns_in
from kcor_engine.read.layouts.samples import Sample

_INDENT = "    "
_NO_DEATH = Line("death", OPEN, "the column of dates of death")
_ONLY_THE_VACCINE = "guess: if it has other vaccines too, add where: {COLUMN: [CODES]}"


def _flow(value: object) -> str:
    return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=1 << 30)[1:-2]


def _rows(lines: list[Line], indent: str) -> list[str]:
    rows = []
    for line in lines:
        is_block = isinstance(line.value, list) and bool(line.value) and isinstance(line.value[0], Line)
        row = f"{indent}{_flow(line.key)}:" + ("" if is_block else f" {_flow(line.value)}")
        rows.append(f"{row:<39} # {line.note}" if line.note else row)
        rows += _rows(line.value, f"{indent}  ") if is_block else []
    return rows


@dataclass(frozen=True)
class Proposal:
    lines: list[Line]

    def as_yaml(self, indent: str = "") -> str:
        return "\n".join(_rows(self.lines, indent))

    @property
    def has_open_choices(self) -> bool:
        return OPEN in self.as_yaml()

    @property
    def remedy(self) -> str:
        settle = f", replace each {OPEN}" if self.has_open_choices else ""
        return (
            f"For records, save these lines as layout.yaml (kcor validate --write-layout layout.yaml does so), check "
            f"each guess{settle}, and add --layout layout.yaml:\n{self.as_yaml(_INDENT)}"
        )


def as_row_a_dose(layout: Layout) -> str:
    """The same layout, for a file that repeats the person on each dose's row."""
    kept = layout.model_dump(mode="json", exclude_defaults=True, exclude={"name", "doses", "brands"})
    dose_table = {"id": layout.id}
    for key, columns in (("date", columns_in(layout.doses)), ("brand", columns_in(layout.brands))):
        if columns:
            dose_table[key] = columns[0] if len(columns) == 1 and NUMBER not in columns[0] else OPEN
    note = "add number: COLUMN if the doses are numbered"
    lines = [*(Line(key, value, "") for key, value in kept.items()), Line("dose_table", dose_table, note)]
    return Proposal(lines).as_yaml(_INDENT)


def for_table(columns: list[Sample]) -> Proposal:
    guesser = Guesser(columns)
    person = guesser.id()
    lines = [Line("id", person.name)] if person else []
    lines += [*guesser.birth(), *guesser.sex(), *(guesser.death() or guesser.exit() or [_NO_DEATH])]
    repeat = guesser.repeat()
    lines += guesser.observation() + repeat
    if person and person.repeats and not repeat:
        lines.append(Line("dose_table", guesser.dose_rows(), "guess: IDs repeat, so each row is taken for a dose"))
    else:
        lines += guesser.dose_columns()
    return Proposal(lines)


def _where_it_is(entry: Entry, folder: Path) -> Line:
    """`folder` is where the layout will be."""
    if entry.table is not None:
        return Line("table", entry.table, "")
    try:
        return Line("file", Path(os.path.relpath(entry.file.resolve(), folder.resolve())).as_posix(), "")
    except ValueError:  # it is on another drive
        return Line("file", str(entry.file.resolve()), "")


def _bare_name(entry: Entry) -> str:
    """`person`, from `cdm.PERSON` in a database or `omop/PERSON.csv.gz` in an archive."""
    path = uncompressed_name(PurePosixPath(entry.name.casefold()))
    return (path.stem if path.suffix in (*TEXT_SUFFIXES, ".txt") else path.name).rpartition(".")[2]


def _for_omop(named: Mapping[str, Entry], folder: Path) -> Proposal:
    lines = [
        Line("table", named["person"].name, "these are the tables of the OMOP Common Data Model"),
        Line("id", "person_id", ""),
        Line("birth_year", "year_of_birth", ""),
        Line("sex", "gender_concept_id", ""),
        Line("sex_codes", {8507: "M", 8532: "F", "other": "O"}, ""),
        Line("death", "deaths.death_date", ""),
    ]
    linked = [Line("deaths", [_where_it_is(named["death"], folder), Line("pick", "first", "")], "")]
    if periods := named.get("observation_period"):
        ends = [Line(end, f"observation_period_{end}_date", "") for end in ("start", "end")]
        lines.append(Line("periods", [_where_it_is(periods, folder), *ends], "a death outside them does not count"))
    doses = [
        _where_it_is(named["drug_exposure"], folder),
        Line("date", "drug_exposure_start_date", ""),
        Line("where", {"drug_concept_id": [OPEN]}, "the concept IDs of the vaccine"),
    ]
    return Proposal([*lines, Line("linked", linked, ""), Line("dose_table", doses, "")])


def _is_about(hint: str, entry: Entry, columns: list[Sample]) -> bool:
    return any(sample.is_named(hint) for sample in (Sample(entry.name), *columns))


def _keys_of(entry: Entry, person: Sample, folder: Path) -> list[Line]:
    prefixes = {match[0] if (match := re.match(r"\w+/|urn:uuid:", value)) else "" for value in person.values}
    prefix = [Line("id_prefix", *prefixes)] if len(prefixes) == 1 and "" not in prefixes else []
    return [_where_it_is(entry, folder), Line("id", person.name), *prefix]


def _deaths_among(tables: Mapping[Entry, list[Sample]], folder: Path) -> tuple[list[Line], list[Line]]:
    """The lines that name a death in any of the tables, and the entries of `linked` for those."""
    deaths = []
    linked = []
    for entry, columns in tables.items():
        name = entry.name.replace(".", "_")
        guesser = Guesser(columns, f"{name}.")
        if not (person := guesser.id()):
            continue
        found = guesser.death()
        if not found and _is_about(guesses.DEATH, entry, []):
            found = [guesses.choice("death", [column for column in columns if column.shows_dates], "death", f"{name}.")]
        if found:
            deaths += found
            pick = [Line("pick", "first", "guess: its IDs repeat")] if person.repeats else []
            linked.append(Line(name, _keys_of(entry, person, folder) + pick, ""))
    return deaths, linked


def _one_death(lines: list[Line]) -> list[Line]:
    """Of deaths in several tables, none is taken."""
    deaths = [line for line in lines if line.key == "death"]
    if len(deaths) <= 1:
        return lines or [_NO_DEATH]
    named = ", ".join(line.note.removeprefix("one of ") if line.value == OPEN else _flow(line.value) for line in deaths)
    return [Line("death", OPEN, f"one of {named}; or a list of them, of which the earliest counts")]


def for_tables(tables: Mapping[Entry, list[Sample]], folder: Path) -> Proposal | None:
    """None unless one of the tables is plainly that of the people, and the others are not more of the same."""
    named = {_bare_name(entry): entry for entry in tables}
    if {"person", "death", "drug_exposure"} <= set(named):
        return _for_omop(named, folder)
    ids = {entry: found for entry, columns in tables.items() if (found := Guesser(columns).id())}
    people = [entry for entry, person in ids.items() if not person.repeats and Guesser(tables[entry]).birth()]
    people = [entry for entry in people if _is_about(r"person|people|patient|population", entry, [])] or people
    if len(people) != 1:
        return None
    guesser = Guesser(tables[people[0]])
    guesser.id()
    lines = [Line("table", people[0].name), Line("id", ids[people[0]].name), *guesser.birth(), *guesser.sex()]
    others = {entry: tables[entry] for entry in ids if entry != people[0]}
    dosed = [entry for entry in others if _is_about(guesses.DOSE, entry, [])]
    dosed = dosed or [entry for entry, columns in others.items() if _is_about(guesses.DOSE, entry, columns)]
    deaths, linked = _deaths_among({entry: columns for entry, columns in others.items() if entry not in dosed}, folder)
    lines += [*_one_death(guesser.death() + deaths), *guesser.observation()]
    lines += [Line("linked", linked, "")] if linked else []
    if not dosed:
        return Proposal(lines + guesser.dose_columns())
    of_doses = Guesser(others[dosed[0]])
    of_doses.id()
    keys = _keys_of(dosed[0], ids[dosed[0]], folder) + of_doses.dose_rows()
    note = _ONLY_THE_VACCINE if len(dosed) == 1 else f"guess: the first of {_flow([entry.name for entry in dosed])}"
    return Proposal([*lines, Line("dose_table", keys, note)])
