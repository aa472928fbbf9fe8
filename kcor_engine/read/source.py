"""The input: its tables, the format that their header shows, and what their sidecars say."""

import json
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, cast

from kcor_engine.base.errors import InputError, listed
from kcor_engine.base.package import SCHEMAS
from kcor_engine.base.weeks import parse_week
from kcor_engine.model.counts import Counts
from kcor_engine.model.origin import Origin
from kcor_engine.read.containers.table import Table, column_key, looks_like_record, name_of_all
from kcor_engine.read.documents import validated
from kcor_engine.read.layouts.layout import BUILT_IN, Layout, load_layout
from kcor_engine.read.sidecar import Representation, Sidecar, read_sidecar, shared_sidecar
from kcor_engine.study.context import Job
from kcor_engine.study.settings import Study

SUMMARIES = ("cmr", "events", "hazard")

HEADERLESS = "Add a first line that names the columns, or list their names under `columns` in the layout."


@cache
def schema_of(representation: str) -> dict[str, Any]:
    """The JSON Schema of a summary format, which has its `properties` and says which of them are `required`."""
    return dict(json.loads((SCHEMAS / f"{representation}.schema.json").read_text(encoding="utf-8")))


def required_columns(representation: str) -> list[str]:
    schema = schema_of(representation)
    return [column for column in schema["properties"] if column in schema["required"]]


@dataclass
class Source:
    representation: Representation
    tables: list[Table]
    sidecars: list[Sidecar]  # each table's own
    sidecar: Sidecar  # what they say together
    layout: Layout | None = None
    given: object = None  # as the user named it, since a layout may take further tables from it
    has_given_layout: bool = False  # whether the layout is the user's own
    counts: Counts | None = None  # once a run has read it

    @property
    def name(self) -> str:
        return name_of_all(self.tables)

    def origin(self) -> Origin:
        """What the sidecars and the layout say of where the data came from."""
        origin = self.sidecar.as_origin(self.name, holds_counts=self.layout is None)
        if self.layout is None:
            return origin
        return replace(
            origin,
            layout=self.layout.name,
            czech=self.layout.czech or origin.czech,
            birth_band_years=origin.birth_band_years or self.layout.birth_band_years,
            after_enrollment=tuple(dict.fromkeys(self.layout.measured_late() + origin.after_enrollment)),
        )

    def enrollments(self, study: Study) -> tuple[str, ...]:
        """The weeks that the option names, else the sidecar, else the layout. There may be none."""
        return study.enroll or self.sidecar.enrollment_week or (self.layout.enroll if self.layout else ())

    def stated_ends(self, study: Study) -> list[str]:
        """The ends of follow-up that the option, the sidecar and the layout name. The first one counts."""
        ends = (study.end, self.sidecar.observation_end_date, self.layout.end if self.layout else None)
        return [end for end in ends if end]

    def stated_last_weeks(self, study: Study) -> list[int]:
        """Those of the stated ends that are weeks of the calendar, and not intervals after enrollment."""
        return [parse_week(end) for end in self.stated_ends(study) if not end.startswith("t")]


class Formats:
    """The formats that an input may be in, each with the columns that it needs."""

    def __init__(self, wanted: str | None) -> None:
        self.wanted = wanted
        names = [wanted] if wanted else [*SUMMARIES, *BUILT_IN]
        self.layouts = {name: load_layout(name) for name in names if name not in SUMMARIES}
        self._needs = {
            name: required_columns(name) if name in SUMMARIES else self.layouts[name].required() for name in names
        }

    def missing(self, name: str, header: list[str]) -> list[str]:
        found = set(map(column_key, header))
        return [column for column in self._needs[name] if column_key(column) not in found]

    def nearest(self, header: list[str]) -> tuple[str, float]:
        """The format of which the header holds the largest share, and that share."""
        shares = {name: 1 - len(self.missing(name, header)) / max(len(needs), 1) for name, needs in self._needs.items()}
        name = max(shares, key=shares.__getitem__)
        return name, shares[name]

    def recognises(self, header: list[str]) -> bool:
        return self.nearest(header)[1] > 0.5

    def _title(self, name: str) -> str:
        return self.layouts[name].name if name.startswith("{") else name

    def of(self, table: Table) -> str:
        name, share = self.nearest(table.header)
        if share == 1:
            return name
        if looks_like_record(table.header):
            raise InputError(f"{table.name} has no header.", HEADERLESS)
        found = f"Columns found: {table.shown_header}."
        missing = self.missing(name, table.header)
        lacks = f"lacks the column{'s' if len(missing) > 1 else ''} {listed(missing)}"
        if self.wanted or share > 0.5:
            raise InputError(
                f"{table.name} {lacks}, which the {self._title(name)} format needs.\n{found}",
                "Add or rename the column, or describe the file with --layout FILE.",
            )
        nearly = f" As {name}, it {lacks}." if share == 0.5 else ""
        raise InputError(f"{table.name}: the header is not one that kcor knows.{nearly}\n{found}", _way_to_read(table))


def _way_to_read(table: Table) -> str:
    from kcor_engine.read.layouts import proposal, samples, shapes

    columns = samples.samples_of(table)
    needs = "".join(f"\n    {name}: {', '.join(required_columns(name))}" for name in SUMMARIES)
    if shapes.looks_like_counts(columns) and not shapes.unreadable_shape(columns):
        return f"It looks like a table of counts. Rename its columns to those that one of these formats needs:{needs}"
    return shapes.unreadable_shape(columns) or proposal.for_table(columns).remedy


def identify(given: object, tables: list[Table], formats: Formats, job: Job) -> Source:
    """Tell what the tables hold, records or a kind of summary, from their sidecars and headers."""
    sidecars = [read_sidecar(table, job) for table in tables]
    sidecar = shared_sidecar(sidecars, tables, job)
    if all(table.metadata for table in tables) and sidecar.representation in SUMMARIES:
        formats = Formats(sidecar.representation)  # a study's layout was for the records behind this table
    if sidecar.layout and not formats.wanted:
        layout = validated(Layout, sidecar.layout, f"The sidecar of {tables[0].name}")
        return Source("records", tables, sidecars, sidecar, layout, given)
    names = [formats.of(table) for table in tables]
    for table, name in zip(tables, names, strict=True):
        if name != names[0]:
            raise InputError(
                f"{tables[0].name} is in the {names[0]} format, and {table.name} in the {name} format.",
                "Give inputs of one format together.",
            )
    if names[0] in SUMMARIES:
        return Source(cast(Representation, names[0]), tables, sidecars, sidecar)
    return Source("records", tables, sidecars, sidecar, formats.layouts[names[0]], given, names[0] not in BUILT_IN)
