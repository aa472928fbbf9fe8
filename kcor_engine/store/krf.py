"""Write records in the KCOR Record Format, with a layout in the sidecar for whatever KRF has no column for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from kcor_engine.base.arrays import Array
from kcor_engine.base.errors import OptionError
from kcor_engine.base.weeks import UNIX_EPOCH_DAY
from kcor_engine.model.counts import DEATH, UNKNOWN
from kcor_engine.read.cells.faults import FaultLog
from kcor_engine.read.cells.parsers import UNKNOWN_LABEL
from kcor_engine.read.layouts.layout import NUMBER, built_in
from kcor_engine.read.records.reader import NEVER, RecordReader
from kcor_engine.read.sidecar import Sidecar
from kcor_engine.read.source import Source
from kcor_engine.study.context import Job
from kcor_engine.study.files import flag

_STANDARD_STRATA = {"sex": {"M", "F", "O"}, "dcci": set(map(str, range(UNKNOWN, 6)))}
_COHORT = "Cohort"
_EVENT = "EventDate"


def _dates(days: Array) -> pl.Series:
    since_epoch = np.where((days == NEVER) | (days == 0), np.nan, days - UNIX_EPOCH_DAY)
    return pl.Series(since_epoch, nan_to_null=True).cast(pl.Int32).cast(pl.Date)


def _birth_years(values: dict[str, Any], age_year: int | None) -> Array:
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
class KrfColumns:
    strata: dict[str, list[str]]  # each with its labels
    event: str
    causes: list[str]
    doses: int  # 0 where cohorts are labels

    def _is_standard(self, stratum: str) -> bool:
        return set(self.strata[stratum]) <= _STANDARD_STRATA.get(stratum, set()) and stratum in _STANDARD_STRATA

    def _date_column(self, key: str) -> str:
        key = "death" if key == "event" and self.event == DEATH else key
        return _EVENT if key == "event" else getattr(built_in("krf"), key)

    def frame(
        self, ids: pl.Series, birth_year: Array, strata: dict[str, pl.Series], days: dict[str, Array],
        causes: Sequence[Array], doses: Sequence[Array], cohort: pl.Series | None, brands: Sequence[pl.Series] = (),
    ) -> pl.DataFrame:  # fmt: skip
        krf = built_in("krf")
        columns = {str(krf.id): ids, str(krf.birth_year): pl.Series(birth_year).replace(UNKNOWN, None)}
        columns |= {
            getattr(krf, name) if self._is_standard(name) else f"Stratum_{name}": labels
            for name, labels in strata.items()
        }
        columns |= {self._date_column(key): _dates(values) for key, values in days.items()}
        columns |= {
            f"Is_{name}": pl.Series(marks.astype(np.int8)) for name, marks in zip(self.causes, causes, strict=True)
        }
        for number, dose in enumerate(doses, start=1):
            columns[str(krf.doses).replace(NUMBER, str(number))] = _dates(dose)
            if brands:
                columns[str(krf.brands).replace(NUMBER, str(number))] = brands[number - 1]
        return pl.DataFrame(columns | ({} if cohort is None else {_COHORT: cohort}))

    def layout(self, other_days: list[str]) -> dict[str, Any] | None:
        """None where plain KRF says it all."""
        beyond: dict[str, Any] = {
            "strata": {name: f"Stratum_{name}" for name in self.strata if not self._is_standard(name)},
            "causes": {name: f"Is_{name}" for name in self.causes},
            "outcomes": {} if self.event == DEATH else {self.event: _EVENT},
            "cohort": None if self.doses else _COHORT,
        }
        if not any(beyond.values()):
            return None
        unused = {"name"} | (set() if self.doses else {"doses", "brands", "brand_codes"})
        unused |= set() if self.event == DEATH or "death" in other_days else {"death"}
        return built_in("krf").model_dump(exclude_defaults=True, exclude=unused) | {
            key: value for key, value in beyond.items() if value
        }


def records_as_krf(source: Source, job: Job) -> tuple[Iterator[pl.DataFrame], Sidecar]:
    """The same people, less repeat rows, which KRF cannot mark."""
    assert source.layout is not None
    if source.layout.side_tables or source.layout.status:
        raise OptionError(
            "Records with a dose table, linked tables or a status cannot be rewritten as KRF.",
            "Convert --to cmr or events.",
        )
    reader = RecordReader(source, job, everything=True)
    study = job.study
    selecting = ("brands", "design", "where", "merge", "birth_years", "band_years", "outcomes")
    if changed := [name for name in selecting if not study.is_default(name)]:
        raise OptionError(f"{flag(changed[0])} applies to counts, and records are copied whole.", "Leave it out.")
    numbers = range(1, max(reader.dose_numbers, default=0) + 1)
    labels = {
        name: coder.names if name in _STANDARD_STRATA else [UNKNOWN_LABEL] for name, coder in reader.strata.items()
    }
    columns = KrfColumns(labels, reader.outcome, reader.causes, len(numbers))
    starts = {"death": "death_", "event": "outcome_", "entry": "entry_", "censor": "censor_"}
    days = {key: [name for name in reader.wanted if name.startswith(start)] for key, start in starts.items()}
    days = {key: names for key, names in days.items() if names}
    letters = {name: codes[0] for name, codes in built_in("krf").brand_codes.items()} | {UNKNOWN_LABEL: None}
    log = FaultLog(study.on_bad_rows, can_drop=True)

    def frames() -> Iterator[pl.DataFrame]:
        done = 0
        decoders = reader.people()
        for values in reader.stream(decoders, log):
            count = len(values["is_short"])
            brands = pl.Series([letters.get(name, "O") for name in reader.brands.names], dtype=pl.String)
            frame = columns.frame(
                pl.Series(values["id"]).cast(pl.String) if "id" in values else pl.Series(done + 1 + np.arange(count)),
                _birth_years(values, reader.age_year),
                {
                    name: pl.Series(coder.names).gather(values[f"stratum_{place}"])
                    for place, (name, coder) in enumerate(reader.strata.items())
                },
                {key: np.min([values[name] for name in names], axis=0) for key, names in days.items()},
                [values[f"cause_{place}"] for place in range(len(reader.causes))],
                [values.get(f"dose_{number}_day", np.full(count, NEVER)) for number in numbers],
                pl.Series(reader.cohorts.names, dtype=pl.String).gather(values["cohort"])
                if "cohort" in values
                else None,
                [
                    brands.gather(values.get(f"dose_{n}_brand", np.zeros(count, int)))
                    for n in numbers
                    if "dose_1_brand" in values
                ],
            )
            done += count
            yield frame.filter(values["is_repeat"] == 0) if "is_repeat" in values else frame
        if not done:
            raise OptionError(f"{source.name} has no record that can be used.", "See what kcor validate says of it.")
        reader.check_whole(decoders)
        log.warn_of_dropped(job)

    layout = reader.layout
    stated = source.sidecar
    sidecar = Sidecar(
        representation="records",
        notice="These are records of people, with no disclosure control.",
        enrollment_week=study.enroll or stated.enrollment_week or layout.enroll,
        birth_band_years=reader.band_years,
        observation_end_date=study.end or stated.observation_end_date or layout.end,
        czech=layout.czech or stated.czech,
        after_enrollment=source.after_enrollment,
        synthetic=stated.synthetic,
        layout=columns.layout(list(days)),
    )
    return frames(), sidecar
