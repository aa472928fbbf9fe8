"""The records as a whole: who is in them, and whether they can be a population at risk.

Each function takes the rows that sql/ledger.sql gives.
"""

from math import sqrt

import polars as pl

from kcor_engine.base.errors import listed
from kcor_engine.base.weeks import week_name
from kcor_engine.cohorts.engine import KEPT, Fate
from kcor_engine.model.flags import SHARED_FLAGS
from kcor_engine.model.losses import warn_if_large
from kcor_engine.model.origin import DEATH
from kcor_engine.read.cells.faults import Fault, FaultLog, are_few
from kcor_engine.read.records.reader import RecordReader

# Among fewer people, that all have a dose or that all died may be chance.
_FEWEST_DOSED = 100
_FEWEST_DEAD = 10
_NEARLY_ALL = 0.99
_MOST_GROUPS_SHOWN = 12


def _count(rows: pl.DataFrame, *conditions: str | pl.Expr) -> int:
    return int((rows.filter(*conditions) if conditions else rows)["people"].sum())


def kept_of(findings: pl.DataFrame) -> pl.DataFrame:
    return findings.filter(pl.col("fate").is_in(list(map(int, KEPT))))


def all_dosed(kept: pl.DataFrame, reader: RecordReader, log: FaultLog) -> bool:
    """Whether the people are those of a register of vaccinations, apart from a few rows that lack their date.

    In a whole population, however high its uptake, those without a dose include all who died before their turn.
    """
    everyone = _count(kept)
    undosed = kept.filter(doses_had=0)
    without = _count(undosed)
    if reader.layout.cohort or everyone < _FEWEST_DOSED or not are_few(without, everyone):
        return False
    expected = without * _count(kept, "has_event") / everyone
    if _count(undosed, "has_event") > 2 * expected + 3 * sqrt(expected) + 3:
        return False
    flag = SHARED_FLAGS["only_later_dosed"]
    found = f"{everyone - without:,} of {everyone:,} people have a dose, so {flag.label}"
    remedy = f"Contrasts with it are not identified. {flag.next_step.removesuffix('.')}"
    log.doubt(
        Fault("everyone_dosed", "", everyone - without, [found], remedy),
        f"{reader.source.name}: {found}. {remedy}.",
        reader.job,
    )
    return True


def check_survivors(kept: pl.DataFrame, reader: RecordReader, log: FaultLog) -> None:
    everyone = _count(kept)
    dead = _count(kept, "has_event")
    if everyone >= _FEWEST_DEAD and dead >= _NEARLY_ALL * everyone:
        found = f"{dead:,} of {everyone:,} people die or have the outcome, so the input may list only deaths"
        remedy = "KCOR needs the whole population at risk, survivors too"
        log.doubt(
            Fault("everyone_dead", "", dead, [found], remedy), f"{reader.source.name}: {found}. {remedy}.", reader.job
        )


def warn_of_rules(findings: pl.DataFrame, reader: RecordReader) -> None:
    """Of the rules that leave out many people or events, whatever the enrollment."""
    kept = kept_of(findings)
    too_late = findings.filter(fate=int(Fate.first_dose_after_death))
    events = max(_count(kept, "has_event") + _count(too_late), 1)
    warn_if_large(
        "their first dose lies after their death",
        "Check the layout's `death` and `doses`, and --date-format.",
        reader.job,
        people=_count(too_late) / max(_count(kept) + _count(too_late), 1),
        events=_count(too_late) / events,
    )
    warn_if_large(
        "they fall after the end of observation",
        "If deaths are known after it, take `censor` or `periods` out of the layout.",
        reader.job,
        events=_count(kept, "event_is_unobserved") / events,
    )


def _groups(kept: pl.DataFrame, reader: RecordReader) -> tuple[str, str]:
    groups = kept.group_by("doses_had").agg(pl.sum("people")).sort("doses_had").rows()
    if not reader.layout.cohort:
        return "Highest dose", "; ".join(f"{dose or 'none'}: {people:,}" for dose, people in groups)
    names = reader.cohorts.names
    named = "; ".join(
        f"{listed([name])}: {people:,}" for name, people in sorted((names[code], people) for code, people in groups)
    )
    return "Cohorts", named if len(groups) <= _MOST_GROUPS_SHOWN else f"{len(groups):,} different labels"


def portrait(findings: pl.DataFrame, reader: RecordReader) -> dict[str, str]:
    """What was read, in totals that an analyst can check at a glance."""
    kept = kept_of(findings)
    if not (everyone := _count(kept)):
        return {"People": "none"}
    first_birth, last_birth, first_week, last_week = kept.select(
        pl.min("first_birth"), pl.max("last_birth"), pl.min("first_week"), pl.max("last_week")
    ).row(0)
    dead = _count(kept, "has_event")
    heading, groups = _groups(kept, reader)
    is_dated = first_week and last_week and not (reader.layout.duration and not reader.layout.entry)
    return {
        "People": f"{everyone:,}",
        "Born": "not known" if first_birth is None else f"{first_birth} to {last_birth}",
        "Died" if reader.outcome == DEATH else "Died or had the outcome": f"{dead:,} ({dead / everyone:.1%})",
        heading: groups,
        "Dates": f"{week_name(first_week)} to {week_name(last_week)}" if is_dated else "none",
    }
