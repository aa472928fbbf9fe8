"""Write records in the KCOR Record Format, with a layout in the sidecar for whatever KRF has no column for."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array, Ints
from kcor_engine.base.errors import OptionError, listed
from kcor_engine.base.weeks import UNIX_EPOCH_DAY
from kcor_engine.model.counts import UNKNOWN
from kcor_engine.model.origin import DEATH
from kcor_engine.read.cells.decoder import Values
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.parsers import UNKNOWN_LABEL, Labels
from kcor_engine.read.layouts.layout import NUMBER, built_in
from kcor_engine.read.records.reader import NEVER, RecordReader
from kcor_engine.read.records.tables import stream
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.read.source import Source
from kcor_engine.study.context import Job
from kcor_engine.study.files import flag

_STANDARD_STRATA = {"sex": {"M", "F", "O"}, "dcci": set(map(str, range(UNKNOWN, 6)))}
_COHORT = "Cohort"
_EVENT = "EventDate"
_SELECTING = ("brands", "design", "where", "merge", "birth_years", "band_years", "outcomes")


def _dates(days: Array) -> pl.Series:
    since_epoch = np.where((days == NEVER) | (days == 0), np.nan, days - UNIX_EPOCH_DAY)
    return pl.Series(since_epoch, nan_to_null=True).cast(pl.Int32).cast(pl.Date)


def _birth_years(values: Values, age_year: int | None) -> Array:
    """As sql/people/births.sql finds them."""
    if "birth_day" in values:
        days = values["birth_day"]
        return np.where(days < 0, UNKNOWN, _dates(days).dt.year().to_numpy())
    if "age_years" in values:
        ages = values["age_years"]
        taken = age_year or values["age_taken_year"]
        return np.where((ages < 0) | (taken < 0), UNKNOWN, taken - ages)
    years: Array = values.get("birth_year", np.full(len(values["place"]), UNKNOWN))
    return years


@dataclass(frozen=True)
class KrfPeople:
    """Some people, with one entry each in every array. A day is NEVER where the thing did not happen."""

    ids: pl.Series
    birth_year: Ints
    strata: dict[str, pl.Series]
    events: dict[str, Ints]  # the day of each outcome, death among them
    observation: dict[str, Ints]  # the day of `entry`, of `censor`, or of both
    causes: dict[str, Array]  # whether the event is of each kind
    doses: list[Ints]
    brands: list[pl.Series] = field(default_factory=list)
    cohort: pl.Series | None = None


@dataclass(frozen=True)
class KrfColumns:
    """What a file will hold, which settles the names of its columns and the layout in its sidecar."""

    strata: dict[str, list[str]]  # each with its labels
    events: list[str]  # the outcomes that have a date
    causes: list[str]
    doses: int  # 0 where cohorts are labels

    def _is_standard(self, stratum: str) -> bool:
        return stratum in _STANDARD_STRATA and set(self.strata[stratum]) <= _STANDARD_STRATA[stratum]

    @property
    def _outcome_columns(self) -> dict[str, str]:
        """The column of each outcome but death, for which KRF has one."""
        names = [name for name in self.events if name != DEATH]
        return {name: f"{_EVENT}{number}" if number > 1 else _EVENT for number, name in enumerate(names, start=1)}

    def frame(self, people: KrfPeople) -> pl.DataFrame:
        krf = built_in("krf")
        columns = {str(krf.id): people.ids, str(krf.birth_year): pl.Series(people.birth_year).replace(UNKNOWN, None)}
        for name, labels in people.strata.items():
            columns[getattr(krf, name) if self._is_standard(name) else f"Stratum_{name}"] = labels
        for name, days in people.events.items():
            columns[str(krf.death) if name == DEATH else self._outcome_columns[name]] = _dates(days)
        for key, days in people.observation.items():
            columns[getattr(krf, key)] = _dates(days)
        for name, marks in people.causes.items():
            columns[f"Is_{name}"] = pl.Series(marks.astype(np.int8))
        for number, days in enumerate(people.doses, start=1):
            columns[str(krf.doses).replace(NUMBER, str(number))] = _dates(days)
            if people.brands:
                columns[str(krf.brands).replace(NUMBER, str(number))] = people.brands[number - 1]
        if people.cohort is not None:
            columns[_COHORT] = people.cohort
        return pl.DataFrame(columns)

    def layout(self) -> dict[str, object] | None:
        """None where plain KRF says it all."""
        beyond: dict[str, object] = {
            "strata": {name: f"Stratum_{name}" for name in self.strata if not self._is_standard(name)},
            "causes": {name: f"Is_{name}" for name in self.causes},
            "outcomes": self._outcome_columns,
            "cohort": None if self.doses else _COHORT,
        }
        if not any(beyond.values()):
            return None
        unused = {"name"}
        if not self.doses:
            unused |= {"doses", "brands", "brand_codes"}
        if self._outcome_columns and DEATH not in self.events:
            unused.add("death")
        stated = {key: value for key, value in beyond.items() if value}
        return built_in("krf").model_dump(exclude_defaults=True, exclude=unused) | stated


def _refuse_unless_copyable(source: Source, job: Job) -> None:
    assert source.layout is not None
    if source.layout.side_tables or source.layout.status:
        raise OptionError(
            "Records with a dose table, linked tables or a status cannot be rewritten as KRF.",
            "Convert --to cmr or events.",
        )
    if changed := [name for name in _SELECTING if not job.study.is_default(name)]:
        raise OptionError(f"{flag(changed[0])} applies to counts, and records are copied whole.", "Leave it out.")


class _Copy:
    """Records in any flat layout, on their way to KRF."""

    def __init__(self, source: Source, job: Job) -> None:
        self.reader = reader = RecordReader(source, job, everything=True)
        # Each date that is written is the earliest of some fields.
        self._events = {DEATH: reader.fields_starting("death_")} | self._other_outcomes()
        self._observation = {key: reader.fields_starting(f"{key}_") for key in ("entry", "censor")}
        self.columns = KrfColumns(
            strata={
                name: coder.names if name in _STANDARD_STRATA else [UNKNOWN_LABEL]
                for name, coder in reader.strata.items()
            },
            events=[name for name, fields in self._events.items() if fields],
            causes=reader.causes,
            doses=max(reader.dose_numbers, default=0),
        )

    def _other_outcomes(self) -> dict[str, list[str]]:
        reader = self.reader
        if reader.outcome != DEATH:
            return reader.want_every_outcome()
        if reader.layout.outcomes:  # in the copy, the first of them would take the place of death as the default
            reader.job.warn(
                f"With --outcome {reader.job.study.outcome}, the copy holds only deaths, and not "
                f"{listed(reader.layout.outcomes)}. Leave that option out to keep every outcome."
            )
        return {}

    def _brands(self, values: Values, count: int) -> list[pl.Series]:
        if "dose_1_brand" not in values:
            return []
        letters = {name: codes[0] for name, codes in built_in("krf").brand_codes.items()} | {UNKNOWN_LABEL: None}
        by_code = pl.Series([letters.get(name, "O") for name in self.reader.brands.names], dtype=pl.String)
        unknown = np.zeros(count, int)
        return [by_code.gather(values.get(f"dose_{n}_brand", unknown)) for n in range(1, self.columns.doses + 1)]

    def _people(self, values: Values, before: int) -> KrfPeople:
        reader = self.reader
        count = len(values["place"])

        def earliest(fields: dict[str, list[str]]) -> dict[str, Ints]:
            return {key: np.min([values[name] for name in names], axis=0) for key, names in fields.items() if names}

        def labels(coder: Labels, name: str) -> pl.Series:
            return pl.Series(coder.names, dtype=pl.String).gather(values[name])

        never = np.full(count, NEVER)
        return KrfPeople(
            ids=pl.Series(values["id"]).cast(pl.String) if "id" in values else pl.Series(before + 1 + np.arange(count)),
            birth_year=_birth_years(values, reader.age_year),
            strata={name: labels(coder, f"stratum_{n}") for n, (name, coder) in enumerate(reader.strata.items())},
            events=earliest(self._events),
            observation=earliest(self._observation),
            causes={
                name: np.max([values[field] for field in reader.cause_fields(n)], axis=0)
                for n, name in enumerate(reader.causes)
            },
            doses=[values.get(f"dose_{n}_day", never) for n in range(1, self.columns.doses + 1)],
            brands=self._brands(values, count),
            cohort=labels(reader.cohorts, "cohort") if "cohort" in values else None,
        )

    def frames(self) -> Iterator[pl.DataFrame]:
        job = self.reader.job
        log = FaultLog(job.study.on_bad_rows, can_drop=True)
        decoders = self.reader.input_decoders()
        done = 0
        for values in stream(decoders, job, log):
            frame = self.columns.frame(self._people(values, done))
            done += len(frame)
            yield frame.filter(values["is_repeat"] == 0) if "is_repeat" in values else frame
        if not done:
            raise OptionError(
                f"{self.reader.source.name} has no record that can be used.", "See what kcor validate says of it."
            )
        self.reader.check_whole(decoders)
        log.warn_of_dropped(job)


def records_as_krf(source: Source, job: Job) -> tuple[Iterator[pl.DataFrame], Sidecar]:
    """The same people, less repeat rows, which KRF cannot mark."""
    _refuse_unless_copyable(source, job)
    copy = _Copy(source, job)
    sidecar = Sidecar.of_people(replace(source.origin(), birth_band_years=copy.reader.band_years))
    sidecar.representation = "records"
    sidecar.notice = "These are records of people, with no disclosure control."
    sidecar.enrollment_week = source.enrollments(job.study)
    sidecar.observation_end_date = next(iter(source.stated_ends(job.study)), None)
    sidecar.layout = copy.columns.layout()
    return copy.frames(), sidecar
