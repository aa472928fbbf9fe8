"""What a data file says about itself: in a YAML file beside it, or in its Parquet metadata.

Each key is declared with the rule that joins the values of several files. No rule depends on their order.
"""

import difflib
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from kcor_engine.base.errors import InputError, quoted
from kcor_engine.base.package import FORMAT_VERSION, PRODUCER
from kcor_engine.base.textfiles import check_format_version
from kcor_engine.model.origin import Origin, Weights
from kcor_engine.read.containers.paths import COMPRESSED
from kcor_engine.read.containers.table import Table, column_key
from kcor_engine.read.documents import read_yaml, validated
from kcor_engine.study.context import Job
from kcor_engine.study.values import Moment, Names, Range, Weeks, bounds

Representation = Literal["records", "cmr", "events", "hazard"]
SUFFIX = ".sidecar.yaml"
_HASHED_BYTES = 8 << 20
# The keys that a sidecar and an `Origin` have in common.
_OF_THE_PEOPLE = ("czech", "synthetic", "birth_band_years", "after_enrollment", "only_dosed")
_OF_THE_COUNTS = ("birth_years", "pool_over", "weights", "weight_settings", "weights_are_own")

Value = TypeVar("Value")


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


class _Disagreement(Exception):
    """Files that are read together state different values, and one value must hold for all."""


def _must_agree(values: list[Value]) -> Value:
    """The one value that is stated. A file that is silent takes it from the others."""
    stated = [value for value in values if value] or values
    if any(value != stated[0] for value in stated):
        raise _Disagreement
    return stated[0]


def _if_alike(values: list[Value]) -> Value | None:
    return values[0] if all(value == values[0] for value in values) else None


def _latest(moments: list[str | None]) -> str | None:
    """The last of the weeks, or else of the intervals, that are stated."""
    return max(filter(None, moments), key=lambda moment: (len(moment), moment), default=None)


