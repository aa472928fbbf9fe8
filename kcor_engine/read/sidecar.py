"""What a data file says about itself: in a YAML file beside it, or in its Parquet metadata."""

import difflib
import hashlib
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.base.package import FORMAT_VERSION, PRODUCER
from kcor_engine.base.textfiles import check_format_version
from kcor_engine.read.containers.paths import COMPRESSED
from kcor_engine.read.containers.table import Table, column_key
from kcor_engine.read.documents import read_yaml, validated
from kcor_engine.study.context import Job
from kcor_engine.study.values import Moment, Names, Range, Weeks

Representation = Literal["records", "cmr", "events", "hazard"]
SUFFIX = ".sidecar.yaml"
_HASHED_BYTES = 8 << 20


class _Part(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel, populate_by_name=True, defer_build=True, coerce_numbers_to_str=True
    )


class Disclosure(_Part):
    min_count: int | None = Field(default=None, description="Every count is 0 or at least this.")
    round: str | None = Field(default=None, description="The rounding of cumulative counts.")
    withheld: list[dict[str, str]] = Field(default=[], description="The series that were left out.")


class Rules(_Part):
    """The cohort rules that made the counts."""

    layout: str | None = None
    brands: Literal["all", "mrna"] | None = None
    design: Literal["fixed", "censored", "as-treated"] = "fixed"
    end: Moment | None = None


class LedgerRow(_Part):
    enrollment: str | None = None
    reason: str
    rows: int


class Sidecar(_Part):
    """Describes a file of records, a cohort table, events or hazards. Other keys are ignored."""

    format_version: int = FORMAT_VERSION
    producer: str | None = None
    file: str | None = Field(default=None, description="The name of the file described.")
    fingerprint: str | None = Field(default=None, description="Shows whether that file has changed since.")
    representation: Representation | None = None
    spec_version: str | None = Field(default=None, description="The version of the KCOR Data Specification.")
    notice: str | None = None
    time_unit: str | None = Field(default=None, description="What t counts. Only `week` goes with a calendar.")
    enrollment_week: Weeks = Field(default=(), description="The week of t = 0; a list if a column tells them apart.")
    cohorts: Names = ()
    primary_outcome: str | None = None
    outcomes: Names = ()
    stratifiers: Names | None = None
    after_enrollment: Names = Field(default=(), description="Stratifiers that may have been measured after enrollment.")
    birth_band_years: int | None = Field(default=None, ge=1, description="How many years one birth year stands for.")
    birth_years: Range | None = Field(default=None, description="The births kept when the bands were summed.")
    observation_start_date: Moment | None = None
    observation_end_date: Moment | None = None
    czech: bool = False
    synthetic: bool = False
    rules: Rules | None = None
    disclosure: Disclosure | None = None
    pool_over: Names = Field(default=(), description="Stratifiers that a hazard file's weights pool over.")
    weights: list[dict[str, str]] = Field(default=[], description="Pooling weights, each with its keys.")
    weight_settings: str | None = Field(default=None, description="Any unusual settings behind those weights.")
    weights_are_own: bool = Field(default=False, description="Whether a user chose those weights.")
    ledger: list[LedgerRow] = []
    layout: dict[str, Any] | None = Field(default=None, description="The layout of synthetic records.")
    truth: dict[str, Any] | None = Field(default=None, description="What a simulated registry was drawn from.")

    def document(self) -> dict[str, Any]:
        stated = self.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        if len(self.enrollment_week) == 1:
            stated["enrollmentWeek"] = self.enrollment_week[0]
        return {"formatVersion": FORMAT_VERSION, "producer": PRODUCER} | stated

    def as_yaml(self) -> str:
        return yaml.safe_dump(self.document(), sort_keys=False, allow_unicode=True, default_flow_style=None)


def sidecar_paths(path: Path) -> tuple[Path, Path]:
    """`x.csv.gz.sidecar.yaml`, which wins where both exist, and the usual `x.sidecar.yaml`."""
    plain = path.with_suffix("") if path.suffix.lower() in COMPRESSED else path
    return path.with_name(path.name + SUFFIX), path.with_name(plain.stem + SUFFIX)


def fingerprint(path: Path) -> str:
    """The size and a hash. Of a large file, only both ends are hashed."""
    size = path.stat().st_size
    with path.open("rb") as file:
        digest = hashlib.sha256(file.read(_HASHED_BYTES))
        file.seek(max(file.tell(), size - _HASHED_BYTES))
        digest.update(file.read())
    return f"{size}-{digest.hexdigest()[:16]}"


def _outdated(sidecar: Sidecar, path: Path, table: Table, job: Job) -> Sidecar:
    """The file may only have been saved again, so the sidecar still describes it, but no longer vouches for it."""
    job.warn(
        f"{table.name} has changed since {path.name} was written, or is another file. That sidecar's calendar, end "
        "and rules are still used: delete it if they do not apply."
    )
    withheld = Disclosure(withheld=sidecar.disclosure.withheld) if sidecar.disclosure else None
    return sidecar.model_copy(update={"producer": None, "synthetic": False, "ledger": [], "disclosure": withheld})


def read_sidecar(table: Table, job: Job) -> Sidecar:
    if table.metadata:
        return _checked(table.metadata, table.name, job)
    if table.path is None:
        return Sidecar.model_construct()
    for path in filter(Path.is_file, sidecar_paths(table.path)):
        sidecar = _checked(read_yaml(path, "sidecar"), path, job)
        # A sidecar of the same stem may belong to a sibling, such as the source of this file.
        if not _is_other(sidecar, table):
            is_current = not sidecar.fingerprint or sidecar.fingerprint == fingerprint(table.path)
            return sidecar if is_current else _outdated(sidecar, path, table, job)
    return Sidecar.model_construct()


def _is_other(sidecar: Sidecar, table: Table) -> bool:
    """Whether the table's header shows another representation than the sidecar states."""
    names = set(map(column_key, table.header))
    marks = {"cmr": "alive", "events": "nevents", "hazard": "hazard"}
    shown = next((kind for kind, mark in marks.items() if mark in names), "records")
    return sidecar.representation not in (None, shown)


def _checked(document: Any, place: object, job: Job) -> Sidecar:
    if not isinstance(document, dict):
        raise InputError(f"{place}: the metadata is damaged.", "Write the file again.")
    known = {name.replace("_", ""): name for name in Sidecar.model_fields} | {"enrollment": "enrollment_week"}
    entries = {}
    for key, value in document.items():
        if name := known.get(key.replace("_", "").replace("-", "").lower()):
            entries[name] = value
        elif close := difflib.get_close_matches(key.replace("_", "").lower(), known, 1, 0.8):
            job.warn(f"{place}: the key {quoted(key)} is ignored. Did you mean {to_camel(known[close[0]])}?")
    version = str(entries.get("format_version", FORMAT_VERSION))[:9]
    check_format_version(int(version) if version.isdecimal() else version, place)
    return validated(Sidecar, entries, place)


def _weaker(one: Disclosure | None, other: Disclosure | None) -> Disclosure | None:
    """Files read together are only as protected as the least protected of them."""
    if not one or not other:
        return None
    return Disclosure(
        min_count=min(one.min_count or 0, other.min_count or 0) or None,
        round=one.round and other.round,
        withheld=one.withheld + other.withheld,
    )


def shared_sidecar(each: list[Sidecar], tables: list[Table], job: Job) -> Sidecar:
    """One sidecar for several files. They must agree on whatever changes the result."""
    sidecars = list({table.path or id(table): sidecar for table, sidecar in zip(tables, each, strict=True)}.values())
    joined = sidecars[0].model_copy()
    for other in sidecars[1:]:
        for name in ("observation_end_date", "birth_band_years", "time_unit", "primary_outcome", "rules"):
            ours = getattr(joined, name)
            theirs = getattr(other, name)
            if ours and theirs and ours != theirs and not (name == "observation_end_date" and job.study.end):
                raise InputError(
                    f"The sidecars of the inputs disagree on {to_camel(name)}.",
                    "Make them agree, or run them apart.",
                )
            setattr(joined, name, ours or theirs)
        joined.czech &= other.czech
        joined.after_enrollment = tuple(dict.fromkeys(joined.after_enrollment + other.after_enrollment))
        joined.disclosure = _weaker(joined.disclosure, other.disclosure)
        joined.weights = joined.weights + other.weights
        joined.ledger = joined.ledger + other.ledger if joined.ledger and other.ledger else []
    return joined