def _united(listings: list[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(chain(*listings)))


def _united_weeks(listings: list[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(sorted(_united(listings)))


def _united_if_stated(listings: list[tuple[str, ...] | None]) -> tuple[str, ...] | None:
    stated = [listing for listing in listings if listing is not None]
    return _united(stated) if stated else None


def _widest(ranges: list[str | None]) -> str | None:
    """The range that holds all the others. A file that states none may hold any birth."""
    if None in ranges:
        return None
    firsts, lasts = zip(*(bounds(str(text)) for text in ranges), strict=True)
    return f"{min(firsts)}:{max(lasts)}"


def _end_to_end(lists: list[list[Value]]) -> list[Value]:
    return list(chain(*lists))


def _whole_or_nothing(lists: list[list[Value]]) -> list[Value]:
    return _end_to_end(lists) if all(lists) else []


def _each_named(settings: list[str | None]) -> str | None:
    if alike := _if_alike(settings):
        return alike
    return ", and ".join(sorted({text or "the default settings" for text in settings})) if any(settings) else None


def _weakest(disclosures: list[Disclosure | None]) -> Disclosure | None:
    """Files read together are only as protected as the least protected. What any of them lacks is still lacking."""
    each = [disclosure or Disclosure() for disclosure in disclosures]
    weakest = Disclosure(
        min_count=min(one.min_count or 0 for one in each) or None,
        round=_if_alike([one.round for one in each]),
        withheld=_end_to_end([one.withheld for one in each]),
    )
    return weakest if weakest != Disclosure() else None


@dataclass(frozen=True)
class _Joined:
    """Marks a key with the rule that joins the values of several files."""

    rule: Callable[..., object]


def _key(rule: Callable[..., object], default: object = None, text: str | None = None) -> Any:
    declared: Any = Field(default=default, description=text)
    declared.metadata.append(_Joined(rule))
    return declared


class Sidecar(_Part):
    """Describes a file of records, a cohort table, events or hazards. Other keys are ignored."""

    format_version: int = _key(max, FORMAT_VERSION)
    producer: str | None = _key(_if_alike)
    file: str | None = _key(_if_alike, None, "The name of the file described.")
    fingerprint: str | None = _key(_if_alike, None, "Shows whether that file has changed since.")
    representation: Representation | None = _key(_if_alike)
    spec_version: str | None = _key(_if_alike, None, "The version of the KCOR Data Specification.")
    notice: str | None = _key(_if_alike)
    time_unit: str | None = _key(_must_agree, None, "What t counts. Only `week` goes with a calendar.")
    enrollment_week: Weeks = _key(_united_weeks, (), "The week of t = 0; a list if a column tells them apart.")
    cohorts: Names = _key(_united, ())
    primary_outcome: str | None = _key(_must_agree)
    outcomes: Names = _key(_united, ())
    stratifiers: Names | None = _key(_united_if_stated)
    after_enrollment: Names = _key(_united, (), "Stratifiers that may have been measured after enrollment.")
    birth_band_years: Annotated[int, Field(ge=1)] | None = _key(
        _must_agree, None, "How many years one birth year stands for."
    )
    birth_years: Range | None = _key(_widest, None, "The births kept when the bands were summed.")
    observation_start_date: Moment | None = _key(_latest)
    observation_end_date: Moment | None = _key(_must_agree)
    czech: bool = _key(all, False)
    synthetic: bool = _key(all, False)
    only_dosed: bool = _key(any, False, "Whether the people come from a register that lacks those without a dose.")
    rules: Rules | None = _key(_must_agree)
    disclosure: Disclosure | None = _key(_weakest)
    pool_over: Names = _key(_must_agree, (), "Stratifiers that a hazard file's weights pool over.")
    weights: Weights = _key(_end_to_end, [], "Pooling weights, each with its keys.")
    weight_settings: str | None = _key(_each_named, None, "Any unusual settings behind those weights.")
    weights_are_own: bool = _key(any, False, "Whether a user chose those weights.")
    ledger: list[LedgerRow] = _key(_whole_or_nothing, [])
    layout: dict[str, Any] | None = _key(_must_agree, None, "The layout of synthetic records.")
    truth: dict[str, Any] | None = _key(_if_alike, None, "What a simulated registry was drawn from.")

    @classmethod
    def of_people(cls, origin: Origin) -> "Sidecar":
        """What holds for the people behind an origin, in whatever representation they are written."""
        return cls(**{name: getattr(origin, name) for name in _OF_THE_PEOPLE})

    @classmethod
    def of_counts(cls, origin: Origin, end: str | None) -> "Sidecar":
        """The inverse of `as_origin`, for counts whose last week is `end`."""
        rules = {"layout": origin.layout, "brands": origin.brands, "design": origin.design, "end": end}
        disclosure = Disclosure(min_count=origin.min_count, round=origin.rounded, withheld=origin.withheld)
        return cls(
            **{name: getattr(origin, name) for name in (*_OF_THE_PEOPLE, *_OF_THE_COUNTS)},
            rules=Rules.model_validate(rules),
            disclosure=disclosure if disclosure != Disclosure() else None,
            ledger=[LedgerRow(enrollment=week, reason=reason, rows=rows) for week, reason, rows in origin.ledger],
        )

    def as_origin(self, name: str, holds_counts: bool) -> Origin:
        """Records are counted afresh, so what their sidecar says of earlier counts is left behind."""
        origin = Origin(name, **{key: getattr(self, key) for key in _OF_THE_PEOPLE})
        if not holds_counts:
            return origin
        rules = self.rules or Rules()
        disclosure = self.disclosure or Disclosure()
        return replace(
            origin,
            **{key: getattr(self, key) for key in _OF_THE_COUNTS},
            layout=rules.layout,
            brands=rules.brands,
            design=rules.design,
            min_count=disclosure.min_count,
            rounded=disclosure.round,
            withheld=disclosure.withheld,
            ledger=[(row.enrollment, row.reason, row.rows) for row in self.ledger],
        )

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


def _checked(document: object, place: object, job: Job) -> Sidecar:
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


def _disagreement(key: str) -> InputError:
    return InputError(f"The sidecars of the inputs disagree on {to_camel(key)}.", "Make them agree, or run them apart.")


def shared_sidecar(each: list[Sidecar], tables: list[Table], job: Job) -> Sidecar:
    """One sidecar for several tables, by the rule of each key."""
    by_file = {table.path or id(table): sidecar for table, sidecar in zip(tables, each, strict=True)}
    if len(by_file) == 1:
        return each[0].model_copy()
    sidecars = sorted(by_file.values(), key=repr)  # so that lists are joined in one order, whatever that of the files
    joined = {}
    for name, declared in Sidecar.model_fields.items():
        rule = next(mark.rule for mark in declared.metadata if isinstance(mark, _Joined))
        if name == "observation_end_date" and job.study.end:  # the option settles a disagreement
            rule = _latest
        try:
            joined[name] = rule([getattr(sidecar, name) for sidecar in sidecars])
        except _Disagreement:
            raise _disagreement(name) from None
    weighted = [sidecar for sidecar in sidecars if sidecar.weights]
    if len({sidecar.pool_over for sidecar in weighted}) > 1:  # beside weights, silence means that they pool over none
        raise _disagreement("pool_over")
    if len({sidecar.weights_are_own for sidecar in weighted}) > 1:
        job.warn("A user chose the pooling weights of some inputs, so the stored weights of all of them are used.")
    if len({sidecar.synthetic for sidecar in sidecars}) > 1:
        job.warn(
            "Some of the inputs are marked as synthetic, and others are not. The result is not marked as synthetic."
        )
    return Sidecar.model_construct(None, **joined)
